"""What can a book of 10,000 loans lose in a bad year, and which sectors and names cause that?"""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import variates as vr

# Each sector's share of the names, and the asset correlation within it.
SECTORS = pd.DataFrame(
    {
        "property": (0.16, 0.34),
        "energy": (0.08, 0.30),
        "banks": (0.06, 0.28),
        "transport": (0.10, 0.22),
        "industry": (0.22, 0.18),
        "retail": (0.20, 0.15),
        "health": (0.18, 0.10),
    },
    index=["share", "within"],
).T
SECTOR_CORRELATION = 0.6
RATINGS = {0.0006: 0.15, 0.002: 0.35, 0.009: 0.32, 0.04: 0.15, 0.15: 0.03}
LOSS_GIVEN_DEFAULT = 0.45
LEVEL = 0.999


def made_up_book(names: int = 10_000) -> pd.DataFrame:
    rng = np.random.default_rng(3)
    sectors = rng.choice(SECTORS.index, names, p=SECTORS.share)
    return pd.DataFrame(
        {
            "sector": sectors,
            "chance": rng.choice(list(RATINGS), names, p=list(RATINGS.values())),
            "exposure": rng.lognormal(0, 1.3, names),
        },
        index=[f"{sector} {number}" for number, sector in enumerate(sectors)],
    )


def asset_correlations() -> pd.DataFrame:
    loadings = np.sqrt(SECTORS.within.to_numpy())
    between = np.outer(loadings, loadings) * np.where(np.eye(len(SECTORS)), 1, SECTOR_CORRELATION)
    return pd.DataFrame(between, SECTORS.index, SECTORS.index)


def main() -> None:
    book = made_up_book()
    factors = vr.Factors.from_groups(book.sector, asset_correlations())
    losses = 100 * LOSS_GIVEN_DEFAULT * book.exposure / book.exposure.sum()
    print(f"Expected loss: {losses @ book.chance:.3f}% of the exposure")

    figure, (tail, by_sector, by_name) = plt.subplots(
        1, 3, figsize=(13, 4.2), width_ratios=(3, 2, 2), layout="constrained"
    )
    parts = {}
    for name, copula in ("Gaussian", None), ("t", vr.TCopula(df=8)):
        model = vr.Norta(stats.bernoulli(book.chance), factors, kind="copula", copula=copula)
        out = model.aggregate(losses, 20_000, rng=1, tail=LEVEL)
        quantile, shortfall = out.quantile(LEVEL), out.shortfall(LEVEL)
        print(
            f"{name} copula at {LEVEL:.1%}: quantile {quantile.value:.3f} ± {quantile.stderr:.3f}, "
            f"shortfall {shortfall.value:.3f} ± {shortfall.stderr:.3f}"
        )
        out.plot(tail, label=f"{name} copula")
        parts[name] = out.contributions(LEVEL).value

    shares = pd.DataFrame(parts)
    shares *= 100 / shares.sum()
    shares.insert(0, "exposure", 100 * losses / losses.sum())
    sectors = shares.groupby(book.sector).sum().sort_values("Gaussian")
    print(f"\nShares of the exposure and of the shortfall, in %:\n{sectors[::-1].round(1)}")

    colours: dict[str, Any] = {"exposure": "0.75", "Gaussian": "C0", "t": "C1"}
    tail.set(title="The loss's tail", xlabel="loss, % of the exposure")
    tail.legend(framealpha=1)
    sectors.plot.barh(ax=by_sector, color=colours, width=0.8)
    by_sector.set(title="Sectors", xlabel="% of the shortfall at 99.9%", ylabel="")
    shares.nlargest(10, "Gaussian")[::-1].plot.barh(
        ax=by_name, color=colours, width=0.8, legend=False
    )
    by_name.set(title="The largest contributions", xlabel="% of the shortfall at 99.9%")
    figure.savefig("credit_book.png", dpi=100)
    print("Saved credit_book.png")


if __name__ == "__main__":
    main()

"""What will a project cost, by a few estimates and stated pairs? And if one item overruns?"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import variates as vr

ITEMS = {
    "design": vr.Pert(8, 10, 16),
    "ground": vr.from_percentiles(stats.lognorm, {0.1: 12, 0.9: 30}),
    "structure": vr.Pert(30, 38, 60),
    "services": vr.from_percentiles(stats.lognorm, {0.1: 15, 0.9: 32}),
    "fit-out": vr.Pert(10, 14, 26),
    "penalties": vr.ZeroInflated(vr.Pert(2, 5, 20), 0.7),
}
PAIRS = {
    ("ground", "structure"): 0.5,
    ("structure", "services"): 0.4,
    ("services", "fit-out"): 0.6,
    ("ground", "penalties"): 0.4,
}
OVERRUN = {"ground": (40, None)}


def main() -> None:
    figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
    budgets = np.arange(60, 251)
    for name, copula, colour in ("Gaussian", None, "C0"), ("t", vr.TCopula(df=4), "C3"):
        model = vr.Norta(ITEMS, PAIRS, kind="spearman", copula=copula)
        for case, known, style in ("", {}, "-"), (", ground over 40", OVERRUN, "--"):
            label = f"{name} copula{case}"
            totals = np.sort(model.given(known).sample(1_000_000, rng=1).sum(axis=1))
            p50, p90, p999 = np.quantile(totals, [0.5, 0.9, 0.999])
            print(
                f"{label}: mean {totals.mean():.2f}, P50 {p50:.1f}, P90 {p90:.1f}, P99.9 {p999:.1f}"
            )
            line = {"color": colour, "linestyle": style, "label": label}
            left.plot(budgets[1:] - 0.5, np.histogram(totals, budgets)[0] / len(totals), **line)
            right.semilogy(budgets, 1 - totals.searchsorted(budgets) / len(totals), **line)
    left.set(xlabel="total cost", ylabel="density")
    right.set(xlabel="budget", ylabel="chance of exceeding it", ylim=(1e-4, 1.5))
    right.legend(loc="lower left")
    figure.savefig("project_cost.png", dpi=100)
    print("Saved project_cost.png")


if __name__ == "__main__":
    main()

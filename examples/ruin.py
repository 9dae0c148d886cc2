"""An insurer earns premiums and pays claims. How likely is it that its capital runs out?"""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import variates as vr

PREMIUMS, YEARS = 1.5, 300
CLAIMS = {"exponential": stats.expon(), "lognormal": stats.lognorm(1.2, scale=np.exp(-0.72))}
"""Both have the mean 1, and one comes in a year."""


def insurer(claims: Any) -> vr.SDE:
    # The drift is constant, so that a step of any length is exact.
    claim = vr.Jump(1, vr.Reset(lambda t, capital, size: capital - size, claims))
    return vr.SDE(PREMIUMS, 0, jumps=[claim], dt=10)


def ruin(model: vr.SDE, capital: float) -> float:
    st = model.moments(
        capital, [0, YEARS], paths=20_000, stop=vr.Below(0), of=lambda t, y, stopped: stopped, rng=1
    )
    return float(st.mean[-1])


def main() -> None:
    capitals = np.arange(0, 16, 2.5)
    exact = np.exp(-(1 - 1 / PREMIUMS) * capitals) / PREMIUMS
    chances = {name: [ruin(insurer(law), u) for u in capitals] for name, law in CLAIMS.items()}
    for name, found in chances.items():
        print(f"Ruin from a capital of {capitals[2]:g}, with {name} claims: {found[2]:.4f}")
    print(f"By Cramér and Lundberg, for exponential claims: {exact[2]:.4f}")

    figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
    t = np.linspace(0, 30, 1501)
    some = insurer(CLAIMS["lognormal"]).simulate(5, t, paths=8, stop=vr.Below(0), rng=3)
    for y, end in zip(some.y, some.stop_time, strict=True):
        left.plot(np.minimum(t, end), y, color="C3" if end < np.inf else "C0", linewidth=1)
    left.axhline(0, color="black", linestyle="--")
    left.set(xlabel="years", ylabel="capital", title="Lognormal claims; red paths are ruined")
    for name, found in chances.items():
        right.semilogy(capitals, found, "o", label=f"{name} claims")
    right.semilogy(capitals, exact, color="black", linewidth=1, label="Cramér and Lundberg")
    right.set(xlabel="capital at the start", ylabel=f"chance of ruin in {YEARS} years")
    right.legend()
    figure.savefig("ruin.png", dpi=100)
    print("Saved ruin.png")


if __name__ == "__main__":
    main()

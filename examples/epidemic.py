"""An SIR epidemic among 1,000 people, one infection and one recovery at a time."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np

import variates as vr

PEOPLE, CONTACTS, RECOVERY = 1000, 0.3, 0.1


def infected(t: float, y: Any) -> Any:
    """The state is the numbers of susceptible and of infected people."""
    return y[1]


def main() -> None:
    infection = vr.Jump(
        lambda t, y: CONTACTS * y[0] * y[1] / PEOPLE, lambda t, y: [y[0] - 1, y[1] + 1]
    )
    recovery = vr.Jump(lambda t, y: RECOVERY * y[1], lambda t, y: [y[0], y[1] - 1])
    out = vr.SDE(0, 0, jumps=[infection, recovery]).simulate(
        [PEOPLE - 1, 1],
        np.arange(251),
        paths=10_000,
        stop=vr.Below(0, of=infected),
        track={"peak": vr.Maximum(infected)},
        rng=1,
    )
    peaks = out.tracked["peak"][:, -1]
    large = peaks > 50
    print(f"It dies out early in {1 - large.mean():.1%} of the runs ({RECOVERY / CONTACTS:.1%})")
    print(f"Otherwise it peaks at {peaks[large].mean():.0f} people", end=", ")
    print(f"and is over after {np.median(out.stop_time[large]):.0f} days")

    figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
    out.plot(left, paths=25, variable=1)
    left.set(xlabel="day", ylabel="people infected", xlim=(0, 150))
    right.hist(peaks, bins=np.arange(0, 401, 10).tolist())
    right.set(xlabel="most people infected at once", ylabel="runs")
    figure.savefig("epidemic.png", dpi=100)
    print("Saved epidemic.png")


if __name__ == "__main__":
    main()

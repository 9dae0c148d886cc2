"""A machine that wears, fails at a rate that rises with its wear, and is repaired."""

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import variates as vr

RUNNING, IN_REPAIR = 0, 1
DAYS_TO_REPAIR = 5


def main() -> None:
    # Wear runs from 0 to 1, and those bounds let the library bound the failure rate itself.
    wearing = vr.SDE(0.01, lambda t, wear: 0.02 * np.sqrt(wear), bounds=(0, 1))
    standing = vr.SDE(0, 0)
    machine = vr.SwitchingSDE(
        [wearing, standing],
        rates={
            (RUNNING, IN_REPAIR): lambda t, wear: 0.0005 + 0.25 * wear**4,
            (IN_REPAIR, RUNNING): 1 / DAYS_TO_REPAIR,
        },
        resets={
            (IN_REPAIR, RUNNING): vr.Reset(lambda t, wear, left: left * wear, stats.beta(2, 8))
        },
    )
    days = np.arange(366)
    fleet = machine.simulate(0, days, paths=20_000, dt=0.25, rng=1)

    failures = np.count_nonzero(fleet.switches.target == IN_REPAIR) / len(fleet.y)
    running = (fleet.regime == RUNNING).mean(axis=0)
    print(f"{failures:.2f} failures a year, and running {running.mean():.1%} of the time")

    figure, (top, bottom) = plt.subplots(2, figsize=(9, 6), sharex=True, layout="constrained")
    fleet.plot(top, paths=2, names=["running", "in repair"])
    top.set(xlabel="", ylabel="wear of two machines")
    bottom.plot(days, 100 * running)
    bottom.set(xlabel="day", ylabel="share of the fleet running, %")
    figure.savefig("machine.png", dpi=100)
    print("Saved machine.png")


if __name__ == "__main__":
    main()

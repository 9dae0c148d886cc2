"""A machine with Weibull lifetimes and lognormal repairs. At what age should it be serviced?"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import integrate, stats

import variates as vr

RUNNING, IN_REPAIR, IN_SERVICE = 0, 1, 2
LIFE, REPAIR, SERVICE = stats.weibull_min(3, scale=100), stats.lognorm(0.5, scale=15), 3


def machine(age: float) -> vr.MarkovChain:
    """It fails or is serviced, whichever comes first, and is then as good as new."""
    return vr.MarkovChain(
        {
            (RUNNING, IN_REPAIR): vr.After(LIFE),
            (RUNNING, IN_SERVICE): vr.After(age),
            (IN_REPAIR, RUNNING): vr.After(REPAIR),
            (IN_SERVICE, RUNNING): vr.After(SERVICE),
        }
    )


def by_renewal_theory(age: float) -> float:
    up = integrate.quad(LIFE.sf, 0, age)[0]
    return float(up / (up + LIFE.cdf(age) * REPAIR.mean() + LIFE.sf(age) * SERVICE))


def main() -> None:
    ages, days = range(20, 161, 10), np.arange(0, 5000, 7.3)
    fleets = [machine(age).simulate(days, 2000, log_switches=False, rng=1) for age in ages]
    running = np.array([np.mean(fleet.regime[:, 100:] == RUNNING) for fleet in fleets])
    best = ages[running.argmax()]
    print(f"Serviced at {best} days, it runs {running.max():.2%} ({by_renewal_theory(best):.2%})")

    figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
    some = machine(80).simulate([0, 365], 12, rng=1)
    some.plot(left, names=["running", "in repair", "in service"])
    left.set(xlabel="day", ylabel="machine, serviced at 80 days")
    right.plot(ages, 100 * running, "o", label="simulated")
    theory = [100 * by_renewal_theory(age) for age in ages]
    right.plot(ages, theory, color="black", linewidth=1, label="by renewal theory")
    right.set(xlabel="age at service, days", ylabel="share of the time running, %")
    right.legend()
    figure.savefig("lifetimes.png", dpi=100)
    print("Saved lifetimes.png")


if __name__ == "__main__":
    main()

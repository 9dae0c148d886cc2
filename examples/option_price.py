"""The price of a European call when interest and volatility switch between two regimes."""

import matplotlib.pyplot as plt
import numpy as np

import variates as vr

SPOT = STRIKE = 100.0
BY_FOURIER_INVERSION = 12.758314, 15.765295


def market(interest: float, volatility: float) -> vr.SDE:
    """The state is the price and the interest so far, which discounts along the path."""
    return vr.SDE(lambda t, y: [interest * y[0], interest], lambda t, y: [volatility * y[0], 0])


def main() -> None:
    model = vr.SwitchingSDE([market(0.04, 0.25), market(0.06, 0.35)], [[-0.5, 0.5], [0.5, -0.5]])
    figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")

    model.simulate([SPOT, 0], np.linspace(0, 1, 253), paths=10, rng=3).plot(left)
    left.set(xlabel="years", ylabel="price of the share")

    for regime, reference in enumerate(BY_FOURIER_INVERSION):
        call = model.moments(
            [SPOT, 0],
            np.linspace(0, 1, 26),
            paths=1_000_000,
            scheme="weak2",
            dt=0.04,
            regime0=regime,
            of=lambda t, y: np.exp(-y[1]) * np.maximum(y[0] - STRIKE, 0),
            rng=regime,
        )
        print(f"From regime {regime}: {call.mean[-1]:.3f} ± {call.stderr[-1]:.3f} ({reference})")
        call.plot(right).lines[-1].set_label(f"from regime {regime}")
    right.scatter([1, 1], BY_FOURIER_INVERSION, color="black", label="by Fourier inversion")
    right.set(xlabel="years to expiry", ylabel="price of the call")
    right.legend()
    figure.savefig("option_price.png", dpi=100)
    print("Saved option_price.png")


if __name__ == "__main__":
    main()

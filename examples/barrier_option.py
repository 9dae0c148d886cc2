"""A down-and-out call, whose barrier is watched between the steps too."""

import matplotlib.pyplot as plt
import numpy as np

import variates as vr

SPOT = STRIKE = 100.0
BARRIER, INTEREST = 90.0, 0.05
BY_FORMULA = 8.66547


def payoff(t: float, price: float, stopped: bool) -> float:
    return 0.0 if stopped else float(np.exp(-INTEREST * t) * max(price - STRIKE, 0))


def main() -> None:
    share = vr.SDE(lambda t, y: INTEREST * y, lambda t, y: 0.2 * y)
    knock_out = vr.Below(BARRIER)
    counts, watched, at_ends = [4, 8, 16, 32, 64, 128], [], []
    for steps in counts:
        t = np.linspace(0, 1, steps + 1)
        call = share.moments(
            SPOT, [0, 1], paths=1e6, dt=1 / steps, stop=knock_out, of=payoff, antithetic=True, rng=1
        )
        watched.append(call.mean[-1])
        y = share.simulate(SPOT, t, paths=100_000, dt=1 / steps, rng=1).y
        alive = y.min(axis=1) > BARRIER
        at_ends.append(np.exp(-INTEREST) * np.mean(alive * np.maximum(y[:, -1] - STRIKE, 0)))
    print(f"With {steps} steps: {call.mean[-1]:.3f} ± {call.stderr[-1]:.3f} ({BY_FORMULA})")
    print(f"Looking only at their ends: {at_ends[-1]:.3f}")

    figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
    some = share.simulate(SPOT, np.linspace(0, 1, 253), paths=12, dt=1 / 252, stop=knock_out, rng=2)
    for y, end in zip(some.y, some.stop_time, strict=True):
        left.plot(np.minimum(some.t, end), y, color="C3" if end <= 1 else "C0", linewidth=1)
    left.axhline(BARRIER, color="black", linestyle="--")
    left.set(xlabel="years", ylabel="price of the share", title="Red paths are knocked out")
    right.plot(counts, at_ends, "s-", color="C1", label="looking only at the ends of steps")
    right.plot(counts, watched, "o-", label="stop=Below(90)")
    right.axhline(BY_FORMULA, color="black", linestyle="--", label="by formula")
    right.set(xscale="log", xlabel="steps", ylabel="price of the call")
    right.legend()
    figure.savefig("barrier_option.png", dpi=100)
    print("Saved barrier_option.png")


if __name__ == "__main__":
    main()

"""Barriers and jumps, beside parallel Numba loops and QuantLib's Monte Carlo engine."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import variates as vr
from bench.peers import paths as peers
from bench.peers.threads import filled
from bench.timing import race, table

PRICE = 8.66547
"""Of the down-and-out call: S = K = 100, barrier 90, r = 0.05, σ = 0.2, T = 1."""


def call(paths: int, steps: int, *, in_logs: bool = False) -> tuple[float, float]:
    """The price and its standard error."""

    def payoff(t: float, y: float, stopped: bool) -> float:
        return 0.0 if stopped else math.exp(-0.05) * max((math.exp(y) if in_logs else y) - 100, 0)

    model = vr.SDE(0.03, 0.2) if in_logs else vr.SDE(lambda t, y: 0.05 * y, lambda t, y: 0.2 * y)
    y0, level = (math.log(100), math.log(90)) if in_logs else (100, 90)
    st = model.moments(
        y0, [0, 1], paths=paths, dt=1 / steps, stop=vr.Below(level), of=payoff, rng=1
    )
    return float(st.mean[1]), float(st.stderr[1])


def numba_call(paths: int, steps: int) -> tuple[float, float]:
    payoffs = filled(np.empty(paths), peers.down_and_out, steps)
    return float(payoffs.mean()), float(payoffs.std() / paths**0.5)


def quantlib_call(paths: int, steps: int) -> tuple[float, float]:
    import QuantLib as ql

    today, days = ql.Date(1, 1, 2025), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(100)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, 0.05, days)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.2, days)),
    )
    payoff = ql.PlainVanillaPayoff(ql.Option.Call, 100)
    option = ql.BarrierOption(ql.Barrier.DownOut, 90, 0, payoff, ql.EuropeanExercise(today + 365))
    option.setPricingEngine(
        ql.MCBarrierEngine(process, "pseudorandom", timeSteps=steps, requiredSamples=paths, seed=1)
    )
    return option.NPV(), option.errorEstimate()


def epidemic(paths: int, times: Any) -> Any:
    infection = vr.Jump(lambda t, y: 0.3 * y[0] * y[1] / 1000, lambda t, y: [y[0] - 1, y[1] + 1])
    recovery = vr.Jump(lambda t, y: 0.1 * y[1], lambda t, y: [y[0], y[1] - 1])
    return (
        vr.SDE(0, 0, jumps=[infection, recovery]).simulate([990, 10], times, paths=paths, rng=1).y
    )


def numba_epidemic(paths: int, times: Any) -> Any:
    return filled(np.empty((paths, len(times), 2)), peers.epidemic, times)


def row(
    name: str, ours: Callable[[], Any], peer: Callable[[], Any], show: Callable[[Any], str]
) -> list[str]:
    own, other = race({"ours": ours, "peer": peer}, 5).values()
    times = [f"{1e3 * each.seconds:.3g}" for each in (own, other)]
    return [
        name,
        *times,
        f"{other.seconds / own.seconds:.1f}",
        show(own.result),
        show(other.result),
    ]


def main() -> None:
    def price(result: Any) -> str:
        return f"{result[0] - PRICE:+.2f} ± {result[1]:.2f}"

    def spared(y: Any) -> str:
        return f"{y[:, -1, 0].mean():.1f} spared"

    rows = []
    for paths, steps in (200_000, 252), (2000, 252):
        jobs = partial(call, paths, steps), partial(numba_call, paths, steps)
        rows.append(row(f"Down-and-out call, {paths:,} paths × {steps} steps; Numba", *jobs, price))
    for paths, steps in (20_000, 252), (200_000, 1):
        jobs = partial(call, paths, steps, in_logs=True), partial(quantlib_call, paths, steps)
        rows.append(row(f"The same in logarithms, {paths:,} × {steps}; QuantLib", *jobs, price))
    for paths, count in (10_000, 2), (10_000, 161), (100, 161):
        times = np.linspace(0, 160, count)
        jobs = partial(epidemic, paths, times), partial(numba_epidemic, paths, times)
        rows.append(row(f"SIR of 1,000, {paths:,} paths at {count} times; Numba", *jobs, spared))
    table("Barriers and jumps", ["Job; peer", "ms", "Peer's ms", "Ratio", "Result", "Peer's"], rows)

    wiener, rows = vr.SDE(0, 1), []
    for level in 9, 1, 0.1, 0.01:
        job = partial(
            wiener.simulate, 0, [0, 1], paths=100_000, dt=1e-3, stop=vr.Above(level), rng=1
        )
        timing = race({"": job}, 3)[""]
        alive = np.minimum(timing.result.stop_time, 1).mean()
        rows.append([f"{level:g}", f"{alive:.1%}", f"{1e3 * timing.seconds:.3g}"])
    table("Stopped paths: 100,000 × 1,000 steps", ["Level", "Steps taken", "ms"], rows)


if __name__ == "__main__":
    main()

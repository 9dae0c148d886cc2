"""Single points and fits of stable laws, beside SciPy and the package levy-stable."""

from functools import partial

import levy
import numpy as np
from numpy.typing import NDArray
from scipy import stats

import variates as vr
from bench.timing import race, table


def single_points() -> None:
    rows = []
    for alpha, beta in (0.5, 0.3), (1.0, 0.5), (1.5, 0.5):
        ours, peer = vr.Stable(alpha, beta), stats.levy_stable(alpha, beta)
        row = [f"{alpha}, {beta}"]
        for name in "pdf", "cdf", "ppf":
            points = np.linspace(0.05, 0.95, 30)
            jobs = {
                side: partial(lambda f, x: [f(each) for each in x], getattr(law, name), points)
                for side, law in (("ours", ours), ("peer", peer))
            }
            own, other = (1e6 * each.seconds / points.size for each in race(jobs, 3).values())
            row.append(f"{own:.0f} against {other:.0f}")
        rows.append(row)
    table("Microseconds for one point, against SciPy's", ["alpha, beta", "pdf", "cdf", "ppf"], rows)


def their_fit(data: NDArray[np.float64]) -> vr.Stable:
    found = levy.fit(data).params
    return vr.Stable(found.alpha, found.beta, loc=found.mu, scale=found.sigma, form="S0")


def fits() -> None:
    """Both maximise the likelihood, which is judged by the density that accuracy.py checks."""
    rows = []
    for alpha, beta, size in [
        (1.5, 0.5, 200),
        (1.5, 0.5, 10_000),
        (1.5, 0.5, 100_000),
        (1.9, 0.0, 10_000),
        (1.0, 0.5, 10_000),
        (0.8, 1.0, 10_000),
        (0.3, -0.5, 10_000),
    ]:
        data = vr.Stable(alpha, beta, form="S0").sample(size, rng=1)
        jobs = {"own": partial(vr.Stable.fit, data, form="S0"), "peer": partial(their_fit, data)}
        own, peer = race(jobs, 3 if size < 100_000 else 1).values()
        gain = np.sum(own.result.logpdf(data) - peer.result.logpdf(data))
        rows.append(
            [
                f"{alpha}, {beta}",
                f"{size:,}",
                *(f"{1e3 * each.seconds:,.0f}" for each in (own, peer)),
                f"{peer.seconds / own.seconds:.1f}",
                *(f"{each.result.alpha:.4f}, {each.result.beta:.3f}" for each in (own, peer)),
                f"{gain:.1g}",
            ]
        )
    header = ["α, β", "Draws", "ms", "Peer's ms", "Ratio", "Found", "Peer's", "Log-likelihood lead"]
    table("Stable.fit beside levy-stable", header, rows)


if __name__ == "__main__":
    single_points()
    fits()

"""Single points and fits of stable laws, beside scipy.stats.levy_stable."""

from functools import partial

import numpy as np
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


def fits() -> None:
    rows = []
    for alpha, beta in (0.3, -0.5), (0.8, 1.0), (1.0, 0.5), (1.5, 0.5), (1.9, 0.0):
        data = vr.Stable(alpha, beta, form="S0").sample(10_000, rng=1)
        seconds, fit = race({"fit": partial(vr.Stable.fit, data, form="S0")}, 1)["fit"]
        found = f"{fit.alpha:.3f}, {fit.beta:.3f}, {fit.loc:.3f}, {fit.scale:.3f}"
        rows.append([f"{alpha}, {beta}, 0, 1", found, f"{seconds:.1f}"])
    table("Fitting 10,000 draws", ["alpha, beta, loc, scale", "found", "seconds"], rows)


if __name__ == "__main__":
    single_points()
    fits()

"""`match` beside the NumPy loop, on distinct laws of each SciPy family that has its own `ppf`.

Names on the command line restrict it.
"""

import statistics
import sys
import timeit
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module
from typing import Any, Literal

import numpy as np
from scipy import stats

import variates as vr
from bench.everyday import decaying
from bench.peers.matching import numpy_match
from bench.timing import race, table

SIZES = (1000, 20), (10_000, 100)


def families() -> Iterator[tuple[Any, tuple[Any, ...]]]:
    examples = import_module("scipy.stats._distr_params")
    for name, shapes in dict(examples.distcont + examples.distdiscrete).items():
        if isinstance(name, str) and name in (sys.argv[1:] or [name]):
            family = getattr(stats, name)
            if type(family)._ppf not in (stats.rv_continuous._ppf, stats.rv_discrete._ppf):
                yield family, tuple(shapes)


def member(family: Any, shapes: tuple[Any, ...], u: float) -> Any:
    """Its shapes are up to a tenth below those of SciPy's example."""
    infos = family._shape_info()
    own = [x if i.integrality else x * (1 - u / 10) for x, i in zip(shapes, infos, strict=True)]
    if isinstance(family, stats.rv_discrete):
        return family(*own, loc=int(100 * u))
    return family(*own, loc=u, scale=1 + u)


def ratio(family: Any, shapes: tuple[Any, ...], rows: int, n: int) -> float | None:
    """None if the peer would take over a second."""
    laws, target = [member(family, shapes, u) for u in np.linspace(0, 1, n).tolist()], decaying(n)
    few = partial(laws[0].ppf, np.linspace(0.01, 0.99, rows // 10))
    if 10 * n * min(timeit.repeat(few, number=1, repeat=2)) > 1:
        return None
    kind: Literal["pearson", "spearman"] = "pearson"
    try:
        vr.match(laws, target, size=rows, max_iter=0)
    except ValueError:  # They have no variance.
        kind = "spearman"
    calls = max(100_000 // (rows * n), 1)
    jobs: dict[str, Callable[[], Any]] = {
        "ours": partial(vr.match, laws, target, size=rows, kind=kind, rng=0),
        "peer": partial(numpy_match, laws, target, rows, 3),
    }
    repeated = {name: partial(timeit.timeit, job, number=calls) for name, job in jobs.items()}
    ours, peer = race(repeated, 3).values()
    return peer.seconds / ours.seconds


def main() -> None:
    warnings.simplefilter("ignore")
    lines = []
    for rows, n in SIZES:
        found = {each.name: ratio(each, shapes, rows, n) for each, shapes in families()}
        timed = sorted((value, name) for name, value in found.items() if value)
        lowest = ", ".join(f"{name} {value:.1f}" for value, name in timed[:5])
        median = statistics.median(value for value, _ in timed)
        lines.append([f"{rows:,} × {n}", f"{len(timed)} of {len(found)}", f"{median:.1f}", lowest])
    header = ["Size", "Families timed", "Median ratio", "Lowest"]
    table("`match` on SciPy's families", header, lines)


if __name__ == "__main__":
    main()

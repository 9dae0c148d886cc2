"""What this machine needs for the parts that no sampler can do without, on all its cores."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from bench.timing import CORES, race
from variates import _core


class Floors(NamedTuple):
    value: float
    """Seconds to write one float64 to fresh memory."""
    normal: float
    """Seconds to make one normal in cache."""
    flop: float
    """Seconds for one operation within a BLAS product."""

    def of(self, values: float, normals: float | None = None, flops: float = 0) -> float:
        """For a job that writes `values`, and by default needs a normal for each.

        It is the longest part and not their sum, since a processor can overlap them.
        """
        drawn = values if normals is None else normals
        return max(values * self.value, drawn * self.normal, flops * self.flop)


def measure() -> Floors:
    size, block, square = 10**7, 2**16, np.ones((2000, 2000))

    def touch() -> Any:
        out = np.empty(size)
        with ThreadPoolExecutor(CORES) as pool:
            list(pool.map(lambda part: part.fill(1), np.array_split(out, CORES)))
        return out

    def normals() -> None:
        out, options = np.empty(block), _core.DrawOptions([0, 0], 0, 1)
        for _ in range(1000):
            _core.fill_normal(out, _core.NormalMethod.__members__["exact"], options)

    def normals_on_all() -> None:
        with ThreadPoolExecutor(CORES) as pool:
            list(pool.map(lambda _: normals(), range(CORES)))

    times = race(
        {"touch": touch, "normals": normals_on_all, "product": lambda: square @ square}, 9, min
    )
    return Floors(
        times["touch"].seconds / size,
        times["normals"].seconds / (1000 * block * CORES),
        times["product"].seconds / (2 * len(square) ** 3),
    )

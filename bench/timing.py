"""Timing, peak memory and tables for the benchmarks."""

import multiprocessing
import os
import resource
import statistics
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
_ENOUGH_SECONDS = 4


class Timed(NamedTuple):
    seconds: float
    result: Any


def race(
    jobs: Mapping[str, Callable[[], Any]],
    repeats: int = 5,
    summary: Callable[[list[float]], float] = statistics.median,
) -> dict[str, Timed]:
    """The median time of each job, by one rule for all.

    They take turns, so that drift in the machine hits all alike. A job's first run warms it up and
    is left out, and it has its `repeats` unless it uses up four seconds. If the first run alone
    takes that long, it is the one that counts.
    """
    times: dict[str, list[float]] = {name: [] for name in jobs}
    results: dict[str, Any] = {}
    for _ in range(repeats + 1):
        for name, job in jobs.items():
            if sum(times[name]) > _ENOUGH_SECONDS:
                continue
            results[name] = None
            time.sleep(0.15)  # BLAS threads spin for a while after a call.
            started = time.perf_counter()
            results[name] = job()
            times[name].append(time.perf_counter() - started)
    return {name: Timed(summary(times[name][1:] or times[name]), results[name]) for name in jobs}


def peak_so_far() -> int:
    if sys.platform == "linux":  # There ru_maxrss starts from the parent's peak.
        with open("/proc/self/status") as status:
            return next(1024 * int(line.split()[1]) for line in status if line.startswith("VmHWM"))
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _growth(warm_up: Callable[[], Any], job: Callable[[], Any]) -> int:
    warm_up()
    before = peak_so_far()
    job()
    return peak_so_far() - before


def peak_bytes(warm_up: Callable[[], Any], job: Callable[[], Any]) -> int:
    """By how much `job` raises the peak resident memory of a new process that has run `warm_up`."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_growth, warm_up, job).result()


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Prints a Markdown table."""
    cells = [[str(cell) for cell in row] for row in [header, *rows]]
    widths = [max(len(cell) for cell in column) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    print(f"\n{title}\n")
    for row in cells:
        print(
            "|", " | ".join(c.ljust(w) for c, w in zip(row, widths, strict=True)), "|", flush=True
        )

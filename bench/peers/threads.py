"""Spreads a peer's work over all cores, with NumPy's fastest generator on each."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

import numba
import numpy as np
from threadpoolctl import ThreadpoolController

from bench.timing import CORES

compiled: Callable[[Callable[..., Any]], Callable[..., Any]] = numba.njit(nogil=True, fastmath=True)

_POOL = ThreadPoolExecutor(CORES)
_BLAS = ThreadpoolController()


def generator(seed: int = 0) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(seed))


def shares(count: int, parts: int = CORES) -> list[slice]:
    return [slice(*ends) for ends in pairwise(count * k // parts for k in range(parts + 1))]


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Idle BLAS threads spin, and would take the cores from a peer's own."""
    with _BLAS.limit(limits=1):
        yield


def in_parallel(job: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    with one_blas_thread():
        return list(_POOL.map(job, items))


def filled(out: Any, job: Callable[..., Any], *args: Any) -> Any:
    """`out`, after ``job(rng, rows, *args)`` has filled each core's share of its rows."""
    parts = shares(len(out))
    in_parallel(lambda k: job(generator(k), out[parts[k]], *args), range(CORES))
    return out


@compiled
def fill_normal(rng: Any, out: Any) -> None:
    """A compiled loop is faster than the generator's own method."""
    flat = out.reshape(-1)
    for k in range(flat.size):
        flat[k] = rng.standard_normal()


def normals(size: int) -> Any:
    return filled(np.empty(size), fill_normal)

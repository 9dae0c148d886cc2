"""Draws, totals and moments on a Dask cluster. The results are those of one process.

Every worker needs this release of variates, and for the same bits the same instruction set.

Ctrl-C ends ``compute()`` at once, but tasks that have started on other threads or workers run to
their end, and Python waits for its threads on exit. A smaller `chunk_size` makes them shorter.
"""

import functools
import math
import pickle
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from variates import _core
from variates._inputs.arguments import (
    Floats,
    RngLike,
    as_count,
    as_number,
    as_seed,
    as_threads,
    brief,
)
from variates._model import pickled
from variates._models.latent import Draws, LatentModel, refuse_options
from variates._paths.job import Job
from variates._paths.options import Options, lists_options
from variates._paths.results import Moments
from variates._paths.sde import SDE
from variates._paths.switching_sde import SwitchingSDE
from variates._stable.law import Stable
from variates._stable.pareto_sum import ParetoSum
from variates._vectors.aggregate import Aggregate, Request
from variates._vectors.conditional import Conditional
from variates._vectors.gaussian import Method, as_method
from variates._vectors.norta import Norta

try:
    import dask
    import dask.array
except ImportError as error:
    raise ImportError("variates.dask needs Dask. Install 'dask[array]' with pip.") from error

__all__ = ["aggregate", "contributions", "moments", "sample"]

_MOST_CHUNKS = 1_000_000


class _Parcel:
    """Opaque to Dask, which would take a dataclass apart, and pickle `stats.Normal` wrongly."""

    def __init__(self, content: Any) -> None:
        self.content = content

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpacked, (pickled(self.content, self.content),)


def _unpacked(payload: bytes) -> _Parcel:
    return _Parcel(pickle.loads(payload))


def _chunk_sizes(name: str, total: int, chunk: int) -> list[int]:
    if total > chunk * _MOST_CHUNKS:
        raise ValueError(
            f"{name} = {total} with chunk_size = {chunk} makes over {_MOST_CHUNKS} tasks. "
            "Use a larger chunk_size."
        )
    whole, rest = divmod(total, chunk)
    return [chunk] * whole + [rest] * (rest > 0 or whole == 0)


def sample(
    model: LatentModel | Stable | ParetoSum,
    size: int | float,
    chunk_size: int | float | None = None,
    rng: RngLike = None,
    *,
    method: Method = "exact",
    length: Any = None,
    after: Any = None,
    threads: int | None = 1,
) -> Any:
    """``model.sample(size, rng)`` as a lazy Dask array, bit for bit and without labels.

    Parameters
    ----------
    model
        A `Norta`, `Gaussian`, `Stable`, `ParetoSum`, `TimeSeries` or `RandomField`, or what
        ``given`` makes of one.
    size, rng
        As for the model's `sample`. The seed is drawn now, so each compute gives the same values.
    chunk_size
        The draws in each chunk; by default, 32 MiB of them.
    method
        For a `Gaussian`, as in `Gaussian.sample`.
    length, after
        For a `TimeSeries`, whose draws are whole paths: `size` is their number.
    threads
        The number that each task uses.

    Examples
    --------
    >>> from variates import dask as vd
    >>> lazy = vd.sample(vr.Stable(1.5), 100_000, chunk_size=30_000, rng=1)
    >>> np.array_equal(lazy.compute(), vr.Stable(1.5).sample(100_000, rng=1))
    True
    """
    as_method(method)
    draws = _draws_of(model, method, length, after)
    shape = draws.shape
    total = as_count("size", size, 0, 2**62)
    each = max(math.prod(shape), 1)
    chunk = as_count("chunk_size", max(2**22 // each, 1) if chunk_size is None else chunk_size, 1)
    _core.check_draws(min(chunk, total), each)
    numbers = dask.array.arange(total, chunks=(tuple(_chunk_sizes("size", total, chunk)),))
    # As an array, the model is held once in the graph, with or without Dask's query planning.
    name = f"variates-model-{uuid.uuid4().hex}"
    parcel = dask.array.from_array(np.array([_Parcel(draws)]), chunks=1, name=name)
    axes = "jklmnopq"[: len(shape)]
    return dask.array.blockwise(
        functools.partial(_draw, as_seed(rng), as_threads(threads)),
        f"i{axes}",
        *(numbers, "i", parcel, "z"),
        new_axes=dict(zip(axes, shape, strict=True)),
        concatenate=True,
        token="variates-sample",
        meta=np.empty((0,) * (1 + len(shape))),
    )


@dataclass(frozen=True)
class _Numbers:
    """Lets a law of one number fill an array as the models do."""

    law: Stable | ParetoSum

    def _fill(self, out: Floats, how: None, options: _core.DrawOptions) -> None:
        self.law._native.sample_into(out, options)


def _draws_of(model: Any, method: str, length: Any, after: Any) -> Draws:
    if isinstance(model, LatentModel):
        return model._draws(method, length, after)
    if isinstance(model, Stable | ParetoSum):
        refuse_options(method, length, after)
        return Draws(_Numbers(model), ())
    raise TypeError(
        f"model = {brief(model)} must be a Norta, Gaussian, Stable, ParetoSum, TimeSeries or "
        "RandomField."
    )


def _draw(seed: list[int], threads: int, numbers: Any, parcel: Any) -> Floats:
    """The draws with these successive `numbers`."""
    draws = parcel[0].content
    out = np.empty((len(numbers), *draws.shape))
    draws.fill(out, _core.DrawOptions(seed, int(numbers[0]) if len(numbers) else 0, threads))
    return out


def aggregate(
    model: Norta | Conditional,
    weights: Any,
    size: int | float,
    chunk_size: int | float | None = None,
    rng: RngLike = None,
    tail: float | None = None,
    *,
    threads: int | None = 1,
) -> Any:
    """``model.aggregate(weights, size, rng, tail)`` as a Dask delayed, bit for bit.

    Parameters
    ----------
    model
        A `Norta`, or what ``given`` makes of one.
    weights, size, rng, tail
        As for `Norta.aggregate`. The seed is drawn now, and one task runs the pilot for all.
    chunk_size
        The rows in each task. By default there are up to 64 tasks, of at least 2,048 rows.
    threads
        The number that each task uses.

    Examples
    --------
    >>> from variates import dask as vd
    >>> m = vr.Norta([stats.expon()] * 3, 0.5)
    >>> out = vd.aggregate(m, 1, 10_000, rng=1, tail=0.99).compute()
    >>> out.shortfall(0.99).value == m.aggregate(1, 10_000, 1, 0.99).shortfall(0.99).value
    True
    """
    if not isinstance(model, Norta | Conditional):
        raise TypeError(f"model = {brief(model)} must be a Norta, or what its given returns.")
    request, count = Request.of(model, weights, size, rng, tail), as_threads(threads)
    usual = -(-request.size // (64 * 2048)) * 2048
    chunk = usual if chunk_size is None else as_count("chunk_size", chunk_size, 1)
    sizes = _chunk_sizes("size", request.size, chunk)
    shared = dask.delayed(_tuned)(dask.delayed(_Parcel(request), traverse=False), count)
    parts = [dask.delayed(_totals)(shared, k * chunk, rows, count) for k, rows in enumerate(sizes)]
    return dask.delayed(_joined)(shared, count, *parts)


class _Planned:
    """A request with its plan, which each process makes once."""

    def __init__(self, request: Request, threads: int) -> None:
        self.plan, self.threads = request.plan(threads), threads
        self.request = request.tuned(self.plan)

    def __reduce__(self) -> tuple[Any, ...]:
        return _tuned, (_Parcel(self.request), self.threads)


def _tuned(parcel: _Parcel, threads: int) -> _Planned:
    return _Planned(parcel.content, threads)


def _totals(planned: _Planned, first: int, rows: int, threads: int) -> Floats:
    return planned.plan.draw(rows, _core.DrawOptions(planned.request.seed, first, threads))


def _joined(planned: _Planned, threads: int, *parts: Floats) -> Aggregate:
    native = _core.Aggregate(planned.plan, np.concatenate(parts), threads)
    return Aggregate(planned.request, native, 0)


def contributions(totals: Any, p: float, *, tasks: int = 32, threads: int | None = 1) -> Any:
    """``totals.contributions(p)`` as a Dask delayed, equal to rounding.

    Parameters
    ----------
    totals
        An `Aggregate`, or the delayed one that `aggregate` gives.
    p
        As for `Aggregate.contributions`.
    tasks
        Into how many the rows are split, to be drawn again.
    threads
        The number that each task uses.

    Examples
    --------
    >>> from variates import dask as vd
    >>> lazy = vd.aggregate(vr.Norta([stats.norm()] * 2, 0), [3, 4], 100_000, rng=1)
    >>> vd.contributions(lazy, 0.5).compute().round(1)
    array([1.4, 2.6])
    """
    if not (isinstance(totals, Aggregate) or dask.is_dask_collection(totals)):
        raise TypeError(f"totals = {brief(totals)} must be what aggregate returns.")
    level, count = as_number("p", p), as_count("tasks", tasks, 1, _MOST_CHUNKS)
    shared, each = dask.delayed(totals, traverse=False), as_threads(threads)
    parts = [dask.delayed(_tail_sums)(shared, level, k, count, each) for k in range(count)]
    while len(parts) > 1:
        parts = [dask.delayed(sum)(parts[k : k + 8]) for k in range(0, len(parts), 8)]
    return dask.delayed(Aggregate._contributions)(shared, level, parts[0])


def _tail_sums(totals: Aggregate, p: float, part: int, parts: int, threads: int) -> Floats:
    options = _core.DrawOptions(totals._request.seed, 0, threads)
    return totals._native.tail_sums(p, part, parts, options)


@lists_options
def moments(
    model: SDE | SwitchingSDE,
    y0: Any,
    t: Any,
    *,
    paths: int | float,
    chunk_size: int | float | None = None,
    of: Callable[..., Any] | None = None,
    threads: int | None = 1,
    **options: Unpack[Options],
) -> Any:
    """``model.moments(...)`` as a Dask delayed, over the same paths and equal to rounding.

    The arguments that are not listed here are those of `SDE.moments`.

    Parameters
    ----------
    model
        An `SDE` or a `SwitchingSDE`.
    chunk_size
        The number of paths in each task, which is rounded up to a multiple of 4,096. By default
        there are up to 256 tasks.
    threads
        The number that each task uses.

    Examples
    --------
    >>> from variates import dask as vd
    >>> lazy = vd.moments(vr.SDE(1, 1), 0, [0, 2], paths=100_000, dt=1, rng=1)
    >>> lazy.compute().mean.round(1)
    array([0., 2.])
    """
    if not isinstance(model, SDE | SwitchingSDE):
        raise TypeError(f"model = {brief(model)} must be an SDE or a SwitchingSDE.")
    count = as_count("paths", paths, 2)
    job = Job.of(model._system, y0, t, count, options, threads=threads, progress=False)
    wanted = count // 256 + 1 if chunk_size is None else as_count("chunk_size", chunk_size, 1)
    chunk = -(-wanted // _core.path_alignment) * _core.path_alignment
    sizes = _chunk_sizes("paths", count, chunk)
    if len(sizes) > 1 and sizes[-1] < 4:  # One path, or one pair, has no variance.
        sizes[-2:] = [chunk + sizes[-1]]
    shared = dask.delayed(_with_steps)(dask.delayed(_Parcel((job, of)), traverse=False))
    parts = [dask.delayed(_moments_of)(shared, k * chunk, size) for k, size in enumerate(sizes)]
    while len(parts) > 1:
        parts = [dask.delayed(_pooled)(*parts[k : k + 16]) for k in range(0, len(parts), 16)]
    return parts[0]


def _with_steps(parcel: _Parcel) -> _Parcel:
    job, of = parcel.content
    return _Parcel((job.with_steps(of), of))


def _moments_of(parcel: _Parcel, first: int, paths: int) -> Moments:
    job, of = parcel.content
    moments: Moments = job.part(first, paths).moments(of)
    return moments


def _pooled(*parts: Moments) -> Moments:
    first, paths = parts[0], sum(part.paths for part in parts)
    mean = first.mean + sum(part.paths / paths * (part.mean - first.mean) for part in parts)
    products = np.zeros_like(first.cov)
    for part in parts:
        shift = (part.mean - mean).reshape(len(mean), -1)
        between = (shift[:, :, None] * shift[:, None, :]).reshape(products.shape)
        products += (part.paths - 1) * part.cov + part.paths * between
    shares = np.sum([part.paths * part.regime_probability for part in parts], axis=0) / paths
    pair_var = None
    for part in parts:
        if part._pair_var is not None:
            pairs = part.paths // 2
            squares = (pairs - 1) * part._pair_var + pairs * (part.mean - mean) ** 2
            pair_var = squares / (paths // 2 - 1) + (0 if pair_var is None else pair_var)
    return Moments(first.t, paths, mean, products / (paths - 1), shares, first.dt, pair_var)

"""Marginals for `match` alone, which reads each at `size` equally spaced probabilities.

A small call would spend nearly all its time in SciPy's handling of arguments, so a family is called
once for all its columns. These marginals are exact on the grid and rough elsewhere. Whatever is in
any doubt is left as None, for the full tables to judge.
"""

import contextlib
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from variates import _core
from variates._inputs.arguments import Floats
from variates._marginals.calls import FAILURES
from variates._marginals.law import Distribution
from variates._marginals.scipy_laws import Named, defines, is_discrete, stated_variance

Natives: TypeAlias = Sequence[_core.Marginal | None]

# How many probabilities cost as much as one more call: of a formula, and of an unknown function.
_CHEAP_CALL = 128
_DEAR_CALL = 1024


def each_on_grid(
    laws: Sequence[Distribution], size: int, needs_variance: bool, may_hide_atoms: bool
) -> Natives:
    def ppf(counts: NDArray[np.int64], p: Floats) -> Floats:
        law = laws[int(counts.argmax())]
        return (law.inner_ppf or law.ppf)(p)

    members = [(k, law.shift, 1.0) for k, law in enumerate(laws)]
    cost = _CHEAP_CALL if 4 * sum(law.costly for law in laws) > len(laws) else _DEAR_CALL
    return _core.Marginal.tabulate_for_grid(
        ppf,
        len(laws),
        members,
        size,
        needs_variance,
        cost,
        called_apart=True,
        may_hide_atoms=may_hide_atoms,
    )


def families_on_grid(laws: Sequence[Named], size: int, needs_variance: bool) -> Natives:
    by_family = defaultdict(list)
    for k, law in enumerate(laws):
        is_in_range = 1e-100 < law.scale < 1e100 and abs(law.loc) < 1e300
        if is_in_range and (not law.zeros or _is_above_zeros(law)):
            by_family[law.family.name, law.zeros > 0].append(k)
    natives: list[_core.Marginal | None] = [None] * len(laws)
    for places in by_family.values():
        members = [laws[k] for k in places]
        tabulate = _discrete if is_discrete(members[0].family) else _continuous
        with contextlib.suppress(*FAILURES, TypeError):
            for k, native in zip(places, tabulate(members, size, needs_variance), strict=False):
                natives[k] = native
    return natives


def _is_above_zeros(law: Named) -> bool:
    return bool(law.loc + law.scale * law.family._get_support(*law.shapes)[0] >= 0)


def _valid_shapes(family: Any, shapes: Sequence[tuple[float, ...]]) -> list[NDArray[Any]]:
    """An array for each parameter."""
    columns = [np.array(column) for column in zip(*shapes, strict=True)]
    if not np.all(family._argcheck(*columns)):
        raise ValueError("invalid parameters")
    return columns


def _is_bounded(family: Any, shapes: Sequence[NDArray[Any]]) -> bool:
    return all(np.isfinite(end).all() for end in family._get_support(*shapes))


def _continuous(laws: Sequence[Named], size: int, needs_variance: bool) -> Natives:
    family = laws[0].family
    if not defines(family, "_ppf"):
        return []
    if laws[0].zeros:
        rows, members = [law.shapes for law in laws], [(k, 0.0, 1.0) for k in range(len(laws))]
    else:
        seen: dict[tuple[float, ...], int] = {}
        members = [(seen.setdefault(law.shapes, len(seen)), law.loc, law.scale) for law in laws]
        rows = list(seen)
    shapes = _valid_shapes(family, rows)
    if needs_variance and not _is_bounded(family, shapes):
        variance = stated_variance(family, *shapes)
        if variance is not None and np.isinf(variance).any():
            return []

    def ppf(counts: NDArray[np.int64], p: Floats) -> Any:
        return family._ppf(p, *(shape.repeat(counts) for shape in shapes))

    def after_zeros(counts: NDArray[np.int64], p: Floats) -> Floats:
        zeros, loc, scale = np.array([(law.zeros, law.loc, law.scale) for law in laws]).T
        owners = np.arange(len(laws)).repeat(counts)
        is_above = p > zeros[owners]
        owners = owners[is_above]
        own = (p[is_above] - zeros[owners]) / (1 - zeros)[owners]
        standard = family._ppf(own, *(shape[owners] for shape in shapes))
        values = np.zeros(p.shape)
        values[is_above] = standard * scale[owners] + loc[owners]
        return values

    quantiles = after_zeros if laws[0].zeros else ppf
    return _core.Marginal.tabulate_for_grid(
        quantiles, len(rows), members, size, needs_variance, _CHEAP_CALL, called_apart=False
    )


def _discrete(laws: Sequence[Named], size: int, needs_variance: bool) -> Natives:
    family = laws[0].family
    if size < 2 or not defines(family, "_cdf"):
        return []
    shapes = _valid_shapes(family, [law.shapes for law in laws])
    if needs_variance and not _is_bounded(family, shapes):
        variance = stated_variance(family, *shapes)
        if variance is None or not np.isfinite(variance).all():
            return []

    def call(method: str, points: Floats, counts: Any) -> Floats:
        values = getattr(family, method)(points, *(shape.repeat(counts) for shape in shapes))
        return np.array(values, np.float64)

    first, last = (
        call("_ppf", np.array([0.5 / size, 1 - 0.5 / size] * len(laws)), 2).reshape(-1, 2).T
    )
    if laws[0].zeros:  # The first rank after the zeros can be anywhere in the lower tail.
        first[:] = family._get_support(*shapes)[0]
    if not (last - first).max() <= min(size, 10**5):
        if size > 10**5 or laws[0].zeros:
            return []
        rows = call("_ppf", np.tile((np.arange(size) + 0.5) / size, len(laws)), size)
        return [
            _core.Marginal.discrete(values + law.loc, np.ones(size))
            for law, values in zip(laws, rows.reshape(-1, size), strict=True)
        ]

    # The laws' values stand one after the other.
    counts = (last - first + 1).astype(np.int64)
    ends = counts.cumsum()
    starts = ends - counts
    values = np.arange(ends[-1]) - starts.repeat(counts) + first.repeat(counts)
    cdf = call("_cdf", values, counts)
    cdf[ends - 1] = 1
    weights = cdf.copy()
    weights[1:] -= cdf[:-1]
    weights[starts] = cdf[starts]
    values += np.array([law.loc for law in laws]).repeat(counts)
    return [
        _listed(values[a:b], weights[a:b], law.zeros) if b - a > 1 else None
        for law, a, b in zip(laws, starts.tolist(), ends.tolist(), strict=True)
    ]


def _listed(values: Floats, weights: Floats, zeros: float) -> _core.Marginal:
    if zeros:
        values, weights = np.append(0, values), np.append(zeros, (1 - zeros) * weights)
    return _core.Marginal.discrete(values, weights)

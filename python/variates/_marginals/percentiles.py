"""The member of a family that has some given quantiles.

Only the shapes are searched for. The ratios of the gaps between the quantiles depend on nothing
else, and the scale and the location then follow.
"""

import contextlib
import copy
import functools
import itertools
import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from variates._errors import AccuracyWarning, InfeasibleError
from variates._inputs.arguments import Floats, RngLike, as_number, brief
from variates._inputs.frames import read_entries
from variates._marginals.calls import FAILURES, probing
from variates._marginals.native import table_for_draws
from variates._marginals.own_law import draws_of
from variates._marginals.scipy_laws import is_discrete, is_family

# A quantile counts as met within this share of the gap to its neighbour.
_TOLERANCE = 1e-7
_FAR_OFF = 1e3

# Where the domain of a shape may end, and two values from each stretch in between.
_EDGES = -math.inf, -1.0, 0.0, 1.0, 2.0, math.inf
_PROBES = np.array([-7, -3, -0.7, -0.3, 0.3, 0.7, 1.3, 1.7, 3, 7])


def from_percentiles(family: Any, percentiles: Any) -> Any:
    """The law of a SciPy family that passes through some quantiles, frozen.

    One point for each shape parameter and one for the scale leave ``loc`` at 0. One more point
    determines it too. A family on [0, 1], such as ``beta``, stays there if it has points only for
    its shapes. If no member fits, that is an `InfeasibleError`; but with more points than
    parameters, the closest in probability is taken, with an `AccuracyWarning`.

    Beside SciPy's methods, the law has the ``sample`` of this package's own laws.

    Parameters
    ----------
    family
        A continuous family that is not frozen, such as ``stats.lognorm``.
    percentiles
        A dict or Series of values, by their cumulative probability from 0 to 1.

    Examples
    --------
    >>> cost = vr.from_percentiles(stats.lognorm, {0.1: 20, 0.9: 80})
    >>> cost.ppf([0, 0.1, 0.5, 0.9]).round(6)
    array([ 0., 20., 40., 80.])
    """
    if not is_family(family) or is_discrete(family):
        raise TypeError(
            f"family = {getattr(family, 'name', None) or brief(family)} must be a continuous "
            "SciPy family that is not frozen, such as stats.lognorm."
        )
    points = _Points.of(percentiles)
    spare = len(points.p) - family.numargs
    with probing():
        if spare < (0 if family.numargs and (family.a, family.b) == (0, 1) else 1):
            raise ValueError(
                f"percentiles has {len(points.p)} points, too few to determine a {family.name} "
                f"law. Give {family.numargs + 1}, or {family.numargs + 2} to set loc as well."
            )
        closest: _Member | None = None
        for member in _candidates(family, points, spare):
            if member.fits(points):
                _warn_if_undetermined(member, points)
                return member.frozen()
            closest = min(closest or member, member, key=lambda each: each.distance(points))
        if closest is None or spare <= 2:
            raise InfeasibleError(_refusal(family, points, spare))
        closest = closest.polished(points)
        if closest.fits(points):
            return closest.frozen()
        found = closest.quantiles(points.p)
        worst = int(np.abs(closest.misses(points)).argmax())
    warnings.warn(
        f"No {family.name} law passes through all {len(points.p)} percentiles. The closest has "
        f"{found[worst]:.6g} at {points.p[worst]:g}, against {points.x[worst]:.6g}. For an exact "
        f"fit, give {family.numargs + 2} points, or try another family.",
        AccuracyWarning,
        stacklevel=2,
    )
    return closest.frozen()


@dataclass(frozen=True)
class _Sample:
    """The `sample` method for one frozen law, whose class stays SciPy's own."""

    law: Any

    def __call__(
        self,
        size: int | float | Sequence[int],
        rng: RngLike = None,
        *,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Floats:
        return draws_of(table_for_draws(self.law), size, rng, threads, progress)


@dataclass(frozen=True)
class _Points:
    p: Floats
    x: Floats

    @classmethod
    def of(cls, percentiles: Any) -> "_Points":
        entries = read_entries(percentiles)
        if entries is None or not entries[0].names:
            raise (TypeError if entries is None else ValueError)(
                f"percentiles = {brief(percentiles)} must be a dict of values by their "
                "probability, such as {0.1: 20, 0.9: 80}."
            )
        pairs = sorted(
            (as_number("A probability in percentiles", p), as_number(f"percentiles[{p}]", x))
            for p, x in zip(entries[0].names, entries[1], strict=True)
        )
        for p, x in pairs:
            if not 0 <= p <= 1:
                raise ValueError(
                    f"percentiles has the probability {p:g}, which must be from 0 to 1. Write 0.9 "
                    "for 90%."
                )
            if not math.isfinite(x):
                raise ValueError(f"percentiles[{p:g}] = {x} must be finite.")
        for (p, x), (q, y) in itertools.pairwise(pairs):
            if not (p < q and x < y):
                raise ValueError(
                    f"percentiles has {x:g} at {p:g} and {y:g} at {q:g}, but the values must rise "
                    "with the probability. For a probability of exceeding, p, write 1 - p."
                )
        return cls(*np.array(pairs).T)

    def __str__(self) -> str:
        return "{" + ", ".join(f"{p:g}: {x:g}" for p, x in zip(self.p, self.x, strict=True)) + "}"

    @property
    def units(self) -> Floats:
        """The gap from each value to its nearest neighbour."""
        gaps = np.diff(self.x)
        if not gaps.size:
            return np.abs(self.x)
        nearest: Floats = np.minimum(np.r_[np.inf, gaps], np.r_[gaps, np.inf])
        return nearest


@dataclass(frozen=True)
class _Member:
    family: Any
    free: Floats
    """The shapes, each mapped from its domain onto all real numbers."""
    loc: float = 0.0
    scale: float = 1.0

    @property
    def shapes(self) -> list[float]:
        return list(map(_into_domain, self.free, _domains(self.family)))

    def frozen(self) -> Any:
        law = self.family(*self.shapes, loc=self.loc, scale=self.scale)
        law.sample = _Sample(copy.copy(law))
        return law

    def _call(self, method: str, at: Floats) -> Floats:
        with contextlib.suppress(*FAILURES):
            return np.asarray(getattr(self.family, method)(at, *self.shapes, self.loc, self.scale))
        return np.full(at.shape, np.nan)

    def quantiles(self, p: Floats) -> Floats:
        return self._call("ppf", p)

    def fits(self, points: _Points) -> bool:
        allowed = _TOLERANCE * points.units + 1e-15 * np.abs(points.x)
        is_near = np.abs(self.quantiles(points.p) - points.x) <= allowed
        is_inner = (points.p > 0) & (points.p < 1)
        is_as_likely = np.abs(self.misses(points)) <= 1e-4 * np.minimum(points.p, 1 - points.p)
        return bool(is_near.all() and is_as_likely[is_inner].all())

    def misses(self, points: _Points) -> Floats:
        return np.nan_to_num(self._call("cdf", points.x) - points.p, nan=_FAR_OFF)

    def distance(self, points: _Points) -> float:
        return float(np.square(self.misses(points)).sum())

    def placed(self, points: _Points, spare: int) -> "_Member":
        """With the scale set if `spare` is 1, and with the location too if it is 2."""
        if spare == 0:
            return self
        q, x = self.quantiles(points.p), points.x
        if spare == 1:
            k = np.abs(x).argmax()
            return _Member(self.family, self.free, 0.0, float(x[k] / q[k]))
        k, scale = points.units.argmin(), float(np.ptp(x) / np.ptp(q))
        return _Member(self.family, self.free, float(x[k] - scale * q[k]), scale)

    def polished(self, points: _Points) -> "_Member":
        from scipy import optimize

        def moved(step: Floats) -> _Member:
            loc, scale = self.loc + np.ptp(points.x) * step[0], self.scale * np.exp(step[1])
            return _Member(self.family, self.free + step[2:], float(loc), float(scale))

        def misses(step: Floats) -> Floats:
            return moved(step).misses(points)

        start = np.zeros(len(self.free) + 2)
        return moved(optimize.least_squares(misses, start, gtol=1e-14).x)


@functools.lru_cache(16)
def _domains(family: Any) -> list[tuple[float, float]]:
    """The range of each shape, found by trial: `support` gives NaN for invalid shapes."""
    count = family.numargs
    if not 0 < count <= 4:
        return [(0, math.inf)] * count
    places = np.indices([len(_PROBES)] * count).reshape(count, -1)
    try:
        lowest = family.support(*_PROBES[places])[0]
    except (TypeError, ValueError):  # Its check takes only single numbers.
        lowest = [family.support(*shapes)[0] for shapes in _PROBES[places].T]
    valid = places[:, ~np.isnan(np.broadcast_to(lowest, places.shape[1]))] // 2
    if not valid.size:
        return [(0, math.inf)] * count
    return [(_EDGES[row.min()], _EDGES[row.max() + 1]) for row in valid]


def _into_domain(free: float, domain: tuple[float, float]) -> float:
    lowest, highest = domain
    if math.isinf(lowest):
        return float(np.sinh(free) if math.isinf(highest) else highest - np.exp(-free))
    if math.isinf(highest):
        return float(lowest + np.exp(free))
    return float(lowest + (highest - lowest) / (1 + np.exp(-free)))


def _candidates(family: Any, points: _Points, spare: int) -> Iterator[_Member]:
    """Those that keep the default location, or scale, come first."""
    for freed in range(0 if spare == 0 else 1, min(spare, 2) + 1):
        for free in _searched_shapes(family, points, freed):
            member = _Member(family, free).placed(points, freed)
            if 0 < member.scale < math.inf and math.isfinite(member.loc):
                yield member


def _searched_shapes(family: Any, points: _Points, freed: int) -> Iterator[Floats]:
    from scipy import optimize

    count, x = family.numargs, points.x
    if count == 0:
        yield np.empty(0)
        return
    k = np.abs(x).argmin()
    unit = abs(x[k]) / 100 or points.units[k]

    def residuals(free: Floats) -> Floats:
        """In logarithms, so that values of very different sizes all count."""
        q = _Member(family, free).quantiles(points.p)
        if freed == 0:
            # The gaps to both ends of [0, 1] count, as the points may crowd against either.
            found, wanted = (np.diff(each, prepend=0, append=1) for each in (q, x))
            misses = np.log(found[wanted > 0] / wanted[wanted > 0])
        else:
            q = q * (np.ptp(x) / np.ptp(q))
            misses = np.log(np.diff(q) / np.diff(x))
        if freed == 1:
            misses = np.r_[misses, np.arcsinh(q[k] / unit) - np.arcsinh(x[k] / unit)]
        return np.nan_to_num(misses, nan=_FAR_OFF, posinf=_FAR_OFF, neginf=-_FAR_OFF)

    axis = np.linspace(-3.1, 3.9, {1: 15, 2: 8, 3: 5}.get(count, 3))
    # Starts of equal cost lie where a shape makes no difference. The mildest stands for them all.
    grid = np.array([*itertools.product(axis, repeat=count)])
    by_cost: dict[float, Floats] = {}
    for start in grid[np.abs(grid).sum(axis=1).argsort(kind="stable")]:
        by_cost.setdefault(round(float(np.linalg.norm(residuals(start))), 10), start)
    if 0 in by_cost:
        yield by_cost[0]
    starts = [by_cost[cost] for cost in sorted(by_cost)]
    # A gap to 1 has few digits, so its differences need the longer step of the second rule.
    jac: Any = "2-point" if freed else "3-point"
    is_settled = count + freed < len(x) and freed < 2
    for start in starts[: 1 if is_settled else 3 * count + 2]:
        # The bounds keep the shapes within what a double resolves.
        yield optimize.least_squares(
            residuals,
            start,
            jac,
            bounds=(-30, 30),
            xtol=1e-14,
            ftol=1e-12,
            gtol=1e-15,
            max_nfev=100,
        ).x


def _warn_if_undetermined(member: _Member, points: _Points) -> None:
    """As when three symmetric points meet a symmetric family: they say nothing of its tails."""
    tails = np.array([0.001, 0.999])
    for step in np.eye(len(member.free)) / 2:
        other = _Member(member.family, member.free + step).placed(points, 2 if member.loc else 1)
        change = np.abs(other.quantiles(tails) - member.quantiles(tails)).max()
        if len(points.x) > 1 and other.fits(points) and change > 1e-3 * np.ptp(points.x):
            warnings.warn(
                f"Many {member.family.name} laws pass through the percentiles {points}, so the "
                "shape of this one is arbitrary. Add a point further out in a tail.",
                AccuracyWarning,
                stacklevel=3,
            )
            return


def _refusal(family: Any, points: _Points, spare: int) -> str:
    start = f"No {family.name} law"
    if spare < 2:
        kept = "loc = 0" if spare else "loc = 0 and scale = 1"
        return (
            f"{start} with {kept} was found that passes through the percentiles {points}. Give "
            f"{family.numargs + 2} points to set all its parameters, or try another family."
        )
    return f"{start} was found that passes through the percentiles {points}. Try another family."

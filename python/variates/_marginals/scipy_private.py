"""What is relied on beyond the public API of ``scipy.stats``, and whether this SciPy has it.

Each part is tried once on a known law. Where that fails, a law is read through its public methods
alone, as any other object with a `ppf` is.
"""

import functools
import inspect
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from variates._marginals.law import ArrayFunction

_BASES = "UnivariateDistribution", "ContinuousDistribution"


def _holds(check: Callable[[Any], bool]) -> Callable[[], bool]:
    """Runs a check of ``scipy.stats`` once. If it raises anything, it has failed."""

    @functools.cache
    def result() -> bool:
        try:
            return check(sys.modules["scipy.stats"])
        except Exception:
            return False

    return result


def _are(found: list[Any], truth: list[float]) -> bool:
    return np.allclose(np.hstack(found), truth, rtol=1e-12, atol=0)


@_holds
def has_family_formulas(stats: Any) -> bool:
    """Whether the methods that a subclass of `rv_continuous` may define can be called directly.

    Only if so may code call them, or conclude anything from which of them a family defines.
    """
    law, x, index = stats.pareto, np.array([2.0]), np.array([3.0])
    continuous = [
        (law._ppf(np.array([7 / 8]), index), 2),
        (law._isf(np.array([1 / 8]), index), 2),
        (law._cdf(x, index), 7 / 8),
        (law._sf(x, index), 1 / 8),
        (law._pdf(x, index), 3 / 16),
        (law._logpdf(x, index), np.log(3 / 16)),
        (law._argcheck(index), True),
        (law._get_support(index)[0], 1),
        (law._support_mask(x, index), True),
        (stated_variance(law, index), 3 / 4),
        (stats.lomax._stats(index)[1], 3 / 4),
        (stats.powerlaw._munp(2, index), 3 / 5),
    ]
    chance = np.array([0.5])
    discrete = [
        (stats.geom._ppf(np.array([0.7]), chance), 2),
        (stats.geom._isf(np.array([0.3]), chance), 2),
        (stats.geom._cdf(x, chance), 3 / 4),
        (stats.geom._sf(x, chance), 1 / 4),
        (stats.geom._pmf(x, chance), 1 / 4),
    ]
    return _are(*map(list, zip(*continuous, *discrete, strict=True)))


def defines(family: Any, *methods: str) -> bool:
    """Whether it has its own version of any of them."""
    stats = sys.modules["scipy.stats"]
    base = stats.rv_discrete if isinstance(family, stats.rv_discrete) else stats.rv_continuous
    own, cls = vars(family), type(family)
    for name in methods:
        if name in own or getattr(cls, name, None) is not getattr(base, name, None):
            return True
    return False


def unchecked(family: Any, method: str, shapes: tuple[float, ...]) -> ArrayFunction:
    """The formula behind a public method, whose checks of the arguments take ten times as long."""
    formula = getattr(family, method)
    return lambda x: formula(x, *(np.full(x.shape, shape) for shape in shapes))


def direct(
    family: Any, method: str, shapes: tuple[float, ...], ends: tuple[float, float]
) -> Callable[[Any], Any]:
    """A public method for valid shapes, by its formula alone where every point is between `ends`.

    The points of a discrete law's `pmf`, `cdf` and `sf` must be whole numbers.
    """
    public, formula = getattr(family, method), unchecked(family, f"_{method}", shapes)
    is_probability = method in ("pmf", "cdf", "sf")

    def at(x: Any) -> Any:
        if np.ndim(x) == 1 and x.size and ends[0] < x.min() and x.max() < ends[1]:
            values = np.empty(x.shape)
            values[:] = np.ravel(formula(x))
            return np.minimum(np.maximum(values, 0), 1) if is_probability else values
        return public(x, *shapes)

    return (lambda x: public(x, *shapes)) if defines(family, method) else at


def standard_support(family: Any, *shapes: Any) -> Any:
    """For valid shapes."""
    return family._get_support(*shapes) if has_family_formulas() else family.support(*shapes)


def stated_variance(family: Any, *shapes: Any) -> Any:
    """By the family's own formula; None if it has none, where `var` would integrate."""
    formula = family._stats
    wanted = {"moments": "v"} if _takes_moments(getattr(formula, "__func__", formula)) else {}
    return formula(*shapes, **wanted)[1]


@functools.lru_cache(256)
def _takes_moments(formula: Any) -> bool:
    code = getattr(inspect.unwrap(formula), "__code__", None)
    if code is None:
        return False
    names = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    return "moments" in names or bool(code.co_flags & inspect.CO_VARKEYWORDS)


def stated_square(family: Any, *shapes: Any) -> Any:
    """The mean square by the family's own formula, or None."""
    return family._munp(2, *shapes) if defines(family, "_munp") else None


def states_moments(family: Any) -> bool:
    """For a user's family, whose inherited formulas need not hold."""
    return not type(family)._stats.__module__.startswith("scipy.")


@_holds
def has_variable_formulas(stats: Any) -> bool:
    """Whether `formulas_of` and `is_on_whole_numbers` hold for ``stats.Normal`` and its kin."""
    law = stats.Uniform(a=1.0, b=5.0)
    kind: type = type(law)
    formulas = {"_icdf_formula", "_cdf_formula", "_pdf_formula"}
    return (
        all(callable(getattr(law, name)) for name in (*formulas, "_icdf_dispatch"))
        and formulas_of(kind) == formulas
        and (not hasattr(stats, "Binomial") or is_on_whole_numbers(stats.Binomial))
    )


@functools.lru_cache(64)
def formulas_of(kind: type) -> frozenset[str]:
    """Those that a class of random variables has of its own."""
    return frozenset(
        name
        for cls in kind.__mro__
        for name in ("_cdf_formula", "_icdf_formula", "_icdf_dispatch", "_pdf_formula")
        if cls.__name__ not in _BASES and name in vars(cls)
    )


def is_on_whole_numbers(kind: type) -> bool:
    return any(cls.__name__ == "DiscreteDistribution" for cls in kind.__mro__)


def given_parameters(variable: Any, names: tuple[str, ...]) -> dict[str, Any]:
    """As they were passed, with their labels; or else as SciPy has lined them up."""
    given = getattr(variable, "_original_parameters", None)
    if isinstance(given, dict) and set(given) == set(names):
        return dict(given)
    return {name: getattr(variable, name) for name in names}

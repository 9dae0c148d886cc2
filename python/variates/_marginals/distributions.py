"""One view of SciPy's two families of distributions, and of any object with a `ppf`."""

import contextlib
import os
import sys
import threading
import warnings
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from variates._inputs.arguments import Floats, as_real_array, brief
from variates._stable.law import Stable

ArrayFunction: TypeAlias = Callable[[Floats], Floats]

# A failure at a probability below this only ends the tail; the core decides whether that matters.
_FAR_TAIL = 1e-6


@dataclass(frozen=True)
class Lattice:
    """A law on the whole numbers, shifted by `offset`."""

    pmf: ArrayFunction
    cdf: ArrayFunction
    sf: ArrayFunction
    support: tuple[float, float]
    offset: float
    cdf_is_a_sum: bool


@dataclass(frozen=True)
class Distribution:
    """What the core needs to know of a user's distribution."""

    ppf: ArrayFunction
    isf: ArrayFunction | None = None
    lattice: Lattice | None = None
    atoms: tuple[Floats, Floats] | None = None
    variance: Callable[[], float] | None = None
    """Up to a factor, and given only where it has a closed form."""
    noisy: bool = False
    """Whether the quantiles come from a root finder."""
    shift: float = 0.0
    """To add to what `ppf` and `isf` give."""


def is_distribution(value: object) -> bool:
    return hasattr(value, "ppf") or hasattr(value, "icdf")


def identity_of(value: Any) -> Hashable:
    """Equal for two marginals that are certainly the same, so that they can share a table."""
    family: Any = getattr(value, "dist", None)
    if _is_scipy_family(family) and type(family) is type(_named_family(family)):
        parameters = (*value.args, *value.kwds.values())
        if all(isinstance(p, int | float | np.number) for p in parameters):
            return str(value.dist.name), tuple(value.kwds), parameters
    return value if isinstance(value, Stable) else id(value)


def as_distribution(name: str, value: Any) -> Distribution:
    if isinstance(value, type):
        raise TypeError(f"{name} is the class {value.__name__}. Call it with its parameters.")
    if _is_scipy_family(value):
        if value.numargs or _named_family(value) is value:
            raise TypeError(
                f"{name} is the unfrozen family {value.name}. Call it with its parameters, as in "
                f"stats.{value.name}({value.shapes or ''})."
            )
        value = value()
    if _is_scipy_family(getattr(value, "dist", None)):
        return _from_frozen(name, value)
    if type(value).__module__.startswith("scipy.") and hasattr(value, "iccdf"):
        return _from_random_variable(name, value)
    if isinstance(value, Stable):
        centred = Stable(value.alpha, value.beta, scale=value.scale, form=value.form)
        return Distribution(centred.ppf, centred.isf, variance=centred.var, shift=value.loc)
    ppf = value.ppf if hasattr(value, "ppf") else value.icdf
    isf = getattr(value, "isf", None)
    return Distribution(_on_arrays(name, ppf), _on_arrays(name, isf) if callable(isf) else None)


def _is_scipy_family(value: Any) -> bool:
    stats = sys.modules.get("scipy.stats")
    return stats is not None and isinstance(value, stats.rv_continuous | stats.rv_discrete)


def _named_family(family: Any) -> object:
    return getattr(sys.modules["scipy.stats"], str(family.name), None)


def _from_frozen(name: str, frozen: Any) -> Distribution:
    stats = sys.modules["scipy.stats"]
    family = frozen.dist
    _checked_support(name, frozen, f"{family.name} with {frozen.args or ''}{frozen.kwds or ''}")
    base = stats.rv_discrete if isinstance(family, stats.rv_discrete) else stats.rv_continuous

    def defines(method: str) -> bool:
        return getattr(type(family), method) is not getattr(base, method)

    shapes = frozen.args[: family.numargs]
    named = dict(zip(("loc", "scale"), frozen.args[family.numargs :], strict=False)) | frozen.kwds
    loc, scale = float(named.pop("loc", 0)), float(named.pop("scale", 1))
    if not np.isfinite([loc, scale]).all():
        raise ValueError(f"{name} has loc = {loc} and scale = {scale}. Both must be finite.")

    def standard(method: str) -> Any:
        return lambda *x: getattr(family, method)(*x, *shapes, **named)

    variance = standard("var") if defines("_stats") else None
    if base is stats.rv_discrete:
        ppf, isf = _forgiving(frozen.ppf), _forgiving(frozen.isf)
        if hasattr(family, "xk"):
            atoms = np.asarray(family.xk, float) + loc, np.asarray(family.pk, float)
            return Distribution(ppf, atoms=atoms)
        pmf, cdf, sf, support = map(standard, ("pmf", "cdf", "sf", "support"))
        lattice = Lattice(pmf, cdf, sf, support(), loc, cdf_is_a_sum=not defines("_cdf"))
        return Distribution(ppf, isf, lattice, variance=variance)

    lower, upper = standard("ppf"), standard("isf")
    if noisy := not defines("_ppf"):
        lower = _with_fallback(lower, standard("cdf"))
        upper = _with_fallback(upper, lambda x: -standard("sf")(x), sign=-1)
    ppf, isf = _forgiving(lambda p: scale * lower(p)), _forgiving(lambda p: scale * upper(p))
    return Distribution(ppf, isf, variance=variance, noisy=noisy, shift=loc)


def _from_random_variable(name: str, variable: Any) -> Distribution:
    support = _checked_support(name, variable, type(variable).__name__)
    lattice = None
    if any(base.__name__ == "DiscreteDistribution" for base in type(variable).__mro__):
        own_cdf = "_cdf_formula" in vars(type(variable))
        lattice = Lattice(variable.pmf, variable.cdf, variable.ccdf, support, 0.0, not own_cdf)
    noisy = "_icdf_formula" not in vars(type(variable))
    return Distribution(_forgiving(variable.icdf), _forgiving(variable.iccdf), lattice, noisy=noisy)


def _checked_support(name: str, distribution: Any, description: str) -> tuple[float, float]:
    lowest, highest = distribution.support()
    if np.ndim(lowest) or np.ndim(highest):
        raise ValueError(
            f"{name} has parameters of shape {np.shape(lowest)}, but must be one distribution. "
            "Pass a list with a distribution for each column."
        )
    if np.isnan(lowest) or np.isnan(highest):
        raise ValueError(f"{name}, {description}, has invalid parameters. Correct them.")
    return float(lowest), float(highest)


def _with_fallback(quantile: ArrayFunction, rising: Any, sign: int = 1) -> ArrayFunction:
    """Bisects `rising(x) = sign * p` where SciPy's root finder fails, as it can at a jump."""
    from scipy.optimize import bisect

    def one(p: float) -> float:
        with contextlib.suppress(RuntimeError):
            return float(quantile(np.asarray(p)))
        reach = 1.0
        while not rising(-reach) <= sign * p <= rising(reach):
            reach *= 4
            if reach > 1e300:
                return np.nan
        return float(bisect(lambda x: rising(x) - sign * p, -reach, reach, xtol=1e-14, disp=False))

    return lambda p: np.array([one(float(each)) for each in p])


def _forgiving(quantile: ArrayFunction) -> ArrayFunction:
    """Gives NaN where SciPy's root finders give up in a far tail."""

    def at(p: Floats) -> Floats:
        try:
            return np.asarray(quantile(p), dtype=np.float64)
        except (ArithmeticError, RuntimeError, ValueError):
            far = p < _FAR_TAIL
            if not far.any():
                raise
            if p.size == 1:
                return np.full(1, np.nan)
        return np.concatenate([at(half) for half in np.array_split(p, 2)])

    return at


def _on_arrays(name: str, quantile: Callable[[Any], Any]) -> ArrayFunction:
    """Calls `quantile` on whole arrays if it takes them, and otherwise a value at a time."""

    def at(p: Floats) -> Floats:
        values: Any = None
        with contextlib.suppress(TypeError, ValueError):
            values = quantile(p.copy())
        if np.shape(values) != p.shape:
            values = [quantile(float(one)) for one in p]
        result = as_real_array(f"{name}: its quantile", values).astype(np.float64)
        if result.size != p.size:
            raise ValueError(
                f"{name} gave {brief(values[0])} for one probability. A marginal is one variable, "
                "so its ppf must give one number."
            )
        return result.reshape(p.shape)

    return at


# The warning filters are shared by all threads, so they take turns at changing them.
_filters_lock = threading.RLock()


def _new_lock() -> None:
    global _filters_lock  # noqa: PLW0603
    _filters_lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_new_lock)


@contextlib.contextmanager
def probing() -> Iterator[None]:
    """Silences what distributions say about their far tails; their values are checked instead."""
    with _filters_lock, warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)
        warnings.filterwarnings("ignore", module=r"scipy\.")
        yield

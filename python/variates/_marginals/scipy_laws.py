"""Short cuts for objects whose quantile function is known to be SciPy's own code."""

import contextlib
import functools
import math
import sys
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from variates._inputs.arguments import Floats
from variates._marginals import scipy_private
from variates._marginals.calls import FAILURES, forgiving, on_arrays
from variates._marginals.inversion import inverted
from variates._marginals.law import ArrayFunction, Distribution, Lattice
from variates._marginals.scipy_private import (
    defines,
    has_family_formulas,
    stated_variance,
    states_moments,
    unchecked,
)
from variates._marginals.tails import vet_by_density, vet_own
from variates._stable.law import Stable

_METHODS = frozenset(
    prefix + method
    for prefix in ("", "_")
    for method in ("ppf", "isf", "cdf", "sf", "pdf", "pmf", "icdf", "iccdf", "ppf_single")
)
_NUMBERS = int, float, np.integer, np.floating


class Named(NamedTuple):
    """One of the families in ``scipy.stats``, untouched, and frozen with plain numbers."""

    family: Any
    shapes: tuple[Any, ...]
    loc: Any
    scale: Any

    @property
    def key(self) -> tuple[Any, ...]:
        """Equal only for laws that are certainly equal."""
        return self.family.name, getattr(self.family, "parameterization", None), *self[1:]


def is_family(value: Any) -> bool:
    stats = sys.modules.get("scipy.stats")
    return stats is not None and isinstance(value, (stats.rv_continuous, stats.rv_discrete))


def is_discrete(family: Any) -> bool:
    return isinstance(family, sys.modules["scipy.stats"].rv_discrete)


def is_scipys(value: Any) -> bool:
    """Whether its class is SciPy's, and none of its functions was replaced on the instance."""
    module = type(value).__module__
    return module.startswith("scipy.stats") and _METHODS.isdisjoint(getattr(value, "__dict__", ()))


def namesake(family: Any) -> Any:
    return getattr(sys.modules["scipy.stats"], str(family.name), None)


def parameters_of(family: Any, args: Any, keywords: dict[str, Any]) -> tuple[Any, Any, Any]:
    """The shapes, the location and the scale in the arguments of a frozen law."""
    count = family.numargs
    shapes = tuple(args[:count])
    if len(shapes) < count:
        names = family.shapes.replace(",", " ").split()
        shapes += tuple(keywords[name] for name in names[len(shapes) :])
    loc = args[count] if len(args) > count else keywords.get("loc", 0)
    scale = args[count + 1] if len(args) > count + 1 else keywords.get("scale", 1)
    return shapes, loc, scale


def as_named(value: Any) -> Named | None:
    if not (is_scipys(value) and has_family_formulas()):
        return None
    if type(value).__name__ == "Normal" and np.ndim(value.mu) == np.ndim(value.sigma) == 0:
        return Named(sys.modules["scipy.stats"].norm, (), float(value.mu), float(value.sigma))
    if type(value).__name__ == "Uniform" and np.ndim(value.a) == np.ndim(value.b) == 0:
        return Named(
            sys.modules["scipy.stats"].uniform, (), float(value.a), float(value.b - value.a)
        )
    if type(value).__name__ == "Binomial" and np.ndim(value.n) == np.ndim(value.p) == 0:
        return Named(sys.modules["scipy.stats"].binom, (float(value.n), float(value.p)), 0.0, 1.0)
    family = getattr(value, "dist", None)
    if family is None or not (is_family(family) and is_scipys(family)):
        return None
    original = namesake(family)
    if type(original) is not type(family) or (original.a, original.b) != (family.a, family.b):
        return None
    for each in (*value.args, *value.kwds.values()):
        if not isinstance(each, _NUMBERS):
            return None
    shapes, loc, scale = parameters_of(family, value.args, value.kwds)
    return Named(family, shapes, float(loc), float(scale))


def bernoulli_chance(named: Named) -> Any:
    """The probability of the higher of two values, or NaN for more trials. None for other laws."""
    if named.family.name == "binom":
        return np.where(named.shapes[0] == 1, named.shapes[1], np.nan)
    return named.shapes[0] if named.family.name == "bernoulli" else None


def _has_no_variance(family: Any, shapes: tuple[float, ...]) -> bool:
    variance = None
    with contextlib.suppress(*FAILURES, TypeError):
        variance = stated_variance(family, *(np.atleast_1d(shape) for shape in shapes))
    # A table sees a continuous law's tails for itself, should SciPy just not know.
    is_bad = (lambda x: ~np.isfinite(x)) if is_discrete(family) else np.isinf
    return variance is not None and bool(np.any(is_bad(variance)))


def _has_variance(family: Any, shapes: tuple[float, ...]) -> bool:
    with contextlib.suppress(*FAILURES, TypeError):
        arrays = [np.atleast_1d(float(shape)) for shape in shapes]
        square = stated_variance(family, *arrays)
        if square is None:
            square = scipy_private.stated_square(family, *arrays)
        return square is not None and bool(np.all((square > 0) & np.isfinite(square)))
    return False


def _parts(value: Any) -> tuple[Any, tuple[Any, ...], dict[str, Any]]:
    return (value, (), {}) if is_family(value) else (value.dist, value.args, value.kwds)


def from_family(name: str, value: Any) -> Distribution | None:
    """For a frozen law, or an instance without parameters. None if only its `ppf` will do."""
    family, args, keywords = _parts(value)
    support = _plain_support(family, args, keywords)
    if support is None:
        checked_support(name, value, f"{family.name} with {args or ''}{keywords or ''}")
    if defines(family, "ppf") or not has_family_formulas():
        return None
    shapes, loc, scale = parameters_of(family, args, keywords)
    loc, scale = float(loc), float(scale)
    if not (math.isfinite(loc) and math.isfinite(scale)):
        raise ValueError(f"{name} has loc = {loc} and scale = {scale}. Both must be finite.")

    def standard(method: str) -> Any:
        if support is not None and method == "support":
            return lambda: support
        if support is not None and (ends := _ends_of_formula(family, method, support)):
            return scipy_private.direct(family, method, shapes, ends)
        return lambda *x: getattr(family, method)(*x, *shapes)

    named = as_named(value)
    has_moments = named or states_moments(family)

    def lacks_variance() -> bool:
        return bool(has_moments) and _has_no_variance(family, shapes)

    if is_discrete(family):
        law = _discrete(name, family, standard, loc)
        return law and replace(law, lacks_variance=lacks_variance, may_hide_atoms=named is None)
    law = _named(named, standard) if named else _continuous(name, family, standard)
    if named:
        law = replace(law, has_variance=functools.partial(_has_variance, family, named.shapes))
    return replace(
        law.rescaled(scale), lacks_variance=lacks_variance, shift=loc, may_hide_atoms=named is None
    )


def _ends_of_formula(
    family: Any, method: str, support: tuple[float, float]
) -> tuple[float, float] | None:
    """The open range on which a public method is just its formula, if it is known to have one."""
    if method in ("ppf", "isf"):
        return 0, 1
    if is_discrete(family):
        return support[0] - 1, support[1] + (method == "pmf")
    return support if method == "pdf" and is_scipys(family) else None


def _named(named: Named, standard: Any) -> Distribution:
    family, shapes = named.family, named.shapes
    if family.name == "levy_stable":
        # SciPy finds each root of a numerical integral, which is wrong in the far tails.
        stable = Stable(*shapes, form=family.parameterization)
        return Distribution(stable.ppf, stable.isf, trust_tails=True)
    if not defines(family, "_ppf"):
        return _continuous(family.name, family, standard)
    isf = forgiving(unchecked(family, "_isf", shapes)) if defines(family, "_isf") else None
    vetting = functools.partial(
        vet_by_density, pdf=standard("pdf"), support=np.array(standard("support")(), float)
    )
    return Distribution(forgiving(unchecked(family, "_ppf", shapes)), isf, vetting=vetting)


def _continuous(name: str, family: Any, standard: Any) -> Distribution:
    def function(method: str) -> ArrayFunction:
        return on_arrays(name, standard(method))

    def density(x: Any) -> Any:
        # SciPy's own integration gives `_pdf` plain floats, so it may take nothing else.
        return standard("pdf")(x) if np.ndim(x) else standard("_pdf")(x)

    if defines(family, "_ppf"):
        return Distribution(forgiving(function("ppf")), forgiving(function("isf")), vetting=vet_own)
    has_own_search = defines(family, "_ppf_single", "_ppf_to_solve")
    has_cdf = defines(family, "cdf", "_cdf", "_cdf_single")
    law = inverted(
        on_arrays(name, density) if defines(family, "_pdf") else None,
        function("cdf"),
        function("sf") if defines(family, "_sf") and is_scipys(family) else None,
        standard("support")(),
        cdf_is_an_integral=not has_cdf,
    )
    if not has_own_search:
        return law

    def searched(p: float) -> Floats:
        try:
            return np.array([standard("ppf")(p)])
        except RuntimeError:  # A root finder can fail to converge at a jump.
            return law.ppf(np.array([p]))

    return Distribution(forgiving(lambda p: np.concatenate([*map(searched, p)])), noisy=True)


def _discrete(name: str, family: Any, standard: Any, loc: float) -> Distribution | None:
    def quantiles(method: str) -> ArrayFunction:
        unshifted = standard(method)
        return forgiving(on_arrays(name, lambda p: unshifted(p) + loc))

    ppf, isf = quantiles("ppf"), quantiles("isf")
    if is_scipys(family) and not family.numargs:  # It was made from a list of values.
        atoms = np.asarray(family.xk, float) + loc, np.asarray(family.pk, float)
        return Distribution(ppf, atoms=atoms)
    pmf, cdf, sf = (on_arrays(name, standard(method)) for method in ("pmf", "cdf", "sf"))
    has_cdf, has_ppf = defines(family, "_cdf"), defines(family, "_ppf")
    if not is_scipys(family) and (has_ppf or has_cdf):
        # A subclass may have changed one function and inherited the others.
        p = np.r_[1e-9, 1e-5, np.linspace(0.013, 0.987, 9), 1 - 1e-5, 1 - 1e-9]
        k = ppf(p if has_ppf else p[2:-2]) - loc
        below, above, p = cdf(k - 1), cdf(k), p if has_ppf else p[2:-2]
        agree = (below <= p + 1e-12) & (p <= above + 1e-12)
        if not (agree & (np.abs(above - below - pmf(k)) <= 1e-9)).all():
            return None
    lattice = Lattice(pmf, cdf, sf, standard("support")(), loc, not has_cdf, not has_ppf)
    return Distribution(ppf, isf, lattice)


def _plain_support(family: Any, args: Any, keywords: dict[str, Any]) -> tuple[float, float] | None:
    """The support before `loc` and `scale`, if the parameters are plain numbers and valid."""
    if defines(family, "support") or not has_family_formulas():
        return None
    if not all(isinstance(each, _NUMBERS) for each in (*args, *keywords.values())):
        return None
    shapes, loc, scale = parameters_of(family, args, keywords)
    arrays = [np.asarray(shape) for shape in shapes]
    if not (math.isfinite(loc) and 0 < scale < math.inf and family._argcheck(*arrays)):
        return None
    lowest, highest = family._get_support(*arrays)
    is_valid = np.ndim(lowest) == np.ndim(highest) == 0 and lowest <= highest
    return (float(lowest), float(highest)) if is_valid else None


def checked_support(name: str, distribution: Any, description: str) -> tuple[float, float]:
    lowest, highest = distribution.support()
    if np.ndim(lowest) or np.ndim(highest):
        raise ValueError(
            f"{name} has parameters of shape {np.shape(lowest)}, but must be one distribution. "
            "Pass a list with a distribution for each column."
        )
    if np.isnan(lowest) or np.isnan(highest):
        raise ValueError(f"{name}, {description}, has invalid parameters. Correct them.")
    return float(lowest), float(highest)

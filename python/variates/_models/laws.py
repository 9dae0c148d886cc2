"""A model's marginals: by family and parameters for a reader, and as laws for its user."""

import numbers
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np

from variates import _core
from variates._inputs.arguments import Floats, brief
from variates._inputs.labels import Labels
from variates._marginals.distributions import is_distribution
from variates._marginals.empirical import Empirical, count_observations
from variates._marginals.pert import Pert
from variates._marginals.scipy_laws import as_named, is_discrete, is_family
from variates._marginals.tabulated import Tabulated
from variates._marginals.zero_inflated import ZeroInflated
from variates._stable.law import Stable

Description: TypeAlias = dict[str, Any]
"""A "family" and its "parameters", of which one may be a description in turn."""

_OWN_FAMILIES: dict[str, tuple[type, list[str]]] = {
    "Pert": (Pert, ["low", "mode", "high", "shape"]),
    "Stable": (Stable, ["alpha", "beta", "loc", "scale", "form"]),
    "ZeroInflated": (ZeroInflated, ["law", "p"]),
}
_SCIPY = "scipy.stats."


@dataclass(frozen=True)
class Laws:
    """There is an entry for each of the core's marginals."""

    descriptions: list[Description]
    given: list[Any]
    """The user's own objects. None for observations, which the user may change, and if restored."""

    @classmethod
    def of(cls, items: Sequence[Any]) -> Self:
        distinct = {id(item): item for item in items}
        described = {key: description_of(item) for key, item in distinct.items()}
        laws = {key: item for key, item in distinct.items() if is_distribution(item)}
        return cls([described[id(item)] for item in items], [laws.get(id(item)) for item in items])

    @classmethod
    def of_entries(cls, entries: list[dict[str, Any]]) -> Self:
        found = [
            _described(str(each.get("family", "table")), **each.get("parameters", {}))
            for each in entries
        ]
        return cls(found, [None] * len(entries))

    @classmethod
    def normal(cls, means: Floats, deviations: Floats) -> Self:
        found = [
            _described(_SCIPY + "norm", loc=loc, scale=scale)
            if scale
            else _described("constant", value=loc)
            for loc, scale in zip(means.tolist(), deviations.tolist(), strict=True)
        ]
        return cls(found, [None] * len(found))

    def objects(self, natives: Sequence[_core.Marginal] = ()) -> list[Any]:
        """Each law that is described, or else the table from which the model draws it."""
        for k, description in enumerate(self.descriptions):
            if self.given[k] is not None:
                continue
            try:
                law = _from_description(description)
            except (LookupError, TypeError, ValueError):
                native = natives[k]
                tails = description["parameters"].get("tails")
                law = (
                    Empirical._of_native(native, tails)
                    if native.observations
                    else Tabulated(native)
                )
            self.given[k] = Empirical([law]) if isinstance(law, float) else law
        return list(self.given)


def _described(family: str, /, **parameters: Any) -> Description:
    return {"family": family, "parameters": parameters}


def description_of(item: Any) -> Description:
    if isinstance(item, numbers.Number | np.bool_) or (
        isinstance(item, np.ndarray) and item.ndim == 0
    ):
        return _described("constant", value=float(np.asarray(item)))
    if type(item) is Empirical or not is_distribution(item):
        count = int(count_observations(item))
        if count == 1 and type(item) is Empirical:
            return _described("constant", value=float(item.data[0]))
        smooth = type(item) is Empirical and item.smooth
        tails = {"tails": item.tails} if type(item) is Empirical and item.tails else {}
        return _described("Empirical", observations=count, smooth=smooth, **tails)
    for family, (cls, names) in _OWN_FAMILIES.items():
        if type(item) is cls:
            own = {name: getattr(item, name) for name in names}
            inner = {"law": description_of(own["law"])} if "law" in own else {}
            return _described(family, **own | inner)
    if (named := as_named(item)) is None:
        return _described("table", of=type(getattr(item, "dist", item)).__qualname__)
    family, shapes = named.family, [np.asarray(each).item() for each in named.shapes]
    own = dict(zip((family.shapes or "").replace(",", " ").split(), shapes, strict=True))
    own |= {"loc": named.loc} if is_discrete(family) else {"loc": named.loc, "scale": named.scale}
    if form := getattr(family, "parameterization", None):
        own["parameterization"] = form
    plain = {k: float(v) if isinstance(v, int) and abs(v) > 2**62 else v for k, v in own.items()}
    return _described(_SCIPY + family.name, **plain)


def _from_description(description: Description) -> Any:
    family = description["family"]
    parameters = {
        name: _from_description(value) if name == "law" else _as_parameter(value)
        for name, value in description["parameters"].items()
    }
    if family == "constant":
        return parameters["value"]
    if not family.startswith(_SCIPY):
        return _OWN_FAMILIES[family][0](**parameters)
    from scipy import stats

    found = vars(stats)[family.removeprefix(_SCIPY)]
    if not is_family(found):
        raise LookupError(family)
    form = parameters.pop("parameterization", None)
    law = found(**parameters)
    if form is not None:
        law.parameterization = form
    return law


def _as_parameter(value: Any) -> Any:
    return float(value) if value in ("inf", "-inf") else value


def text_of(description: Description) -> str:
    """Such as ``gamma(a=2, scale=3)``. SciPy's usual location and scale are left out."""
    family, parameters = description["family"], description["parameters"]
    if family == "table":
        return f"the table of a {parameters.get('of', 'quantile function')}"
    usual = [("loc", 0), ("scale", 1)] if family.startswith(_SCIPY) else []
    shown = [
        f"{name}={text_of(value) if name == 'law' else _parameter_text(value)}"
        for name, value in parameters.items()
        if (name, value) not in usual
    ]
    return f"{family.removeprefix(_SCIPY)}({', '.join(shown)})"


def _parameter_text(value: Any) -> str:
    value = _as_parameter(value)
    return f"{value:.10g}" if isinstance(value, float) else repr(value)


class ByName(dict[Hashable, Any]):
    """A dict in which a whole number that is no name is a position."""

    def __missing__(self, key: Any) -> Any:
        if isinstance(key, numbers.Integral) and -len(self) <= int(key) < len(self):
            return list(self.values())[int(key)]
        raise KeyError(f"There is no variable {brief(key)}. Use one of {brief(list(self))}.")


def has_names(labels: Labels) -> bool:
    """A pandas Series without a name has the name None."""
    return any(name is not None for name in labels.names or ())


def by_variable(entries: list[Any], labels: Labels) -> ByName | tuple[Any, ...]:
    names = labels.names or ()
    if not has_names(labels) or len(set(names)) != len(entries):
        return tuple(entries)
    return ByName(zip(names, entries, strict=True))

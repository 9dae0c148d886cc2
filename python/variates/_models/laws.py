"""A model's marginals: by family and parameters for a reader, and as laws for its user."""

import contextlib
import numbers
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np

from variates._inputs.arguments import Floats, brief
from variates._inputs.frames import Indices
from variates._inputs.labels import Labels
from variates._marginals.distributions import is_distribution
from variates._marginals.empirical import Empirical, count_observations
from variates._marginals.law_list import LawList, Many, Members
from variates._marginals.pert import Pert
from variates._marginals.scipy_laws import Named, as_named, is_discrete, is_family
from variates._marginals.tabulated import Tabulated
from variates._marginals.vectorised import split
from variates._marginals.zero_inflated import ZeroInflated
from variates._models.descriptions import Description as Description
from variates._models.descriptions import Descriptions, arrays_in, described
from variates._stable.law import Stable

_OWN_FAMILIES: dict[str, tuple[type, list[str]]] = {
    "Pert": (Pert, ["low", "mode", "high", "shape"]),
    "Stable": (Stable, ["alpha", "beta", "loc", "scale", "form"]),
    "ZeroInflated": (ZeroInflated, ["law", "p"]),
}
_SCIPY = "scipy.stats."


_MOST_OBJECTS = 10_000
"""Up to so many marginals are given back as a tuple or a dict, and more are made when asked for."""


class Laws:
    """There is an entry for each of the core's marginals."""

    def __init__(self, descriptions: Descriptions, given: list[Any] | None = None) -> None:
        """`given` has the user's own for each part, but None for observations, which may change."""
        self.descriptions = descriptions
        self._given = given or [None] * len(descriptions.parts)
        self._objects: Sequence[Any] | None = None

    @classmethod
    def of(cls, items: Sequence[Any]) -> Self:
        laws = LawList.of(items)
        given = [
            part if isinstance(part, Many) or is_distribution(part) else None for part in laws.parts
        ]
        return cls(Descriptions(list(map(description_of, laws.parts)), laws.part_of), given)

    @classmethod
    def of_entries(cls, entries: Any) -> Self:
        return cls(Descriptions.read(entries))

    @classmethod
    def normal(cls, means: Floats, deviations: Floats) -> Self:
        found = [
            described(_SCIPY + "norm", loc=loc, scale=scale)
            if scale
            else described("constant", value=loc)
            for loc, scale in zip(means.tolist(), deviations.tolist(), strict=True)
        ]
        return cls(Descriptions.of_each(found))

    def objects(self, natives: Callable[[], Any] = tuple) -> Any:
        """Each law that is described, or else the table from which the model draws it."""
        if self._objects is None:
            own, tables = self.descriptions, natives()
            parts = [
                _restored(description, positions, tables) if given is None else given
                for given, description, positions in zip(
                    self._given, own.parts, own.positions, strict=True
                )
            ]
            laws = LawList(parts, own.part_of)
            self._objects = laws if len(laws) > _MOST_OBJECTS else list(laws)
        return self._objects


def _restored(description: Description, positions: Indices, natives: Any) -> Any:
    """A part of a `LawList`."""
    with contextlib.suppress(LookupError, TypeError, ValueError):
        law = _from_description(description)
        if next(arrays_in(description), None) is None:
            return Empirical([law]) if isinstance(law, float) else law
        if members := split(law):
            laws = members[0]
            return laws.parts[0] if isinstance(laws, LawList) else Many(len(laws), laws.__getitem__)

    def table(row: int) -> Any:
        native, tails = natives[int(positions[row])], description["parameters"].get("tails")
        return Empirical._of_native(native, tails) if native.observations else Tabulated(native)

    return Many(len(positions), table)


def description_of(item: Any) -> Description:
    if isinstance(item, Members):
        law = _description_of_named(item.named)
        return (
            law if item.zeros is None else described("ZeroInflated", law=law, p=_plain(item.zeros))
        )
    if isinstance(item, Many):
        return described("table")
    if isinstance(item, numbers.Number | np.bool_) or (
        isinstance(item, np.ndarray) and item.ndim == 0
    ):
        return described("constant", value=float(np.asarray(item)))
    if type(item) is Empirical or not is_distribution(item):
        count = int(count_observations(item))
        if count == 1 and type(item) is Empirical:
            return described("constant", value=float(item.data[0]))
        smooth = type(item) is Empirical and item.smooth
        tails = {"tails": item.tails} if type(item) is Empirical and item.tails else {}
        return described("Empirical", observations=count, smooth=smooth, **tails)
    for family, (cls, names) in _OWN_FAMILIES.items():
        if type(item) is cls:
            own = {name: getattr(item, name) for name in names}
            inner = {"law": description_of(own["law"])} if "law" in own else {}
            return described(family, **own | inner)
    if (named := as_named(item)) is None:
        return described("table", of=type(getattr(item, "dist", item)).__qualname__)
    return _description_of_named(named)


def _description_of_named(named: Named) -> Description:
    family = named.family
    own = dict(zip((family.shapes or "").replace(",", " ").split(), named.shapes, strict=True))
    own |= {"loc": named.loc} if is_discrete(family) else {"loc": named.loc, "scale": named.scale}
    plain = {name: _plain(value) for name, value in own.items()}
    if form := getattr(family, "parameterization", None):
        plain["parameterization"] = form
    return described(_SCIPY + family.name, **plain)


def _plain(parameter: Any) -> Any:
    """A number that a file can hold, or an array if its entries differ."""
    array = np.asarray(parameter)
    if array.ndim and (array != array[0]).any():
        return array
    value = array.item(0)
    return float(value) if isinstance(value, int) and abs(value) > 2**62 else value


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
    return float(value) if isinstance(value, str) and value in ("inf", "-inf") else value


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


class ManyByName(Mapping[Hashable, Any]):
    """The same as `ByName`, for laws that are made when they are asked for."""

    def __init__(self, positions: dict[Hashable, int], laws: LawList) -> None:
        self._positions, self._laws = positions, laws

    def __getitem__(self, key: Any) -> Any:
        if key in self._positions:
            return self._laws[self._positions[key]]
        if isinstance(key, numbers.Integral) and -len(self) <= int(key) < len(self):
            return self._laws[int(key)]
        raise KeyError(f"There is no variable {brief(key)}. Use one of {brief(list(self))}.")

    def __contains__(self, key: object) -> bool:
        return key in self._positions

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._positions)

    def __len__(self) -> int:
        return len(self._laws)

    def __reduce__(self) -> tuple[Any, ...]:
        return ByName, (list(self.items()),)

    def __repr__(self) -> str:
        return f"<{len(self):,} marginals by name>"


def has_names(labels: Labels) -> bool:
    """A pandas Series without a name has the name None."""
    return any(name is not None for name in labels.names or ())


def by_variable(entries: Sequence[Any], labels: Labels) -> Any:
    names = labels.names or ()
    if isinstance(entries, LawList):
        if entries.by_name is None:
            positions = {name: k for k, name in enumerate(names)}
            is_named = len(positions) == len(entries)
            entries.by_name = ManyByName(positions, entries) if is_named else entries
        return entries.by_name
    if not has_names(labels) or len(set(names)) != len(entries):
        return tuple(entries)
    return ByName(zip(names, entries, strict=True))

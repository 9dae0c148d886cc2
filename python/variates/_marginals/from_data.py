"""The marginals of a model that is fitted to data: observations, their tails, or a family."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from variates._errors import warn_caller
from variates._inputs.arguments import Floats, as_flag, as_threads
from variates._inputs.labels import Labels, positions
from variates._inputs.table import Table
from variates._marginals import families
from variates._marginals.empirical import Empirical, as_tails, present_values, with_tails
from variates._marginals.given import Marginals
from variates._marginals.scipy_laws import is_discrete

OBSERVED: Any = object()
"""In place of a marginal that is to be made of the observations."""

# The miss in probability, beyond sampling error, from which a family's fit is grossly bad.
_GROSS_MISS = 0.15

# The probability that a fitted law may have beyond a value at which the record piles up.
_REAL_MASS = 1e-3


@dataclass(frozen=True)
class Fitting:
    """How samples become laws."""

    smooth: bool
    tails: str | None
    needs_variance: bool
    threads: int

    @classmethod
    def of(cls, smooth: object, tails: object, kind: str, threads: int | None) -> Self:
        return cls(
            as_flag("smooth", smooth), as_tails(tails), kind == "pearson", as_threads(threads)
        )

    def by_season(
        self,
        given: Sequence[Sequence[Any]],
        samples: Sequence[Sequence[Floats]],
        labels: Labels,
        season_names: Sequence[str] = (),
    ) -> list[Marginals]:
        """Both go by season and then variable. Only families and `OBSERVED` are replaced."""
        count = len(samples[0])
        places = [f" in {name}" for name in season_names] or [""]
        columns, heavy = [], {}
        for j in range(count):
            own_laws, own_samples = [own[j] for own in given], [own[j] for own in samples]
            found, shape = self._laws(own_laws, own_samples, labels, j, places)
            columns.append(found)
            if shape:
                heavy[j] = shape
        if heavy:
            _warn_of_heavy_tails(heavy, labels)
        return [Marginals(list(laws), labels, count) for laws in zip(*columns, strict=True)]

    def _laws(
        self, laws: list[Any], samples: list[Floats], labels: Labels, j: int, places: list[str]
    ) -> tuple[list[Any], float]:
        """Of one variable; and the shape of a fitted tail that has no variance, or else 0."""
        name = f"Column {labels.quoted(j)}"
        # There is nothing between two categories, or beyond them.
        if labels.categories_at(j) is not None:
            return [
                Empirical(sample) if law is OBSERVED or families.is_unfrozen(law) else law
                for law, sample in zip(laws, samples, strict=True)
            ], 0
        if any(map(families.is_unfrozen, laws)):
            return _with_fitted_families(laws, samples, name, places), 0
        if laws[0] is not OBSERVED:
            return laws, 0
        observed = [Empirical(sample, self.smooth) for sample in samples]
        if self.tails is None:
            return observed, 0
        tailed, refused_shape, heavy_shape = with_tails(observed, self.needs_variance, self.threads)
        if refused_shape:
            warn_caller(
                f"{name} has a tail of shape about {refused_shape:.2f}, which leaves it no "
                "variance. Pearson's correlations need one, so its tail was made lighter, and its "
                'extremes will be too small. To keep the tail, pass kind="spearman".'
            )
        return tailed, heavy_shape


def _warn_of_heavy_tails(shapes: dict[int, float], labels: Labels) -> None:
    worst = max(shapes, key=shapes.__getitem__)
    others = f" Such tails leave {len(shapes):,} columns without a variance." * (len(shapes) > 1)
    warn_caller(
        f"Column {labels.quoted(worst)} was given a tail of shape {shapes[worst]:.2f}, which "
        f"leaves it no {'variance' if shapes[worst] < 1 else 'mean'}.{others} Draws may be far "
        "beyond the data, so look for wrong values among the extremes. If there are none, "
        'marginals={name: vr.Empirical(values, tails="gpd")} keeps the tail without this warning.'
    )


def _with_fitted_families(
    laws: list[Any], samples: list[Floats], name: str, places: list[str]
) -> list[Any]:
    # A season that the record lacks is a single 0, which says nothing of the variable.
    seen = [own for own in samples if len(own) > 1] or samples
    ends = families.Ends.of(np.concatenate(seen))
    found, misses, beyond = list(laws), {}, {}
    for s, (family, sample) in enumerate(zip(laws, samples, strict=True)):
        if not families.is_unfrozen(family):
            continue
        try:
            law, misses[s] = families.fitted(family, sample, ends)
        except families.UnfitError as error:
            raise ValueError(
                f"{name}{places[s]} can't be fitted by {family.name}: {error}. Choose another "
                "family, pass a frozen law, or leave the column its observations."
            ) from None
        found[s] = Empirical(sample) if law is None else law
        if law is not None:
            beyond[s] = ends.overreach(law, is_discrete=is_discrete(family))
    if bad := [s for s, miss in misses.items() if miss > _GROSS_MISS]:
        worst = max(bad, key=misses.__getitem__)
        others = f", as it does in {len(bad) - 1} more of the seasons" * (len(bad) > 1)
        warn_caller(
            f"{name}{places[worst]} is far from any {laws[worst].name} law: the best one misses a "
            f"probability by over {misses[worst]:.2f}{others}. Choose another family, or keep the "
            'observations and pass tails="gpd".'
        )
    elif beyond and max(beyond.values())[0] > _REAL_MASS:
        worst = max(beyond, key=beyond.__getitem__)
        mass, end = beyond[worst]
        warn_caller(
            f"{name} piles up at {end:.6g} and never passes it, but the {laws[worst].name} law "
            f"that was fitted{places[worst]} passes it with probability {mass:.2g}. Choose a "
            'family that ends there, or keep the observations and pass tails="gpd".'
        )
    return found


def named_positions(given: Mapping[Any, Any], labels: Labels, count: int) -> Iterable[int]:
    """Those of the columns that a dict of marginals names."""
    names = list(range(count)) if labels.names is None else labels.names
    return positions("data", "column", names, list(given))


def of_columns(table: Table, marginals: Any, fitting: Fitting) -> list[Any]:
    """A marginal for each column. A dict by name replaces those that it has."""
    labels, given = table.labels, [OBSERVED] * table.count
    if isinstance(marginals, Mapping):
        for j, key in zip(named_positions(marginals, labels, table.count), marginals, strict=True):
            given[j] = marginals[key]
    elif marginals is not None:
        own = Marginals.of(marginals)
        if own.count not in (None, table.count):
            raise ValueError(
                f"There are {own.count} marginals, but {table.count} variables. Give one for "
                "each, or a dict for some of them."
            )
        order = labels.order_in("marginals", "entry", own.labels.names) if own.count else None
        given = [own.items[k % len(own.items)] for k in order or range(table.count)]
    samples = [
        present_values(f"Column {labels.quoted(j)}", column)
        for j, column in enumerate(table.columns)
    ]
    return fitting.by_season([given], [samples], labels)[0].items if samples else []

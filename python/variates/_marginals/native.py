"""Turns whatever a user gives as marginals into the core's."""

import numbers
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from variates import _core
from variates._errors import TabulationError
from variates._inputs.arguments import brief
from variates._inputs.labels import Labels, is_frame, name_of
from variates._marginals.distributions import (
    Distribution,
    as_distribution,
    identity_of,
    is_distribution,
    probing,
)
from variates._marginals.empirical import Empirical, as_observations
from variates._marginals.lattice import is_fine, list_atoms, smoothed
from variates._progress import Bar


@dataclass(frozen=True)
class Use:
    """What a marginal is needed for."""

    needs_variance: bool
    threads: int
    grid_size: int | None = None
    """The number of equally spaced quantiles to be taken, if no others are."""

    @property
    def smallest_probability(self) -> float:
        return 1e-10 if self.grid_size is None else 0.5 / max(self.grid_size, 1)


@dataclass(frozen=True)
class Marginals:
    """The user's marginals, told apart but not yet evaluated."""

    items: list[Any]
    labels: Labels
    count: int | None
    """None if a single marginal stands for every column."""

    @classmethod
    def of(cls, marginals: Any) -> "Marginals":
        if isinstance(marginals, Marginals):
            return marginals
        if is_frame(marginals):
            columns = [column for _, column in marginals.items()]
            return cls(columns, marginals.columns, len(columns))
        if isinstance(marginals, Mapping):
            return cls(list(marginals.values()), list(marginals), len(marginals))
        if is_distribution(marginals):
            return cls([marginals], None, None)
        if isinstance(marginals, str | bytes | set) or not isinstance(marginals, Iterable):
            raise TypeError(
                f"marginals = {brief(marginals)} must be a list or a dict of marginals, or one "
                "marginal for every column."
            )
        if getattr(getattr(marginals, "dtype", None), "kind", "O") != "O":
            if np.ndim(marginals) != 2:  # type: ignore[arg-type]
                return cls([marginals], None, None)
            marginals = np.transpose(marginals)  # type: ignore[call-overload]
        items = list(marginals)
        if items and all(isinstance(item, numbers.Real | np.bool_) for item in items):
            return cls([items], None, None)
        return cls(items, None, len(items))

    def to_native(self, use: Use, bar: Bar | None = None) -> list[_core.Marginal]:
        """One for each item. Equal items share one, and so its table."""
        made: dict[Hashable, _core.Marginal] = {}
        natives = []
        for position, item in enumerate(self.items):
            key = identity_of(item)
            if key not in made:
                made[key] = to_native(f"Marginal {name_of(self.labels, position)}", item, use)
            natives.append(made[key])
            if bar is not None:
                bar.show(position + 1)
        return natives


def to_native(name: str, marginal: Any, use: Use) -> _core.Marginal:
    if isinstance(marginal, Empirical):
        return marginal._native
    if is_distribution(marginal):
        with probing():
            return _from_distribution(name, as_distribution(name, marginal), use)
    if isinstance(marginal, str | bytes) or not hasattr(marginal, "__len__"):
        raise TypeError(
            f"{name} is {brief(marginal)}. It must be a frozen SciPy distribution, a 1-D array of "
            "observations, or an object with a ppf method."
        )
    return _core.Marginal.empirical(as_observations(name, marginal), False, use.threads)


def _from_distribution(name: str, distribution: Distribution, use: Use) -> _core.Marginal:
    if use.needs_variance and distribution.variance is not None:
        variance = distribution.variance()
        # A table sees a continuous law's tails for itself, should SciPy just not know.
        if np.isinf(variance) or (np.isnan(variance) and distribution.lattice is not None):
            _core.refuse_infinite_variance(name)

    if distribution.shift:
        unshifted = replace(distribution, shift=0.0, variance=None)
        return _from_distribution(name, unshifted, use).shifted(distribution.shift, rounded=False)

    atoms, lattice = distribution.atoms, distribution.lattice
    if lattice is not None:
        atoms = list_atoms(distribution, lattice, use.smallest_probability)
    if atoms is not None:
        _core.check_finite(f"{name}: its list of probabilities", atoms[1])
        return _core.Marginal.discrete(*atoms)
    if lattice is not None and not lattice.cdf_is_a_sum and use.grid_size:
        return _on_grid(name, distribution, use.grid_size, use.threads)
    if lattice is not None:
        if lattice.cdf_is_a_sum or not is_fine(distribution, lattice):
            raise ValueError(
                f"{name} spreads over millions of values, too many to list, and is too uneven to "
                "tabulate. Truncate it, or pass a sample of it as observations."
            )
        return _tabulate(name, smoothed(distribution, lattice), use).shifted(
            lattice.offset, rounded=True
        )
    try:
        return _tabulate(name, distribution, use)
    except TabulationError:
        if not use.grid_size:
            raise
    return _on_grid(name, distribution, use.grid_size, use.threads)


def _tabulate(name: str, law: Distribution, use: Use) -> _core.Marginal:
    return _core.Marginal.tabulate(
        law.ppf, law.isf, use.smallest_probability, use.needs_variance, law.noisy, name
    )


def _on_grid(name: str, distribution: Distribution, size: int, threads: int) -> _core.Marginal:
    """Just the quantiles that will be taken, for a law with too many steps to list or tabulate."""
    parts = np.array_split((np.arange(size) + 0.5) / size, size // 4096 + 1)
    values = np.concatenate([distribution.ppf(part) for part in parts])
    return _core.Marginal.empirical(as_observations(name, values), False, threads)

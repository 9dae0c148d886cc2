"""Turns marginals into the core's."""

import itertools
import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from variates import _core
from variates._errors import TabulationError
from variates._inputs.arguments import Floats
from variates._marginals.calls import nan_on_failure_far_out, nan_on_overflow, probing
from variates._marginals.distributions import as_distribution, is_distribution
from variates._marginals.empirical import as_observations, observed
from variates._marginals.given import Marginals
from variates._marginals.law import Distribution
from variates._marginals.law_list import FEW, LawList
from variates._marginals.own_law import TableLaw
from variates._marginals.scipy_laws import as_named, bernoulli_chance
from variates._marginals.tabulation import Tabulation, few_natives
from variates._marginals.tails import SINGLE_PRECISION, support_of
from variates._progress import Bar

# The core cuts a list of whole numbers only at twice this distance from its centre.
_NEVER_CUT = 2**20


@dataclass(frozen=True)
class Use:
    """What a marginal is needed for."""

    needs_variance: bool
    threads: int
    grid_size: int | None = None
    """The number of equally spaced quantiles to be taken, if no others are."""
    far_tails: bool = False
    """Whether it may be asked about events that are too rare ever to be drawn."""
    uncorrelated: Collection[int] = frozenset()
    """The positions of the marginals that the core may accept without a variance."""
    refuses_no_variance: bool = True
    """Whether a formula that shows a needed variance to be infinite refuses the law at once."""

    @property
    def smallest_probability(self) -> float:
        return 1e-10 if self.grid_size is None else 0.5 / max(self.grid_size, 1)


def uncorrelated(corr: Floats, count: int | None) -> frozenset[int]:
    """The positions of the marginals whose correlations are all 0 or unstated.

    `count` is None if a single marginal stands for every variable.
    """
    if corr.ndim != 2 or len(corr) != corr.shape[1]:
        return frozenset()
    is_linked = np.abs(corr) > 0
    np.fill_diagonal(is_linked, val=False)
    is_free = ~(is_linked.any(axis=0) | is_linked.any(axis=1))
    return frozenset(np.flatnonzero(is_free.all() if count is None else is_free).tolist())


def to_natives(given: Marginals, use: Use, bar: Bar | None = None) -> _core.MarginalList:
    """One for each item. Equal items share one, and so its table."""
    lenient, done = replace(use, refuses_no_variance=False), itertools.count(1)

    def make(position: int, law: Any, *, is_correlated: bool) -> _core.Marginal:
        name = f"Marginal {given.labels.quoted(position)}"
        native = to_native(name, law, use if is_correlated else lenient)
        if bar is not None:
            bar.show(min(next(done), len(given.items)))
        return native

    spared = use.uncorrelated if use.needs_variance else ()
    if len(given.items) <= FEW:
        natives = few_natives(given.items, spared, make)
    else:
        natives = Tabulation(LawList.of(given.items), spared, make).natives()
    if bar is not None:
        bar.show(len(natives))
    return natives


def to_native(name: str, marginal: Any, use: Use) -> _core.Marginal:
    if isinstance(marginal, TableLaw) and type(marginal).ppf is TableLaw.ppf:
        return marginal._native
    if not is_distribution(marginal):
        return _core.Marginal.empirical(observed(name, marginal), False, use.threads)
    named = as_named(marginal)
    chance = None if named is None else bernoulli_chance(named)
    if named and chance is not None and 0 <= chance <= 1 and math.isfinite(named.loc):
        return _core.Marginal.bernoulli(float(chance), named.loc)
    with probing():
        return _from_distribution(name, marginal, as_distribution(name, marginal), use)


def is_whole_list(native: _core.Marginal) -> bool:
    """Whether it lists all of a law, whatever its `Use`: it is no table or grid, and is not cut."""
    if native.table_error or native.observations or not native.is_discrete:
        return False
    lowest, highest = native.quantile([1e-15, 1 - 1e-15])
    return bool(highest - lowest < _NEVER_CUT)


def table_for_draws(law: Any) -> _core.Marginal:
    return to_native("The law", law, Use(needs_variance=False, threads=0, far_tails=True))


def as_core(law: Distribution, lacks_variance: bool = False) -> _core.Distribution:
    lattice = None
    if steps := law.lattice:
        lattice = _core.IntegerLaw(
            nan_on_failure_far_out(steps.pmf),
            nan_on_overflow(steps.cdf),
            nan_on_overflow(steps.sf),
            *steps.support,
            steps.offset,
            steps.cdf_is_a_sum,
            steps.ppf_is_a_search,
        )
    values, weights = law.atoms or (np.empty(0), np.empty(0))
    return _core.Distribution(
        law.ppf,
        law.isf,
        law.shift,
        law.zeros,
        lattice,
        values,
        weights,
        lacks_variance,
        law.noisy,
        law.trust_tails,
        law.may_hide_atoms,
    )


def _from_distribution(name: str, marginal: Any, law: Distribution, use: Use) -> _core.Marginal:
    lacks_variance = use.needs_variance and use.refuses_no_variance and law.lacks_variance()
    vetted = law if lacks_variance else law.vetted()
    functions = as_core(vetted, lacks_variance)

    def tabulate(precision: float) -> _core.Marginal:
        if law.table is not None:
            return law.table.zero_inflated(law.zeros)
        return _core.Marginal.of(
            functions,
            use.smallest_probability,
            use.needs_variance,
            precision,
            use.far_tails,
            lambda: support_of(marginal),
            use.refuses_no_variance,
            use.grid_size is None,
            name,
        )

    try:
        native = tabulate(vetted.precision)
    except TabulationError:
        if use.grid_size and not (law.lattice and law.lattice.cdf_is_a_sum):
            return _on_grid(name, functions, use.grid_size, use.threads)
        if vetted.precision or (law.lattice and not law.zeros):
            raise
        return tabulate(SINGLE_PRECISION)
    if use.grid_size and (
        vetted.precision
        or native.table_error > max(1e-7, 0.01 / use.grid_size)
        or (native.variance_is_out_of_reach and law.has_variance())
    ):
        return _on_grid(name, functions, use.grid_size, use.threads)
    return native


def _on_grid(name: str, law: _core.Distribution, size: int, threads: int) -> _core.Marginal:
    """Just the quantiles that will be taken, for a law that no list or table can hold."""
    parts = np.array_split((np.arange(size) + 0.5) / size, size // 4096 + 1)
    values = np.concatenate([law.quantiles(False, part) for part in parts])
    return _core.Marginal.empirical(as_observations(name, values), False, threads)

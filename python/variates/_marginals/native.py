"""Turns marginals into the core's."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from variates import _core
from variates._errors import TabulationError
from variates._inputs.arguments import Floats
from variates._marginals import grid, lattice
from variates._marginals.calls import probing
from variates._marginals.distributions import as_distribution, identity_of, is_distribution
from variates._marginals.empirical import Empirical, as_observations, observed
from variates._marginals.given import Marginals
from variates._marginals.law import Distribution, Lattice
from variates._marginals.pert import Pert
from variates._marginals.scipy_laws import as_named, own_staircase
from variates._marginals.tails import SINGLE_PRECISION, support_of, with_power_tails
from variates._marginals.zero_inflated import ZeroInflated
from variates._progress import Bar
from variates._stable.law import Stable


@dataclass(frozen=True)
class Use:
    """What a marginal is needed for."""

    needs_variance: bool
    threads: int
    grid_size: int | None = None
    """The number of equally spaced quantiles to be taken, if no others are."""
    rough: bool = False
    """Whether its moments and bounds may be rough, if that is quicker; see `grid`."""
    far_tails: bool = False
    """Whether it may be asked about events that are too rare ever to be drawn."""
    uncorrelated: frozenset[int] = frozenset()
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


def to_natives(given: Marginals, use: Use, bar: Bar | None = None) -> list[_core.Marginal]:
    """One for each item. Equal items share one, and so its table."""
    named = [item._named if type(item) is ZeroInflated else as_named(item) for item in given.items]
    keys = [identity_of(*pair) for pair in zip(given.items, named, strict=True)]
    made: dict[Hashable, _core.Marginal | None] = {}
    laws: dict[Hashable, Distribution] = {}

    def name(position: int) -> str:
        return f"Marginal {given.labels.quoted(position)}"

    if use.rough and use.grid_size:
        with probing():
            known = {key: law for key, law in zip(keys, named, strict=True) if law is not None}
            quick = grid.families_on_grid(list(known.values()), use.grid_size, use.needs_variance)
            made.update(zip(known, quick, strict=True))
            others: dict[bool, dict[Hashable, Distribution]] = {False: {}, True: {}}
            for position, (key, item) in enumerate(zip(keys, given.items, strict=True)):
                if made.get(key) is not None or not _needs_a_table(item):
                    continue
                if key not in (alike := others[_may_hide_atoms(item)]):
                    if (law := own_staircase(name(position), item)) is None:
                        law = laws[key] = as_distribution(name(position), item)
                    alike[key] = law
                    if law.atoms is not None:
                        made[key] = _from_distribution(name(position), item, law, use)
            for probed, alike in others.items():
                if plain := {key: law for key, law in alike.items() if _suits_the_grid(law, use)}:
                    quick = grid.each_on_grid(
                        list(plain.values()), use.grid_size, use.needs_variance, probed
                    )
                    made.update(zip(plain, quick, strict=True))
    correlated = {key for position, key in enumerate(keys) if position not in use.uncorrelated}
    natives = []
    for position, (key, item) in enumerate(zip(keys, given.items, strict=True)):
        native = made.get(key)
        own = use if key in correlated else replace(use, refuses_no_variance=False)
        if native is None and key in laws:
            with probing():
                native = _from_distribution(name(position), item, laws[key], own)
        made[key] = native = native or to_native(name(position), item, own)
        natives.append(native)
        if bar is not None:
            bar.show(position + 1)
    return natives


def _needs_a_table(marginal: Any) -> bool:
    has_one = isinstance(marginal, Empirical) and type(marginal).ppf is Empirical.ppf
    return not has_one and is_distribution(marginal)


def _may_hide_atoms(marginal: Any) -> bool:
    """False for the formulas that are known to have no atom between two smooth stretches."""
    if type(marginal) is ZeroInflated:
        return _may_hide_atoms(marginal.law)
    return type(marginal) not in (Pert, Stable) and as_named(marginal) is None


def _suits_the_grid(law: Distribution, use: Use) -> bool:
    is_listed = law.atoms is not None or law.lattice is not None
    return not is_listed and not (use.needs_variance and law.lacks_variance())


def to_native(name: str, marginal: Any, use: Use) -> _core.Marginal:
    if _needs_a_table(marginal):
        with probing():
            return _from_distribution(name, marginal, as_distribution(name, marginal), use)
    if isinstance(marginal, Empirical):
        return marginal._native
    return _core.Marginal.empirical(observed(name, marginal), False, use.threads)


def _from_distribution(name: str, marginal: Any, law: Distribution, use: Use) -> _core.Marginal:
    if use.needs_variance and use.refuses_no_variance and law.lacks_variance():
        _core.refuse_infinite_variance(name)
    if law.atoms is not None:
        return _listed(name, law.atoms)
    if law.lattice is not None:
        return _from_lattice(name, marginal, law, law.lattice, use)
    native = _from_quantiles(name, marginal, law.vetted(), use)
    return native.shifted(law.shift, rounded=False) if law.shift else native


def _listed(name: str, atoms: lattice.Atoms) -> _core.Marginal:
    _core.check_finite(f"{name}: its list of probabilities", atoms[1])
    return _core.Marginal.discrete(*atoms)


def _from_lattice(
    name: str, marginal: Any, law: Distribution, steps: Lattice, use: Use
) -> _core.Marginal:
    centre = lattice.centre_of(name, law, steps)
    if use.needs_variance and use.refuses_no_variance and lattice.lacks_variance(steps, centre):
        _core.refuse_infinite_variance(name)
    if atoms := lattice.list_atoms(steps, centre, use.smallest_probability):
        is_drawn_whole = use.needs_variance and not use.grid_size
        return _listed(name, with_power_tails(atoms, steps) if is_drawn_whole else atoms)
    if not steps.cdf_is_a_sum:
        if use.grid_size:
            return _on_grid(name, law, use.grid_size, use.threads)
        smooth = lattice.smoothed(law, steps)
        if lattice.is_fine(law, steps):
            return _tabulate(name, marginal, smooth, use).shifted(steps.offset, rounded=True)
        if not steps.ppf_is_a_search and (window := lattice.coarse_window(steps, centre)):
            table = _tabulate(name, marginal, lattice.outside(smooth, window), use)
            return table.spliced(*lattice.within(steps, window)).shifted(steps.offset, rounded=True)
    raise ValueError(
        f"{name} spreads over millions of values, too many to list, and is too uneven to "
        "tabulate. Truncate it, or pass a sample of it as observations."
    )


def _from_quantiles(name: str, marginal: Any, law: Distribution, use: Use) -> _core.Marginal:
    try:
        native = _tabulate(name, marginal, law, use)
    except TabulationError:
        if use.grid_size:
            return _on_grid(name, law, use.grid_size, use.threads)
        if law.precision:
            raise
        return _tabulate(name, marginal, replace(law, precision=SINGLE_PRECISION), use)
    if use.grid_size and (
        native.table_error > max(1e-7, 0.01 / use.grid_size)
        or (native.variance_is_out_of_reach and law.has_variance())
    ):
        return _on_grid(name, law, use.grid_size, use.threads)
    return native


def _tabulate(name: str, marginal: Any, law: Distribution, use: Use) -> _core.Marginal:
    return _core.Marginal.tabulate(
        law.ppf,
        law.isf,
        use.smallest_probability,
        use.needs_variance,
        law.noisy,
        law.precision,
        law.trust_tails,
        use.far_tails,
        _may_hide_atoms(marginal),
        lambda: support_of(marginal) - law.shift,
        name,
    )


def _on_grid(name: str, law: Distribution, size: int, threads: int) -> _core.Marginal:
    """Just the quantiles that will be taken, for a law that no list or table can hold."""
    parts = np.array_split((np.arange(size) + 0.5) / size, size // 4096 + 1)
    values = np.concatenate([law.ppf(part) for part in parts])
    return _core.Marginal.empirical(as_observations(name, values), False, threads)

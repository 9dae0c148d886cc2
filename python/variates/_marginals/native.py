"""Turns marginals into the core's."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from variates import _core
from variates._errors import TabulationError
from variates._marginals import grid, lattice
from variates._marginals.calls import probing
from variates._marginals.distributions import as_distribution, identity_of, is_distribution
from variates._marginals.empirical import Empirical, as_observations, observed
from variates._marginals.given import Marginals
from variates._marginals.law import Distribution, Lattice
from variates._marginals.scipy_laws import as_named, own_staircase
from variates._marginals.tails import SINGLE_PRECISION
from variates._marginals.zero_inflated import ZeroInflated
from variates._progress import Bar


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

    @property
    def smallest_probability(self) -> float:
        return 1e-10 if self.grid_size is None else 0.5 / max(self.grid_size, 1)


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
            others: dict[Hashable, Distribution] = {}
            for position, (key, item) in enumerate(zip(keys, given.items, strict=True)):
                if made.get(key) is None and key not in others and _needs_a_table(item):
                    if (law := own_staircase(name(position), item)) is None:
                        law = laws[key] = as_distribution(name(position), item)
                    others[key] = law
                    if law.atoms is not None:
                        made[key] = _from_distribution(name(position), law, use)
            plain = {key: law for key, law in others.items() if _suits_the_grid(law, use)}
            quick = grid.each_on_grid(list(plain.values()), use.grid_size, use.needs_variance)
            made.update(zip(plain, quick, strict=True))
    natives = []
    for position, (key, item) in enumerate(zip(keys, given.items, strict=True)):
        native = made.get(key)
        if native is None and key in laws:
            with probing():
                native = _from_distribution(name(position), laws[key], use)
        made[key] = native = native or to_native(name(position), item, use)
        natives.append(native)
        if bar is not None:
            bar.show(position + 1)
    return natives


def _needs_a_table(marginal: Any) -> bool:
    has_one = isinstance(marginal, Empirical) and type(marginal).ppf is Empirical.ppf
    return not has_one and is_distribution(marginal)


def _suits_the_grid(law: Distribution, use: Use) -> bool:
    is_listed = law.atoms is not None or law.lattice is not None
    return not is_listed and not (use.needs_variance and law.lacks_variance())


def to_native(name: str, marginal: Any, use: Use) -> _core.Marginal:
    if _needs_a_table(marginal):
        with probing():
            return _from_distribution(name, as_distribution(name, marginal), use)
    if isinstance(marginal, Empirical):
        return marginal._native
    return _core.Marginal.empirical(observed(name, marginal), False, use.threads)


def _from_distribution(name: str, law: Distribution, use: Use) -> _core.Marginal:
    if use.needs_variance and law.lacks_variance():
        _core.refuse_infinite_variance(name)
    if law.atoms is not None:
        return _listed(name, law.atoms)
    if law.lattice is not None:
        return _from_lattice(name, law, law.lattice, use)
    native = _from_quantiles(name, law.vetted(), use)
    return native.shifted(law.shift, rounded=False) if law.shift else native


def _listed(name: str, atoms: lattice.Atoms) -> _core.Marginal:
    _core.check_finite(f"{name}: its list of probabilities", atoms[1])
    return _core.Marginal.discrete(*atoms)


def _from_lattice(name: str, law: Distribution, steps: Lattice, use: Use) -> _core.Marginal:
    centre = lattice.centre_of(name, law, steps)
    if use.needs_variance and lattice.lacks_variance(steps, centre):
        _core.refuse_infinite_variance(name)
    if atoms := lattice.list_atoms(steps, centre, use.smallest_probability):
        return _listed(name, atoms)
    if not steps.cdf_is_a_sum:
        if use.grid_size:
            return _on_grid(name, law, use.grid_size, use.threads)
        smooth = lattice.smoothed(law, steps)
        if lattice.is_fine(law, steps):
            return _tabulate(name, smooth, use).shifted(steps.offset, rounded=True)
        if not steps.ppf_is_a_search and (window := lattice.coarse_window(steps, centre)):
            table = _tabulate(name, lattice.outside(smooth, window), use)
            return table.spliced(*lattice.within(steps, window)).shifted(steps.offset, rounded=True)
    raise ValueError(
        f"{name} spreads over millions of values, too many to list, and is too uneven to "
        "tabulate. Truncate it, or pass a sample of it as observations."
    )


def _from_quantiles(name: str, law: Distribution, use: Use) -> _core.Marginal:
    try:
        native = _tabulate(name, law, use)
    except TabulationError:
        if use.grid_size:
            return _on_grid(name, law, use.grid_size, use.threads)
        if law.precision:
            raise
        return _tabulate(name, replace(law, precision=SINGLE_PRECISION), use)
    if use.grid_size and (
        native.table_error > max(1e-7, 0.01 / use.grid_size)
        or (native.variance_is_out_of_reach and law.has_variance())
    ):
        return _on_grid(name, law, use.grid_size, use.threads)
    return native


def _tabulate(name: str, law: Distribution, use: Use) -> _core.Marginal:
    return _core.Marginal.tabulate(
        law.ppf,
        law.isf,
        use.smallest_probability,
        use.needs_variance,
        law.noisy,
        law.precision,
        law.trust_tails,
        use.far_tails,
        name,
    )


def _on_grid(name: str, law: Distribution, size: int, threads: int) -> _core.Marginal:
    """Just the quantiles that will be taken, for a law that no list or table can hold."""
    parts = np.array_split((np.arange(size) + 0.5) / size, size // 4096 + 1)
    values = np.concatenate([law.ppf(part) for part in parts])
    return _core.Marginal.empirical(as_observations(name, values), False, threads)

"""SDEs that switch regime at exact random times."""

from collections.abc import Iterable, Mapping
from typing import Any

from variates._inputs.arguments import brief
from variates._inputs.frames import read_entries
from variates._inputs.labels import Labels
from variates._paths.noise import as_reset
from variates._paths.rates import Rate, as_pair, as_rate_table
from variates._paths.sde import SDE
from variates._paths.sde_model import SdeModel
from variates._paths.system import System
from variates._tracing.signatures import warn_of_names


class SwitchingSDE(SdeModel):
    """An `SDE` for each regime, and switches between them at exact random times.

    Parameters
    ----------
    regimes
        The SDEs, which share one state. They are numbered from 0. If they come in a dict, a
        labelled generator is aligned to its keys.
    rates
        A generator matrix, whose diagonal may be left at zero, or a dict ``{(from, to): rate}``.
        A rate is a number, a function of ``t`` or ``(t, y)``, a `Rate` or a `Piecewise`. In its
        place may stand a holding time, `After`, or a level, `Above` or `Below`. In a dict,
        ``(k, k)`` is a jump that stays in regime k.
    resets
        ``{(from, to): reset}``, for the state after a switch: a constant, a function of ``t`` or
        ``(t, y)``, a distribution, or a `Reset`. Without one, the state carries over.

    Examples
    --------
    >>> calm = vr.SDE(lambda t, y: 0.08 * y, lambda t, y: 0.1 * y)
    >>> crisis = vr.SDE(lambda t, y: -0.2 * y, lambda t, y: 0.4 * y)
    >>> crash = {(0, 1): lambda t, y: 0.9 * y}
    >>> model = vr.SwitchingSDE([calm, crisis], {(0, 1): 0.5, (1, 0): 2}, crash)
    >>> model.moments(100, [0, 10], paths=100_000, dt=0.1, rng=1).regime_probability[-1].round(2)
    array([0.8, 0.2])
    """

    __module__ = "variates"

    def __init__(
        self,
        regimes: Iterable[SDE],
        rates: Any,
        resets: Mapping[tuple[int, int], Any] | None = None,
    ) -> None:
        listed: list[Any] = list(regimes) if isinstance(regimes, Iterable) else []
        named, self._regimes = read_entries(regimes) or (Labels(), listed)
        if not self._regimes or not all(isinstance(sde, SDE) for sde in self._regimes):
            error = TypeError if self._regimes or not isinstance(regimes, Iterable) else ValueError
            raise error(f"regimes = {brief(regimes)} must be a list of one vr.SDE or more.")
        if not (resets is None or isinstance(resets, Mapping)):
            raise TypeError(f"resets = {brief(resets)} must be a dict {{(from, to): reset}}.")
        pairs = {as_pair("resets", key): reset for key, reset in (resets or {}).items()}
        table, labels = as_rate_table(rates, named)
        for (i, j), rate in table.items() if isinstance(table, dict) else ():
            if isinstance(rate, Rate):
                warn_of_names(f"rates[{i}, {j}]", rate.function)
        self._system = System(
            [sde._equation for sde in self._regimes],
            table,
            {(i, j): as_reset(f"resets[{i}, {j}]", reset) for (i, j), reset in pairs.items()},
            labels=labels,
        )
        self._system.check()

    def _arguments(self) -> dict[str, Any]:
        system = self._system
        names = system.labels.names
        regimes = self._regimes if names is None else dict(zip(names, self._regimes, strict=True))
        return {"regimes": regimes, "rates": system.rates, "resets": system.resets}

    def __repr__(self) -> str:
        return f"SwitchingSDE({len(self._regimes)} regimes, {len(self._system.resets)} resets)"

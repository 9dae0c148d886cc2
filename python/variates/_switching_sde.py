"""SDEs that switch regime at exact random times."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from variates._arguments import RngLike, brief
from variates._equation import Scheme
from variates._model import Model
from variates._noise import as_reset
from variates._path_results import Moments, Paths
from variates._rates import as_pair, as_rate_table
from variates._runs import Run, Switching
from variates._sde import SDE
from variates._system import System


class SwitchingSDE(Model):
    """An `SDE` for each regime, and switches between them at exact random times.

    Parameters
    ----------
    regimes
        The SDEs, which share one state. They are numbered from 0.
    rates
        A generator matrix, whose diagonal may be left at zero, or a dict ``{(from, to): rate}``.
        A rate is a number, a function of ``t`` or ``(t, y)``, a `Rate` or a `Piecewise`. In a dict,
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
        self._regimes = list(regimes) if isinstance(regimes, Iterable) else []
        if not self._regimes or not all(isinstance(sde, SDE) for sde in self._regimes):
            error = TypeError if self._regimes or not isinstance(regimes, Iterable) else ValueError
            raise error(f"regimes = {brief(regimes)} must be a list of one vr.SDE or more.")
        if not (resets is None or isinstance(resets, Mapping)):
            raise TypeError(f"resets = {brief(resets)} must be a dict {{(from, to): reset}}.")
        pairs = {as_pair("resets", key): reset for key, reset in (resets or {}).items()}
        self._system = System(
            [sde._equation for sde in self._regimes],
            as_rate_table(rates),
            {(i, j): as_reset(f"resets[{i}, {j}]", reset) for (i, j), reset in pairs.items()},
        )
        self._system.check()

    def simulate(
        self,
        y0: Any,
        t: Any,
        *,
        paths: int | float = 1,
        dt: float | None = None,
        scheme: Scheme | None = None,
        regime0: Any = 0,
        switching: Switching = "auto",
        reuse_uniform: bool = False,
        log_switches: bool = True,
        rng: RngLike = None,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Paths:
        """Draw paths, and give their values at exactly the times `t`.

        Parameters
        ----------
        y0
            The state at ``t[0]``: a number, a vector, a number or a row for each path, or a
            distribution (for a vector state, a list of them, a `Gaussian` or a `Norta`).
        t
            The start, and then the output times, in increasing order.
        paths
            How many independent paths.
        dt
            The largest step. A regime's own `dt` holds if it is smaller.
        scheme
            For the regimes that have none of their own.
        regime0
            The regime at the start: an int, an int for each path, or a probability for each regime.
        switching
            ``"direct"``, ``"thinning"`` or ``"randomized"``, which are all exact. ``"auto"`` takes
            the fastest for each regime.
        reuse_uniform
            Let one uniform serve several decisions. It draws fewer numbers, and is no faster.
        log_switches
            Whether to keep the list of all switches, at 24 bytes each.
        rng
            None, an integer, a ``SeedSequence`` or a ``Generator``.
        threads
            By default, all usable CPUs. It never changes the result.
        progress
            By default, a bar appears on a terminal after two seconds, if tqdm is installed.
        """
        run = Run.of(
            paths,
            rng,
            threads,
            progress,
            regime0=regime0,
            regimes=len(self._regimes),
            switching=switching,
            reuse_uniform=reuse_uniform,
            log_switches=log_switches,
        )
        return self._system.job(y0, t, run, scheme, dt).simulate()

    def moments(
        self,
        y0: Any,
        t: Any,
        *,
        paths: int | float,
        dt: float | None = None,
        scheme: Scheme | None = None,
        regime0: Any = 0,
        switching: Switching = "auto",
        reuse_uniform: bool = False,
        of: Callable[..., Any] | None = None,
        rng: RngLike = None,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Moments:
        """Means and covariances over the paths that `simulate` would give, without storing them.

        `of` is a function of ``(t, y)`` or ``(t, y, regime)`` to take moments of, in place of the
        state. The other arguments are those of `simulate`.
        """
        run = Run.of(
            paths,
            rng,
            threads,
            progress,
            regime0=regime0,
            regimes=len(self._regimes),
            switching=switching,
            reuse_uniform=reuse_uniform,
        )
        return self._system.job(y0, t, run, scheme, dt).moments(of)

    def _arguments(self) -> dict[str, Any]:
        system = self._system
        return {"regimes": self._regimes, "rates": system.rates, "resets": system.resets}

    def __repr__(self) -> str:
        return f"SwitchingSDE({len(self._regimes)} regimes, {len(self._system.resets)} resets)"

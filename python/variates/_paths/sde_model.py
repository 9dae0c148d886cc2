"""The methods that `SDE` and `SwitchingSDE` share."""

from collections.abc import Callable
from typing import Any, Unpack

from variates._model import Model
from variates._paths import summary
from variates._paths.job import Job
from variates._paths.options import Options, lists_options
from variates._paths.results import Moments, Paths
from variates._paths.system import System


class SdeModel(Model):
    _system: System

    @lists_options
    def simulate(
        self,
        y0: Any,
        t: Any,
        paths: int | float = 1,
        *,
        log_switches: bool = True,
        threads: int | None = None,
        progress: bool | None = None,
        **options: Unpack[Options],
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
            The largest step. A regime's own `dt` holds if it is smaller. By default, trial runs
            choose a step that puts means and variances within 2%. If they find none, you get an
            `AccuracyWarning`. The step that was used is the result's ``dt``.
        scheme
            One of the schemes that `SDE` lists. In a `SwitchingSDE` it serves the regimes that have
            none of their own. For a single `SDE`, it replaces the one given to the constructor.
        regime0
            The regime at the start: an int, an int for each path, or a probability for each regime.
        switching
            ``"direct"``, ``"thinning"`` or ``"randomized"``, which are all exact. ``"auto"`` takes
            the fastest for each regime.
        reuse_uniform
            Let one uniform serve several decisions. It draws fewer numbers, and is no faster.
        stop
            An `Above` or a `Below`, or a list of them. A path stops when it first reaches one of
            these levels, and keeps its state from then on. The result's ``stop_time`` says when.
        track
            ``{name: tracker}``, each a `Maximum`, a `Minimum` or an `Integral`. The result has
            their values in ``tracked[name]``.
        antithetic
            Drive paths 2i and 2i + 1 by opposite noise. `paths` must be even.
        log_switches
            Whether to keep the list of all switches and jumps, at 24 bytes each.
        rng
            None, an integer, a ``SeedSequence`` or a ``Generator``.
        threads
            By default, all usable CPUs. It never changes the result.
        progress
            By default, a bar appears on a terminal after two seconds, if tqdm is installed.
        """
        job = Job.of(
            self._system,
            y0,
            t,
            paths,
            options,
            threads=threads,
            progress=progress,
            log_switches=log_switches,
        )
        return job.simulate()

    @lists_options
    def moments(
        self,
        y0: Any,
        t: Any,
        paths: int | float,
        *,
        of: Callable[..., Any] | None = None,
        threads: int | None = None,
        progress: bool | None = None,
        **options: Unpack[Options],
    ) -> Moments:
        """Means and covariances over the paths that `simulate` would give, without storing them.

        The arguments that are not listed here are those of `simulate`.

        Parameters
        ----------
        of
            A function of ``(t, y)`` or ``(t, y, regime)`` to take moments of, in place of the
            state. If it has a parameter named ``stopped``, that says whether the path has stopped.
            One that is named after a key of `track` gets that tracked value.
        """
        return Job.of(
            self._system, y0, t, paths, options, threads=threads, progress=progress
        ).moments(of)

    def summary(self, y0: Any = None, t: Any = None) -> str:
        """The equations as they are traced now, the outside values that they read, and the options.

        Parameters
        ----------
        y0
            A start, which tells the size of the state. By default it is the smallest size that
            the model's functions and constants fit.
        t
            The times of a run, if the functions don't work between 0 and 1.

        Examples
        --------
        >>> print(vr.SDE(lambda t, y, mu=0.05: mu * y, 1).summary())  # doctest: +ELLIPSIS
        SDE, variates ...
          drift = 0.05 * y
          diffusion = 1
        ...
        Outside values
          mu = 0.05  # default; read by drift
        """
        return summary.of_system(self._system, y0, t)

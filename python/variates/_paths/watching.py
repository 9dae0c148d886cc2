"""What a call watches its paths for: where they stop, and what is tracked along them."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from variates import _core
from variates._inputs.arguments import brief
from variates._model import Model, function_name
from variates._paths.triggers import Level, as_watched


class Tracker(Model):
    _kind: ClassVar[_core.TrackKind]

    def __init__(self, of: Callable[..., Any] | None = None) -> None:
        self._of = as_watched(type(self).__name__, of)

    def _arguments(self) -> dict[str, Any]:
        return {"of": self._of}

    def __repr__(self) -> str:
        return f"{type(self).__name__}({'' if self._of is None else function_name(self._of)})"


class Maximum(Tracker):
    """For the `track` of `SDE.simulate`: a path's largest value up to each output time.

    What the path does between the ends of a step counts.

    Parameters
    ----------
    of
        A function of ``(t, y)`` that gives the number to track; by default, the state.

    Examples
    --------
    >>> track = {"peak": vr.Maximum()}
    >>> out = vr.SDE(0, 1).simulate(0, [0, 1], paths=1_000_000, dt=0.1, track=track, rng=1)
    >>> round(float(out.tracked["peak"][:, -1].mean()), 2)
    0.8
    """

    __module__ = "variates"
    _kind = _core.TrackKind.__members__["maximum"]


class Minimum(Tracker):
    """For `track`: a path's smallest value up to each output time. `of` is as for `Maximum`.

    Examples
    --------
    >>> vr.SDE(-1, 0).simulate(0, [0, 2], dt=1, track={"low": vr.Minimum()}).tracked["low"]
    array([[ 0., -2.]])
    """

    __module__ = "variates"
    _kind = _core.TrackKind.__members__["minimum"]


class Integral(Tracker):
    """For `track`: a path's integral over time, from the start up to each output time.

    It uses the trapezoidal rule on the steps. `of` is as for `Maximum`.

    Examples
    --------
    >>> vr.SDE(1, 0).simulate(0, [0, 2], dt=1, track={"area": vr.Integral()}).tracked["area"]
    array([[0., 2.]])
    """

    __module__ = "variates"
    _kind = _core.TrackKind.__members__["integral"]


@dataclass(frozen=True, slots=True)
class Watching:
    stop: tuple[Level, ...]
    track: dict[str, Tracker]

    @classmethod
    def of(cls, stop: Any, track: Any) -> Self | None:
        if stop is None and track is None:
            return None
        levels = tuple(stop) if isinstance(stop, list | tuple) else () if stop is None else (stop,)
        if not all(isinstance(level, Level) for level in levels):
            raise TypeError(
                f"stop = {brief(stop)} must be vr.Above(level), vr.Below(level), or a list of them."
            )
        if not isinstance(track := {} if track is None else track, Mapping):
            raise TypeError(
                f"track = {brief(track)} must be a dict, such as {{'peak': vr.Maximum()}}."
            )
        for name, tracker in track.items():
            if not isinstance(name, str) or name == "stopped":
                error = ValueError if isinstance(name, str) else TypeError
                raise error(f"track has the key {name!r}. Use any string but 'stopped'.")
            if not isinstance(tracker, Tracker):
                raise TypeError(
                    f"track[{name!r}] = {brief(tracker)} must be vr.Maximum(), vr.Minimum() or "
                    "vr.Integral()."
                )
        return cls(levels, dict(track))

    def quantities(self) -> list[Callable[..., Any]]:
        """Its functions of (t, y)."""
        given = [each._of for each in self.stop] + [each._of for each in self.track.values()]
        return [of for of in given if of is not None]

    def identity(self) -> tuple[Hashable, tuple[Any, ...]]:
        """Its kinds and names, and its numbers and functions."""
        kinds = *map(type, self.stop), *((name, type(each)) for name, each in self.track.items())
        parts = [part for each in self.stop for part in (each._level, each._of)]
        return kinds, (*parts, *(each._of for each in self.track.values()))

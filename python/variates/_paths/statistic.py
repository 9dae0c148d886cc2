"""Gives the `of` of `moments` the regime and the tracked values that it asks for."""

import difflib
from collections.abc import Callable, Sequence
from typing import Any

from variates._inputs.arguments import brief
from variates._tracing.signatures import arguments_of, parameters_of


def in_context(
    of: Any, regimes: int, tracked: Sequence[str], *, is_watched: bool
) -> Callable[..., Any] | None:
    """A function of (t, y, z), where z has the regime, whether the path has stopped, and the
    tracked values. None if `of` takes only (t, y)."""
    if not callable(of):
        raise TypeError(f"of = {brief(of)} must be a function of (t, y) or (t, y, regime).")
    offered = ["stopped", *tracked]
    by_position, by_name = _wanted(of, offered, regimes, is_watched=is_watched)
    if not by_position and not by_name:
        return None
    places = {name: 1 + k for k, name in enumerate(offered)}

    def entry(z: Any, name: str) -> Any:
        if name not in places:  # A plain int, with which `of` can index and branch.
            return next((k for k in range(regimes - 1) if z[0] == k), regimes - 1)
        return z[1] > 0.5 if name == "stopped" else z[places[name]]

    def with_context(t: Any, y: Any, z: Any) -> Any:
        named = {name: entry(z, name) for name in by_name}
        return of(t, y, *[entry(z, name) for name in by_position], **named)

    return with_context


def _wanted(
    of: Callable[..., Any], offered: list[str], regimes: int, *, is_watched: bool
) -> tuple[list[str], list[str]]:
    """What to pass after t and y, by position and by name. Any name not offered is the regime."""
    try:
        parameters = parameters_of(of)
    except (TypeError, ValueError):
        parameters = []
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    rest = positional[2:] + [p for p in parameters if p.kind is p.KEYWORD_ONLY]
    takes_all = is_watched and any(p.kind is p.VAR_KEYWORD for p in parameters)
    others = [p for p in rest if p.name not in offered and p.default is p.empty]
    for k, p in enumerate(others if is_watched else ()):
        is_misspelt = regimes == 1 or difflib.get_close_matches(p.name, offered)
        if k > 0 or (p.name != "regime" and is_misspelt):
            raise TypeError(
                f"of takes {p.name!r}, which is not tracked. After (t, y) it may take "
                f"{', '.join(offered)} and regime."
            )
    asked = [p for p in rest if p.name in offered or p in others[:1]]
    if not takes_all and not any(p.name in offered or p.kind is p.KEYWORD_ONLY for p in asked):
        return ["" for _ in range(arguments_of("of", of, 2, 3) - 2)], []
    by_position = [p.name for p in asked if p.kind is p.POSITIONAL_ONLY]
    names = dict.fromkeys([p.name for p in asked] + (offered if takes_all else []))
    return by_position, [name for name in names if name not in by_position]

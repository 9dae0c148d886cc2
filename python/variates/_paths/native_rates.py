"""Turns rates, holding times and levels into the core's."""

from collections.abc import Callable
from typing import Any

from variates import _core
from variates._inputs.arguments import Floats
from variates._paths.rates import Piecewise, Trigger
from variates._paths.triggers import After, Level
from variates._tracing.branches import Exact
from variates._tracing.calls import Layout
from variates._tracing.tracer import Tracer


def native_rate(
    name: str,
    rate: Trigger,
    tracer: Tracer,
    state: tuple[int, ...] | None,
    points: Floats,
    regime: int | None = None,
    *,
    only_jumps: bool = False,
) -> _core.Rate:
    """`state` is the shape of y, or None for a model without one."""
    if isinstance(rate, After):
        return _core.Rate(rate._native)
    if isinstance(rate, Level):
        return _core.Rate(
            native_level(name, rate, tracer, state or (), points, regime, only_jumps=only_jumps)
        )
    function, bound = rate.function, rate.bound
    if isinstance(function, Piecewise) and bound is None:
        return _core.Rate(_core.Function(), function._native)
    layout = Layout(((),))
    if rate._count == 2 and state is not None:
        layout = Layout(((), state))
    elif rate._count == 2:
        function = without_state(name, function)
    # A state that only jumps can land just where its rate is 0.
    exact: Exact = "in sign" if only_jumps else "at jumps"
    native, _ = tracer.compile(name, function, layout, points, regime, exact=exact)
    if bound is None and len(layout.shapes) == 1 and (reason := tracer.why_not_traced(native)):
        raise ValueError(
            f"{name} can't be traced, so no bound can be derived for it. Give one, as in "
            f"vr.Rate(function, bound=...). {reason}"
        )
    return _core.Rate(native, bound._native if isinstance(bound, Piecewise) else bound)


def native_level(
    name: str,
    level: Level,
    tracer: Tracer,
    state: tuple[int, ...],
    points: Floats,
    regime: int | None = None,
    *,
    only_jumps: bool = False,
) -> _core.Crossing:
    """A state that `only_jumps` can land just on the level, so that the last bit decides."""
    height, _ = tracer.compile(
        f"The level of {name}", level._level, Layout(((),)), points, regime, exact="throughout"
    )
    exact: Exact = "throughout" if only_jumps else "at jumps"
    of = native_of(name, level._of, tracer, state, points, regime, exact=exact)
    return _core.Crossing(level._is_upward, height, of)


def native_of(
    name: str,
    of: Any,
    tracer: Tracer,
    state: tuple[int, ...],
    points: Floats,
    regime: int | None = None,
    *,
    exact: Exact = "at jumps",
) -> _core.Function:
    if of is None:
        return _core.Function()
    return tracer.compile(f"In {name}, of", of, Layout(((), state)), points, regime, exact=exact)[0]


def without_state(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
    """Lets a rate that was written for an SDE, but ignores y, serve a model without a state."""

    def of_time(t: Any) -> Any:
        try:
            return function(t, None)
        except (TypeError, AttributeError) as error:
            raise TypeError(
                f"{name} takes (t, y), but this model has no state. Make it a function of t alone."
            ) from error

    return of_time


def placeholders(rates: dict[tuple[int, int], Trigger]) -> list[_core.Transition]:
    """Transitions without their functions, so that the core can check a model at once."""
    return [_core.Transition(*pair, _core.Rate(_core.Function(0.0), None)) for pair in rates]

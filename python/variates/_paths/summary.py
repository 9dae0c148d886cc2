"""The text of `summary()` for the models of events and paths."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from variates._config import __version__
from variates._inputs.arguments import Floats
from variates._inputs.labels import Labels
from variates._marginals.empirical import Empirical
from variates._model import function_name
from variates._paths.equation import Equation
from variates._paths.native_rates import without_state
from variates._paths.noise import Noise, Reset, is_multivariate_normal
from variates._paths.rates import Piecewise, RateTable, Trigger
from variates._paths.runs import as_times, probe_times
from variates._paths.starts import Start
from variates._paths.system import System
from variates._paths.triggers import After, Level
from variates._tracing.calls import Layout
from variates._tracing.formulas import Formulas, array_text, number_text
from variates._tracing.outside_values import OutsideValue, outside_values
from variates._tracing.tracer import Tracer
from variates._vectors.gaussian import Gaussian

_MOST_VARIABLES = 2048
"""The longest state that is tried when no y0 is given."""
_MOST_SWITCHES = 100
"""The most rates of a generator matrix that get a line each."""


@dataclass(frozen=True)
class _Part:
    """One of a model's functions, or the constant in its place."""

    name: str
    function: Any
    takes_state: bool = True
    noise: Noise | None = None
    regime: int = 0

    def shapes(self, state: tuple[int, ...]) -> tuple[tuple[int, ...], ...]:
        if self.noise is not None:
            return (), state, self.noise.shape
        return ((), state) if self.takes_state else ((),)


_Item: TypeAlias = str | _Part
_Sections: TypeAlias = dict[str, list[_Item]]


def of_poisson_process(rate: Trigger, t: Any) -> str:
    sections = {"Events": list(_trigger_items("rate", rate, 0, has_state=False))}
    return _text(["PoissonProcess"], sections, _times(t))


def of_chain(rates: RateTable, regimes: int, labels: Labels, notes: list[str], t: Any) -> str:
    names = [f"Regimes: {', '.join(f'{k} is {x!r}' for k, x in enumerate(labels.names or ()))}"]
    head = [f"MarkovChain of {regimes} regimes", *(names if labels.names else []), *notes]
    return _text(head, {"Switches": list(_switch_items(rates, {}, has_state=False))}, _times(t))


def of_system(system: System, y0: Any, t: Any) -> str:
    times, equations, names = _times(t), system.equations, system.labels.names
    sections: _Sections = {}
    for k, equation in enumerate(equations):
        heading = f"Regime {k}" + (f", {names[k]!r}" if names else "")
        sections["Equation" if system.alone else heading] = list(_equation_items(equation, k))
    sections["Switches"] = list(_switch_items(system.rates, system.resets, has_state=True))
    parts = [item for items in sections.values() for item in items if isinstance(item, _Part)]

    def fits(state: tuple[int, ...], y: Any = 1.0) -> bool:
        return _fits(equations, parts, probe_times(times)[0], np.full(state, y))

    if y0 is None:
        states = itertools.chain([()], ((d,) for d in range(1, _MOST_VARIABLES + 1)))
        if (state := next(filter(fits, states), None)) is None:
            raise ValueError(
                "The size of the state can't be told, as the model's functions and constants fit "
                f"no y0 of up to {_MOST_VARIABLES} ones. Pass a start, as in summary(y0=[1, 2]), "
                "and t if the functions don't work between the times 0 and 1."
            )
        start = Start(state, np.ones((1, *(state or (1,)))))
    else:
        rows = len(y0) if getattr(y0, "ndim", 0) == 2 else 1
        start = Start.of(y0, rows, lambda _: False)
    size = f"a vector of {start.variables}" if start.shape else "one number"
    is_open = y0 is None and fits((start.variables + 1,))
    head = [
        "SDE" if system.alone else f"SwitchingSDE of {len(equations)} regimes",
        f"The state y is {size}." + " The model also takes a longer one: pass y0." * is_open,
    ]
    return _text(
        head, sections, times, start.shape, [e.clipped(start.examples()) for e in equations]
    )


def _times(t: Any) -> Floats:
    return as_times([0, 1] if t is None else t)


def _fits(equations: list[Equation], parts: list[_Part], t: float, y: Floats) -> bool:
    """Whether all of the model works with this state."""
    if any(len(end) not in (0, 1, y.size) for e in equations for end in (e.lower, e.upper)):
        return False
    for part in parts:
        equation, result = equations[part.regime], part.function
        arguments = [np.float64(t), equation.clipped(y.reshape(-1, 1)).reshape(y.shape).copy()[()]]
        if part.noise is not None:
            arguments.append(part.noise.examples()[:, 0].reshape(part.noise.shape)[()])
        try:
            with np.errstate(all="ignore"):
                result = result(*arguments[: len(part.shapes(()))]) if callable(result) else result
            shape = np.shape(result)
        except Exception:
            return False
        if shape[:1] not in ((), (y.size,)):
            return False
        if part.name == "diffusion" and equation.corr is not None:
            noises = shape[1] if len(shape) == 2 else y.size
            if noises < 2 if isinstance(equation.corr, float) else noises != len(equation.corr):
                return False
    return True


def _equation_items(equation: Equation, regime: int) -> Iterator[_Item]:
    yield "dy = drift dt + diffusion dw"
    yield _Part("drift", equation.drift, regime=regime)
    yield _Part("diffusion", equation.diffusion, regime=regime)
    for k, jump in enumerate(equation.jumps):
        yield from _trigger_items(f"jumps[{k}].rate", jump._rate, regime, has_state=True)
        yield from _reset_items(f"jumps[{k}].reset", jump._reset, regime)
    usual = "euler" if equation.calculus == "ito" else "heun"
    yield f"noise: {'Wiener' if equation.noise is None else f'Lévy, by {equation.noise!r}'}"
    yield f"corr: {'none' if equation.corr is None else array_text(equation.corr)}"
    yield f"calculus: {equation.calculus}"
    yield f"scheme: {equation.scheme or f'{usual}, by default'}"
    yield f"dt: {'set by each run' if equation.dt is None else f'at most {equation.dt}'}"
    ends = [
        f"{name} {array_text(end[0] if len(end) == 1 else end)}, "
        for name, end in (("lower", equation.lower), ("upper", equation.upper))
        if end
    ]
    yield f"bounds: {''.join(ends)}boundary {equation.boundary}" if ends else "bounds: none"


def _switch_items(
    rates: RateTable, resets: Mapping[tuple[int, int], Any], *, has_state: bool
) -> Iterator[_Item]:
    if isinstance(rates, dict):
        for (i, j), rate in rates.items():
            yield from _trigger_items(f"rates[{i}, {j}]", rate, i, has_state=has_state)
    elif len(pairs := np.argwhere((rates > 0) & ~np.eye(len(rates), dtype=bool))) > _MOST_SWITCHES:
        yield f"rates = {array_text(rates)}"
    else:
        yield from (f"rates[{i}, {j}] = {number_text(rates[i, j])}" for i, j in pairs)
    for (i, j), reset in resets.items():
        yield from _reset_items(f"resets[{i}, {j}]", reset, i)


def _trigger_items(name: str, rate: Trigger, regime: int, *, has_state: bool) -> Iterator[_Item]:
    if isinstance(rate, After):
        yield f"{name}: after a holding time of {_law_text(rate._time)}"
    elif isinstance(rate, Level):
        watched = "y" if rate._of is None else f"{name}.of"
        yield f"{name}: when {watched} {'rises' if rate._is_upward else 'falls'} to {name}.level"
        yield _Part(f"{name}.level", rate._level, takes_state=False, regime=regime)
        if rate._of is not None:
            yield _Part(f"{name}.of", rate._of, regime=regime)
    else:
        function, takes_state = rate.function, rate._count == 2
        if isinstance(function, Piecewise):
            yield f"{name}: {_steps_text(function)}"
        elif takes_state and not has_state:
            yield _Part(name, without_state(name, function), takes_state=False)
        else:
            yield _Part(name, function, takes_state, regime=regime)
        if isinstance(rate.bound, Piecewise):
            yield f"{name}.bound: {_steps_text(rate.bound)}"
        elif rate.bound is not None:
            yield f"{name}.bound = {number_text(rate.bound)}"


def _reset_items(name: str, reset: Any, regime: int) -> Iterator[_Item]:
    if isinstance(reset, Noise):
        yield f"{name}: drawn from {_law_text(reset.law)}"
    elif isinstance(reset, Reset):
        yield _Part(name, reset._function, reset._count > 1, reset._noise, regime)
        if reset._noise is not None:
            yield f"z in {name}: drawn from {_law_text(reset._noise.law)}"
    else:
        yield _Part(name, reset, regime=regime)


def _steps_text(steps: Piecewise) -> str:
    return f"the values {array_text(steps.values)} between the times {array_text(steps.edges)}"


def _law_text(law: Any) -> str:
    if isinstance(law, list | tuple) and not all(map(np.isscalar, law)):
        return f"[{', '.join(map(_law_text, law))}]"
    if isinstance(law, float | int | list | tuple | np.ndarray):
        return array_text(law)
    if isinstance(law, Gaussian) or is_multivariate_normal(law):
        return f"a normal law of mean {array_text(law.mean)} and covariance {array_text(law.cov)}"
    if isinstance(law, Empirical):
        tails = f", tails={law.tails!r}" if law.tails else ""
        return f"Empirical({array_text(law.data)}, smooth={law.smooth}{tails})"
    if hasattr(law, "dist") and hasattr(law, "kwds"):
        named = (f"{key}={array_text(value)}" for key, value in law.kwds.items())
        return f"{law.dist.name}({', '.join([*map(array_text, law.args), *named])})"
    is_bare = " at 0x" in str(law) or "\n" in str(law)
    return f"an object of the type {type(law).__name__}" if is_bare else str(law)


class _Writer:
    """Traces the parts of one model, and gathers what they read."""

    def __init__(self, times: Floats, state: tuple[int, ...], states: list[Floats]) -> None:
        self._times, self._state, self._states = times, state, states
        self.formulas = Formulas()
        self.readers: dict[OutsideValue, list[str]] = {}
        self.unwatched: list[str] = []
        """The parts that use something which a trace can't look into."""

    def lines(self, part: _Part, place: str) -> list[str]:
        if not callable(part.function):
            return [f"{part.name} = {array_text(part.function)}"]
        shapes, tracer = part.shapes(self._state), Tracer(self._times)
        rows = [probe_times(self._times)[None], *self._states[part.regime : part.regime + 1]]
        points = np.vstack(rows if part.noise is None else [*rows, part.noise.examples()])
        try:
            # Exact operations stay as they were written, whereas fast ones may be rewritten.
            tape, shape = tracer.compile(
                part.name, part.function, Layout(shapes), points, exact="throughout"
            )
        except Exception as error:
            raise ValueError(
                f"{part.name}{place} fails at the times and states that summary tried, with "
                f"{error!r}. If it works elsewhere, pass the start and the times of a run."
            ) from error
        guards = tracer.guards_of(tape)
        for value in outside_values(part.function, guards):
            self.readers.setdefault(value, []).append(part.name + place)
        if guards is None or not guards.is_complete:
            self.unwatched.append(part.name + place)
        if guards is None:
            return [
                f"{part.name}: {function_name(part.function)} is not traced, so it is called back "
                f"in Python. {tracer.why_not_traced(tape)}"
            ]
        inputs = [
            f"{letter}{list(entry) or ''}"
            for letter, own in zip("tyz", shapes, strict=False)
            for entry in np.ndindex(own)
        ]
        return self.formulas.lines(part.name, tape, shape, inputs)


def _text(
    head: list[str],
    sections: _Sections,
    times: Floats,
    state: tuple[int, ...] = (),
    states: list[Floats] | None = None,
) -> str:
    """`states` has, for each regime, some at which to try the functions."""
    writer = _Writer(times, state, states or [])
    blocks: dict[str, list[str]] = {}
    for heading, items in sections.items():
        place = f" in {heading.partition(',')[0].lower()}" if heading.startswith("Regime") else ""
        lines = blocks[heading] = []
        for item in items:
            lines += [item] if isinstance(item, str) else writer.lines(item, place)
    copied = {value.text: f"  # equal to {value.name}" for value in reversed(writer.readers)}
    blocks["Tables"] = [
        f"{name} = {text}{copied.get(text, '')}" for text, name in writer.formulas.tables.items()
    ]
    blocks["Outside values"] = [
        f"{value.name} = {value.text}  # {value.source}; read by {_some_of(readers)}"
        for value, readers in writer.readers.items()
    ]
    if writer.unwatched:
        blocks["Outside values"].append(
            f"These may read more, through opaque objects: {_some_of(writer.unwatched)}"
        )
    title = "\n".join([f"{head[0]}, variates {__version__}", *head[1:]])
    shown = ["\n  ".join([heading, *lines]) for heading, lines in blocks.items() if lines]
    return "\n\n".join([title, *shown])


def _some_of(names: list[str]) -> str:
    more = f" and {len(names) - 4} more" if len(names) > 4 else ""
    return ", ".join(names[:4]) + more

"""What the rows of a series' check mean for its user, and what would help."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from scipy import special

from variates import _core
from variates._inputs.arguments import Floats
from variates._models.check_report import Row

_CYCLES = {"month": "year", "weekday": "week", "hour": "day"}
_OF_LEVEL = {"mean", "spread", "skewness", "wet share"}
_OF_TAILS = {"highest value", "lowest value", "mean maximum"}
_OF_SPELLS = {"mean wet spell", "mean dry spell", "longest dry spell"}
_OF_MEMORY = {"spread of means", "lag 1 of means", "storage", "longest run below the mean"}

_DESPITE_MEMORY = (
    "The model has a long memory already, so look for a trend or a cycle that it lacks, and "
    "allow a margin for droughts."
)

_UNEVEN = 12
"""Parts of a cycle whose distances differ by more than this are not all off for one reason."""

_SUSPECT_CHANCE = 0.02
"""About how often a right model gets each hint."""

_FEWEST_CONTINUOUS = 20
"""A variable with fewer distinct values may well have no others."""


def _top(law: _core.Marginal) -> float:
    return float(law.quantile([1 - 1e-9])[0])


def capped_variables(model: _core.TimeSeries, values: Floats, rows: list[Row]) -> list[int]:
    """Those that are drawn from observed values, although the record shows no natural bound."""
    laws, count = model.marginals, values.shape[1]

    def is_capped(j: int, highest: float) -> bool:
        column = values[:, j]
        if np.count_nonzero(column == highest) > 2:
            return False
        law = max(laws[j::count], key=_top)
        if law.observations == 0 or _top(law) > law.sorted_observations()[-1]:
            return False
        return len(np.unique(column[~np.isnan(column)])) >= _FEWEST_CONTINUOUS

    maxima = (row for row in rows if row.topic == "highest value")
    return [row.variable for row in maxima if is_capped(row.variable, row.record)]


def advice(
    rows: list[Row], names: Sequence[str], capped: list[int], has_memory: bool
) -> Iterator[str]:
    """Causes come before their effects: a wrong season or a trend upsets other rows too."""

    def where(variables: Iterable[int]) -> str:
        own = sorted(set(variables))
        if len(own) == len(names):
            return ""
        listed = ", ".join(repr(names[j][:40]) for j in own[:3])
        return f" ({listed}{f' and {len(own) - 3} more' * (len(own) > 3)})"

    for cause, text, remedy in _findings(rows, has_memory):
        if cause:
            variables = (j for row in cause for j in (row.variable, row.other) if j >= 0)
            yield f"{text}{where(variables)}. {remedy}"
    if capped and not any(_is_too_extreme(row) for row in rows):
        yield (
            f"The model draws only from observed values, so it sets no new extremes{where(capped)}"
            '. If those matter, pass tails="gpd" to from_data.'
        )
    if unchecked := set(range(len(names))) - {row.variable for row in rows}:
        yield f"A variable with under three values in the record is not checked{where(unchecked)}."


def _is_too_extreme(row: Row) -> bool:
    is_beyond = (row.record < row.median) == (row.topic == "lowest value")
    return row.fails and row.topic in _OF_TAILS and is_beyond


def _uneven_parts(rows: list[Row]) -> dict[str, list[Row]]:
    """By cycle, the failed rows that neither a wrong marginal nor one freak value explains."""
    extreme = {row.variable for row in rows if _is_too_extreme(row)}
    freaks = extreme & {row.variable for row in rows if row.fails and row.topic == "skewness"}
    cycles: dict[tuple[str, int], list[Row]] = {}
    for row in rows:
        if " by " in row.topic or row.topic.startswith("spread between "):
            cycle = row.topic.split()[-1].removesuffix("s")
            cycles.setdefault((cycle, row.variable), []).append(row)
    uneven: dict[str, list[Row]] = {}
    for (cycle, variable), own in cycles.items():
        failed = [row for row in own if row.fails]
        if variable in freaks and len({row.part for row in failed} - {""}) <= 1:
            continue
        for topic in dict.fromkeys(row.topic for row in failed):
            distances = [row.distance for row in own if row.topic == topic]
            is_uneven = min(distances) < 0 < max(distances) or np.ptp(distances) > _UNEVEN
            if is_uneven or " by " not in topic:
                uneven.setdefault(cycle, []).extend(row for row in failed if row.topic == topic)
    return uneven


def _suspects(rows: list[Row], topics: set[str], *, either_side: bool) -> list[Row]:
    """Rows that don't fail, but are too far out for chance among those of these topics alone.

    A row counts by its own distance, or by its statistic's mean distance over the variables.
    """
    own = [row for row in rows if row.topic in topics]
    if any(row.fails for row in own):
        return []

    def is_unlikely(distance: float, tries: int) -> bool:
        chance = 2 * special.ndtr(-abs(distance)) if either_side else special.ndtr(-distance)
        return bool(chance * tries < _SUSPECT_CHANCE)

    distances: dict[str, list[float]] = {}
    for row in own:
        distances.setdefault(row.statistic, []).append(row.distance)
    shared = {
        statistic
        for statistic, each in distances.items()
        if is_unlikely(sum(each) / len(each), len(distances))
    }
    outside = (row for row in own if row.verdict == "outside")
    return [
        row for row in outside if row.statistic in shared or is_unlikely(row.distance, len(own))
    ]


def _findings(rows: list[Row], has_memory: bool) -> Iterator[tuple[list[Row], str, str]]:
    """The rows that show a fault, the fault, and its remedy."""
    failed, uneven = [row for row in rows if row.fails], _uneven_parts(rows)

    def among(*topics: str) -> list[Row]:
        return [row for row in failed if row.topic in topics]

    if cycles := [cycle for cycle in _CYCLES if cycle in uneven]:
        periods = [f'"{_CYCLES[cycle]}"' for cycle in cycles]
        option = periods[0] if len(periods) == 1 else f"({', '.join(periods)})"
        yield (
            [row for cycle in cycles for row in uneven[cycle]],
            f"The record varies by {' and '.join(cycles)} otherwise than the model does",
            f"from_data follows that with seasons={option}.",
        )
    yield (
        uneven.get("season", []),
        "The record's seasons differ from the model's",
        "See that it starts where a cycle does, or fit the seasons with from_data.",
    )
    explained = {row.variable for parts in uneven.values() for row in parts}
    by_part = [row for row in failed if " by " in row.topic and row.variable not in explained]
    yield (
        among(*_OF_LEVEL) + by_part,
        "The record's values have another level, spread or shape than the model's",
        "Give other marginals, or take the record's own with from_data.",
    )
    yield (
        among("trend"),
        "The record has a trend, which is beyond these models",
        "Take it out before the fit, and add it to the paths."
        + " If it is only a slow swing, memory=True allows for it." * (not has_memory),
    )
    yield (
        _suspects(rows, {"trend"}, either_side=True),
        "The record may have a trend, although chance could explain it",
        "A trend is beyond these models."
        + " If it is only a slow swing, memory=True allows for it." * (not has_memory),
    )
    yield (
        among("lag 1"),
        "Successive steps are correlated otherwise than in the model",
        'Give another acf, or fit it with from_data and kind="pearson", after any seasons.',
    )
    yield (
        among("correlation"),
        "Variables are correlated otherwise than in the model",
        'Give another acf, or fit them together with from_data and kind="pearson".',
    )
    slow = among(*_OF_MEMORY)
    too_calm = [row for row in slow if row.record > row.median]
    yield (
        too_calm,
        "The record has more slow swings than the model, which understates droughts and storage",
        _DESPITE_MEMORY if has_memory else "from_data fits them with memory=True.",
    )
    yield (
        _suspects(rows, _OF_MEMORY, either_side=False),
        "The record may have more slow swings than the model, although chance could explain them",
        _DESPITE_MEMORY if has_memory else "If droughts matter, try from_data with memory=True.",
    )
    calm = {row.variable for row in too_calm}
    yield (
        [row for row in slow if row.variable not in calm],
        "The record's means over many steps vary less than the model's",
        "More lags, or an acf that dies out sooner, would follow that.",
    )
    yield (
        among(*_OF_SPELLS),
        "Wet or dry spells are longer or shorter than the model's",
        'A fit with kind="spearman" comes closer to them, but then misses Pearson\'s lag 1.',
    )
    yield (
        [row for row in failed if _is_too_extreme(row)],
        "The record's extremes are beyond the model's",
        'tails="gpd" in from_data, or marginals with longer tails, reach further.',
    )
    yield (
        [row for row in among(*_OF_TAILS) if not _is_too_extreme(row)],
        "The model's extremes are beyond the record's",
        "Its tails may be too long, or the record's extremes may come in closer clusters.",
    )
    if shapes := [row for row in rows if row.verdict == "beyond the model"]:
        worst = max(shapes, key=Row.severity)
        pace = "quicker" if worst.record < worst.median else "slower"
        yield (
            shapes,
            f"The record rises on {worst.record:.0%} of its steps and the model on "
            f"{worst.median:.0%}",
            f"Rises that are {pace} than falls are beyond these models, unless seasons cause them, "
            "so don't rely on the shape of single events. This does not count against ok.",
        )

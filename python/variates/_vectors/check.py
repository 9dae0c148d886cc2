"""Lays a table out for the core's check, and words the advice."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from variates import _core
from variates._draws import drawing
from variates._inputs.arguments import Floats, RngLike, as_count, as_threads
from variates._inputs.frames import Frame, paired, read_frame
from variates._inputs.labels import Labels, find
from variates._inputs.table import Table
from variates._models.check_report import CheckReport, Row, in_codes_of_model


def check(
    model: Any, data: Any, rng: RngLike, records: Any, threads: int | None, progress: bool | None
) -> CheckReport:
    count, workers = as_count("records", records), as_threads(threads)
    values, names = _aligned(data, model._labels, model._count)
    native = model._fitted(workers)
    with drawing(count, rng, threads, progress, "check") as options:
        found = _core.check_rows(native, values, count, options)
    rows = [Row.of(row) for row in found.rows]
    gaps = np.isnan(values)
    advice = list(_advice([row for row in rows if row.fails], names, model, bool(gaps.any())))
    if empty := np.flatnonzero(gaps.all(axis=0)).tolist():
        advice.append(f"The record has no values of {_some(empty, names)}, which went unchecked.")
    return CheckReport(rows, count, names, advice, of_table=True)


def _aligned(data: Any, labels: Labels, count: int) -> tuple[Floats, list[str]]:
    """The columns in the model's order, and their names. A table may have others too."""
    if (frame := read_frame("frame", data)) is not None:
        data = frame = paired("frame", frame, strictly=True)
        given = frame.labels.names
        if given and labels.names and len(given) > count and (kept := find(given, labels.names)):
            wanted = {given[j] for j in kept}
            kept = [j for j, name in enumerate(given) if name in wanted]
            own = Labels([given[j] for j in kept])
            data = Frame(own, [frame.columns[j] for j in kept])
    table = Table(data, rows_matter=True)
    order = labels.order_in("frame", "column", table.labels.names)
    if order is None:
        if table.count != count:
            raise ValueError(
                f"frame has {table.count} columns, but there are {count} variables. Give a column "
                "for each variable."
            )
        order = list(range(count))
    values = np.empty((table.rows, count), order="F")
    for j, column in enumerate(order):
        values[:, j] = table.columns[column]
    in_codes_of_model(values, table.labels, order, labels)
    names = labels.names or [(table.labels.names or order)[j] for j in order]
    return values, [str(j if name is None else name) for j, name in enumerate(names)]


def _some(columns: list[int], names: list[str]) -> str:
    more = f" and {len(columns) - 3:,} more" * (len(columns) > 3)
    return ", ".join(names[j] for j in columns[:3]) + more


def _advice(failed: list[Row], names: list[str], model: Any, has_gaps: bool) -> Iterator[str]:
    marginal = list(dict.fromkeys(r.variable for r in failed if r.other < 0 <= r.variable))
    if marginal:
        yield (
            f"The record is unlike the model in the marginal of "
            f"{_some(marginal, names)}. Norta.from_data keeps the "
            'observed values, and with tails="gpd" goes beyond them.'
        )
    if any("correlation" in row.topic for row in failed):
        yield "The model misses the record's correlations. " + (
            "One parameter can't follow pairs that differ; the Gaussian and the t copula can."
            if model._count > 2 and hasattr(model.copula, "theta")
            else "Another copula, or more factors if it has factors, may suit it better."
        )
    if extremes := [row for row in failed if "rows with" in row.topic]:
        worst = max(extremes, key=Row.severity)
        yield _advice_on_extremes(worst, names, model)
    if failed and has_gaps:
        yield (
            "The synthetic records lose values in the same places, whatever their rows hold. If "
            "the record's gaps depend on its values, it differs from them for that reason alone."
        )


def _advice_on_extremes(row: Row, names: list[str], model: Any) -> str:
    side, other = ("High", "low") if " above a " in row.topic else ("Low", "high")
    often = f"{'more' if row.record > row.median else 'less'} often in the record than in the model"
    if "second" in row.topic:
        return (
            f"{side} values of {names[row.variable]} come with {other} ones of {names[row.other]} "
            f"{often}. One-sided copulas need positive dependence, so negate one of the two, and "
            'fit with copula="auto".'
        )
    if len(model._scores or ()) < 2:
        way = 'Norta.from_data(frame, copula="auto") chooses a copula by the data.'
    elif model._count > 2:
        way = "No copula that was tried suits all pairs, so fit those that matter alone."
    else:
        way = "No other copula that was tried is likelier."
    return f"{side} values come together {often}. {way}"

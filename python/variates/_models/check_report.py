"""What `check` finds: the statistics of a record beside those of synthetic ones."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from variates import _core, _plots
from variates._inputs.arguments import Floats, brief
from variates._inputs.labels import Labels, find
from variates._inputs.libraries import pandas_or_none
from variates._models import summary

_VERDICTS = {
    "within": "within",
    "outside": "outside",
    "far_outside": "far outside",
    "beyond_model": "beyond the model",
}
_ROWS_SHOWN = 12
_ROWS_SHOWN_IF_OK = 5
_VARIABLES_PLOTTED = 4
_MOST_PLOTTED = 12


@dataclass(frozen=True)
class Row:
    """As the core's ``CheckRow``, with the verdict in words."""

    statistic: str
    topic: str
    part: str
    variable: int
    other: int
    record: float
    low: float
    median: float
    high: float
    distance: float
    verdict: str

    @classmethod
    def of(cls, row: _core.CheckRow) -> Self:
        same = cls(*(getattr(row, field.name) for field in fields(cls)))
        return replace(same, verdict=_VERDICTS[row.verdict.name])

    @property
    def fails(self) -> bool:
        return self.verdict == "far outside"

    @property
    def is_far(self) -> bool:
        return self.fails or self.verdict == "beyond the model"

    def severity(self) -> tuple[bool, bool, float]:
        return self.fails, self.is_far, abs(self.distance)


def as_table(columns: dict[str, list[Any]]) -> Any:
    """A DataFrame, or without pandas a structured array."""
    if pandas := pandas_or_none():
        return pandas.DataFrame(columns)
    arrays = {name: np.array(column) for name, column in columns.items()}
    rows = len(next(iter(arrays.values())))
    table = np.empty(rows, [(name, array.dtype) for name, array in arrays.items()])
    for name, array in arrays.items():
        table[name] = array
    return table


def in_codes_of_model(values: Floats, given: Labels, order: list[int], labels: Labels) -> None:
    """Recodes a record's columns `order`, which may list their categories in another way."""
    for j, column in enumerate(order):
        own, known = given.categories_at(column), labels.categories_at(j)
        if own is None or known is None or own.are_numbers or own.values == known.values:
            continue
        is_there = ~np.isnan(values[:, j])
        used, places = np.unique(values[is_there, j].astype(np.intp), return_inverse=True)
        codes = np.array([labels.code(j, own.values[k]) for k in used])
        values[is_there, j] = codes[places]


class CheckReport:
    """The statistics of a record, beside their range in synthetic records.

    It comes from `TimeSeries.check` and `Norta.check`. Printed, it shows the worst rows of `table`,
    and `advice`.

    Examples
    --------
    >>> record = vr.TimeSeries(stats.gamma(2), 0.8).sample(2000, rng=1)
    >>> report = vr.TimeSeries(stats.gamma(2), 0.3).check(record, rng=2)
    >>> report.ok
    False
    >>> report.table.set_index("statistic").loc["lag 1", "verdict"]
    'far outside'
    """

    __module__ = "variates"

    def __init__(
        self,
        rows: list[Row],
        records: int,
        names: Sequence[str],
        advice: Iterable[str],
        *,
        of_table: bool = False,
    ) -> None:
        self._rows, self._records, self._names = rows, records, list(names)
        self._advice, self._of_table = tuple(advice), of_table

    @property
    def ok(self) -> bool:
        """Whether no statistic is ``"far outside"``.

        A record that the model itself made passes about 99 times in 100, however many rows
        `table` has, if there are at least 200 synthetic records.
        """
        return not any(row.fails for row in self._rows)

    @property
    def advice(self) -> tuple[str, ...]:
        """Sentences on what the model misses or can't do, and on what would help."""
        return self._advice

    @property
    def table(self) -> Any:
        """A row for each statistic of each variable or pair, or of ``"all"``.

        It is a DataFrame, or without pandas a structured array. Its columns are ``statistic``,
        ``variable``, the value of the ``record``, the ``low`` end, ``median`` and ``high`` end of
        95% of the synthetic records, and a ``verdict``:

        ``"within"``
            In that range.
        ``"outside"``
            Outside it, but by no more than chance explains among so many rows, or by too little
            to matter.
        ``"far outside"``
            Too far outside for that. This makes `ok` false.
        ``"beyond the model"``
            As far, in the shape of rises and falls, which no model can follow. It leaves `ok` true.
        """
        rows = self._rows
        columns: dict[str, Any] = {
            "statistic": [row.statistic for row in rows],
            "variable": [self._subject(row) for row in rows],
        }
        for name in "record", "low", "median", "high", "verdict":
            columns[name] = [getattr(row, name) for row in rows]
        return as_table(columns)

    def plot(self, variables: Any = None) -> Any:
        """Draw the record within the synthetic ranges, in a new figure, and return its Axes.

        Each variable has a column: first all its statistics, and then those that go by season or
        by period. `variables` is a name or a list of up to 12; by default it is the worst four.

        The picture of a `Norta` has all the statistics, or those among `variables`. Beside them are
        the counts of joint extremes, of the worst pair and as the mean over all pairs.
        """
        if self._of_table:
            return self._plot_of_table(variables)
        shown = self._worst_variables() if variables is None else self._positions(variables)
        columns = [[row for row in self._rows if j in (row.variable, row.other)] for j in shown]
        title, count = f"Check {self._headline()}", len(self._names)
        if len(shown) < count:
            title += f"\n{len(shown)} of {count} variables" + ", the worst" * (variables is None)
        return _plots.check(columns, [self._names[j] * (count > 1) for j in shown], title)

    def _plot_of_table(self, variables: Any) -> Any:
        rows = self._rows
        if variables is not None:
            shown = {*self._positions(variables), -1}
            rows = [row for row in rows if row.variable >= 0 and {row.variable, row.other} <= shown]
        counts = [row for row in rows if "with both" in row.topic or "with first" in row.topic]
        groups = {"mean over all pairs": [row for row in counts if row.variable < 0]}
        if pairs := [row for row in counts if row.variable >= 0]:
            worst = max(pairs, key=Row.severity)
            own = [
                row
                for row in pairs
                if (row.variable, row.other) == (worst.variable, worst.other)
                and ("both" in row.topic) == ("both" in worst.topic)
            ]
            groups = {self._subject(worst)[:40]: own} | groups
        filled = {name: own for name, own in groups.items() if own}
        return _plots.table_check(rows, filled, f"Check {self._headline()}")

    def _worst_variables(self) -> list[int]:
        worst_first = sorted(self._rows, key=Row.severity, reverse=True)
        return sorted(list(dict.fromkeys(row.variable for row in worst_first))[:_VARIABLES_PLOTTED])

    def _positions(self, variables: Any) -> list[int]:
        wanted = [variables] if np.ndim(variables) == 0 else list(variables)
        found = find(self._names, wanted)
        if not found or len(found) > _MOST_PLOTTED:
            raise ValueError(
                f"variables = {brief(variables)} must name 1 to {_MOST_PLOTTED} of "
                f"{brief(self._names)}."
            )
        return found

    def _subject(self, row: Row) -> str:
        return " & ".join(self._names[j] for j in (row.variable, row.other) if j >= 0) or "all"

    def _headline(self) -> str:
        failed = sum(row.fails for row in self._rows)
        return (
            f"{'not ok' if failed else 'ok'}: {failed or 'none'} of {len(self._rows):,} statistics "
            f"{'are' if failed > 1 else 'is'} far outside {self._records:,} synthetic records"
        )

    def _worst_lines(self) -> Iterator[str]:
        """The worst row of each topic."""
        topics: dict[str, list[Row]] = {}
        for row in sorted(self._rows, key=Row.severity, reverse=True):
            if row.is_far or (row.verdict == "outside" and row.part == ""):
                topics.setdefault(row.topic, []).append(row)
        far = sum(rows[0].is_far for rows in topics.values())
        shown = list(topics.values())[: min(max(far, _ROWS_SHOWN_IF_OK), _ROWS_SHOWN)]
        cells = [["statistic", "variable", "record", "median", "95% range", "verdict"]]
        for row, *others in shown:
            more = sum(each.verdict == row.verdict for each in others)
            record, median, low, high = _numbers(row)
            verdict = row.verdict + f", with {more} like it" * (more > 0)
            name = self._subject(row)[:40]
            cells.append([row.statistic, name, record, median, f"{low} to {high}", verdict])
        if len(self._names) == 1:
            cells = [line[:1] + line[2:] for line in cells]
        if shown:
            yield from summary.table("The worst of each kind (chance puts 1 in 20 outside)", cells)
        if far > len(shown):
            yield f"  and {far - len(shown)} more kinds, in .table"

    def __repr__(self) -> str:
        advice = [textwrap.fill(f"- {each}", 100, subsequent_indent="  ") for each in self._advice]
        return "\n".join([f"CheckReport, {self._headline()}", *self._worst_lines(), *advice])


def _numbers(row: Row) -> list[str]:
    """With three digits, or as many more as tell the record from the range."""
    values = row.record, row.median, row.low, row.high
    for digits in range(3, 10):
        texts = [f"{float(f'{value:.{digits}g}'):.10g}" for value in values]
        if texts[0] not in texts[1:]:
            break
    return texts

"""The parts of a model's summary, as lines of text."""

from collections.abc import Iterator, Sequence

import numpy as np

from variates._inputs.arguments import Floats, brief
from variates._inputs.labels import Labels
from variates._models.laws import Description, has_names, text_of

MOST_ROWS = 60
WIDEST_MATRIX = 8
MISSES_SHOWN = 10


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"


def variable_names(labels: Labels, count: int) -> list[str]:
    return labels.texts() if has_names(labels) else list(map(str, range(count)))


def table(title: str, rows: Sequence[Sequence[str]], left_out: int = 0) -> Iterator[str]:
    """In columns, under the title."""
    yield f"{title}:"
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  " + "  ".join(map(str.ljust, row, widths)).rstrip()
    if left_out > 0:
        yield f"  and {left_out:,} more"


def marginal_lines(
    descriptions: Sequence[Description], labels: Labels, names: Sequence[str]
) -> Iterator[str]:
    """There may be several for each variable, in turn. Neighbours that are alike share a row."""
    rows: list[list[str]] = []
    if len(descriptions) == 1 and len(labels.categories) <= 1 and len(names) > MOST_ROWS:
        names = [f"{names[0]} to {names[-1]}"]
    first = shown = 0
    for k, name in enumerate(names):
        law = text_of(descriptions[k % len(descriptions)])
        if categories := labels.categories_at(k % max(len(labels.categories), 1)):
            law += f" of {brief(list(categories.values))}"
        if len(names) > MOST_ROWS and rows and rows[-1][1] == law:
            rows[-1][0] = f"{names[first]} to {name}"
        elif len(rows) == MOST_ROWS:
            break
        else:
            first = k
            rows.append([name, law])
        shown = k + 1
    return table("Marginals", rows, len(names) - shown)


def number(value: float) -> str:
    return "unstated" if np.isnan(value) else f"{value + 0.0: .6g}"


def matrix_lines(title: str, matrix: Floats, names: Sequence[str]) -> Iterator[str]:
    rows = [[name, *map(number, row)] for name, row in zip(names, matrix, strict=True)]
    return table(title, [["", *(f" {name}" for name in names)], *rows])


def worst_first(target: Floats, attained: Floats, count: int) -> list[int]:
    """The flat positions of the largest misses. NaN is none."""
    misses = np.nan_to_num(np.abs(target - attained).ravel(), nan=-1.0)
    worst = (
        np.argpartition(-misses, count)[:count] if count < misses.size else np.arange(misses.size)
    )
    return sorted(worst.tolist(), key=lambda k: (-misses[k], k))


def correlation_lines(
    kind: str, target: Floats, attained: Floats, names: Sequence[str]
) -> Iterator[str]:
    """Both matrices, or of large ones the pairs that are missed most."""
    if len(names) <= WIDEST_MATRIX:
        yield from matrix_lines(f"Target correlations ({kind})", target, names)
        yield from matrix_lines("Attained", attained, names)
        return
    above = np.where(np.tri(len(names), dtype=bool), np.nan, target)
    stated = above[~np.isnan(above)]
    if stated.size:
        yield (
            f"Target correlations ({kind}): {counted(stated.size, 'pair')}, from "
            f"{stated.min():.6g} to {stated.max():.6g}"
        )
    pairs = [divmod(k, len(names)) for k in worst_first(above, attained, MISSES_SHOWN)]
    rows = [
        [f"{names[i]}, {names[j]}", number(target[i, j]), number(attained[i, j])]
        for i, j in pairs[: stated.size]
    ]
    yield from table("The largest misses", [["pair", " target", " attained"], *rows])

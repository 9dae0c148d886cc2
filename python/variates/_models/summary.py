"""The parts of a model's summary, as lines of text."""

from collections.abc import Iterator, Sequence
from itertools import chain, pairwise
from typing import Any

import numpy as np

from variates._inputs.arguments import Floats, brief
from variates._inputs.labels import Labels
from variates._models.descriptions import Descriptions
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


def _runs(descriptions: Sequence[Description], labels: Labels, count: int) -> Iterator[Any]:
    """The starts and ends of stretches that may share a row, and are known to be alike."""
    is_known = len(descriptions) in (1, count) and len(labels.categories) <= 1
    if count > MOST_ROWS and is_known and isinstance(descriptions, Descriptions):
        return pairwise(chain(map(int, descriptions.starts()), [count]))
    return pairwise(range(count + 1))


def marginal_lines(
    descriptions: Sequence[Description], labels: Labels, names: Sequence[str]
) -> Iterator[str]:
    """There may be several for each variable, in turn. Neighbours that are alike share a row."""
    rows: list[list[str]] = []
    first = shown = 0
    for k, end in _runs(descriptions, labels, len(names)):
        law = text_of(descriptions[k % len(descriptions)])
        if categories := labels.categories_at(k % max(len(labels.categories), 1)):
            law += f" of {brief(list(categories.values))}"
        if len(names) <= MOST_ROWS or not rows or rows[-1][1] != law:
            if len(rows) == MOST_ROWS:
                break
            first = k
            rows.append([names[k], law])
        if end - first > 1:
            rows[-1][0] = f"{names[first]} to {names[end - 1]}"
        shown = end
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

"""The parts of a field's summary, as lines of text."""

import re
from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement

import numpy as np

from variates._fields.sites import Sites
from variates._fields.terms import Terms
from variates._inputs.arguments import Floats
from variates._models import summary
from variates._series.functions import UserFunction, described_function

_WIDEST_MATRIX = 8


def site_lines(title: str, sites: Sites) -> Iterator[str]:
    periodic = sites.periodic or (False,) * sites.dimensions
    rows = [
        [str(name), f"{column.min():.10g} to {column.max():.10g}{', periodic' * wraps}"]
        for name, column, wraps in zip(
            sites.coordinate_names(), sites.columns(), periodic, strict=True
        )
    ]
    return summary.table(title, rows)


def kernel_lines(terms: Terms, names: Sequence[str]) -> Iterator[str]:
    for k, (weights, kernel) in enumerate(zip(terms.weights, terms.kernels, strict=True)):
        title = f"Kernel {k}" if len(terms.kernels) > 1 else "Kernel"
        weight = f"{weights[0, 0]:.6g} of " * (len(names) == 1 < len(terms.kernels))
        yield f"{title}: {weight}{_described(kernel)}"
        if 1 < len(names) <= _WIDEST_MATRIX:
            yield from summary.matrix_lines("Its matrix", weights, names)


def _described(kernel: object) -> str:
    """Numbers with seven decimals or more, as a fit gives them, are cut to four digits."""
    text = described_function(kernel)
    if isinstance(kernel, UserFunction):
        return text
    return re.sub(r"\d+\.\d{7,}(e[-+]\d+)?", lambda x: f"{float(f'{float(x[0]):.4g}'):.10g}", text)


def correlation_lines(
    title: str, distances: Floats, target: Floats, attained: Floats, names: Sequence[str]
) -> Iterator[str]:
    """The tables have the axes (distance, variable, variable). Of many pairs, the worst show."""
    pairs = list(combinations_with_replacement(range(len(names)), 2))
    misses = np.abs(target - attained).max(axis=0)
    shown = sorted(sorted(pairs, key=lambda pair: -misses[pair])[: summary.MISSES_SHOWN])
    rows = [["pair", " distance", " target", " attained"]]
    for i, j in shown:
        table = np.column_stack([distances, target[:, i, j], attained[:, i, j]])
        for k, row in enumerate(table[int(i == j and len(names) > 1) :]):
            rows.append([f"{names[i]}, {names[j]}" * (k == 0), *map(summary.number, row)])
    rows = [row[int(len(names) == 1) :] for row in rows]
    return summary.table(title, rows, len(pairs) - len(shown))

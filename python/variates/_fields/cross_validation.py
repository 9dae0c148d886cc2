"""How well a field predicts each of its observations from the others."""

from typing import Any

import numpy as np

from variates._fields.observations import Observations
from variates._inputs.arguments import Floats, as_number, as_threads
from variates._inputs.labels import Labels
from variates._models import summary
from variates._plots import _pyplot

_MOST_PANELS = 5
_MOST_DOTS = 20_000
_BINS = 10
_MOST_CLASSES = 12


class CrossValidation:
    """The law of each observation of a field, given those in all other rows.

    `ConditionalField.cross_validate` makes it. The laws include the trend and the observation's own
    error. Results have the labels and the shape of the values, with NaN where none was observed.

    Examples
    --------
    >>> f = vr.RandomField(stats.norm(), vr.kernels.Exponential(5), grid=np.arange(50))
    >>> left_out = f.given([10, 12, 30], [1.0, 0.5, -1.0]).cross_validate()
    >>> left_out.median.round(2), left_out.probability.round(2)
    (array([0.34, 0.65, 0.01]), array([0.81, 0.42, 0.16]))
    """

    __module__ = "variates"

    def __init__(self, field: Any, threads: int | None) -> None:
        self._field, self._threads = field, as_threads(threads)
        self._observations: Observations = field._observations
        self._labels: Labels = field._labels
        self._native = field._fitted(self._threads).cross_validate(self._threads)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._field, self._threads or None)

    @property
    def median(self) -> Any:
        """The prediction of each observation."""
        return self.quantile(0.5)

    @property
    def probability(self) -> Any:
        """Each law's distribution function at the observed value. A right model makes it uniform.

        An interval, a category or an atom spans a range of probabilities, and gets its middle.
        """
        return self._observations.form.table(self._native.probability(), Labels())

    def quantile(self, probability: float) -> Any:
        """Each law's quantile. Those at 0.05 and 0.95 are the ends of a 90% band."""
        quantiles = self._native.quantile(as_number("probability", probability))
        return self._observations.form.table(quantiles, self._labels)

    def coverage(self, level: float = 0.9) -> Any:
        """The share of the observations within their central bands, for each variable.

        One that spans a range of probabilities counts with the part of it that is within.
        """
        if not 0 < as_number("level", level) < 1:
            raise ValueError(f"level = {level} must be above 0 and below 1, such as 0.9.")
        shares = self._native.share_between((1 - level) / 2, (1 + level) / 2)
        return float(shares[0]) if len(shares) == 1 else self._labels.vector(shares)

    def plot(self, axes: Any = None) -> Any:
        """Draw the values against their medians, and a histogram of the probabilities.

        It returns a pair of Axes, or a row of two for each of the first five observed variables.
        A few categories or classes get a table of counts in place of the dots.
        """
        variables = self._variables()[:_MOST_PANELS]
        if axes is None:
            size = 9, 3.8 * len(variables)
            axes = _pyplot().subplots(len(variables), 2, figsize=size, layout="constrained")[1]
        if np.size(axes) == 0 or np.size(axes) % 2:
            raise ValueError(
                "axes must hold two Axes for each variable, as plt.subplots(1, 2) does."
            )
        edges, median = np.linspace(0, 1, _BINS + 1), self._native.quantile(0.5)
        below = [self._native.share_between(0, edge) for edge in edges[1:]]
        densities = _BINS * np.diff(below, axis=0, prepend=0)
        names, covered = self._names(), self._native.share_between(0.05, 0.95)
        for j, (left, right) in zip(variables, np.reshape(axes, (-1, 2)), strict=False):
            if not self._counts(left, j, median[:, j]):
                self._scatter(left, j, median[:, j])
            left.set(xlabel="left-out median", ylabel="observed", title=names[j])
            right.stairs(densities[:, j], edges, fill=True)
            right.axhline(1, color="0.3", lw=1)
            title = f"90% bands cover {covered[j]:.0%}"
            right.set(xlabel="left-out probability", ylabel="density", title=title)
        return axes

    def _counts(self, ax: Any, variable: int, median: Floats) -> bool:
        """Draws a table of counts if the values are a few classes, and says whether it did."""
        given, categories = self._observations, self._labels.categories_at(variable)
        seen = given.is_observed[:, variable]
        ends = np.column_stack([given.low[seen, variable], given.high[seen, variable]])
        ranges, row_of = np.unique(ends, axis=0, return_inverse=True)
        classes = np.unique(ranges) if categories is None else np.sort(categories.codes)
        if (
            max(len(ranges), len(classes)) > _MOST_CLASSES
            or not np.isin(median[seen], classes).all()
        ):
            return False
        counts = np.zeros((len(ranges), len(classes)), int)
        np.add.at(counts, (row_of.ravel(), np.searchsorted(classes, median[seen])), 1)
        ax.imshow(counts, cmap="Blues", vmin=0, origin="lower", aspect="auto")
        for (i, j), count in np.ndenumerate(counts):
            colour = "white" if count > 0.6 * counts.max() else "black"
            ax.text(j, i, f"{count:,}", ha="center", va="center", color=colour)
        names = dict(zip(categories.codes, categories.values, strict=True)) if categories else {}

        def name(code: float) -> str:
            return "…" if np.isinf(code) else str(names.get(code, f"{code:g}"))

        ax.set_xticks(range(len(classes)), list(map(name, classes)))
        rows = [
            name(low) if low == high else f"{name(low)} to {name(high)}" for low, high in ranges
        ]
        ax.set_yticks(range(len(ranges)), rows)
        return True

    def _scatter(self, ax: Any, variable: int, median: Floats) -> None:
        """An interval is shown by its finite ends, as arrows that point into it."""
        step = -(-len(median) // _MOST_DOTS)
        given, median = self._observations, median[::step]
        low, high = given.low[::step, variable], given.high[::step, variable]
        for ends, shown, marker in (
            (low, low == high, "o"),
            (low, low < high, "^"),
            (high, low < high, "v"),
        ):
            rows = shown & np.isfinite(ends)
            ax.scatter(median[rows], ends[rows], s=12, marker=marker, alpha=0.6, linewidths=0)
        ax.axline((np.nanmean(median),) * 2, slope=1, color="0.7", lw=1, zorder=0)
        categories = self._labels.categories_at(variable)
        if categories is not None and not categories.are_numbers:
            for axis in ax.xaxis, ax.yaxis:
                axis.set_ticks(categories.codes, [str(value) for value in categories.values])

    def _variables(self) -> list[int]:
        return [int(j) for j in np.flatnonzero(self._observations.is_observed.any(axis=0))]

    def _names(self) -> list[str]:
        count = self._observations.low.shape[1]
        return summary.variable_names(self._labels, count) if count > 1 else [""]

    def __repr__(self) -> str:
        given, names, median = self._observations, self._names(), self._native.quantile(0.5)
        covered, parts = self._native.share_between(0.05, 0.95), []
        for j in self._variables():
            count = summary.counted(int(given.is_observed[:, j].sum()), "observation")
            words = f"{names[j]}{': ' * bool(names[j])}{count}, 90% bands cover {covered[j]:.1%}"
            misses = (median[:, j] - given.low[:, j])[given.low[:, j] == given.high[:, j]]
            if len(misses) and self._labels.categories_at(j):
                words += f", the median is right for {np.mean(misses == 0):.1%}"
            elif len(misses):
                words += f", rms error {np.hypot.reduce(misses) / np.sqrt(len(misses)):.4g}"
            parts.append(words)
        lines = parts[0] if len(parts) == 1 else "".join(f"\n  {part}" for part in parts) + "\n"
        return f"CrossValidation({lines})"

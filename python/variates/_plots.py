"""The pictures of results. matplotlib is imported only here, when one is drawn."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from variates._inputs.arguments import Floats

Names: TypeAlias = Sequence[str] | None
"""Of the regimes, for a legend."""


def _pyplot() -> Any:
    try:
        import matplotlib.pyplot as plt
    except ImportError:
        raise ImportError("plot() needs matplotlib. Install it with pip.") from None
    return plt


def _axes(ax: Any, **labels: Any) -> Any:
    if ax is None:
        ax = _pyplot().subplots(figsize=(7, 4), layout="constrained")[1]
    ax.set(**labels)
    return ax


def _legend_of_regimes(ax: Any, regimes: Any, names: Names) -> None:
    if 1 < len(regimes) <= 10:
        lines = [_pyplot().Line2D([], [], color=f"C{k}", linewidth=3) for k in regimes]
        labels = [f"regime {k}" if names is None else names[k] for k in regimes]
        ax.legend(lines, labels, loc="lower left", bbox_to_anchor=(0, 1), ncols=5, frameon=False)


def _history(ax: Any, history: Floats, label: str) -> None:
    ax.semilogy(np.maximum(history, 1e-17), marker="o")
    ax.set(xlabel="iteration", ylabel=label, title="Convergence")
    ax.locator_params(axis="x", integer=True)


def convergence(axes: Any, history: Floats, target: Floats, corr: Floats) -> Any:
    axes = _two_axes(axes)
    left, right = axes
    _history(left, history, "relative error")
    pairs = np.triu_indices(len(target), 1)
    right.axline((0, 0), slope=1, color="0.8", zorder=0)
    right.scatter(target[pairs], corr[pairs], s=16)
    right.set(xlabel="target", ylabel="result", title="Correlation of each pair")
    return axes


def raster(ax: Any, paths: Sequence[Floats], span: tuple[float, float]) -> Any:
    ax = _axes(ax, xlabel="t", ylabel="path")
    for path, times in enumerate(paths):
        ax.vlines(times, path - 0.4, path + 0.4, linewidth=0.8)
    if span[0] < span[1]:
        ax.set_xlim(span)
    ax.locator_params(axis="y", integer=True)
    return ax


def regime_bars(ax: Any, t: Floats, regime: Any, switches: Any, names: Names) -> Any:
    """The bars change at the exact times if there is a log, and else at the output times."""
    ax = _axes(ax, xlabel="t", ylabel="path")
    if switches is not None:
        switches = switches[: np.searchsorted(switches.path, len(regime))]
    seen: set[int] = set()
    for path, row in enumerate(regime):
        starts, states = t, row
        if switches is not None:
            own = switches[switches.path == path]
            starts, states = np.append(t[0], own.time), np.append(row[0], own.target)
        stretches = np.column_stack([starts, np.diff(starts, append=t[-1])])
        ax.broken_barh(stretches, (path - 0.4, 0.8), facecolors=[f"C{k}" for k in states])
        seen.update(states.tolist())
    ax.locator_params(axis="y", integer=True)
    _legend_of_regimes(ax, sorted(seen), names)
    return ax


def coloured_paths(ax: Any, t: Floats, y: Floats, regime: Any, label: str, names: Names) -> Any:
    ax = _axes(ax, xlabel="t", ylabel=label)
    from matplotlib.collections import LineCollection

    points = np.stack(np.broadcast_arrays(t, y), axis=-1)
    segments = np.stack([points[:, :-1], points[:, 1:]], axis=2)
    regimes = np.unique(regime)
    for k in regimes:
        ax.add_collection(LineCollection(segments[regime[:, :-1] == k], color=f"C{k}", linewidth=1))
    ax.autoscale_view()
    _legend_of_regimes(ax, regimes, names)
    return ax


def bands(ax: Any, t: Floats, mean: Floats, stderr: Floats) -> Any:
    ax = _axes(ax, xlabel="t", ylabel="mean, with 95% confidence band")
    means, errors = mean.reshape(len(t), -1).T, 1.96 * stderr.reshape(len(t), -1).T
    for k, (middle, error) in enumerate(zip(means, errors, strict=True)):
        (line,) = ax.plot(t, middle, label=f"[{k}]")
        ax.fill_between(t, middle - error, middle + error, color=line.get_color(), alpha=0.25, lw=0)
    if 1 < len(means) <= 10:
        ax.legend()
    return ax


def tail(
    ax: Any, curve: Sequence[Floats], p: float, marks: dict[str, Any], label: str | None
) -> Any:
    """The curve's levels, chances and errors; the value and the error of two totals, by name."""
    levels, chances, errors = curve
    ax = _axes(ax, xlabel="total", ylabel="probability of exceeding it", yscale="log")
    least = min(chances[chances > 0].min(initial=1), 1 - p) / 2
    low, middle, high = (np.maximum(chances + k * errors, least / 10) for k in (-1.96, 0, 1.96))
    (line,) = ax.step(levels, middle, where="post", label=label)
    colour = line.get_color()
    band = "95% band" if label is None else None
    ax.fill_between(levels, low, high, step="post", color=colour, alpha=0.25, lw=0, label=band)
    ax.axhline(1 - p, color="0.8", lw=0.8, zorder=0)
    for style, (name, (value, error)) in zip(("--", ":"), marks.items(), strict=True):
        text = f"{100 * p:.12g}% {name}: {value:.4g}"
        ax.axvline(value, color=colour, ls=style, lw=1.2, label=text)
        if np.isfinite(error):
            ax.axvspan(value - 1.96 * error, value + 1.96 * error, color=colour, alpha=0.15, lw=0)
    ax.set_ylim(least, 1)
    ax.legend(loc="lower left")
    return ax


def _two_axes(axes: Any) -> Any:
    return (
        _pyplot().subplots(1, 2, figsize=(10, 4), layout="constrained")[1] if axes is None else axes
    )


def autocorrelations(ax: Any, target: Floats, attained: Floats, names: Sequence[str]) -> Any:
    """The tables have the axes (season, lag, variable, variable). Each season has its own line."""
    ax = _axes(ax, xlabel="lag", ylabel="autocorrelation")
    count = min(attained.shape[-1], 10)
    for i in range(count):
        lines = ax.plot(
            attained[:, :, i, i].T, color=f"C{i}", lw=1.6 if len(attained) == 1 else 0.8
        )
        lines[0].set_label("attained" if count == 1 else str(names[i] if names else i))
        dots = ax.plot(target[:, :, i, i].T, "o", color=f"C{i}", ms=4, mfc="none")
        dots[0].set_label("target" if i == count - 1 else "_")
    ax.locator_params(axis="x", integer=True)
    ax.legend()
    return ax


def series_convergence(axes: Any, history: Floats, target: Floats, acf: Floats) -> Any:
    axes = _two_axes(axes)
    _history(axes[0], history, "max_error")
    autocorrelations(axes[1], target, acf, ())
    return axes


_VERDICT_COLOURS = {
    "within": "0.15",
    "outside": "#e69f00",
    "far outside": "#d1242f",
    "beyond the model": "#8250df",
}
_RANGE_COLOUR, _MEDIAN_COLOUR = "#c6dbef", "#3182bd"
_FARTHEST_PLACE = 12
_MOST_PROFILES = 3


def check(columns: Sequence[Sequence[Any]], names: Sequence[str], title: str) -> Any:
    """Each of `columns` has the rows of a check for one variable.

    Several variables get a column of Axes each. A single one has its profiles beside its overview.
    """
    plt, every = _pyplot(), [row for rows in columns for row in rows]
    lines = _overview_lines(every)
    topics = _profile_topics(every)
    height = 0.2 * len(lines) + 0.5
    if len(columns) == 1:
        mosaic, size = [["0", f"0 {topic}"] for topic in topics], (11.0, max(height, 6) + 1)
        ratios = None
    else:
        mosaic = [[f"{j} {topic}".strip() for j in range(len(columns))] for topic in ["", *topics]]
        size, ratios = (2.4 + 3 * len(columns), height + 1.9 * len(topics) + 1), [height]
        ratios += [1.5] * len(topics)
    figure, axes = plt.subplot_mosaic(
        mosaic or [["0"]], figsize=size, height_ratios=ratios, layout="constrained"
    )
    for j, (rows, name) in enumerate(zip(columns, names, strict=True)):
        _overview(axes[str(j)], rows, lines, name, is_labelled=j == 0)
        for topic in topics:
            _profile(axes[f"{j} {topic}"], [row for row in rows if row.topic == topic], topic)
    _finish_check(figure, title)
    return np.array(list(axes.values()), object).reshape(
        (-1,) if len(columns) == 1 else (-1, len(columns))
    )


def table_check(rows: Sequence[Any], counts: dict[str, list[Any]], title: str) -> Any:
    """All the rows of a check, and beside them a column of two Axes for each set of `counts`."""
    lines = list(dict.fromkeys(row.statistic for row in sorted(rows, key=lambda r: r.variable < 0)))
    sides = "above", "below"
    figure, axes = _pyplot().subplot_mosaic(
        [["all", *(f"{k} {side}" for k in range(len(counts)))] for side in sides],
        figsize=(7 + 3.5 * len(counts), max(0.2 * len(lines), 5) + 1.3),
        layout="constrained",
    )
    _overview(axes["all"], rows, lines, "", is_labelled=True)
    for k, (name, own) in enumerate(counts.items()):
        for side in sides:
            ax, part = axes[f"{k} {side}"], [row for row in own if f"{side} a " in row.topic]
            topic = part[0].topic.removeprefix("mean of ") if part else ""
            _profile(ax, part, f"{name}\n{topic}")
            highest = max((max(row.high, row.record) for row in part), default=0)
            ax.set_yscale("function", functions=(_signed_root, lambda y: y * np.abs(y)))
            ax.set_ylim(0, 1.15 * highest + 1)
    _finish_check(figure, title)
    return np.array(list(axes.values()), object)


def _signed_root(y: Any) -> Any:
    return np.sign(y) * np.sqrt(np.abs(y))


def _finish_check(figure: Any, title: str) -> None:
    plt = _pyplot()
    handles = [
        plt.Rectangle((0, 0), 1, 1, color=_RANGE_COLOUR, label="95% of synthetic records"),
        plt.Line2D([], [], color=_MEDIAN_COLOUR, label="their median"),
    ]
    for verdict, colour in _VERDICT_COLOURS.items():
        label = "record: within" if verdict == "within" else verdict
        handles.append(plt.Line2D([], [], color=colour, marker="o", ls="", label=label))
    figure.legend(handles=handles, loc="outside lower center", ncols=6, frameon=False, fontsize=9)
    figure.suptitle(title)


def _overview_line(row: Any) -> str:
    """The parts of a cycle share a line."""
    return str(row.topic if " by " in row.topic or row.topic == "storage" else row.statistic)


def _overview_lines(rows: Sequence[Any]) -> list[str]:
    """By topic. One that only a later variable has comes after the same topic as it does there."""
    topics: list[str] = []
    lines: dict[str, dict[str, None]] = {}
    places: dict[int, int] = {}
    for row in rows:
        place = len(topics) if row.other >= 0 else places.get(row.variable, 0)
        if row.topic not in lines:
            topics.insert(place, row.topic)
        lines.setdefault(row.topic, {})[_overview_line(row)] = None
        if row.other < 0:
            places[row.variable] = max(place, topics.index(row.topic) + 1)
    return [line for topic in topics for line in lines[topic]]


def _profile_topics(rows: Sequence[Any]) -> list[str]:
    """Those with several parts. The spread of means, failed ones and means are taken first."""
    parts: dict[str, set[str]] = {}
    for row in rows:
        parts.setdefault(row.topic, set()).add(row.part)
    topics = [topic for topic, own in parts.items() if len(own) > 1]
    failed = {row.topic for row in rows if row.is_far and " by " in row.topic}

    def rank(topic: str) -> tuple[bool, ...]:
        is_main = topic.startswith("mean") and "weekday" not in topic
        is_minor = "weekday" in topic or topic.startswith("lag")
        return topic != "spread of means", topic not in failed, not is_main, is_minor

    chosen = sorted(topics, key=rank)[:_MOST_PROFILES]
    return [topic for topic in topics if topic in chosen]


def _place_in_range(row: Any) -> float:
    """The median is at 0, and the ends of the range at -1 and 1."""
    offset = row.record - row.median
    reach = row.high - row.median if offset > 0 else row.median - row.low
    reach = reach or (row.high - row.low) / 2
    place = offset / reach if reach else np.sign(offset) * _FARTHEST_PLACE
    limit = 1 if row.verdict == "within" else _FARTHEST_PLACE
    return float(np.clip(place, -limit, limit))


def _overview(ax: Any, rows: Sequence[Any], lines: list[str], name: str, is_labelled: bool) -> None:
    ax.axvspan(-1, 1, color=_RANGE_COLOUR, lw=0)
    ax.axvline(0, color=_MEDIAN_COLOUR, lw=1)
    rows = sorted(rows, key=lambda row: row.severity())
    ax.scatter(
        [_place_in_range(row) for row in rows],
        [lines.index(_overview_line(row)) for row in rows],
        c=[_VERDICT_COLOURS[row.verdict] for row in rows],
        s=[30 if row.is_far else 13 for row in rows],
        zorder=3,
    )
    ax.set_xscale("symlog", linthresh=2, linscale=0.9)
    ax.set(xlim=(-1.25 * _FARTHEST_PLACE, 1.25 * _FARTHEST_PLACE), ylim=(len(lines) - 0.4, -0.6))
    ax.set_xticks([-5, 0, 5], ["record is lower", "", "record is higher"], fontsize=9)
    ax.set_yticks(range(len(lines)), lines if is_labelled else [""] * len(lines), fontsize=9)
    failed = {_overview_line(row) for row in rows if row.fails}
    for label in ax.get_yticklabels() if not name else ():
        label.set_color(_VERDICT_COLOURS["far outside"] if label.get_text() in failed else "black")
    ax.minorticks_off()
    ax.tick_params(length=0)
    ax.grid(axis="y", color="0.5", alpha=0.15)
    ax.set_title(name, fontweight="bold", fontsize=11)


def _profile(ax: Any, rows: Sequence[Any], topic: str) -> None:
    if not rows:
        ax.set_axis_off()
        return
    places = np.arange(len(rows))
    # A single row is drawn as a band of its own width.
    across, drawn = (places, rows) if len(rows) > 1 else ([-0.5, 0.5], [rows[0]] * 2)
    lows, medians, highs = np.array([(row.low, row.median, row.high) for row in drawn]).T
    ax.fill_between(across, lows, highs, color=_RANGE_COLOUR, lw=0)
    ax.plot(across, medians, color=_MEDIAN_COLOUR, lw=1.2)
    colours = [_VERDICT_COLOURS[row.verdict] for row in rows]
    ax.scatter(places, [row.record for row in rows], c=colours, s=22, zorder=3)
    labels = [row.part for row in rows]
    if " by " in topic:
        labels = [part.split()[1] if " " in part else part[:3] for part in labels]
    stride = -(-len(rows) // 8)
    ax.set_xticks(places[::stride], labels[::stride])
    ax.tick_params(labelsize=8)
    if topic == "spread of means" and min(lows.min(), *(row.record for row in rows)) > 0:
        from matplotlib import ticker

        ax.set_yscale("log")
        if (limits := ax.get_ylim())[1] > 4 * limits[0]:
            ax.yaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        else:
            ax.yaxis.set_major_locator(ticker.MaxNLocator(4))
        ax.yaxis.set_major_formatter("{x:g}")
        ax.minorticks_off()
    ax.set_title(topic, fontsize=10)
    ax.spines[["top", "right"]].set_visible(False)

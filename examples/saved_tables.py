"""Reads a table of dates and numbers as people and spreadsheets save it.

Whatever is left out is printed. Whatever could mean two things is a ValueError that names it.
"""

import bz2
import codecs
import csv
import gzip
import io
import lzma
import re
import unicodedata
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import charset_normalizer
import numpy as np
import pandas as pd

MISSING = {
    "",
    "-",
    "--",
    ".",
    "?",
    "na",
    "n/a",
    "#n/a",
    "#na",
    "nan",
    "null",
    "none",
    "<na>",
    "\\n",
}
MISSING |= {"inf", "-inf"}
NINES = re.compile(r"-9{3,}([.,](0+|9+0*))?")
FILLS = [99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 32767, 32768, 99, 1e20, 9.96921e36]
"""With either sign, these mark a missing value where they are far from a column's other values."""
SHORT_DATE = re.compile(r"^(\d\d?)([-/. ]) ?(\d\d?|[A-Za-z]{3,9})\2 ?(\d\d?)(?=$|[ T])")
DASHES = dict.fromkeys(map(ord, "\N{MINUS SIGN}\N{EN DASH}\N{EM DASH}\N{HYPHEN}"), "-")
FIGURES = re.compile(
    r"[-+]?[.,]?\d[\d.,' \N{RIGHT SINGLE QUOTATION MARK}]*(e[-+]?\d+)?", re.IGNORECASE
)
DATE = re.compile(
    r"\d+([-/.]) ?\d+\1 ?\d+.*|(?=.*[a-z]{3})(?=(.*\b\d+(st|nd|rd|th)?\b){2}).{6,40}", re.IGNORECASE
)
SUMMARY = re.compile(
    r"(grand |sub-?)?totals?|sum(me)?|gesamt|mean|average|avg|median|min|max", re.IGNORECASE
)
UNIT = re.compile(
    r"|[(\[].*[)\]]|.*[°%/].*|units?|deg.*|[mck]?m|in|[CFK]|h?Pa|mph|y+-.*", re.IGNORECASE
)


def read_text(path: Path) -> str:
    data = path.read_bytes()
    if unpack := {".gz": gzip, ".bz2": bz2, ".xz": lzma}.get(path.suffix):
        data = unpack.decompress(data)
    elif path.suffix == ".zip":
        with zipfile.ZipFile(path) as archive:
            data = archive.read(archive.namelist()[0])
    if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise ValueError("it is a workbook, so save its sheet as CSV")
    if b"\0" not in data:
        try:
            return data.removeprefix(codecs.BOM_UTF8).decode()
        except UnicodeDecodeError:
            pass
    guesses = charset_normalizer.from_bytes(data)
    # A few accented letters fit many code pages, of which this is the commonest.
    western = [guess for guess in guesses if "cp1252" in guess.could_be_from_charset]
    if not (best := western[0] if western else guesses.best()):
        raise ValueError("its encoding is not known, so save it as UTF-8")
    return str(best)


def tidy(cell: str) -> str:
    cell = unicodedata.normalize("NFKC", cell).translate(DASHES)
    return cell.strip(" \t\r\n\x1a\ufeff\u200b").removeprefix("=").strip("\"'")


def read_cells(text: str) -> pd.DataFrame:
    """Text, with the line numbers as the index. A comma is a separator only if no other is."""

    def split(mark: str) -> dict[int, list[str]]:
        reader = csv.reader(io.StringIO(text, newline=None), delimiter=mark, skipinitialspace=True)
        rows = [(reader.line_num, [tidy(cell) for cell in row]) for row in reader]
        return {line: row for line, row in rows if any(row)}

    try:
        for mark in "\t;|, ":
            rows = split(mark)
            if 2 * sum(len(row) > 1 for row in rows.values()) > len(rows):
                break
        else:
            raise ValueError("it needs a header and at least two columns")
    except csv.Error as error:
        raise ValueError(f"it is not a table ({error})") from None
    width = Counter(map(len, rows.values())).most_common(1)[0][0]
    for line, row in rows.items():
        is_data = 2 * sum(map(is_value, row)) >= width
        if is_data and any(row[width:]):
            raise ValueError(f"line {line} has {len(row)} cells, but the others have {width}")
    cells = pd.DataFrame([(row + [""] * width)[:width] for row in rows.values()], list(rows))
    return cells.loc[:, (cells != "").any()]


def are_missing(cells: "pd.Series[str]") -> "pd.Series[bool]":
    return cells.map(lambda cell: cell.lower() in MISSING or bool(NINES.fullmatch(cell))).astype(
        bool
    )


def is_value(cell: str) -> bool:
    return bool(
        FIGURES.fullmatch(cell) or (len(cell) < 35 and DATE.fullmatch(cell) and is_date(cell))
    )


def is_date(cell: str) -> bool:
    with warnings.catch_warnings(action="ignore"):
        spellings = [cell, f"20{cell}"] if SHORT_DATE.match(cell) else [cell]
        return any(not pd.isna(pd.to_datetime(each, errors="coerce")) for each in spellings)


def where_true(test: Callable[[str], object], cells: pd.DataFrame) -> pd.DataFrame:
    flags = [[bool(test(cell)) for cell in row] for row in cells.to_numpy()]
    return pd.DataFrame(flags, cells.index, cells.columns, bool)


def under_header(cells: pd.DataFrame) -> pd.DataFrame:
    """Without titles above the header, units below it, or the header again further down."""
    top = cells.head(200)
    values = where_true(is_value, top).sum(axis=1)
    first = int(np.argmax(values > values.median() / 2 + 0.4))
    above = top.iloc[:first]
    filled = (above != "").sum(axis=1)
    wide = above[filled >= max(cells.shape[1] - 1, 2)]
    if wide.empty:
        raise ValueError("it needs a header that names the columns")
    named = wide[where_true(UNIT.fullmatch, wide).mean(axis=1) <= 0.5]
    header = named.iloc[-1] if len(named) else wide.iloc[0]
    rows = cells.loc[cells.index > header.name]
    is_early = rows.index < cells.index[first]
    is_note = is_early & ~where_true(is_value, rows.head(first)).any(axis=1).reindex(
        rows.index, fill_value=True
    )
    kept: pd.DataFrame = rows[~is_note & ~(rows == header).all(axis=1)]
    names = [name.lstrip("# ") or f"column {k + 1}" for k, name in enumerate(header)]
    return kept.set_axis(
        [f"{name}.{k}" if name in names[:k] else name for k, name in enumerate(names)], axis=1
    )


def without_summaries(rows: pd.DataFrame) -> pd.DataFrame:
    """Drops rows that call themselves totals, and remarks that stand alone in their rows."""
    is_summary = where_true(lambda cell: SUMMARY.fullmatch(cell.rstrip(": ")), rows)
    is_summary = is_summary.loc[:, is_summary.mean() < 0.3]
    first = rows.iloc[:, 0]
    is_alone = (rows.iloc[:, 1:] == "").all(axis=1)
    is_remark = first.str.startswith("#") & ~are_missing(first)
    is_remark[is_alone] |= np.array([not is_value(cell) for cell in first[is_alone]], bool)
    dropped = is_summary.any(axis=1) | is_remark
    if dropped.any():
        print(f"Left out, as totals or remarks: line {', '.join(map(str, rows.index[dropped]))}")
    return rows[~dropped]


def refuse_cell(column: "pd.Series[str]", is_bad: "pd.Series[bool]", why: str) -> None:
    if is_bad.any():
        line = is_bad.index[is_bad][0]
        raise ValueError(f"line {line} has {column[line]!r} in column {column.name!r}, {why}")


def as_numbers(column: "pd.Series[str]", decimal: str) -> "pd.Series[float]":
    groups = "[ '\N{RIGHT SINGLE QUOTATION MARK}" + ("," if decimal == "." else ".") + "]"
    mark = re.escape(decimal)
    pattern = rf"[-+]?(\d*|[1-9]\d?\d?({groups}\d{{3}})+)({mark}\d*)?([eE][-+]?\d+)?"
    plain = column.where(column.str.fullmatch(pattern)).str.replace(groups, "", regex=True)
    return pd.to_numeric(plain.str.replace(decimal, "."), errors="coerce").astype(float)


def without_unit(cells: "pd.Series[str]") -> "pd.Series[str]":
    """For a column whose cells all end in one unit, such as "3.5 mm"."""
    parts = cells.str.extract(r"^(.*\d) ?([^\d\s.,]\D{0,5})$")
    has_one_unit = parts[1].nunique(dropna=False) == 1 and parts[1].count()
    return parts[0].rename(str(cells.name)) if has_one_unit else cells


def read_numbers(rows: pd.DataFrame, decimal: str | None) -> pd.DataFrame:
    """The columns that are mostly numbers, all with one decimal mark."""
    present = {name: without_unit(cells[~are_missing(cells)]) for name, cells in rows.items()}
    columns = {
        name: cells
        for name, cells in present.items()
        if cells.map(lambda cell: bool(FIGURES.fullmatch(cell))).astype(float).mean() > 0.5
    }
    if left_out := [str(name) for name in rows if name not in columns]:
        print(f"Left out, as not numeric: {', '.join(left_out)}")
    readings = [
        pd.DataFrame({name: as_numbers(cells, mark) for name, cells in columns.items()}, rows.index)
        for mark in decimal or ".,"
    ]
    best, *others = sorted(readings, key=lambda reading: -reading.count().sum())
    for name, cells in columns.items():
        refuse_cell(
            cells,
            best[name][cells.index].isna(),
            "which is not a number like the others. Correct it, or leave the cell empty",
        )
        for other in others:
            if other.count().sum() == best.count().sum() and cells.str.contains(",").any():
                refuse_cell(
                    cells,
                    (other[name] != best[name])[cells.index],
                    "where the comma may be decimal or mark thousands. Pass --decimal",
                )
    return best


def without_fills(column: "pd.Series[float]") -> "pd.Series[float]":
    matches = np.isclose(column.abs().to_numpy()[:, None], FILLS, rtol=1e-6)
    is_suspect = pd.Series(matches.any(axis=1), column.index)
    low, high = column[~is_suspect].min(), column[~is_suspect].max()
    # Rain and flows have long upper tails, so a high value must be further out than a low one.
    is_far = (column < low - (high - low) / 2) | (column > high + 3 * (high - low))
    is_fill = is_suspect & is_far & (low < high)
    if is_fill.any():
        fills = ", ".join(f"{fill:g}" for fill in column[is_fill].unique())
        print(f"Taken as missing in {column.name}: {fills}")
    return column.mask(is_fill)


def with_centuries(cells: "pd.Series[str]", order: str) -> "pd.Series[str]":
    """Spells dates with short years in full. Weather that was observed is not in the future."""
    now = pd.Timestamp.now().year

    def in_full(match: re.Match[str]) -> str:
        parts = dict(zip(order, match.group(1, 3, 4), strict=True))
        year = now - (now - int(parts["y"])) % 100
        return f"{year}-{parts['m']}-{parts['d']}" if len(parts["y"]) == 2 else "none"

    return cells.str.replace(SHORT_DATE, in_full, regex=True)


def parsed(cells: "pd.Series[str]", order: str) -> "pd.Series[pd.Timestamp]":
    """`order` is that of the day, month and year, and counts only where a cell leaves it open."""
    cells = with_centuries(cells, order)
    day_first = order == "dmy" and not re.match(r"\d{4}", cells.iloc[0])
    with warnings.catch_warnings(action="ignore"):
        is_turned = cells.str.match(r"\d{4}\D(1[3-9]|[2-9]\d)\D")
        dates = pd.to_datetime(cells, errors="coerce", dayfirst=day_first)
        is_plain = cells.str.contains(r"^\d{4}\D\d+\D\d|[A-Za-z]{3}") & dates.isna()
        dates[is_plain] = pd.to_datetime(cells[is_plain], format="mixed", errors="coerce")
    return dates.mask(is_turned)


def disorder(dates: "pd.Series[pd.Timestamp]") -> tuple[int, int, bool]:
    """Least for the reading that takes all cells, keeps the rows in order, and has daily steps."""
    gaps = dates.dropna().diff().dropna() / pd.Timedelta(days=1)
    turns = min((gaps < 0).sum(), (gaps > 0).sum())
    is_shuffled = 4 * turns > len(gaps)
    return -dates.count(), len(gaps) if is_shuffled else turns, gaps.abs().median() > 1


def as_dates(column: "pd.Series[str]", day_first: bool | None) -> "pd.Series[pd.Timestamp]":
    """In the one order of day, month and year that reads them all."""
    present = column[~are_missing(column)]
    # The date on the wall counts, whatever the zone.
    present = present.str.replace(
        r"(:\d\d(?:\.\d+)?) ?(?:Z|UTC|[-+]\d\d:?\d\d)$", r"\1", regex=True
    )
    orders = {None: ["mdy", "dmy"], False: ["mdy"], True: ["dmy"]}[day_first]
    readings = sorted((parsed(present, order) for order in orders), key=lambda own: -own.count())
    if not day_first and SHORT_DATE.match(present.iloc[0]):
        year_first = parsed(present, "ymd")
        own, rival = disorder(year_first), min(map(disorder, readings))
        if own == rival and day_first is None and year_first.notna().all():
            refuse_cell(
                present,
                year_first != readings[0],
                "where the year may come first or last. Write it in four digits, or if it is last, "
                "pass --day-first or --no-day-first",
            )
        readings = [year_first] if own < rival else readings
    best, *others = readings
    refuse_cell(present, best.isna(), "which is not a date like the others. Correct it")
    for other in others:
        if other.count() == best.count():
            refuse_cell(
                present,
                other != best,
                "where the day may come first or second. Pass --day-first or --no-day-first",
            )
    if SHORT_DATE.match(present.iloc[0]):
        print(f"The years have two digits, and are taken as {best.min():%Y} to {best.max():%Y}.")
    return best.reindex(column.index)


def from_serials(column: "pd.Series[str]") -> "pd.Series[pd.Timestamp]":
    """Days as spreadsheets count them, with the time of day as a fraction."""
    present = column[~are_missing(column)]
    days = pd.to_numeric(present.str.replace(",", "."), errors="coerce")
    refuse_cell(
        present, ~days.between(61, 99_999), "which is not a date like the others. Correct it"
    )
    seconds = pd.to_timedelta((days * 86_400).round() - 25_569 * 86_400, unit="s")
    return (pd.Timestamp("1970-01-01") + seconds).reindex(column.index)


def take_dates(rows: pd.DataFrame, day_first: bool | None) -> "pd.Series[pd.Timestamp] | None":
    """Removes the columns that hold the dates, if there are any."""
    by_name = {name.lower(): name for name in rows.columns}
    for name in rows.columns:
        some = rows[name][rows[name] != ""].head(50)
        is_named = bool(re.search("dat|day|time|fecha", name.lower()))
        is_spelled = some.map(lambda cell: bool(DATE.fullmatch(cell)) and is_value(cell))
        is_packed = some.str.fullmatch(r"[12]\d{3}[01]\d[0-3]\d")
        if is_spelled.astype(float).mean() > 0.5 or (is_named and is_packed.mean() > 0.5):
            return as_dates(rows.pop(name), day_first)
        if is_named and some.str.fullmatch(r"[1-6]\d{4}([.,]\d*)?").mean() > 0.5:
            days = pd.to_numeric(some.str[:5], errors="coerce")
            # Seconds of daylight have such a name and size too, but don't count up.
            if days.diff().abs().median() <= 31 or re.search("date|datum|fecha", name.lower()):
                return from_serials(rows.pop(name))
    if {"year", "month", "day"} <= set(by_name):
        year, month, day = (rows.pop(by_name[part]) for part in ("year", "month", "day"))
        return as_dates(
            (year + "-" + month + "-" + day).where(year != "", "").rename("year-month-day"), False
        )
    return None


def without_total(table: pd.DataFrame) -> pd.DataFrame:
    """For a first or last row that is the total of the others, to the digits that it may have."""
    for end in (-1, 0) if len(table) > 3 else ():
        row, others = table.iloc[end], table.drop(table.index[end])
        is_sum = np.isclose(row, others.sum(), rtol=2e-3) & (row.abs() > others.abs().max())
        if 2 * is_sum.sum() >= max(row.count(), 1):
            print(f"Left out, as the total of the others: line {row.name}")
            return others
    return table


def read_table(
    path: Path, day_first: bool | None = None, decimal: str | None = None
) -> pd.DataFrame:
    """Its numeric columns, with NaN for missing values, indexed by its dates if it has any."""
    rows = without_summaries(under_header(read_cells(read_text(path)))).copy()
    dates = take_dates(rows, day_first)
    table = without_total(read_numbers(rows, decimal).apply(without_fills))
    if dates is None:
        return table.reset_index(drop=True)
    dates = dates[table.index]
    if dates.hasnans:
        print(
            f"Left out, for lack of a date: line {', '.join(map(str, dates.index[dates.isna()]))}"
        )
    return (
        table[dates.notna()]
        .set_axis(pd.DatetimeIndex(dates.dropna(), name="date"))
        .sort_index(kind="stable")
    )

"""The examples' reader gives one table, however it was saved, or names the cell that it can't."""

import numpy as np
import pandas as pd
import pytest

from saved_tables import read_table

DATES = pd.date_range("2023-12-20", periods=40, name="date")
TRUTH = pd.DataFrame(
    {"rain": np.arange(40) % 7 * 1.25, "Température": np.arange(40) % 11 - 4.5}, DATES
)


@pytest.fixture
def read(tmp_path):
    def from_text(text, encoding="utf-8", **options):
        (tmp_path / "days.csv").write_bytes(text.encode(encoding))
        return read_table(tmp_path / "days.csv", **options)

    return from_text


def assert_is_truth(table):
    assert list(table.columns) == list(TRUTH.columns)
    assert table.index.tolist() == DATES.tolist()
    np.testing.assert_array_equal(table, TRUTH)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(("sep", "decimal"), [(",", "."), (";", ","), ("\t", "."), (",", ",")])
def test_separators_and_encodings(read, encoding, sep, decimal):
    assert_is_truth(read(TRUTH.to_csv(sep=sep, decimal=decimal), encoding))


@pytest.mark.parametrize(
    "spelling", ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%Y%m%d", "%d %b %Y", "%B %d, %Y"]
)
def test_dates(read, spelling):
    assert_is_truth(read(TRUTH.to_csv(date_format=spelling)))


def test_titles_units_and_a_typographic_minus(read):
    header, *rows = TRUTH.to_csv().replace(",-", ",\N{MINUS SIGN}").splitlines()
    assert_is_truth(read("\n".join(["Weather at the pier", "", header, ",mm,°C", *rows])))
    assert_is_truth(read(TRUTH.assign(rain=TRUTH.rain.map("{} mm".format)).to_csv()))


@pytest.mark.parametrize("label", ["Total", ""])
def test_a_row_of_totals_is_left_out(read, capsys, label):
    assert_is_truth(
        read(TRUTH.to_csv() + f"{label},{TRUTH.iloc[:, 0].sum()},{TRUTH.iloc[:, 1].sum()}")
    )
    assert "line 42" in capsys.readouterr().out


def test_an_ambiguous_date_is_named(read):
    text = TRUTH["2024-01-01":"2024-01-12"].to_csv(date_format="%d/%m/%Y")
    with pytest.raises(ValueError, match=r"line 3 has '02/01/2024' in column 'date'.*--day-first"):
        read(text)
    assert read(text, day_first=True).index[1] == pd.Timestamp("2024-01-02")


def test_an_unreadable_cell_is_named(read):
    with pytest.raises(ValueError, match=r"line 3 has '1\.2x' in column 'rain'"):
        read(TRUTH.to_csv().replace("1.25", "1.2x", 1))


@pytest.mark.parametrize(
    "fill", ["-9999.00", "-999.90", "-99999", "-99.9", "9999.9", "9.96921e+36"]
)
def test_fill_values_are_missing(read, fill):
    table = read(TRUTH.to_csv().replace("1.25", fill, 1))
    np.testing.assert_array_equal(table.rain, TRUTH.rain.mask(DATES[1] == DATES))


def test_nines_among_their_like_are_data(read):
    pressures = TRUTH.assign(rain=TRUTH.rain + 999)
    np.testing.assert_array_equal(read(pressures.to_csv()), pressures)


@pytest.mark.parametrize("start", ["1968-12-01", "1999-12-15", "2020-01-20"])
@pytest.mark.parametrize(
    "spelling", ["%m/%d/%y", "%y-%m-%d", "%d-%m-%y", "%d-%b-%y", "%m/%d/%y 0:00"]
)
def test_years_in_two_digits(read, start, spelling):
    dates = pd.date_range(start, periods=40, name="date")
    table = read(TRUTH.set_axis(dates).to_csv(date_format=spelling))
    assert table.index.tolist() == dates.tolist()


def test_a_year_that_may_come_first_is_named(read):
    with pytest.raises(ValueError, match=r"'20-01-15'.*year may come first or last"):
        read("date,rain\n20-01-15,1\n21-02-16,2\n22-03-17,4\n")


@pytest.mark.parametrize(("sep", "decimal"), [(",", "."), (";", ",")])
def test_serial_dates_with_a_time_of_day(read, sep, decimal):
    serials = pd.Index(45_000.5 + np.arange(40), name="date")
    table = read(TRUTH.set_axis(serials).to_csv(sep=sep, decimal=decimal))
    assert table.index.tolist() == pd.date_range("2023-03-15 12:00", periods=40).tolist()
    np.testing.assert_array_equal(table, TRUTH)

"""Reading one series from small files, as people and spreadsheets write them."""

from datetime import datetime
from math import nan

import openpyxl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import tbcore as tb

YEARLY = "Year,Cases\n2001,12.5\n2002,1250\n2004,0\n"


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        path = tmp_path / "cases.csv"
        path.write_bytes(text.encode(encoding))
        return tb.read_series(path, **options)

    return read


def timed(times):
    return "When,Cases\n" + "".join(
        f'"{t}",{i}\n' for i, t in enumerate(times.split("|"))
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        YEARLY,
        "Cases, by year\n\nAnnée;Cas\r\n2004;0\r\n2002;1.250\r\n2001;12,5\r\n",
        "Year\tCases\n\tpeople\n2001\t12.5\n2002\t1,250\n2003\tNA\n2004\t0\nTotal\t9",
        ",Year,Cases\n0,2001.0,12.5\n1,2002.0,1.25e3\n2,2004.0,0\nSource: ours, 2020",
        "Year,2001,2002,2003,2004\nCases,12.5,1250,..,0",
        "Date,Cases\n2001-12-31,12.5\n2002-12-31,1250\n2004-12-31,0",
    ],
)
def test_one_series_however_it_was_saved(read, text, encoding):
    series = read(text, encoding)
    assert series.times.tolist() == [2001, 2002, 2003, 2004] and series.period == 1
    assert_array_equal(series.values, [12.5, 1250, nan, 0])


@pytest.mark.parametrize(
    ("times", "start", "period"),
    [
        ("2020-02|2020M03|Apr 2020|05/2020", 2020 + 1 / 12, 1 / 12),
        ("2020-02-01|1 March 2020|April 1, 2020", 2020 + 1 / 12, 1 / 12),
        ("31/01/2020|29/02/2020|31/03/2020", 2020, 1 / 12),
        ("2020Q2|2020-Q3|Q4 2020", 2020.25, 0.25),
        ("3/31/2020|6/30/2020|9/30/2020", 2020, 0.25),
        ("01/01/2020|01/04/2020|01/07/2020|01/10/2020|01/01/2021", 2020, 0.25),
        ("2020-12-25|2021-01-01|2021-01-08", 2020 + 359 / 366, 7 / 365.25),
    ],
)
def test_a_time_is_its_periods_start(read, times, start, period):
    series = read(timed(times))
    count = times.count("|") + 1
    assert_allclose(series.times, [start + i * period for i in range(count)], 1e-12)
    assert series.period == period and series.values.tolist() == list(range(count))


@pytest.mark.parametrize(
    "text",
    [
        "Year,Month,Cases\n2020,1,5\n2020,March,7",
        "Year,Jan,Feb,Mar\n2020,5,,7",
        "Year,Date,Cases\n2020,2020-01,5\n2020,2020-03,7",
    ],
)
def test_months_in_other_layouts(read, text):
    series = read(text)
    assert series.labels == ("2020-01", "2020-02", "2020-03")
    assert_array_equal(series.values, [5, nan, 7])


def test_blanks_at_the_ends_of_a_plain_table_stay(read):
    assert_array_equal(read("Year,Cases\n2001,\n2002,5\n2003,").values, [nan, 5, nan])


def test_mixed_periods(read):
    series = read("year,m_01,m_02,q_3,q_4\n2020,,,30,\n2021,8,9,,")
    assert_array_equal(series.values, [30, nan, 8, 9])
    assert series.period.tolist() == [1 / 4, 1 / 4, 1 / 12, 1 / 12]


def test_what_the_file_does_not_settle_is_asked(read):
    dates = timed("01/01/2020|01/02/2020|01/03/2020")
    with pytest.raises(tb.ModelError, match="Line 3: 01/02/2020.*day_first"):
        read(dates)
    assert read(dates, day_first=True).period == 1 / 12
    assert read(dates, day_first=False).period == 1 / 365.25
    numbers = "Year;Cases\n2001;1.250\n2002;990"
    with pytest.raises(tb.ModelError, match="1.250 could have decimals"):
        read(numbers)
    assert read(numbers, decimal=",").values[0] == 1250
    assert read(numbers, decimal=".").values[0] == 1.25


def test_choosing_a_country_and_a_column(read):
    text = "Country,Year,Cases,Deaths\nNiger,2001,1,2\nNigeria,2001,3,4"
    with pytest.raises(tb.ModelError, match="Niger, Nigeria.*country="):
        read(text)
    with pytest.raises(tb.ModelError, match="column=.*'Cases', 'Deaths'"):
        read(text, country="Niger")
    assert read(text, country="niger", column="deaths").values.tolist() == [2]
    by_sex = "Year,Sex,Cases\n2001,male,1\n2001,female,2"
    assert read(by_sex, column="female").values.tolist() == [2]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (" \n", {}, "The file is empty"),
        ("Country,2001,2002\nA,1,2\nB,,\nC,NA,NA", {"country": "C"}, "no values"),
        ("Year,Cases\n", {}, "no values below line 1"),
        ("Date,Cases\n43861,1", {}, "number for a date"),
        ("Year,Cases\n2004/05,1\n2005/06,2", {}, "spans two calendar years"),
        ("2001,12\n2002,13\n2003,14", {}, "row of headings"),
        (YEARLY.replace("1250", "12SO"), {}, "Line 3, 2002: '12SO' is not a number"),
        (YEARLY.replace("1250", "1,250"), {}, "Line 3 has more cells"),
        (YEARLY.replace("1250", '"1,5"'), {}, "mixes decimal points"),
        (YEARLY.replace("2004", "2002"), {}, "Line 4 repeats"),
        (YEARLY.replace("2004", "2002-Q2"), {}, "overlaps"),
        (YEARLY.replace("2004", "2004/05 *"), {}, "Line 4.*not a year"),
        (YEARLY, {"country": "Ghana"}, "no column of countries"),
        (YEARLY, {"column": "Case"}, "Did you mean Cases"),
        (timed("13/01/2020|01/14/2020"), {}, "day first.*month"),
        (timed("2021-02-28|2021-02-29"), {}, "Line 3.*not a year"),
    ],
)
def test_a_doubtful_file_is_refused(read, text, options, message):
    with pytest.raises(tb.ModelError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ("Jan-20|Feb-20", "taken as 2020"),
        ("2020-01-01|2020-01-03|2020-01-08", "not evenly spaced"),
    ],
)
def test_an_assumption_is_said(read, times, message):
    with pytest.warns(tb.ModelWarning, match=message):
        read(timed(times))


def test_xlsx_keeps_dates_and_every_digit(tmp_path):
    book, values = openpyxl.Workbook(), [1.234, 1.5e-9, 990]
    book.active.append(["Date", "Rate"])
    for month, value in enumerate(values, start=1):
        book.active.append([datetime(2020, month, 1), value])
    book.save(tmp_path / "rates.xlsx")
    series = tb.read_series(tmp_path / "rates.xlsx")
    assert series.values.tolist() == values and series.period == 1 / 12


def test_a_series_shows_as_a_short_table_and_its_text_stays_text(read):
    series = read("Year,<img src=x>\n,thousands\n1950,1\n2020,2")
    html = series._repr_html_()
    assert "&lt;img src=x&gt; (thousands)" in html and html.count("<tr>") == 12
    assert "By year, from 1950 to 2020: 2 known, 69 missing (1951 to 2019)" in repr(
        series
    )

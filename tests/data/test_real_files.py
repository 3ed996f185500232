"""Both readers on real downloads, against values read with the csv module."""

import csv
import warnings

import numpy as np
import pytest
from downloads import download

import tbcore as tb

BURDEN = "TB_burden_countries_2024-06-23.csv"
NOTIFIED = "TB_notifications_2024-06-23.csv"
NOTIFIED_2014 = "TB_notifications_2014-11-13.csv"
PROVISIONAL = "TB_provisional_notifications_2023-05-10.csv"
OUR_WORLD = "incidence-of-tuberculosis-sdgs.csv"
WORLD_BANK = "API_SP.POP.TOTL_DS2_en_csv_v2.csv"


def records(name, code, skip=0):
    lines = download(name).read_text("utf-8-sig", "replace").splitlines()[skip:]
    return [row for row in csv.DictReader(lines) if code in row.values()]


def known(series):
    pairs = zip(series.times, series.values, strict=True)
    return {round(time, 6): value for time, value in pairs if not np.isnan(value)}


@pytest.mark.parametrize(
    ("name", "country", "code", "column"),
    [
        (BURDEN, "Ghana", "GHA", "e_inc_num"),
        (BURDEN, "cote d'ivoire", "CIV", "cfr"),
        (BURDEN, "NAM", "NAM", "e_mort_100k"),
        (NOTIFIED, "Vietnam", "VNM", "c_newinc"),
        (NOTIFIED_2014, "Ghana", "GHA", "new_sp"),
        (OUR_WORLD, "Nigeria", "NGA", None),
    ],
)
def test_a_column_by_year(name, country, code, column):
    expected = {}
    for row in records(name, code):
        if text := row[column] if column else list(row.values())[-1]:
            expected[int(row.get("year") or row["Year"])] = float(text)
    series = tb.read_series(download(name), country=country, column=column)
    assert len(expected) > 10 and known(series) == expected and series.period == 1


@pytest.mark.parametrize("code", ["GHA", "KWT", "KOR"])
def test_the_world_banks_years_across(code):
    (row,) = records(WORLD_BANK, code, skip=4)
    expected = {int(y): float(n) for y, n in row.items() if y.isdigit() and n}
    assert known(tb.read_series(download(WORLD_BANK), country=code)) == expected


def test_quarters_in_one_year_and_months_in_the_next():
    expected, periods = {}, []
    for row in records(PROVISIONAL, "ALB"):
        form, parts = {"70": ("m_{:02}", 12), "71": ("q_{}", 4)}[
            row["report_frequency"]
        ]
        for i in range(parts):
            time = round(int(row["year"]) + i / parts, 6)
            expected[time] = float(row[form.format(i + 1)])
            periods.append(1 / parts)
    series = tb.read_series(download(PROVISIONAL), country="Albania")
    assert known(series) == expected
    assert series.period.tolist() == periods and len(set(periods)) == 2


def test_partial_coverage_is_named():
    with pytest.warns(tb.ModelWarning, match="Only some .* in 2021"):
        assert tb.read_series(download(PROVISIONAL), country="Ghana").period == 1 / 12


def test_the_choices_are_listed():
    with pytest.raises(tb.ModelError, match="Afghanistan.*country="):
        tb.read_series(download(BURDEN))
    with pytest.raises(tb.ModelError, match="column=.*'e_inc_num'"):
        tb.read_series(download(BURDEN), country="Ghana")


def notified(code, series):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = tb.read_notifications(download(NOTIFIED), code, series=series)
    return table, " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("code", "gap"),
    [("PHL", "2014 (59,156 of 243,379)"), ("VNM", "2015 (50,102 of 100,780, of which")],
)
def test_bands_that_miss_much_of_the_total(code, gap):
    _, said = notified(code, "new-and-relapse")
    assert gap in said and "column='c_newinc'" in said


def test_zeros_in_a_year_with_cases_are_missing():
    table, said = notified("NIC", "smear-positive")
    assert 2012 not in table.years and "2012 (1,484 cases)" in said


def test_years_without_relapses_are_labelled():
    code = next(
        row["iso3"]
        for row in records(NOTIFIED, "2015")
        if row["rel_in_agesex_flg"] == "0" and row["newrel_m2534"] not in ("", "0")
    )
    flags = {int(r["year"]): r["rel_in_agesex_flg"] for r in records(NOTIFIED, code)}
    table, _ = notified(code, "new-and-relapse")
    years = [str(year) for year in table.years if flags[year] == "0"]
    assert f"new cases only in {', '.join(years)})" in table.source

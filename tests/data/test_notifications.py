import csv
import pickle
from math import isnan

import openpyxl
import pytest
from downloads import FOLDER

import tbcore as tb
from tbcore.papers import kwao_2020 as kwao

CLEAN = "Year,0-14,15-64,65+\n2001,12,1250,7\n2003,0,990,\n"
EXPECTED = {
    (2001, "0-14"): 12,
    (2001, "15-64"): 1250,
    (2001, "65+"): 7,
    (2003, "0-14"): 0,
    (2003, "15-64"): 990,
}
WHO = (
    "country,iso3,year,new_sp_m014,new_sp_f014,new_sp_m65,new_sp_f65,newrel_m014,newrel_f014,newrel_sexunk014\n"
    "Côte d'Ivoire,CIV,2011,1,2,3,NA,,,\n"
    "Côte d'Ivoire,CIV,2012,4,5,6,7,,,\n"
    "Côte d'Ivoire,CIV,2013,,,,,10,20,1\n"
    "Namibia,NAM,2013,,,,,8,9,\n"
)
EXPORTS = sorted(FOLDER.glob("TB_notifications_*.csv"))


@pytest.fixture
def read(tmp_path):
    def read(content, *country, **options):
        path = tmp_path / "cases.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return tb.read_notifications(path, *country, **options)

    return read


def filled(table):
    return {key: count for key, count in table.counts.items() if not isnan(count)}


@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac-roman"],
)
@pytest.mark.parametrize("separator", ",;\t")
def test_encodings_and_separators(read, encoding, separator):
    text = "Côte, cases; all\n\n" + CLEAN.replace("-", "–").replace(",", separator)
    assert filled(read(text.replace("\n", "\r\n").encode(encoding))) == EXPECTED


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("1250", '"1,250"'),
        ("1250", "1.250"),
        ("1250", "1.250E+03"),
        (",7", ",7E+00"),
        ("1250", "1\u202f250"),
        ("1250", "1'250"),
        ("1250", " 1250.0 "),
        ("1250", '"1,250.00"'),
        ("65+", "≥65"),
        ("65+", ">65"),
        ("0-14", "≤14"),
        ("990,\n", "990,\nSource: NTP, Ghana"),
        ("65+", ">= 65 years"),
        ("65+", "65 and over"),
        ("0-14", "<15"),
        ("0-14", "Age 0 to 14"),
        ("\n", "\r"),
        ("\n2003", "\n,,,\n\n2002,,,\n2003"),
        ("990,", "990,NA"),
        ("990,\n", "990\nTotal,12,2240,7\nSource: a ministry\n"),
        ("Year", "Years,Cases by age,,\n"),
        ("\n", ",\n"),
    ],
)
def test_the_ways_people_write_a_table(read, old, new):
    assert filled(read(CLEAN.replace(old, new))) == EXPECTED


def test_a_gap_is_never_zero(read):
    table = read(CLEAN)
    assert (table.years, table.bands) == ((2001, 2003), ("0-14", "15-64", "65+"))
    assert isnan(table.counts[2002, "0–14"]) and isnan(table.counts[2003, "≥65"])
    assert (
        isnan(kwao.TABLE_1_2.counts[2008, "65+"]) and 2008 not in kwao.TABLE_1_2.years
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("990", "99O", "Line 3, 15-64: '99O' is not a count"),
        ("990", "-5", "not a count"),
        ("990", "9.5", "not a count"),
        ("990", "1.2E+03", "not a count"),
        ("990", "1.990", "could have decimals"),
        ("1250", "1,250", "Line 2 has more cells"),
        ("2003", "2001", "repeats the year"),
        ("2003", "03", "not a year"),
        ("0-14", "14-May", "not an age band"),
        ("65+", "?65", "not an age band"),
        ("65+", "0-14", "twice"),
        (CLEAN, "", "The file is empty"),
        (CLEAN, "Year,Cases\n2001,3", "No row of age bands.*read_series"),
        (
            CLEAN,
            "Age,2001,2002\n0-14,1,2\n14-May,3,4",
            "Line 3: '14-May' is not an age band",
        ),
        (CLEAN, "Year,0-14\n", "no counts"),
        (CLEAN, "PK\x03\x04junk", "not a readable xlsx"),
    ],
)
def test_a_doubtful_table_is_refused(read, old, new, message):
    with pytest.raises(tb.ModelError, match=message):
        read(CLEAN.replace(old, new))


def test_a_column_that_is_left_out_is_named(read):
    with pytest.warns(tb.ModelWarning, match="'Unknown'"):
        read("Year,0-14,Unknown\n2001,1,2")


def test_a_total_that_does_not_add_up_is_named(read):
    assert read("Year,0-14,15+,Total\n2010,12,1,13").counts[2010, "15+"] == 1
    with pytest.warns(tb.ModelWarning, match="line 2 do not add up"):
        read("Year,0-14,15+,Total\n2010,12,1,250")


def test_xlsx(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "cases.xlsx"
    book.active.append(["Notes on the data"])
    sheet = book.create_sheet()
    for row in [
        ["Title"],
        [],
        ["Year", "0–14", "15-64", "≥65"],
        [2001, 12, 1250.0, "7"],
        [2003, 0, 990],
    ]:
        sheet.append(row)
    book.save(path)
    assert filled(tb.read_notifications(path)) == EXPECTED
    for value in (1.234, "=B4+1"):
        sheet["C5"] = value
        book.save(path)
        with pytest.raises(tb.ModelError, match="Line 5, 15-64.*not a count"):
            tb.read_notifications(path)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(tb.ModelError, match="nowhere.csv cannot be opened"):
        tb.read_notifications(tmp_path / "nowhere.csv")


@pytest.mark.parametrize("country", ["Côte d'Ivoire", "cote d’ivoire", "civ"])
def test_who_adds_the_sexes_and_keeps_the_series_apart(read, country):
    assert filled(read(WHO, country)) == {
        (2011, "0-14"): 3,
        (2012, "0-14"): 9,
        (2012, "65+"): 13,
    }
    assert filled(read(WHO, country, series="new-and-relapse")) == {(2013, "0-14"): 31}
    assert "new-and-relapse" in read(WHO, "NAM").source


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (WHO, {"country": "Nambia"}, "Did you mean Namibia"),
        (WHO, {}, "country="),
        (CLEAN, {"country": "Ghana"}, "WHO's export only"),
        (WHO, {"country": "NAM", "series": "smear-positive"}, "no smear-positive"),
        (WHO, {"country": "NAM", "series": "all"}, "Choose a series"),
    ],
)
def test_a_bad_choice_is_named(read, text, options, message):
    with pytest.raises(tb.ModelError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    "text",
    [
        "Age,2001,2003,Total\n65+,7,,7\n0-14,12,0,12\n15-64,1250,990,2240\nTotal,1,2,3",
        "Cases\nAge group;2003;2001\n;n;n\n0-14;0;12\n15-64;990;1 250\n>65;;7",
        "year,age_group,cases\n2001,0-14,12\n2001,15-64,1250\n2001,65+,7\n"
        "2003,15-64,990\n2003,0 to 14,0\nSource: invented",
        CLEAN.replace("65+\n", "65+\n,cases,cases,cases\n"),
        CLEAN.replace("65+\n", "65+\n(year),(n),(n),(n)\n"),
    ],
)
def test_other_layouts_and_a_row_of_units(read, text):
    table = read(text)
    assert filled(table) == EXPECTED and table.bands == ("0-14", "15-64", "65+")


def test_long_form_never_overwrites_a_count(read):
    with pytest.raises(tb.ModelError, match="Line 3 repeats 0-14 in 2001"):
        read("year,sex,age,cases\n2001,m,0-14,1\n2001,f,0-14,2")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Year,0-4,5-14,0-14\n2001,1,2,3", "0-4 and 0-14; 0-14 and 5-14"),
        ("Age,2001\n15+,5\n65+,2", "overlap"),
        ("Age,2001\n0-14,5\nUnknown,2", "'Unknown' name no age band"),
        ("Year,0-14\n,thousands\n2001,5", "unit 'thousands'"),
    ],
)
def test_a_table_that_could_mislead_warns_at_the_users_line(read, text, message):
    with pytest.warns(tb.ModelWarning, match=message) as caught:
        read(text)
    assert caught[0].filename == __file__


def test_who_bands_are_compared_with_the_total_of_the_same_cases(read):
    head = (
        "country,year,c_newinc,ret_rel_labconf,rel_in_agesex_flg,"
        "newrel_m014,newrel_f014\n"
    )
    new_only = head + "Utopia,2013,100,40,0,30,30\n"
    assert read(new_only).source == "WHO, Utopia, new cases only"
    with pytest.warns(tb.ModelWarning, match="new cases only in 2013, and"):
        read(new_only + "Utopia,2014,100,40,1,50,50")
    with pytest.warns(tb.ModelWarning, match=r"2013 \(60 of 100\).*column='c_newinc'"):
        read(head + "Utopia,2013,100,40,1,30,30")
    with pytest.warns(tb.ModelWarning, match="all zero in 2014"):
        table = read(new_only + "Utopia,2014,100,0,0,0,0\nUtopia,2015,0,0,0,0,0")
    assert table.years == (2013, 2015)


def test_a_table_pickled_by_version_1_0_0_loads():
    table = pickle.loads(
        b"ccopy_reg\n_reconstructor\np0\n(ctbcore.numerics.notifications.table\n"
        b"Notifications\np1\nc__builtin__\nobject\np2\nNtp3\nRp4\n(dp5\nVyears\np6\n"
        b"(I2001\ntp7\nsVbands\np8\n(V0-14\np9\nV65+\np10\ntp11\nsVcounts\np12\ng0\n"
        b"(ctbcore.numerics.notifications.table\nCounts\np13\nc__builtin__\ndict\np14\n"
        b"(dp15\n(I2001\ng9\ntp16\nF12.0\ns(I2001\ng10\ntp17\nFnan\nstp18\nRp19\n"
        b"sVsource\np20\nVa.csv\np21\nsb."
    )
    assert isinstance(table, tb.Notifications) and table.band("<15").tolist() == [12]


@pytest.mark.skipif(
    not EXPORTS, reason="WHO's exports are not distributed with the book"
)
@pytest.mark.parametrize("path", EXPORTS, ids=lambda path: path.stem)
def test_the_figures_that_the_chapter_quotes_from_who(path):
    with pytest.warns(tb.ModelWarning, match=r"1996 \(2,422 of 6,474\), 1997"):
        who = tb.read_notifications(path, country="GHANA")
    assert who.counts == kwao.TABLE_1_2.counts | kwao.WHO_DIFFERS
    assert tb.read_notifications(path, "GHA", series="new-and-relapse").years[0] == 2013
    with path.open(encoding="utf-8") as file:
        totals = {
            int(r["year"]): r["new_sp"]
            for r in csv.DictReader(file)
            if r["iso3"] == "GHA"
        }
    assert {year: int(totals[year]) for year in kwao.WHO_TOTALS} == kwao.WHO_TOTALS

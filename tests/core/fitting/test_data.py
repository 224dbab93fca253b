from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, strategies as st
from pytest import approx

from commensal.core import InputError
from commensal.core.fitting import read_data
from tests.support import model

PELTS = model({"hare": "a*hare - catch", "lynx": "-lynx"}, a=1, catch=0)
CLEAN = "year,hare,lynx\n1900,30.5,4\n1901,1047.2,6.1\n1903,70,9.8\n"
EXPECTED = {"hare": ((0, 1, 3), (30.5, 1047.2, 70)), "lynx": ((0, 1, 3), (4, 6.1, 9.8))}
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
LONG = (
    "lynx,1900,4\nhare,1903,70\nHare,1900,30.5\nlynx,1901,6.1\nhare,1901,1047.2\nlynx,1903,9.8\nfox,1903,1\n"
)
VARIANTS = {
    "semicolons and decimal commas": EUROPEAN,
    "tabs and decimal commas": EUROPEAN.replace(";", "\t"),
    "grouped by points": EUROPEAN.replace("1047", "1.047"),
    "grouped by spaces": EUROPEAN.replace("1047", "1\u202f047"),
    "grouped by commas": CLEAN.replace("1047.2", '"1,047.2"'),
    "quoted decimal commas": 'year,hare,lynx\n1900,"30,5",4\n1901,"1047,2","6,1"\n1903,70,"9,8"\n',
    "spaces": CLEAN.replace(",", "   "),
    "a hint for Excel": f"sep=;\n{EUROPEAN}",
    "a byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "Windows-1252": CLEAN.replace("year", "Année").encode("cp1252"),
    "a title": f"Pelts of hare, lynx\nSource:,1921\n,,\n\n{CLEAN}",
    "a total and a remark": f"{CLEAN}Total,1147.7,19.9\n\nSource: the company's returns\n",
    "a row of units": CLEAN.replace("lynx\n", "lynx\n,thousands,thousands\n"),
    "units in the header": CLEAN.replace("year,hare", "Time (years),hare [1000]"),
    "a header as a comment": f"# Pelts\n# {CLEAN}# end\n",
    "missing values": f"{CLEAN}\n,,\n1904,NA,\n1905, n/a ,-\n",
    "capitals": CLEAN.upper(),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "write.csv": '"","year","hare","lynx"\n"1",1900,30.5,4\n"2",1901,1047.2,6.1\n"3",1903,70,9.8\n',
    "write.table": '"year" "hare" "lynx"\n"1" 1900 30.5 4\n"2" 1901 1047.2 6.1\n"3" 1903 70 9.8\n',
    "years as row names": CLEAN.replace("year", ""),
    "unsorted": "lynx,hare,year\n9.8,70,1903\n4,30.5,1900\n6.1,1047.2,1901\n",
    "long": f"species,year,count\n{LONG}",
    "dates": CLEAN.replace("190", "2020-03-1"),
}


def read(content, scenario=PELTS, **options):
    Path("data.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_data(scenario, "data.csv", **options)


def times(*cells, **options):
    return read("date;hare\n" + "".join(f"{cell};1\n" for cell in cells), **options).series[0].t


@pytest.mark.parametrize("name", VARIANTS)
def test_a_file_reads_the_same_however_it_was_saved(name):
    assert {series.name: (series.t, series.values) for series in read(VARIANTS[name]).series} == EXPECTED


def test_equal_data_are_one_key():
    assert len({read(CLEAN), read(EUROPEAN), read(CLEAN.replace("70", "71"))}) == 2


def test_the_notes_say_which_column_was_taken_for_what():
    data = read("when,Hares,catch,site\n1,2,3,a\n2,3,4,b\n", column=["hares=hare"])
    assert data.notes == (
        "Columns: 'when' is the time, from 1; 'Hares' observes hare; 'catch' drives catch. Left out: 'site'.",
    )


def test_columns_can_be_replicates_or_be_left_out():
    data = read("t,one,two,a\n0,1,2,9\n1,3,4,9\n", column={"one": "hare", "two": "hare", "a": ""})
    assert [(series.t, series.values) for series in data.series] == [((0, 0, 1, 1), (1, 2, 3, 4))]
    assert not data.drivers


def test_the_earliest_row_is_the_origin_even_if_it_has_no_values():
    assert read("t,hare\n5,NA\n6,1\n8,2\n").series[0].t == (1, 3)


def test_an_origin_drops_earlier_observations_and_keeps_the_driver_in_force():
    data = read("t,hare,catch\n0,1,5\n2,2,\n4,3,7\n6,4,7\n", origin=1)
    assert data.series[0].t == (1, 3, 5) and data.changes(PELTS)[:2] == [(0, {"catch": 5}), (3, {"catch": 7})]
    assert "before the origin were left out: 1" in data.notes[1] and "holds its last value" in data.notes[2]


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        (("2020-02-28", "2020-03-01T12:00"), {}, (0, 2.5)),
        (("2020-01-01T00:00+02:00", "2020-01-01T04:00Z"), {}, (0, 0.25)),
        (("01/02/2020", "13/02/2020"), {}, (0, 12)),
        (("1/2/2020", "1/13/2020"), {}, (0, 11)),
        (("01.02.2020", "01.03.2020"), {}, (0, 29)),
        (("31-Dec-99", "2 January 2000", "Jan 5th, 2000"), {}, (0, 2, 5)),
        (("20200131", "20200207"), {"time_unit": "week"}, (0, 1)),
        (("2020-01", "2021-03"), {"time_unit": "month"}, (0, 14)),
        (("2020-01-31", "2020-02-29"), {"time_unit": "month"}, (0, 1)),
        (("1967-07-01", "1969-07-01"), {"time_unit": "year"}, (0, 2)),
        (("2020-01-01", "2020-01-11"), {"time_unit": "year"}, (0, 10 / 365.25)),
        (("1978-01-22", "1978-01-23"), {"origin": "1978-01-21"}, (1, 2)),
    ],
)
def test_dates_become_the_models_time(cells, options, expected):
    assert times(*cells, **options) == approx(expected)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Title\n\nt,hare\n0,1\n1,1O\n", "Row 5, column 'hare': '1O' is not a number"),
        ("t,hare\n0,1\n1,1e999\n", "Row 3, column 'hare'.*beyond"),
        ("t,hare\n0,1\n,2\n3,4\n", "Row 3, column 't'.*gives no time"),
        ("t,hare\n0,1\n1,-999\n", "code for a missing value"),
        ("t,hare\n1,3,5\n2,4,5\n", "Row 2 has 3 cells.*semicolons"),
        ('t,hare\n0,"1\n1,2\n2,3\n', "Row 2 has a quotation mark"),
        ("t\thare\n0\t1,200\n1\t950\n", "ambiguous.*1200 or 1.2000"),
        ("t;hare\n0;1.200\n1;950\n", "ambiguous"),
        ("date,hare\n01/02/2020,1\n01/03/2020,2\n", "Row 2.*day or the month"),
        ("date,hare\n2020-02-01,1\n2020-02-30,2\n", "Row 3.*not a date"),
        ("year,month,hare\n1,1,1\n2,2,2\n", "'year' and 'month' may be the time.*--column 'year=t'"),
        ("hare,lynx\n1,2\n", "No column holds the times"),
        ('"",hare\n1,5\n2,6\n', "No column holds the times"),
        ("t,count\n0,1\n", "No column observes.*--column 'count=hare'"),
        ("t,hare,hare\n0,1,2\n", "each stand for hare"),
        ("t,hare,catch\n0,1,2\n0,2,3\n", "Row 3.*row 2 gives it another value"),
        ("1900,30,4\n1901,47,6\n", "No header"),
        ("t,hare\n", "no data under the header"),
        ("", "empty"),
        (b"PK\x03\x04\x14\x00", "save the sheet as CSV"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "save the sheet as CSV"),
        pytest.param("t,hare\n" + "1,2\n" * 3_000_000, "MB, the limit for data", id="too large"),
    ],
)
def test_a_file_that_is_wrong_or_ambiguous_names_the_cause(content, message):
    with pytest.raises(InputError, match=f"In 'data.csv': .*{message}"):
        read(content)


def test_a_map_needs_whole_steps():
    with pytest.raises(InputError, match=r"Row 3, column 't': '1.5' is 1.5 steps from the origin"):
        read("t,x\n0,1\n1.5,2\n", model({"x": "x"}, kind="map"))


WORDS = 't year hare lynx catch species 1 2,5 1.000 -3 2020-01-01 1/2/03 NA " # total é'.split()  # noqa: SIM905


@given(st.lists(st.lists(st.sampled_from(["", *WORDS]), max_size=4), max_size=5), st.sampled_from(",;\t "))
def test_any_table_is_read_or_refused(rows, delimiter):
    for header in ([], [["t", "hare"]], [["year", "species", "n"]]):
        with suppress(InputError):
            assert read("\n".join(map(delimiter.join, [*header, *rows]))).series


@pytest.mark.parametrize(
    ("cells", "options", "expected", "note"),
    [
        (("2001-02", "2002-03", "2004-05"), {"time_unit": "year"}, (0, 1, 3), "as seasons"),
        (("1998/99", "1999/00", "2012/2013"), {"origin": "1997/98"}, (1, 2, 15), "as seasons"),
        (("2001-02", "2001-03", "2002-02"), {"time_unit": "month"}, (0, 1, 12), "in months"),
        (("202311", "202312", "202401"), {"time_unit": "month", "origin": 202310}, (1, 2, 3), "and months"),
    ],
)
def test_seasons_and_months_are_told_apart(cells, options, expected, note):
    data = read("date;hare\n" + "".join(f"{cell};1\n" for cell in cells), **options)
    assert data.series[0].t == expected and note in " ".join(data.notes)


def test_a_column_of_times_of_day_goes_with_the_dates():
    text = "date,time,hare\n2020-01-01,08:00,5\n2020-01-01,20:00,9\n2020-01-02,08:00,15\n"
    assert read(text).series[0].t == (0, 0.5, 1)
    pooled = read(text, column=["time="])
    assert pooled.series[0].t == (0, 0, 1) and "replicates, though 'time' differs" in pooled.notes[1]


def test_a_spreadsheets_error_begins_no_comment():
    assert read("hare,lynx,t\n5,6,0\n#N/A,9,1\n# remark\n20,14,2\n").series[1].values == (6, 9, 14)


def test_a_series_named_total_is_no_footer():
    scenario = model({"x": "-x", "total": "x"})
    data = read("name,t,value\nx,0,5\nx,1,8\ntotal,0,6\ntotal,1,9\n", scenario)
    assert [series.values for series in data.series] == [(5, 8), (6, 9)]
    assert read("t,x\n0,5\n1,8\ntotal,13\n", scenario).series[0].values == (5, 8)


def test_rows_that_are_left_out_are_counted():
    assert "In all, 7 such rows" in read(CLEAN + "a remark\n" * 7).notes[-1]


def test_rs_row_numbers_observe_nothing():
    text = '"X","year","y"\n1,2000,5\n2,2001,9\n3,2002,15\n'
    assert [series.name for series in read(text, model({"x": "-x", "y": "x"})).series] == ["y"]
    with pytest.raises(InputError, match="counts the rows"):
        read(text, model({"X": "-X", "y": "X"}))
    assert len(read(text, model({"X": "-X", "y": "X"}), column=["X=X"]).series) == 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("A\nt,hare\n0,5\n1,9\n\nB\nt,hare\n0,50\n1,90\n", "second table begins at row 6"),
        ("t,hare\n0,5\n1,9\nB\n0,50\n1,90\n", "second table begins at row 4"),
        ("week,hare\n202352,5\n202401,9\n", "a year and a week"),
        ("t,hare\n2020.11,5\n2020.12,9\n2021.01,9\n", "a year and a month"),
        ("year,hare\n2001-02,5\n2002-03,9\n2003-05,9\n", "Row 4.*no season"),
        ("hare,t\n5,0\n#DIV/0!,1\n6,2\n", "Row 3.*not a number"),
    ],
)
def test_what_would_be_misread_is_refused(content, message):
    with pytest.raises(InputError, match=message):
        read(content)

"""The counts and regions of case files, the options that choose them, and the advice on those."""

import datetime
import json
import shlex

import numpy as np
import pandas as pd
import pytest
from case_files import CASES, NAN, advice_in, check, read, written
from typer.testing import CliRunner

import walkers as wk
from walkers.cli.main import app
from walkers.files.advice import as_keywords, with_flags

BY_AGE = " ".join(
    f"2024-01-0{day},a,{age},{count * times}"
    for day, times in ((1, 1), (2, 3))
    for age, count in ((9, 1), (19, 2), (0, 3))
)
BY_COUNTRY = (
    "Province/State,Country/Region,Lat,Long,1/13/20,1/14/20,1/15/20,1/16/20 "
    ",Aland,1.5,2,1,30000,45000,52000 East,Beland,3.5,4,0,1,4,6 West,Beland,5.5,6,1,2,2,7 "
    ",Celand,7.5,8,0,0,1,1"
)


def test_corrections_do_not_hide_running_totals():
    assert "look like running totals" in read("running-totals")[1]
    assert read("running-totals", cumulative=True, negatives="zero")[0]["cases"].sum() == 520


@pytest.mark.parametrize(
    ("totals", "zero", "unknown"),
    [
        ([5, 100, 0, 103, 110], [5, 95, 0, 3, 7], [5, 95, NAN, NAN, 7]),
        ([5, 20, 1000, 30, 45], [5, 15, 10, 0, 15], [5, 15, NAN, NAN, 15]),
        ([1, 4, 9, 0, 0, 12], [1, 3, 5, 0, 0, 3], [1, 3, 5, NAN, NAN, NAN]),
        ([0, 10, 9], [0, 9, 0], [0, NAN, NAN]),
        ([5, 10, 20, 30, 0], [5, 5, 10, 10, 0], [5, 5, 10, 10, NAN]),
        ([1, 9, NAN, 4, 12], [1, 8, NAN, NAN, 3], [1, 8, NAN, NAN, NAN]),
    ],
)
def test_a_fall_in_totals_is_not_counted_again(totals, zero, unknown):
    series = pd.Series(totals, pd.date_range("2024-01-01", periods=len(totals)))
    for negatives, expected in ("zero", zero), ("unknown", unknown):
        check(read(series, cumulative=True, negatives=negatives)[0], "2024-01-01", 1, expected)


@pytest.mark.slow
@pytest.mark.parametrize("gaps", [None, "covered"])
@pytest.mark.parametrize("negatives", ["zero", "unknown"])
def test_new_cases_never_exceed_the_last_total(negatives, gaps):
    options = {"cumulative": True, "negatives": negatives, "gaps": gaps}
    assert 107 <= read("dip", **options)[0]["cases"].sum() <= 110
    random = np.random.default_rng(1)
    for _ in range(50):
        totals = random.integers(-6, 12, 9).cumsum().clip(0).astype(float)
        totals[-1] = totals.max()
        totals[random.integers(8)] = NAN
        cases = read(pd.Series(totals, pd.date_range("2024", periods=9)), **options)[0]["cases"]
        assert cases.sum() <= totals[-1], totals
        assert not (cases < 0).any(), totals


@pytest.mark.parametrize("gaps", [None, "zero"])
@pytest.mark.parametrize("column", [None, ["North", "South"]])
def test_regions_that_report_on_different_weekdays(column, gaps):
    table, _ = read("no-common-date", column=column, gaps=gaps)
    check(table, "2024-01-07", 7, [3, 5, 2, 4, 30, 20, 50, 40], ["North", "South"])
    assert table["date"][4] == pd.Timestamp("2024-01-08")
    few = pd.read_csv(CASES / "no-common-date.csv").drop([2, 3, 6, 7])
    check(
        read(few, column=column, gaps=gaps)[0], "2024-01-07", 7, [3, 5, 30, 20], ["North", "South"]
    )


def test_a_total_that_is_a_little_off_and_an_empty_region_are_named():
    assert "'US' seems to be the total" in read("total-among-regions")[1]
    assert "total" not in read("total-among-regions", column=["North", "South"])[1]
    assert "left out 'South', with no counts" in read("empty-region")[1]
    table, _ = read("empty-region", column=["North", "South"])
    check(table, "2024-01-01", 7, [3, 8, 5, NAN, NAN, NAN], ["North", "South"])


def test_large_counts_are_no_dates(tmp_path):
    table, _ = read("dates-in-header")
    assert table.groupby("group")["cases"].sum().to_dict() == {"North": 87000, "South": 21}
    file = written(tmp_path, "date,cases_to_date 2024-01-01,30000 2024-01-02,70000")
    check(read(file, cumulative=True)[0], "2024-01-01", 1, [30000, 40000])


def test_add_up(tmp_path):
    table, _ = read("by-age-and-sex", add_up=True)
    check(table, "2024-01-01", 1, [7, 5, 3, 3], ["North", "South"])
    check(read("by-age-and-sex", add_up=True, column="South")[0], "2024-01-01", 1, [3, 3])
    table, _ = read("by-age-and-sex", add_up=True, group_column="sex")
    check(table, "2024-01-01", 1, [6, 5, 4, 3], ["F", "M"])
    table, _ = read(written(tmp_path, BY_COUNTRY), add_up=True, cumulative=True)
    check(table[:8], "2020-01-13", 1, [1, 29999, 15000, 7000, 1, 2, 3, 7], ["Aland", "Beland"])
    for one in {"column": "Beland"}, {"where": {"Country/Region": "Beland"}}:
        check(read(tmp_path / "cases.csv", add_up=True, **one)[0], "2020-01-13", 1, [1, 3, 6, 13])
    with pytest.raises(wk.InputError, match="lines 2 and 3 both have the date"):
        read(tmp_path / "cases.csv")
    assert "add_up has no effect" in read("saturdays", add_up=True)[1]


def test_add_up_keeps_what_is_unknown_and_tells_of_double_counting(tmp_path):
    file = written(
        tmp_path, "date,sex,n 2024-01-01,f,1 2024-01-01,m,2 2024-01-02,f, 2024-01-02,m,4"
    )
    check(read(file, add_up=True)[0], "2024-01-01", 1, [3, NAN])
    file = written(tmp_path, "date,sex,n 2024-01-01,f,1 2024-01-01,m,2 2024-01-02,m,4")
    check(read(file, add_up=True, cumulative=True)[0], "2024-01-01", 1, [3, NAN])
    _, notices = read("numeric-stratum", add_up=True, column="dc", group_column="dep")
    assert advice_in(notices) == [{"where": {"sexe": "0"}}]
    _, notices = read("versions", add_up=True, date_column="target_end_date")
    assert advice_in(notices)[0] == {"where": {"as_of": "2024-01-24"}}
    with pytest.raises(wk.InputError, match="cover different days"):
        read(written(tmp_path, "date,days,cases 2024-01-01,7,1 2024-01-01,1,1"), add_up=True)


@pytest.mark.parametrize("value", [0, "0", 0.0, np.int64(0), [0]])
def test_where_takes_numbers(value):
    check(
        read("numeric-stratum", where={"sexe": value})[0],
        "2024-01-01",
        1,
        [3, 7, 1, 4],
        ["01", "2A"],
    )


@pytest.mark.parametrize(
    "day", ["2024-01-24", datetime.date(2024, 1, 24), pd.Timestamp("2024-01-24")]
)
def test_where_takes_dates(tmp_path, day):
    frame = pd.read_csv(CASES / "versions.csv", parse_dates=["as_of", "target_end_date"])
    frame.to_excel(book := tmp_path / "versions.xlsx", index=False)
    for source in "versions", frame, book:
        check(read(source, where={"as_of": day})[0], "2023-12-31", 7, [5, 9, 4])


def test_where_with_several_values_a_blank_and_a_part_of_the_date(tmp_path):
    table, _ = read("numeric-stratum", where={"dep": "2a", "sexe": [1, 2]})
    check(table, "2024-01-01", 1, [1, 2, 0, 2], ["1", "2"])
    table, _ = read(written(tmp_path, BY_COUNTRY), where={"Province/State": ""})
    check(table, "2020-01-13", 1, [1, 30000, 45000, 52000, 0, 0, 1, 1], ["Aland", "Celand"])
    file = written(tmp_path, "year,month,n 2023,12,1 2024,1,2 2024,2,3")
    check(read(file, where={"year": 2024})[0], "2024-01-01", [31, 29], [2, 3])


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"dep": 1}, "no row with 1 in 'dep', only '01', '2A'"),
        ({"dep": "01", "dc": 0}, "among those chosen so far"),
        ({"sex": 0}, "has no column 'sex'"),
        ({"dep": []}, "empty list"),
        ("dep=01", "where must give a value for each column"),
    ],
)
def test_where_refuses_what_matches_nothing(where, message):
    with pytest.raises(wk.InputError, match=message):
        read("numeric-stratum", where=where)


def test_a_footer_is_passed_over(tmp_path):
    with pytest.raises(wk.InputError, match="weeks without a year"):
        read("weeks-in-header-with-footer")
    text = (CASES / "weeks-in-header-with-footer.csv").read_text("cp1252")
    (file := tmp_path / "a.csv").write_text(text.replace("Semana 0", "2023-W0"), "utf-8")
    table, notices = read(file, weeks="cdc")
    check(table, "2023-01-01", 7, [4, NAN, 6, 1, 2, NAN], ["Norte", "Sul"])
    assert "skipped 1 footer line(s), from line 7" in notices
    lines = "date,zone,n 2024-01-01,a,1 2024-01-02,a,2 "
    check(read(written(tmp_path, lines + "Source:~ours,, *~revised"))[0], "2024-01-01", 1, [1, 2])
    with pytest.raises(wk.InputError, match="cut off"):
        read(written(tmp_path, lines + "2024-01-03,a"))


def test_a_name_that_was_escaped_for_spreadsheets(tmp_path):
    check(read("escaped-name")[0], "2024-01-01", 7, [3, 5, 4, 2], ["=1+1", "North"])
    file = written(tmp_path, "date,'-a,'s-Gravenhage 2024-01-01,1,2 2024-01-02,3,5")
    check(read(file)[0], "2024-01-01", 1, [1, 3, 2, 5], ["-a", "'s-Gravenhage"])


def outcomes_of_advice(source, options, depth=3):
    """Follow every piece of advice in each refusal, and return the tables that come out."""
    try:
        return [read(source, **options)[0]]
    except wk.InputError as error:
        refusal = str(error)
    assert depth, f"{options} is still refused: {refusal}"
    assert advice_in(refusal), f"{options} is refused without advice: {refusal}"
    calls = [options | each for each in advice_in(refusal)]
    return [table for call in calls for table in outcomes_of_advice(source, call, depth - 1)]


@pytest.mark.parametrize(
    ("source", "options", "first_outcome"),
    [
        ("by-age-and-sex", {}, [7, 5, 3, 3]),
        ("numeric-regions", {}, [3, 7, 1, 4]),
        ("numeric-regions", {"group_column": "dep"}, [3, 7, 1, 4]),
        ("numeric-stratum", {}, [3, 7, 1, 4]),
        ("numeric-stratum", {"add_up": True}, [8, 22]),
        ("numeric-stratum", {"where": {"sexe": 9}}, [3, 7, 1, 4]),
        ("versions", {}, [5, 9, 4]),
        ("several-counts", {}, [3, 5, 2]),
        ("dip", {"cumulative": True}, [5, 95, NAN, NAN, 7]),
        (BY_COUNTRY, {}, [1, 30000, 45000, 52000, 1, 3, 6, 13, 0, 0, 1, 1]),
        ("a,b,n 2024,1,3 2024,2,5", {}, [3, 5]),
        ("a,n 45327,3 45328,5", {}, [3, 5]),
        ("date,n 2024-01-01,3 2024-01-02,5 2024-01-04,1", {}, [3, 5, NAN, 1]),
        ("date,n 2024-01-01,3 2024-01-01,5 2024-01-02,1", {}, [8, 1]),
        ("date,sex,n1,n2 2024-01-01,f,1,0 2024-01-02,f,4,2", {}, [1, 1]),
        (f"date,zone,age,n {BY_AGE}", {}, [3, 9]),
        ("date,in_bed,deaths 2024-01-01,1,0 2024-01-02,3,1", {}, [1, 3]),
    ],
)
def test_each_refusal_advises_a_call_that_works(tmp_path, source, options, first_outcome):
    source = written(tmp_path, source) if " " in source else source
    with pytest.raises(wk.InputError):
        read(source, **options)
    np.testing.assert_array_equal(outcomes_of_advice(source, options)[0]["cases"], first_outcome)


def test_advice_as_flags():
    advice = as_keywords(column="a b", where={"x": "01", "y": ""}, add_up=True, cumulative=False)
    flags = with_flags(f"give {advice}, or other=True", ["column", "where", "add_up", "cumulative"])
    assert (
        flags
        == "give --column 'a b' --where x=01 --where y= --add-up --no-cumulative, or other=True"
    )


def run_command(*words):
    return CliRunner().invoke(app, ["read-cases", *map(str, words)], catch_exceptions=False)


def test_the_command_shows_the_days_and_advises_flags():
    shown = run_command(CASES / "saturdays.csv", "--dates-are", "last").stdout
    for words in (
        "dates are in 'date'",
        "last day of its row",
        "2023-12-31   2024-01-06",
        "18 cases",
    ):
        assert words in shown
    refusal = run_command(file := CASES / "numeric-stratum.csv")
    assert refusal.exit_code == 2
    flags = refusal.stderr.partition("choose some with")[2]
    record = json.loads(run_command(file, *shlex.split(flags), "--json").stdout)
    assert [(each["group"], each["total"]) for each in record["groups"]] == [("01", 10), ("2A", 5)]
    assert record["last_rows"][-1]["last_day"] == "2024-01-02"
    shown = run_command(CASES / "two-calendars.csv", "--date-column", "ISO_YEAR,ISO_WEEK").stdout
    assert "2026-01-05" in shown


def test_a_missing_row_of_a_sum(tmp_path):
    file = written(tmp_path, "date,age,n 2024-01-01,y,10 2024-01-01,o,20 2024-01-02,y,12")
    check(read(file, add_up=True, gaps="unknown")[0], "2024-01-01", 1, [30, NAN])
    table, notices = read(file, add_up=True)
    check(table, "2024-01-01", 1, [30, 12])
    assert "missing rows count as 0" in notices


def test_columns_of_regions_that_report_on_different_weekdays(tmp_path):
    file = written(tmp_path, "date,A,B 2024-01-01,1, 2024-01-04,,2 2024-01-08,5, 2024-01-11,,7")
    check(read(file)[0], "2024-01-01", 7, [1, 5, 2, 7], ["A", "B"])
    check(read(file, column="B")[0], "2024-01-04", 7, [2, 7])


def test_columns_that_only_look_like_counts_or_like_patients(tmp_path):
    _, notices = read(written(tmp_path, "date,N,S 2024-01-01,1,2 2024-01-02,5,2"))
    assert "took the counts from 'N', and not from 'S'" in notices
    for lines in (
        "Jaar,Datum,Aantal 2024,2024-01-01,1 2024,2024-01-02,4",
        "geo_value,time_value,value ca,20240101,1 ca,20240102,4",
    ):
        check(read(written(tmp_path, lines))[0], "2024-01-01", 1, [1, 4])
    file = written(tmp_path, "date,sex,A,B 2024-01-01,f,1,2 2024-01-01,m,3,5 2024-01-02,f,6,0")
    check(read(file, add_up=True)[0], "2024-01-01", 1, [4, 6, 7, 0], ["A", "B"])

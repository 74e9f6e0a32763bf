"""Every count of a case file comes out on the days that it covers."""

import itertools

import numpy as np
import openpyxl
import pandas as pd
import pytest
from case_files import CASES, NAN, advice_in, check, read, written
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import walkers as wk
from walkers.analyses.calibrate.observations import Observations, as_dates
from walkers.analyses.forecast.periods import periods_after
from walkers.files.dated import read_series


def test_dates_that_end_their_weeks():
    table, notices = read("saturdays", dates_are="last")
    check(table, "2023-12-31", 7, [3, 8, 5, 2])
    assert not notices
    table, notices = read("saturdays")
    check(table, "2024-01-06", 7, [3, 8, 5, 2])
    assert "first day of its row, so that one covers 2024-01-06 to 2024-01-12" in notices
    assert not read("saturdays", dates_are="first")[1]


def test_the_weeks_of_pandas():
    daily = pd.Series(1, pd.date_range("2024-01-01", periods=21))
    assert not read(daily)[1]
    check(read(daily.resample("W").sum(), dates_are="last")[0], "2024-01-01", 7, [7, 7, 7])


@pytest.mark.parametrize(
    ("header", "first_day"),
    [
        *((each, "2023-12-31") for each in ("w/e", "last_day", "EndofWeek", "WeekEndingDate")),
        *((each, "2024-01-06") for each in ("w/c", "first_day", "StartOfWeek", "week_starting")),
    ],
)
def test_headers_that_say_which_day(tmp_path, header, first_day):
    table, notices = read(written(tmp_path, f"{header},n 2024-01-06,3 2024-01-13,8"))
    check(table, first_day, 7, [3, 8])
    assert not notices


def test_dates_are_has_no_effect_on_named_weeks(tmp_path):
    file = written(tmp_path, "iso_week,n 2024-W01,3 2024-W02,8")
    table, notices = read(file, dates_are="last")
    check(table, "2024-01-01", 7, [3, 8])
    assert "dates_are has no effect" in notices


def test_a_total_counts_up_to_its_date(tmp_path):
    table, notices = read("weekly-totals", cumulative=True)
    check(table, "2024-01-01", 7, [0, 70, 140, 70])
    assert "last day of its row" in notices
    monthly = written(tmp_path, "date,total 2024-01-01,0 2024-02-01,31 2024-03-01,60")
    check(read(monthly, cumulative=True)[0], "2023-12-02", [31, 31, 29], [0, 31, 29])
    by_start = written(tmp_path, "week_start,total 2024-01-01,7 2024-01-08,21")
    check(read(by_start, cumulative=True)[0], "2024-01-01", 7, [7, 14])


@pytest.mark.parametrize("gaps", [None, "covered"])
@pytest.mark.parametrize("days", [[7] * 4 + [1] * 5, [7, 7, 1, 1], [1, 1, 1, 3, 1, 7, 7, 7, 2]])
def test_a_steady_rate_stays_steady_however_often_totals_come(days, gaps):
    dates = np.datetime64("2024-01-01") + np.cumsum(days)
    table, _ = read(pd.Series(10 * np.cumsum(days), dates), cumulative=True, gaps=gaps)
    check(table, "2024-01-02", days, [10 * each for each in days])


@pytest.mark.parametrize(
    ("name", "used", "other"),
    [("release-date", "mmwr_week", "release_date"), ("week-beside-its-end", "mmwr_week", "date")],
)
def test_stated_weeks_win_over_a_column_of_days(name, used, other):
    table, notices = read(name)
    check(table, "2023-12-31", 7, [5, 8, 3, 9])
    assert f"'{used}', and not from '{other}'" in notices


@pytest.mark.parametrize(
    ("lines", "first_day", "days"),
    [
        ("year,week,date,n 2024,1,2024-01-06,1 2024,2,2024-01-13,1", "2023-12-31", 7),
        ("year,week,date,n 2024,1,2024-01-07,1 2024,2,2024-01-14,1", "2024-01-01", 7),
        ("year,iso_week,date,n 2024,52,2024-12-23,1 2024,1,2024-12-30,1", "2024-12-23", 7),
        ("year,week,date,n 2024,1,2024-05-01,1 2024,2,2024-05-08,1", "2024-05-01", 7),
        ("year,iso_week,date,n 2024,1,2024-01-07,1 2024,2,2024-01-08,1", "2024-01-07", 1),
        ("year,month,date,n 2024,1,2024-01-15,1 2024,2,2024-02-15,1", "2024-01-01", [31, 29]),
        ("year,month,date,n 2024,1,2024-01-29,1 2024,2,2024-02-05,1", "2024-01-29", 7),
    ],
)
def test_days_beside_weeks_or_months(tmp_path, lines, first_day, days):
    check(read(written(tmp_path, lines))[0], first_day, days, [1, 1])


def test_days_that_lie_outside_their_weeks_are_refused(tmp_path):
    file = written(tmp_path, "mmwr_year,mmwr_week,date,n 2024,1,2024-01-06,5 2024,3,2024-01-13,8")
    with pytest.raises(wk.InputError, match=r"line 3: .* not in week 3 of 2024") as refusal:
        read(file)
    by_weeks, by_days = advice_in(refusal.value)
    check(read(file, **by_weeks, gaps="zero")[0], "2023-12-31", 7, [5, 0, 8])
    check(read(file, **by_days)[0], "2024-01-06", 7, [5, 8])


def test_weeks_picks_the_columns_of_its_calendar():
    check(read("two-calendars", weeks="iso")[0], "2026-01-05", 7, [5, 8, 3])
    check(read("two-calendars", weeks="cdc")[0], "2026-01-04", 7, [5, 8, 3])


def test_a_season_is_no_week(tmp_path):
    check(read("season-and-week", weeks="iso")[0], "2023-12-11", 7, [1, 1, 0, 0, 1])
    file = written(tmp_path, "season,month,n 2011-12,12,4 2011-12,1,5")
    check(read(file)[0], "2011-12-01", 31, [4, 5])
    with pytest.raises(wk.InputError, match=r"line 3: week 30 .* add a column year"):
        read(written(tmp_path, "season,week,n 2023/24,50,4 2023/24,30,5"), weeks="iso")


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Asia/Manila", "America/Lima"])
def test_dates_in_a_time_zone_are_those_written(zone):
    dates = pd.date_range("2024-03-25", periods=3, freq="7D", tz=zone)
    table = pd.DataFrame({"date": dates, "days": 7, "cases": [1, 2, 3]})
    check(wk.read_cases(table), "2024-03-25", 7, [1, 2, 3])
    first = Observations.read(table, is_prevalence=False).first
    np.testing.assert_array_equal(as_dates(first), dates.tz_localize(None))


@pytest.mark.parametrize(
    ("header", "dates"),
    [
        ("week_ending", ["2024-01-13", "2024-01-20"]),
        ("date", ["2024-01-31", "2024-02-29"]),
        ("week_start", ["2024-01-08", "2024-01-15"]),
    ],
)
def test_prevalence_is_on_the_date_in_the_file(tmp_path, header, dates):
    file = written(tmp_path, f"{header},in_bed {dates[0]},4 {dates[1]},2")
    table, notices = read(file, counts="prevalence")
    check(table, dates[0], 1, [4, 2])
    assert not notices
    for given in file, {"file": file}, table, read(file)[0], read(file)[0][::-1]:
        found = Observations.read(given, is_prevalence=True)
        np.testing.assert_array_equal(as_dates(found.first), np.array(dates, "M8[s]"))
        assert (found.days == 1).all()
    with pytest.raises(wk.InputError, match="read as prevalence, but fitted as incidence"):
        Observations.read(table, is_prevalence=False)


def test_prevalence_needs_no_even_spacing_and_says_which_day_of_a_week(tmp_path):
    file = written(tmp_path, "date,ill 2024-01-01,4 2024-01-02,2 2024-01-09,1")
    assert read(file, counts="prevalence")[0]["date"].dt.day.tolist() == [1, 2, 9]
    file = written(tmp_path, "iso_week,ill 2024-W01,4 2024-W02,2")
    assert "on the first day of its row" in read(file, counts="prevalence")[1]
    check(read(file, counts="prevalence", dates_are="last")[0], "2024-01-07", 1, [4, 2])


def test_numbers_of_days_follow_the_workbooks_own_system(tmp_path):
    book = openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904
    for row in ["date", "cases"], [43830, 3], [43831, 5]:
        book.active.append(row)
    book.save(file := tmp_path / "mac.xlsx")
    check(read(file)[0], "2024-01-01", 1, [3, 5])
    check(read("excel-week-starting")[0], "2024-02-05", 7, [3, 8, 5])


def test_a_date_in_several_columns(tmp_path):
    season = read_series(CASES / "season-in-three-columns.csv")
    assert list(map(str, season)) == ["2024-01-01", "2024-06-01", "2024-12-31"]
    file = written(tmp_path, "a,b,c,n 2024,1,31,3 2024,2,1,5")
    check(read(file, date_column=["a", "b", "c"])[0], "2024-01-31", 1, [3, 5])
    assert list(read_series(file, date_column=["a", "b", "c"]).values()) == [3, 5]
    table, notices = read(file, date_column=["a", "b"], column="n")
    check(table, "2024-01-01", [31, 29], [3, 5])
    assert "took 'b' as months" in notices
    check(read(file, date_column=["a", "b"], column="n", weeks="iso")[0], "2024-01-01", 7, [3, 5])
    file = written(tmp_path, "a,b,n 2024-01-01,2024-01-03,3 2024-01-04,2024-01-10,5")
    check(read(file, date_column=["a", "b"])[0], "2024-01-01", [3, 7], [3, 5])


def test_rain_in_millimetres_is_no_month(tmp_path):
    assert list(read_series(written(tmp_path, "date,mm 2024-01-01,3")).values()) == [3]


def test_rises_across_blank_totals():
    table, _ = read("totals-with-blanks", cumulative=True, gaps="covered")
    check(table, "2024-01-01", [1, 1, 2, 2, 1], [10, 20, 60, 60, 20])
    table, notices = read("totals-with-blanks", cumulative=True)
    check(table, "2024-01-01", 1, [10, 20, NAN, NAN, NAN, NAN, 20])
    assert advice_in(notices) == [{"gaps": "covered"}]


def write_counts(daily, period, dated_by, are_totals, is_wide, zone):
    """Sum the `daily` counts of each region by period, and lay them out as a user might."""
    periods = daily.index.to_period(period)
    counts = daily.groupby(periods).sum()
    ends = counts.index.start_time, counts.index.end_time.normalize()
    table = (counts.cumsum() if are_totals else counts).set_axis(ends[dated_by == "last"])
    table = table.tz_localize(zone).rename_axis("date").reset_index()
    return table if is_wide else table.melt("date", var_name="region", value_name="cases")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("period", "dated_by", "are_totals", "is_wide", "zone"),
    list(
        itertools.product(
            ["W-SAT", "W-SUN", "M"],
            ["first", "last"],
            [False, True],
            [False, True],
            [None, "Asia/Manila", "America/Anchorage"],
        )
    ),
)
def test_counts_come_back_on_their_days(tmp_path, period, dated_by, are_totals, is_wide, zone):
    random = np.random.default_rng([len(period), len(dated_by), are_totals, is_wide, bool(zone)])
    for _ in range(3):
        first = pd.Period("2019-01-01", period) + int(random.integers(80))
        days = pd.date_range(first.start_time, (first + int(random.integers(2, 15))).end_time)
        # The counts grow, since a first total above every later rise would be left unknown.
        daily = random.poisson(20 * np.arange(1, days.size + 1)[:, None], (days.size, 2))
        daily = pd.DataFrame(daily, days, ["North", "South"])
        source = write_counts(daily, period, dated_by, are_totals, is_wide, zone)
        source = source.sample(frac=1, random_state=random)
        source.to_csv(file := tmp_path / "cases.csv", index=False)
        for each in source, file:
            table = wk.read_cases(each, dates_are=dated_by, cumulative=are_totals)
            for date, length, cases, region in table.itertuples(index=False):
                covered = pd.date_range(date, periods=length)
                assert cases == daily.loc[covered, region].sum(), (date, region, source)
            assert table["days"].sum() == daily.size

        observed = Observations.read(table, is_prevalence=False)
        for fitted in observed, observed.up_to(observed.first[-1] - 1):
            bounds = as_dates(periods_after(fitted, observed, 5, 7).bounds)
            following = pd.period_range(as_dates(fitted.last_day + 1)[()], periods=6, freq=period)
            np.testing.assert_array_equal(bounds, following.start_time)
            assert bounds[0] == as_dates(fitted.last_day + 1)


def test_the_parts_of_a_date_follow_their_headers(tmp_path):
    file = written(tmp_path, "day,month,year,n 6,1,2024,4 7,1,2024,9")
    for names in itertools.permutations(["year", "month", "day"]):
        check(read(file, date_column=names)[0], "2024-01-06", 1, [4, 9])
    with pytest.raises(wk.InputError, match="the year, the month and the day in this order"):
        read(written(tmp_path, "a,b,c,n 6,1,2024,4 7,1,2024,9"), date_column=["a", "b", "c"])


def test_weekly_periods_of_pandas():
    series = pd.Series([3, 8], pd.period_range("2024-01-01", periods=2, freq="W-SAT"), name="n")
    for source in series, series.rename_axis("week").reset_index():
        table, notices = read(source)
        check(table, "2023-12-31", 7, [3, 8])
        assert not notices


def test_a_table_that_was_read_already_is_not_moved_without_a_word():
    table = pd.DataFrame({"date": ["2023-12-31", "2024-01-07"], "days": 7, "cases": [3, 8]})
    assert "moves them back" in read(table, dates_are="last")[1]
    assert "prevalence on the first day of its row" in read(table, counts="prevalence")[1]

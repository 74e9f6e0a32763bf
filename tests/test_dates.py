import datetime

import pandas as pd
import pytest

from meanfield.core.errors import InputError, Notice
from walkers.files.dated import read_series
from walkers.files.dates import parse_dates

DAYS = [datetime.date(2024, 1, 5), datetime.date(2024, 1, 13), datetime.date(2024, 2, 1)]
SERIES = dict(zip(DAYS, [0.5, 2.0, 0.0], strict=True))


@pytest.fixture
def series(tmp_path):
    def read(text, **options):
        (tmp_path / "season.csv").write_text(text, "utf-8")
        return read_series(tmp_path / "season.csv", **options)

    return read


def parsed(*texts, **options):
    dates = parse_dates({text: line for line, text in enumerate(texts, 2)}, **options)
    return [str(day) for day in dates.first_days.values()]


@pytest.mark.parametrize(
    "spelling",
    [
        *["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%Y-%m-%dT23:30:00-05:00", "%Y-%m-%d 00:00:00.000"],
        *["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m/%d/%y", "%m/%d/%Y 12:00:00 AM"],
        *["%d-%b-%y", "%d %B %Y", "%b %d, %Y", "%A, %B %d, %Y", "%d%b%Y"],
    ],
)
def test_the_usual_spellings(series, spelling):
    rows = [f'"{day:{spelling}}",{value}' for day, value in SERIES.items()]
    assert series("\n".join(["when,factor", *rows])) == SERIES
    assert series("\n".join(rows)) == SERIES


def test_month_names_in_other_languages_and_short_years():
    texts = "5 de enero de 2024", "1er août 2023", "3. März 2020", "22-Jan-68"
    assert parsed(*texts) == ["2024-01-05", "2023-08-01", "2020-03-03", "1968-01-22"]


def test_serial_numbers_need_a_column_of_dates(series):
    with pytest.warns(Notice, match="45296 as Excel's number for 2024-01-05"):
        assert series("date,factor\n45296,0.5\n45304,2\n45323,0") == SERIES
    with pytest.raises(InputError, match="has no dates"):
        series("people,factor\n45296,0.5\n45304,2")


def test_day_and_month_are_not_guessed():
    with pytest.raises(InputError, match=r"line 3: '01/02/2024'.*day_first"):
        parsed("01/01/2024", "01/02/2024")
    assert parsed("01/02/2024", day_first=True) == ["2024-02-01"]
    assert parsed("01/02/2024", day_first=False) == ["2024-01-02"]


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["13/01/2024", "01/14/2024"], "line 2 has the day first.*line 3"),
        (["24-01-05", "24-01-06"], "the day or the year first"),
        (["2024-02-28", "2024-02-30"], "line 3: '2024-02-30' is not a date"),
        (["5 Jan", "6 Jan"], "line 2: '5 Jan' is not a date with its day, month and year"),
        (["202401", "202402"], "a week or a month"),
        (["2024-12", "2024-13"], 'set weeks to "iso" or "cdc"'),
        (["2024-W52", "2024-W53"], "line 3: '2024-W53' is not a week"),
    ],
)
def test_doubtful_and_impossible_dates(texts, message):
    with pytest.raises(InputError, match=message):
        parsed(*texts)


def test_the_two_calendars_of_weeks():
    assert parsed("2015-01", weeks="iso") == ["2014-12-29"]
    assert parsed("2015-01", weeks="cdc") == parsed("201501", header="mmwr week") == ["2015-01-04"]
    with pytest.warns(Notice, match="as CDC weeks"):
        assert parsed("2014-53") == ["2014-12-28"]
    with pytest.warns(Notice, match="as ISO weeks"):
        assert parsed("2024-W02") == ["2024-01-08"]


@pytest.mark.parametrize(
    "text",
    [
        "month,x\n2024-01,1\n2024-02,2",
        "month,x\n202401,1\n202402,2",
        "when,x\nJan 2024,1\nFeb 2024,2",
        "Year,Month,x\n2024,January,1\n2024,February,2",
        "year,month,day,x\n2024,2,1,2\n2024,1,1,1",
        "Rain by month\n\nAño;Mes;x\n2024;1;1,0\n2024;2;2,0",
    ],
)
def test_months_and_dates_in_several_columns(series, text):
    assert list(series(text).items()) == [(datetime.date(2024, n, 1), n) for n in (1, 2)]


@pytest.mark.parametrize("ending", ["xlsx", "parquet"])
def test_workbooks_and_parquet(tmp_path, ending):
    frame = pd.DataFrame({"date": pd.to_datetime(DAYS), "factor": SERIES.values(), "rain": 7})
    (frame.to_excel if ending == "xlsx" else frame.to_parquet)(file := tmp_path / f"s.{ending}")
    assert read_series(file, "Factor") == SERIES


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,x\n2024-01-05,1\n2024-01-05,2", "lines 2 and 3 both have the date 2024-01-05"),
        ("date,x\n2024-01-05,1\n2024-01-06,-2", "line 3: x '-2' is not a number of 0 or more"),
        ("date,x\n2024-01-05,1\n2024-01-06,", "line 3: x is missing"),
        ("date,x\n2024-01-05,1\n,2", "line 3: a date is missing"),
        ("date,x,y\n2024-01-05,1,2", "has the columns 'x', 'y': choose one with column"),
        ("date,x", "has no rows"),
    ],
)
def test_errors_name_the_file_and_the_line(series, text, message):
    with pytest.raises(InputError, match=f"season.csv: {message}"):
        series(text)

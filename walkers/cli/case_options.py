"""The flags for the arguments of `read_cases`, which `read-cases` and `calibrate` share."""

from typing import Annotated, Any

import typer

from meanfield.core.errors import InputError


def _flag(*names: str, help: str, metavar: str | None = None) -> typer.models.OptionInfo:
    return typer.Option(*names, help=help, metavar=metavar, rich_help_panel="Reading the cases")


Column = Annotated[
    list[str] | None, _flag(metavar="NAME", help="The column of counts, or a region. Can repeat.")
]
Where = Annotated[
    list[str] | None,
    _flag(metavar="COLUMN=VALUE", help="Read only the rows with this value. Can repeat."),
]
AddUp = Annotated[
    bool | None, _flag("--add-up", help="Sum the rows that share a date and a region.")
]
DatesAre = Annotated[
    str | None, _flag(metavar="first|last", help="Which day of its period a row's date is.")
]
Gaps = Annotated[
    str | None, _flag(metavar="WHAT", help="What days without a row are: zero, unknown or covered.")
]
Counts = Annotated[
    str | None,
    _flag(metavar="WHAT", help="incidence for new cases, or prevalence for those ill on a day."),
]
Cumulative = Annotated[
    bool | None, _flag("--cumulative/--no-cumulative", help="Whether counts are running totals.")
]
Negatives = Annotated[
    str | None, _flag(metavar="WHAT", help="What a count below 0 becomes: zero or unknown.")
]
DateColumn = Annotated[
    list[str] | None,
    _flag(metavar="NAME", help="The column of dates, or those of their parts, as in year,week."),
]
GroupColumn = Annotated[
    str | None, _flag(metavar="NAME", help="The column of the regions or ages.")
]
Weeks = Annotated[
    str | None, _flag(metavar="iso|cdc", help="Whether numbered weeks start on Monday or Sunday.")
]
DayFirst = Annotated[
    bool | None, _flag("--day-first/--no-day-first", help="Whether 01/02/2024 is in February.")
]
LineList = Annotated[
    bool | None, _flag("--line-list/--no-line-list", help="Whether each row is one case.")
]
Sheet = Annotated[str | None, _flag(metavar="NAME", help="The sheet to read from a workbook.")]
Encoding = Annotated[str | None, _flag(metavar="NAME", help="The text encoding, such as cp1251.")]

NAMES = (
    *("column", "where", "add_up", "dates_are", "gaps", "counts", "cumulative", "negatives"),
    *("date_column", "group_column", "weeks", "day_first", "line_list", "sheet", "encoding"),
)
"""The arguments of `read_cases` that have a flag above."""


def reading_options(context: typer.Context) -> dict[str, Any]:
    """Return the arguments of `read_cases` that the flags of the running command give."""
    given = {name: context.params[name] for name in NAMES}
    options = {name: value for name, value in given.items() if value not in (None, (), [])}
    if "column" in options:
        options["column"] = list(options["column"])
    if "date_column" in options:
        first, *rest = options["date_column"]
        options["date_column"] = [first, *rest] if rest else first.split(",")
    if "where" in options:
        values: dict[str, list[str]] = {}
        for condition in options["where"]:
            name, equals, value = condition.partition("=")
            if not (name and equals):
                raise InputError(f"--where must be COLUMN=VALUE, not {condition!r}")
            values.setdefault(name, []).append(value)
        options["where"] = values
    return options

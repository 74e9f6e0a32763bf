"""The commands that give a table."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from meanfield.core.errors import InputError
from walkers.cli.console import announcing_compilation, printable, progress_bar, reporting, say
from walkers.cli.options import Changes, GraphFile, Threads
from walkers.cli.work import read
from walkers.files.output import check_writable, expanded, replacing

if TYPE_CHECKING:
    from pandas import DataFrame
    from xarray import Dataset

    from walkers.results.periods import Calendar
    from walkers.scenario.raw import RawScenario


def cases(
    source: Annotated[
        str,
        typer.Argument(
            metavar="RESULT_OR_SCENARIO",
            help="A saved result, a TOML file, or the name of a ready scenario.",
        ),
    ],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Save the table as .csv.")
    ] = None,
    every: Annotated[
        str,
        typer.Option(
            metavar="PERIOD", help="The period to count by: day, week, month, or a number of steps."
        ),
    ] = "week",
    weeks: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="The kind of week: iso (from Monday, the default) or cdc (from Sunday).",
        ),
    ] = None,
    count: Annotated[
        str, typer.Option(metavar="WHAT", help="What to count: infections or deaths.")
    ] = "infections",
    level: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE",
            help="The share of replicates in the range of outcomes from low to high; by default "
            "0.9.",
        ),
    ] = None,
    total: Annotated[bool, typer.Option("--total", help="Count all groups together.")] = False,
    by_age: Annotated[
        bool, typer.Option("--by-age", help="Count by age, even if there are home groups.")
    ] = False,
    graph: GraphFile = None,
    changes: Changes = None,
    threads: Threads = None,
    json: Annotated[bool, typer.Option("--json", help="Print the rows as JSON.")] = False,
) -> None:
    """Count new infections by day, week or month, and by group or age and policy."""
    with reporting():
        from walkers.results.cases import cases, checked_options
        from walkers.results.files import RESULTS

        period = int(every) if every.removeprefix("-").isdecimal() else every
        calendar = checked_options(period, weeks, count, level)
        if total and by_age:
            raise InputError("give --total or --by-age, not both")
        path, output = expanded(Path(source)), output and expanded(output)
        is_saved = path.suffix.lower() in RESULTS and not (graph or changes)
        if is_saved and threads is not None:
            raise InputError("--threads has no effect, since a saved result is not run again")
        raw = None if is_saved else read(source, graph, changes, threads=threads)
        if output:
            check_writable(output, [".csv"], [path, *(raw.files if raw else [])])
        result = _run(raw, calendar) if raw else path
        table = cases(
            result,
            period,
            weeks=weeks,
            count=count,
            level=level,
            by_group=not total,
            by_age=by_age or None,
        )
        _save_or_print(table, output, json)


def _run(raw: "RawScenario", calendar: "Calendar") -> "Dataset":
    """Run the scenario, after checking that `calendar` needs no dates if the scenario has none."""
    from walkers.analyses.study import run

    if "start_date" not in {*raw.table, *raw.table.get("vary", ())}:
        calendar.check_without_dates()
    with announcing_compilation(), progress_bar(1) as progress:
        return run(raw, progress=progress)


def _save_or_print(table: "DataFrame", output: Path | None, json: bool) -> None:
    """Save the table to any `output`. Print it as JSON if asked, or else as text if not saved."""
    from walkers.results.csv_table import as_text_cells
    from walkers.results.plain_json import to_json

    if "date" in table:
        table = table.assign(date=table["date"].dt.strftime("%Y-%m-%d"))
    if output:
        with replacing(output) as stream:
            as_text_cells(table).to_csv(stream, index=False)
        say(f"saved {output}")
    if json:
        print(to_json(table.to_dict("records")))
    elif not output:
        print(
            printable(
                table.to_string(
                    index=False,
                    float_format="{:,.1f}".format,
                    formatters={
                        "level": "{:g}".format,
                        **dict.fromkeys(_label_columns(table), str),
                    },
                )
            )
        )


def _label_columns(table: "DataFrame") -> list[str]:
    """Return the columns before `days`, whose numbers are labels and must not be rounded."""
    return list(table.columns[: table.columns.get_loc("days")])

"""The commands. Each imports what it needs when it runs, so that `--help` is quick."""

import gc
import io
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Annotated, Any

import typer

from meanfield.errors import collecting_remarks
from walkers import __version__
from walkers.cli.console import (
    announcing_compilation,
    interruptibly,
    printable,
    progress_bar,
    reporting,
    say,
)
from walkers.study.ready import ready_scenario, ready_scenarios, title_of

if TYPE_CHECKING:
    from walkers.study.runnable import Scenario

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

ScenarioName = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A TOML file, or the name of a ready scenario.")
]
Output = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="FILE", help="Save the result as .nc or .csv."),
]
GraphFile = Annotated[
    Path | None,
    typer.Option("--graph", metavar="FILE", help="Use this file as the graph."),
]
Changes = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a key, as in disease.death.mean=20; the value none removes it. Can repeat.",
    ),
]
Threads = Annotated[
    int | None, typer.Option(metavar="N", help="By default all cores. Results do not depend on it.")
]
Json = Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")]


def _named(help: str) -> Any:
    return typer.Option(metavar="NAME", help=help)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"walkers {__version__}")
        raise typer.Exit


@app.callback()
def _commands(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Simulate a disease that moving hosts carry over a network."""


@app.command()
def run(
    scenario: ScenarioName,
    output: Output = None,
    graph: GraphFile = None,
    changes: Changes = None,
    threads: Threads = None,
    json: Json = False,
) -> None:
    """Run a scenario and print a summary."""
    with reporting():
        from walkers.cli import contact_report, run_report

        loaded = _load(scenario, graph, changes, threads=threads)
        report = run_report if loaded.model == "walkers" else contact_report
        _carry_out(loaded, loaded.run, loaded.steps_in_all, output, report, json)


@app.command()
def compare(
    scenario: ScenarioName,
    output: Output = None,
    graph: GraphFile = None,
    changes: Changes = None,
    fit: Annotated[
        str | None,
        typer.Option(metavar="endemic|curve", help="Fit the settled levels, or the whole curve."),
    ] = None,
    method: Annotated[
        str | None,
        typer.Option(metavar="monte-carlo|quadrature", help="Use drawn clocks, or their laws."),
    ] = None,
    threads: Threads = None,
    json: Json = False,
) -> None:
    """Fit the mean field's rates to the walkers, and hold the two against each other."""
    with reporting():
        from walkers.cli import compare_report

        loaded = _load(scenario, graph, changes, threads=threads, fit=fit, method=method)
        steps = loaded.steps_in_all * (2 if loaded.disease.death else 1)
        _carry_out(loaded, loaded.compare, steps, output, compare_report, json)


@app.command()
def optimize(
    scenario: ScenarioName,
    output: Output = None,
    graph: GraphFile = None,
    changes: Changes = None,
    budget: Annotated[
        float | None, typer.Option(metavar="COST", help="The most that the controls may cost.")
    ] = None,
    threads: Threads = None,
    json: Json = False,
) -> None:
    """Search for the best confinement and vaccination in SIS or SIR, and the Pareto front."""
    with reporting():
        from walkers.cli import optimize_report

        loaded = _load(scenario, graph, changes, threads=threads, **{"optimize.budget": budget})
        _carry_out(loaded, loaded.optimize, None, output, optimize_report, json)


@app.command()
def theory(
    scenario: ScenarioName,
    beta_w: Annotated[float, typer.Option(metavar="B", help="The walkers' rate of infection.")],
    beta_n: Annotated[float, typer.Option(metavar="B", help="The nodes' rate of infection.")],
    time: Annotated[
        list[float] | None, typer.Option(metavar="T", help="Give D and R at this time. Can repeat.")
    ] = None,
    mu: Annotated[
        list[float] | None, typer.Option(metavar="M", help="Give G, G_e and G_M here. Can repeat.")
    ] = None,
    graph: GraphFile = None,
    changes: Changes = None,
    threads: Threads = None,
    json: Json = False,
) -> None:
    """Print R0, RM, the growth rate, the endemic state and its stability, from the clocks alone."""
    with reporting():
        from walkers.cli.theory_report import as_record, as_text
        from walkers.study.plain_json import to_json

        if graph:
            say("notice: the theory needs no graph, so --graph has no effect")
        disease = _load(scenario, graph, changes, threads=threads).disease
        rates = {"beta_w": beta_w, "beta_n": beta_n}
        record = interruptibly(lambda: as_record(disease, rates, time, mu))
        print(to_json(record) if json else as_text(record))


@app.command()
def graph(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A graph, in any format.")],
    format: Annotated[
        str | None, _named("Such as edge-list or adjacency, if it is told wrong.")
    ] = None,
    directed: Annotated[
        bool | None, typer.Option("--directed/--undirected", help="Override the file.")
    ] = None,
    weight: Annotated[
        str, _named("The column or attribute with the weights, or false.")
    ] = "weight",
    columns: Annotated[str | None, _named("What each column holds: time,source,target.")] = None,
    sheet: Annotated[str | None, _named("The sheet of a workbook.")] = None,
    encoding: Annotated[str | None, _named("Such as cp1251.")] = None,
    node_table: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Names, coordinates and attributes.")
    ] = None,
    largest_component: Annotated[
        bool, typer.Option("--largest-component", help="Keep only the main part.")
    ] = False,
    json: Json = False,
) -> None:
    """Tell how a graph file is read. In a scenario, each option is a key of the graph's table."""
    with reporting():
        from walkers.cli.graph_report import as_record, as_text
        from walkers.graphs.read import read_graph
        from walkers.study.plain_json import to_json

        def read() -> str:
            with collecting_remarks() as remarks:
                found = read_graph(
                    file,
                    format=format,
                    directed=directed,
                    weight=None if weight.lower() in ("false", "none") else weight,
                    columns=None if columns is None else columns.split(","),
                    sheet=sheet,
                    encoding=encoding,
                    node_table=node_table,
                    largest_component=largest_component,
                )
            record = as_record(found, remarks)
            return to_json(record) if json else printable(as_text(found, record))

        with announcing_compilation():
            print(interruptibly(read))


@app.command()
def scenarios(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="Print this one, to copy and edit.")
    ] = None,
) -> None:
    """List the ready scenarios, or print one."""
    with reporting():
        if name:
            print(ready_scenario(name).read_text("utf-8"), end="")
        else:
            for each, path in ready_scenarios().items():
                print(f"{each:16}{title_of(path)}")


def _load(name: str, graph: Path | None, changes: list[str] | None, **flags: object) -> "Scenario":
    """Each of the `flags` that was given sets the key of its name."""
    from walkers.study.scenario import load_scenario

    given = [f"{key}={value}" for key, value in flags.items() if value is not None]
    return load_scenario(name, graph=graph, changes=[*(changes or []), *given])


def _carry_out(
    scenario: "Scenario",
    work: Callable[[Any], Any],
    steps: int | None,
    output: Path | None,
    report: ModuleType,
    json: bool,
) -> None:
    from walkers.study.plain_json import to_json
    from walkers.study.results import check_output, save_result

    if output:
        check_output(output, scenario.files)
    with announcing_compilation(), progress_bar(steps) as progress:
        result = interruptibly(lambda: work(progress))
    try:
        if output:
            save_result(result, output)
            say(f"saved {output}")
    finally:  # the summary is worth having even if the disk is full
        print(
            to_json(report.as_record(result)) if json else printable(report.as_text(result)),
            flush=True,
        )


def main() -> None:
    # Imports make a million objects and next to no garbage. Searching them for cycles, over and
    # over and once more at exit, would take a quarter of a short run.
    gc.set_threshold(1_000_000)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a label may not be in the terminal's alphabet
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app()
    finally:
        gc.freeze()

"""The commands. Each imports what it needs when it runs, so that `--help` is quick."""

import gc
from pathlib import Path
from typing import Annotated

import typer

from walkers import __version__
from walkers.cli.console import announcing_compilation, interruptibly, progress_bar, reporting, say
from walkers.study.ready import ready_scenario, ready_scenarios, title_of

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

ScenarioName = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A TOML file, or the name of a ready scenario.")
]
Output = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="FILE", help="Save the curves as .nc or .csv."),
]
GraphFile = Annotated[
    Path | None,
    typer.Option("--graph", metavar="FILE", help="Use this edge list or GML file as the graph."),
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
    all_changes = [*(changes or []), *([] if threads is None else [f"threads={threads}"])]
    with reporting():
        from walkers.cli.report import as_json, as_text
        from walkers.study.results import check_output, save_result
        from walkers.study.scenario import load_scenario

        loaded = load_scenario(scenario, graph=graph, changes=all_changes)
        if output:
            check_output(output, loaded.files)
        total = loaded.settings.replicates * (loaded.settings.steps + 1)
        with announcing_compilation(), progress_bar(total) as progress:
            result = interruptibly(lambda: loaded.run(progress))
        try:
            if output:
                save_result(result, output)
                say(f"saved {output}")
        finally:  # the summary is worth having even if the disk is full
            print(as_json(result) if json else as_text(result), flush=True)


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


def main() -> None:
    # Imports make a million objects and next to no garbage. Searching them for cycles, over and
    # over and once more at exit, would take a quarter of a short run.
    gc.set_threshold(1_000_000)
    try:
        app()
    finally:
        gc.freeze()

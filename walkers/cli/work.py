"""What the commands that take a scenario share: reading it, and handing out the result."""

from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

import typer

from walkers.cli.console import announcing_compilation, printable, progress_bar, say
from walkers.files.output import check_writable
from walkers.plots.endings import PICTURES
from walkers.runtime.threads import Progress, interruptibly, unheard

if TYPE_CHECKING:
    from walkers.scenario.raw import Recipe
    from walkers.study.runnable import Scenario

_SOME_POINTS_FAILED = 1


def read(name: str, graph: Path | None, changes: list[str] | None, **flags: object) -> "Recipe":
    """Each of the `flags` that was given sets the key of its name."""
    from walkers.scenario.raw import read_recipe

    given = [f"{key}={value}" for key, value in flags.items() if value is not None]
    return read_recipe(name, graph=graph, changes=[*(changes or []), *given])


def single(recipe: "Recipe") -> "Scenario":
    """For a command that makes no sweep."""
    from walkers.study.scenario import scenario_from

    if "vary" in recipe.table:
        say("notice: this command makes no sweep, so vary has no effect")
    return scenario_from(recipe.table)


def carry_out(
    work: Callable[..., Any],
    recipe: "Recipe",
    output: Path | None,
    plot: Path | None,
    json: bool,
    total: int | None = 1,
) -> None:
    """`work` takes the recipe, the `file` to write and a function for its `progress`."""
    from walkers.results.files import Unsaved

    if plot:
        check_writable(plot, PICTURES, recipe.files)
    try:
        with announcing_compilation(), progress_bar(total) as progress:
            result = work(recipe, file=output, progress=progress)
    except Unsaved as error:  # the summary is worth having even if the disk is full
        _print_report(error.result, json)
        raise
    with result:
        if output:
            say(f"saved {output}")
        try:
            if plot:
                draw(result, plot)
        finally:
            _print_report(result, json)
        if "failure" in result and (result["failure"] != "").any():
            raise typer.Exit(_SOME_POINTS_FAILED)


def in_one_go(
    work: Callable[[Progress], Any], recipe: "Recipe", file: Path | None, progress: Progress | None
) -> Any:
    """For work that is not cut into pieces."""
    from walkers.files.lock import sole_writer
    from walkers.results.files import check_output, save_or_hand_back

    if file is None:
        return interruptibly(lambda: work(progress or unheard))
    check_output(file, recipe.files)
    with sole_writer(file):
        save_or_hand_back(result := in_one_go(work, recipe, None, progress), file)
    return result


def draw(result: Any, file: Path, variable: str | None = None) -> None:
    from walkers.plots.figure import plot

    plot(result, file, variable=variable)
    say(f"saved {file}")


def _print_report(result: Any, json: bool) -> None:
    from walkers.results.plain_json import to_json

    report = _report_for(result)
    print(
        to_json(report.as_record(result)) if json else printable(report.as_text(result)), flush=True
    )


def _report_for(result: Any) -> ModuleType:
    marks = {
        "failure": "sweep",
        "source": "compare",
        "best": "optimize",
        "infection_load": "contact",
        "r0": "predict",
    }
    kind = next((kind for name, kind in marks.items() if name in result.variables), "run")
    return import_module(f"walkers.cli.{kind}_report")

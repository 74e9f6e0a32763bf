"""What the commands that take a scenario share: loading it, and handing out the result."""

from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from walkers.cli.console import announcing_compilation, interruptibly, printable, progress_bar, say

if TYPE_CHECKING:
    from walkers.study.runnable import Scenario


def load(name: str, graph: Path | None, changes: list[str] | None, **flags: object) -> "Scenario":
    """Each of the `flags` that was given sets the key of its name."""
    from walkers.study.scenario import load_scenario

    given = [f"{key}={value}" for key, value in flags.items() if value is not None]
    return load_scenario(name, graph=graph, changes=[*(changes or []), *given])


def carry_out(
    scenario: "Scenario",
    work: Callable[[Any], Any],
    steps: int | None,
    output: Path | None,
    plot: Path | None,
    report: ModuleType,
    json: bool,
) -> None:
    from walkers.files.output import check_writable
    from walkers.render.endings import PICTURES
    from walkers.study.plain_json import to_json
    from walkers.study.results import check_output, save_result

    if output:
        check_output(output, scenario.files)
    if plot:
        check_writable(plot, PICTURES, scenario.files)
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
    if plot:
        draw(result, plot)


def draw(result: Any, file: Path) -> None:
    from walkers.render.figure import plot

    plot(result, file)
    say(f"saved {file}")

"""The commands that draw."""

import functools
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from meanfield.core.errors import InputError, unknown
from walkers.cli.console import (
    announcing_compilation,
    printable,
    progress_bar,
    reporting,
    say,
)
from walkers.cli.options import Changes, GraphFile, Json, ScenarioName, Threads
from walkers.cli.work import draw, read
from walkers.files.output import check_writable
from walkers.plots.endings import PICTURES

if TYPE_CHECKING:
    from xarray import Dataset

Result = Annotated[Path, typer.Argument(metavar="RESULT", help="A saved .nc or .csv file.")]
Variable = Annotated[str | None, typer.Option(metavar="NAME", help="Draw only this variable.")]
Select = Annotated[
    list[str] | None,
    typer.Option(metavar="KEY=VALUE", help="One value of a key, or one policy. Can repeat."),
]


def _output(metavar: str, help: str) -> Any:
    return typer.Option("--output", "-o", metavar=metavar, help=help)


def plot(
    result: Result,
    output: Annotated[
        Path | None, _output("FILE", "A .png, .svg or .pdf. By default RESULT's name, as .png.")
    ] = None,
    variable: Variable = None,
    select: Select = None,
) -> None:
    """Draw the figure that suits a result."""
    with reporting():
        from walkers.results.files import load_result

        loaded, output = load_result(result), output or result.with_suffix(".png")
        check_writable(output, PICTURES, [result])
        draw(functools.reduce(_selected, select or [], loaded), output, variable)


def map_(
    result: Result,
    output: Annotated[Path, _output("FILE", "A .geojson or .gpkg; or a .png, .svg or .pdf.")],
    variable: Variable = None,
    select: Select = None,
    threads: Threads = None,
) -> None:
    """Export a result by node for a GIS, or draw its maps. A fit gives its attack rates."""
    with reporting():
        from walkers.results.export import EXPORTS, is_an_export
        from walkers.results.files import load_result, save_result
        from walkers.results.kinds import kind_of

        check_writable(output, (*EXPORTS, *PICTURES), [result])
        if variable and is_an_export(output):
            raise InputError(f"--variable is for pictures, and {output} takes every variable")
        if kind_of(loaded := load_result(result)) == "calibrate":
            loaded = _attack_rates_of(result, threads)
        elif threads is not None:
            raise InputError("--threads has no effect, since only a fit is run again for its map")
        chosen = functools.reduce(_selected, select or [], loaded)
        if is_an_export(output):
            save_result(chosen, output)
        else:
            from walkers.plots.atlas import save_maps

            save_maps(chosen, output, variable)
        say(f"saved {output}")


def _attack_rates_of(fit: Path, threads: int | None) -> "Dataset":
    from walkers.analyses.attack_rates import attack_rates

    with announcing_compilation(), progress_bar(1) as progress:
        return attack_rates(fit, progress=progress, threads=threads)


def _selected(result: Any, choice: str) -> Any:
    """Return the part of `result` that one `--select KEY=VALUE` picks."""
    from walkers.scenario.table import split_change, typed_value

    key, text = split_change(choice, "--select takes KEY=VALUE, such as policy=none")
    if key not in result.dims:
        raise unknown("dimension", key, map(str, result.dims))
    labels, value = result[key].to_numpy().tolist(), typed_value(key, text)
    for place, label in enumerate(labels):
        if text in (str(label), isinstance(label, float) and f"{label:g}") or value == label:
            return result.isel({key: place})
    raise unknown(key, text, map(str, labels))


def video(
    scenario: ScenarioName,
    output: Annotated[Path, _output("FILE", "An .mp4, a .gif, or a .png for snapshots.")],
    size: Annotated[str, typer.Option(metavar="WxH", help="In pixels.")] = "1280x720",
    speed: Annotated[
        float | None,
        typer.Option(metavar="STEPS", help="Steps a second. By default it lasts a minute at most."),
    ] = None,
    fps: Annotated[
        float | None, typer.Option(metavar="N", help="Frames a second; by default 25.")
    ] = None,
    crf: Annotated[
        int | None, typer.Option(metavar="N", help="By default 23. Each 6 more halve an MP4.")
    ] = None,
    at: Annotated[
        str | None, typer.Option(metavar="A,B,C", help="Steps of snapshots; by default the peak.")
    ] = None,
    policy: Annotated[
        str | None, typer.Option(metavar="NAME", help="By default the first with a control.")
    ] = None,
    graph: GraphFile = None,
    changes: Changes = None,
    threads: Threads = None,
    json: Json = False,
) -> None:
    """Film replicate 0 of a scenario."""
    with reporting():
        from walkers.animation.video import video
        from walkers.results.plain_json import to_json
        from walkers.results.report import facts_of, headline

        raw, steps = (
            read(scenario, graph, changes, threads=threads),
            None if at is None else _parse_steps(at),
        )
        shots = {"file": output, "size": size, "speed": speed, "fps": fps, "crf": crf, "at": steps}
        with announcing_compilation(), progress_bar(1, "filming") as progress:
            # Filming stays in this thread, so that Ctrl-C stops ffmpeg and removes its draft.
            run = video(raw, policy=policy, progress=progress, **shots)
        files = run.attrs["files"]
        say(f"saved {', '.join(files)}")
        print(to_json(facts_of(run) | {"files": files}) if json else headline(run))


def _parse_steps(text: str) -> list[int]:
    try:
        return [int(step) for step in text.split(",")]
    except ValueError:
        raise InputError(f"--at must list whole steps, such as 0,15,60, not {text!r}") from None


def reproduce(
    name: Annotated[
        str | None,
        typer.Argument(metavar="[NAME]", help="One item, such as granger-fig9, or one paper."),
    ] = None,
    output: Annotated[Path, _output("FOLDER", "Where the figures and the page go.")] = Path(
        "reproduced"
    ),
    threads: Threads = None,
) -> None:
    """Compute the papers' figures again, and set each published number beside ours."""
    with reporting():
        from walkers.papers.page import rows_of
        from walkers.papers.reproduce import page_in, reproduce
        from walkers.results.report import table

        with announcing_compilation(), progress_bar(1, "drawing") as progress:
            findings = reproduce(output, name, threads=threads, progress=progress)
        if any(findings.values()):
            print(printable("\n".join(table([row[:-1] for row in rows_of(findings)]))))
        say(f"saved the figures, and the page {page_in(output, name)}")

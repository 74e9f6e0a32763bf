"""The arguments and options that commands share."""

from pathlib import Path
from typing import Annotated

import typer

ScenarioName = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO", help="A TOML file, the name of a ready scenario, or a saved result."
    ),
]
Output = Annotated[
    Path | None,
    typer.Option(
        "--output",
        "-o",
        metavar="FILE",
        help="Save the result as .nc or .csv, or its map as .geojson or .gpkg.",
    ),
]
Plot = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Draw the result as .png, .svg or .pdf.")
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
        help="Change a key, as in disease.death.mean=20. The value none removes the key. Can "
        "be repeated.",
    ),
]
Threads = Annotated[
    int | None,
    typer.Option(
        metavar="N",
        help="The number of threads; by default one per available core. Results do not depend "
        "on it.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
]
CheckpointEvery = Annotated[
    float | None,
    typer.Option(
        metavar="SECONDS",
        help="The time between checkpoints of a long run; by default 120. 0 turns them off.",
    ),
]

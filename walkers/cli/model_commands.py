"""The commands that compute."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from walkers.cli.console import reporting, say
from walkers.cli.options import (
    Changes,
    CheckpointEvery,
    GraphFile,
    Json,
    Output,
    Plot,
    ScenarioName,
    Scheduler,
    Threads,
)
from walkers.cli.work import carry_out, in_one_go, read, single
from walkers.runtime.threads import interruptibly


def run(
    scenario: ScenarioName,
    output: Output = None,
    plot: Plot = None,
    graph: GraphFile = None,
    changes: Changes = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    checkpoint_every: CheckpointEvery = None,
    events: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write who infected whom to this .csv.")
    ] = None,
    json: Json = False,
) -> None:
    """Run a scenario and print a summary. With -o, a run that was stopped goes on."""
    with reporting():
        from walkers.study.run import run

        work: Any = partial(run, scheduler=scheduler, checkpoint_every=checkpoint_every)
        recipe = read(scenario, graph, changes, threads=threads)
        if events:
            from walkers.cli.events import and_log

            work = and_log(work, recipe, events, output)
        carry_out(work, recipe, output, plot, json)


def sweep(
    scenario: ScenarioName,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUES", help="A,B,C, or FROM:TO:COUNT, or that with :log."),
    ] = None,
    compare: Annotated[
        bool, typer.Option("--compare", help="Fit the mean field at each point, for R0 and RM.")
    ] = False,
    predict: Annotated[
        bool, typer.Option("--predict", help="Predict each point, with no simulation.")
    ] = False,
    output: Output = None,
    plot: Plot = None,
    graph: GraphFile = None,
    changes: Changes = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    checkpoint_every: CheckpointEvery = None,
    json: Json = False,
) -> None:
    """Run a scenario over a grid of values. With -o, a sweep that was stopped goes on."""
    with reporting():
        from walkers.scenario.grid import parse_vary
        from walkers.study.run import sweep

        recipe = read(
            scenario,
            graph,
            changes,
            threads=threads,
            compare=compare or None,
            predict=predict or None,
        )
        how = {"scheduler": scheduler, "checkpoint_every": checkpoint_every}
        carry_out(partial(sweep, vary=parse_vary(vary or []), **how), recipe, output, plot, json)


def compare(
    scenario: ScenarioName,
    output: Output = None,
    plot: Plot = None,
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
        from walkers.study.run import run

        recipe = read(scenario, graph, changes, threads=threads, fit=fit, method=method)
        carry_out(partial(run, compare=True, predict=None), recipe, output, plot, json)


def predict(
    scenario: ScenarioName,
    output: Output = None,
    plot: Plot = None,
    graph: GraphFile = None,
    changes: Changes = None,
    method: Annotated[
        str | None,
        typer.Option(metavar="node|degree", help="Follow each node, or only the degrees."),
    ] = None,
    threads: Threads = None,
    json: Json = False,
) -> None:
    """Predict the curves, R0 and each node's risk, with no simulation and no fit."""
    with reporting():
        from walkers.study.run import run

        recipe = read(scenario, graph, changes, threads=threads, method=method)
        carry_out(partial(run, predict=True, compare=None), recipe, output, plot, json)


def optimize(
    scenario: ScenarioName,
    output: Output = None,
    plot: Plot = None,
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
        recipe = read(scenario, graph, changes, threads=threads, **{"optimize.budget": budget})
        carry_out(
            partial(in_one_go, single(recipe).optimize), recipe, output, plot, json, total=None
        )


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
        from walkers.results.plain_json import to_json

        if graph:
            say("notice: the theory needs no graph, so --graph has no effect")
        disease = single(read(scenario, graph, changes, threads=threads)).disease
        rates = {"beta_w": beta_w, "beta_n": beta_n}
        record = interruptibly(lambda: as_record(disease, rates, time, mu))
        print(to_json(record) if json else as_text(record))

"""The commands that compute."""

from typing import Annotated

import typer

from walkers.cli.console import interruptibly, reporting, say
from walkers.cli.options import Changes, GraphFile, Json, Output, Plot, ScenarioName, Threads
from walkers.cli.work import carry_out, load


def run(
    scenario: ScenarioName,
    output: Output = None,
    plot: Plot = None,
    graph: GraphFile = None,
    changes: Changes = None,
    threads: Threads = None,
    json: Json = False,
) -> None:
    """Run a scenario and print a summary."""
    with reporting():
        from walkers.cli import contact_report, run_report

        loaded = load(scenario, graph, changes, threads=threads)
        report = run_report if loaded.model == "walkers" else contact_report
        carry_out(loaded, loaded.run, loaded.steps_in_all, output, plot, report, json)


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
        from walkers.cli import compare_report

        loaded = load(scenario, graph, changes, threads=threads, fit=fit, method=method)
        steps = loaded.steps_in_all * (2 if loaded.disease.death else 1)
        carry_out(loaded, loaded.compare, steps, output, plot, compare_report, json)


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
        from walkers.cli import optimize_report

        loaded = load(scenario, graph, changes, threads=threads, **{"optimize.budget": budget})
        carry_out(loaded, loaded.optimize, None, output, plot, optimize_report, json)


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
        disease = load(scenario, graph, changes, threads=threads).disease
        rates = {"beta_w": beta_w, "beta_n": beta_n}
        record = interruptibly(lambda: as_record(disease, rates, time, mu))
        print(to_json(record) if json else as_text(record))

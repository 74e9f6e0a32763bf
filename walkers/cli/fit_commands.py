"""The commands that rest on priors: a fit, what follows from it, and sensitivity."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from meanfield.core.errors import InputError
from walkers.cli.console import reporting, say
from walkers.cli.options import Changes, GraphFile, Json, Plot, ScenarioName, Scheduler, Threads
from walkers.cli.work import carry_out, read
from walkers.files.output import check_writable, expanded, replacing

if TYPE_CHECKING:
    from xarray import Dataset

    from walkers.scenario.raw import RawScenario

Output = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="FILE", help="Save it as .nc or .csv.")
]
Fit = Annotated[
    str, typer.Argument(metavar="FIT", help="A saved fit, or a scenario, which is fitted first.")
]
Priors = Annotated[
    list[str] | None,
    typer.Option("--prior", metavar="KEY=FROM:TO", help="Uniform, or with :log. Can repeat."),
]
Until = Annotated[
    str | None, typer.Option(metavar="DATE", help="Hold back the data after this day.")
]


def calibrate(
    scenario: ScenarioName,
    observed: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The reported cases, by date.")
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Its column of counts, or a region. Can repeat."),
    ] = None,
    gaps: Annotated[
        str | None,
        typer.Option(metavar="WHAT", help="Days without a row: zero, unknown or covered."),
    ] = None,
    priors: Priors = None,
    until: Until = None,
    simulations: Annotated[
        int | None, typer.Option(metavar="N", help="How many outbreaks; by default 20,000.")
    ] = None,
    output: Output = None,
    plot: Plot = None,
    graph: GraphFile = None,
    changes: Changes = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    json: Json = False,
) -> None:
    """Fit a scenario to reported cases. With -o, a fit that was stopped resumes."""
    with reporting():
        from walkers.analyses.study import runner_of

        flags = {"calibrate.until": until, "calibrate.simulations": simulations}
        raw = read(scenario, graph, None, threads=threads, **flags)
        raw = _with_cases(raw, observed, column=column, gaps=gaps)
        for change in changes or []:
            raw = raw.with_change(change)
        work = partial(runner_of("calibrate"), scheduler=scheduler)
        carry_out(work, _with_priors(raw, "calibrate", priors), output, plot, json)


def forecast(
    fit: Fit,
    horizon: Annotated[
        int | None, typer.Option(metavar="N", help="How many weeks ahead; by default 4.")
    ] = None,
    until: Until = None,
    hubverse: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the quantiles to a hub's .csv.")
    ] = None,
    output: Output = None,
    plot: Plot = None,
    graph: GraphFile = None,
    changes: Changes = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    json: Json = False,
) -> None:
    """Forecast the cases past a fit's last date, and score that on any data held back."""
    with reporting():
        from walkers.analyses.study import run

        raw = _read_fit(
            "forecast", fit, graph, changes, horizon=horizon, until=until, threads=threads
        )
        if hubverse:
            check_writable(
                hubverse := expanded(hubverse), [".csv"], [*raw.files, *filter(None, [output])]
            )

        def work(raw: "RawScenario", **how: object) -> "Dataset":
            result = partial(run, scheduler=scheduler)(raw, **how)  # type: ignore[arg-type]
            if hubverse:
                _write_for_a_hub(result, hubverse)
            return result

        carry_out(work, raw, output, plot, json)


def counterfactual(
    fit: Fit,
    policies: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A TOML file with policies; by default the scenario's."),
    ] = None,
    end_date: Annotated[
        str | None, typer.Option(metavar="DATE", help="By default the data's last day.")
    ] = None,
    output: Output = None,
    plot: Plot = None,
    graph: GraphFile = None,
    changes: Changes = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    json: Json = False,
) -> None:
    """Say how many cases other policies would have averted in the outbreak that was fitted."""
    with reporting():
        from walkers.analyses.study import run
        from walkers.scenario.raw import RawScenario

        tried = policies and RawScenario.from_toml(str(expanded(policies).absolute())).table
        keys = {"policies": tried and tried.get("policies", tried), "end_date": end_date}
        raw = _read_fit("counterfactual", fit, graph, changes, threads=threads, **keys)
        carry_out(partial(run, scheduler=scheduler), raw, output, plot, json)


def sensitivity(
    scenario: ScenarioName,
    priors: Priors = None,
    outcome: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="attack_rate, peak_walkers, peak_time, final_dead or died_out."
        ),
    ] = None,
    samples: Annotated[
        int | None, typer.Option(metavar="N", help="A power of 2; by default 1,024.")
    ] = None,
    output: Output = None,
    plot: Plot = None,
    graph: GraphFile = None,
    changes: Changes = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    json: Json = False,
) -> None:
    """Find which uncertain keys matter for an outcome, by Sobol indices over their priors."""
    with reporting():
        from walkers.analyses.study import runner_of

        flags = {"sensitivity.outcome": outcome, "sensitivity.samples": samples}
        raw = read(scenario, graph, changes, threads=threads, **flags)
        work = partial(runner_of("sensitivity"), scheduler=scheduler)
        carry_out(work, _with_priors(raw, "sensitivity", priors), output, plot, json)


def _with_priors(raw: "RawScenario", kind: str, priors: list[str] | None) -> "RawScenario":
    from walkers.scenario.priors import as_priors, parse_prior
    from walkers.scenario.table import split_change

    if not priors:
        return raw
    texts = (split_change(each, "a prior must be KEY=FROM:TO") for each in priors)
    own = as_priors("priors", _options_of(raw, kind).get("priors", {}))
    return raw.with_key(f"{kind}.priors", own | {key: parse_prior(text) for key, text in texts})


def _with_cases(raw: "RawScenario", file: Path | None, **options: object) -> "RawScenario":
    """As a table, so that --set can add other arguments of `read_cases`."""
    given = (
        str(expanded(file).absolute()) if file else _options_of(raw, "calibrate").get("observed")
    )
    table = {"file": given} if isinstance(given, str) else given
    if options := {name: value for name, value in options.items() if value}:
        if not (isinstance(table, dict) and "file" in table):
            raise InputError(f"--{min(options)} needs a file of cases: name it with --observed")
        table = table | options
    return raw.with_key("calibrate.observed", table)


def _options_of(raw: "RawScenario", kind: str) -> dict[str, object]:
    return options if isinstance(options := raw.table.get(kind), dict) else {}


def _read_fit(
    kind: str, name: str, graph: Path | None, changes: list[str] | None, **flags: object
) -> "RawScenario":
    from walkers.analyses.calibrate.rerun import read_fit, with_options
    from walkers.scenario.table import split_change, typed_value

    texts = (split_change(each, "a change must be KEY=VALUE") for each in changes or [])
    keys = {"graph": {"file": str(graph)}} if graph else {}
    changed = {key: typed_value(key, text) for key, text in texts}
    given = {name: value for name, value in flags.items() if value is not None}
    return with_options(kind, read_fit(name), keys | changed | given)


def _write_for_a_hub(result: "Dataset", file: Path) -> None:
    from walkers.analyses.forecast.report import hubverse_table
    from walkers.results.csv_table import as_text_cells

    with replacing(file) as stream:
        as_text_cells(hubverse_table(result)).to_csv(stream, index=False)
    say(f"saved {file}")

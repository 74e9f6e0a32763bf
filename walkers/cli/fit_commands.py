"""The commands that rest on priors: a fit, what follows from it, and sensitivity."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from meanfield.core.errors import InputError
from walkers.cli import case_options as reading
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
    context: typer.Context,
    scenario: ScenarioName,
    observed: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The reported cases, by date.")
    ] = None,
    column: reading.Column = None,
    where: reading.Where = None,
    add_up: reading.AddUp = None,
    dates_are: reading.DatesAre = None,
    gaps: reading.Gaps = None,
    counts: reading.Counts = None,
    cumulative: reading.Cumulative = None,
    negatives: reading.Negatives = None,
    date_column: reading.DateColumn = None,
    group_column: reading.GroupColumn = None,
    weeks: reading.Weeks = None,
    day_first: reading.DayFirst = None,
    line_list: reading.LineList = None,
    sheet: reading.Sheet = None,
    encoding: reading.Encoding = None,
    priors: Priors = None,
    since: Annotated[
        str | None, typer.Option(metavar="DATE", help="Leave out rows that begin before this day.")
    ] = None,
    until: Until = None,
    completeness: Annotated[
        str | None,
        typer.Option(metavar="A,B", help="The shares of the last counts that have come in so far."),
    ] = None,
    sampler: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="importance, or filter, which is the default with drift."
        ),
    ] = None,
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
    with reporting(advised_flags=reading.NAMES):
        from walkers.analyses.study import runner_of

        given = {"since": since, "until": until, "simulations": simulations, "counts": counts}
        more = {"sampler": sampler, "completeness": completeness and _parse_shares(completeness)}
        flags = {f"calibrate.{name}": value for name, value in (given | more).items()}
        raw = read(scenario, graph, None, threads=threads, **flags)
        options = reading.reading_options(context)
        raw = _with_cases(raw, observed, {k: v for k, v in options.items() if k != "counts"})
        for change in changes or []:
            raw = raw.with_change(change)
        work = partial(runner_of("calibrate"), scheduler=scheduler)
        carry_out(work, _with_priors(raw, "calibrate", priors), output, plot, json)


def forecast(
    fit: Fit,
    horizon: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="How many weeks ahead, or days for prevalence; by default 4."
        ),
    ] = None,
    until: Until = None,
    hubverse: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the quantiles to a hub's .csv.")
    ] = None,
    target: Annotated[
        str | None, typer.Option(metavar="NAME", help="The hub's name for what is forecast.")
    ] = None,
    location: Annotated[
        str | None, typer.Option(metavar="NAME", help="The hub's name for the place, such as 01.")
    ] = None,
    reference_date: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="The hub's round: the last day of horizon 0."),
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
    with reporting(advised_flags=("reference_date", "dates_are", "until")):
        from walkers.analyses.study import run
        from walkers.scenario.dates import as_date

        given = {"target": target, "location": location, "reference_date": reference_date}
        labels = {name: value for name, value in given.items() if value is not None}
        if labels and not hubverse:
            raise InputError(f"--{min(labels).replace('_', '-')} needs --hubverse FILE")
        if reference_date is not None:
            as_date("--reference-date", reference_date)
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
                _write_for_a_hub(result, hubverse, labels)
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


def _parse_shares(text: str) -> list[float]:
    try:
        return [float(share) for share in text.split(",")]
    except ValueError:
        raise InputError(
            f"--completeness must list shares, such as 0.95,0.8, not {text!r}"
        ) from None


def _with_priors(raw: "RawScenario", kind: str, priors: list[str] | None) -> "RawScenario":
    """Add the `priors`, each KEY=FROM:TO, to those that the analysis `kind` has in the scenario."""
    from walkers.scenario.priors import as_priors, parse_prior
    from walkers.scenario.table import split_change

    if not priors:
        return raw
    texts = (split_change(each, "a prior must be KEY=FROM:TO") for each in priors)
    own = as_priors("priors", _options_of(raw, kind).get("priors", {}))
    return raw.with_key(f"{kind}.priors", own | {key: parse_prior(text) for key, text in texts})


def _with_cases(raw: "RawScenario", file: Path | None, options: dict[str, object]) -> "RawScenario":
    """Set `calibrate.observed` to `file`, or the scenario's own cases, with reading `options`."""
    given = (
        str(expanded(file).absolute()) if file else _options_of(raw, "calibrate").get("observed")
    )
    table = {"file": given} if isinstance(given, str) else given
    if options:
        if not (isinstance(table, dict) and "file" in table):
            flag = min(options).replace("_", "-")
            raise InputError(f"--{flag} needs a file of cases: name it with --observed")
        table = table | options
    return raw.with_key("calibrate.observed", table)


def _options_of(raw: "RawScenario", kind: str) -> dict[str, object]:
    """Return the scenario's table for the analysis `kind`, or {} if it has none."""
    return options if isinstance(options := raw.table.get(kind), dict) else {}


def _read_fit(
    kind: str, name: str, graph: Path | None, changes: list[str] | None, **flags: object
) -> "RawScenario":
    """Read a saved fit or a scenario, and set it up for the analysis `kind` with these changes."""
    from walkers.analyses.calibrate.rerun import read_fit, with_options
    from walkers.scenario.table import split_change, typed_value

    texts = (split_change(each, "a change must be KEY=VALUE") for each in changes or [])
    keys = {"graph": {"file": str(graph)}} if graph else {}
    changed = {key: typed_value(key, text) for key, text in texts}
    given = {name: value for name, value in flags.items() if value is not None}
    return with_options(kind, read_fit(name), keys | changed | given)


def _write_for_a_hub(result: "Dataset", file: Path, labels: dict[str, str]) -> None:
    from walkers.analyses.forecast.hubverse import hubverse_table
    from walkers.results.csv_table import as_text_cells

    with replacing(file) as stream:
        as_text_cells(hubverse_table(result, **labels)).to_csv(stream, index=False)
    say(f"saved {file}")

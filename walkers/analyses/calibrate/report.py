"""What `walkers calibrate` prints."""

import json
import textwrap
from collections.abc import Iterable

import numpy as np
import xarray as xr

from walkers.analyses.calibrate.diagnostics import BOUNDS, LEVEL, inside_the_band, period_in_words
from walkers.graphs.csr import counted
from walkers.results.report import Report, number, table
from walkers.scenario.keys import Table

_WIDTH = 96
_DAYS_OF_RT = 7


def calibrate_report(fit: xr.Dataset) -> Report:
    options = json.loads(fit.attrs["scenario"])["calibrate"]
    names = [*options["priors"], "attack_rate", *(["r0"] if "r0" in fit else [])]
    summaries = {name: summary_of(fit[name]) for name in names}
    for age in fit["age"].to_numpy().tolist() if "age" in fit.dims else ():
        summaries[f"attack rate, {age}"] = summary_of(fit["attack_rate_by_age"].sel(age=age))
    for survey in range(fit.sizes.get("survey", 0)):
        summaries[f"seroprevalence {survey + 1}"] = summary_of(fit["seroprevalence"][:, survey])
    if (rt := _latest_rt(fit)).size:
        summaries["rt"] = summary_of(rt)
    priors = {name: _prior_in_words(each) for name, each in options["priors"].items()}
    captions = {"attack_rate": "attack rate", "r0": "R0", "rt": "Rt"}
    captions |= _survey_captions(options)
    rows = [["", "median", f"{LEVEL:.0%} credible interval", "prior"]] + [
        [captions.get(name, name), *as_cells(each), priors.get(name, "")]
        for name, each in summaries.items()
    ]
    inside, counts = inside_the_band(fit)
    last, (first_count, last_count) = last_day_of(fit), _days_of_the_outer_counts(fit)
    facts = {
        "simulations": options["simulations"],
        "effective_draws": fit.attrs["effective_draws"],
        "log_evidence": fit.attrs["log_evidence"],
        "seed": fit.attrs["seed"],
    }
    notes = [
        f"The attack rate is that on {last}.",
        f"{inside} of the {counts} counts lie in their {LEVEL:.0%} predictive interval.",
    ]
    delays = (name.partition(".")[0] == "delay" for name in [*options, *options["priors"]])
    if options.get("counts") != "prevalence" and not any(delays):
        notes.append("No delay is given, so a case is reported as its latent period ends.")
    if rt.size:
        facts["probability_of_growth"] = growing = (rt > 1).mean().item()
        notes.append(
            f"Rt is the mean of the last {_DAYS_OF_RT} days, and is above 1 in "
            f"{growing:.0%} of the draws."
        )
    if shares := options.get("completeness"):
        listed = ", ".join(f"{each:.0%}" for each in shares)
        notes.append(f"The last {counted(len(shares), 'count')} came in only in part: {listed}.")
    how = ""
    if "particles" in fit.attrs:
        facts["particles"] = particles = int(fit.attrs["particles"])
        how = f", in filters of {counted(particles, 'particle')},"
    if "r0" in fit:
        facts["r0_error"] = error = fit["r0_error"].median().item()
        notes.append(f"Beyond its interval, R0 has a Monte Carlo standard error of {error:.2g}.")
        if error > (summaries["r0"]["high"] - summaries["r0"]["low"]) / 2:
            notes.append("That is large beside the interval: raise index_cases before quoting it.")
    if "until" in options:
        notes.append(f"Data after {options['until']} are held back for walkers forecast to score.")
    lines = [
        f"Fit to {counted(counts, 'count')} from {first_count[0]} to {last_count[1]}; "
        f"seed {facts['seed']}",
        f"The first count covers {period_in_words(first_count)}, "
        f"and the last {period_in_words(last_count)}",
        f"{facts['simulations']:,} simulations{how} give "
        + counted(round(facts["effective_draws"]), "effective draw"),
        "",
        *table(rows),
        "",
        *notes,
        *warning_lines(fit),
    ]
    band: Table = {"level": LEVEL, "counts": counts, "counts_in_band": inside}
    band |= {"first_count_covers": first_count, "last_count_covers": last_count}
    return Report(lines, facts | band | {"posterior": summaries, "warnings": warnings_in(fit)})


def _survey_captions(options: Table) -> dict[str, str]:
    """Return the captions of those fitted serosurveys that are of one group."""
    until = options.get("until")
    fitted = [e for e in options.get("serosurvey", []) if not (until and e["date"] > until)]
    return {
        f"seroprevalence {number}": f"seroprevalence {number}, {survey['group']}"
        for number, survey in enumerate(fitted, 1)
        if survey.get("group")
    }


def _latest_rt(fit: xr.Dataset) -> xr.DataArray:
    """Return the draws' mean Rt of the last days, or none if it is undefined in most of them."""
    if "day" not in fit.dims:
        return xr.DataArray([])
    latest = fit["rt"].isel(day=slice(-_DAYS_OF_RT, None)).dropna("draw", how="all").astype(float)
    return latest.mean("day") if 2 * len(latest) > fit.sizes["draw"] else xr.DataArray([])


def summary_of(draws: xr.DataArray) -> Table:
    """Return the "median" of the draws, and the "low" and "high" ends of their central interval."""
    values, shares = draws.to_numpy(), [0.5, *BOUNDS]
    if values.dtype.kind == "M":
        days = np.quantile(values.astype("M8[D]").astype(int), shares, method="inverted_cdf")
        found = days.astype("M8[D]").astype(str)
    else:
        found = np.quantile(values, shares)
    return dict(zip(("median", "low", "high"), found.tolist(), strict=True))


def as_cells(summary: Table, digits: int = 3) -> list[str]:
    """Format a summary as two cells of a table: the median and the interval."""
    median, low, high = (number(each, digits) for each in summary.values())
    return [median, f"{low} to {high}"]


def warnings_in(result: xr.Dataset) -> list[str]:
    return str(result.attrs.get("warnings", "")).splitlines()


def warning_lines(result: xr.Dataset) -> Iterable[str]:
    for each in warnings_in(result):
        yield from ["", *textwrap.wrap(f"Warning: {each}", _WIDTH)]


def day_of(date: xr.DataArray) -> str:
    """Return a single date as YYYY-MM-DD."""
    return str(date.to_numpy().astype("M8[D]"))


def last_day_of(fit: xr.Dataset) -> str:
    """Return the last day that the fit's rows cover, as YYYY-MM-DD."""
    return day_of((fit["date"] + (fit["days"] - 1).astype("m8[D]")).max())


def _days_of_the_outer_counts(fit: xr.Dataset) -> tuple[list[str], list[str]]:
    """Return the first and the last day of the earliest known count, and of the latest."""
    days, dates = xr.broadcast(fit["days"].where(fit["observed"].notnull()), fit["date"])
    known = days.notnull().to_numpy()
    first = dates.to_numpy()[known].astype("M8[D]")
    periods = np.column_stack([first, first + days.to_numpy()[known].astype(int) - 1])
    earliest, latest = periods[[first.argmin(), periods[:, 1].argmax()]].astype(str).tolist()
    return earliest, latest


def _prior_in_words(prior: Table) -> str:
    if "from" in prior:
        ends = f"{number(prior['from'])} to {number(prior['to'])}"
        return f"log-uniform, {ends}" if prior.get("log") else f"uniform, {ends}"
    keys = dict(prior)
    kind = keys.pop("kind")
    return ", ".join(
        [keys.pop("name", kind), *(f"{k} {number(v)}" for k, v in keys.items() if np.isscalar(v))]
    )

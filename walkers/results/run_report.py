"""The summary of a run, for people and as JSON."""

import json

import xarray as xr

from walkers.graphs.csr import counted
from walkers.results.estimates import Estimate
from walkers.results.report import (
    Report,
    facts_of,
    headline,
    row,
    table,
    with_interval,
    with_margin,
)
from walkers.results.summary import Summary, baseline_of, summarize, takeoff_size
from walkers.scenario.keys import Table

FROM_EVENTS = "reproduction_number", "generation_time"
"""What a run with an event log adds to its result."""

_CAPTIONS = {
    "attack_rate": "attack rate",
    "peak_walkers": "peak, infected walkers",
    "peak_nodes": "peak, infected nodes",
    "endemic_walkers": "endemic level, walkers",
    "endemic_nodes": "endemic level, nodes",
    "final_dead": "dead at the end",
}


def run_report(result: xr.Dataset) -> Report:
    summary = summarize(result)
    if "policy" not in result.dims:
        return Report(
            _of_one_run(result, summary), facts_of(result) | _plain(summary) | _measured(result)
        )
    policies = {
        name: _plain(each) | _measured(result.sel(policy=name)) for name, each in summary.items()
    }
    record = facts_of(result) | {"baseline": baseline_of(result), "policies": policies}
    return Report(_by_policy(result, summary), record)


def _plain(summary: Summary) -> Table:
    return {
        name: value._asdict() if isinstance(value, Estimate) else value
        for name, value in summary._asdict().items()
    }


def _measured(run: xr.Dataset) -> dict[str, float]:
    """From an event log."""
    return {name: run[name].item() for name in FROM_EVENTS if name in run}


def _by_policy(result: xr.Dataset, summaries: dict[str, Summary]) -> list[str]:
    walkers, rows = facts_of(result)["walkers"], []
    for name, each in summaries.items():
        counts = (
            each.peak_walkers,
            each.total_infections,
            each.infections_averted,
            each.final_dead,
            each.deaths_averted,
        )
        decimals = 0, 0, 0, 1, 1
        cells = (
            with_margin(n, d, walkers) if n else "" for n, d in zip(counts, decimals, strict=True)
        )
        measured = _measured(result.sel(policy=name))
        attack_rate = with_margin(each.attack_rate, 3) if each.attack_rate else ""
        rows.append([name, attack_rate, *cells, *(f"{each:.3g}" for each in measured.values())])
    titles = [
        "policy",
        "attack rate",
        "peak infected",
        "infections",
        "averted",
        "deaths",
        "averted",
    ]
    titles += ["R", "generation"][: len(measured)]
    note = (
        "All but the attack rate are numbers of walkers.\n"
        f"Averted is against {baseline_of(result)!r}, with common random numbers."
    )
    courses = {repr(name): _course(each, result) for name, each in summaries.items()}
    if len(distinct := set(courses.values())) == 1:
        courses = {"each policy": distinct.pop()}
    note += "".join(f"\nUnder {name}, {course}" for name, course in courses.items())
    note += _of_reinfection(result)
    if any(each.died_out.value < 0.5 for each in summaries.values()):
        note += "\nOutbreaks last beyond the run, so some of what is averted may only be put off."
    if result.sizes["replicate"] > 1:
        note += "\nMeans over the replicates, ± half of their 95% intervals."
    return [headline(result), "", *table([titles, *rows]), "", note]


def _of_one_run(result: xr.Dataset, summary: Summary) -> list[str]:
    lines = [headline(result), "", row("", "share    95% interval")]
    for name, caption in _CAPTIONS.items():
        if name.endswith("_nodes") and summary.peak_nodes is None:
            continue
        share = getattr(summary, name)
        lines.append(row(caption, with_interval(share) if share else "none: no outbreak goes on"))
    lines += [
        row(name.replace("_", " "), f"{each:.4g}") for name, each in _measured(result).items()
    ]
    lines += ["", _course(summary, result) + _of_reinfection(result)]
    if summary.drifting:
        lines.append("The endemic level has not settled: it is the mean of the run's second half.")
    return lines


def _course(summary: Summary, result: xr.Dataset) -> str:
    """How many outbreaks never took off, have ended and go on."""
    runs, size = result.sizes["replicate"], takeoff_size(facts_of(result)["walkers"])
    over = round(runs * summary.died_out.value)
    minor = round(runs * summary.never_took_off.value) if summary.never_took_off else 0
    counts = {
        f"never took off (under {counted(size, 'infection')})": minor,
        "took off and ended": over - minor,
        "went on to the last step": runs - over,
    }
    told = (f"{counted(count, 'outbreak')} {what}" for what, count in counts.items() if count)
    return f"{', '.join(told)}."


def _of_reinfection(result: xr.Dataset) -> str:
    immunity = json.loads(result.attrs["scenario"])["disease"].get("walker_immunity")
    if immunity in ("lifelong", {"kind": "lifelong"}):
        return ""
    return "\nReinfections count in the attack rate, so it can pass 1."

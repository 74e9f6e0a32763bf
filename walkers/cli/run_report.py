"""The summary of a run, for people and as JSON."""

from typing import Any

import xarray as xr

from walkers.cli.layout import facts_of, headline, row, table, with_interval, with_margin
from walkers.inputs.policies import baseline_of
from walkers.outputs.estimates import Estimate
from walkers.outputs.names import FROM_EVENTS
from walkers.study.summary import Summary, summarize

_CAPTIONS = {
    "peak_walkers": "peak, infected walkers",
    "peak_nodes": "peak, infected nodes",
    "endemic_walkers": "endemic level, walkers",
    "endemic_nodes": "endemic level, nodes",
    "total_infections": "infections per walker",
    "final_dead": "dead at the end",
    "died_out": "outbreaks that died out",
}


def as_record(result: xr.Dataset) -> dict[str, Any]:
    if "policy" not in result.dims:
        return facts_of(result) | _plain(summarize(result)) | _measured(result)
    policies = {
        name: _plain(each) | _measured(result.sel(policy=name))
        for name, each in summarize(result).items()
    }
    return facts_of(result) | {"baseline": baseline_of(result), "policies": policies}


def _plain(summary: Summary) -> dict[str, Any]:
    return {
        name: value._asdict() if isinstance(value, Estimate) else value
        for name, value in summary._asdict().items()
    }


def _measured(run: xr.Dataset) -> dict[str, float]:
    """From an event log."""
    return {name: run[name].item() for name in FROM_EVENTS if name in run}


def _by_policy(result: xr.Dataset) -> str:
    walkers, summaries, rows = facts_of(result)["walkers"], summarize(result), []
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
        rows.append([name, *cells, *(f"{each:.3g}" for each in measured.values())])
    titles = ["policy", "peak infected", "infections", "averted", "deaths", "averted"]
    titles += ["R", "generation"][: len(measured)]
    note = f"Numbers of walkers. Averted is against {baseline_of(result)!r}, on the same luck."
    if any(each.died_out.value < 0.5 for each in summaries.values()):
        note += "\nOutbreaks last beyond the run, so some of what is averted may only be put off."
    if result.sizes["replicate"] > 1:
        note += "\nMeans over the replicates, ± half of their 95% intervals."
    return "\n".join([headline(result), "", *table([titles, *rows]), "", note])


def as_text(result: xr.Dataset) -> str:
    if "policy" in result.dims:
        return _by_policy(result)
    summary = summarize(result)
    lines = [headline(result), "", row("", "share    95% interval")]
    for name, caption in _CAPTIONS.items():
        share = getattr(summary, name)
        lines.append(
            row(caption, with_interval(share) if share else "none: every outbreak died out")
        )
    lines += [
        row(name.replace("_", " "), f"{each:.4g}") for name, each in _measured(result).items()
    ]
    if summary.drifting:
        lines += ["", "The endemic level has not settled: it is the mean of the run's second half."]
    return "\n".join(lines)

"""The summary of a run, for people and as JSON."""

from typing import Any

import xarray as xr

from walkers.cli.layout import facts_of, headline, row, with_interval
from walkers.estimates import Estimate
from walkers.study.summary import summarize

_CAPTIONS = {
    "peak_walkers": "peak, infected walkers",
    "peak_nodes": "peak, infected nodes",
    "endemic_walkers": "endemic level, walkers",
    "endemic_nodes": "endemic level, nodes",
    "dead_walkers": "dead at the end",
    "died_out": "outbreaks that died out",
}


def as_record(result: xr.Dataset) -> dict[str, Any]:
    return facts_of(result) | {
        name: value._asdict() if isinstance(value, Estimate) else value
        for name, value in summarize(result)._asdict().items()
    }


def as_text(result: xr.Dataset) -> str:
    summary = summarize(result)
    lines = [headline(result), "", row("", "share    95% interval")]
    for name, caption in _CAPTIONS.items():
        share = getattr(summary, name)
        lines.append(
            row(caption, with_interval(share) if share else "none: every outbreak died out")
        )
    if summary.drifting:
        lines += ["", "The endemic level has not settled: it is the mean of the run's second half."]
    return "\n".join(lines)

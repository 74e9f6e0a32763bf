"""The summary of a run, for people and as JSON."""

import json
from typing import Any

import xarray as xr

from walkers.graphs.csr import counted
from walkers.study.summary import Estimate, summarize

_CAPTIONS = {
    "peak_walkers": "peak, infected walkers",
    "peak_nodes": "peak, infected nodes",
    "endemic_walkers": "endemic level, walkers",
    "endemic_nodes": "endemic level, nodes",
    "dead_walkers": "dead at the end",
    "died_out": "outbreaks that died out",
}


def as_json(result: xr.Dataset) -> str:
    figures = {
        name: value._asdict() if isinstance(value, Estimate) else value
        for name, value in summarize(result)._asdict().items()
    }
    return json.dumps(_facts(result) | figures, indent=2)


def as_text(result: xr.Dataset) -> str:
    facts, summary = _facts(result), summarize(result)
    sizes = {name: counted(count, name[:-1]) for name, count in facts.items()}
    lines = [
        "{walkers} on {nodes} and {edges}; {replicates} of {steps}; ".format(**sizes)
        + f"seed {facts['seed']}",
        "",
        f"{'':26}share    95% interval",
        *(f"{caption:26}{_format(getattr(summary, name))}" for name, caption in _CAPTIONS.items()),
    ]
    if summary.drifting:
        lines += ["", "The endemic level has not settled: it is the mean of the run's second half."]
    return "\n".join(lines)


def _facts(result: xr.Dataset) -> dict[str, Any]:
    scenario = json.loads(result.attrs["scenario"])
    return {
        **{key: scenario[key] for key in ("walkers", "steps", "replicates", "seed")},
        "nodes": result.attrs["graph_nodes"],
        "edges": result.attrs["graph_edges"],
    }


def _format(estimate: Estimate | None) -> str:
    if estimate is None:
        return "none: every outbreak died out"
    if estimate.low is None:
        return f"{estimate.value:.4f}   needs two replicates"
    return f"{estimate.value:.4f}   {estimate.low:.4f} to {estimate.high:.4f}"

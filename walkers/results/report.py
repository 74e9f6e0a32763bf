"""The parts that printed reports share."""

import json
import math
from typing import NamedTuple

import xarray as xr

from walkers.graphs.csr import counted
from walkers.results.estimates import Estimate
from walkers.scenario.keys import Table

CAPTION_WIDTH = 26
MEANS_WITH_MARGINS = (
    "Values are means over the replicates, ± the 95% confidence interval of the mean."
)
OUTLASTS_THE_RUN = "Outbreaks outlast the run, so some of what is averted may only be delayed."
ONE_REPLICATE = "These values are from one replicate. A confidence interval needs two or more."


class Report(NamedTuple):
    lines: list[str]
    """The lines of text to print."""
    record: Table
    """The figures for `--json`."""


def facts_of(result: xr.Dataset) -> Table:
    """Return a result's seed and its numbers of steps, replicates, nodes, edges and any walkers."""
    scenario = json.loads(result.attrs["scenario"])
    keys = [*scenario.keys() & {"walkers"}, "steps", "replicates", "seed"]
    return {
        **{key: scenario.get(key, 1) for key in keys},
        "nodes": result.attrs["graph_nodes"],
        "edges": result.attrs["graph_edges"],
    }


def disease_in(result: xr.Dataset) -> Table:
    """Return the clocks of a result's disease by name, as a scenario writes them."""
    clocks = json.loads(result.attrs["scenario"])["disease"]
    return {name: clock for name, clock in clocks.items() if clock is not None}


def can_kill(result: xr.Dataset) -> bool:
    """Tell whether the result's disease, or any of its ages, has a time to death."""
    ages = json.loads(result.attrs["scenario"]).get("ages", {})
    return any("death" in each for each in (disease_in(result), *ages.values()))


def has_lifelong_immunity(result: xr.Dataset) -> bool:
    return disease_in(result).get("walker_immunity") in ("lifelong", {"kind": "lifelong"})


def headline(result: xr.Dataset) -> str:
    """Return the first line of a report, which says what was run."""
    facts = facts_of(result)
    sizes = {name: counted(count, name[:-1]) for name, count in facts.items()}
    subject = sizes.get("walkers") or json.loads(result.attrs["scenario"])["model"].upper()
    text = "on {nodes} and {edges}; {replicates} of {steps}".format(**sizes)
    return f"{subject} {text}; seed {facts['seed']}"


def table(rows: list[list[str]]) -> list[str]:
    """Format rows of cells as lines, with each column as wide as its widest cell."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["   ".join(map(str.ljust, cells, widths)).rstrip() for cells in rows]


def row(caption: str, text: object) -> str:
    return f"{caption:{CAPTION_WIDTH}}{text}".rstrip()


def number(value: object, digits: int = 4) -> str:
    """Format a value for a table's cell. A float gets `digits` significant digits; nan is "-"."""
    if not isinstance(value, float):
        return str(value)
    return (
        "-"
        if math.isnan(value)
        else f"{value:.{digits}g}"
        if abs(value) < 10**digits
        else f"{value:.0f}"
    )


def with_interval(estimate: Estimate, style: str = ".4f") -> str:
    """Format an estimate as its value, followed by "low to high" if it has an interval."""
    value = f"{estimate.value:{style}}"
    if estimate.low is None:
        return value
    return f"{value:8} {estimate.low:{style}} to {estimate.high:{style}}"


def with_margin(estimate: Estimate, decimals: int, times: float = 1) -> str:
    """Format an estimate, multiplied by `times`, as "value ± the wider side of its interval"."""
    value, low, high = estimate
    margin = 0 if low is None or high is None else times * max(value - low, high - value)
    return f"{times * value:,.{decimals}f}" + (
        f" ± {margin:,.{decimals}f}" if round(margin, 9) else ""
    )

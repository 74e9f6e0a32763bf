"""The best policy and the Pareto front, for people and as JSON."""

import json

import numpy as np
import xarray as xr

from walkers.analyses.optimize.front import described_policy
from walkers.results.report import Report, facts_of, headline, number, table
from walkers.scenario.keys import Table

_COLUMNS = "control_cost", "harm", "total_cost", "infection_load"
_ROWS_SHOWN = 12


def optimize_report(result: xr.Dataset) -> Report:
    return Report(_lines(result), _record(result))


def _record(result: xr.Dataset) -> Table:
    figures = result.drop_vars("best").to_pandas().to_dict("records")
    front = [each | {"controls": described_policy(result, n)} for n, each in enumerate(figures)]
    tried = {"policies_tried": result.attrs["policies_tried"]}
    return facts_of(result) | tried | {"best": front[result["best"].item()], "front": front}


def _lines(result: xr.Dataset) -> list[str]:
    best, costs = result["best"].item(), result["control_cost"].to_numpy()
    budget = json.loads(result.attrs["scenario"])["optimize"].get("budget")
    aim = (
        "the least total cost"
        if budget is None
        else f"the least harm within a budget of {budget:g}"
    )
    evenly = np.searchsorted(costs, np.linspace(costs[0], costs[-1], _ROWS_SHOWN))
    shown = sorted({best, *evenly.tolist()})
    choices = [str(name) for name in result if str(name).startswith(("confinement", "vaccination"))]
    names = [*_COLUMNS, *choices]
    titles = [name.split("_", 1) if "_" in name else ["", name] for name in names]
    rows = [
        [
            "best" if policy == best else "",
            *(number(result[name][policy].item(), 5) for name in names),
        ]
        for policy in shown
    ]
    controls = ", ".join(map(_as_toml, described_policy(result, best)))
    return [
        headline(result),
        f"Of {result.attrs['policies_tried']:,} policies tried, this one has {aim}:",
        "",
        f"best = [{controls}]",
        "",
        "The Pareto front holds the policies that no other beats in both cost and harm.",
        f"Here are {len(shown)} of its {costs.size} points:",
        "",
        *table([*(["", *words] for words in zip(*titles, strict=True)), *rows]),
    ]


def _as_toml(value: object) -> str:
    if not isinstance(value, dict):
        return json.dumps(value)
    return "{ " + ", ".join(f"{key} = {_as_toml(each)}" for key, each in value.items()) + " }"

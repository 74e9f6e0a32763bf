"""The summary of an SIS or SIR run, for people and as JSON."""

from typing import Any

import xarray as xr

from walkers.results.report import facts_of, headline, table, with_margin
from walkers.results.summary import summarize

_TABLES = [
    {
        "infection_load": "infection load",
        "peak_infected": "peak infected",
        "final_removed": "removed at the end",
    },
    {"health_cost": "health cost", "social_cost": "social cost", "vaccine_cost": "doses"},
    {
        "least_cumulative_capacity": "fewest active nodes",
        "least_majority_capacity": "units with a majority",
        "least_fragility_capacity": "whole units",
        "units": "of",
    },
]
_DECIMALS = 4, 1, 1


def as_record(result: xr.Dataset) -> dict[str, Any]:
    policies = {
        policy: {name: estimate._asdict() for name, estimate in figures.items()}
        for policy, figures in summarize(result).items()
    }
    return facts_of(result) | {"policies": policies}


def as_text(result: xr.Dataset) -> str:
    lines, policies = [headline(result)], summarize(result)
    for captions, decimals in zip(_TABLES, _DECIMALS, strict=True):
        if captions.keys() <= next(iter(policies.values())).keys():
            rows = [
                [policy, *(with_margin(figures[name], decimals) for name in captions)]
                for policy, figures in policies.items()
            ]
            lines += ["", *table([["policy", *captions.values()], *rows])]
    if result.sizes.get("replicate", 1) > 1:
        lines += ["", "Means over the replicates, ± half of their 95% intervals."]
    return "\n".join(lines)

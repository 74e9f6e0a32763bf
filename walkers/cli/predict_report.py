"""The summary of a prediction, for people and as JSON."""

import json
from typing import Any

import numpy as np
import xarray as xr

from walkers.graphs.csr import counted
from walkers.results.report import facts_of, row, table

_NODES_LISTED = 5


def as_record(result: xr.Dataset) -> dict[str, Any]:
    facts = {k: v for k, v in facts_of(result).items() if k not in ("replicates", "seed")}
    record = facts | {
        "method": json.loads(result.attrs["scenario"])["method"],
        "r0": result["r0"].item(),
        "rm": result["rm"].item(),
        "attack_rate": result["cumulative_infections"][-1].item(),
        "peak_walkers": result["infected_walkers"].max().item(),
        "peak_nodes": result["infected_nodes"].max().item(),
        "peak_time": int(result["infected_walkers"].idxmax()),
        "final_dead": result["dead_walkers"][-1].item(),
    }
    if "node" in result.dims:
        record["nodes_reached"] = result["arrival_by_node"].count().item()
        arrival, peak = (result[f"{name}_by_node"].to_numpy() for name in ("arrival", "peak"))
        order = np.lexsort((-peak, arrival))
        record["first_reached"] = [
            {"node": result["node"][n].item(), "arrival": int(arrival[n]), "peak": peak[n].item()}
            for n in order[arrival[order] > 0][:_NODES_LISTED]
        ]
    return record


def as_text(result: xr.Dataset) -> str:
    record = as_record(result)
    sizes = (counted(record[name], name[:-1]) for name in ("walkers", "nodes", "edges", "steps"))
    lines = [
        "{} on {} and {}; {}, predicted by {}".format(*sizes, record["method"]),
        "",
        row("R0", f"{record['r0']:.4g}"),
        row("RM", f"{record['rm']:.4g}"),
        row("attack rate", f"{record['attack_rate']:.4f}"),
        row(
            "peak, infected walkers",
            f"{record['peak_walkers']:.4f}, at step {record['peak_time']:,}",
        ),
        row("peak, infected nodes", f"{record['peak_nodes']:.4f}"),
        row("dead at the end", f"{record['final_dead']:.4f}"),
    ]
    if "nodes_reached" in record:
        lines.append(row("nodes likely reached", f"{record['nodes_reached']:,}"))
    if first := record.get("first_reached"):
        rows = [[str(e["node"]), str(e["arrival"]), f"{e['peak']:.2f}"] for e in first]
        lines += ["", *table([["reached first", "at step", "peak chance"], *rows])]
    return "\n".join(lines)

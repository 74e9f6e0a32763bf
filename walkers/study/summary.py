"""An ensemble in a few numbers, each with its 95% interval."""

from typing import NamedTuple

import xarray as xr

from meanfield.clocks import Floats
from walkers.estimates import Estimate, margin, mean_share, proportion

_NOTICEABLE_DRIFT = 0.005


class Summary(NamedTuple):
    peak_walkers: Estimate
    """The mean of each replicate's largest share of infected walkers."""
    peak_nodes: Estimate
    endemic_walkers: Estimate | None
    """The mean share over the second half of the run, in the replicates that did not die out."""
    endemic_nodes: Estimate | None
    dead_walkers: Estimate
    """At the last step."""
    died_out: Estimate
    """The share of replicates in which nobody is infected at the last step."""
    drifting: bool
    """Whether the endemic level of the walkers still rises or falls, and so is none."""


def summarize(result: xr.Dataset) -> Summary:
    """Summarize the result of `simulate`."""
    walkers, nodes, dead = (
        result[name].transpose(..., "time").to_numpy().reshape(-1, result.sizes["time"])
        for name in ("infected_walkers", "infected_nodes", "dead_walkers")
    )
    lasting = walkers[:, -1] + nodes[:, -1] > 0
    late = slice(walkers.shape[1] // 2, None)
    return Summary(
        peak_walkers=mean_share(walkers.max(axis=1)),
        peak_nodes=mean_share(nodes.max(axis=1)),
        endemic_walkers=mean_share(walkers[lasting, late].mean(axis=1)) if lasting.any() else None,
        endemic_nodes=mean_share(nodes[lasting, late].mean(axis=1)) if lasting.any() else None,
        dead_walkers=mean_share(dead[:, -1]),
        died_out=proportion(int((~lasting).sum()), lasting.size),
        drifting=bool(lasting.any() and _drifts(walkers[lasting, late])),
    )


def _drifts(curves: Floats) -> bool:
    middle = curves.shape[1] // 2
    if not middle:
        return True
    changes = curves[:, middle:].mean(axis=1) - curves[:, :middle].mean(axis=1)
    noise = margin(changes) if changes.size > 1 else 0
    return bool(abs(changes.mean()) > max(noise, _NOTICEABLE_DRIFT))

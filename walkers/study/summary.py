"""An ensemble in a few numbers, each with its 95% interval."""

import math
from typing import NamedTuple

import xarray as xr
from scipy import special

from meanfield.clocks import Floats

_UPPER_LEVEL = 0.975
_NOTICEABLE_DRIFT = 0.005


class Estimate(NamedTuple):
    value: float
    low: float | None = None
    high: float | None = None
    """The interval needs two replicates or more."""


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
        peak_walkers=_mean_share(walkers.max(axis=1)),
        peak_nodes=_mean_share(nodes.max(axis=1)),
        endemic_walkers=_mean_share(walkers[lasting, late].mean(axis=1)) if lasting.any() else None,
        endemic_nodes=_mean_share(nodes[lasting, late].mean(axis=1)) if lasting.any() else None,
        dead_walkers=_mean_share(dead[:, -1]),
        died_out=_proportion(int((~lasting).sum()), lasting.size),
        drifting=bool(lasting.any() and _drifts(walkers[lasting, late])),
    )


def _margin(values: Floats) -> float:
    """Half the width of Student's interval for the mean."""
    t = special.stdtrit(values.size - 1, _UPPER_LEVEL)
    return float(t * values.std(ddof=1) / math.sqrt(values.size))


def _mean_share(values: Floats) -> Estimate:
    mean = float(values.mean())
    if values.size < 2:
        return Estimate(mean)
    margin = _margin(values)
    return Estimate(mean, max(0.0, mean - margin), min(1.0, mean + margin))


def _proportion(hits: int, trials: int) -> Estimate:
    """The Clopper-Pearson interval, which holds for none and for all as well."""
    low = special.betaincinv(hits, trials - hits + 1, 1 - _UPPER_LEVEL) if hits else 0
    high = special.betaincinv(hits + 1, trials - hits, _UPPER_LEVEL) if hits < trials else 1
    return Estimate(hits / trials, float(low), float(high))


def _drifts(curves: Floats) -> bool:
    middle = curves.shape[1] // 2
    if not middle:
        return True
    changes = curves[:, middle:].mean(axis=1) - curves[:, :middle].mean(axis=1)
    noise = _margin(changes) if changes.size > 1 else 0
    return bool(abs(changes.mean()) > max(noise, _NOTICEABLE_DRIFT))

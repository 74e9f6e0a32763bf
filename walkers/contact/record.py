"""From the kernels' sums to the labelled result."""

import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from meanfield.core.arrays import Floats
from walkers.contact.case import Study
from walkers.contact.names import CAPACITIES, COMPARTMENTS, COSTS
from walkers.contact.state import Model, Record, State
from walkers.runtime.context import count_recorded, recorded_steps
from walkers.scenario.chosen_nodes import storable


class Outcome(NamedTuple):
    """A batch of policies at its end."""

    model: Model
    state: State
    record: Record
    social_costs: Floats


class Tables:
    """Every variable over (policy, replicate, ...), filled in batch by batch."""

    def __init__(self, study: Study, replicates: range) -> None:
        self.study, self.replicates, sizes = study, replicates, _sizes(study, replicates)
        self.values = {
            name: np.empty([sizes[each] for each in ("policy", "replicate", *dimensions)])
            for name, dimensions in _variables(study).items()
        }

    @staticmethod
    def memory(study: Study, replicates: range) -> dict[str, float]:
        """Twice their size: once more for saving them."""
        sizes = _sizes(study, replicates)
        runs = sizes["policy"] * sizes["replicate"]
        floats = sum(math.prod(sizes[each] for each in axes) for axes in _variables(study).values())
        what = "the state by node" if study.watched.size else "the curves"
        return {f"{what} of {runs:,} runs": 16 * runs * floats}

    def enter(self, replicate: int, first: int, outcome: Outcome) -> None:
        count, row = outcome.social_costs.size, replicate - self.replicates.start
        by_lane = _variables_of(outcome, self.study.settings.dt)
        for name, table in self.values.items():
            table[first : first + count, row] = np.moveaxis(by_lane[name], -1, 0)[:count]

    def to_dataset(self) -> xr.Dataset:
        study, settings = self.study, self.study.settings
        steps = recorded_steps(settings.steps, settings.record_every)
        coordinates: dict[str, Any] = {
            "policy": list(settings.named_policies),
            "replicate": np.array(self.replicates),
            "time": np.round(steps * settings.dt, _decimals(settings.dt)),
        }
        if study.watched.size:
            coordinates["node"] = storable([study.graph.labels[each] for each in study.watched])
        variables = {
            name: (("policy", "replicate", *dimensions), self.values[name])
            for name, dimensions in _variables(study).items()
        }
        given = {"policy": settings.policies, "replicate": settings.replicates}
        unasked = {name: 0 for name, value in given.items() if value is None}
        return xr.Dataset(variables, coordinates).isel(unasked, drop=True)


def _sizes(study: Study, replicates: range) -> dict[str, int]:
    return {
        "policy": len(study.settings.named_policies),
        "replicate": len(replicates),
        "time": count_recorded(study.settings.steps, study.settings.record_every),
        "node": study.watched.size,
    }


def _variables(study: Study) -> dict[str, tuple[str, ...]]:
    """Each with its dimensions after policy and replicate."""
    curves = [*COMPARTMENTS, *(f"{name}_variance" for name in COMPARTMENTS)]
    variables: dict[str, tuple[str, ...]] = dict.fromkeys(curves, ("time",))
    variables |= dict.fromkeys(["infection_load", *COSTS], ())
    if study.production:
        variables |= {**dict.fromkeys(CAPACITIES, ("time",)), "units": ()}
    if study.watched.size:
        variables |= {f"{name}_by_node": ("time", "node") for name in COMPARTMENTS}
        variables["infection_load_by_node"] = ("node",)
    return variables


def _variables_of(outcome: Outcome, dt: float) -> dict[str, Any]:
    """Each with the lanes as its last axis. Rounding can leave a chance just outside [0, 1]."""
    model, state, record, social_costs = outcome
    peaks, sums = state.peaks["lanes"], record.sums["lanes"].swapaxes(0, 1)
    (nodes, width), watched = peaks.shape, record.watched["lanes"]
    recorded = recorded_steps(len(record.sums) - 1, model.record_every)
    means, mean_squares = np.split(sums[:, recorded] / nodes, 2)
    variables = {
        "infection_load": np.array([lane.mean() for lane in peaks.T]).clip(0, 1),
        "infection_load_by_node": peaks[model.watched].clip(0, 1),
        "social_cost": social_costs,
        "health_cost": np.array([np.trapezoid(lane, dx=dt) for lane in sums[1].T]),
        "vaccine_cost": np.bincount(model.doses.lanes, minlength=width),
        "units": np.full(width, model.units.sizes.size),
        **dict(zip(CAPACITIES, record.capacities["lanes"].swapaxes(0, 1), strict=True)),
    }
    for place, name in enumerate(COMPARTMENTS):
        variables[name] = means[place].clip(0, 1)
        variables[f"{name}_variance"] = (mean_squares[place] - means[place] ** 2).clip(0)
        variables[f"{name}_by_node"] = watched[:, place]
    return variables


def _decimals(dt: float) -> int:
    """Enough for any dt, and few enough that step 3 of 0.1 is at 0.3."""
    return 11 - int(np.floor(np.log10(dt)))

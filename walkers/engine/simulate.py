"""From a scenario to its curves: check it against the graph, make the tables, run the kernels."""

import numpy as np
import xarray as xr

from meanfield.core.arrays import Floats
from meanfield.core.errors import located, notify
from walkers.engine import groups, residents, tallies
from walkers.engine.memory import require_room
from walkers.engine.model import Model, build_model, setup_for
from walkers.engine.record import Record, new_record, shares_in
from walkers.engine.schedule import run_ensemble
from walkers.graphs.structure import structure_of, tell_of_parts
from walkers.runtime.context import Context, recorded_steps
from walkers.scenario.groups import grouping_on
from walkers.scenario.placement import placement_on
from walkers.scenario.policies import tell_of_cut_controls
from walkers.scenario.walker import WalkerScenario


def simulate_replicates(scenario: WalkerScenario, context: Context) -> xr.Dataset:
    require_room(scenario, context)
    check_on_the_graph(scenario)
    policies, runs = scenario.named_policies, []
    context = context.counting(len(policies) * (scenario.steps + 1))
    for number, controls in enumerate(policies.values()):
        model = build_model(setup_for(scenario, controls, context.replicates))
        record = new_record(context.replicates, scenario)
        own = context._replace(policy=number, more_policies=number + 1 < len(policies))
        run_ensemble(model, record, own)
        runs.append(_to_dataset(model, record))
    result = runs[0]
    if scenario.policies is not None:
        result = xr.concat(runs, "policy").assign_coords(policy=list(policies))
    if scenario.groups:
        result.coords["group"] = grouping_on(scenario.graph.made, scenario.groups).labels
    return result


def check_on_the_graph(scenario: WalkerScenario) -> None:
    """Refuse what does not fit it, in any policy, before the first one runs. Tell of surprises."""
    graph = scenario.graph.made
    for name, controls in scenario.named_policies.items():
        with located(f"policy {name!r}"):
            for control in controls:
                control.check_on(graph)
    scenario.tell_if_nobody_starts_infected()
    tell_of_cut_controls(scenario.named_policies, scenario.steps)
    tell_of_parts(graph)
    if scenario.groups or scenario.movement or scenario.walkers_per_site:
        shares = placement_on(graph, scenario.placement)
        if shares is not None and (empty := np.flatnonzero(shares == 0)).size:
            notify(
                f"no walker has its home at {graph.name_some(empty)}, since placement is 0 there"
            )
    if not scenario.movement and structure_of(graph).bipartite:
        notify(
            "the graph is bipartite, so walkers keep their parity: "
            "those that start on opposite sides never stand on the same node"
        )


def _to_dataset(model: Model, record: Record) -> xr.Dataset:
    shares = shares_in(record, model.walkers, model.position_of.size)
    variables: dict[str, tuple[tuple[str, ...], Floats]] = {
        name: (("replicate", "time"), share) for name, share in shares.items()
    }
    for name, values in (
        tallies.by_node(model.tallies, model.walk) | residents.by_node(model.residents)
    ).items():
        variables[name] = ("replicate", "node"), values
    variables |= groups.by_group(model.groups)
    replicates = range(record.first_replicate, record.first_replicate + len(record.dead_walkers))
    times = recorded_steps(record.steps, record.every)
    return xr.Dataset(variables, {"replicate": list(replicates), "time": times})

"""From scenarios to their curves: check them on the graph, run the kernels, gather the counts."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from meanfield.core.arrays import Array
from meanfield.core.errors import located, notify
from walkers.engine import arrivals, drift, groups, residents
from walkers.engine.countable import require_countable
from walkers.engine.individuals import Individuals
from walkers.engine.interface import Engine
from walkers.engine.memory import require_room
from walkers.engine.model import setup_for
from walkers.engine.record import shares_in
from walkers.engine.schedule import run_ensemble
from walkers.engine.setup import Setup
from walkers.engine.sharing import name_of, plan_walks
from walkers.engine.tallies import Tallies
from walkers.graphs.csr import Graph
from walkers.graphs.structure import structure_of, tell_of_parts
from walkers.runtime.context import Context, recorded_steps
from walkers.scenario.age_checks import check_ages_on_the_graph
from walkers.scenario.controls import Confinement, Control
from walkers.scenario.groups import grouping_on
from walkers.scenario.placement import placement_on
from walkers.scenario.policies import tell_of_cut_controls
from walkers.scenario.walker import WalkerScenario

Variables = dict[str, tuple[tuple[str, ...], Array]]
"""The dimensions and the values of a result's variables, by their names."""

_OF_VECTORS = {f"{stage}_nodes" for stage in ("susceptible", "exposed", "infected")}
_OF_VECTORS |= {"node_incidence", "infections_by_node"}


def simulate_replicates(scenario: WalkerScenario, context: Context) -> xr.Dataset:
    variables = _simulate([scenario], context)
    own = {name: (dimensions[1:], values[0]) for name, (dimensions, values) in variables.items()}
    return xr.Dataset(own, _coordinates_of(scenario, context.replicates))


def simulate_together(scenarios: Sequence[WalkerScenario], context: Context) -> xr.Dataset:
    """Run scenarios with the same `sharing.walk_key`, into a result that is first by `scenario`."""
    coordinates = _coordinates_of(scenarios[0], context.replicates)
    return xr.Dataset(_simulate(scenarios, context), coordinates)


def engine_for(setup: Setup) -> Engine[Any]:
    """Return the engine that the scenario asks for. The counts are imported only if it does."""
    if setup.scenario.engine == "counts":
        from walkers.engine.counts.engine import CountsEngine

        return CountsEngine.of(setup)
    return Individuals.of(setup)


def _simulate(scenarios: Sequence[WalkerScenario], context: Context) -> Variables:
    first = scenarios[0]
    require_room(first, context)
    for scenario in scenarios if first.policies else [first]:
        check_on_the_graph(scenario)
    on_the_graph = setup_for(first)
    variants = [
        on_the_graph._replace(scenario=scenario, controls=controls)
        for scenario in scenarios
        for controls in scenario.named_policies.values()
    ]
    context = context.counting(len(variants) * (first.steps + 1))
    together, alone = plan_walks(variants, context)
    found: list[tuple[list[int], Variables]] = []
    if together:
        from walkers.engine.variants.run import run_walks, shared_walk
        from walkers.engine.variants.tallies import as_of_one_run

        runs = len(context.replicates)
        walks = [shared_walk([variants[n] for n in each], runs, name_of(each)) for each in together]
        run_walks(walks, context._replace(more_policies=len(together) + len(alone) > 1))
        for numbers, walk in zip(together, walks, strict=True):
            tallies = [walk.tallies.common]
            if first.by_node or first.groups:
                tallies = [as_of_one_run(walk.tallies, n) for n in range(len(numbers))]
            found.append((numbers, _variables(on_the_graph, tallies, len(numbers))))
    for number in alone:
        own = context._replace(name=name_of([number]), more_policies=number != alone[-1])
        counted = run_ensemble(engine_for(variants[number]), own)
        found.append(([number], _variables(on_the_graph, [counted], 1)))
    variables = _by_scenario(found, len(scenarios), by_policy=first.policies is not None)
    if first.drift:
        paths = np.array([drift.paths_of_replicates(e, context.replicates) for e in scenarios])
        times = recorded_steps(first.steps, first.record_every)
        variables["drift_factor"] = ("scenario", "replicate", "time"), paths[..., times]
    return variables


def _coordinates_of(scenario: WalkerScenario, replicates: range) -> dict[str, Array]:
    labels = {
        "replicate": np.array(replicates),
        "time": recorded_steps(scenario.steps, scenario.record_every),
    }
    if scenario.policies:
        labels["policy"] = np.array(list(scenario.policies))
    if scenario.groups:
        labels["group"] = grouping_on(scenario.graph.made, scenario.groups).labels
    if scenario.ages:
        labels["age"] = np.array(list(scenario.ages))
    return labels


def check_on_the_graph(scenario: WalkerScenario) -> None:
    """Refuse any policy that does not fit the graph, before one runs, and tell of surprises."""
    graph = scenario.graph.made
    for name, controls in scenario.named_policies.items():
        with located(f"policy {name!r}"):
            for control in controls:
                control.check_on(graph)
        _tell_of_futile_confinements(name, controls, graph)
    check_ages_on_the_graph(scenario)
    require_countable(scenario)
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


def _tell_of_futile_confinements(policy: str, controls: Sequence[Control], graph: Graph) -> None:
    ways = {each.depth[0] for each in controls if isinstance(each, Confinement)} - {"stay"}
    if ways and graph.nodes == 1:
        notify(
            f"policy {policy!r}: on one node there is no travel to confine. "
            "To lower transmission for a time, use season"
        )
    elif (at_random := sorted(ways & {"remove", "max_contacts"})) and graph.loops:
        notify(
            f"policy {policy!r}: {at_random[0]} takes loops away too, which sends walkers out of "
            "their nodes. To keep them there, confine them to a graph with more weight on its loops"
        )


def _variables(setup: Setup, tallies: list[Tallies], variants: int) -> Variables:
    """Return the variables of so many `variants`, with those as a first axis.

    All `tallies` have the one record of all variants. Their other counts are each one's own.
    """
    sites = setup.graph.nodes if setup.sites is None else int(setup.sites.sum())
    shares = shares_in(tallies[0].record, setup.scenario.walkers, sites)
    variables: Variables = {
        name: (("replicate", "time"), each.reshape(variants, -1, each.shape[-1]))
        for name, each in shares.items()
    }
    tallied = [_by_node_and_group(setup, each) for each in tallies]
    for name, (dimensions, _) in tallied[0].items():
        variables[name] = dimensions, np.array([each[name][1] for each in tallied])
    if setup.scenario.disease.has_vectors:
        return variables
    return {name: each for name, each in variables.items() if name not in _OF_VECTORS}


def _by_node_and_group(setup: Setup, tallies: Tallies) -> Variables:
    by_node = arrivals.by_node(tallies.arrivals, setup.walk) | residents.by_node(tallies.residents)
    return {
        name: (("replicate", "node"), each) for name, each in by_node.items()
    } | groups.by_group(tallies.groups)


def _by_scenario(
    found: list[tuple[list[int], Variables]], scenarios: int, by_policy: bool
) -> Variables:
    """Put the variants that were `found`, with their numbers, in order by scenario and policy."""
    order, variables = np.argsort([n for numbers, _ in found for n in numbers]), Variables()
    for name, (dimensions, values) in found[0][1].items():
        if len(found) > 1:
            values = np.concatenate([each[name][1] for _, each in found])[order]
        if by_policy:
            dimensions, values = (
                ("policy", *dimensions),
                values.reshape(scenarios, -1, *values.shape[1:]),
            )
        variables[name] = ("scenario", *dimensions), values
    return variables

"""`simulate`: check the arguments, make the tables, run the kernels, label the result."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from meanfield.core.errors import notify
from meanfield.core.machine import require_memory, thread_count
from meanfield.disease import Disease, as_disease
from walkers.engine.plan import check_policies, extras_for
from walkers.engine.record import Record, new_record, shares_in
from walkers.engine.schedule import run_ensemble, states_needed
from walkers.engine.settings import Settings
from walkers.engine.state import BYTES_PER_NODE, BYTES_PER_NODE_AND_THREAD, Model
from walkers.engine.tables import death_table, length_table
from walkers.graphs.convert import as_graph
from walkers.graphs.csr import Graph
from walkers.graphs.structure import structure_of, tell_of_parts
from walkers.graphs.walk import walk_bytes, walk_on
from walkers.results.by_node import with_nodes
from walkers.results.no_spread import tell_if_nobody_was_infected
from walkers.results.provenance import provenance_on
from walkers.runtime.context import Portion, recorded_steps
from walkers.runtime.threads import Progress, in_shares
from walkers.scenario.controls import Control
from walkers.scenario.policies import tell_of_cut_controls

BYTES_PER_TALLY = 40
_EXTRA_BYTES_PER_NODE = 64


def simulate(
    graph: Any,
    disease: Disease,
    *,
    walkers: int,
    steps: int,
    initial_nodes: int | Iterable[Hashable] | None = None,
    initial_walkers: int = 0,
    p_walker: Any = 1.0,
    p_node: Any = 1.0,
    season: Sequence[float] | Mapping[str, float] | None = None,
    placement: Any = "uniform",
    policies: Mapping[str, Sequence[Control]] | None = None,
    by_node: bool = False,
    reinfect_nodes_at_once: bool = False,
    replicates: int = 1,
    record_every: int = 1,
    seed: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Simulate random walkers that catch a disease from nodes and pass it on to nodes.

    Args:
        graph: a `Graph`, or anything that `as_graph` takes.
        disease: the clocks, in steps.
        walkers: how many there are.
        steps: the length of the run.
        initial_nodes: the nodes infected at step 0: a count, drawn anew in each replicate, or
            a list of labels. By default 10 (or all, if fewer), unless `initial_walkers` is given.
        initial_walkers: how many walkers are infected at step 0.
        p_walker: the chance that an infected node infects a susceptible walker on it.
        p_node: the chance that one infected walker infects the susceptible node it is on. Each of
            the two can go by node: an array, a mapping, Series or DataArray by label, or an
            attribute's name.
        season: a factor on both chances: a list by time, which repeats, or a wave between 1 and
            `low`, as in {"period": 365, "low": 0.2, "peak": 30}.
        placement: where walkers start: "uniform", "stationary", or in proportion to values by node.
        policies: names, each with a list of `VectorControl`, `Confinement` and `Vaccination`.
        by_node: keep each node's `arrival_by_node` and `infections_by_node`.
        reinfect_nodes_at_once: let a node be infected again in the step in which it recovers.
        replicates: how many independent runs to make on this graph.
        record_every: keep only each n-th step, and the last.
        seed: fixes the result. If None, one is drawn, and recorded in `attrs["seed"]`.
        threads: by default all that this process may use. The result does not depend on it.
        progress: called with each further share of the work, from any thread.

    Returns:
        Shares of all walkers or of all nodes, each of shape (replicate, time), after any policy.

    Example:
        >>> import walkers as wk
        >>> disease = wk.Disease(walker_infection=wk.Fixed(8), node_infection=wk.Fixed(15))
        >>> run = wk.simulate(wk.barabasi_albert(500, 3), disease, walkers=200, steps=50)
        >>> run["infected_walkers"].shape
        (1, 51)
    """
    settings = Settings(
        walkers=walkers,
        steps=steps,
        initial_nodes=initial_nodes,
        initial_walkers=initial_walkers,
        p_walker=p_walker,
        p_node=p_node,
        season=season,
        placement=placement,
        policies=policies,
        by_node=by_node,
        reinfect_nodes_at_once=reinfect_nodes_at_once,
        replicates=replicates,
        record_every=record_every,
        seed=seed,
    )
    settings.require_room()
    portion = Portion(
        range(settings.replicates),
        thread_count(threads),
        in_shares(progress, settings.steps_in_all),
    )
    result = simulate_portion(graph := as_graph(graph), as_disease(disease), settings, portion)
    tell_if_nobody_was_infected(result, lambda: graph)
    return result


def simulate_portion(
    graph: Graph, disease: Disease, settings: Settings, portion: Portion
) -> xr.Dataset:
    _require_room(graph, disease, settings, portion)
    check_on(graph, settings)
    policies, runs = settings.named_policies, []
    for number, controls in enumerate(policies.values()):
        model = build_model(graph, disease, settings, controls, portion.replicates)
        record = new_record(portion.replicates, settings, disease)
        run_ensemble(
            model, record, portion._replace(batch=number, last=number + 1 == len(policies))
        )
        runs.append(_to_dataset(model, record))
    result = runs[0]
    if settings.policies:
        result = xr.concat(runs, "policy").assign_coords(policy=list(policies))
    scenario = {"model": "walkers", **settings.describe(graph), "disease": disease.describe()}
    result.attrs = provenance_on(graph, scenario)
    return with_nodes(result, graph) if settings.by_node else result


def check_on(graph: Graph, settings: Settings) -> None:
    """Refuse what does not fit this graph, and tell of surprises."""
    check_policies(graph, settings)
    if not (any(settings.initial_nodes_on(graph)) or settings.initial_walkers):
        notify("no node and no walker is infected at the start, so there is no outbreak")
    tell_of_cut_controls(settings.named_policies, settings.steps)
    tell_of_parts(graph)
    if structure_of(graph).bipartite:
        notify(
            "the graph is bipartite, so walkers keep their parity: "
            "those that start on opposite sides never stand on the same node"
        )


def build_model(
    graph: Graph,
    disease: Disease,
    settings: Settings,
    controls: Sequence[Control] = (),
    tallied: range = range(0),
    *,
    with_extras: bool = False,
) -> Model:
    """For one policy. `tallied` are the replicates whose nodes are counted, if `by_node` asks."""
    random_nodes, listed_nodes = settings.initial_nodes_on(graph)
    walk, plain = walk_on(graph), settings.is_plain and not (disease.has_stages or with_extras)
    return Model(
        walk=walk,
        walkers=settings.walkers,
        nodes=graph.nodes,
        walker_lengths=length_table(disease.walker_infection, settings.steps),
        node_lengths=length_table(disease.node_infection, settings.steps),
        death=death_table(disease.walker_infection, disease.death, settings.steps),
        p_walker=settings.p_walker if plain else math.nan,
        p_node=settings.p_node if plain else math.nan,
        reinfect_nodes_at_once=settings.reinfect_nodes_at_once,
        initial_walkers=settings.initial_walkers,
        random_initial_nodes=random_nodes,
        listed_initial_nodes=np.array(listed_nodes, np.uint32),
        seed=settings.seed,
        extras=None
        if plain
        else extras_for(graph, walk, disease, settings, list(controls), tallied),
    )


def _require_room(graph: Graph, disease: Disease, settings: Settings, portion: Portion) -> None:
    replicates, threads = len(portion.replicates), portion.threads
    states = states_needed(settings.walkers, graph.nodes, replicates, threads)
    extras = disease.has_stages or not settings.is_plain
    per_node = (
        states * BYTES_PER_NODE
        + threads * BYTES_PER_NODE_AND_THREAD
        + extras * _EXTRA_BYTES_PER_NODE
    )
    runs = replicates * len(settings.named_policies) * settings.by_node
    require_memory(
        settings.memory(states, replicates, extras)
        | {"the nodes and the walk's tables": graph.nodes * per_node + walk_bytes(graph)}
        | {f"the nodes of {runs:,} runs": runs * graph.nodes * BYTES_PER_TALLY}
    )


def _to_dataset(model: Model, record: Record) -> xr.Dataset:
    shares = shares_in(record, model.walkers, model.nodes)
    variables = {name: (("replicate", "time"), share) for name, share in shares.items()}
    if model.extras and model.extras.tallies.infections.size:
        arrivals, infections = (each[:, model.walk.slot_of] for each in model.extras.tallies[1:])
        variables["arrival_by_node"] = ("replicate", "node"), np.where(infections, arrivals, np.nan)
        variables["infections_by_node"] = ("replicate", "node"), infections.astype(float)
    replicates = record.first_replicate + np.arange(len(record.dead_walkers))
    times = recorded_steps(record.steps, record.every)
    return xr.Dataset(variables, {"replicate": replicates, "time": times})

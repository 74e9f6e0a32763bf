"""`simulate`: check the arguments, make the tables, run the kernels, label the result."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import xarray as xr

from meanfield.disease import Disease, as_disease
from meanfield.errors import notify
from meanfield.machine import require_memory, thread_count
from walkers.engine.record import new_record, to_dataset
from walkers.engine.schedule import run_ensemble, states_needed
from walkers.engine.settings import Settings
from walkers.engine.state import BYTES_PER_NODE, BYTES_PER_NODE_AND_THREAD, Model
from walkers.engine.tables import death_table, length_table
from walkers.graphs.convert import as_graph
from walkers.graphs.csr import Graph
from walkers.graphs.structure import structure_of, tell_of_parts
from walkers.graphs.walk import walk_bytes, walk_on
from walkers.portion import Portion
from walkers.provenance import provenance_on
from walkers.threads import Progress, unheard


def simulate(
    graph: Any,
    disease: Disease,
    *,
    walkers: int,
    steps: int,
    initial_nodes: int | Iterable[Hashable] | None = None,
    initial_walkers: int = 0,
    p_walker: float = 1.0,
    p_node: float = 1.0,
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
        walkers: how many there are. They start on uniformly chosen nodes.
        steps: the length of the run.
        initial_nodes: the nodes infected at step 0: a count, drawn anew in each replicate, or
            a list of labels. By default 10 (or all, if fewer), unless `initial_walkers` is given.
        initial_walkers: how many walkers are infected at step 0.
        p_walker: the chance that an infected node infects a susceptible walker on it.
        p_node: the chance that one infected walker infects the susceptible node it is on.
        reinfect_nodes_at_once: let a node be infected again in the step in which it recovers.
        replicates: how many independent runs to make on this graph.
        record_every: keep only each so-manieth step, and the last.
        seed: fixes the result. If None, one is drawn, and recorded in `attrs["seed"]`.
        threads: by default all that this process may use. The result does not depend on it.
        progress: called with each further number of steps done, from any thread. The numbers
            add up to replicates × (steps + 1).

    Returns:
        Shares of all walkers or of all nodes, each of shape (replicate, time).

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
        reinfect_nodes_at_once=reinfect_nodes_at_once,
        replicates=replicates,
        record_every=record_every,
        seed=seed,
    )
    settings.require_room()
    portion = Portion(range(settings.replicates), thread_count(threads), progress or unheard)
    return simulate_portion(as_graph(graph), as_disease(disease), settings, portion)


def simulate_portion(
    graph: Graph, disease: Disease, settings: Settings, portion: Portion
) -> xr.Dataset:
    replicates, threads = len(portion.replicates), portion.threads
    states = states_needed(settings.walkers, graph.nodes, replicates, threads)
    node_bytes = states * BYTES_PER_NODE + threads * BYTES_PER_NODE_AND_THREAD
    tables = {"the nodes and the walk's tables": graph.nodes * node_bytes + walk_bytes(graph)}
    require_memory(settings.memory(states, replicates) | tables)

    model = build_model(graph, disease, settings)
    record = new_record(portion.replicates, settings.steps, settings.record_every)
    run_ensemble(model, record, portion)

    result = to_dataset(record, settings.walkers, graph.nodes)
    given = {key: value for key, value in vars(settings).items() if value is not None}
    scenario = {"model": "walkers", **given, "disease": disease.describe()}
    result.attrs = provenance_on(graph, scenario)
    return result


def build_model(graph: Graph, disease: Disease, settings: Settings) -> Model:
    random_nodes, listed_nodes = settings.initial_nodes_on(graph)
    if not (random_nodes or listed_nodes or settings.initial_walkers):
        notify("no node and no walker is infected at the start, so there is no outbreak")
    tell_of_parts(graph)
    if structure_of(graph).bipartite:
        notify(
            "the graph is bipartite, so walkers keep their parity: "
            "those that start on opposite sides never stand on the same node"
        )
    return Model(
        walk=walk_on(graph),
        walkers=settings.walkers,
        nodes=graph.nodes,
        walker_lengths=length_table(disease.walker_infection, settings.steps),
        node_lengths=length_table(disease.node_infection, settings.steps),
        death=death_table(disease.walker_infection, disease.death, settings.steps),
        p_walker=settings.p_walker,
        p_node=settings.p_node,
        reinfect_nodes_at_once=settings.reinfect_nodes_at_once,
        initial_walkers=settings.initial_walkers,
        random_initial_nodes=random_nodes,
        listed_initial_nodes=np.array(listed_nodes, np.uint32),
        seed=settings.seed,
    )

"""What the engine is held against, and the cases that both run."""

import functools

import numpy as np

import walkers as wk
from meanfield.core.jit import kernel
from meanfield.core.streams import Purpose, place_of, skip, stream
from walkers.engine.block import BLOCK, new_scratch
from walkers.graphs.move import move
from walkers.graphs.walk import walk_on

DISEASE = wk.Disease(
    walker_infection=wk.Gamma(mean=8, rate=10),
    node_infection=wk.Gamma(mean=15, rate=10),
    death=wk.Gamma(mean=30, rate=2),
)
STEPS = {1_000: 10_000, 100_000: 200, 1_000_000: 40}
"""By size, which is the number of walkers and of nodes."""


@functools.cache
def graph_of(size):
    return wk.barabasi_albert(size, 5, seed=1)


def engine(graph, steps, threads=1, replicates=1):
    """The mean share of infected walkers."""
    size = graph.nodes
    options = {"initial_nodes": size // 10, "replicates": replicates, "threads": threads}
    run = wk.simulate(graph, DISEASE, walkers=size, steps=steps, seed=1, **options)
    return float(run["infected_walkers"].mean())


def vectorised_numpy(graph, steps):
    """The same model and answer as `engine`, as a practised NumPy user would write it."""
    rng, size, degrees = np.random.default_rng(1), graph.nodes, graph.degrees

    def wait(clock, members):
        return rng.gamma(clock.shape, 1 / clock.rate, members.size)

    where = rng.integers(size, size=size)
    walker_until, node_until, doomed = np.zeros(size), np.zeros(size), np.zeros(size, bool)
    initial = rng.choice(size, size // 10, replace=False)
    node_until[initial] = np.rint(wait(DISEASE.node_infection, initial))
    infected = 0
    for step in range(1, steps + 1):
        choice = (rng.random(size) * degrees[where]).astype(np.intp)
        where = graph.indices[graph.indptr[where] + choice].astype(np.intp)
        carriers, sources = walker_until >= step, node_until >= step
        walkers = np.flatnonzero(sources[where] & ~(carriers | doomed))
        reached = np.zeros(size, bool)
        reached[where[carriers]] = True
        nodes = np.flatnonzero(reached & ~sources)
        illness, life = wait(DISEASE.walker_infection, walkers), wait(DISEASE.death, walkers)
        doomed[walkers] = life < illness
        walker_until[walkers] = step + np.rint(np.minimum(illness, life))
        node_until[nodes] = step + np.rint(wait(DISEASE.node_infection, nodes))
        infected += np.count_nonzero(walker_until > step)
    return infected / size / (steps + 1)


def bare_walk(graph, steps):
    """The engine's own moves with no disease, one walker from each node. Returns where they end."""
    walk = walk_on(graph)
    positions = walk.slot_of.copy()
    _walk(walk, positions, graph.nodes, steps, new_scratch())
    return walk.node_at[positions]


@kernel
def _walk(walk, positions, walkers, steps, scratch):
    key = stream(1, 0, Purpose.MOVE)
    for step in range(steps):
        for start in range(0, walkers, BLOCK):
            moves = skip(key, place_of(step, start))
            move(walk, positions[start : start + BLOCK], moves, scratch.listed[:0], scratch.pending)

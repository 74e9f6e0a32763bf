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


AGES = {
    "young": {"share": 0.2, "susceptibility": 1.4, "infectiousness": 1.2},
    "adult": {"share": 0.6},
    "old": {"share": 0.2, "susceptibility": 0.6, "infectiousness": 0.8},
}


def town(size):
    """The arguments of an outbreak of dengue that infects most walkers once."""
    disease = wk.Disease(
        walker_latency=wk.Gamma(mean=6, shape=16),
        walker_infection=wk.Gamma(mean=5, shape=8),
        node_latency=wk.Gamma(mean=10, shape=10),
        node_infection=wk.Gamma(mean=12, shape=3),
        walker_immunity="lifelong",
    )
    keys = {"graph": wk.watts_strogatz(size * 15 // 100, 6, 0.05, seed=1), "disease": disease}
    keys |= {"walkers": size, "steps": 330, "initial_nodes": size // 500}
    return keys | {"p_walker": 0.15, "p_node": 0.08, "seed": 1, "threads": 1}


def numpy_outbreak(graph, disease, walkers, steps, initial_nodes, p_walker, p_node, **_):
    """The attack rate of a `town`, in vectorised NumPy."""
    rng, degrees, never = np.random.default_rng(1), graph.degrees, steps + 1

    def wait(clock, members, least):
        return np.maximum(least, np.rint(rng.gamma(clock.shape, 1 / clock.rate, members.size)))

    where, onset, end = rng.integers(graph.nodes, size=walkers), *np.full((2, walkers), never)
    node_onset, node_end = np.zeros((2, graph.nodes), int)
    initial = rng.choice(graph.nodes, initial_nodes, replace=False)
    node_end[initial] = wait(disease.node_infection, initial, 1)
    susceptible = np.ones(walkers, bool)
    for step in range(1, steps + 1):
        choice = (rng.random(walkers) * degrees[where]).astype(np.intp)
        where = graph.indices[graph.indptr[where] + choice].astype(np.intp)
        at_risk = np.flatnonzero(((node_onset < step) & (step <= node_end))[where] & susceptible)
        reached = where[(onset < step) & (step <= end)]
        reached = np.unique(reached[rng.random(reached.size) < p_node])
        new, nodes = at_risk[rng.random(at_risk.size) < p_walker], reached[node_end[reached] < step]
        susceptible[new], onset[new] = False, step + wait(disease.walker_latency, new, 0)
        end[new] = onset[new] + wait(disease.walker_infection, new, 1)
        node_onset[nodes] = step + wait(disease.node_latency, nodes, 0)
        node_end[nodes] = node_onset[nodes] + wait(disease.node_infection, nodes, 1)
    return 1 - susceptible.mean()


def region(size):
    """The arguments of dengue among commuters, in 60 zones on a ring, with six people to a site."""
    apart = abs(np.arange(60) - np.arange(60)[:, None])
    flows = np.floor(20 * 0.7 ** np.minimum(apart, 60 - apart))
    keys = {"graph": wk.as_graph(flows, loops=True), "disease": town(1000)["disease"]}
    keys |= {"walkers": size, "steps": 300, "initial_walkers": size // 100, "sites": size // 360}
    keys |= {"movement": wk.Commute(stay=0.5), "groups": True}
    return keys | {"p_walker": 0.12, "p_node": 0.05, "seed": 1, "threads": 1}


def numpy_commuters(graph, disease, walkers, steps, sites, movement, **keys):
    """The attack rate of a `region`, in vectorised NumPy."""
    rng, never, initial = np.random.default_rng(1), steps + 1, keys["initial_walkers"]

    def wait(clock, count, least):
        return np.maximum(least, np.rint(rng.gamma(clock.shape, 1 / clock.rate, count)))

    # The flows are whole numbers with one sum, so a trip is a uniform choice from its zone's list.
    trips = np.repeat(graph.indices, graph.weights.astype(int)).astype(np.intp) * sites
    trips_per_zone, home = (
        trips.size // graph.nodes,
        rng.integers(graph.nodes * sites, size=walkers),
    )
    first_trip, susceptible = home // sites * trips_per_zone, np.arange(walkers) >= initial
    onset, end = np.full((2, walkers), never, np.int16)
    onset[:initial], end[:initial] = 0, wait(disease.walker_infection, initial, 1)
    site_onset, site_end = np.zeros((2, graph.nodes * sites), np.int16)
    for step in range(1, steps + 1):
        away = trips[first_trip + rng.integers(trips_per_zone, size=walkers)]
        away += rng.integers(sites, size=walkers)
        where = np.where(rng.random(walkers, np.float32) < movement.stay, home, away)
        at_risk = np.flatnonzero(((site_onset < step) & (step <= site_end))[where] & susceptible)
        new = at_risk[rng.random(at_risk.size) < keys["p_walker"]]
        reached = where[(onset < step) & (step <= end)]
        reached = np.unique(reached[rng.random(reached.size) < keys["p_node"]])
        reached = reached[site_end[reached] < step]
        susceptible[new], onset[new] = False, step + wait(disease.walker_latency, new.size, 0)
        end[new] = onset[new] + wait(disease.walker_infection, new.size, 1)
        site_onset[reached] = step + wait(disease.node_latency, reached.size, 0)
        site_end[reached] = site_onset[reached] + wait(disease.node_infection, reached.size, 1)
    return 1 - susceptible.mean() - initial / walkers

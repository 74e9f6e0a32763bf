"""Commuters whose contact cannot infect do not move, and that changes no result."""

from dataclasses import replace

import numpy as np
import pytest
from differences import assert_identical
from support import setup_of
from test_pause import assert_same_arrays

import walkers as wk
from walkers.engine import sharing
from walkers.engine.block import BLOCK
from walkers.engine.individuals import Individuals
from walkers.engine.team import Team
from walkers.runtime.context import arrays_in

pytestmark = pytest.mark.filterwarnings("ignore::walkers.Notice")

FLOWS = wk.as_graph(np.array([[6.0, 3, 1], [1, 8, 1], [0, 0, 0]]), loops=True)
"""The last node is a sink."""
CLOCK = wk.Gamma(mean=2, shape=2)
DIRECT = wk.Disease(
    walker_infection=CLOCK,
    walker_latency=CLOCK,
    walker_immunity=wk.Gamma(mean=6, shape=2),
    death=wk.Exponential(mean=25),
)
VECTORS = replace(DIRECT, node_infection=CLOCK, node_latency=CLOCK)
WALKERS, STEPS = 2 * BLOCK + 77, 40
REGION = {"walkers": WALKERS, "steps": STEPS, "sites": [900, 600, 300], "placement": [3, 2, 1]}
REGION |= {"movement": wk.Commute(stay=0.4), "initial_walkers": 300, "seed": 1}
REGION |= {"groups": True, "by_node": True}
CONFINEMENTS = [
    wk.Confinement(start=3, duration=9, stay=0.5),
    wk.Confinement(start=8, duration=9, remove=0.5),
]
SPRAYING = wk.VectorControl(start=5, duration=10, factor=0.2, nodes=[1])
SELDOM = {"initial_walkers": 0, "imports": 0.3}
"""Between the imports there are steps in which nobody is infectious."""

CASES = {
    "low": (VECTORS, {"p_walker": 0.1, "p_node": 0.1}),
    "high": (VECTORS, {"p_walker": 0.97, "p_node": 1.0}),
    "one way": (VECTORS, {"p_walker": 0.1, "p_node": 0.0, "initial_nodes": 900}),
    "at once": (VECTORS, {"p_walker": 0.2, "p_node": 0.6, "reinfect_nodes_at_once": True}),
    "by node": (VECTORS, {"p_walker": [0, 0.3, 0.05], "p_node": [0.02, 0.1, 0.5]}),
    "seasons": (VECTORS, {"p_walker": 0.3, "p_node": 0.2, "season": [0, 2, 0.1], "p_direct": 0.01}),
    "routine": (VECTORS, {"p_walker": 0.2, "movement": wk.Commute(routine=True)}),
    "policies": (VECTORS, {"p_walker": 0.2, "policies": {"all": [*CONFINEMENTS, SPRAYING]}}),
    "quiet": (VECTORS, SELDOM | {"p_walker": 0.1, "p_node": 0.3, "initial_nodes": 0}),
    "seldom recorded": (VECTORS, SELDOM | {"p_walker": 0.2, "initial_nodes": 1, "record_every": 7}),
    "direct, low": (DIRECT, {"p_direct": 0.04}),
    "direct, high": (DIRECT, {"p_direct": 0.9}),
    "direct, by node": (DIRECT, {"p_direct": [0.1, 0, 0.02], "policies": {"all": CONFINEMENTS}}),
    "direct, crowded": (DIRECT, {"p_direct": 1e-4, "sites": None}),
    "direct, quiet": (DIRECT, SELDOM | {"p_direct": 0.03}),
}
every_case = pytest.mark.parametrize(("disease", "keys"), CASES.values(), ids=CASES)


def all_but_positions(engine, state):
    arrays = engine.arrays_to_save(state) | arrays_in(tallies=state.tallies)
    return {name: each for name, each in arrays.items() if name != "state.positions"}


@pytest.mark.slow
@every_case
def test_the_run_is_that_in_which_all_move(disease, keys):
    alone = Individuals.of(setup_of(FLOWS, disease, **REGION | keys))
    all_moving = alone.start(0)._replace(all_move=True)
    assert alone.advance(all_moving, until=STEPS).infections[1:].any()
    with Team(threads=2, most=BLOCK) as team:
        for engine in alone, replace(alone, team=team):
            state = engine.start(0)
            engine.advance(state, until=STEPS)
            assert_same_arrays(
                all_but_positions(engine, state), all_but_positions(alone, all_moving)
            )


@pytest.mark.slow
@every_case
def test_a_shared_walk_gives_each_variant_its_own_run(disease, keys, monkeypatch):
    scenario = REGION | keys | {"graph": FLOWS, "disease": disease, "threads": 1}
    vary = {"initial_immune": [0.01, 0.1, 0.5, 1.0], "season": [keys.get("season"), [0.5, 0.1]]}
    shared = wk.sweep(scenario, vary)
    assert set(shared["failure"].to_numpy().flat) == {""}
    monkeypatch.setattr(sharing, "FEWEST_VARIANTS", 10**9)
    assert_identical(shared, wk.sweep(scenario, vary))


@pytest.mark.parametrize(("initial_nodes", "share"), [(900, 0.1), (0, 0)])
def test_only_those_move_whose_number_could_infect(initial_nodes, share):
    keys = {"p_walker": 0.1, "initial_walkers": 0, "initial_nodes": initial_nodes, "imports": 1e-9}
    keys |= {"movement": wk.Commute(), "placement": [1, 1, 0]}
    engine = Individuals.of(setup_of(FLOWS, VECTORS, **REGION | keys))
    engine.advance(state := engine.start(0), until=1)
    assert (state.positions != state.homes).mean() == pytest.approx(share, abs=0.01)

"""Runs that advance together have the bits of runs that are paused and copied one by one."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import setup_of
from test_counts import SCENARIOS
from test_twin import staged_diseases, what_ifs

import walkers as wk
from walkers.engine.many_runs import ManyRuns
from walkers.engine.simulate import engine_for

IDENTITIES = np.arange(10, 15)
PARENTS = np.array([[0, 1, 2, 3, 4], [1, 1, 4, 1, 4], [0, 1, 2, 3, 4], [2, 1, 2, 2, 1]])
NOISES = np.arange(20).reshape(4, 5) + 10


def assert_same_as_one_by_one(engine, pauses, threads=1):
    groups = engine.start(0).tallies.groups
    chosen = list(range(groups.walkers.shape[1]))[::-1] if groups else []
    runs = ManyRuns(engine, IDENTITIES, len(pauses), chosen, threads)
    for until, parents, noises in zip(pauses, PARENTS, NOISES, strict=True):
        runs.advance(until, parents, noises)
    counts, ancestors = runs.past_of(np.arange(5))
    assert ancestors[0].tolist() == [4, 2, 2, 0]
    for run, line in enumerate(ancestors):
        state = engine.start(IDENTITIES[line[0]])
        noises = NOISES[np.arange(4), line]
        parts = [engine.advance(state, *each) for each in zip(pauses, noises, strict=True)]
        infections, infectious, by_group = map(np.concatenate, zip(*parts, strict=True))
        expected = [infectious, np.r_[0, infections[1:]], *by_group.T[chosen]]
        np.testing.assert_array_equal(counts[run, :, : infections.size], expected)
        assert not counts[run, :, infections.size :].any()  # a run that is over counts no more
        residents = state.tallies.groups.walkers[0, chosen] if chosen else []
        assert runs.residents_of([run]).tolist() == [[engine.scenario.walkers, *residents]]


@pytest.mark.slow
@settings(max_examples=100)
@given(what_ifs(), staged_diseases, st.data())
def test_individuals_with_all_that_can_be_added(case, disease, data):
    graph, keys, controls = case
    engine = engine_for(setup_of(graph, disease, **keys, policies={"only": controls}))
    pauses = data.draw(st.lists(st.integers(-2, keys["steps"]), min_size=3, max_size=3))
    assert_same_as_one_by_one(engine, [*sorted(pauses), keys["steps"]])


def test_the_plain_kernel(disease):
    setup = setup_of(wk.erdos_renyi(30, 0.3, seed=1), disease, walkers=40, steps=30, seed=1)
    assert_same_as_one_by_one(engine_for(setup), [0, 4, 11, 30])


@pytest.mark.slow
@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("engine", ["individuals", "counts"])
@pytest.mark.parametrize("name", SCENARIOS)
def test_both_engines_with_drift_on_any_threads(name, engine, threads):
    keys = SCENARIOS[name] | {"by_node": False, "record_every": 1, "drift": {"sd": 0.3, "every": 2}}
    setup = setup_of(**keys, engine=engine)
    assert_same_as_one_by_one(engine_for(setup), [-1, 3, 8, keys["steps"]], threads)

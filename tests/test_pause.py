"""A run can be paused and copied, and the copy goes on with the same or with new random numbers."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support import FALSE_ALARM, assert_same_mean, setup_of
from test_twin import staged_diseases, what_ifs

import walkers as wk
from walkers.engine.individuals import Individuals
from walkers.engine.record import shares_in
from walkers.engine.schedule import run_ensemble
from walkers.engine.team import Team
from walkers.runtime.context import Context, arrays_in

FLOWS = wk.as_graph(np.array([[6.0, 3, 1], [1, 8, 1], [0, 2, 8]]), loops=True)
CLOCK = wk.Gamma(mean=3, shape=2)
DISEASE = wk.Disease(
    walker_infection=CLOCK,
    node_infection=CLOCK,
    walker_latency=CLOCK,
    node_latency=CLOCK,
    walker_immunity=wk.Gamma(mean=9, shape=2),
    death=wk.Exponential(mean=25),
)
TOWN = {"walkers": 300, "steps": 24, "placement": [3, 2, 1], "sites": [30, 20, 20], "seed": 1}
TOWN |= {"groups": True, "by_node": True, "initial_walkers": 6}


def assert_same_arrays(found, expected):
    assert found.keys() == expected.keys()
    for name in expected:
        np.testing.assert_array_equal(found[name], expected[name], name)


def everything_in(engine, state):
    return engine.arrays_to_save(state) | arrays_in(tallies=state.tallies, header=state.header)


@pytest.mark.slow
@settings(max_examples=100)
@given(what_ifs(), staged_diseases, st.data())
def test_a_copy_with_the_same_noise_has_the_originals_bits(case, disease, data):
    graph, keys, controls = case
    keys |= {"policies": {"only": controls}, "by_node": True}
    keys["record_every"] = data.draw(st.integers(1, 3))
    engine, steps = Individuals.of(setup_of(graph, disease, **keys)), keys["steps"]
    original, copy, unpaused = engine.start(3), engine.start(8), engine.start(3)
    engine.advance(copy, until=steps, noise=5)  # nothing of this may be left
    engine.advance(original, until=data.draw(st.integers(-1, steps)))
    engine.copy(original, into=copy)
    for each in original, copy, unpaused:
        engine.advance(each, until=steps)
    for each in original, copy:
        assert_same_arrays(everything_in(engine, each), everything_in(engine, unpaused))
    in_an_ensemble = run_ensemble(engine, Context(range(3, 4), threads=1))
    assert_same_arrays(arrays_in(of=copy.tallies), arrays_in(of=in_an_ensemble))


@pytest.mark.slow
@pytest.mark.parametrize("features", [{}, TOWN | {"p_direct": 0.02}])
def test_advancing_returns_the_counts_of_its_steps_on_any_threads(features):
    disease = DISEASE if features else wk.Disease(walker_infection=CLOCK, node_infection=CLOCK)
    keys = {"steps": 24, "seed": 1} | features | {"walkers": 20_000, "p_walker": 0.2}
    run = wk.simulate(FLOWS, disease, replicates=2, **keys).isel(replicate=1)
    alone = Individuals.of(setup_of(FLOWS, disease, **keys))
    with Team(threads=2, most=8192) as team:
        for engine in alone, replace(alone, team=team):
            state = engine.start(1)
            parts = [engine.advance(state, until) for until in (0, 7, 7, 99)]
            assert [each.infections.size for each in parts] == [1, 7, 0, 17]
            infections, infectious, by_group = map(np.concatenate, zip(*parts, strict=True))
            np.testing.assert_array_equal(infections[1:] / 20_000, run["walker_incidence"][1:])
            np.testing.assert_array_equal(infectious / 20_000, run["infected_walkers"])
            if features:
                np.testing.assert_array_equal(by_group.cumsum(axis=0), run["infections_by_group"])


def continuations(keys, pause):
    """Copy one paused run twice, and give each copy new noise. Return the original and both."""
    engine = Individuals.of(setup_of(FLOWS, DISEASE, **TOWN | keys), watched=not keys["groups"])
    original, *copies = engine.start(0), engine.start(1), engine.start(2)
    engine.advance(original, until=pause)
    for noise, copy in enumerate(copies, 100):
        engine.copy(original, into=copy)
        engine.advance(copy, until=TOWN["steps"], noise=noise)
    engine.advance(original, until=TOWN["steps"])
    infections = {each.tallies.record.infections.tobytes() for each in (original, *copies)}
    assert len(infections) > 1 or not keys["p_walker"]
    return original, copies


@pytest.mark.parametrize("pause", [-1, 0, 1, 5])
def test_new_noise_keeps_homes_and_districts(pause):
    keys = {"groups": True, "p_walker": 0.3, "movement": wk.Walk(home=0.3), "imports": 2}
    original, copies = continuations(keys, pause)
    for copy in copies:
        np.testing.assert_array_equal(copy.homes, original.homes)
        _, _, groups, residents = copy.tallies
        home_nodes = np.repeat(range(3), TOWN["sites"])[copy.homes]
        np.testing.assert_array_equal(groups.walkers[0], np.bincount(home_nodes))
        np.testing.assert_array_equal(residents.walkers[0], np.bincount(home_nodes))
        dead = np.unpackbits(copy.doomed.view(np.uint8), bitorder="little")[:300]
        dead &= copy.walkers.steps_left[:300] == 0
        infections, deaths = groups.events[:, 0].sum(axis=1)
        np.testing.assert_array_equal(deaths, np.bincount(home_nodes, dead, 3))
        np.testing.assert_array_equal(infections, residents.infections[0])


@pytest.mark.parametrize("pause", [0, 1, 5])
def test_new_noise_keeps_routines_confinement_and_the_queue_for_doses(pause):
    quiet = {"groups": None, "p_walker": 0.0}
    original, copies = continuations(quiet | {"movement": wk.Commute(routine=True)}, pause)
    assert (original.positions != original.homes).mean() > 0.9
    for copy in copies:
        np.testing.assert_array_equal(copy.positions, original.positions)

    # With a million sites, hardly anyone who commutes lands on its own home.
    policy = [wk.Confinement(start=0, duration=24, stay=0.5), wk.Vaccination(start=9, doses=100)]
    keys = quiet | {"movement": wk.Commute(), "sites": 300_000, "policies": {"only": policy}}
    original, copies = continuations(keys, pause)
    at_home = original.positions == original.homes
    for copy in copies:
        np.testing.assert_array_equal(copy.positions == copy.homes, at_home)
        assert (copy.positions != original.positions)[~at_home].all()
        np.testing.assert_array_equal(copy.stages.protected, original.stages.protected)
    assert np.bitwise_count(original.stages.protected).sum() == 100


@pytest.mark.slow
@pytest.mark.parametrize(
    "movement", [wk.Commute(stay=0.3, routine=True), wk.Walk(home=0.2, jump=0.1, stay=0.1)]
)
def test_copies_with_new_noise_have_the_distribution_of_ordinary_runs(movement):
    policy = [
        wk.Confinement(start=4, duration=9, stay=0.5),
        wk.Confinement(start=8, duration=6, remove=0.4),
        wk.Vaccination(start=3, doses=120, batch=10, efficacy=0.7),
        wk.VectorControl(start=6, duration=8, factor=0.3),
    ]
    keys = TOWN | {"movement": movement, "policies": {"only": policy}, "season": [1, 0.6]}
    keys |= {"p_walker": 0.4, "p_node": 0.3, "p_direct": 0.1, "imports": 0.2, "initial_immune": 0.1}
    runs, engine = 1500, Individuals.of(setup_of(FLOWS, DISEASE, **keys))
    ordinary = run_ensemble(engine, Context(range(runs), threads=1))
    copied = engine.new_tallies(runs)
    copy = engine.start(0, copied)
    for row in range(runs):
        state = engine.start(runs + row)
        for number, pause in enumerate([0, 2, 7], 2):
            engine.advance(state, pause, noise=number * runs + row)
        engine.restart(copy, identity=0, row=row)
        engine.copy(state, into=copy)
        engine.advance(copy, keys["steps"], noise=9 * runs + row)

    def outcomes(tallies):
        curves = shares_in(tallies.record, 300, 70)
        yield from (each[:, time] for each in curves.values() for time in (6, 12, 24))
        yield from tallies.groups.events.sum(axis=2).transpose(0, 2, 1).reshape(-1, runs)
        yield from tallies.residents.infections.T

    for one, other in zip(outcomes(ordinary), outcomes(copied), strict=True):
        assert_same_mean(one, other)
        assert stats.levene(one, other).pvalue > FALSE_ALARM

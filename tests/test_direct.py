"""Walkers that infect each other, against exact results."""

import functools

import numpy as np
import pytest
import xarray as xr
from scipy import optimize, stats
from support import SIGMAS, assert_frequencies

import meanfield
import walkers as wk
from walkers.engine import direct, schedule
from walkers.runtime.threads import Stopped

ONE_NODE = wk.as_graph(np.ones((1, 1)), loops=True)
ONE_STEP = wk.Disease(walker_infection=wk.Fixed(1), walker_immunity="lifelong")
FLU = {"replicates": 1, "steps": 50, "policies": None, "by_node": True}


@functools.cache
def reed_frost(susceptible, infectious, p):
    """The probability of each number of further infections."""
    sizes = np.zeros(susceptible + 1)
    sizes[0] = not infectious
    for new in range(susceptible + 1 if infectious else 0):
        chance = stats.binom.pmf(new, susceptible, 1 - (1 - p) ** infectious)
        sizes[new:] += chance * reed_frost(susceptible - new, new, p)
    return sizes


@pytest.mark.parametrize("p", [0.05, 0.15, 0.4])
def test_final_sizes_on_one_site_are_those_of_reed_and_frost(p):
    keys = {"walkers": 10, "initial_walkers": 1, "steps": 10, "record_every": 10, "seed": 1}
    run = wk.simulate(ONE_NODE, ONE_STEP, p_direct=p, replicates=100_000, **keys)
    sizes = np.rint(10 * run["cumulative_infections"][:, -1]).astype(int)
    assert_frequencies(np.bincount(sizes, minlength=10), reed_frost(9, 1, p))


@pytest.mark.slow
@pytest.mark.parametrize("r0", [1.5, 3])
def test_the_final_size_equation_holds_where_walkers_mix(r0):
    walkers, initial, sites, days, runs = 200_000, 200, 10_000, 4, 20
    disease = wk.Disease(walker_infection=wk.Fixed(days), walker_immunity="lifelong")
    keys = {"walkers": walkers, "sites": sites, "p_direct": r0 * sites / walkers / days, "seed": 1}
    run = wk.simulate(
        ONE_NODE, disease, initial_walkers=initial, steps=200, replicates=runs, **keys
    )
    seeded = initial / walkers
    expected = optimize.brentq(lambda z: (1 - seeded) * -np.expm1(-r0 * (z + seeded)) - z, 0.1, 1)
    rates = run["cumulative_infections"][:, -1]
    assert abs(rates.mean() - expected) < SIGMAS * rates.std(ddof=1) / runs**0.5


@pytest.mark.slow
@pytest.mark.parametrize("p_walker", [0, 0.1])
def test_the_measured_r0_counts_both_routes(p_walker):
    """All but never is a walker reached twice, so the routes add up."""
    disease = wk.Disease(walker_infection=wk.Fixed(3), node_infection=wk.Fixed(2))
    keys = {"walkers": 20_000, "sites": 10_000, "p_node": 0.5, "index_cases": 3000, "seed": 1}
    found = wk.measure_r0(ONE_NODE, disease, p_direct=0.2, p_walker=p_walker, **keys)
    error = np.ptp(found["r0_interval"].values) / 2 / 1.96
    assert abs(found["r0"] - 3 * 2 * (0.2 + 0.5 * 2 * p_walker)) < SIGMAS * error


def test_the_log_names_each_carrier_on_a_site_as_often():
    keys = {"walkers": 20_000, "initial_walkers": 8, "p_direct": 0.1, "steps": 1, "seed": 1}
    log = wk.event_log(ONE_NODE, ONE_STEP, **keys)
    assert_frequencies(np.bincount(log["infected_by"].dropna().to_numpy(int)), np.ones(8))
    measured = wk.transmission(log)
    assert measured["generation_time"] == 1
    assert measured["reproduction_number"] == (len(log) - 8) / 8


@pytest.mark.slow
@pytest.mark.parametrize("most_counts_apart", [0, 2**20])
def test_threads_that_share_a_step_change_no_bit(most_counts_apart, monkeypatch):
    expected = wk.run("flu-town", threads=1, **FLU)
    monkeypatch.setattr(schedule, "_LEAST_WORK_PER_THREAD", 100)
    monkeypatch.setattr(direct, "_MOST_COUNTS_APART", most_counts_apart)
    xr.testing.assert_identical(wk.run("flu-town", threads=3, **FLU), expected)


@pytest.mark.slow
def test_a_stopped_run_resumes(tmp_path, monkeypatch):
    expected, shares = wk.run("flu-town", **FLU), []
    monkeypatch.setattr(schedule, "_WORK_PER_CALL", 10_000)

    def stop_halfway(share):
        shares.append(share)
        if sum(shares) > 0.5:
            raise Stopped

    with pytest.raises(Stopped):
        wk.run("flu-town", file=tmp_path / "a.nc", threads=2, progress=stop_halfway, **FLU)
    with pytest.warns(wk.Notice, match="from a checkpoint"):
        resumed = wk.run("flu-town", file=tmp_path / "a.nc", threads=1, **FLU)
    xr.testing.assert_identical(resumed, expected)


def test_a_result_without_vectors_has_none():
    run = wk.run("flu-town", **FLU)
    grid = wk.sweep("flu-town", {"p_direct": [0, 0.06]}, **FLU)
    by_node = {"arrival_by_node", "residents_by_node", "resident_infections_by_node"}
    assert {name for name in (*run, *grid) if "node" in name} == by_node | {"graph_nodes"}
    assert wk.summarize(run).peak_nodes is None
    xr.testing.assert_identical(wk.run(run), run)


SPRAYING = {"it": [wk.VectorControl(start=1, duration=2, factor=0)]}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"p_direct": None}, "needs a node_infection; or, .* needs a p_direct"),
        ({"p_direct": 1.5}, "p_direct"),
        ({"season": [20]}, "p_direct times the season reaches 1.2"),
        ({"p_walker": 0.5}, "p_walker has no effect"),
        ({"p_node": 0.5}, "p_node has no effect"),
        ({"initial_nodes": 3}, "initial_nodes has no effect"),
        ({"policies": SPRAYING}, "vector-control has no effect"),
        ({"disease.node_latency": wk.Fixed(2)}, "node_latency needs a node_infection"),
    ],
)
def test_what_needs_vectors_is_refused(keys, cause):
    with pytest.raises(wk.InputError, match=cause):
        wk.run("flu-town", **keys)


@pytest.mark.parametrize("name", ["r0", "rm", "endemic_state", "growth_rate"])
def test_the_theory_refuses_a_disease_without_vectors(name):
    with pytest.raises(wk.InputError, match="no node_infection"):
        getattr(meanfield, name)(ONE_STEP, beta_w=1, beta_n=1)


def test_so_does_the_mean_field():
    with pytest.raises(wk.InputError, match="no node_infection"):
        meanfield.solve(ONE_STEP, beta_w=1, beta_n=1, t_end=5)

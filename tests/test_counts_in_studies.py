"""What users do with counts: analyses, files, resuming, and what is refused."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from support import SIGMAS
from test_counts import CLOCK, FEWER_TRIPS, FLOWS, SCENARIOS, run

import walkers as wk
from walkers.engine import schedule
from walkers.execution.checkpoint import SavedState
from walkers.results.by_node import ATTACK_RATE
from walkers.results.run_report import run_report
from walkers.runtime.threads import Stopped

VECTORS = wk.Disease(walker_infection=wk.Fixed(3), node_infection=wk.Fixed(4))
SIR = wk.Disease(walker_infection=CLOCK, walker_immunity="lifelong")
COMMUTERS = {"graph": FLOWS, "disease": VECTORS, "walkers": 90, "steps": 9, "movement": "commute"}
ONE_WAY = wk.as_graph(np.array([[1.0, 1, 0], [0, 1, 1], [0, 0, 0]]), loops=True)
NO_WAY_OUT = wk.as_graph(np.diag([6.0, 8, 0]), loops=True)
MIXED = {"graph": {"kind": "well-mixed"}, "disease": SIR, "initial_walkers": 50, "seed": 1}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def confined(**depth):
    return {"policies": {"shut": [wk.Confinement(start=2, duration=3, **depth)]}}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"movement": None}, 'random walk over several nodes.*movement = "commute"'),
        ({"movement": wk.Commute(routine=True)}, "movement.routine.*larger outbreaks"),
        ({"movement": wk.Commute(stay=0.5), "sites": 3}, "movement.stay.*outbreaks smaller"),
        ({"graph": wk.well_mixed(), "movement": wk.Walk(home=0.2), "sites": 3}, "movement.home"),
        ({"graph": ONE_WAY, "sites": 3}, r"no arc out \(2\).*loop"),
        (confined(stay=0.5), "confinement with stay.*loops"),
        (confined(graph=NO_WAY_OUT) | {"sites": 3}, r"policy 'shut'.*no arc out \(2\)"),
        ({"movement": wk.Commute(stay=0.1, routine=True), "sites": 2}, "routine.*Nor.*stay"),
        ({"walkers": 10**12 + 1}, "walkers can be at most"),
        ({"analysis": "r0", "movement": None}, "random walk"),
    ],
)
def test_what_counts_cannot_follow_is_refused_by_name(keys, message):
    with pytest.raises(wk.InputError, match=message):
        run(COMMUTERS | keys)


@pytest.mark.parametrize(
    "keys",
    [
        {"graph": ONE_WAY, "sites": [3, 3, 1]},
        {"movement": wk.Commute(stay=1), "sites": [1, 1, 1]},
        {"graph": wk.well_mixed(), "movement": wk.Walk(home=0.2, stay=0.3)},
        confined(graph=FEWER_TRIPS) | {"sites": 3},
    ],
)
def test_what_only_looks_like_an_obstacle_is_followed(keys):
    assert run(COMMUTERS | keys)["cumulative_infections"].max() > 0


@pytest.mark.parametrize(
    ("keys", "notice"),
    [({}, "remove takes loops away too"), ({"graph": wk.well_mixed()}, "no travel to confine")],
)
def test_a_confinement_that_cannot_keep_walkers_at_home_gets_a_notice(keys, notice):
    with pytest.warns(wk.Notice, match=notice):
        wk.run(COMMUTERS | confined(remove=0.5) | keys, engine="counts")


def test_a_well_mixed_graph_is_no_contact_graph():
    with pytest.raises(wk.InputError, match="a node is one host"):
        wk.sir(wk.well_mixed(), beta=1, delta=0.5, steps=5, dt=0.1)


def test_too_many_individuals_are_told_of_counts():
    with pytest.raises(wk.InputError, match=r'memory.*engine = "counts"'):
        wk.run(MIXED, walkers=10**12, p_direct=1e-12, steps=5)


def test_the_report_shows_an_outbreak_that_is_a_tiny_share():
    found = run(MIXED, walkers=8 * 10**9, p_direct=5e-11, steps=20)
    rate = found["cumulative_infections"][0, -1].item()
    assert f"{rate:.2e}" in run_report(found).lines[2]
    assert 0 < rate < 1e-5


def test_the_map_of_one_node_has_a_scale_that_ends_at_its_value():
    found = run(MIXED, walkers=1000, p_direct=6e-4, steps=60, by_node=True)
    dots = wk.plot_risk(found, Figure().add_subplot(), variable=ATTACK_RATE).collections[-1]
    assert dots.get_clim() == (0, pytest.approx(found["cumulative_infections"][0, -1].item()))


def test_outputs_that_show_single_walkers_are_refused():
    with pytest.raises(wk.InputError, match="an event log shows single walkers"):
        wk.event_log(COMMUTERS, engine="counts")
    with pytest.raises(wk.InputError, match="a video shows single walkers"):
        wk.video(COMMUTERS, engine="counts", file="a.mp4")
    assert list(Path().iterdir()) == []


@pytest.mark.parametrize(("engine", "index_cases"), [("counts", 20_000), ("individuals", 600)])
def test_index_cases_do_not_compete_for_the_vectors_of_one_site(engine, index_cases):
    disease = wk.Disease(walker_infection=wk.Fixed(1), node_infection=wk.Fixed(4))
    keys = {"walkers": 10**5, "p_node": 0.5, "p_walker": 1e-5, "index_cases": index_cases}
    found = wk.measure_r0(wk.well_mixed(), disease, engine=engine, seed=1, **keys)
    # Half of the index cases infect the site, which infects a Poisson number with a mean of 4.
    assert abs(found["r0"] - 2) < SIGMAS * ((2 + 4) / index_cases) ** 0.5


def test_a_stored_result_runs_again_by_counts():
    first = run(MIXED, walkers=10**10, p_direct=1e-10, steps=30, file="a.nc")
    xr.testing.assert_identical(wk.run("a.nc"), first)


def test_the_points_of_a_sweep_are_the_single_runs():
    keys, values = MIXED | {"walkers": 10**6, "steps": 20, "engine": "counts"}, [1, 2, 3, 4, 5]
    grid = wk.sweep(keys | {"p_direct": 1e-6}, {"imports": values}, replicates=2)
    for imports in values:
        one = run(keys, p_direct=1e-6, imports=imports, replicates=2)["infected_walkers"]
        np.testing.assert_array_equal(grid["infected_walkers"].sel(imports=imports), one)


@pytest.mark.parametrize("name", list(SCENARIOS)[1:4])
def test_a_run_goes_on_from_its_checkpoint(name, monkeypatch):
    expected, restored, restore, shares = run(SCENARIOS[name]), [], SavedState.restore, []
    monkeypatch.setattr(schedule, "_WORK_PER_CALL", 1000)
    monkeypatch.setattr(
        SavedState, "restore", lambda *a: restored.append(restore(*a)) or restored[-1]
    )

    def stop_early(done):
        shares.append(done)
        if sum(shares) > 0.3:
            raise Stopped

    with pytest.raises(Stopped):
        run(SCENARIOS[name], file="a.nc", progress=stop_early)
    xr.testing.assert_identical(run(SCENARIOS[name], file="a.nc"), expected)
    assert restored[-1] > 0


def fit_of(walkers, **keys):
    """Fit the daily infections of an outbreak with R0 = 1.8, of which a tenth is reported."""
    scenario = MIXED | {"walkers": walkers, "start_date": "2024-01-01", "p_direct": 0.6 / walkers}
    daily = run(scenario, steps=28, seed=7)["walker_incidence"][0, 1:].to_numpy() * walkers
    days = np.datetime64("2024-01-02") + np.arange(daily.size)
    observed = {"date": days, "cases": np.random.default_rng(1).poisson(0.1 * daily)}
    priors = {"p_direct": {"from": 0.2 / walkers, "to": 2 / walkers, "log": True}}
    options = {"observed": observed, "priors": priors, "reporting": 0.1, "delay": 0}
    return wk.calibrate(scenario, **options | keys)


@pytest.mark.slow
def test_a_fit_by_counts_finds_the_truth_and_goes_on_from_its_own_trajectories():
    fit = fit_of(walkers := 5 * 10**9, engine="counts", simulations=1000, draws=200)
    rates = fit["p_direct"] * walkers
    assert abs(rates.mean() - 0.6) < SIGMAS * rates.std() < 0.15
    days = 1 + (1 - CLOCK.cdf(np.arange(1.5, 99))).sum()  # the mean of the rounded period
    expected = days * rates[: fit["r0"].size].mean()
    assert abs(fit["r0"].mean() - expected) < SIGMAS * fit["r0_error"].mean()
    ahead = np.log(wk.forecast(fit, horizon=1)["predicted"])
    truth = run(MIXED, walkers=walkers, p_direct=0.6 / walkers, steps=35, seed=7)
    reported = 0.1 * walkers * truth["walker_incidence"][0, 29:].sum()
    assert abs(ahead.mean() - np.log(reported)) < SIGMAS * ahead.std() < 1
    doses = {"doses": [wk.Vaccination(start="2024-01-15", doses=walkers // 2)], "same": []}
    averted = wk.counterfactual(fit, policies=doses, draws=20)["infections_averted"]
    assert (averted.sel(policy="same") == 0).all()
    assert (averted.sel(policy="doses") > 0).all()


def test_a_large_fit_of_individuals_is_told_of_counts(recwarn):
    fit_of(10**5, simulations=16, index_cases=0, movement=wk.Walk(stay=0.5), sites=2)
    assert not any(
        "counts" in str(each.message) and "engine" in str(each.message) for each in recwarn
    )
    with pytest.warns(wk.Notice, match='one by one. With engine = "counts"'):
        fit_of(10**5, simulations=16, index_cases=0)

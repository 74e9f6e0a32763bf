"""Policies, places and the event log, beyond what the twin holds."""

import io
import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from support import SIGMAS, assert_frequencies, assert_share, setup_of
from typer.testing import CliRunner

import walkers as wk
from walkers.cli.main import app
from walkers.engine.watch import watch

pytestmark = pytest.mark.filterwarnings("ignore::walkers.Notice")

FIXED = wk.Disease(walker_infection=wk.Fixed(3), node_infection=wk.Fixed(4))
SMALL = {"walkers": 300, "steps": 60, "replicates": 6, "seed": 1, "p_node": 0.3}
CONTROLS = {
    "spray": wk.VectorControl(start=20, duration=30, factor=0.1, busiest=200),
    "thin": wk.Confinement(start=20, duration=30, remove=0.8),
    "stay": wk.Confinement(start=20, duration=30, stay=0.8),
    "jab": wk.Vaccination(start=20, doses=200, batch=100, efficacy=0.9),
}


@pytest.fixture(scope="module")
def run(graph, disease):
    policies = {name: [each] for name, each in CONTROLS.items()} | {"none": []}
    return wk.simulate(graph, disease, policies=policies, **SMALL)


def test_policies_are_equal_until_a_control_starts(run, graph, disease):
    plain = wk.simulate(graph, disease, **SMALL)
    xr.testing.assert_equal(run[list(plain)].sel(policy="none", drop=True), plain)
    for name in CONTROLS:
        differs = (
            (run.sel(policy=name) != run.sel(policy="none"))
            .to_dataarray()
            .any(["variable", "replicate"])
        )
        assert differs.idxmax() == 21


def test_what_is_averted_has_a_paired_interval(run):
    summary, dead = wk.summarize(run), run["dead_walkers"].isel(time=-1)
    paired = stats.ttest_rel(dead.sel(policy="none"), dead.sel(policy="jab")).confidence_interval()
    assert summary["jab"].deaths_averted[1:] == pytest.approx(paired)
    infections = run["walker_incidence"].sum("time").mean("replicate")
    averted = infections.sel(policy="none") - infections.sel(policy="spray")
    assert summary["spray"].infections_averted.value == pytest.approx(averted.item())
    assert summary["none"].infections_averted is None


@pytest.mark.slow
def test_a_run_with_everything_opens_and_runs_again(tmp_path):
    keys = {"replicates": 2, "steps": 90, "by_node": True, "season": {"period": 50, "low": 0.1}}
    result = wk.run(
        "dengue-town", p_node=dict.fromkeys(range(1500), 0.1), file=tmp_path / "a.csv", **keys
    )
    xr.testing.assert_identical(wk.load_result(tmp_path / "a.csv"), result)
    xr.testing.assert_identical(wk.run(result), result)
    for each in result, wk.run(result, keep="summary"):
        assert len(wk.plot(each).axes) == 5 + 4 + 1


def test_doses_take_with_their_efficacy_and_spare_no_one(graph):
    policies = {"jab": [wk.Vaccination(start=0, doses=30_000, efficacy=0.7)]}
    keys = {"walkers": 90_000, "initial_walkers": 9000, "steps": 3, "p_node": 0, "seed": 1}
    immune = wk.simulate(graph, FIXED, policies=policies, **keys)["immune_walkers"][0, 0] * 3
    assert_share(immune[3], 0.7, 30_000)
    assert_share((immune[3] - immune[1]) * 10, 0.7, 3000)


def first_places(graph, placement):
    setup = setup_of(graph, FIXED, walkers=50_000, steps=1, placement=placement, seed=1)
    moment = next(watch(setup))
    return np.bincount(moment.positions, minlength=len(graph))


def test_where_walkers_start():
    graph = nx.star_graph(4)
    nx.set_node_attributes(graph, dict(enumerate([0, 10, 0, 30, 0])), "people")
    assert_frequencies(first_places(graph, "people"), [0, 1, 0, 3, 0])
    assert_frequencies(first_places(graph, "stationary"), [4, 1, 1, 1, 1])
    assert_frequencies(
        first_places(nx.DiGraph([(0, 1), (1, 0), (1, 2), (2, 0)]), "stationary"), [2, 2, 1]
    )


def test_the_seasons_wave(graph):
    keys = {"walkers": 200, "steps": 30, "seed": 1}
    wave = wk.simulate(graph, FIXED, season={"period": 4, "low": 0.5, "peak": 1}, **keys)
    xr.testing.assert_equal(wave, wk.simulate(graph, FIXED, season=[0.75, 1, 0.75, 0.5], **keys))


def test_the_prediction_follows_places(disease):
    graph = wk.erdos_renyi(600, 0.3, seed=1)
    levels = np.arange(600) % 5 / 4
    keys = {
        "walkers": 3000,
        "steps": 50,
        "initial_nodes": 60,
        "p_node": levels / 4,
        "p_walker": levels[::-1],
        "placement": levels,
    }
    runs = wk.simulate(graph, disease, replicates=200, by_node=True, seed=1, **keys)
    predicted = wk.predict(graph, disease, **keys)
    gap = predicted[["infected_walkers", "infected_nodes"]] - runs.mean("replicate")
    assert ((gap**2).mean() ** 0.5).to_dataarray().max() <= 0.01  # as on Fig. 11
    ever = runs["arrival_by_node"].notnull().mean("replicate")
    assert abs(predicted["ever_infected_by_node"] - ever).max() < SIGMAS * 0.5 / 200**0.5


@pytest.mark.slow
def test_the_measured_reproduction_number_and_generation_time():
    """In so large a graph, the first cycle meets almost nobody who is infected already."""
    graph, keys = wk.watts_strogatz(20_000, 200, 1, seed=1), {"p_walker": 0.3, "p_node": 0.2}
    disease = wk.Disease(
        walker_infection=wk.Fixed(3), node_infection=wk.Fixed(5), node_latency=wk.Fixed(2)
    )
    log = wk.event_log(graph, disease, walkers=20_000, steps=40, replicates=150, seed=1, **keys)
    found = wk.transmission(log)
    each = [wk.transmission(run)["reproduction_number"] for _, run in log.groupby("replicate")]
    assert abs(found["reproduction_number"] - 0.9) < SIGMAS * np.std(each) / 150**0.5
    # A walker's three steps, the latency, and a node's five; the run's end cuts the longest off.
    early = log[(log["host"] == "walker") & (log["time"] <= 5)]
    assert found["reproduction_number_by_time"].sel(time=3) == pytest.approx(
        0.9, abs=SIGMAS * 1.5 / (len(early) / 5) ** 0.5
    )
    assert found["generation_time"] == pytest.approx(
        2 + 2 + 3, abs=SIGMAS * 1.7 / len(early) ** 0.5
    )


@pytest.mark.slow
def test_the_command_writes_the_log_of_its_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "g.txt").write_text("=a b\nb c\nc =a\n")
    line = "run dengue-town --graph g.txt --set initial_nodes=1 --set replicates=2 --set seed=none"
    done = CliRunner().invoke(app, f"{line} -o a.nc --events log.csv --json".split())
    log, saved = pd.read_csv("log.csv"), wk.load_result("a.nc")
    died = log[log["outcome"] == "died"].groupby("policy").size()
    assert died["none"] == round(
        saved["dead_walkers"].sel(policy="none")[:, -1].sum().item() * 10_000
    )
    assert set(log["where"]) == {"'=a", "b", "c"}
    measured = wk.transmission(log)["generation_time"].sel(policy="none")
    assert json.loads(done.stdout)["policies"]["none"]["generation_time"] == measured


def policy(control):
    return {"policies": {"it": [control]}}


@pytest.mark.parametrize(
    ("function", "keys", "message"),
    [
        (wk.predict, policy(CONTROLS["spray"]), "cannot honour policies"),
        (wk.compare, policy(CONTROLS["jab"]), "the mean field has no interventions"),
        (wk.compare, {"season": [1, 0.5]}, "the mean field has no seasons"),
        (wk.predict, {"p_node": [0.5] * 300, "method": "degree"}, 'use "node"'),
        (wk.simulate, policy(wk.Vaccination(start=0, doses=301)), "only 300 walkers"),
        (wk.simulate, policy(wk.Vaccination(start=0, doses=1, order="degree")), "no degree"),
        (wk.simulate, policy(wk.VectorControl(start=60, duration=1, factor=0)), "outside the run"),
        (
            wk.simulate,
            policy(wk.VectorControl(start=0, duration=1, factor=0, nodes=["x"])),
            "no node 'x'",
        ),
        (
            wk.simulate,
            policy(wk.VectorControl(start=0, duration=1, factor=0, busiest=301)),
            "at most 300",
        ),
        (wk.simulate, {"p_node": [2] * 300}, "from 0 to 1, but is not at 0, 1"),
        (wk.simulate, {"p_walker": "mosquitoes"}, "the graph has none"),
        (wk.simulate, {"season": [1, 1.5]}, "times the season reaches 1.5"),
        (wk.simulate, {"season": {"period": 9}}, "'low' is missing"),
        (wk.simulate, {"placement": [0] * 300}, "no walker can start"),
    ],
)
def test_refusals(graph, disease, function, keys, message):
    with pytest.raises(wk.InputError, match=message):
        function(graph, disease, walkers=300, steps=60, **keys)


@pytest.mark.parametrize("name", ["spray", "stay"])
def test_the_contact_models_refuse_what_only_walkers_have(graph, name):
    with pytest.raises(wk.InputError, match="SIS and SIR have no"):
        wk.sir(graph, beta=1, delta=1, steps=60, dt=0.1, **policy(CONTROLS[name]))


def test_the_predicted_r0_follows_season_and_placement():
    def r0(**keys):
        keys = {"p_walker": 0.1, "p_node": 0.1, "initial_nodes": [10]} | keys
        return wk.predict(nx.cycle_graph(1001), FIXED, walkers=1001, steps=50, **keys)["r0"].item()

    assert r0(season=[1, 5]) == pytest.approx(r0(p_walker=0.5, p_node=0.5))
    assert r0() < 1 < r0(placement=np.arange(1001) < 20)


def test_a_fit_refuses_a_run_with_controls(run, disease):
    with pytest.raises(wk.InputError, match="no interventions or seasons"):
        wk.fit_rates(run.sel(policy="jab"), disease, fit="curve")


def test_a_policy_that_pandas_lost_is_not_dropped(graph):
    log = wk.event_log(graph, FIXED, walkers=9, steps=3, policies={"None": [], "b": []})
    with pytest.raises(wk.InputError, match="a policy has no name"):
        wk.transmission(pd.read_csv(io.StringIO(log.to_csv())))

"""What a user is told of an outbreak: its size, its course, and when to doubt it."""

import json
import re
import warnings

import networkx as nx
import numpy as np
import pytest
import xarray as xr
from typer.testing import CliRunner

import meanfield
import walkers as wk
from walkers.cli.main import app

TOWN = {"policies": None, "replicates": 3}


def printed(line):
    done = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    assert done.exit_code == 0, done.stderr
    return done.stdout


def notices(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", wk.Notice)
        call()
    return " ".join(str(each.message) for each in caught)


def test_cumulative_infections_are_exact_when_thinned():
    whole = wk.run("dengue-town", **TOWN, initial_walkers=7)
    running_sum = np.rint(whole["walker_incidence"] * 10_000).cumsum("time") / 10_000
    xr.testing.assert_equal(whole["cumulative_infections"], running_sum)
    thinned = wk.run("dengue-town", **TOWN, initial_walkers=7, record_every=7)
    xr.testing.assert_equal(thinned["cumulative_infections"], running_sum.sel(time=thinned["time"]))
    assert wk.summarize(thinned).attack_rate.value == pytest.approx(running_sum[:, -1].mean())


def test_the_prediction_and_the_mean_field_have_cumulative_infections(graph, disease):
    keys = {"walkers": 300, "steps": 40, "initial_walkers": 30}
    running_sum = wk.predict(graph, disease, **keys)["walker_incidence"].cumsum()
    thinned = wk.predict(graph, disease, **keys, record_every=7)["cumulative_infections"]
    assert thinned.values == pytest.approx(running_sum.sel(time=thinned["time"]).values)
    rates = {"beta_w": 0.6, "beta_n": 0.3, "initial_walker_share": 0.1, "method": "quadrature"}
    curve = meanfield.solve(disease, t_end=40, dt=0.01, **rates)
    integral = curve["walker_incidence"].cumulative_integrate("time")
    assert curve["cumulative_infections"].values == pytest.approx(integral.values, abs=1e-4)


def test_a_sweep_shows_the_attack_rate():
    grid = wk.sweep("dengue-town", {"p_node": [0.05, 0.1]}, **TOWN, walkers=3000)
    last = grid["cumulative_infections"].isel(time=-1, drop=True)
    xr.testing.assert_equal(grid["attack_rate"], last)
    assert "attack rate" in [ax.get_ylabel() for ax in wk.plot(grid).axes]
    assert "attack_rate" in printed("sweep granger-fig9 --vary walkers=50,99 --set steps=9")


def test_an_outbreak_that_has_ended_is_told_from_one_that_never_took_off():
    line = "run dengue-town --set replicates=3"
    assert "Under each policy, 3 outbreaks took off and ended." in printed(line)
    line += " --set policies=none"
    assert "\n3 outbreaks took off and ended." in printed(line)
    assert "3 outbreaks never took off" in printed(f"{line} --set p_node=0.002")
    assert "3 outbreaks had not ended by the last step" in printed(f"{line} --set steps=100")
    record = json.loads(printed(f"{line} --json"))
    assert (record["died_out"]["value"], record["never_took_off"]["value"]) == (1, 0)
    assert record["attack_rate"]["value"] == pytest.approx(record["total_infections"]["value"])


@pytest.mark.slow
def test_a_report_shows_only_what_the_disease_has():
    line = "run granger-fig9 --set steps=40 --set replicates=2"
    whole = printed(line)
    for words in "endemic prevalence", "mortality", "95% confidence interval of the mean":
        assert words in whole
    lifelong = f"{line} --set disease.walker_immunity=lifelong --set steps=6"
    assert "had not ended" in printed(lifelong)
    assert "endemic" not in printed(lifelong)
    assert "endemic_walkers" in json.loads(printed(f"{lifelong} --json"))
    for command in "run", "predict", "compare --fit curve":
        text = printed(f"{command} granger-fig9 --set steps=40 --set disease.death=none")
        assert not re.search("mortality|RM ", text)
    swept = "sweep flu-town --set replicates=1 --set steps=99 --vary p_direct=0.001,0.002"
    assert not re.search("final_dead|endemic", printed(swept))
    assert "final_dead" in printed("sweep granger-fig9 --set steps=9 --vary disease.death.mean=5,9")
    assert "deaths" not in printed("run flu-town --set replicates=1 --set steps=99")
    assert "deaths" in printed("run dengue-town --set replicates=1")


@pytest.mark.slow
@pytest.mark.parametrize("command", ["run", "compare --fit curve"])
def test_one_replicate_is_said_once_to_have_no_interval(command):
    text = printed(f"{command} granger-fig9 --set steps=40 --set replicates=1")
    assert text.count("interval") == text.count("needs two or more") == 1


def test_a_notice_from_the_event_log_points_at_the_caller(disease):
    with pytest.warns(wk.Notice, match="bipartite") as caught:
        wk.event_log(nx.cycle_graph(6), disease, walkers=5, steps=3)
    assert {each.filename for each in caught} == {__file__}


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        "dengue-town --set policies=none --set season=none --set walkers=4000 --set steps=250",
        "granger-fig12 --set initial_nodes=2 --set steps=300",
    ],
)
def test_the_counts_of_a_comparison_add_up(changes):
    text = printed(f"compare {changes} --set replicates=5 --fit curve --set prediction=false")
    used, others = re.search(
        r"in (\d) of 5 replicates(?:; the other (\d) died out)?", text
    ).groups()
    assert int(used) + int(others or 0) == 5
    assert text.count("died out") == bool(others)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "keys", "cause"),
    [
        ("dengue-town", {"policies": None, "method": "degree"}, "walkers have a latent period"),
        ("granger-fig10", {}, "initial infections are a count"),
        ("granger-fig10", {"initial_nodes": [0], "initial_walkers": 3}, "are a count"),
        ("granger-fig10", {"initial_nodes": [0], "p_node": 0.1}, "infection is unlikely"),
        ("granger-fig10", {"initial_nodes": [0], "method": "degree"}, 'use "node"'),
        ("granger-fig10", {"initial_nodes": [0]}, None),
        ("granger-fig9", {}, None),
        ("granger-fig12", {}, None),
    ],
)
def test_a_poor_prediction_says_so(name, keys, cause):
    said = notices(lambda: wk.predict(name, steps=20, **keys))
    assert ("too early" in said) == bool(cause)
    assert (cause or "") in said


def test_a_prediction_that_follows_clusters_can_err_either_way():
    said = notices(lambda: wk.predict("dengue-town", steps=20, initial_nodes=[0], policies=None))
    assert re.search("too high or too low, .* walkers have a latent period", said)


def test_runs_that_infect_nobody_name_the_likely_cause(disease):
    one_way = nx.DiGraph([(0, 1), (1, 2), (2, 0), (2, 3)])
    keys = {"graph": one_way, "disease": disease, "walkers": 20, "steps": 9, "initial_nodes": [0]}
    for run in lambda **keys: wk.run(keys), wk.simulate:
        said = notices(lambda: run(**keys, placement="stationary", replicates=3))  # noqa: B023
        assert re.search("no walker caught .* dead ends.* graph.directed = false", said)
    assert "p_walker is 0" in notices(lambda: wk.simulate(**keys, p_walker=0))
    assert "no walker caught" not in notices(lambda: wk.simulate(**keys, seed=1))

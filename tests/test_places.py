"""Homes, commuting, sites, groups and dates, against theory and reference values."""

import datetime
import json
from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse
from support import SIGMAS, assert_frequencies, assert_same_mean, assert_share, setup_of
from typer.testing import CliRunner

import walkers as wk
from walkers.cli.main import app
from walkers.engine.watch import watch

FLOWS = np.array([[60, 30, 10], [5, 90, 5], [0, 20, 80]], float)
ZONES = wk.as_graph(FLOWS, flows=True)
DENGUE = wk.Disease(
    walker_latency=wk.Gamma(mean=6, shape=16),
    walker_infection=wk.Gamma(mean=5, shape=8),
    node_latency=wk.Gamma(mean=10, shape=10),
    node_infection=wk.Gamma(mean=12, shape=3),
    walker_immunity="lifelong",
)
TOWN = {
    "graph": ZONES,
    "disease": DENGUE,
    "walkers": 6000,
    "steps": 100,
    "placement": [3, 2, 1],
    "sites": [600, 200, 500],
    "initial_walkers": 20,
    "p_walker": 0.15,
    "p_node": 0.08,
    "groups": True,
    "seed": 1,
}
COMMUTE = {"movement": wk.Commute(stay=0.5)}
NO_VECTORS = {"p_walker": 1, "p_node": 1}
NO_VECTORS["disease"] = replace(DENGUE, node_latency=None, node_infection=None)
REFERENCE = {
    "walk": ({"movement": wk.Walk()}, [0.874, 0.874, 0.874], 0.007),
    "home": ({"movement": wk.Walk(home=0.5)}, [0.354, 0.626, 0.267], 0.011),
    "jump": ({"movement": wk.Walk(stay=0.5, jump=0.1)}, [0.651, 0.650, 0.651], 0.009),
    "commute": (COMMUTE, [0.305, 0.622, 0.193], 0.011),
    "routine": ({"movement": wk.Commute(stay=0.5, routine=True)}, [0.070, 0.221, 0.039], 0.007),
    "imports": (COMMUTE | {"initial_immune": 0.4, "imports": 0.5}, [0.104, 0.241, 0.065], 0.005),
    "direct": (COMMUTE | NO_VECTORS | {"p_direct": 0.08}, [0.826, 0.984, 0.614], 0.002),
    "both routes": (COMMUTE | {"p_direct": 0.02}, [0.716, 0.953, 0.510], 0.004),
}
"""Each case has its keys, the attack rates by home zone, and their largest standard error.

The rates are means of 300 runs of an independent NumPy program, under the rules of docs/model.md
and docs/places.md.
"""


@pytest.mark.slow
@pytest.mark.parametrize("case", REFERENCE)
def test_attack_rates_by_home(case):
    keys, expected, their_error = REFERENCE[case]
    run = wk.simulate(**TOWN | keys, replicates=300)
    rates = run["infections_by_group"].isel(time=-1) / run["walkers_by_group"]
    error = np.hypot(their_error, rates.std("replicate", ddof=1) / 300**0.5)
    means = rates.mean("replicate")
    assert (abs(means - expected) < 4 * error).all(), f"{means.values}, expected {expected}"


def test_with_jumps_walkers_settle_as_the_formula_says():
    start, jump, walk = np.array([0.7, 0.1, 0.2]), 0.15, FLOWS / FLOWS.sum(axis=1, keepdims=True)
    keys = {"placement": start, "movement": wk.Walk(jump=jump), "sites": 7, "seed": 1}
    *_, last = watch(setup_of(ZONES, DENGUE, walkers=200_000, steps=90, **keys))
    expected = jump * start @ np.linalg.inv(np.eye(3) - (1 - jump) * walk)
    assert_frequencies(np.bincount(last.positions), expected)
    assert_frequencies(np.bincount(last.homes), start)


def test_sites_are_the_larger_graph():
    sites = np.array([30, 10, 25])
    node_of = np.repeat(range(3), sites)
    whole = wk.as_graph(sparse.csr_array(FLOWS[node_of][:, node_of] / sites[node_of]), loops=True)
    keys = {"walkers": 150, "steps": 60, "initial_nodes": 3, "p_node": 0.3, "replicates": 2000}
    shares = np.array([3, 2, 1])
    split = wk.simulate(ZONES, DENGUE, **keys, sites=sites, placement=shares, p_walker=0.2, seed=1)
    built = wk.simulate(
        whole, DENGUE, **keys, placement=(shares / sites)[node_of], p_walker=0.2, seed=2
    )
    for name in "cumulative_infections", "infected_nodes", "exposed_nodes":
        for time in 15, 35, 60:
            assert_same_mean(split[name].sel(time=time), built[name].sel(time=time))


def test_walkers_per_site_follows_the_population():
    keys = TOWN | {"placement": [3, 2, 0], "steps": 30}
    with pytest.warns(wk.Notice, match="no walker has its home at 2"):
        derived = wk.simulate(**keys | {"sites": None, "walkers_per_site": 7})
    xr.testing.assert_equal(derived, wk.simulate(**keys | {"sites": [514, 343, 1]}))


def test_imports_and_initial_immunity_have_their_probabilities():
    keys = {"walkers": 300_000, "steps": 5, "initial_nodes": 0, "p_walker": 0, "seed": 1}
    run = wk.simulate(ZONES, DENGUE, **keys, imports=6000, initial_immune=0.3, threads=1).squeeze()
    assert_share(run["immune_walkers"][0], 0.3, 300_000)
    assert_share(run["cumulative_infections"][-1], 0.7 * (1 - 0.98**5), 300_000)


def test_defaults_give_the_bits_of_the_plain_walk(graph, disease):
    keys = {"walkers": 500, "steps": 40, "seed": 1}
    plain = wk.simulate(graph, disease, **keys)
    same = {"movement": wk.Walk(), "sites": 1, "initial_immune": 0, "imports": 0}
    xr.testing.assert_identical(wk.simulate(graph, disease, **keys, **same), plain)
    counted = wk.simulate(graph, disease, **keys, groups=True, sites=[1] * graph.nodes)
    xr.testing.assert_equal(counted[list(plain)], plain)


def test_groups_add_up_and_are_exact_when_thinned():
    run = wk.run("commuter-town", replicates=2, steps=200, by_node=True)
    assert run["group"].values.tolist() == ["Centre", "East", "North", "South"]
    total = run["infections_by_group"].sum("group")
    assert np.array_equal(total, (run["cumulative_infections"] * 48_000).round())
    assert np.array_equal(total.isel(time=-1), run["resident_infections_by_node"].sum("node"))
    assert np.array_equal(
        run["deaths_by_group"].sum("group"), (run["dead_walkers"] * 48_000).round()
    )
    thinned = wk.run(
        "commuter-town", replicates=2, steps=200, by_node=True, record_every=7, threads=1
    )
    xr.testing.assert_equal(thinned, run.sel(time=thinned["time"]))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["out.nc", "out.csv"])
def test_dates_are_stored_and_run_again(name, tmp_path):
    run = wk.run("commuter-town", replicates=1, steps=70, walkers=16_000, file=tmp_path / name)
    assert str(run["date"].values[56])[:10] == "2025-03-02"
    assert json.loads(run.attrs["scenario"])["policies"]["spraying"][0]["start"] == 55
    xr.testing.assert_identical(wk.load_result(tmp_path / name), run)
    xr.testing.assert_identical(wk.run(tmp_path / name), run)
    log = wk.event_log(run)
    assert (log["date"] == run["date"].values[log["time"]]).all()


def test_each_point_of_a_sweep_has_its_own_dates():
    starts = ["2024-02-27", datetime.date(2025, 2, 27)]
    grid = wk.sweep(TOWN, {"start_date": starts}, steps=3)
    assert grid["date"].isel(time=-1).dt.strftime("%m-%d").values.tolist() == ["03-01", "03-02"]


def test_a_season_by_date_is_interpolated(tmp_path):
    (tmp_path / "season.csv").write_text(
        "date,factor\n2024-01-01,0.2\n2024-01-05,1\n2024-01-13,0\n"
    )
    series = pd.Series([0.2, 1, 0], pd.to_datetime(["2024-01-01", "2024-01-05", "2024-01-13"]))
    keys = TOWN | {"steps": 8, "start_date": "2024-01-03", "initial_walkers": 900}
    expected = wk.run(keys, season=np.interp(range(2, 10), [0, 4, 12], [0.2, 1, 0]))
    for season in series, {"file": tmp_path / "season.csv"}:
        xr.testing.assert_equal(run := wk.run(keys, season=season), expected)
        xr.testing.assert_equal(wk.run(run, graph=ZONES), expected)


def spraying(start):
    return {"it": [{"kind": "vector-control", "start": start, "duration": 5, "factor": 0.5}]}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"movement": {"home": 0.6, "jump": 0.5}}, "add up to 1.1, which is more than 1"),
        ({"movement": {"kind": "comute"}}, "did you mean 'commute'"),
        ({"movement": {"kind": "commute", "home": 0.5}}, "movement: unknown key 'home'"),
        ({"placement": {"Harbour": 9}}, "placement is missing or not finite at 'Old Town'"),
        ({"groups": "distrct"}, "did you mean 'district'"),
        ({"groups": {"Harbour": "a"}}, "groups is missing at 'Old Town'"),
        ({"sites": 3}, "sites or walkers_per_site, not both"),
        ({"walkers_per_site": None, "sites": "p_node"}, "sites must be a whole number from 1"),
        ({"walkers_per_site": 1e-9}, "there would be 4.8e.13 sites"),
        ({"imports": 1e6}, "only 48000 walkers"),
        ({"start_date": "05/01/2025"}, "start_date must be a date, written as 2024-01-31"),
        ({"start_date": None}, "needs the key start_date"),
        ({"policies": spraying("2024-12-31")}, "starts on 2024-12-31, before the run does"),
        ({"policies": spraying("2026-02-01")}, r"\(2026-02-01\), outside the run, .*2026-01-03"),
        (
            {"season": {"2025-01-01": 1, "2025-06-01": 0}},
            "needs those from 2025-01-05 to 2026-01-03",
        ),
    ],
)
def test_bad_input_is_refused_before_any_work(keys, message):
    with pytest.raises(wk.InputError, match=message):
        wk.run("commuter-town", **keys, progress=lambda _: pytest.fail("the run began"))


def test_the_ready_town_can_be_copied_anywhere(tmp_path):
    (copy := tmp_path / "town.toml").write_text(
        CliRunner().invoke(app, ["scenarios", "commuter-town"]).stdout
    )
    keys = {"replicates": 1, "steps": 60}
    xr.testing.assert_identical(wk.run(copy, **keys), wk.run("commuter-town", **keys))


@pytest.mark.slow
@pytest.mark.parametrize("walkers", [400, 40_000])
def test_the_measured_r0_where_walkers_mix(walkers):
    """The index case infects sites in 3 steps, each for 4 steps after a latency."""
    sites, p_walker, p_node, season = walkers // 2, 0.1, 0.4, [0.2, 0.5]
    disease = wk.Disease(
        walker_infection=wk.Fixed(3), node_latency=wk.Fixed(2), node_infection=wk.Fixed(4)
    )
    keys = {"walkers": walkers, "sites": sites, "p_walker": 2 * p_walker, "p_node": 2 * p_node}
    one_node = wk.as_graph(nx.Graph([(0, 0)]), loops=True)
    found = wk.measure_r0(one_node, disease, **keys, season=season, index_cases=8000, seed=1)
    expected = 3 * p_node * 4 * p_walker * (walkers - 1) / sites
    error = np.ptp(found["r0_interval"].values) / 2 / 1.96
    # Meeting the same site or walker twice takes off less than 3 parts in the number of sites.
    assert abs(found["r0"] - expected) < SIGMAS * error + 3 * expected / sites
    assert error < 0.02 * expected


def test_the_command_gives_r0():
    done = CliRunner().invoke(app, ["r0", "commuter-town", "--index-cases", "40", "--json"])
    found = wk.measure_r0("commuter-town", index_cases=40)
    assert json.loads(done.stdout)["r0"]["value"] == found["r0"]
    grid = wk.sweep("commuter-town", {"p_walker": [0, 0.2]}, analysis="r0", r0={"index_cases": 40})
    assert grid["r0"][0] == 0 < grid["r0"][1]
    assert len(wk.plot(grid).axes) == 1


def two_zones(**columns):
    trips = pd.DataFrame({"from": ["Aland", "Beland"], "to": ["Beland", "Aland"], "trips": [5, 7]})
    table = pd.DataFrame({"ZONE": ["Aland", "Beland"], **columns})
    return wk.as_graph(trips, flows=True, node_table=table)


def test_groups_that_differ_only_in_spelling_get_a_notice():
    graph = two_zones(district=["Centre", "CENTRE"])
    with pytest.warns(wk.Notice, match="kept groups apart .* 'CENTRE' and 'Centre'"):
        run = wk.simulate(graph, DENGUE, walkers=50, steps=3, groups="district", seed=1)
    assert run.sizes["group"] == 2


@pytest.mark.parametrize(
    ("key", "header", "values"),
    [
        ("placement", "POPULATION", [100, 300]),
        ("groups", "DISTRICT", ["North", "South"]),
        ("sites", "Water Tanks", [2, 3]),
        ("p_walker", "BITE.RISK", [0.2, 0.4]),
        ("p_node", "BITE_RISK", [0.2, 0.4]),
        ("p_direct", "Crowding", [0.1, 0.3]),
    ],
)
def test_a_column_is_found_however_its_header_is_spelt(key, header, values):
    graph, keys = two_zones(**{header: values}), {"walkers": 50, "steps": 9, "seed": 1}
    name = header.lower().replace(" ", "_").replace(".", "_")
    found, expected = (wk.simulate(graph, DENGUE, **keys, **{key: each}) for each in (name, values))
    xr.testing.assert_equal(found, expected)


def test_an_exact_name_chooses_between_columns_that_are_spelt_alike():
    graph, keys = two_zones(Risk=[0, 0], RISK=[1, 1]), {"walkers": 50, "steps": 9, "seed": 1}
    for name in "Risk", "RISK":
        run = wk.simulate(graph, DENGUE, **keys, p_walker=name)
        assert run["cumulative_infections"].any() == (name == "RISK")
    with pytest.raises(wk.InputError, match="could be the node attribute 'Risk' or 'RISK'"):
        wk.simulate(graph, DENGUE, **keys, p_walker="risk")

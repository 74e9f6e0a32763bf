"""A fit is enough to go on from: it keeps or finds its inputs, and refuses ones that changed."""

import dataclasses
import json
import pickle
import shutil

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from outbreak import FIT, TOWN, cases_of, refit
from scipy import stats
from typer.testing import CliRunner

import walkers as wk
from walkers.cli.main import app

QUICK = {"simulations": 64, "draws": 100, "until": "2024-02-04"}
NETWORK = nx.gnp_random_graph(40, 0.3, seed=1)
SPARSER = nx.restricted_view(NETWORK, [], list(NETWORK.edges)[::2])
HISTOGRAM = stats.rv_histogram(([1, 2, 1], [1, 3, 6, 9]), density=False)
DAYS = pd.date_range("2024-01-01", "2024-04-30")
SPRAY = {"spray": [wk.VectorControl(start="2024-01-15", duration=60, factor=0.1)]}
LOCKDOWN = [wk.Confinement(start="2024-01-15", duration=30, graph=SPARSER)]
FROM_PYTHON = {
    "networkx": {"graph": NETWORK},
    "matrix": {"graph": nx.to_scipy_sparse_array(NETWORK)},
    "table": {"graph": nx.to_pandas_edgelist(NETWORK)},
    "subgraph": {"graph": NETWORK.subgraph(range(5, 40))},
    "grid": {"graph": nx.grid_2d_graph(5, 5), "initial_nodes": [(0, 1), (3, 3)]},
    "attributes": {
        "graph": dataclasses.replace(wk.erdos_renyi(40, 0.3), attributes={"size": range(1, 41)}),
        "placement": "size",
    },
    "clocks": {"disease.node_infection": HISTOGRAM, "delay": stats.Uniform(a=0, b=2)},
    "priors": {"priors": {"p_node": stats.Uniform(a=0.05, b=0.4), "dispersion": HISTOGRAM}},
    "by node": {"p_walker": pd.Series(np.linspace(0.1, 0.2, 40))[::-1], "sites": np.full(40, 2)},
    "season": {"season": pd.Series(np.linspace(1, 0.5, DAYS.size), DAYS)},
    "confinement": {"graph": NETWORK, "policies": {"lockdown": LOCKDOWN}},
}


@pytest.mark.slow
@pytest.mark.parametrize("name", FROM_PYTHON)
def test_the_fit_in_hand_goes_on(name, tmp_path):
    keys = QUICK | FROM_PYTHON[name]
    fit = refit(**keys, file=tmp_path / "fit.nc")
    xr.testing.assert_identical(wk.load_result(tmp_path / "fit.nc"), fit)
    fit.to_netcdf(tmp_path / "plain.nc")
    xr.testing.assert_equal(wk.forecast(fit), wk.forecast(TOWN, **FIT | keys))
    handled = pickle.loads(pickle.dumps(fit.isel(draw=[3, 1]).copy(deep=True).assign_attrs(a=1)))
    assert wk.counterfactual(handled, policies=SPRAY).sizes["draw"] == 2
    assert wk.forecast(fit.where(fit["draw"] < 3, drop=True)).sizes["draw"] == 3


def test_a_fit_is_pickled_without_what_cannot_be():
    graph = NETWORK.copy()
    nx.set_node_attributes(graph, lambda: 0, "rule")
    fit = refit(**QUICK, graph=graph)
    assert wk.forecast(fit.copy(deep=True)).sizes["horizon"] == 4
    with pytest.raises(wk.InputError, match="it came from Python"):
        wk.forecast(pickle.loads(pickle.dumps(fit)))


@pytest.mark.slow
def test_a_saved_fit_says_what_to_pass(tmp_path):
    keys = FROM_PYTHON["confinement"] | FROM_PYTHON["clocks"]
    fit = refit(**QUICK, **keys, file=(file := tmp_path / "fit.nc"))
    again = {"graph": NETWORK, "disease.node_infection": HISTOGRAM}
    again |= {"calibrate.delay": keys["delay"], "policies.lockdown.0.graph": SPARSER}
    with pytest.raises(wk.InputError) as refusal:
        wk.counterfactual(file, policies=SPRAY)
    assert "wk.counterfactual(fit, graph=..., **{" in str(refusal.value)
    assert all(f"**{{{name!r}: ...}}" in str(refusal.value) for name in list(again)[1:])
    found = wk.counterfactual(file, policies=SPRAY, **again)
    xr.testing.assert_equal(found, wk.counterfactual(fit, policies=SPRAY))
    for name, other in ("calibrate.delay", HISTOGRAM), ("policies.lockdown.0.graph", NETWORK):
        with pytest.raises(wk.InputError, match="has changed since the fit"):
            wk.forecast(file, **again | {name: other})


SCENARIO = """
placement = "population"
groups = "district"
p_walker = "risk"
walkers_per_site = 8
season = { file = "season.csv" }
graph = { file = "maps/trips.csv", flows = true, node_table = "../data/zones.csv" }

[policies]
none = []
closed = [{ kind = "confinement", start = 2024-01-15, duration = 30, graph = GRAPH }]
""".replace("GRAPH", '{ file = "maps/closed.csv", flows = true }')
FILES = {
    "fits/town.toml": SCENARIO,
    "fits/season.csv": "date,factor\n"
    "2024-01-01,1\n2024-01-20,0.9\n2024-02-11,0.8\n2024-03-03,0.7\n",
    "fits/maps/trips.csv": "from,to,trips\n"
    "A,A,8\nA,B,2\nB,B,5\nB,C,3\nC,C,6\nC,D,2\nD,D,4\nD,A,3\n",
    "fits/maps/closed.csv": "from,to,trips\nA,A,8\nB,B,5\nC,C,6\nD,D,4\n",
    "data/zones.csv": "id,district,population,risk,note\n"
    "A,north,90,0.15,old\nB,north,60,0.2,old\nC,south,80,0.1,old\nD,south,70,0.15,old\n",
}
BY_DISTRICT = pd.concat([cases_of().assign(group=each) for each in ("north", "south")])


def fit_the_town(folder, **keys):
    shared = {key: TOWN[key] for key in TOWN.keys() - {"graph", "p_walker"}}
    return wk.calibrate(folder / "fits/town.toml", **shared | FIT | QUICK | keys)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """A folder with a fit and its files, as this release and as an earlier one saves it."""
    folder = tmp_path_factory.mktemp("original")
    for name, text in FILES.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    fit = fit_the_town(folder, observed=BY_DISTRICT, file=folder / "fits/fit.nc")
    wk.save_result(fit, folder / "fits/fit.csv")
    del fit.attrs["fit_inputs"]
    fit.to_netcdf(folder / "fits/earlier.nc")
    return folder


@pytest.fixture(scope="module")
def forecast(original):
    return wk.forecast(original / "fits/fit.nc")


@pytest.fixture
def copy(original, tmp_path):
    return shutil.copytree(original, tmp_path / "copy")


@pytest.fixture
def moved(original, copy):
    hidden = original.rename(original.with_name("hidden"))
    yield copy
    hidden.rename(original)


def edit(file, old, new):
    text = file.read_text()
    assert old in text
    file.write_bytes(text.replace(old, new).encode())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["fit.nc", "fit.csv", "earlier.nc"])
def test_a_moved_fit_finds_its_files(forecast, moved, name, monkeypatch):
    xr.testing.assert_equal(wk.forecast(moved / "fits" / name), forecast)
    monkeypatch.chdir(moved / "fits")
    loaded = wk.load_result(name)
    monkeypatch.chdir(moved.parent)
    assert "closed" in wk.counterfactual(loaded.isel(draw=[0, 1]))["policy"]
    wk.save_result(loaded, "again.nc")
    xr.testing.assert_equal(wk.forecast("again.nc"), forecast)


def test_a_fit_that_moves_alone_reads_the_files_where_they_were(original, forecast, tmp_path):
    xr.testing.assert_equal(wk.forecast(shutil.copy(original / "fits/fit.nc", tmp_path)), forecast)


def test_files_that_were_sent_without_their_folders_are_found(forecast, moved):
    for name in "data/zones.csv", "fits/maps/trips.csv":
        shutil.move(moved / name, moved / "fits")
    with pytest.warns(wk.Notice, match="zones.csv in place of"):
        xr.testing.assert_equal(wk.forecast(moved / "fits/fit.nc"), forecast)


def test_a_file_that_is_gone_is_named_if_it_is_needed(forecast, moved):
    for name in "season.csv", "maps/closed.csv":
        (moved / "fits" / name).unlink()
    xr.testing.assert_equal(wk.forecast(moved / "fits/fit.nc"), forecast)
    with pytest.raises(wk.InputError, match=r"copy.fits.maps.closed\.csv"):
        wk.counterfactual(moved / "fits/fit.nc")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "old", "new", "fits"),
    [
        ("data/zones.csv", "B,north", "B,south", ["fit.nc", "fit.csv", "earlier.nc"]),
        ("data/zones.csv", "north", "upper", ["fit.nc", "earlier.nc"]),
        ("data/zones.csv", "90", "30", ["fit.nc", "earlier.nc"]),
        ("data/zones.csv", "0.2", "0.2000001", ["fit.nc"]),
        ("data/zones.csv", "risk", "hazard", ["fit.nc"]),
        ("fits/maps/trips.csv", "A,B,2", "A,B,3", ["fit.nc", "earlier.nc"]),
        ("fits/maps/closed.csv", "A,A,8", "A,A,7", ["fit.nc"]),
        ("fits/season.csv", "0.9", "0.95", ["fit.nc"]),
    ],
)
def test_a_change_beside_the_fit_is_refused_by_name(copy, name, old, new, fits):
    """The original folder is still there, and unchanged."""
    edit(copy / name, old, new)
    for fit in fits:
        with pytest.raises(wk.InputError, match="has changed since the fit") as refusal:
            wk.counterfactual(copy / "fits" / fit)
        named = [each for each in FILES if str(copy / each) in str(refusal.value)]
        assert named == [name] or (fit == "earlier.nc" and name in named)


@pytest.mark.slow
def test_a_change_that_does_not_matter_is_taken(copy, forecast):
    edit(copy / "data/zones.csv", "old", "new")
    edit(copy / "data/zones.csv", "90", "90.0")
    header, *rows = (copy / "data/zones.csv").read_text().splitlines()
    (copy / "data/zones.csv").write_text("\n".join([header, *rows[::-1]]))
    edit(copy / "fits/maps/closed.csv", "A,A,8\nB,B,5", "B,B,5\nA,A,8")
    for name in FILES:
        edit(copy / name, "\n", "\r\n")
    for name in "fit.nc", "earlier.nc":
        xr.testing.assert_equal(wk.forecast(copy / "fits" / name), forecast)
        assert "closed" in wk.counterfactual(copy / "fits" / name, draws=2)["policy"]


def test_districts_matter_only_to_a_fit_by_district(copy):
    fits = fit_the_town(copy), fit_the_town(copy, observed=BY_DISTRICT)
    before = wk.forecast(fits[0])
    edit(copy / "data/zones.csv", "B,north", "B,south")
    xr.testing.assert_equal(wk.forecast(fits[0]), before)
    with pytest.raises(wk.InputError, match=r"zones\.csv has changed"):
        wk.forecast(fits[1])


def test_the_sidecar_of_a_shapefile_is_named(copy):
    geopandas = pytest.importorskip("geopandas")
    zones = pd.read_csv(copy / "data/zones.csv")
    points = geopandas.points_from_xy(range(4), range(4), crs=4326)
    geopandas.GeoDataFrame(zones, geometry=points).to_file(shapes := copy / "data/zones.shp")
    keys = {"graph.node_table": shapes, "observed": BY_DISTRICT}
    fit_the_town(copy, **keys, file=copy / "fits/fit.nc")
    table = (moved := copy.rename(copy.with_name("moved"))) / "data/zones.dbf"
    table.write_bytes(table.read_bytes().replace(b"north", b"south", 1))
    with pytest.raises(wk.InputError, match=r"moved.data.zones\.dbf has changed"):
        wk.forecast(moved / "fits/fit.nc")


@pytest.mark.slow
def test_a_season_can_be_extended_and_revised_after_the_fitted_days(copy, forecast):
    fit, season = copy / "fits/fit.nc", copy / "fits/season.csv"
    with pytest.raises(wk.InputError, match="its dates go from"):
        wk.forecast(fit, horizon=6)
    edit(season, "0.7\n", "0.7\n2024-04-01,0.5\n")
    xr.testing.assert_equal(wk.forecast(fit), forecast)
    longer = wk.forecast(fit, horizon=6)
    passed = wk.forecast(copy / "fits/earlier.nc", horizon=6, season={"file": season})
    xr.testing.assert_equal(passed, longer)
    edit(season, "0.7", "0.1")
    with pytest.warns(wk.Notice, match="differs from the fit's from 2024-02-12 on"):
        wk.forecast(fit)
    with pytest.raises(wk.InputError, match="only if both have factors by date"):
        wk.forecast(fit, season=[1, 0.5])


def test_a_graph_in_hand_outlives_its_file(copy):
    graph = wk.read_graph(copy / "fits/maps/trips.csv", flows=True)
    fit = refit(**QUICK, graph=graph, walkers_per_site=8)
    before = wk.forecast(fit)
    shutil.rmtree(copy)
    xr.testing.assert_equal(wk.forecast(fit), before)


def test_a_moved_run_is_made_again(copy):
    keys = {key: TOWN[key] for key in TOWN.keys() - {"graph", "p_walker"}} | {"steps": 30}
    run = wk.run(copy / "fits/town.toml", **keys, file=copy / "fits/run.nc")
    moved = copy.rename(copy.with_name("moved"))
    line = ["run", str(moved / "fits/run.nc"), "-o", str(moved / "again.nc")]
    assert CliRunner().invoke(app, line).exit_code == 0
    xr.testing.assert_equal(wk.load_result(moved / "again.nc"), run)


def test_the_files_of_a_ready_scenario_are_found_in_this_installation(tmp_path):
    run = wk.run("commuter-town", steps=2, replicates=1, policies=None)
    scenario = json.loads(run.attrs["scenario"])
    for key, name in ("file", "commuting"), ("node_table", "zones"):
        scenario["graph"][key] = rf"C:\Python\walkers\scenarios\commuter-town\{name}.csv"
    run.assign_attrs(scenario=json.dumps(scenario)).to_netcdf(tmp_path / "run.nc")
    xr.testing.assert_equal(wk.run(tmp_path / "run.nc"), run)


def test_a_late_start_has_the_same_season_between_its_dates():
    """Such a run is lengthened to share a walk with earlier ones, past the data's last day."""
    given = pd.Series([1, 1, 0.0, 1], DAYS[[0, 20, 45, -1]])
    daily = given.reindex(DAYS).interpolate()
    fits = [refit(**QUICK, season=each) for each in (given, daily)]
    xr.testing.assert_equal(*fits)
    xr.testing.assert_equal(*map(wk.forecast, fits))
    earlier = fits[0].assign(attack_rate=fits[0]["attack_rate"] / 2).assign_attrs(engine_version=1)
    with pytest.raises(wk.InputError, match="before a correction: with a prior on start_date"):
        wk.forecast(earlier)

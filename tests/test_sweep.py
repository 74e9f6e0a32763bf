import json
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import xarray as xr
from differences import assert_same_values
from scipy import stats

import walkers as wk
from walkers.execution import assembly, batches, task_result
from walkers.graphs import kinds
from walkers.scenario.grid import Grid, parse_vary

SMALL = {"steps": 30, "replicates": 5, "walkers": 200}
SIR = {"steps": 50, "replicates": 3, "graph.nodes": 200, "optimize": None}
POLICIES = {"none": [], "Shut": [wk.Confinement(start=5, duration=20, remove=0.5)]}


def assert_holds(point, run):
    """Assert that a sweep's point has the run's very numbers, and nan where the run has none."""
    for name, values in run.items():
        expected = values.reindex({each: point[each] for each in values.dims})
        assert_same_values(point[name].transpose(*values.dims), expected)


def test_each_point_is_the_run_alone():
    vary = {"walkers": [300, 100], "graph.k": [4, 6], "disease.death": [None, wk.Fixed(3)]}
    grid = wk.sweep("granger-fig9", vary, **SMALL)
    assert grid["infected_nodes"].dims == (*vary, "replicate", "time")
    assert grid["disease.death"].values.tolist() == ["none", "{kind: fixed, duration: 3.0}"]
    for places in np.ndindex(2, 2, 2):
        keys = {key: vary[key][place] for key, place in zip(vary, places, strict=True)}
        run = wk.run("granger-fig9", **SMALL | keys)
        assert_holds(point := grid.isel(dict(zip(vary, places, strict=True))), run)
        assert point["graph_digest"] == run.attrs["graph_digest"]
        assert wk.summarize(point) == wk.summarize(run)


def test_sis_and_sir_with_a_key_inside_a_policy():
    vary = {"model": ["sis", "sir"], "policies.Shut.0.start": [0, 10]}
    grid = wk.sweep("broekaert-sir", vary, policies=POLICIES, **SIR)
    later = POLICIES | {"Shut": [wk.Confinement(start=10, duration=20, remove=0.5)]}
    assert_holds(
        grid.isel(model=0)[{"policies.Shut.0.start": 1}],
        wk.run("broekaert-sir", model="sis", policies=later, **SIR),
    )
    assert len(wk.plot(grid).axes) == 2 + 1


@pytest.mark.slow
def test_comparisons():
    keys = {"compare": True, "method": "quadrature", "replicates": 6}
    grid = wk.sweep("granger-fig9", {"disease.death": [None, wk.Fixed(7)]}, **keys)
    assert_holds(
        grid.isel({"disease.death": 0}), wk.run("granger-fig9", **keys, **{"disease.death": None})
    )
    assert grid["final_dead"].values.tolist() == [0, pytest.approx(1, abs=0.1)]
    assert grid["replicates_used"].values.tolist() == [6, 6]


@pytest.mark.parametrize("key", ["steps", "replicates", "record_every"])
def test_points_of_different_shapes_are_padded(key):
    grid = wk.sweep("granger-fig9", {key: [7, 3]}, **SMALL)
    for value in 7, 3:
        assert_holds(grid.sel({key: value}), run := wk.run("granger-fig9", **SMALL | {key: value}))
        assert wk.summarize(grid.sel({key: value})) == wk.summarize(run)
        assert wk.plot(grid.sel({key: value})).axes[0].lines[0].get_xdata().size == run["time"].size


def test_objects_from_python(disease):
    graph = nx.karate_club_graph()
    keys = {"graph": graph, "disease": disease, "walkers": 20, "steps": 9, "seed": 4}
    grid = wk.sweep(keys, {"disease.node_infection.mean": [6, 2]})
    assert_holds(grid.isel({"disease.node_infection.mean": 0}), wk.simulate(**keys))
    with pytest.raises(wk.InputError, match="it came from Python"):
        wk.run(grid)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["out.nc", "out.csv"])
@pytest.mark.parametrize("keep", ["replicates", "summary"])
def test_a_saved_sweep_opens_whole_and_runs_again(tmp_path, name, keep):
    vary = {"p_node": {"from": 0.1, "to": 0.3, "count": 3}, "reinfect_nodes_at_once": [True, False]}
    grid = wk.sweep("granger-fig9", vary, file=tmp_path / name, keep=keep, **SMALL)
    xr.testing.assert_identical(wk.load_result(tmp_path / name), grid)
    xr.testing.assert_equal(wk.run(tmp_path / name), grid)
    assert not (tmp_path / f"{name}.pieces").exists()


@pytest.mark.slow
@pytest.mark.parametrize("keep", ["replicates", "summary"])
@pytest.mark.parametrize(
    ("name", "keys"),
    [("granger-fig9", SMALL), ("broekaert-sir", SIR | {"policies": POLICIES, "by_node": [1, 5]})],
)
def test_neither_threads_nor_pieces_nor_streaming_change_a_bit(
    name, keys, keep, tmp_path, monkeypatch
):
    def sweep(**options):
        return wk.sweep(name, {"steps": [25, 28]}, keep=keep, **keys, **options)

    expected = sweep(threads=1)
    xr.testing.assert_identical(sweep(threads=2), expected)
    monkeypatch.setattr(batches, "_WORK_PER_BATCH", 1)
    monkeypatch.setattr(assembly, "MOST_BYTES_IN_MEMORY", 0)
    monkeypatch.setattr(task_result, "_VALUES_AT_ONCE", 7)
    with sweep(threads=3, file=tmp_path / "out.nc") as streamed:
        xr.testing.assert_identical(streamed, expected)


def test_a_summary_has_the_ensembles_own_figures(monkeypatch):
    whole = wk.run("granger-fig12", steps=200)
    monkeypatch.setattr(batches, "_BYTES_PER_BATCH", 100_000)
    summary, curves = wk.run("granger-fig12", steps=200, keep="summary"), whole["dead_walkers"]
    xr.testing.assert_allclose(summary["dead_walkers"], curves.mean("replicate"))
    xr.testing.assert_allclose(summary["dead_walkers_sd"], curves.std("replicate", ddof=1))
    quantiles = curves.quantile(summary["quantile"].values, "replicate")
    xr.testing.assert_allclose(summary["dead_walkers_quantile"], quantiles)
    assert wk.summarize(summary) == wk.summarize(whole)
    bands = [
        wk.plot(each).axes[0].collections[0].get_paths()[0].vertices for each in (summary, whole)
    ]
    assert np.allclose(*bands)


@pytest.mark.slow
@pytest.mark.parametrize("every", [2, 7, 1000])
@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("granger-fig8", {"replicates": 3}),
        ("broekaert-sis", {"by_node": [3], "steps": 610, "method": "rk4"}),
        ("granger-fig9", {"compare": True, "method": "quadrature", "replicates": 6}),
    ],
)
def test_thinning_only_leaves_times_out(name, keys, every):
    whole = wk.run(name, **keys)
    last = whole.sizes["time"] - 1
    expected = whole.isel(time=[*range(0, last, every), last])
    xr.testing.assert_equal(wk.run(name, record_every=every, **keys), expected)


def test_each_graph_is_made_once(monkeypatch):
    made = []

    def counted(nodes, k, p, seed):
        made.append(k)
        return wk.watts_strogatz(nodes, k, p, seed=seed)

    monkeypatch.setitem(kinds.GENERATORS, "watts-strogatz", counted)
    wk.sweep("granger-fig9", {"walkers": [10, 20, 30], "graph.k": [4, 6]}, steps=5)
    assert made == [4, 6]


def test_a_failing_point_is_reported_and_the_others_are_kept():
    vary = {"graph.k": [4, 5], "initial_nodes": [5, 5000, -1]}
    with pytest.warns(wk.Notice) as notices:
        grid = wk.sweep("granger-fig9", vary, **SMALL)
    assert len(notices) == (grid["failure"] != "").sum() == 5
    assert "only 1000 nodes" in grid["failure"][0, 1].item()
    assert grid["peak_walkers"].count() == 5
    assert_holds(
        grid[{"graph.k": 0, "initial_nodes": 0}],
        wk.run("granger-fig9", initial_nodes=5, **SMALL, **{"graph.k": 4}),
    )
    assert wk.plot_phases(grid).collections[0].get_array().count() == 1


def test_progress_adds_up_to_1():
    shares = []
    wk.sweep("granger-fig8", {"walkers": [10, 900]}, progress=shares.append)
    assert sum(shares) == pytest.approx(1)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("p_node=0:0.3:4", [0, 0.1, 0.2, 0.3]),
        ("p_node=1e-3:1:4:log", [0.001, 0.01, 0.1, 1]),
        ("walkers=1:10:8:log", [1, 2, 3, 4, 5, 7, 10]),
        ("disease.death.mean=1:2:3", [1, 1.5, 2]),
        ("initial_nodes=[a,b], [c], 3", [["a", "b"], ["c"], 3]),
        ('disease.death={kind="fixed",duration=2},none', [{"kind": "fixed", "duration": 2}, None]),
        ("graph.file=a.csv,'b,c.csv'", [str(Path(n).absolute()) for n in ("a.csv", "b,c.csv")]),
    ],
)
def test_values(text, values):
    assert list(Grid(parse_vary([text])).values.values()) == [values]


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        ([], "needs a key to vary"),
        (["walkers"], "takes KEY=A,B,C"),
        (["walkers=1:9"], "FROM:TO:COUNT"),
        (["walkers=0:9:3:log"], "above 0"),
        (["walkers=1:9:0.5"], "count must be a whole number"),
        (["walkers=5,5.0"], "the value 5.0 is given twice"),
        (["walkers=5", "walkers=6"], "this key is given twice"),
        (["disease.deth=none"], "did you mean 'death'"),
        (["threads=1,2"], "the same throughout"),
        (["walker=1,2"], "every point of the sweep fails; at walker=1: .* mean 'walkers'"),
        ([f"{key}=1:1e6:1e4" for key in ("walkers", "steps", "seed")], "grid points"),
    ],
)
def test_refusals(texts, message):
    with pytest.raises(wk.InputError, match=message):
        wk.sweep("granger-fig9", parse_vary(texts))


def test_a_stored_run_is_refused_if_its_graph_file_has_changed(tmp_path):
    (edges := tmp_path / "edges.txt").write_text("a b\nb c\nc a\n")
    first = wk.run("granger-fig9", graph={"file": edges}, file=tmp_path / "a.nc", initial_nodes=1)
    xr.testing.assert_identical(wk.run(tmp_path / "a.nc"), first)
    with pytest.raises(wk.InputError, match="it is an input"):
        wk.run(tmp_path / "a.nc", file=tmp_path / "a.nc")
    edges.write_text("a b\nb c\nc a\nc d\n")
    with pytest.raises(wk.InputError, match="no longer that of the stored result"):
        wk.run(tmp_path / "a.nc")
    assert wk.run(tmp_path / "a.nc", graph={"file": edges}).attrs["graph_nodes"] == 4


def test_the_plots_of_a_sweep():
    grid = wk.sweep("granger-fig9", {"walkers": [1000, 10, 100], "p_node": [0.2, 1]}, **SMALL)
    means = grid["peak_walkers"].mean("replicate").sortby("walkers")
    assert np.allclose(wk.plot_phases(grid).collections[0].get_array(), means.T)
    ax = wk.plot_sweep(grid)
    assert np.allclose([list(line.get_ydata()) for line in ax.lines], means.T)
    assert ax.get_xscale() == "log"
    labels = [ax.get_xlabel() for ax in wk.plot(grid.sel(p_node=1)).axes]
    assert labels == ["time (steps)", *["walkers"] * 4]
    assert json.loads(grid.attrs["scenario"])["vary"]["walkers"] == [1000, 10, 100]


def test_a_point_is_drawn_and_run_with_its_own_keys():
    grid = wk.sweep("broekaert-sis", {"policies.confinement.0.start": [50, 300]})
    point = grid.isel({"policies.confinement.0.start": 0})
    curves, capacity = wk.plot(point.sel(policy="confinement")).axes
    assert curves.patches[0].get_x() == capacity.patches[0].get_x() == 5
    assert_holds(point, wk.run(point))


def test_iterators_and_distributions_are_read_once_and_stored():
    keys = {"initial_nodes": iter([1, 2, 3]), "disease.death": stats.gamma(3, scale=4), **SMALL}
    grid = wk.sweep("granger-fig9", {"disease.node_infection": [stats.expon(scale=2)]}, **keys)
    assert (grid["infected_nodes"][..., 0] == 0.003).all()
    xr.testing.assert_equal(wk.run(grid), grid)


def test_a_key_that_is_set_no_longer_varies():
    grid = wk.sweep("granger-fig9", {"walkers": [10, 20], "p_node": [0.5]}, steps=5)
    assert wk.run(grid, walkers=30)["failure"].dims == ("p_node",)


def test_a_stored_sweep_is_refused_if_its_graph_file_has_changed(tmp_path):
    (edges := tmp_path / "edges.txt").write_text("a b\nb c\nc a\n")
    grid = wk.sweep("granger-fig9", {"steps": [3]}, graph={"file": edges}, initial_nodes=1)
    edges.write_text("a b\nb c\nc a\nc d\n")
    with pytest.raises(wk.InputError, match="no longer that of the stored result"):
        wk.run(grid)


def test_an_error_in_progress_stops_the_sweep():
    with pytest.raises(ZeroDivisionError):
        wk.sweep("granger-fig9", {"walkers": [10, 20]}, progress=lambda share: share and 1 / 0)


def test_points_with_and_without_replicates_are_refused_before_any_work():
    with pytest.raises(wk.InputError, match="must have replicates, or none"):
        wk.sweep("broekaert-sis", {"replicates": [None, 3]}, progress=pytest.fail)


def test_an_open_result_never_turns_into_a_later_one(tmp_path, monkeypatch):
    monkeypatch.setattr(assembly, "MOST_BYTES_IN_MEMORY", 0)
    with wk.run("granger-fig9", file=tmp_path / "a.nc") as first:
        wk.run("granger-fig9", file=tmp_path / "a.nc", walkers=5).close()
        xr.testing.assert_equal(first["dead_walkers"], wk.run("granger-fig9")["dead_walkers"])
    with pytest.raises((OSError, RuntimeError, ValueError)):
        first["infected_nodes"].load()

"""Work from before a correction is done again, and other work of that version is kept."""

import shutil
import warnings
from pathlib import Path

import geopandas as gpd
import pytest
import samples
import shapely
import xarray as xr
from samples_corrections import SWEEPS, sweep

import walkers as wk
from meanfield.core.provenance import ENGINE_VERSION
from walkers.analyses.base import analysis_for
from walkers.analyses.source import read_scenario
from walkers.execution import store, task
from walkers.execution.store import SavedWork, Store

STORED = Path(__file__).parent / "stored"


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def computed(monkeypatch):
    """List the key of each task that is computed."""
    keys, compute = [], task.Chunk.compute
    monkeypatch.setattr(task.Chunk, "compute", lambda *a: keys.extend(a[0].keys) or compute(*a))
    return keys


def with_notices(call, *arguments, **keys):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", wk.Notice)
        return call(*arguments, **keys), "\n".join(str(each.message) for each in caught)


@pytest.mark.slow
@pytest.mark.parametrize("name", SWEEPS)
@pytest.mark.parametrize(("version", "wrong_points"), [(0, 1), (1, 0)])
def test_only_the_pieces_that_were_wrong_are_made_again(name, version, wrong_points, computed):
    folder = STORED / "corrections" / f"engine-{version}" / f"stopped-{name}.nc.pieces"
    shutil.copytree(folder, "out.nc.pieces")
    resumed, notices = with_notices(sweep, name, "out.nc")
    assert len(computed) == wrong_points
    assert ("done again: the prediction by node was too high" in notices) == bool(wrong_points)
    assert resumed.attrs["engine_version"] == ENGINE_VERSION
    assert not Path("out.nc.pieces").exists()
    curves = [each["exposed_walkers"] for each in (resumed, sweep(name))]
    if name == "compare":  # its mean field has the optimiser's larger tolerance
        curves = [each.sel(source="prediction") for each in curves]
    xr.testing.assert_allclose(*curves, rtol=1e-7, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("saved_again", [False, True])
@pytest.mark.parametrize("version", [0, 1])
def test_a_finished_sweep_is_made_again_only_if_it_was_wrong(version, saved_again, computed):
    shutil.copy(STORED / "corrections" / f"engine-{version}" / "predict.nc", "out.nc")
    if saved_again:  # it then has today's format version
        wk.save_result(wk.load_result("out.nc"), "out.nc")
    assert wk.load_result("out.nc").attrs["engine_version"] == version
    result, notices = with_notices(sweep, "predict", "out.nc")
    assert ("holds this result already" in notices) == (not computed) == (version == 1)
    curves = (each["exposed_walkers"] for each in (result, sweep("predict")))
    xr.testing.assert_allclose(*curves, rtol=1e-7, atol=1e-12)
    assert "holds this result already" in with_notices(sweep, "predict", "out.nc")[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "keys", "differs"),
    [
        ("version-1/predict.nc", {}, True),
        ("version-1/compare.nc", {}, True),
        ("corrections/engine-0/predict.nc", {}, True),
        ("corrections/engine-1/predict.nc", {}, False),
        ("version-1/predict.nc", {"method": "degree"}, False),
        ("version-1/grid.nc", {}, False),
        ("version-1/grid.nc", {"predict": True}, False),
    ],
)
def test_running_a_stored_result_again_tells_of_a_correction(file, keys, differs):
    for source in STORED / file, wk.load_result(STORED / file):
        notices = with_notices(wk.run, source, **keys)[1]
        assert ("so this one differs: the prediction by node was too high" in notices) == differs
        assert "another version" not in notices


@pytest.mark.slow
def test_a_result_of_a_newer_engine_gets_a_notice_and_is_not_kept(computed):
    newer = sweep("predict").assign_attrs(engine_version=ENGINE_VERSION + 1)
    assert "another version of the engine" in with_notices(wk.run, newer)[1]
    wk.save_result(newer, "out.nc")
    assert sweep("predict", "out.nc").attrs["engine_version"] == ENGINE_VERSION


def test_a_checkpoint_is_taken_up_only_without_a_fault():
    Store(folder := Path("pieces")).write(folder / "a.state", {"wrong"}, {}, {})
    Store(folder).write(folder / "b.state", {"right.task"}, {}, {})
    with pytest.warns(wk.Notice, match="done again: its fault"):
        (found := Store(folder)).load_saved(
            ["wrong", "right"], lambda fingerprint, _: {"wrong": "its fault"}.get(fingerprint)
        )
    assert list(found.states()) == [folder / "b.state"]


def fault_of(saved, **keys):
    analysis = analysis_for(read_scenario(samples.SMALL | keys))
    return analysis.find_fault(analysis.fingerprint, saved)


def test_the_faults_of_the_first_release_in_reading_its_inputs():
    Path("edges.csv").write_text("source,target\na,b\nb,c\n")
    Path("nodes.csv").write_text("id,lon,lat\na,10,60\nb,11,61\nc,12,60\n")
    graph = {"file": "edges.csv", "node_table": "nodes.csv"}
    same = SavedWork(0, wk.read_graph("edges.csv").digest)
    assert fault_of(same, graph=graph) is None
    assert "misread" in fault_of(SavedWork(0, "another digest"), graph=graph)
    assert "longitude" in fault_of(same, graph=graph, by_node=True)
    assert fault_of(SavedWork(0, is_checkpoint=True), graph=graph, by_node=True) is None
    assert fault_of(SavedWork(1), graph=graph, by_node=True) is None
    in_order = xr.DataArray([0.1, 0.2, 0.3], {"node": ["a", "b", "c"]})
    assert fault_of(same, graph=graph, p_node=in_order) is None
    assert "by its labels" in fault_of(same, graph=graph, p_node=in_order[::-1])


@pytest.mark.parametrize(("sites", "was_wrong"), [(1, True), (1000, False)])
def test_an_r0_whose_index_cases_shared_sites_is_measured_again(sites, was_wrong):
    keys = {"analysis": "r0", "walkers": 10**5, "sites": sites}
    assert bool(fault_of(SavedWork(1), **keys)) == was_wrong
    assert fault_of(SavedWork(2), **keys) is None


@pytest.mark.slow
@pytest.mark.parametrize(("east", "was_wrong"), [(-179.5, True), (179.5, False)])
def test_pieces_with_a_node_across_180_are_made_again(east, was_wrong, computed, monkeypatch):
    Path("edges.csv").write_text("source,target\n1,2\n")
    shapes = [shapely.box(177, 0, 178, 1), shapely.box(179, 0, east, 1)]
    gpd.GeoDataFrame({"id": [1, 2]}, geometry=shapes, crs=4326).to_file("nodes.geojson")
    keys = {"graph": {"file": "edges.csv", "node_table": "nodes.geojson"}, "by_node": True}
    with monkeypatch.context() as patch:
        patch.setattr(store, "ENGINE_VERSION", 1)
        wk.sweep(samples.SMALL | keys, {"p_node": [1, 7]}, file="out.nc")
    computed.clear()
    wk.sweep(samples.SMALL | keys, {"p_node": [1]}, file="out.nc")
    assert len(computed) == was_wrong

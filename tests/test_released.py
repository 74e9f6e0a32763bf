"""What was released keeps working: its names, its numbers and its files.

If the engine gives other numbers on purpose, raise ENGINE_VERSION and store new samples.
"""

import json
import shutil
from pathlib import Path

import pytest
import samples
import xarray as xr

import walkers as wk
from walkers.analyses.base import find

STORED = Path(__file__).parent / "stored" / "version-1"


def assert_same(result, expected):
    """Sums of floats can differ in their last bits between machines."""
    xr.testing.assert_allclose(result[list(expected)], expected, rtol=1e-7, atol=1e-12)


def without_predicted_curves(result, name):
    """With a walker's latency, as in these samples, the released ones were too high."""
    if name == "predict":
        return result[["r0", "rm", "x", "y"]]
    if name == "compare":
        errors = ["prediction_rms_error", "prediction_largest_error"]
        return result.drop_sel(source="prediction").drop_vars(errors)
    return result


def test_names_arguments_and_flags():
    assert set((STORED / "interface.txt").read_text().splitlines()) <= samples.interface()


@pytest.mark.parametrize("name", samples.RUNS)
def test_a_seed_gives_the_same_numbers(name):
    released = json.loads((STORED / "digests.json").read_text())[name]
    assert samples.digests(name).items() >= released.items()


@pytest.mark.parametrize("name", [*samples.SCENARIOS, "front"])
def test_a_result_opens_whole_and_is_made_again(name):
    as_stored = xr.load_dataset(STORED / f"{name}.nc")
    loaded = wk.load_result(STORED / f"{name}.nc")
    xr.testing.assert_equal(loaded[list(as_stored)], as_stored)
    again = wk.run(loaded, **({"analysis": "optimize"} if name == "front" else {}))
    assert_same(*(without_predicted_curves(each, name) for each in (again, loaded)))
    assert again.attrs["kind"] == loaded.attrs["kind"]
    assert {key: again[key].attrs for key in loaded} == {key: loaded[key].attrs for key in loaded}
    spreads = {f"cumulative_infections_{each}" for each in ("sd", "quantile", "error")}
    assert set(again) - set(loaded) <= spreads | {
        "residents_by_node",
        "resident_infections_by_node",
    }
    assert find(loaded.attrs["kind"]).report(loaded).lines
    assert wk.plot(loaded).axes


def test_the_corrected_prediction_is_nearer_to_the_runs_than_the_released_one():
    released = wk.load_result(STORED / "predict.nc")
    mean = wk.run(samples.SMALL, replicates=1000).mean("replicate")
    before, now = (abs(each[list(mean)] - mean).max() for each in (released, wk.run(released)))
    for name in "susceptible_walkers", "exposed_walkers", "infected_walkers", "exposed_nodes":
        assert now[name] < before[name]


@pytest.mark.parametrize("name", samples.STOPPED)
def test_stopped_work_resumes(name, tmp_path):
    folder = shutil.copytree(STORED / f"stopped-{name}.nc.pieces", tmp_path / "out.nc.pieces")
    with pytest.warns(wk.Notice, match="resuming from"):
        resumed = wk.run(samples.SCENARIOS[name], file=tmp_path / "out.nc")
    assert not folder.exists()
    assert_same(resumed, wk.load_result(STORED / f"{name}.nc"))
    if name != "summary":  # which cannot tell the spread of a variable that it did not have
        xr.testing.assert_identical(resumed, wk.run(samples.SCENARIOS[name]))


def test_a_finished_sweep_is_not_run_again(tmp_path):
    shutil.copy(STORED / "grid.nc", tmp_path)
    with pytest.warns(wk.Notice, match="holds this result already"):
        kept = wk.run(samples.SCENARIOS["grid"], file=tmp_path / "grid.nc")
    xr.testing.assert_equal(kept, wk.run(samples.SCENARIOS["grid"]))

"""What was released keeps working: its names, its numbers and its files.

If the engine gives other numbers on purpose, raise ENGINE_VERSION, say what changed in the
analysis's `faults_in`, and store new samples.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import samples
import xarray as xr

import meanfield
import walkers as wk
from walkers.analyses.base import find
from walkers.analyses.compare.curve import COST_TOLERANCE
from walkers.analyses.compare.fit import FIGURES
from walkers.analyses.compare.outbreaks import INFECTED, initial_shares

STORED = Path(__file__).parent / "stored" / "version-1"


def assert_same(result, expected):
    """Sums of floats can differ in their last bits between machines."""
    xr.testing.assert_allclose(result[list(expected)], expected, rtol=1e-7, atol=1e-12)


def reproducible_part(result, name):
    """Leave out what was corrected, and what an optimiser found. Both have tests of their own."""
    if name == "predict":
        return result[["r0", "rm", "x", "y"]]
    if name == "compare":
        return curves_in(result).sel(source="walkers")
    return result


def curves_in(comparison):
    return comparison[[name for name in comparison if "time" in comparison[name].dims]]


def mean_field_at(rates, comparison, mortality):
    """Solve the mean field of a comparison at these rates, with the step that `compare` takes."""
    disease = wk.Disease.described(json.loads(comparison.attrs["scenario"])["disease"])
    solved = meanfield.solve(
        disease if mortality == "with" else disease.without_death(),
        beta_w=rates[0],
        beta_n=rates[1],
        **initial_shares(comparison.sel(source="mean-field", mortality=mortality)),
        t_end=comparison["time"][-1].item(),
        dt=1 / 20,
        method="quadrature",
    )
    return solved.isel(time=slice(None, None, 20)).assign_coords(time=comparison["time"].values)


def rates_in(comparison):
    return np.array([comparison["beta_w"], comparison["beta_n"]])


def tolerance_of_the_rates(comparison):
    """Return the fraction by which two correct runs of the optimiser can differ in a rate.

    The optimiser stops once the cost |r|²/2 falls by less than COST_TOLERANCE of itself, so it can
    end that far above the minimum, at a place that the BLAS kernel's rounding decides. A relative
    error d in the rates adds |Jd|²/2 to the cost, where J is the Jacobian of the residuals r with
    respect to the logarithms of the rates. So |d| <= sqrt(COST_TOLERANCE) |r| / s, where s is the
    smallest singular value of J. Two runs can err in opposite directions, which doubles that.
    """
    observed = comparison[list(INFECTED)].sel(source="walkers", mortality="without", drop=True)

    def residuals(rates):
        return (
            (mean_field_at(rates, comparison, "without") - observed).to_dataarray().values.ravel()
        )

    rates, step = rates_in(comparison), 1e-4
    here = residuals(rates)
    jacobian = [(residuals(rates * (1 + each)) - here) / step for each in step * np.eye(2)]
    return 2 * COST_TOLERANCE**0.5 * np.linalg.norm(here) / np.linalg.norm(jacobian, -2)


def test_names_arguments_and_flags():
    assert set((STORED / "interface.txt").read_text().splitlines()) <= samples.interface()


@pytest.mark.parametrize("name", samples.RUNS)
def test_a_seed_gives_the_same_numbers(name):
    released = json.loads((STORED / "digests.json").read_text())[name]
    assert samples.digests(name).items() >= released.items()


@pytest.mark.slow
@pytest.mark.parametrize("name", [*samples.SCENARIOS, "front"])
def test_a_result_opens_whole_and_is_made_again(name):
    as_stored = xr.load_dataset(STORED / f"{name}.nc")
    loaded = wk.load_result(STORED / f"{name}.nc")
    xr.testing.assert_equal(loaded[list(as_stored)], as_stored)
    again = wk.run(loaded, **({"analysis": "optimize"} if name == "front" else {}))
    assert_same(*(reproducible_part(each, name) for each in (again, loaded)))
    assert again.attrs["kind"] == loaded.attrs["kind"]
    assert {key: again[key].attrs for key in loaded} == {key: loaded[key].attrs for key in loaded}
    spreads = {f"cumulative_infections_{each}" for each in ("sd", "quantile", "error")}
    assert set(again) - set(loaded) <= spreads | {
        "residents_by_node",
        "resident_infections_by_node",
    }
    assert find(loaded.attrs["kind"]).report(loaded).lines
    assert wk.plot(loaded).axes


def test_a_comparison_finds_the_released_rates_within_the_optimisers_tolerance():
    released = wk.load_result(STORED / "compare.nc")
    again, tolerance = wk.run(released), tolerance_of_the_rates(released)
    assert tolerance < 0.01  # or else the sample no longer fixes the rates, and this tests little
    np.testing.assert_allclose(rates_in(again), rates_in(released), rtol=tolerance)
    # R0 and RM are proportional to the product of the two rates, and so have twice the error.
    figures = [*FIGURES, *(f"{name}_interval" for name in FIGURES)]
    xr.testing.assert_allclose(again[figures], released[figures], rtol=2 * tolerance, atol=0)


@pytest.mark.slow
def test_the_rates_of_a_comparison_give_its_mean_field_and_errors():
    """Once the rates are given, no optimiser has a part, so the strict tolerance holds."""
    released = wk.load_result(STORED / "compare.nc")
    for comparison in released, wk.run(released):
        for mortality in "without", "with":
            case = comparison.sel(mortality=mortality, drop=True)
            solved = mean_field_at(rates_in(comparison), comparison, mortality)
            assert_same(case.sel(source="mean-field", drop=True), solved)
            for name in case["compartment"].values:
                gap = abs(solved[name] - case[name].sel(source="walkers")).values
                errors = case[["rms_error", "largest_error"]].sel(compartment=name).to_dataarray()
                assert errors.values == pytest.approx([np.mean(gap**2) ** 0.5, gap.max()], 1e-7)


def test_the_corrected_prediction_is_nearer_to_the_runs_than_the_released_one():
    released = wk.load_result(STORED / "predict.nc")
    mean = wk.run(samples.SMALL, replicates=1000).mean("replicate")
    before, now = (abs(each[list(mean)] - mean).max() for each in (released, wk.run(released)))
    for name in "susceptible_walkers", "exposed_walkers", "infected_walkers", "exposed_nodes":
        assert now[name] < before[name]


@pytest.mark.slow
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

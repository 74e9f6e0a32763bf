"""No key is silently ignored, and a new analysis gets all that the others have."""

import functools
import json

import pytest
import toy_analysis  # noqa: F401
import xarray as xr
from typer.testing import CliRunner

import meanfield
import walkers as wk
from walkers.analyses.base import all_analyses
from walkers.cli.main import app
from walkers.execution.task import Chunk
from walkers.scenario.keys import keys_of

GRAPH = {"kind": "watts-strogatz", "nodes": 40, "k": 4, "p": 0.5, "seed": 1}
CLOCKS = {
    "walker_infection": {"kind": "gamma", "mean": 4, "shape": 4},
    "node_infection": {"kind": "gamma", "mean": 3, "shape": 4},
}
COMMON = {"graph": GRAPH, "seed": 1, "replicates": 2, "initial_nodes": 5}
WALKERS = COMMON | {"disease": CLOCKS, "walkers": 80, "steps": 12, "p_node": 0.7}
CONTACT = COMMON | {"model": "sir", "steps": 12, "dt": 0.2, "delta": 0.5}
CONTACT |= {"beta": {"kind": "lognormal", "mean": 0.2, "sd": 0.1}}
CONTACT |= {"production": GRAPH | {"k": 2, "connected": False}, "theta": 0.1}
PRIORS = {"disease.node_infection.mean": {"from": 2, "to": 5}}
COUNTS = {"date": ["2024-01-05", "2024-01-12", "2024-01-19"], "cases": [9, 7, 8]}
FITTED = WALKERS | {"start_date": "2024-01-03"}
FITTED["calibrate"] = {"observed": COUNTS, "priors": PRIORS, "simulations": 16, "draws": 100}
FITTED["calibrate"] |= {"index_cases": 0}
DOSES = {"doses": [{"kind": "vaccination", "start": 1, "doses": 30}]}
CASES = {
    "calibrate": FITTED,
    "forecast": FITTED,
    "attack_rates": FITTED,
    "counterfactual": FITTED | {"counterfactual": {"policies": DOSES}},
    "sensitivity": WALKERS | {"sensitivity": {"priors": PRIORS, "samples": 8}},
    "run": WALKERS,
    "predict": WALKERS,
    "compare": WALKERS | {"compare": {"fit": "curve", "samples": 1000}},
    "bisect": WALKERS | {"bisect": {"rounds": 14, "attack_rate": 0.9}, "walkers": 800},
    "r0": WALKERS | {"r0": {"index_cases": 200}},
    "contact": CONTACT,
    "optimize": CONTACT
    | {"optimize": {"confinement": {"start": 0, "remove": 0.5}, "prices": {"social": 0.01}}},
}
OTHER_VALUES = {
    "graph": GRAPH | {"k": 6},
    "steps": 14,
    "initial_nodes": 9,
    "policies": {"cut": [{"kind": "confinement", "start": 1, "duration": 5, "remove": 0.5}]},
    "record_every": 5,
    "keep": "summary",
    "seed": 2,
    "threads": 2,
    "replicates": 3,
    "by_node": True,
    # Of the walkers
    "disease": CLOCKS | {"death": {"kind": "exponential", "mean": 9}},
    "walkers": 50,
    "initial_walkers": 9,
    "p_walker": 0.5,
    "p_node": 0.2,
    "p_direct": 0.3,
    "season": [0.8, 0.3],
    "drift": {"sd": 1, "every": 2},
    "placement": [*[1] * 10, *[0] * 30],
    "reinfect_nodes_at_once": True,
    "movement": {"kind": "commute", "stay": 0.5},
    "sites": 2,
    "walkers_per_site": 0.5,
    "initial_immune": 0.3,
    "ages": {"young": {"share": 1, "infectiousness": 0.1}, "old": {"share": 1}},
    "exposure_cv": 2,
    "imports": 2,
    "start_date": "2024-01-07",
    "groups": True,
    "engine": "counts",
    # Of SIS and SIR
    "model": "sis",
    "beta": 0.4,
    "delta": 0.2,
    "dt": 0.1,
    "method": "rk4",
    "rate_of": "target",
    "divide_by_density": True,
    "production": GRAPH,
    "theta": 0.01,
    "majority": 0.95,
    "redraw_graph": True,
}
OTHER_PRIORS = {"p_walker": {"from": 0.1, "to": 1}}
OTHER_OPTIONS = {
    "calibrate": {"observed": COUNTS | {"cases": [5, 7, 8]}, "priors": OTHER_PRIORS}
    | {"counts": "prevalence", "serosurvey": {"tested": 9, "positive": 9}, "reporting": 0.2}
    | {"dispersion": 3, "background": 0.1, "delay": 1, "until": "2024-01-20", "policy": "doses"}
    | {"simulations": 24, "draws": 101, "index_cases": 2, "since": "2024-01-10"}
    | {"sampler": "filter", "completeness": [0.5]},
    "forecast": {"horizon": 2},
    "attack_rates": {"draws": 9},
    "counterfactual": {"policies": {"same": []}, "end_date": "2024-02-01", "draws": 9},
    "sensitivity": {"priors": OTHER_PRIORS, "outcome": "peak_time", "samples": 16}
    | {"policy": "doses"},
    "predict": {"method": "degree"},
    "compare": {"fit": "endemic", "align": False, "prediction": "degree"}
    | {"method": "quadrature", "dt": 0.02, "samples": 2000},
    "r0": {"index_cases": 300},
    "bisect": {"attack_rate": 0.3, "rounds": 2},
    "optimize": {"confinement": {"remove": 0.2}, "vaccination": {"doses": 9}}
    | {"prices": {"health": 2}, "budget": 0.001, "replicates": 3},
}
NEEDED = {
    "policy": {"policies": {"none": []} | DOSES},
    "serosurvey": {"disease": CLOCKS | {"walker_immunity": "lifelong"}, "p_walker": 0.2},
}
"""What an option needs of the scenario."""


@functools.cache
def baseline(kind):
    return wk.run(CASES[kind], analysis=kind)


def every(declaration):
    return [
        (kind, key)
        for kind, analysis in all_analyses().items()
        for key in keys_of(getattr(analysis, declaration))
        if key != "model" or len(analysis.models()) > 1
    ]


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "key"), every("scenario_type"))
def test_a_key_changes_the_result_or_is_refused_or_is_declared_to_have_no_effect(kind, key):
    analysis, changed = all_analyses()[kind], CASES[kind] | {key: OTHER_VALUES[key]}
    if key in analysis.ignores | {"threads"}:
        assert wk.run(changed, analysis=kind).equals(baseline(kind))
    elif key not in analysis.supports:
        with pytest.raises(wk.InputError, match=f"{kind} cannot honour {key}"):
            wk.run(changed, analysis=kind)
    elif key == "engine":  # counts cannot follow a random walk
        commuting = CASES[kind] | {"movement": "commute"}
        counted = wk.run(commuting, engine="counts", analysis=kind)
        assert not counted.equals(wk.run(commuting, analysis=kind))
    else:
        assert not wk.run(changed, analysis=kind).equals(baseline(kind))


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "key"), every("options_type"))
def test_an_option_changes_the_result(kind, key):
    changed = {"analysis": kind, f"{kind}.{key}": OTHER_OPTIONS[kind][key]}
    if (kind, key) == ("compare", "fit"):
        with pytest.raises(wk.InputError, match="too short to settle"):
            wk.run(CASES[kind], **changed)
    elif key in NEEDED:
        case = CASES[kind] | NEEDED[key]
        assert not wk.run(case, **changed).equals(wk.run(case, analysis=kind))
    else:
        assert not wk.run(CASES[kind], **changed).equals(baseline(kind))


@pytest.mark.slow
@pytest.mark.parametrize("kind", sorted(CASES.keys() - {"bisect"}))
def test_a_result_has_its_kind_and_its_variables_their_units(kind, tmp_path):
    result = baseline(kind)
    assert result.attrs["kind"] == kind
    assert [name for name in result if {"units", "long_name"} - set(result[name].attrs)] == []
    for name in "out.nc", "out.csv":
        wk.save_result(result, tmp_path / name)
        xr.testing.assert_identical(wk.load_result(tmp_path / name), result)


def test_a_sweep_and_a_mean_field_have_theirs(disease):
    grid = wk.sweep(WALKERS, {"p_node": [0.1, 1]}, keep="summary", by_node=True)
    curve = meanfield.solve(disease, beta_w=1, beta_n=1, t_end=5, samples=1000)
    assert (grid.attrs["kind"], grid.attrs["analysis"]) == ("sweep", "run")
    assert curve.attrs["kind"] == "mean-field"
    for result in grid, curve:
        assert [name for name in result if "units" not in result[name].attrs] == []


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["bisect", "optimize", "forecast"])
def test_an_analysis_in_rounds_resumes(kind, tmp_path, monkeypatch):
    expected, computed, compute = baseline(kind), [], Chunk.compute
    monkeypatch.setattr(Chunk, "compute", lambda *a: computed.append(a[0].keys[0]) or compute(*a))
    keys = {"analysis": kind, "threads": 1, "file": tmp_path / "out.nc"}

    def stop_in_the_second_round(_):
        if len(set(computed)) > 1:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        wk.run(CASES[kind], **keys, progress=stop_in_the_second_round)
    finished = set(computed[:1])
    computed.clear()
    xr.testing.assert_identical(wk.run(CASES[kind], **keys | {"threads": 2}), expected)
    assert computed
    assert finished.isdisjoint(computed)
    assert [each.name for each in tmp_path.iterdir()] == ["out.nc"]


def test_the_command_runs_reports_and_draws_a_new_analysis(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    line = "run dengue-town --set analysis=bisect --set policies=none --set replicates=2"
    line += " --set bisect.rounds=3 -o out.nc --plot out.png --json"
    done = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    stored = wk.load_result("out.nc")
    assert json.loads(done.stdout) == {"p_node": stored["p_node"][-1].item()}
    assert (tmp_path / "out.png").exists()
    xr.testing.assert_identical(wk.run("out.nc"), stored)
    with pytest.raises(wk.InputError, match="bisect: unknown key 'round'; did you mean 'rounds'"):
        wk.run(stored, **{"bisect.round": 2})
    with pytest.raises(wk.InputError, match="bisect cannot be swept"):
        wk.sweep(stored, {"walkers": [9, 99]})

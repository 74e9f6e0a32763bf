"""`predict`, `compare`, `event_log` and `video` take a scenario as `run` does."""

import pandas as pd
import pytest
import xarray as xr

import walkers as wk
from walkers.scenario.ready import ready_scenario

KEYS = {"walkers": 300, "steps": 120, "seed": 1}


@pytest.fixture(scope="module")
def stored():
    return wk.run("granger-fig9", **KEYS, replicates=3)


@pytest.fixture(scope="module")
def objects():
    clocks = {"walker_infection": (8, 10), "node_infection": (15, 1e5), "death": (14, 2)}
    disease = {name: wk.Gamma(mean=mean, rate=rate) for name, (mean, rate) in clocks.items()}
    return wk.watts_strogatz(1000, 8, 0.7, seed=1), wk.Disease(**disease)


def test_predict(objects, stored, tmp_path):
    graph, disease = objects
    expected = wk.predict(graph, disease, walkers=300, steps=120, method="degree")
    wk.save_result(stored, file := tmp_path / "run.nc")
    table = {"graph": graph, "disease": disease}
    for scenario in "granger-fig9", ready_scenario("granger-fig9"), stored, file, table:
        xr.testing.assert_equal(wk.predict(scenario, **KEYS, method="degree"), expected)
    changed = wk.predict("granger-fig11", graph=graph, disease=disease, **KEYS, method="degree")
    xr.testing.assert_equal(changed, expected)


def test_compare(objects, stored):
    options = {"method": "quadrature", "prediction": False}
    expected = wk.compare(*objects, **KEYS, replicates=3, **options)
    xr.testing.assert_equal(wk.compare(stored, **options), expected)


def test_event_log(objects, stored):
    expected = wk.event_log(*objects, **KEYS | {"steps": 9}, replicates=3)
    pd.testing.assert_frame_equal(wk.event_log(stored, steps=9), expected)
    with pytest.raises(wk.InputError, match="walkers"):
        wk.event_log("broekaert-sir")
    with pytest.raises(wk.InputError, match="did you mean 'steps'"):
        wk.event_log("granger-fig9", step=9)


@pytest.mark.slow
def test_video(objects, stored, tmp_path):
    one, other, shot = tmp_path / "a.png", tmp_path / "b.png", {"size": (320, 180), "at": 5}
    wk.video(*objects, **KEYS, file=one, **shot)
    wk.video(stored, file=other, **shot)
    assert one.read_bytes() == other.read_bytes()
    assert "removed" in wk.video("broekaert-sir", file=one, policy="none", **shot)

"""The drift is the process that the manual states, and every way to run a scenario follows it."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from support import FALSE_ALARM, SIGMAS

import walkers as wk

DRIFT = {"sd": 0.4, "every": 3, "memory": 0.7}
ONE_SITE = {
    "graph": {"kind": "well-mixed"},
    "disease": {"walker_infection": {"kind": "fixed", "duration": 1}},
    **{"walkers": 50, "initial_walkers": 5, "p_direct": 0.03, "steps": 10, "seed": 1},
    "drift": DRIFT,
}
TOWN = {"walkers": 2000, "steps": 40, "replicates": 2, "drift": DRIFT}


def test_the_log_of_the_factor_is_autoregressive():
    logs = np.log(wk.run(ONE_SITE, replicates=4000)["drift_factor"].to_numpy())
    assert not logs[:, 0].any()
    by_period = logs[:, [0, 1, 4, 7, 10]]
    np.testing.assert_array_equal(logs[:, 1:], by_period[:, 1:].repeat(3, axis=1)[:, :10])
    changes = (by_period[:, 1:] - 0.7 * by_period[:, :-1]) / 0.4
    assert stats.kstest(changes.ravel(), "norm").pvalue > FALSE_ALARM
    assert abs(np.corrcoef(changes.T) - np.eye(4)).max() < SIGMAS / 4000**0.5


def test_by_default_it_is_a_weekly_random_walk():
    spelled_out = {"sd": 0.2, "every": 7, "memory": 1}
    xr.testing.assert_identical(*(wk.run(ONE_SITE, drift=e) for e in ({"sd": 0.2}, spelled_out)))


@pytest.mark.parametrize("engine", ["individuals", "counts"])
@pytest.mark.parametrize("name", ["dengue-town", "flu-town", "commuter-town"])
def test_a_replicate_is_the_run_with_its_path_as_the_season(name, engine):
    keys = TOWN | {"engine": engine, "movement": "commute", "season": None, "policies": None}
    keys["drift"] = DRIFT | {"sd": 0.2}
    run = wk.run(name, **keys).isel(replicate=1)
    season = run["drift_factor"].to_numpy()[1:].tolist()
    again = wk.run(name, **keys | {"drift": None, "season": season}).isel(replicate=1)
    assert run["cumulative_infections"][-1] > 0
    xr.testing.assert_equal(run.drop_vars("drift_factor"), again)


@pytest.mark.parametrize("engine", ["individuals", "counts"])
def test_probabilities_are_capped_at_one(engine):
    keys = {"drift": {"sd": 1e300, "every": 1, "memory": 0}, "p_direct": 0.5, "steps": 1}
    run = wk.run(ONE_SITE, **keys, replicates=50, engine=engine).isel(time=1)
    np.testing.assert_array_equal(
        run["walker_incidence"], np.where(run["drift_factor"] > 1, 0.9, 0)
    )


def test_policies_share_a_path_and_thinning_keeps_it():
    spraying = [wk.VectorControl(start=3, duration=9, factor=0.5)]
    run = wk.run("dengue-town", **TOWN, policies={"none": [], "spraying": spraying})
    assert run["drift_factor"].dims == ("replicate", "time")
    thinned = wk.run("dengue-town", **TOWN, record_every=7, policies=None)
    xr.testing.assert_equal(thinned["drift_factor"], run["drift_factor"].sel(time=thinned["time"]))


@pytest.mark.parametrize("name", ["dengue-town", "flu-town", "commuter-town"])
def test_a_sweep_shares_its_walk_and_keeps_each_points_numbers(name, monkeypatch):
    grid = {"drift.sd": [0, 0.5, 3], "drift.every": [2, 7]}
    with monkeypatch.context() as patch:
        patch.setattr("walkers.engine.simulate.run_ensemble", None)
        swept = wk.sweep(name, grid, **TOWN, policies=None, threads=1)
    for sd, every in (0, 2), (0.5, 7), (3, 2):
        keys = TOWN | {"drift": DRIFT | {"sd": sd, "every": every}}
        alone, point = wk.run(name, **keys, policies=None), {"drift.sd": sd, "drift.every": every}
        for variable in "drift_factor", "infected_walkers", "cumulative_infections":
            np.testing.assert_array_equal(swept[variable].sel(point), alone[variable])


def test_a_sweep_can_have_points_with_and_without_drift():
    swept = wk.sweep(ONE_SITE, {"drift": [None, DRIFT]})
    for point, drift in enumerate([None, DRIFT]):
        alone = wk.run(ONE_SITE, drift=drift)["infected_walkers"]
        np.testing.assert_array_equal(swept["infected_walkers"][point], alone)


@pytest.mark.parametrize(
    ("drift", "message"),
    [
        (0.1, "drift: must be a table such as { sd = 0.1"),
        ({"every": 7}, "drift: .*sd"),
        ({"sd": -1}, "drift: sd must be"),
        ({"sd": 0.1, "every": 0}, "drift: every must be"),
        ({"sd": 0.1, "memory": 1.5}, "drift: memory must be"),
        ({"sd": 0.1, "memmory": 1}, "did you mean 'memory'"),
    ],
)
def test_refusals(drift, message):
    with pytest.raises(wk.InputError, match=message):
        wk.run(ONE_SITE, drift=drift)

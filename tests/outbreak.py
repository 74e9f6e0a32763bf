"""A small outbreak to fit."""

import pandas as pd

import walkers as wk


def between(low, high, log=False):
    return {"from": low, "to": high, "log": log}


def cases_of():
    dates = pd.date_range("2024-01-01", periods=9, freq="7D")
    return pd.DataFrame({"date": dates, "days": 7, "cases": [0.0, 2, 3, 9, 11, 6, 3, 1, 0]})


CLOCKS = {
    "walker_latency": {"kind": "gamma", "mean": 2, "shape": 4},
    "walker_infection": {"kind": "gamma", "mean": 4, "shape": 4},
    "node_infection": {"kind": "gamma", "mean": 5, "shape": 4},
}
TOWN = {
    "graph": {"kind": "erdos-renyi", "nodes": 40, "p": 0.3, "seed": 1},
    "disease": CLOCKS | {"walker_immunity": "lifelong"},
    "walkers": 300,
    "initial_walkers": 5,
    "p_walker": 0.15,
    "p_node": 0.15,
    "start_date": "2024-01-03",
    "steps": 100,
    "seed": 1,
}
FIT = {
    "observed": cases_of(),
    "priors": {
        "p_node": between(0.05, 0.4, log=True),
        "start_date": between("2024-01-01", "2024-01-10"),
    },
    "delay": 0,
    "background": 0.01,
    "simulations": 512,
    "draws": 1000,
    "index_cases": 0,
}


def refit(**keys):
    return wk.calibrate(TOWN, **{"threads": 1} | FIT | keys)


def trajectory_of(draw, **keys):
    """By a plain run."""
    keys |= {"p_node": draw["p_node"].item(), "start_date": draw["start_date"].values}
    return wk.run(TOWN, replicates=int(draw["replicate"]) + 1, **keys).isel(replicate=-1)

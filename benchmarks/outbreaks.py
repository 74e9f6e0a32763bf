"""Four published outbreaks, as the manual fits them.

Their files are those of the R package `outbreaks`, in the folder that WALKERS_OUTBREAKS names.
It credits Funk et al. (2016) for Yap and Fais, Rojas et al. (2016) for Girardot, and the British
Medical Journal (1978) for the school. The populations are the published ones. The graphs, clocks
and priors are assumptions.
"""

import os
from pathlib import Path

import numpy as np
import pytest

import walkers as wk


def gamma(mean, shape):
    return {"kind": "gamma", "mean": mean, "shape": shape}


def between(low, high, log=False):
    return {"from": low, "to": high, "log": log}


MOSQUITO_BORNE = {
    "walker_latency": gamma(4.4, 8),
    "walker_infection": gamma(4.5, 4),
    "node_latency": gamma(6.5, 8),
    "node_infection": gamma(7, 4),
    "walker_immunity": "lifelong",
}


def island(people, nodes, p):
    graph = {"kind": "erdos-renyi", "nodes": nodes, "p": p, "seed": 1}
    return {"graph": graph, "walkers": people, "initial_nodes": 1, "disease": MOSQUITO_BORNE}


OUTBREAKS = {
    "Yap": island(7391, 1276, 0.01)
    | {
        "calibrate": {
            "observed": {"file": "zika_yap_2007.csv"},
            "priors": {
                "p_walker": between(0.02, 0.8, log=True),
                "p_node": between(0.02, 0.8, log=True),
                "reporting": between(0.005, 0.1, log=True),
                "dispersion": between(1, 30, log=True),
                "start_date": between("2007-02-18", "2007-05-06"),
            },
            "delay": 0,
            "background": 0.002,
        }
    },
    "Fais": island(294, 51, 0.25)
    | {
        "calibrate": {
            "observed": {"file": "dengue_fais_2011.csv"},
            "priors": {
                "p_walker": between(0.02, 1, log=True),
                "p_node": between(0.02, 1, log=True),
                "reporting": between(0.1, 1),
                "start_date": between("2011-10-01", "2011-11-25"),
            },
            "background": 0.02,
            "simulations": 100_000,
        }
    },
    "Girardot": island(102_225, 17_650, 0.0008)
    | {
        "initial_nodes": 20,
        "calibrate": {
            "observed": {"file": "zika_girardot_2015.csv", "gaps": "zero"},
            "priors": {
                "p_walker": between(0.02, 0.8, log=True),
                "p_node": between(0.02, 0.8, log=True),
                "reporting": between(0.005, 0.5, log=True),
                "start_date": between("2015-07-01", "2015-10-18"),
            },
            "background": 0.1,
            "simulations": 4000,
        },
    },
    "school": {
        "graph": {"kind": "erdos-renyi", "nodes": 30, "p": 1, "seed": 1},
        "walkers": 763,
        "initial_walkers": 1,
        "disease": {
            "walker_latency": gamma(1, 4),
            "walker_infection": gamma(3, 4),
            "walker_immunity": "lifelong",
        },
        "calibrate": {
            "observed": {"file": "influenza_england_1978_school.csv", "column": "in_bed"},
            "counts": "prevalence",
            "priors": {
                "p_direct": between(0.01, 1, log=True),
                "disease.walker_infection.mean": between(1, 6),
                "reporting": between(0.3, 1),
                "start_date": between("1978-01-10", "1978-01-22"),
            },
            "simulations": 20_000,
        },
    },
}

YAP_REFERENCE = {
    "product": (0.02535, 0.0364, 0.06165),
    "p_walker": (0.215, 0.492, 0.768),
    "reporting": (0.01075, 0.01575, 0.0251),
    "dispersion": (1.195, 2.79, 8.815),
    "start": (25.5, 46.5, 61),
    "attack_rate": (0.969, 0.989, 0.997),
}
"""These are the posterior quantiles at `LEVELS`, with the start in days after 18 February 2007.

They come from an independent NumPy and SciPy program, under the rules of docs/model.md and
docs/calibration.md. Each is the mean of two runs of plain importance sampling, with 51,200
trajectories and about 1,800 effective draws in each run.
"""
LEVELS = np.array([0.05, 0.5, 0.95])


def scenario_of(name):
    scenario = OUTBREAKS[name]
    observed = scenario["calibrate"]["observed"]
    if not (file := Path(os.environ.get("WALKERS_OUTBREAKS", ""), observed["file"])).exists():
        pytest.skip(f"{file.name} is not in the folder WALKERS_OUTBREAKS")
    options = scenario["calibrate"] | {"observed": observed | {"file": str(file)}}
    return scenario | {"calibrate": options, "seed": 1}


def with_drift(name):
    """Return the scenario on counts, with one site for each of its nodes, and with drift.

    The same prior serves all four. At the school, transmission changes every other day. Girardot's
    counts are added up by week: the daily ones need drifts so unlikely that no filter finds them.
    """
    scenario = scenario_of(name)
    priors = scenario["calibrate"]["priors"] | {"drift.sd": between(0.03, 0.3, log=True)}
    options = {"priors": priors, "simulations": 250_000 if scenario["walkers"] > 1000 else 10**6}
    if name == "Girardot":
        days = wk.read_cases(scenario["calibrate"]["observed"]["file"], gaps="zero")
        weeks = days.groupby(np.arange(len(days)) // 7)
        options["observed"] = weeks.agg({"date": "first", "days": "sum", "cases": "sum"})
    return scenario | {
        "engine": "counts",
        "graph": {"kind": "well-mixed"},
        "sites": scenario["graph"]["nodes"],
        "drift": {"every": 2 if name == "school" else 7, "memory": 0.8},
        "calibrate": scenario["calibrate"] | options,
    }


def fit(name, **keys):
    return wk.calibrate(scenario_of(name), **keys)


def as_in_the_reference(fit):
    start = (fit["start_date"].values - np.datetime64("2007-02-18")) / np.timedelta64(1, "D")
    named = {name: fit[name].values for name in YAP_REFERENCE if name in fit}
    return named | {"product": (fit["p_walker"] * fit["p_node"]).values, "start": start}

"""Outbreaks with latency and immunity: alone, and in sweeps that share a walk."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import xarray as xr
from baselines import AGES, numpy_commuters, numpy_outbreak, region, town

import walkers as wk
from walkers.engine import sharing

GRID = {"p_walker": np.linspace(0.1, 0.3, 8).tolist(), "p_node": np.linspace(0.06, 0.2, 8).tolist()}
every_size = pytest.mark.parametrize("size", [10**4, 10**5, 10**6])


def attack_rate(keys):
    return wk.simulate(**keys)["cumulative_infections"][0, -1].item()


@every_size
def test_against_numpy(race, size):
    keys, name = town(size), f"an outbreak against NumPy, {size:,} walkers"
    ours, theirs = race(name, partial(attack_rate, keys), partial(numpy_outbreak, **keys), 3)
    assert ours == pytest.approx(theirs, abs=0.04)


@pytest.mark.parametrize("size", [10**5, 10**6])
def test_commuters_against_numpy(race, size):
    keys, name = region(size), f"commuters against NumPy, {size:,} walkers"
    ours, theirs = race(name, partial(attack_rate, keys), partial(numpy_commuters, **keys), 3)
    assert ours == pytest.approx(theirs, abs=0.04)


@every_size
def test_a_shared_walk_against_single_runs(race, size):
    sweep = partial(wk.sweep, town(size), GRID)

    def apart():
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(sharing, "FEWEST_VARIANTS", 10**9)
            return sweep()

    name = f"64 points on one walk against apart, {size:,} walkers"
    xr.testing.assert_identical(*race(name, sweep, apart, 3 if size < 10**6 else 1))


def test_two_threads_on_a_sweep(race):
    sweep = partial(wk.sweep, town(10**5), GRID | {"initial_immune": [0.01, 0.02, 0.03, 0.04]})
    both = race("two threads, 256 points of 100,000", partial(sweep, threads=2), sweep)
    xr.testing.assert_identical(*both)


@pytest.mark.parametrize("size", [10**5, 10**6])
@pytest.mark.parametrize("place", [town, region])
def test_ages_and_exposure_against_walkers_all_alike(race, place, size):
    keys, name = place(size), f"three ages and exposure against none, {place.__name__} of {size:,}"
    runs = (partial(attack_rate, keys | more) for more in ({"ages": AGES, "exposure_cv": 1}, {}))
    unequal, alike = race(name, *runs, 5)
    assert 0.4 < unequal < alike


@pytest.mark.parametrize("threads", [1, 2])
def test_few_sites_against_many(race, threads):
    keys = town(10**6)
    disease = replace(keys["disease"], node_latency=None, node_infection=None)
    keys = {"disease": disease, "walkers": 10**6, "steps": 100, "initial_walkers": 1000, "seed": 1}
    keys |= {"graph": wk.as_graph(np.ones((10, 10))), "threads": threads}
    runs = (
        partial(attack_rate, keys | {"sites": sites // 10, "p_direct": 0.8 * sites / 10**6})
        for sites in (100, 10**5)
    )
    few, many = race(f"direct, 100 sites against 100,000, {threads} thread(s)", *runs)
    assert few == pytest.approx(many, abs=0.02)

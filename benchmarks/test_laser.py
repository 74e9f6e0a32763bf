"""Against the SEIR of LASER (pip install laser-generic), on one thread. Its agents do not move."""

import functools
from functools import partial

import numba
import numpy as np
import pytest
from baselines import town

import walkers as wk

generic = pytest.importorskip("laser.generic", reason="laser-generic is not installed")

STEPS, ROUNDS, SIDE = 200, 3, 10
LATENCY, INFECTION, SHAPE, BETA, SEEDED = 6, 5, 8, 0.6, 0.001
every_size = pytest.mark.parametrize("size", [10**5, 10**6, 10**7])


@functools.cache
def gamma(mean):
    from laser.core import distributions

    return distributions.gamma(shape=SHAPE, scale=mean / SHAPE)


def laser_model(size):
    from laser.core import PropertySet
    from laser.core.utils import grid
    from laser.generic import SEIR

    nodes = grid(SIDE, SIDE, population_fn=lambda *_: size // SIDE**2)
    nodes["E"], nodes["I"], nodes["R"] = 0, round(SEEDED * size / SIDE**2), 0
    nodes["S"] = nodes["population"] - nodes["I"]
    model = generic.Model(nodes, PropertySet({"nticks": STEPS, "beta": BETA, "seed": 1}))
    model.components = [
        SEIR.Susceptible(model),
        SEIR.Recovered(model),
        SEIR.Infectious(model, gamma(INFECTION)),
        SEIR.Exposed(model, gamma(LATENCY), gamma(INFECTION)),
        SEIR.Transmission(model, gamma(LATENCY)),
    ]
    return model


def laser_runs(size):
    """A function that gives an attack rate. The models are made beforehand, and not timed."""
    numba.set_num_threads(1)
    laser_model(10**5).run()
    models = [laser_model(size) for _ in range(ROUNDS)]

    def run():
        (model := models.pop()).run()
        return model.nodes.newly_infected.sum() / size

    return run


def attack_rate(**keys):
    return wk.simulate(**keys | {"steps": STEPS})["cumulative_infections"][0, -1].item()


@every_size
def test_direct_transmission(race, size):
    disease = wk.Disease(
        walker_latency=wk.Gamma(mean=LATENCY, shape=SHAPE),
        walker_infection=wk.Gamma(mean=INFECTION, shape=SHAPE),
        walker_immunity="lifelong",
    )
    keys = {"graph": wk.as_graph(np.ones((SIDE**2, SIDE**2))), "disease": disease, "threads": 1}
    keys |= {"walkers": size, "initial_walkers": round(SEEDED * size), "seed": 1}
    run = partial(attack_rate, **keys, p_direct=BETA * SIDE**2 / size)
    ours, theirs = race(f"direct SEIR against LASER, {size:,}", run, laser_runs(size), ROUNDS)
    assert ours == pytest.approx(theirs, abs=0.02)


@every_size
def test_with_vectors(race, size):
    run = partial(attack_rate, **town(size))
    both = race(f"SEIR with vectors against LASER, {size:,}", run, laser_runs(size), ROUNDS)
    assert min(both) > 0.8

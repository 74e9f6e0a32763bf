"""Against the particle filter of pypomp (pip install pypomp), on one core and the same SEIR model.

The variance of a log likelihood falls in proportion to the particles, and the time rises with them.
So time × variance is the cost of a given precision. Compiling is not timed for either filter.
pypomp runs in its default single precision, with its fast binomial sampler, which is approximate.
"""

import itertools
import os
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from support import SIGMAS

import walkers as wk
from walkers.analyses.calibrate.analysis import Calibration
from walkers.analyses.calibrate.particle_filter import ParticleFilter
from walkers.analyses.calibrate.proposals import Regression
from walkers.analyses.source import read_scenario
from walkers.runtime.context import Context

pypomp = pytest.importorskip("pypomp", reason="pypomp is not installed")
jax = pytest.importorskip("jax")
jnp = jax.numpy

PARTICLES, FILTERS_PER_ROUND, ROUNDS = 1000, 50, 7
PEOPLE, SEEDED, WEEKS, R0 = 1_000_000, 200, 30, 1.3
MEAN_STAYS = {"geometric": (2, 4), "fixed": (1, 4)}
"""Each kind of stay has the mean days of the latency and of the infection."""
DRIFT = {"sd": 0.1, "every": 7, "memory": 0.4}
REPORTS = {"reporting": 0.02, "dispersion": 20, "background": 0.1}


@pytest.fixture
def one_core():
    """Keep all threads on one core, including those that JAX has started already."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return

    def allow(cores):
        for thread in Path("/proc/self/task").iterdir():
            os.sched_setaffinity(int(thread.name), cores)

    allow({max(before := os.sched_getaffinity(0))})
    yield
    allow(before)


def clock(stays, mean):
    """Return a clock that is fixed, or that is geometric once it is rounded to whole days."""
    if stays == "fixed":
        return wk.Fixed(mean)
    return stats.expon(loc=0.5, scale=-1 / np.log1p(-1 / mean))


def scenario_with_data(stays):
    """Return a scenario, with weekly reports that were simulated from it for steps 1 and on."""
    latency, infection = MEAN_STAYS[stays]
    table = {"model": "walkers", "engine": "counts", "graph": {"kind": "well-mixed"}, "seed": 1}
    table |= {"walkers": PEOPLE, "initial_walkers": SEEDED, "p_direct": R0 / infection / PEOPLE}
    table |= {"drift": DRIFT, "start_date": "2024-01-01", "steps": 7 * WEEKS}
    table["disease"] = {
        "walker_latency": clock(stays, latency),
        "walker_infection": clock(stays, infection),
        "walker_immunity": "lifelong",
    }
    daily = PEOPLE * wk.run(table, seed=2)["walker_incidence"].to_numpy()[0, 1:]
    means = REPORTS["reporting"] * daily.reshape(WEEKS, 7).sum(axis=1) + 7 * REPORTS["background"]
    size = REPORTS["dispersion"]
    cases = np.random.default_rng(1).negative_binomial(size, size / (size + means))
    weeks = pd.date_range("2024-01-02", periods=WEEKS, freq="7D")
    observed = pd.DataFrame({"date": weeks, "days": 7, "cases": cases})
    return table | {"calibrate": REPORTS | {"observed": observed, "delay": 0}}


def our_filters(table, batch):
    """Return the log likelihoods of a batch of filters, each of which is set up on its own."""
    likelihood = Calibration(read_scenario(table | {"analysis": "calibrate"})).likelihood
    size = FILTERS_PER_ROUND * PARTICLES
    numbers = batch * size + np.arange(size).reshape(FILTERS_PER_ROUND, PARTICLES)
    context = Context(range(1), 1)
    found = ParticleFilter(likelihood).weigh({}, numbers, 1, Regression.prior(0), context)
    return found["log_likelihood"].to_numpy()


def pypomp_model(stays, table):
    """Return the same model in pypomp. A fixed stay has a compartment for each of its days."""
    latency, infection = MEAN_STAYS[stays]
    is_fixed, binomial = stays == "fixed", pypomp.random.fast_binomial
    exposed = [f"E{day}" for day in range(latency if is_fixed else 1)]
    infectious = [f"I{day}" for day in range(infection if is_fixed else 1)]
    names = ["S", *exposed, *infectious, "drift", "infections"]

    def start(theta_, key, covars, t0):
        return dict.fromkeys(names, 0.0) | {"S": float(PEOPLE - SEEDED), "I0": float(SEEDED)}

    @pypomp.vectorized
    def step(X_, theta_, key, covars, t, dt):
        keys, old = jax.random.split(key, 4), X_["drift"]
        drift = jax.lax.cond(
            t % DRIFT["every"] == 0,
            lambda: theta_["memory"] * old + theta_["sd"] * jax.random.normal(keys[0], old.shape),
            lambda: old,
        )
        log_escape = jnp.log1p(-theta_["p_direct"] * jnp.exp(drift))
        risk = -jnp.expm1(log_escape * sum(X_[name] for name in infectious))
        new = binomial(keys[1], X_["S"], risk)
        state = {"S": X_["S"] - new, "drift": drift, "infections": X_["infections"] + new}
        if is_fixed:
            chain = exposed + infectious
            return state | {"E0": new} | {to: X_[of] for of, to in itertools.pairwise(chain)}
        due = binomial(keys[2], X_["E0"], 1 / latency)
        recovered = binomial(keys[3], X_["I0"], 1 / infection)
        return state | {"E0": X_["E0"] + new - due, "I0": X_["I0"] + due - recovered}

    def log_density(Y_, X_, theta_, covars, t):
        mean = theta_["reporting"] * X_["infections"] + 7 * theta_["background"]
        size = theta_["dispersion"]
        return jax.scipy.stats.nbinom.logpmf(Y_["cases"], size, size / (size + mean))

    cases = table["calibrate"]["observed"]["cases"].to_numpy(float)
    values = REPORTS | {"p_direct": table["p_direct"], "sd": DRIFT["sd"], "memory": DRIFT["memory"]}
    return pypomp.Pomp(
        ys=pd.DataFrame({"cases": cases}, index=7.0 * np.arange(1, WEEKS + 1)),
        theta=pypomp.PompParameters({name: float(each) for name, each in values.items()}),
        statenames=names,
        t0=0.0,
        rinit=start,
        rproc=step,
        dmeas=log_density,
        nstep=7,
        accumvars=["infections"],
    )


def pypomp_filters(model, batch):
    model.pfilter(J=PARTICLES, reps=FILTERS_PER_ROUND, key=jax.random.key(batch))
    return model.results_history.last().logLiks.to_numpy()[0].astype(float)


class Batches:
    """Each call runs a new batch of filters, and keeps its log likelihoods and its CPU time."""

    def __init__(self, filters):
        filters(0)  # compiles
        self.filters, self.logs, self.seconds = filters, [], []

    def __call__(self):
        start = time.process_time()
        self.logs.extend(self.filters(1 + len(self.seconds)))
        self.seconds.append(time.process_time() - start)

    def log_mean_and_error(self):
        """Return the log of the mean likelihood, as that mean is unbiased, and its error."""
        log_mean = special.logsumexp(self.logs) - np.log(len(self.logs))
        return log_mean, stats.sem(np.exp(self.logs - log_mean))


@pytest.mark.usefixtures("one_core")
@pytest.mark.parametrize("stays", MEAN_STAYS)
def test_a_log_likelihood_of_equal_precision(race, report, stays):
    table, name = scenario_with_data(stays), f"filter with {stays} stays"
    ours = Batches(partial(our_filters, table))
    theirs = Batches(partial(pypomp_filters, pypomp_model(stays, table)))
    race(f"{name} against pypomp, equal particles", ours, theirs, ROUNDS, warm_up=lambda: None)
    ratio = np.median(np.divide(theirs.seconds, ours.seconds))
    ratio *= np.var(theirs.logs) / np.var(ours.logs)
    # The log of a normal sample's variance has a variance of 2 / n, and there are two samples.
    error = ratio * np.sqrt(4 / len(ours.logs))
    report(f"{name} against pypomp, equal precision", f"{ratio:.2f}× (standard error {error:.2f})")
    for who, each in ("walkers", ours), ("pypomp", theirs):
        estimate = "log likelihood {:.3f} ± {:.3f}".format(*each.log_mean_and_error())
        cost = f"{1000 * np.median(each.seconds) / FILTERS_PER_ROUND:.1f} CPU ms"
        report(f"{name}: {who}", f"{estimate}; each has sd {np.std(each.logs):.3f} in {cost}")
    (mine, my_error), (other, its_error) = ours.log_mean_and_error(), theirs.log_mean_and_error()
    assert mine == pytest.approx(other, abs=SIGMAS * np.hypot(my_error, its_error))

"""Fits to published outbreaks, their forecasts, and pyABC on the same job.

Fits run on one thread and are timed in CPU seconds, but for those that are timed on all cores.
"""

import logging
import time

import numpy as np
import outbreaks
import pytest
import xarray as xr
from outbreaks import LEVELS, YAP_REFERENCE, as_in_the_reference, between, scenario_of, with_drift

import walkers as wk
from walkers.analyses.calibrate.diagnostics import inside_the_band
from walkers.analyses.calibrate.report import as_cells, summary_of, warnings_in
from walkers.analyses.run import Simulation
from walkers.analyses.source import read_scenario
from walkers.engine.simulate import simulate_replicates
from walkers.runtime.context import Context

ORIGINS = {
    "Yap": (10_000, ["2007-05-26", "2007-06-09", "2007-06-23", "2007-07-07"]),
    "Fais": (30_000, ["2011-11-28", "2011-12-05", "2011-12-12"]),
    "Girardot": (2000, ["2015-11-08", "2015-11-29", "2015-12-20"]),
    "school": (6000, ["1978-01-26", "1978-01-28", "1978-01-30"]),
}
"""Each outbreak has the number of simulations in a fit, and the last day that each fit sees."""
SEROSURVEY = {"tested": 370, "positive": 270}
"""These counts are made up to give the estimate of Duffy et al. (2009) for Yap: 73% infected."""
SEROSURVEY_INTERVAL = 0.68, 0.77
"""This is their 95% confidence interval, from the abstract (doi:10.1056/NEJMoa0805715)."""
EXPLANATIONS = {
    "equal exposure": {},
    "an unexposed share": {"initial_immune": between(0, 0.6)},
    "unequal exposure": {"exposure_cv": between(0, 3)},
    "homes": {"movement.home": between(0, 0.95)},
}


def timed(work):
    wall, cpu = time.perf_counter(), time.process_time()
    return work(), time.perf_counter() - wall, time.process_time() - cpu


def describe(report, name, fit, *more):
    for each in *fit["parameter"].values, "attack_rate", *more:
        report(f"{name}: {each}", "{} ({})".format(*as_cells(summary_of(fit[each]))))
    report(f"{name}: effective draws", round(fit.attrs["effective_draws"]))
    report(f"{name}: log evidence", round(fit.attrs["log_evidence"], 1))
    for level in 0.5, 0.9:
        report(f"{name}: in the {level:.0%} band", "{} of {}".format(*inside_the_band(fit, level)))
    for number, warning in enumerate(warnings_in(fit), 1):
        report(f"{name}: warning {number}", warning)


def distance(draws, weights=None):
    """Return the mean gap to the reference's quantiles, in widths of its 90% intervals."""
    gaps = []
    for name, reference in YAP_REFERENCE.items():
        scale = np.asarray if name in ("start", "attack_rate") else np.log
        found = np.quantile(draws[name], LEVELS, weights=weights, method="inverted_cdf")
        gaps.append(abs(scale(found) - scale(reference)) / np.ptp(scale(reference)))
    return np.mean(gaps)


def score_by_intervals(quantiles, observed):
    """Return the weighted interval score by its definition, from 11 intervals and the median.

    The package takes the mean pinball loss instead, which is the same but for rounding.
    """
    total = abs(observed - quantiles.isel(quantile=11, drop=True)) / 2
    for index, tail in enumerate(quantiles["quantile"].values[:11]):
        low, high = (quantiles.isel(quantile=each, drop=True) for each in (index, -1 - index))
        total = total + tail * (high - low) + (low - observed).clip(0) + (observed - high).clip(0)
    return total / 11.5


def test_yap_on_all_cores(benchmark, report):
    outbreaks.fit("Yap", simulations=200)  # compiles
    fit, wall, cpu = benchmark.pedantic(timed, [lambda: outbreaks.fit("Yap")], rounds=1)
    report("Yap on all cores", f"{wall:.0f} s, {cpu:.0f} CPU s")
    describe(report, "Yap", fit, "r0")
    for name, values in as_in_the_reference(fit).items():
        report(f"Yap: quantiles of {name}", str(np.quantile(values, LEVELS).round(4)))
    assert distance(as_in_the_reference(fit)) < 0.05


@pytest.mark.parametrize("name", ["Fais", "Girardot", "school"])
def test_fit(benchmark, report, name):
    outbreaks.fit(name, simulations=200, index_cases=1)
    fit, wall, cpu = benchmark.pedantic(timed, [lambda: outbreaks.fit(name, threads=1)], rounds=1)
    report(f"{name} on one thread", f"{wall:.0f} s, {cpu:.0f} CPU s")
    describe(report, name, fit, "r0")
    assert fit.attrs["effective_draws"] >= 100


def test_yap_by_a_filter(benchmark, report):
    outbreaks.fit("Yap", simulations=200, sampler="filter", index_cases=0)
    keys = {"sampler": "filter", "simulations": 60_000, "index_cases": 0}
    fit, wall, _ = benchmark.pedantic(timed, [lambda: outbreaks.fit("Yap", **keys)], rounds=1)
    report("Yap by a filter on all cores", f"{wall:.0f} s, {fit.attrs['particles']} particles")
    describe(report, "Yap by a filter", fit)
    for name, values in as_in_the_reference(fit).items():
        report(f"Yap by a filter: quantiles of {name}", str(np.quantile(values, LEVELS).round(4)))
    report("Yap by a filter: gap", f"{(gap := distance(as_in_the_reference(fit))):.3f}")
    assert gap < 0.05


@pytest.mark.parametrize("name", ORIGINS)
def test_fit_with_drift(benchmark, report, name):
    wk.calibrate(scenario := with_drift(name), simulations=2000)
    fit, wall, _ = benchmark.pedantic(timed, [lambda: wk.calibrate(scenario)], rounds=1)
    report(f"{name} with drift on all cores", f"{wall:.0f} s, {fit.attrs['particles']} particles")
    describe(report, f"{name} with drift", fit, "r0")
    assert fit.attrs["effective_draws"] >= 100


@pytest.mark.parametrize("model", ["fixed", "drift"])
@pytest.mark.parametrize("name", ORIGINS)
def test_forecasts(benchmark, report, name, model):
    scenario, (simulations, origins) = scenario_of(name), ORIGINS[name]
    if model == "drift":
        scenario, simulations, name = with_drift(name), 60_000, f"{name} with drift"
    keys = {"simulations": simulations, "index_cases": 0}
    forecasts = benchmark.pedantic(
        lambda: [wk.forecast(scenario, until=each, **keys) for each in origins], rounds=1
    )
    names = ["wis", "baseline_wis", "baseline_error"]

    def scores_of(found):
        scores = ", ".join(f"{each} {found[each].mean():.1f}" for each in names)
        low, high = found["forecast"].sel(quantile=[0.05, 0.95]).transpose("quantile", ...)
        inside = (low <= found["held_back"]) & (found["held_back"] <= high)
        return f"{scores}; {int(inside.sum())} of {inside.size} in the 90% interval"

    for origin, found in zip(origins, forecasts, strict=True):
        size = f"{found.attrs['effective_draws']:.0f} effective draws"
        report(f"{name} from {origin}", f"{scores_of(found)}; {size}")
    kept = [each[[*names, "forecast", "held_back"]].reset_coords(drop=True) for each in forecasts]
    report(f"{name}, all forecasts", scores_of(together := xr.concat(kept, "origin")))
    assert together["wis"].notnull().all()
    assert (together["forecast"].diff("quantile") >= 0).all()
    expected = score_by_intervals(together["forecast"], together["held_back"])
    xr.testing.assert_allclose(together["wis"], expected, rtol=1e-12)


@pytest.mark.parametrize("explanation", EXPLANATIONS)
def test_yap_with_its_serosurvey(benchmark, report, explanation):
    priors = scenario_of("Yap")["calibrate"]["priors"] | EXPLANATIONS[explanation]
    keys = {"priors": priors, "serosurvey": SEROSURVEY, "threads": 1, "index_cases": 0}
    fit = benchmark.pedantic(outbreaks.fit, ["Yap"], keys, rounds=1)
    describe(report, f"Yap with {explanation}", fit)
    assert np.isfinite(fit.attrs["log_evidence"])
    # Without the survey, the attack rate is above 96%. With it, the two intervals must overlap.
    low, high = fit["attack_rate"].quantile([0.05, 0.95]).values
    assert low < SEROSURVEY_INTERVAL[1]
    assert high > SEROSURVEY_INTERVAL[0]


def test_against_pyabc(benchmark, report, tmp_path):
    """ABC-SMC with 200 particles, on the square roots of the counts."""
    pyabc = pytest.importorskip("pyabc")
    logging.getLogger("ABC").setLevel(logging.ERROR)
    table = scenario_of("Yap")
    observed = wk.read_cases(table["calibrate"]["observed"]["file"])["cases"].to_numpy()
    days = 7 * observed.size
    scenario = Simulation(read_scenario(table | {"steps": days})).scenario
    ranges = {k: v for k, v in table["calibrate"]["priors"].items() if k != "start_date"}
    ends = {name: np.log([each["from"], each["to"]]) for name, each in ranges.items()}
    prior = {name: pyabc.RV("uniform", low, high - low) for name, (low, high) in ends.items()}
    prior = pyabc.Distribution(**prior, start=pyabc.RV("uniform", 0, 78))
    random = np.random.default_rng(1)

    def model(draw):
        values, start = {name: float(np.exp(draw[name])) for name in ends}, int(draw["start"])
        own = scenario.replace(p_walker=values["p_walker"], p_node=values["p_node"])
        replicate = int(random.integers(2**30))
        run = simulate_replicates(own, Context(range(replicate, replicate + 1), 1))
        daily = np.r_[np.zeros(start), run["walker_incidence"].values[0]][:days]
        mean = values["reporting"] * scenario.walkers * daily.reshape(-1, 7).sum(axis=1) + 7 * 0.002
        cases = random.poisson(random.gamma(values["dispersion"], mean / values["dispersion"]))
        return {"roots": np.sqrt(cases), "attack_rate": daily.sum()}

    def gap(one, other):
        return np.linalg.norm(one["roots"] - other["roots"])

    def distance_of(history, generation):
        draws, weights = history.get_distribution(t=generation)
        found = {name: np.exp(draws[name].to_numpy()) for name in ends}
        _, runs = history.get_weighted_sum_stats(generation)
        found["attack_rate"] = [each["attack_rate"] for each in runs]
        found |= {"product": found["p_walker"] * found["p_node"], "start": draws["start"] // 1}
        return distance(found, weights)

    outbreaks.fit("Yap", simulations=200, index_cases=0)
    model(prior.rvs())
    fit, _, seconds = timed(lambda: outbreaks.fit("Yap", threads=1, index_cases=0))
    ours = distance(as_in_the_reference(fit))
    report("distance from the reference: calibrate", f"{ours:.3f} in {seconds:.0f} CPU s")
    np.random.seed(1)  # pyABC draws from NumPy's global generator
    start, ends_of_generations = time.process_time(), []

    class Timed(pyabc.ABCSMC):
        def check_terminate(self, *_, **__):
            ends_of_generations.append(time.process_time() - start)
            return ends_of_generations[-1] > 3 * seconds

    # From its default tolerance it never leaves the outbreaks that die out, which all tie.
    tolerance = pyabc.MedianEpsilon(initial_epsilon=0.9 * np.sqrt(observed.sum()))
    abc = Timed(model, prior, gap, 200, eps=tolerance, sampler=pyabc.SingleCoreSampler())
    abc.new(f"sqlite:///{tmp_path / 'abc.db'}", {"roots": np.sqrt(observed), "attack_rate": 0.0})
    history = benchmark.pedantic(abc.run, rounds=1)
    for generation, spent in enumerate(ends_of_generations):
        figure = f"{distance_of(history, generation):.3f} in {spent:.0f} CPU s"
        report(f"distance from the reference: pyABC, generation {generation + 1}", figure)
    assert ours < 0.05

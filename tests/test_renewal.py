"""The effective reproduction number follows the renewal equation, and herd immunity is told of."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from outbreak import between, refit
from support import SIGMAS, scenario_of

import walkers as wk
from walkers.analyses.calibrate.renewal import mean_generation_time, renewal_of

GAMMA = wk.Gamma(mean=4, shape=3)
HUGE = {"graph": {"kind": "well-mixed"}, "engine": "counts", "walkers": 10**12, "seed": 1}
HUGE |= {"walkers_per_site": 10, "initial_walkers": 10**6, "steps": 60}
VECTORS = {"node_latency": wk.Exponential(mean=3), "node_infection": wk.Fixed(5)}
ROUTES = {
    "direct": ({}, {"p_direct": 0.03}),
    "with deaths": ({"death": wk.Exponential(mean=6)}, {"p_direct": 0.04}),
    "vectors": (VECTORS, {"p_walker": 0.1, "p_node": 0.08}),
    "both routes": (VECTORS, {"p_walker": 0.1, "p_node": 0.04, "p_direct": 0.015}),
    "imports": ({}, {"p_direct": 0.02, "imports": 10**6}),
    "initial sites": (VECTORS, {"p_walker": 0.1, "p_node": 0.08, "initial_nodes": 10**6}),
}


def test_imports_spare_the_vaccinated():
    doses = [wk.Vaccination(start=0, doses=10**12, efficacy=0.5)]
    keys = HUGE | {"disease": wk.Disease(walker_infection=wk.Fixed(3)), "p_direct": 0.05}
    keys |= {"imports": 10**6, "policies": {"doses": doses}}
    infections = wk.run(keys)["walker_incidence"].to_numpy()[0] * 10**12
    rt = renewal_of(scenario_of(**keys), infections).rt[0, 1:]
    np.testing.assert_allclose(rt, 0.75, atol=SIGMAS * 2 * 10**-3)  # a step has about 10^6


def test_doses_beyond_an_ages_walkers_protect_nobody():
    """The old are a fifth, of whom half are immune. Half of the others then get a dose."""
    doses = [wk.Vaccination(start=0, doses=5 * 10**11, ages=["old"])]
    doses += [wk.Vaccination(start=0, doses=4 * 10**11, efficacy=0.5)]
    keys = HUGE | {"disease": wk.Disease(walker_infection=wk.Fixed(3)), "p_direct": 0.05}
    keys |= {"ages": {"young": {"share": 4}, "old": {"share": 1, "initial_immune": 0.5}}}
    keys |= {"imports": 10**6, "policies": {"doses": doses}}
    infections = wk.run(keys)["walker_incidence"].to_numpy()[0] * 10**12
    rt = renewal_of(scenario_of(**keys), infections).rt[0, 1:]
    np.testing.assert_allclose(rt, 1.5 * 0.8 * 0.75, atol=SIGMAS * 2 * 10**-3)


def test_a_few_imports_are_not_taken_for_transmission():
    keys = HUGE | {"disease": wk.Disease(walker_infection=wk.Fixed(1)), "p_direct": 0.0}
    keys |= {"imports": 1, "initial_walkers": 0, "steps": 400, "replicates": 50}
    infections = np.rint(wk.run(keys)["walker_incidence"].to_numpy() * 10**12)
    local = np.nansum(renewal_of(scenario_of(**keys), infections).rt[:, 1:] * infections[:, :-1], 1)
    # What is left is at most the highest point of a random walk, whose mean is under its last sd.
    assert local.mean() < 400**0.5 * (1 + SIGMAS / 50**0.5)


@pytest.mark.parametrize("name", ROUTES)
def test_in_a_susceptible_population_it_is_r0_on_every_day(name):
    clocks, keys = ROUTES[name]
    disease = wk.Disease(walker_latency=GAMMA, walker_infection=GAMMA, **clocks)
    run = wk.run(HUGE, disease=disease, **keys)
    infections = np.rint(run["walker_incidence"].to_numpy() * 10**12)
    (rt,) = renewal_of(scenario_of(**HUGE, disease=disease, **keys), infections).rt

    steps = np.arange(1, 99) + 0.5
    lasting = (1 - GAMMA.cdf(steps)) * (1 - (disease.death.cdf(steps) if disease.death else 0))
    per_step = keys.get("p_direct", 0) + 5 * keys.get("p_walker", 0) * keys.get("p_node", 0)
    r0 = 10 * (1 + lasting.sum()) * per_step
    assert np.isnan(rt).sum() == (6 if name == "initial sites" else 1 + (name == "vectors"))
    # A step's count is Poisson given the infectious, whose own noise is no larger.
    known = np.isfinite(rt)
    errors = r0 * 2 * (infections[0] + 1) ** 0.5 / (infections[0] + 1 - keys.get("imports", 0))
    assert (abs(rt - r0) < SIGMAS * errors)[known].all()


def test_the_mean_generation_time_of_fixed_clocks():
    disease = wk.Disease(walker_latency=wk.Fixed(2), walker_infection=wk.Fixed(4))
    assert mean_generation_time(scenario_of(**HUGE, disease=disease, p_direct=0.1)) == 4.5


def test_a_fit_too_large_to_keep_its_days_simulates_them_again(monkeypatch):
    expected = refit(simulations=128, drift={"sd": 0.1}, sampler="importance")
    monkeypatch.setattr("walkers.analyses.calibrate.sampler._MOST_DAYS_KEPT", 0)
    found = refit(simulations=128, drift={"sd": 0.1}, sampler="importance")
    xr.testing.assert_identical(found, expected)
    labels = [each.get_ylabel() for each in wk.plot(found).axes]
    assert labels[1:3] == ["effective reproduction number", "drift: factor on transmission"]


def warns_of_herd_immunity(walkers, **keys):
    counts = [45, 80, 150, 240, 330, 370, 330, 240, 150, 80, 45]
    cases = pd.DataFrame(
        {"date": pd.date_range("2024-01-01", periods=11, freq="7D"), "cases": counts}
    )
    disease = wk.Disease(walker_infection=wk.Fixed(3), walker_immunity="lifelong")
    scenario = HUGE | {"walkers": walkers, "disease": disease, "start_date": "2024-01-01"}
    priors = {"p_direct": between(0.03, 0.045), "initial_walkers": between(50, 300)}
    options = {"observed": cases, "priors": priors, "reporting": 0.1, "dispersion": 30}
    options |= {"simulations": 3000, "draws": 100, "index_cases": 0, "sampler": "filter"}
    fit = wk.calibrate(scenario, initial_walkers=None, **options | keys)
    return "Herd immunity drives this fit" in fit.attrs["warnings"]


@pytest.mark.slow
def test_the_warning_comes_if_immunity_turns_the_outbreak_and_no_serosurvey_supports_it():
    assert warns_of_herd_immunity(60_000)
    assert not warns_of_herd_immunity(60_000, serosurvey={"tested": 100, "positive": 34})
    at_the_start = {"tested": 100, "positive": 0, "date": "2024-01-04"}
    assert warns_of_herd_immunity(60_000, serosurvey=at_the_start)
    assert not warns_of_herd_immunity(10**7, drift={"sd": 0.05})


def test_even_a_small_outbreak_is_driven_by_immunity_if_nothing_else_ends_it():
    disease = wk.Disease(walker_infection=wk.Fixed(1), walker_immunity="lifelong")
    keys = HUGE | {"disease": disease, "p_direct": 0.106, "steps": 400}
    infections = np.rint(wk.run(keys)["walker_incidence"].to_numpy() * 10**12)
    _, depletion, is_driven = renewal_of(scenario_of(**keys), infections)
    assert depletion == pytest.approx(0.112, abs=0.001)  # the final size at an R0 of 1.06
    assert is_driven.all()

"""A prior that reaches beyond its key's range counts as the truncated distribution."""

import numpy as np
import pytest
from outbreak import TOWN, between, cases_of, refit
from scipy import stats

import walkers as wk
from walkers.analyses.truncation import _POINTS

CUT = stats.norm(0.02, 0.1)
TRUNCATED = stats.truncnorm(-0.2, 9.8, loc=0.02, scale=0.1)
SIGMAS = 4.5


def fit_to_nothing(priors, **keys):
    """With no reporting, each outbreak has the same likelihood, which is then the evidence.

    Too few simulations for a warm-up all come from the prior.
    """
    keys |= {"reporting": 0, "background": 2, "dispersion": 5, "simulations": 200}
    return refit(priors=priors, observed=cases_of()[:1].assign(cases=14), **keys)


def measured_mass(fit, mass):
    """Check the evidence within its binomial error, and return the mass that it was divided by."""
    ratio = np.exp(fit.attrs["log_evidence"]) / stats.nbinom.pmf(14, 5, 5 / 19)
    assert ratio == pytest.approx(1, abs=SIGMAS * np.sqrt((1 - mass) / mass / 200))
    accepted = np.unique(fit[fit["parameter"].values[0]]).size
    return accepted / 200 / ratio


def test_the_evidence_and_the_stored_prior_are_those_of_the_truncated_distribution():
    with pytest.warns(wk.Notice, match="about 42% of the priors is out of range"):
        fit = fit_to_nothing({"p_node": CUT})
    mass = CUT.cdf(1) - CUT.cdf(0)
    assert measured_mass(fit, mass) == pytest.approx(mass)
    prior = fit["prior"].sel(parameter="p_node")
    np.testing.assert_allclose(prior, TRUNCATED.ppf(fit["quantile"]), atol=1e-9)
    drawn = next(each for each in wk.plot(fit).axes[2].patches if each.get_label() == "prior")
    shares, edges, _ = drawn.get_data()
    assert edges[0] >= 0
    assert shares.sum() == pytest.approx(0.999)


def test_a_key_of_whole_numbers_is_truncated():
    law = stats.norm(2, 4)
    fit = fit_to_nothing({"initial_walkers": law})
    assert fit["prior"].min() == 0
    assert (fit["prior"] == 0).mean() == pytest.approx(1 - law.sf(0.5) / law.sf(-0.5), abs=1e-3)


@pytest.mark.slow
def test_a_limit_on_two_keys_together_is_measured():
    """Two uniform probabilities whose sum is at most 1 each have the density 2 (1 - x)."""
    fit = fit_to_nothing(dict.fromkeys(["movement.home", "movement.stay"], stats.uniform()))
    error = SIGMAS * np.sqrt(0.25 / _POINTS)  # of a random sample, which a Sobol one improves on
    assert measured_mass(fit, 0.5) == pytest.approx(0.5, abs=error)
    shares = stats.beta(1, 2).cdf(fit["prior"].sel(parameter="movement.home"))
    np.testing.assert_allclose(shares, fit["quantile"], atol=error * np.sqrt(2))


def test_a_posterior_against_the_cut_lies_at_the_edge_of_its_prior():
    """The data want all to be susceptible, and 0 is near the median of the prior as given."""
    fit = refit(priors={"initial_immune": stats.norm(0.1, 0.5)}, reporting=0.12, dispersion=50)
    lowest = fit["prior"].sel(parameter="initial_immune").quantile(0.05)
    assert (fit["initial_immune"] < lowest).mean() > 0.15
    assert "initial_immune lies at the lower tail" in fit.attrs["warnings"]


def test_sensitivity_takes_the_truncated_distribution():
    with pytest.warns(wk.Notice, match="about 42% of the priors is out of range"):
        cut = wk.sensitivity(TOWN, priors={"p_node": CUT}, samples=16)
    truncated = wk.sensitivity(TOWN, priors={"p_node": TRUNCATED}, samples=16)
    np.testing.assert_allclose(cut["total_order"], truncated["total_order"])


def test_sensitivity_refuses_keys_that_limit_each_other():
    priors = dict.fromkeys(["movement.home", "movement.stay"], between(0, 0.65))
    with pytest.raises(wk.InputError, match="the priors reach out of range"):
        wk.sensitivity(TOWN, priors=priors, samples=16)

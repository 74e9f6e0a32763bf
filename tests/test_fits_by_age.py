"""Fits with ages: cases and serosurveys by age, a reporting for each, and priors on their keys."""

import json
import shutil
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from outbreak import between
from scipy import special, stats
from support import SIGMAS

import walkers as wk
from walkers.analyses.calibrate.analysis import Calibration
from walkers.analyses.calibrate.report import calibrate_report
from walkers.analyses.counterfactual import Counterfactual
from walkers.analyses.forecast.report import forecast_report
from walkers.scenario.ready import ready_scenario

both_samplers = pytest.mark.parametrize("sampler", ["importance", "filter"])

WEEKS, DISPERSION = 5, 30
SCENARIO = {
    "graph": {"kind": "well-mixed"},
    "disease": {"walker_infection": wk.Fixed(4), "walker_immunity": "lifelong"},
    "ages": {
        "young": {"share": 0.7, "susceptibility": 1.3},
        "Old": {"share": 0.3, "susceptibility": 0.6, "initial_immune": 0.25},
    },
    **{"engine": "counts", "walkers": 10**10, "initial_walkers": 10**7, "p_direct": 4e-11},
    **{"exposure_cv": 0.5, "start_date": "2024-01-07", "steps": 7 * WEEKS, "seed": 1},
}
"""So many walkers leave no chance to speak of, and a sum over a grid then gives the posterior."""
REPORTING = {"young": 2e-7, "Old": 3e-6}
PRIORS = {f"reporting.{age}": between(1e-8, 1e-5, log=True) for age in REPORTING}
OPTIONS = {"dispersion": DISPERSION, "simulations": 3000, "index_cases": 0, "draws": 2000}


@pytest.fixture(scope="module")
def truth():
    return wk.run(SCENARIO, steps=7 * WEEKS + 7).isel(replicate=0)


@pytest.fixture(scope="module")
def weekly(truth):
    """The infections by week and age, with one week more than the data."""
    return np.diff(truth["infections_by_age"].values[::7], axis=0)


@pytest.fixture(scope="module")
def by_age(weekly):
    means = weekly[:WEEKS] * list(REPORTING.values())
    counts = np.random.default_rng(1).negative_binomial(
        DISPERSION, DISPERSION / (DISPERSION + means)
    )
    dates = pd.date_range("2024-01-08", periods=WEEKS, freq="7D").repeat(2)
    return pd.DataFrame({"date": dates, "age": [*REPORTING] * WEEKS, "cases": counts.ravel()})


def fit_to(cases, **keys):
    observed = wk.read_cases(cases, group_column="age") if "age" in cases else cases
    return wk.calibrate(SCENARIO, observed=observed, **OPTIONS | keys)


def log_likelihood(cases, means):
    return stats.nbinom.logpmf(cases, DISPERSION, DISPERSION / (DISPERSION + means))


@pytest.mark.slow
@both_samplers
@pytest.mark.parametrize("is_by_age", [True, False])
def test_a_reporting_for_each_age_against_a_sum_over_a_grid(sampler, is_by_age, by_age, weekly):
    logs = np.log(1e-8) + np.log(1000) * (np.arange(500) + 0.5) / 500
    grid = np.stack(np.meshgrid(logs, logs, indexing="ij"), axis=-1).reshape(-1, 2)
    means, cases = np.exp(grid)[:, None] * weekly[:WEEKS], by_age["cases"].to_numpy().reshape(-1, 2)
    if is_by_age:
        fit, exact = (
            fit_to(by_age, priors=PRIORS, sampler=sampler),
            log_likelihood(cases, means).sum((1, 2)),
        )
    else:
        totals = by_age.groupby("date", as_index=False)["cases"].sum()
        fit = fit_to(totals, priors=PRIORS, sampler=sampler)
        exact = log_likelihood(cases.sum(1), means.sum(2)).sum(1)
    assert "reporting" not in fit
    size, weights = fit.attrs["effective_draws"], special.softmax(exact)
    assert size > 50
    for name, values in zip(PRIORS, grid.T, strict=True):
        sd = (weights @ (values - weights @ values) ** 2) ** 0.5
        assert abs(np.log(fit[name]).mean() - weights @ values) < SIGMAS * sd / size**0.5
    evidence = special.logsumexp(exact) - np.log(exact.size)
    assert abs(fit.attrs["log_evidence"] - evidence) < SIGMAS / size**0.5

    shares = np.transpose([fit[name] for name in PRIORS])[:, None]
    expected = shares * weekly
    expected = expected if is_by_age else expected.sum(axis=2)
    # Each week has millions of infections, so chance changes them by less than a thousandth.
    assert fit["expected"].values == pytest.approx(expected[:, :WEEKS], rel=0.01)
    ahead, mean = wk.forecast(fit, horizon=1)["predicted"].values[:, 0], expected[:, -1]
    error = ((mean + mean**2 / DISPERSION).mean(axis=0) / len(mean)) ** 0.5
    assert np.all(abs((ahead - mean).mean(axis=0)) < SIGMAS * error + 0.01 * mean.mean(axis=0))


@pytest.mark.slow
@both_samplers
@pytest.mark.parametrize("age", ["Old", "young", None])
def test_a_serosurvey_of_one_age_counts_its_own_immune(sampler, age, by_age, truth):
    last, immune = truth.sel(time=7 * WEEKS), {"Old": 0.25, "young": 0, None: 0.3 * 0.25}[age]
    rates = last["infections_by_age"] / last["walkers_by_age"]
    rate = rates.sel(age=age) if age else last["cumulative_infections"]
    share = float(rate) + 0.001 + 0.999 * immune
    survey = {"tested": 100, "positive": 60, "group": age, "includes_immune": True}
    keys = {"reporting": REPORTING, "sampler": sampler, "simulations": 200}
    fit, without = fit_to(by_age, serosurvey=survey, **keys), fit_to(by_age, **keys)
    assert fit["seroprevalence"].values == pytest.approx(share, abs=0.001)
    assert fit["attack_rate_by_age"].mean("draw").values == pytest.approx(rates.values, abs=0.001)
    caption = f"seroprevalence 1, {age} " if age else "seroprevalence 1 "
    assert sum(line.startswith(caption) for line in calibrate_report(fit).lines) == 1
    gain = fit.attrs["log_evidence"] - without.attrs["log_evidence"]
    assert gain == pytest.approx(stats.binom.logpmf(60, 100, share), abs=0.05)


@pytest.mark.slow
def test_priors_on_the_keys_of_an_age_and_on_exposure_find_the_truth(by_age, tmp_path):
    priors = {"ages.Old.susceptibility": between(0.1, 1.5), "exposure_cv": between(0, 1)}
    fit = fit_to(by_age, priors=priors, reporting=REPORTING, simulations=800, index_cases=50)
    for name, true in {"ages.Old.susceptibility": 0.6, "exposure_cv": 0.5}.items():
        assert fit[name].std() < 0.1
        assert abs(fit[name].mean() - true) < SIGMAS * fit[name].std()
    assert "attack rate, Old" in calibrate_report(fit).record["posterior"]
    wk.save_result(fit, tmp_path / "fit.nc")
    xr.testing.assert_equal(wk.forecast(tmp_path / "fit.nc"), wk.forecast(fit))


@both_samplers
def test_a_counterfactual_tells_what_is_averted_in_each_age(sampler, by_age, truth):
    totals = by_age.groupby("date", as_index=False)["cases"].sum()
    fit = fit_to(totals, reporting=REPORTING, sampler=sampler, simulations=200)
    policies = {"old": [wk.Vaccination(start=3, doses=10**9, ages=["Old"])]}
    found = wk.counterfactual(fit, policies=policies, draws=20)
    with_doses = wk.run(SCENARIO, policies=policies)["infections_by_age"].values[0, 0, -1]
    averted = truth["infections_by_age"].sel(time=7 * WEEKS).values - with_doses
    by_age = found["infections_averted_by_age"].sel(policy="old")
    assert by_age.mean("draw").values == pytest.approx(averted, rel=0.01)
    assert np.array_equal(by_age.sum("age"), found["infections_averted"].sel(policy="old"))
    cases = by_age.values @ list(REPORTING.values())
    assert found["cases_averted"].sel(policy="old").values == pytest.approx(cases)
    assert (
        sum(line.split()[:2] == ["old", "Old"] for line in Counterfactual.report(found).lines) == 1
    )


@pytest.mark.slow
def test_a_counterfactual_has_the_deaths_that_each_draws_clock_expects(by_age):
    priors = {"ages.Old.death.mean": between(200, 400)}
    keys = {"ages.Old.death": wk.Exponential(mean=300), "reporting": REPORTING, "simulations": 100}
    fit = fit_to(by_age[::-1], priors=priors, **keys)
    assert fit["group"].values.tolist() == ["young", "Old"]
    policies = {"old": [wk.Vaccination(start=3, doses=10**9, ages=["Old"])]}
    found = wk.counterfactual(fit, policies=policies, draws=9)
    young, old = found["deaths_averted_by_age"].sel(policy="old").values.T
    ratios = -np.expm1(-4 / fit["ages.Old.death.mean"].values[:9])
    assert old == pytest.approx(found["infections_averted_by_age"].values[1, :, 1] * ratios)
    assert not young.any()
    assert found["deaths_averted"].sel(policy="old").values == pytest.approx(old)
    line = next(e for e in Counterfactual.report(found).lines if e.startswith("old "))
    assert f" {np.median(old):,.1f} (" in line
    (ax,) = wk.plot(found, variable="deaths_averted_by_age").axes
    assert [each.get_text() for each in ax.get_yticklabels()] == ["young", "Old"]
    assert [each.get_width() for each in ax.patches] == pytest.approx([0, 0, 0, np.median(old)])
    assert ax.get_xlabel() in [each.get_xlabel() for each in wk.plot(found).axes]


@pytest.mark.slow
def test_individuals_with_home_groups_and_shares_from_a_file_that_changes(tmp_path):
    folder = ready_scenario("whom-to-vaccinate").with_suffix("")
    table = shutil.copy(folder / "zones.csv", tmp_path)
    keys = {"walkers": 2400, "policies": None, "p_direct": 0.06, "graph.node_table": table}
    run = wk.run("whom-to-vaccinate", replicates=1, steps=35, **keys)
    cases = wk.cases(run, 7).rename(columns={"mean": "cases"})[["date", "age", "cases"]]
    survey = {"tested": 9, "positive": 5, "group": "Harbour", "includes_immune": True}
    keys |= {"observed": wk.read_cases(cases, group_column="age"), "groups": True}
    keys |= {"priors": {"reporting.65+": between(0.5, 1)}, "reporting": 1, "serosurvey": survey}
    keys |= {"ages.65+.initial_immune": 0.1, "simulations": 64, "index_cases": 0, "draws": 100}
    fit = wk.calibrate("whom-to-vaccinate", sampler="filter", **keys)
    assert wk.forecast(fit, horizon=1)["group"].values.tolist() == ["0-14", "15-64", "65+"]
    pd.read_csv(table).assign(seniors=5).to_csv(table, index=False)
    with pytest.raises(wk.InputError, match=r"zones.csv has changed .* for ages.65\+.share"):
        wk.forecast(fit)


def test_a_file_keeps_the_case_of_an_age_in_priors_and_reporting(tmp_path, by_age):
    by_age.to_csv(tmp_path / "cases.csv", index=False)
    (file := tmp_path / "a.toml").write_text(
        """[calibrate]
        observed = { file = "cases.csv", group_column = "age" }
        simulations = 100
        index_cases = 0
        [calibrate.priors]
        "ages.Old.Susceptibility" = { from = 0.5, to = 0.7 }
        reporting.Old = { from = 1e-6, to = 1e-5 }
        [calibrate.reporting]
        young = 2e-7"""
    )
    priors = json.loads(wk.calibrate(file, **SCENARIO).attrs["scenario"])["calibrate"]["priors"]
    assert list(priors) == ["ages.Old.susceptibility", "dispersion", "reporting.Old"]


@pytest.mark.parametrize("drop", [True, False])
def test_draws_selected_by_where_have_their_report_and_figure(by_age, drop):
    fit = fit_to(by_age, priors=PRIORS, simulations=100, draws=100)
    is_high = fit["reporting.Old"] > fit["reporting.Old"].median()
    masked, selected = fit.where(is_high, drop=drop), fit.isel(draw=is_high)
    assert Calibration.report(masked).lines == Calibration.report(selected).lines
    for ours, theirs in zip(Calibration.panels(masked), Calibration.panels(selected), strict=True):
        xr.testing.assert_equal(ours.subject["prior"], theirs.subject["prior"])
        xr.testing.assert_equal(ours.subject["predicted"], theirs.subject["predicted"])
    assert wk.plot(masked.sel(group="Old")).axes
    with pytest.raises(wk.InputError, match="has no draws"):
        wk.plot(fit.where(fit["reporting.Old"] > 1, drop=drop))


@pytest.fixture(scope="module")
def small_fit(by_age):
    doses = [wk.Vaccination(start=3, doses=10**9, ages=["Old"])]
    policies = {"none": [], "old": doses, "other": doses}
    return fit_to(by_age, priors=PRIORS, simulations=100, draws=100, policies=policies)


def test_a_forecast_by_age_has_the_quantiles_of_the_total(small_fit):
    found = wk.forecast(small_fit, horizon=2)
    table = wk.hubverse_table(found).set_index(["age_group", "horizon", "output_type_id"])["value"]
    assert table.index.unique("age_group").tolist() == ["young", "Old", "total"]
    totals = np.sort(found["predicted"].sel(horizon=2).sum("group"))
    table = table.sort_index()
    assert table["total", 2][[0.05, 0.5, 0.95]].tolist() == totals[[4, 49, 94]].tolist()
    assert table["Old", 1].tolist() == found["forecast"].sel(group="Old", horizon=1).values.tolist()
    assert wk.hubverse_table(found.sel(quantile=0.5))["output_type_id"].tolist() == [0.5] * 4
    with pytest.warns(wk.Notice, match="Quantiles do not add up"):
        wk.hubverse_table(found.sum("group", keep_attrs=True))
    with warnings.catch_warnings(action="error"):
        wk.hubverse_table(found.sel(group="Old", drop=True))
        wk.hubverse_table(found.sel(group="Old", quantile=0.5, horizon=1).drop_vars("group"))
    last = forecast_report(found).record["forecast"][-1]
    assert (last["group"], last["median"]) == ("total", totals[49])


def test_a_forecast_of_some_ages_has_no_total(by_age):
    fit = fit_to(by_age, priors=PRIORS, simulations=100, draws=100, **{"ages.teens": {"share": 0}})
    assert set(wk.hubverse_table(wk.forecast(fit))["age_group"]) == {"young", "Old"}


def test_a_dotted_key_changes_a_policy_that_a_counterfactual_tries(small_fit):
    changes = {"policies.old.0.efficacy": 0.5, "policies.old.0.doses": 4 * 10**9}
    with pytest.warns(wk.Notice, match="4,000,000,000 doses for about 3,000,000,000 walkers"):
        changed = wk.counterfactual(small_fit, draws=5, **changes)
    doses = wk.Vaccination(start=3, doses=4 * 10**9, efficacy=0.5, ages=["Old"])
    xr.testing.assert_equal(
        changed, wk.counterfactual(small_fit, draws=5, policies={"old": [doses]})
    )


def test_one_variable_of_a_fit_can_be_drawn(small_fit):
    (ax,) = wk.plot(small_fit, variable="attack_rate_by_age").axes
    medians = small_fit["attack_rate_by_age"].median("draw").values
    assert [each.get_width() for each in ax.patches] == pytest.approx(medians)
    assert [e.get_xlabel() for e in wk.plot(small_fit, variable="reporting.Old").axes] == [
        "reporting.Old"
    ]
    with pytest.raises(wk.InputError, match="unknown variable 'observed'; choose from"):
        wk.plot(small_fit, variable="observed")


def test_each_ages_counts_fill_their_own_panel(small_fit):
    young, old, *_ = wk.plot(small_fit).axes
    assert old.get_ylim()[1] > 1.5 * young.get_ylim()[1]


def test_the_report_says_if_the_delay_is_assumed(small_fit, by_age):
    assert any("No delay is given" in each for each in calibrate_report(small_fit).lines)
    fit = fit_to(by_age, priors=PRIORS, simulations=100, draws=100, delay=0)
    assert not any("delay" in each for each in calibrate_report(fit).lines)


def test_cases_by_both_age_and_group_are_refused(by_age):
    both = pd.concat([by_age, by_age[::2].assign(age="North")])
    with pytest.raises(wk.InputError, match=r"both by age \('young'\) and by group \('North'\)"):
        fit_to(both, groups=["North"])


def test_a_single_series_is_of_all_ages_unless_it_bears_the_name_of_one(by_age):
    old, keys = by_age[by_age["age"] == "Old"], OPTIONS | {"simulations": 100}
    keys["priors"] = {"reporting": PRIORS["reporting.Old"]}
    with pytest.warns(wk.Notice, match="fitted to the group 'Old'"):
        fit = wk.calibrate(SCENARIO, observed=wk.read_cases(by_age, where={"age": "Old"}), **keys)
    assert fit["reporting"].median() == pytest.approx(REPORTING["Old"], rel=0.5)
    table = wk.hubverse_table(wk.forecast(fit), location="US")
    assert (set(table["location"]), set(table["age_group"])) == ({"US"}, {"Old"})
    with pytest.warns(wk.Notice, match="fitted to the walkers of all ages together"):
        wk.calibrate(SCENARIO, observed=old.assign(age=">=65"), **keys)


DOSES = [wk.Vaccination(start=500, doses=1, ages=["old"])]
REFUSED = [
    ({"ages": {"young": {"share": 1}, "old": {"share": 1}}}, "unknown age in the data 'Old'; did"),
    ({"ages": {"young": {"share": 1}}, "reporting": {"old": 1}}, "unknown age in the data 'Old'"),
    ({"ages": None}, "the scenario has no groups: set groups or ages"),
    ({"groups": ["Old"]}, "'Old' in the data is both a group and an age"),
    ({"serosurvey": {"tested": 9, "positive": 1, "group": "teens"}}, "unknown age in the data"),
    (
        {"ages.Old.share": 0, "serosurvey": {"tested": 9, "positive": 1, "group": "Old"}},
        "a serosurvey is of the age 'Old', whose share of the walkers is 0",
    ),
    ({"reporting": {"olde": 0.1}}, "unknown group in reporting 'olde'"),
    ({"reporting": {"Old": 2}}, "reporting.Old must be"),
    ({"reporting": {"Old": 0.1}, "priors": PRIORS}, "reporting.Old has both a value and a prior"),
    ({"reporting": 0.1, "priors": PRIORS}, "reporting has no effect, since each group has its own"),
    ({"priors": {"reporting.Old": between(0, 2)}}, "reporting.Old: must lie between 0 and 1"),
    ({"priors": {"dispersion.Old": between(1, 2)}}, "only reporting can go by group"),
    ({"priors": {"ages.Olde.stay": between(0, 1)}}, "unknown age 'Olde'"),
    ({"reporting": {"n/a": 0.1}}, "a result file cannot hold the name 'reporting.n/a'"),
    ({"policies": {"none": [], "later": DOSES}}, "policy 'later': unknown age 'old'"),
]


@pytest.mark.parametrize(("keys", "message"), REFUSED)
def test_bad_input_is_refused_before_any_work(keys, message, by_age):
    with pytest.raises(wk.InputError, match=message):
        fit_to(by_age, progress=lambda share: share and pytest.fail("it began"), **keys)

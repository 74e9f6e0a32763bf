import numpy as np
import pytest
import xarray as xr
from support import assert_share, load_scenario

import meanfield as mf
import walkers as wk

RATES = {"beta_w": 0.6, "beta_n": 0.3}
SHARES = ["infected_walkers", "infected_nodes"]


def generated(disease, t_end, **options):
    curve = mf.solve(disease, t_end=t_end, method="quadrature", **RATES | options)
    return curve.isel(time=slice(None, None, 20))


def rates_of(fit):
    return {name: getattr(fit, name).value for name in RATES}


def test_known_rates_come_back_from_the_levels(disease):
    fit = wk.fit_rates(generated(disease.without_death(), 300), disease)
    assert rates_of(fit) == pytest.approx(RATES, 1e-5)
    assert fit.rm == (pytest.approx(mf.rm(disease, **RATES), 1e-5), None, None)
    assert 30 < fit.fitted_from <= 150


@pytest.mark.slow
@pytest.mark.parametrize("case", ["deaths", "short", "fat", "fading"])
def test_known_rates_come_back_from_a_curve_that_never_settles(disease, case):
    rates = {"beta_w": 0.02, "beta_n": 0.2} if case == "fading" else RATES
    if case == "fat":
        fat = wk.MittagLeffler(alpha=0.6, rate=0.2)
        disease = wk.Disease(walker_infection=fat, node_infection=wk.Fixed(4))
    curve = generated(disease, 8 if case == "short" else 80, **rates)
    assert rates_of(wk.fit_rates(curve, disease, fit="curve")) == pytest.approx(rates, 1e-4)


def noisy(curve, replicates, seed):
    """Each replicate is off by its own amount, as well as at each time."""
    rng, shape = np.random.default_rng(seed), (replicates, curve.sizes["time"])
    factors = {
        name: (
            ("replicate", "time"),
            rng.normal(1, 0.01, shape) + rng.normal(0, 0.01, (replicates, 1)),
        )
        for name in SHARES
    }
    run = curve[SHARES] * xr.Dataset(factors)
    run.loc[{"time": 0}] = curve[SHARES].sel(time=0)
    return run


@pytest.mark.slow
@pytest.mark.parametrize(("fit", "t_end", "trials"), [("endemic", 200, 60), ("curve", 15, 20)])
def test_the_intervals_are_as_wide_as_the_scatter(disease, fit, t_end, trials):
    disease = disease.without_death()
    curve = generated(disease, t_end)
    fits = [wk.fit_rates(noisy(curve, 20, seed), disease, fit=fit) for seed in range(trials)]
    value, low, high = np.array([each.beta_w for each in fits]).T
    assert_share(np.mean((low < 0.6) & (high > 0.6)), 0.95, trials)
    half_width_in_sds = np.mean(high - low) / 2 / value.std(ddof=1)
    # 2.09 is the 97.5% quantile of Student's t for 20 replicates.
    assert 2.09 / half_width_in_sds == pytest.approx(1, abs=4.5 / np.sqrt(2 * trials))


def test_replicates_that_died_out_are_counted_and_left_out(graph, disease):
    options = {"walkers": 40, "steps": 400, "initial_nodes": 1, "replicates": 40, "seed": 1}
    run = wk.simulate(graph, disease.without_death(), **options)
    lasting = (run["infected_walkers"][:, -1] > 0).to_numpy()
    fit = wk.fit_rates(run, disease)
    assert (fit.replicates_used, fit.replicates_died_out) == (lasting.sum(), (~lasting).sum())
    assert 5 < fit.replicates_died_out < 35
    assert fit.r0 == wk.fit_rates(run.isel(replicate=lasting), disease).r0


SHARP = wk.Disease(walker_infection=wk.Fixed(3), node_infection=wk.Fixed(4))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"p_walker": 0.05, "p_node": 0.05}, "no endemic state: every outbreak died out"),
        ({"steps": 20}, "too short to settle: .* need 28 or more"),
        (
            {"steps": 35, "p_node": 0.3, "p_walker": 0.3, "initial_nodes": 2, "replicates": 400},
            "too short to settle: .* still rise",
        ),
        ({"walkers": 30_000, "reinfect_nodes_at_once": True}, "infected nodes is at 1"),
        ({"p_walker": 0}, "no walker was ever infected"),
        ({"fit": "curve", "initial_walkers": 9, "p_node": 0}, "does not fix beta_w"),
        ({"fit": "curves"}, "did you mean 'curve'"),
        ({"dt": 5}, "too coarse .* Use dt = 0.05"),
    ],
)
def test_a_fit_is_refused_with_the_reason(graph, options, message):
    usual = {"walkers": 200, "steps": 100, "replicates": 10, "seed": 1}
    with pytest.raises(wk.InputError, match=message):
        wk.compare(graph, SHARP, **usual | options)


def test_the_luckiest_of_fading_outbreaks_are_not_fitted_alone():
    disease = wk.Disease(walker_infection=wk.Fixed(8), node_infection=wk.Fixed(15))
    options = {"walkers": 1000, "steps": 100, "p_walker": 0.012, "p_node": 0.5, "seed": 1}
    run = wk.simulate(wk.erdos_renyi(1000, 0.1, seed=1), disease, replicates=200, **options)
    fit = wk.fit_rates(run, disease, fit="curve")
    assert 100 < fit.replicates_died_out < fit.replicates_used == 200
    value, low, high = fit.r0
    assert value == pytest.approx(0.012 * 0.5 * 8 * 15, abs=4.5 * (high - low) / 4)


def test_a_whole_curve_needs_its_start_and_its_dead(disease):
    curve = generated(disease, 20)
    for run, clocks, message in [
        (curve[SHARES], disease, "must hold dead_walkers"),
        (curve.sel(time=slice(5, None)), disease, "must start at time 0"),
        (curve, disease.without_death(), "has no death clock"),
    ]:
        with pytest.raises(wk.InputError, match=message):
            wk.fit_rates(run, clocks, fit="curve")


def test_what_is_no_run_is_neither_summarized_nor_saved(sparse_case, tmp_path):
    _, result = sparse_case
    with pytest.raises(wk.InputError, match="not over source, mortality, time"):
        wk.summarize(result)
    for wrong, message in (result["r0"], "must be an xarray Dataset"), (result[["r0"]], "use .nc"):
        with pytest.raises(wk.InputError, match=message):
            wk.save_result(wrong, tmp_path / "out.csv")
    assert not list(tmp_path.iterdir())


def test_a_curve_that_cannot_be_fitted_is_refused(disease):
    curve = generated(disease, 100)
    fat = wk.Disease(
        walker_infection=wk.MittagLeffler(alpha=0.5, rate=1), node_infection=wk.Fixed(1)
    )
    fading = generated(disease.without_death(), 200, beta_w=0.06)
    for run, clocks, message in [
        (curve, disease, "walkers die in this run"),
        (curve[SHARES], fat, "mean length is infinite"),
        (fading, disease, "no endemic state: infected walkers still fall"),
        (curve[SHARES[:1]], disease, "must hold infected_nodes"),
        (curve * 100, disease, "shares from 0 to 1"),
        (curve.isel(time=[0, 1, 5]), disease, "rise evenly"),
    ]:
        with pytest.raises(wk.InputError, match=message):
            wk.fit_rates(run, clocks)


@pytest.fixture(scope="module")
def sparse_case(graph, disease):
    options = {"walkers": 40, "steps": 300, "initial_nodes": 3, "replicates": 12, "seed": 3}
    return options, wk.compare(graph, disease, samples=5000, **options)


def test_the_walkers_curves_start_at_their_first_infection(graph, disease, sparse_case):
    options, result = sparse_case
    lasting = wk.simulate(graph, disease.without_death(), **options)["infected_walkers"][:, -1] > 0
    run = wk.simulate(graph, disease, **options).isel(replicate=lasting.to_numpy())
    starts = (run["infected_walkers"] > 0).argmax("time").to_numpy()
    assert len(set(starts)) > 1
    assert result.sizes["time"] == 301 - starts.max()
    for name in run:
        rows = zip(run[name].to_numpy(), starts, strict=True)
        expected = np.mean([row[start:][: result.sizes["time"]] for row, start in rows], axis=0)
        assert result[name].sel(source="walkers", mortality="with").to_numpy() == pytest.approx(
            expected
        )


def test_the_mean_field_has_the_fitted_rates_and_the_runs_seed(disease, sparse_case):
    _, result = sparse_case
    rates = {name: result[name].item() for name in RATES}
    for mortality, clocks in ("without", disease.without_death()), ("with", disease):
        curve = mf.solve(clocks, **rates, t_end=result["time"][-1].item(), samples=5000, seed=3)
        both = result.sel(mortality=mortality)
        for name in curve:
            assert both[name].sel(source="mean-field").to_numpy() == pytest.approx(
                curve[name][::20]
            )
        gap = np.diff(both["infected_nodes"][:2], axis=0)
        errors = both.sel(compartment="infected_nodes")
        assert errors["rms_error"] == pytest.approx(np.sqrt(np.mean(gap**2)))
        assert errors["largest_error"] == pytest.approx(abs(gap).max())


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["nc", "csv"])
def test_a_comparison_and_a_mean_field_are_stored_whole(sparse_case, disease, ending, tmp_path):
    odd = sparse_case[1].assign(r0=np.inf, r0_interval=("bound", [np.nan, np.nan]))
    for result in odd, odd.sel(source="walkers"), mf.solve(disease, **RATES, t_end=3, samples=1000):
        wk.save_result(result, tmp_path / f"out.{ending}")
        xr.testing.assert_identical(wk.load_result(tmp_path / f"out.{ending}"), result)


def test_a_comparison_holds_the_scenario_that_makes_it_again(sparse_case):
    _, result = sparse_case
    again = wk.run(result)
    xr.testing.assert_identical(again, result)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("figure", "at_once", "r0", "rm", "last_digit"),
    [
        (8, False, 62, 60, 1),
        (9, False, 76, 76, 1),
        (9, True, 172, 172, 1),
        (10, False, 62, 62, 1),
        (11, False, 34, 33, 1),
        (12, False, 3.4, 3.2, 0.1),
        (13, False, 6.4, 5.9, 0.1),
    ],
)
def test_the_reproduction_numbers_of_the_papers_cases(figure, at_once, r0, rm, last_digit):
    """The cases are those of Granger et al. (2024), but the values are not the paper's.

    They come from the independent calculation that `test_reference.py` describes, whose endemic
    levels were put into the paper's Eq. 32.
    """
    changes = [f"reinfect_nodes_at_once={at_once}", "method=quadrature"]
    result = load_scenario(
        f"granger-fig{figure}", changes=[*changes, "compare=true", "prediction=false"]
    ).compute_here()
    # The reference is rounded, and the mean of about as many runs as ours.
    our_error = np.diff(result["r0_interval"]).item() / 4.2
    tolerance = last_digit / 2 + 4.5 * np.sqrt(2) * our_error
    assert (result["r0"], result["rm"]) == pytest.approx((r0, rm), abs=tolerance)

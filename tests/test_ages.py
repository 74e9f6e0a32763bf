"""Ages and unequal exposure: the final size and R0 of the theory, doses by age, and the outputs."""

import itertools
import json
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize
from support import SIGMAS, assert_frequencies, setup_of
from typer.testing import CliRunner

import walkers as wk
from walkers.cli.main import app
from walkers.engine import schedule
from walkers.engine.exposure import exposure_levels
from walkers.engine.simulate import engine_for
from walkers.runtime.threads import Stopped
from walkers.scenario.fingerprint import Fingerprints

both_engines = pytest.mark.parametrize(
    "engine", [pytest.param("individuals", marks=pytest.mark.slow), "counts"]
)

DAYS = 4
SIR = wk.Disease(walker_infection=wk.Fixed(DAYS), walker_immunity="lifelong")
AGES = {
    "0-14": {"share": 0.2, "susceptibility": 1.5, "infectiousness": 1.2},
    "15-64": {"share": 0.5},
    "65+": {"share": 0.3, "susceptibility": 0.5, "infectiousness": 0.7},
}
SHARES, SUSCEPTIBILITY, INFECTIOUSNESS = (
    np.array([each.get(name, 1) for each in AGES.values()])
    for name in ("share", "susceptibility", "infectiousness")
)
SMALL = {"walkers": 2400, "steps": 60, "replicates": 4, "policies.young first.0.doses": 400}
SMALL |= {"policies.old first.0.doses": 400, "p_direct": 0.06}


def on_one_site(r, walkers, **keys):
    p_direct = -math.expm1(-r / walkers / DAYS)
    keys = {"graph": {"kind": "well-mixed"}, "disease": SIR, "ages": AGES, "seed": 1} | keys
    return {"walkers": walkers, "p_direct": p_direct, "steps": 1} | keys


def final_sizes(r, escape, weighted_escape):
    """Return each age's attack rate, given the mean of exp(-t e), and of e times that."""

    def excess(force):
        return (
            r * SHARES * INFECTIOUSNESS @ (1 - weighted_escape(SUSCEPTIBILITY * force)) / force - 1
        )

    return 1 - escape(SUSCEPTIBILITY * optimize.brentq(excess, 1e-7, 1e4))


def final_sizes_of_gamma(r, cv):
    if not (v := cv**2):
        return final_sizes(r, *[lambda t: np.exp(-t)] * 2)
    return final_sizes(r, lambda t: (1 + v * t) ** (-1 / v), lambda t: (1 + v * t) ** (-1 / v - 1))


@pytest.mark.parametrize("cv", [0.01, 0.1, 0.11, 0.6, 0.61, 1.1, 1.5, 1.51, 2, 3, 5, 10])
def test_the_levels_of_exposure_keep_the_moments_and_the_final_size(cv):
    levels, shares = exposure_levels(cv)
    assert levels.min() > 0
    moments = [shares.sum(), shares @ levels, shares @ (levels - 1) ** 2]
    assert moments == pytest.approx([1, 1, cv**2], rel=1e-7)
    escapes = [lambda t, w=w: np.exp(-np.outer(t, levels)) @ w for w in (shares, shares * levels)]
    for r0 in np.geomspace(1.05, 100, 30):
        r = r0 / (1 + cv**2) / np.sum(SHARES * SUSCEPTIBILITY * INFECTIOUSNESS)
        assert final_sizes(r, *escapes) == pytest.approx(final_sizes_of_gamma(r, cv), abs=0.003)


@pytest.mark.slow
@pytest.mark.parametrize(("engine", "walkers"), [("individuals", 100_000), ("counts", 10**9)])
@pytest.mark.parametrize(("r", "cv"), [(1.8, 0), (1.5, 0.5), (1.2, 1), (3, 2)])
def test_the_final_size_equation(engine, walkers, r, cv):
    keys = on_one_site(r, walkers, exposure_cv=cv, initial_walkers=40, steps=300, replicates=8)
    last = wk.run(keys, engine=engine).isel(time=-1)
    assert not last["infected_walkers"].any()
    rates = last["infections_by_age"] / last["walkers_by_age"]
    # The levels may be off by 0.003, and the initial infections add 0.001 at most.
    allowed = 0.004 + SIGMAS * rates.std("replicate", ddof=1) / 8**0.5
    assert (abs(rates.mean("replicate") - final_sizes_of_gamma(r, cv)) < allowed).all()


def assert_r0(found, expected):
    low, high = found["r0_interval"].values
    error = (high - low) / 2 / 1.96
    assert error < 0.02 * expected
    assert abs(found["r0"] - expected) < SIGMAS * error


@pytest.mark.slow
@pytest.mark.parametrize(("engine", "walkers"), [("individuals", 4000), ("counts", 10**8)])
@pytest.mark.parametrize("cv", [0, 1])
def test_r0_is_that_of_a_typical_infected_walker(engine, walkers, cv):
    ages = AGES | {"15-64": AGES["15-64"] | {"initial_immune": 0.9}}  # which R0 sets aside
    keys = on_one_site(1.5, walkers, exposure_cv=cv, ages=ages, engine=engine)
    found = wk.measure_r0(keys, index_cases=10_000 if engine == "individuals" else 10**6)
    assert_r0(found, 1.5 * (1 + cv**2) * np.sum(SHARES * SUSCEPTIBILITY * INFECTIOUSNESS))


@both_engines
def test_index_cases_live_where_the_susceptible_do(engine):
    """Nobody leaves home, and each node has one age, so R0 is a mean over the two nodes."""
    ages = {"a": {"share": [1, 0], "susceptibility": 3}, "b": {"share": [0, 1]}}
    keys = {"graph": wk.as_graph(np.eye(2), loops=True), "movement": "commute", "ages": ages}
    keys = on_one_site(2, 2000, engine=engine, **keys)
    assert_r0(wk.measure_r0(keys, index_cases=4000), 3 / 4 * 3 + 1 / 4 * 1)


@both_engines
@pytest.mark.parametrize("p_walker", [0.5, 1])
def test_a_likely_bite_infects_the_most_exposed_only_once(engine, p_walker):
    """With so many walkers and sites, an index case hardly meets anyone twice."""
    disease = replace(SIR, node_infection=wk.Fixed(1))
    keys = {"graph": {"kind": "well-mixed"}, "disease": disease, "ages": AGES, "exposure_cv": 2}
    keys |= {"walkers": 10**6, "sites": 200_000, "p_walker": p_walker, "p_node": 0.05}
    found = wk.measure_r0(keys, steps=1, engine=engine, seed=1, index_cases=40_000)
    # The mean of exp(-t e) over the exposure is (1 + 4 t)^(-1/4).
    caught = SUSCEPTIBILITY * (-math.log1p(-p_walker) if p_walker < 1 else np.inf)
    passed = INFECTIOUSNESS * -math.log1p(-0.05)
    escapes = [(1 + 4 * t) ** -0.25 for t in (caught, passed, caught + passed)]
    assert_r0(found, 5 * DAYS * SHARES @ (1 - escapes[0] - escapes[1] + escapes[2]))


def test_the_probabilities_at_nodes_where_nobody_lives_do_not_change_r0():
    disease = replace(SIR, node_infection=wk.Fixed(1))
    keys = {"graph": wk.as_graph(np.eye(9), loops=True), "disease": disease, "exposure_cv": 2}
    keys |= {"walkers": 10**6, "sites": 200_000, "placement": np.eye(9)[4], "p_node": 0.05}
    keys |= {"p_walker": np.eye(9)[4], "engine": "counts", "movement": "commute"}
    found = wk.measure_r0(keys, steps=1, seed=1, index_cases=40_000)
    assert_r0(found, 5 * DAYS * (1 - (1 - 4 * math.log1p(-0.05)) ** -0.25))


@both_engines
@pytest.mark.parametrize("campaigns", [1, 60])
def test_doses_for_all_after_doses_by_age_go_to_any_who_have_had_none(engine, campaigns):
    """All that no dose protects are infected by imports."""
    doses = [wk.Vaccination(start=0, doses=200, ages=["65+"])]
    doses += [wk.Vaccination(start=0, doses=60 // campaigns)] * campaigns
    keys = on_one_site(0, 1000, imports=1000, replicates=50, policies={"both": doses})
    run = wk.run(keys, engine=engine).squeeze("policy")
    undosed = run["walkers_by_age"].values - [0, 0, 200]
    given = undosed - run["infections_by_age"].values[:, -1]
    assert (given.sum(axis=1) == 60).all()
    assert_frequencies(given.sum(axis=0), undosed.mean(axis=0) / 800)


@both_engines
def test_later_doses_by_age_change_nothing_before_them(engine):
    early = wk.Vaccination(start=1, doses=300, batch=50, efficacy=0.7)
    late = wk.Vaccination(start=12, doses=100, ages=["65+"])
    keys = on_one_site(3, 1000, initial_walkers=20, steps=30, replicates=3, engine=engine)
    run = wk.run(keys, policies={"early": [early], "both": [early, late]})["susceptible_walkers"]
    alone, both = run.values
    assert np.array_equal(alone[:, :13], both[:, :13])
    assert not np.array_equal(alone[:, 13], both[:, 13])


@both_engines
def test_ages_are_drawn_by_the_shares_at_home(engine):
    graph = wk.as_graph(np.ones((3, 3)), loops=True)
    ages = {"a": {"share": [1, 30, 0]}, "b": {"share": {0: 3, 1: 10, 2: 0}}, "c": {"share": 0}}
    keys = on_one_site(0, 40_000, graph=graph, movement="commute", placement=[1, 3, 0], ages=ages)
    run = wk.run(keys, engine=engine)
    assert_frequencies(run["walkers_by_age"][0], [1 / 16 + 9 / 16, 3 / 16 + 3 / 16, 0])


@both_engines
def test_doses_go_to_the_ages_in_order_and_the_rest_are_not_used(engine):
    """All that no dose protects are infected by imports in the last step."""
    doses = {"start": 0, "ages": ["65+", "0-14"]}
    policies = {str(n): [wk.Vaccination(doses=n, **doses)] for n in (200, 400, 900)}
    policies["then all"] = [wk.Vaccination(doses=200, **doses), wk.Vaccination(start=0, doses=800)]
    with pytest.warns(wk.Notice, match="'900': there are 900 doses for about 500 walkers of age"):
        run = wk.run(on_one_site(0, 1000, imports=1000, policies=policies), engine=engine)
    young, _, old = (walkers := run["walkers_by_age"].values[0, 0]).tolist()
    protected = walkers - run["infections_by_age"].values[:, 0, -1]
    expected = [[0, 0, 200], [400 - old, 0, old], [young, 0, old], walkers.tolist()]
    assert protected.tolist() == expected


@pytest.mark.slow
def test_ages_without_factors_change_no_bit():
    keys = {"walkers": 2400, "replicates": 2, "steps": 60, "policies.vaccination.0.doses": 999}
    found = wk.run("flu-town", ages={"a": {"share": 1}, "b": {"share": 2}}, **keys)
    xr.testing.assert_equal(found.drop_dims("age"), wk.run("flu-town", exposure_cv=0, **keys))


def test_a_walker_takes_one_more_byte():
    def bytes_of(**keys):
        engine = engine_for(
            setup_of(wk.well_mixed(), SIR, walkers=64_000, steps=9, p_direct=1, **keys)
        )
        return sum(each.nbytes for each in engine.arrays_of_members(engine.start(0)).values())

    assert bytes_of(ages=AGES, exposure_cv=1) - bytes_of() == 64_000 + 8 * len(AGES)


@pytest.mark.slow
def test_threads_that_share_a_step_give_the_same_bits(monkeypatch):
    keys = {"replicates": 1, "steps": 50, "groups": True, "ages.65+.stay": 0.5}
    expected = wk.run("whom-to-vaccinate", threads=1, **keys)
    monkeypatch.setattr(schedule, "_LEAST_WORK_PER_THREAD", 100)
    xr.testing.assert_identical(wk.run("whom-to-vaccinate", threads=3, **keys), expected)


@both_engines
def test_equal_bits_on_threads_after_a_stop_and_from_the_file(engine, monkeypatch, tmp_path):
    keys = SMALL | {"engine": engine, "replicates": 1, "policies.young first.0.batch": 10}
    expected, shares = wk.run("whom-to-vaccinate", threads=2, **keys), []
    monkeypatch.setattr(schedule, "_WORK_PER_CALL", 10_000 if engine == "individuals" else 10**5)

    def stop_in_the_first_campaign(share):
        shares.append(share)
        if sum(shares) > 0.37:
            raise Stopped

    keys |= {"file": tmp_path / "a.nc", "threads": 1}
    with pytest.raises(Stopped):
        wk.run("whom-to-vaccinate", progress=stop_in_the_first_campaign, **keys)
    with pytest.warns(wk.Notice, match="resuming from a checkpoint"):
        xr.testing.assert_identical(wk.run("whom-to-vaccinate", **keys), expected)
    xr.testing.assert_equal(wk.run(tmp_path / "a.nc"), expected)


def test_saved_work_is_not_taken_for_ages_in_another_order():
    assert Fingerprints().of({"ages": AGES}) != Fingerprints().of(
        {"ages": dict(reversed(AGES.items()))}
    )


@pytest.fixture(scope="module")
def town():
    return wk.run("whom-to-vaccinate", groups=True, **SMALL)


@pytest.mark.slow
def test_the_ages_add_up_to_all_walkers(town):
    assert town["age"].values.tolist() == ["0-14", "15-64", "65+"]
    assert (town["walkers_by_age"].sum("age") == 2400).all()
    for count, share in ("infections", "cumulative_infections"), ("deaths", "dead_walkers"):
        for split in "age", "group":
            found = town[f"{count}_by_{split}"].sum(split)
            assert np.array_equal(found, np.rint(2400 * town[share]))
    assert town["deaths_by_age"].sel(age="65+").any()
    assert not town["deaths_by_age"].sel(age="0-14").any()


@pytest.mark.slow
def test_the_summary_has_what_each_policy_averts_in_each_age(town):
    found, last = wk.summarize_ages(town), town.isel(time=-1).sel(age="65+")
    for count in "infections", "deaths":
        none, _, old_first = last[f"{count}_by_age"].values
        averted = getattr(found["old first"]["65+"], f"{count}_averted")
        assert averted.value == pytest.approx((none - old_first).mean())
        assert getattr(found["none"]["65+"], f"{count}_averted") is None
    assert wk.summarize_ages(town.sel(policy="none")) == found["none"]
    kept = wk.run("whom-to-vaccinate", keep="summary", **SMALL)
    assert wk.summarize_ages(kept) == found
    assert len(wk.plot(kept).axes) == 9


def test_the_young_first_averts_more_infections_and_the_old_first_more_deaths():
    young, old = list(wk.summarize(wk.run("whom-to-vaccinate", engine="counts")).values())[1:]
    assert young.infections_averted.low > old.infections_averted.high
    assert young.deaths_averted.high < old.deaths_averted.low


@pytest.mark.slow
def test_cases_by_age(town):
    without_groups = town.drop_dims("group")
    for count in "infections", "deaths":
        table = wk.cases(town, count=count, by_age=True)
        pd.testing.assert_frame_equal(wk.cases(without_groups, count=count), table)
        totals = table.groupby(["policy", "age"], sort=False)["mean"].sum()
        expected = town[f"{count}_by_age"].isel(time=-1).mean("replicate")
        assert totals.values == pytest.approx(expected.values.ravel())
    assert "age" not in wk.cases(town)
    assert "age" not in wk.cases(without_groups, by_group=False)
    assert "age" not in wk.cases(without_groups, by_age=False)
    assert set(wk.cases(town.sel(age="65+"), by_age=True)["age"]) == {"65+"}
    with pytest.raises(wk.InputError, match="no ages to count by"):
        wk.cases(town.drop_dims("age"), by_age=True)


@pytest.mark.slow
def test_the_bars_are_the_means_by_age(town):
    (ax,) = wk.plot(town, variable="deaths_by_age").axes
    expected = town["deaths_by_age"].isel(time=-1).mean("replicate").values.ravel()
    assert [each.get_width() for each in ax.patches] == pytest.approx(expected)
    labels = [ax.get_xlabel() for ax in wk.plot(town.sel(policy="none").drop_dims("group")).axes]
    assert {"attack rate, by age", "deaths, by age"} <= set(labels)


@pytest.mark.slow
def test_the_commands_tell_of_each_age(town, tmp_path):
    wk.save_result(town, file := tmp_path / "town.nc")

    def printed(command, *more):
        return CliRunner().invoke(app, [command, str(file), *more], catch_exceptions=False).stdout

    deaths = wk.summarize_ages(town)["old first"]["65+"].deaths.value
    assert (
        json.loads(printed("run", "--json"))["policies"]["old first"]["ages"]["65+"]["deaths"][
            "value"
        ]
        == deaths
    )
    (line,) = (e for e in printed("run").splitlines() if e.split()[:3] == ["old", "first", "65+"])
    assert f" {deaths:.1f}" in line
    assert {each["age"] for each in json.loads(printed("cases", "--by-age", "--json"))} == set(AGES)


def test_a_sweep_over_the_keys_of_ages_and_exposure():
    keys = on_one_site(2, 1000, initial_walkers=9, steps=40, replicates=2, engine="counts")
    grid = wk.sweep(keys, {"exposure_cv": [0, 2], "ages.65+.susceptibility": [0, 0.5]})
    assert not grid["infections_by_age"].sel({"age": "65+", "ages.65+.susceptibility": 0}).any()
    point = grid.sel({"exposure_cv": 2, "ages.65+.susceptibility": 0.5}, drop=True)
    alone = wk.run(keys, exposure_cv=2)
    assert np.array_equal(point["infections_by_age"], alone["infections_by_age"])
    assert wk.summarize_ages(point) == wk.summarize_ages(alone)


def test_a_point_of_a_sweep_over_walkers_has_its_summary_and_figure():
    keys = on_one_site(2, 1000, initial_walkers=9, steps=40, replicates=2, engine="counts")
    point = wk.sweep(keys, {"walkers": [500, 1000]}).sel(walkers=1000)
    assert wk.summarize_ages(point) == wk.summarize_ages(wk.run(keys))
    assert wk.summarize(point.drop_attrs()) == wk.summarize(point)
    assert "attack rate, by age" in [each.get_xlabel() for each in wk.plot(point).axes]


def test_bars_by_policy_keep_the_ages_apart_and_many_labels_fit():
    ages = {f"{5 * n}-{5 * n + 4}": {"share": n + 1} for n in range(21)}
    keys = on_one_site(2, 10**5, ages=ages, engine="counts", policies={"a": [], "b": []})
    figure = wk.plot(run := wk.run(keys), variable="walkers_by_age")
    figure.draw_without_rendering()
    (ax,) = figure.axes
    widths = [each.get_width() for each in ax.patches]
    assert widths == run["walkers_by_age"].values.ravel().tolist()
    boxes = [each.get_window_extent() for each in ax.get_yticklabels()]
    assert all(upper.y0 > lower.y1 for upper, lower in itertools.pairwise(boxes))


def sweep_record(*arguments):
    given = ["sweep", "whom-to-vaccinate", "--set", "engine=counts", "--set", "replicates=3"]
    text, record = (CliRunner().invoke(app, [*given, *arguments, *e]) for e in ([], ["--json"]))
    return text.stdout, json.loads(record.stdout)


@pytest.mark.parametrize("keep", ["replicates", "summary"])
def test_a_sweeps_report_has_each_points_summary_by_age(keep):
    text, record = sweep_record("--vary", "walkers=20000,0,30000", "--set", f"keep={keep}")
    run = wk.run("whom-to-vaccinate", engine="counts", replicates=3, walkers=30000)
    expected = wk.summarize_ages(run)
    assert len(record["ages"]) == 2 * 3 * 3
    for row in record["ages"][9:]:
        assert row.pop("walkers") == 30000
        summary = expected[row.pop("policy")][row.pop("age")]._asdict()
        del summary["walkers"]
        assert row == pytest.approx({name: each and each.value for name, each in summary.items()})
    deaths = 30000 * wk.summarize(run)["old first"].deaths_averted.value
    assert text.splitlines()[-5].split()[3::5] == ["total", f"{deaths:.4g}"]
    assert text.endswith("Averted is the difference from 'none'.\n")


def test_a_sweep_by_age_over_start_dates_tells_of_outbreaks_that_go_on():
    text, record = sweep_record("--vary", "start_date=2025-10-26,2025-11-02", "--set", "steps=30")
    assert [each["start_date"] for each in record["ages"][::9]] == ["2025-10-26", "2025-11-02"]
    assert "date" not in text.split()
    assert "may only be delayed" in text


def test_a_point_of_a_sweep_is_summarized_and_counted_as_its_own_run():
    keys = on_one_site(2, 1000, initial_walkers=9, steps=40, replicates=2, engine="counts")
    doses = [wk.Vaccination(start=0, doses=200)]
    policies = [{"none": [], "doses": doses}, {"first": doses, "second": []}]
    grid = wk.sweep(keys, {"policies": policies, "ages": [AGES, "none", {}]})
    point, alone = grid.isel(policies=1, ages=0), wk.run(keys, policies=policies[1])
    assert wk.summarize(point) == wk.summarize(alone)
    assert wk.summarize_ages(point) == wk.summarize_ages(alone)
    alike = wk.run(keys, policies=policies[1], ages=None)
    pd.testing.assert_frame_equal(wk.cases(grid.isel(policies=1, ages=1)), wk.cases(alike))
    for function in wk.summarize, wk.summarize_ages, wk.cases:
        with pytest.raises(wk.InputError, match="this point of the sweep failed: ages must name"):
            function(grid.isel(policies=0, ages=2))


def test_incidence_by_age_says_if_it_is_a_weekly_mean():
    keys = on_one_site(2, 1000, initial_walkers=9, start_date="2025-01-05", engine="counts")
    for steps, label in (60, "incidence\n"), (120, "incidence, weekly mean\n"):
        figure = wk.plot(wk.run(keys, steps=steps), variable="infections_by_age")
        assert figure.axes[1].get_ylabel().startswith(label)


def test_a_sweep_over_whole_policies_has_no_common_baseline():
    text, record = sweep_record("--vary", "policies={a=[],b=[]},{c=[],b=[]}")
    assert [each["policy"] for each in record["ages"][::3]] == ["a", "b", "b", "c"]
    assert "verted" not in text


@pytest.mark.parametrize("death", ["", ",death={kind='fixed',duration=1}"])
def test_a_sweep_over_one_whole_age_shows_its_deaths(death):
    ages = "--set", "ages={a={share=1},b={share=1}}", "--set", "policies=none"
    text, record = sweep_record(*ages, "--vary", f"ages.b={{share=2}},{{share=1{death}}}")
    assert (record["ages"][-1]["deaths"] > 0) == bool(death)
    assert {"final_dead", "deaths"} <= set(text.split())


def test_ages_named_by_numbers_and_a_point_without_ages():
    keys = on_one_site(
        0, 100, ages={0: {"share": 1}, 65: {"share": 1}}, imports=100, engine="counts"
    )
    run = wk.run(keys, **{"ages.65.initial_immune": 1})
    assert run["infections_by_age"][0, -1].values.tolist() == [run["walkers_by_age"][0, 0], 0]
    with pytest.warns(wk.Notice, match="left out 1 point.* that have no ages"):
        wk.cases(wk.sweep(keys, {"ages": [AGES, "none"]}))


def test_names_keep_their_case_and_their_dots(tmp_path):
    (file := tmp_path / "a.toml").write_text(
        """walkers = 100
        steps = 1
        p_direct = 1
        imports = 100
        engine = "counts"
        graph = { kind = "well-mixed" }
        disease.walker_infection = { kind = "fixed", duration = 1 }
        policies.A = [{ kind = "vaccination", start = 0, doses = 10, ages = "Old" }]
        [Ages]
        "0.5-4" = { Share = 1 }
        Old = { share = 1 }"""
    )
    run = wk.run(file, **{"ages.0.5-4.initial_immune": 1})
    assert run["age"].values.tolist() == ["0.5-4", "Old"]
    assert run["infections_by_age"].values[0, 0, -1].tolist() == [
        0,
        run["walkers_by_age"][0, 0, 1] - 10,
    ]


ZERO_AT_A_NODE = {"a": {"share": [0] + [1] * 11}, "b": {"share": [0, 0] + [1] * 10}}
REFUSED = [
    ({"ages.65+.share": -1}, r"age '65\+': share must be .*, not -1"),
    ({"ages.65+.share": [-1] + [1] * 11}, r"age '65\+': share must be 0 or more, but is not at "),
    ({"ages": {"a": {"share": 0}, "b": {"share": 0}}}, "the shares of the ages add up to 0$"),
    ({"ages": ZERO_AT_A_NODE, "policies": None}, "add up to 0 at .*, where walkers live"),
    (
        {"ages.65+.share": "senior"},
        r"age '65\+': share: unknown .*'senior'; did you mean 'seniors'",
    ),
    ({"ages.65+.share": None}, r"age '65\+': the key 'share' is missing"),
    ({"ages.65.share": 1}, r"unknown age '65'; did you mean '65\+'"),
    ({"ages.65+.suscept": 2}, "did you mean 'susceptibility'"),
    ({"ages.65+.infectiousness": -1}, "infectiousness must be from 0 to"),
    ({"ages.65+.death": "lifelong"}, "only walker_immunity can be lifelong"),
    ({"ages": {"a": 0.3}}, "age 'a': must be a table such as { share = 0.2 }"),
    ({"ages": {}}, "ages must name one or more age groups"),
    ({"ages": ["young", "old"]}, "ages must be a table or dict, not list"),
    ({"ages": pd.Series({"young": 1, "old": 2})}, "ages must be a table or dict, not Series"),
    ({"ages": {1: {"share": 1}, "1": {"share": 1}}}, "two groups with the name '1'"),
    ({"ages": {n: {"share": 1} for n in range(22)}, "policies": None}, "can be 21 together with"),
    ({"exposure_cv": -1}, "exposure_cv must be from 0 to 10, not -1"),
    (
        {"policies.old first.0.ages": ["66+"]},
        r"'old first': unknown age '66\+'; did you mean '65\+'",
    ),
    ({"policies.old first.0.ages": ["65+", "65+"]}, "more than once"),
    ({"policies.old first.0.ages": []}, "must list one or more"),
    ({"ages": None}, "the vaccination is by age, but the scenario has no ages"),
    ({"movement": {"home": 0.6}, "ages.65+.stay": 0.5}, r"age '65\+': .* add up to 1.1"),
    (
        {"engine": "counts", "ages.65+.stay": 0.5},
        r"cannot follow ages.65\+.stay together with sites",
    ),
]


@pytest.mark.parametrize(("keys", "message"), REFUSED)
def test_bad_input_is_refused_before_any_work(keys, message):
    with pytest.raises(wk.InputError, match=message):
        wk.run(
            "whom-to-vaccinate", progress=lambda share: share and pytest.fail("it began"), **keys
        )


@pytest.mark.parametrize("analysis", ["predict", "compare"])
@pytest.mark.parametrize("keys", [{"ages": AGES}, {"exposure_cv": 1}])
def test_the_theory_refuses_them_by_name(analysis, keys):
    with pytest.raises(wk.InputError, match=f"{analysis} cannot honour {next(iter(keys))}"):
        wk.run("granger-fig9", analysis=analysis, **keys)


def test_factors_on_a_probability_of_1_get_a_notice():
    keys = {"engine": "counts", "movement": "commute", "steps": 1, "replicates": 1}
    with pytest.warns(wk.Notice, match="p_walker is 1, so susceptibility and exposure_cv cannot"):
        wk.run("granger-fig9", ages=AGES, exposure_cv=1, p_node=0.5, **keys)


def test_contact_models_have_no_ages():
    with pytest.raises(wk.InputError, match="SIS and SIR have no ages"):
        wk.run("broekaert-sir", policies={"a": [wk.Vaccination(start=0, doses=1, ages=["65+"])]})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"ages.65+.share": 0.2}, "give both in one unit"),
        (
            {"disease.death": wk.Fixed(1), "ages.0-14.death": wk.Fixed(9)},
            "disease.death has no effect, since every age has its own",
        ),
    ],
)
def test_a_likely_mistake_gets_a_notice(keys, message):
    with pytest.warns(wk.Notice, match=message):
        wk.run("whom-to-vaccinate", engine="counts", policies=None, steps=1, **keys)

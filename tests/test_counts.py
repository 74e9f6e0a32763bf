"""Counts have the distribution of individuals, at any size, and can be paused and copied."""

import warnings

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats
from support import FALSE_ALARM, SIGMAS, assert_frequencies, assert_same_mean, python, setup_of
from test_direct import reed_frost
from test_pause import assert_same_arrays, everything_in

import walkers as wk
from walkers.engine.simulate import engine_for

FLOWS = wk.as_graph(np.array([[6.0, 3, 1], [1, 8, 1], [0, 2, 8]]), loops=True)
FEWER_TRIPS = wk.as_graph(np.array([[6.0, 1, 0], [0, 8, 0], [0, 1, 8]]), loops=True)
CLOCK = wk.Gamma(mean=3, shape=2)
VECTORS = {"node_infection": wk.Gamma(mean=4, shape=3), "node_latency": wk.Exponential(mean=2)}
WANING = {"walker_immunity": wk.Gamma(mean=7, shape=1.5), "death": wk.Exponential(mean=15)}
TOWN = {"graph": FLOWS, "movement": wk.Commute(), "placement": [3, 2, 1], "walkers": 300}
TOWN |= {"steps": 40, "groups": ["a", "b", "a"], "by_node": True, "seed": 1}
DOSES = [
    wk.Vaccination(start=6, doses=150, batch=30, lag=3, efficacy=0.7),
    wk.Vaccination(start=9, doses=60, efficacy=0.9),
]
SPRAYING = wk.VectorControl(start=8, duration=15, factor=0.2, nodes=[1])

AGES = {
    "young": {"share": [5, 1, 2], "susceptibility": 2, "infectiousness": 1.5},
    "adult": {"share": 3, "initial_immune": 0.4},
    "old": {"share": [0, 4, 1], "infectiousness": 0.4, "death": wk.Exponential(mean=5)},
}
DOSES_BY_AGE = [
    wk.Vaccination(start=2, doses=150, batch=30, lag=3, efficacy=0.7, ages=["old", "young"]),
    wk.Vaccination(start=5, doses=60, batch=30, efficacy=0.9),
]


def disease_with(**clocks):
    return wk.Disease(**{"walker_infection": CLOCK} | clocks)


SCENARIOS = {
    "the paper's model on one node": {
        "graph": {"kind": "well-mixed"},
        "disease": disease_with(node_infection=wk.Fixed(5), death=wk.Gamma(mean=8, shape=2)),
        **{"walkers": 60, "sites": 80, "initial_nodes": 2, "p_walker": 0.3, "p_node": 0.3},
        **{"steps": 40, "seed": 1, "reinfect_nodes_at_once": True, "movement": wk.Walk(jump=0.3)},
    },
    "vectors at many sites, with doses and spraying": TOWN
    | {"disease": disease_with(**VECTORS, walker_latency=CLOCK, walker_immunity="lifelong")}
    | {"sites": [30, 20, 5], "initial_nodes": 3, "p_walker": [0.1, 0.2, 0.05], "p_node": 0.2}
    | {"policies": {"both": [*DOSES, SPRAYING]}, "initial_immune": 0.2},
    "both routes and imports, with one site to a node": TOWN
    | {"disease": disease_with(**VECTORS, **WANING), "movement": wk.Commute(stay=0.4)}
    | {"initial_nodes": [2], "p_walker": 0.01, "p_node": [0.05, 0.0, 0.2], "p_direct": 0.003}
    | {"imports": 0.1, "season": [1, 0.3, 0.7], "record_every": 3},
    "direct, with doses while immunity wanes": TOWN
    | {"disease": disease_with(**WANING, walker_latency=wk.Exponential(mean=2))}
    | {"initial_walkers": 3, "p_direct": [0.02, 0.01, 0.0], "initial_immune": 0.1}
    | {"policies": {"doses": DOSES}, "movement": wk.Commute(stay=0.3)},
    "direct, with doses and no immunity, under confinement": TOWN
    | {"disease": disease_with(), "initial_walkers": 1, "p_direct": 0.01, "imports": 0.05}
    | {"policies": {"both": [*DOSES, wk.Confinement(start=2, duration=9, graph=FEWER_TRIPS)]}},
    "direct, at many sites": TOWN
    | {"disease": disease_with(walker_immunity="lifelong"), "walkers_per_site": 4}
    | {"initial_walkers": 2, "p_direct": 0.15},
    "ages and exposure with vectors, and doses by age": TOWN
    | {"disease": disease_with(**VECTORS, walker_immunity="lifelong"), "sites": [30, 20, 5]}
    | {"initial_nodes": 3, "p_walker": [0.1, 0.3, 0.05], "p_node": [0.2, 1, 0.1]}
    | {"ages": AGES, "exposure_cv": 1.2, "policies": {"both": [*DOSES_BY_AGE, SPRAYING]}},
    "ages that stay home, with doses by age while immunity wanes, under confinement": TOWN
    | {"disease": disease_with(**WANING), "initial_walkers": 3, "p_direct": [0.02, 0.01, 0.002]}
    | {"movement": wk.Commute(stay=0.2), "ages": AGES | {"adult": {"share": 3, "stay": 0.9}}}
    | {"policies": {"p": [*DOSES_BY_AGE, wk.Confinement(start=2, duration=9, graph=FEWER_TRIPS)]}},
    "ages and exposure, direct at many sites, with doses for all": TOWN
    | {"disease": disease_with(walker_immunity="lifelong"), "walkers_per_site": 4}
    | {"initial_walkers": 4, "p_direct": 0.15, "ages": AGES, "exposure_cv": 0.6}
    | {"policies": {"doses": DOSES}},
    "a large town, in which counts are not looked up one by one": TOWN
    | {"disease": disease_with(**VECTORS, **WANING, walker_latency=CLOCK), "walkers": 20_000}
    | {"walkers_per_site": 3, "initial_walkers": 600, "initial_nodes": 500, "steps": 16}
    | {"p_walker": 0.5, "p_node": 0.4, "replicates": 600}
    | {"policies": {"doses": [wk.Vaccination(start=6, doses=9000, batch=3000, efficacy=0.6)]}},
}


def run(scenario, **keys):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", wk.Notice)
        return wk.run(scenario, **{"engine": "counts"} | keys)


def samples_in(result):
    """Yield a name and the replicates' values, for each variable at a few times."""
    few = result.isel(time=np.linspace(0, result.sizes["time"] - 1, 6).astype(int)).fillna(99)
    for name, values in few.data_vars.items():
        if "replicate" in values.dims:
            by_run = (
                values.transpose("replicate", ...).to_numpy().reshape(few.sizes["replicate"], -1)
            )
            yield from ((f"{name}[{n}]", each) for n, each in enumerate(by_run.T))


@pytest.mark.slow
@pytest.mark.parametrize("name", SCENARIOS)
def test_counts_have_the_mean_the_spread_and_the_extinctions_of_individuals(name):
    scenario = {"replicates": 6000} | SCENARIOS[name]
    counts, individuals = run(scenario), run(scenario, engine="individuals")
    assert counts.sizes == individuals.sizes
    assert list(counts.variables) == list(individuals.variables)
    scores = {}
    for (label, one), (_, other) in zip(samples_in(counts), samples_in(individuals), strict=True):
        spreads = [(each - each.mean()) ** 2 for each in (one, other)]
        for kind, (a, b) in {"mean": (one, other), "variance": spreads}.items():
            error = ((a.var() + b.var()) / a.size) ** 0.5
            scores[f"{kind} of {label}"] = abs(a.mean() - b.mean()) / (error + 1e-12)
    limit = stats.norm.isf(FALSE_ALARM / 2 / len(scores))  # Bonferroni's correction
    assert {label: score for label, score in scores.items() if score > limit} == {}
    last = (
        each["cumulative_infections"].isel(time=-1).to_numpy() for each in (counts, individuals)
    )
    minor = [[np.sum(each < 0.05), np.sum(each >= 0.05)] for each in last]
    assert stats.fisher_exact(minor).pvalue > FALSE_ALARM


@pytest.mark.parametrize("p", [0.05, 0.15, 0.4])
def test_final_sizes_are_those_of_reed_and_frost(p):
    disease = wk.Disease(walker_infection=wk.Fixed(1), walker_immunity="lifelong")
    keys = {"walkers": 10, "initial_walkers": 1, "steps": 10, "record_every": 10, "seed": 1}
    found = wk.simulate(
        wk.well_mixed(), disease, p_direct=p, replicates=200_000, engine="counts", **keys
    )
    sizes = np.rint(10 * found["cumulative_infections"][:, -1]).astype(int)
    assert_frequencies(np.bincount(sizes, minlength=10), reed_frost(9, 1, p))


@pytest.mark.parametrize("sites", [1, 8 * 10**9])
def test_the_final_size_equation_holds_for_the_worlds_population(sites):
    walkers, initial, r0, days, runs = 8 * 10**9, 10**6, 2.5, 4, 30
    keys = {"graph": {"kind": "well-mixed"}, "walkers": walkers, "initial_walkers": initial}
    keys |= {"disease": wk.Disease(walker_infection=wk.Fixed(days), walker_immunity="lifelong")}
    keys |= {"sites": sites, "p_direct": -sites * np.expm1(-r0 / walkers / days), "seed": 1}
    found = run(keys, steps=200, replicates=runs, by_node=True, groups=True)
    seeded = initial / walkers
    expected = optimize.brentq(lambda z: (1 - seeded) * -np.expm1(-r0 * (z + seeded)) - z, 0.1, 1)
    rates = found["cumulative_infections"][:, -1]
    assert abs(rates.mean() - expected) < SIGMAS * rates.std(ddof=1) / runs**0.5
    for tally in found["resident_infections_by_node"], found["infections_by_group"][:, -1]:
        np.testing.assert_array_equal(tally[:, 0], np.rint(rates * walkers))
    np.testing.assert_array_equal(
        np.rint(found["immune_walkers"][:, -1] * walkers), initial + tally[:, 0]
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", SCENARIOS)
def test_neither_threads_nor_a_later_end_nor_tallies_change_a_run(name):
    scenario = SCENARIOS[name] | {"replicates": 40, "record_every": 1}
    whole = run(scenario, threads=1)
    xr.testing.assert_identical(run(scenario, threads=2), whole)
    short = run(scenario, steps=11, by_node=False, groups=None)
    curves = [name for name in short if "time" in short[name].dims]
    xr.testing.assert_equal(short[curves], whole[curves].sel(time=short["time"]))


def test_policies_share_their_past_exactly():
    scenario = SCENARIOS["both routes and imports, with one site to a node"]
    policies = {
        "none": [],
        "doses": [wk.Vaccination(start=12, doses=200)],
        "spraying": [wk.VectorControl(start=12, duration=20, factor=0.1)],
        "confined": [wk.Confinement(start=12, duration=20, graph=FEWER_TRIPS)],
    }
    curves = run(scenario, policies=policies, replicates=50, record_every=1)["infected_walkers"]
    same = curves == curves.sel(policy="none")
    assert same.sel(time=slice(12)).all()
    assert not same.all(["time", "replicate"])[1:].any()


def engine_of(name):
    keys = SCENARIOS[name] | {"engine": "counts"}
    return engine_for(setup_of(keys.pop("graph"), keys.pop("disease"), **keys))


@pytest.mark.slow
@settings(max_examples=40)
@given(st.sampled_from(list(SCENARIOS)), st.integers(-1, 40))
def test_a_copy_with_the_same_noise_has_the_originals_bits(name, pause):
    engine = engine_of(name)
    original, copy, unpaused = engine.start(3), engine.start(8), engine.start(3)
    engine.advance(copy, until=40, noise=5)  # nothing of this may be left
    engine.advance(original, until=pause)
    engine.copy(original, into=copy)
    for each in original, copy, unpaused:
        engine.advance(each, until=40)
    for each in original, copy:
        assert_same_arrays(everything_in(engine, each), everything_in(engine, unpaused))


@pytest.mark.slow
def test_copies_with_fresh_noise_have_the_distribution_of_ordinary_runs():
    engine = engine_of("direct, with doses while immunity wanes")
    copy, ordinary, copied = engine.start(0), [], []
    for identity in range(2000):
        engine.advance(original := engine.start(identity), until=8)
        engine.copy(original, into=copy)
        ordinary.append(engine.advance(original, until=40).infections.sum())
        copied.append(engine.advance(copy, until=40, noise=10**6 + identity).infections.sum())
    assert ordinary != copied
    assert_same_mean(ordinary, copied)


@pytest.mark.slow
def test_a_run_of_individuals_imports_nothing_of_the_counts():
    code = "import sys, walkers; walkers.run('granger-fig9', replicates=1); print(*sys.modules)"
    modules = python("-c", code).stdout.split()
    assert "walkers.engine.individuals" in modules
    assert [each for each in modules if each.startswith("walkers.engine.counts")] == []

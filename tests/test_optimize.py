import itertools

import numpy as np
import pytest
import xarray as xr

import walkers as wk

GRAPH = wk.barabasi_albert(60, 3, seed=1)
RUN = {"beta": 1.5, "delta": 0.4, "steps": 24, "dt": 0.4, "initial_nodes": 2, "seed": 1}
PRICES = {"health": 0.2, "load": 100, "social": 2, "vaccine": 0.7}
DOSES = {"doses": 10, "batch": 2, "order": "degree"}
RANGES = {
    "confinement": {"start": [0, 11], "duration": [1, 12], "max_contacts": [1, 6]},
    "vaccination": {"start": [2, 9], **DOSES},
}


def priced(run):
    controls = PRICES["social"] * run["social_cost"] + PRICES["vaccine"] * run["vaccine_cost"]
    harm = PRICES["health"] * run["health_cost"] + PRICES["load"] * run["infection_load"]
    return controls.to_numpy(), harm.to_numpy()


@pytest.fixture(scope="module")
def every_policy():
    ranges = range(12), range(1, 13), range(1, 7)
    confinements = [
        [wk.Confinement(start=start, duration=duration, max_contacts=most)]
        for most, start, duration in itertools.product(ranges[2], *ranges[:2])
    ]
    campaigns = [[wk.Vaccination(start=start, **DOSES)] for start in range(2, 10)]
    pairs = itertools.product([[], *confinements], [[], *campaigns])
    return priced(wk.sir(GRAPH, policies={str(n): a + b for n, (a, b) in enumerate(pairs)}, **RUN))


@pytest.mark.slow
@pytest.mark.parametrize("budget", [None, 0, 5, 12, 25, 1000])
def test_the_search_finds_the_best_of_all_policies(every_policy, budget):
    controls, harm = every_policy
    front = wk.optimize(GRAPH, model="sir", prices=PRICES, budget=budget, **RANGES, **RUN)
    best = front.isel(policy=front["best"])
    if budget is None:
        assert best["total_cost"] == pytest.approx((controls + harm).min())
        assert 0 < front["best"] < front["policy"][-1]
    else:
        assert best["control_cost"] <= budget
        assert best["harm"] == pytest.approx(harm[controls <= budget].min())
    assert front.attrs["policies_tried"] < controls.size / 4


@pytest.mark.slow
def test_the_front_is_what_its_policies_give(tmp_path):
    options = RUN | {"replicates": 2, "redraw_graph": True}
    front = wk.optimize(
        GRAPH,
        model="sis",
        prices=PRICES,
        vaccination=DOSES | {"start": 3},
        confinement={},
        **options,
    )
    assert (np.diff(front["control_cost"]) > 0).all()
    assert (np.diff(front["harm"]) < 0).all()
    assert wk.policy_of(front, 0) == []
    policies = {str(n): wk.policy_of(front, n) for n in range(front.sizes["policy"])}
    controls, harm = priced(wk.sis(GRAPH, policies=policies, **options).mean("replicate"))
    assert front["control_cost"].to_numpy() == pytest.approx(controls)
    assert front["harm"].to_numpy() == pytest.approx(harm)
    for name in "out.nc", "out.csv":
        wk.save_result(front, tmp_path / name)
        xr.testing.assert_identical(wk.load_result(tmp_path / name), front)


@pytest.mark.filterwarnings("error::walkers.Notice")
def test_the_best_policy_is_found_in_a_front_that_was_sorted_or_cut():
    doses = {"doses": np.int64(10), "start": [np.int64(2), 9]}
    options = {"confinement": {"connect": None, "remove": 0.5, "start": 0}, "vaccination": doses}
    front = wk.optimize(GRAPH, model="sir", prices={"vaccine": 0, "social": 3}, **options, **RUN)
    best = wk.policy_of(front)
    assert best[-1].doses == 10
    assert (
        wk.policy_of(front.sortby("harm")) == wk.policy_of(front.sel(policy=front["best"])) == best
    )
    with pytest.raises(wk.InputError, match="has no policy"):
        wk.policy_of(front.drop_sel(policy=front["best"].item()))


def test_a_front_holds_the_scenario_that_makes_it_again():
    sparse = {"graph": wk.erdos_renyi(60, 0.01, seed=1), "start": 0}
    front = wk.optimize(GRAPH, model="sir", confinement=sparse, budget=30, **RUN)
    xr.testing.assert_identical(wk.run(front, analysis="optimize"), front)
    assert wk.policy_of(front, graph=sparse["graph"])[0].graph is sparse["graph"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"confinement": {"start": [0, 24]}}, "start 24 is outside the run"),
        ({"confinement": {"start": "2024-01-01"}}, "start must be in steps"),
        ({"confinement": {"start": [9, 3]}}, r"must be \[low, high\]"),
        ({"confinement": {"remove": [0, 2]}}, "from 0 to 1"),
        ({"confinement": {"connect": [0, 2]}}, "needs a whole partially sorted graph"),
        ({"confinement": {"durations": 3}}, "did you mean 'duration'"),
        ({"vaccination": {"start": 3}}, "'doses' is missing"),
        ({"vaccination": {"doses": [1, 9]}}, "doses must be a whole number"),
        ({"prices": {"helth": 1}}, "did you mean 'health'"),
        ({"prices": {"health": 0}}, "no intervention is worth its cost"),
        ({"budget": -1}, "budget must be"),
        ({"policies": {}}, "takes no policies"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(wk.InputError, match=message):
        wk.optimize(GRAPH, model="sir", **RUN | options)

import json

import contact_twin as twin
import networkx as nx
import numpy as np
import pytest
import xarray as xr
from contact_twin import states_of
from support import assert_frequencies

import walkers as wk
from walkers.graphs.subgraphs import with_degrees_capped, without_a_share

USUAL = {"beta": 1.5, "delta": 0.2, "steps": 40, "dt": 0.1, "seed": 1}
SORTED = {"nodes": 200, "skew": 3, "seed": 5}


def with_controls(graph, *controls, **options):
    return wk.sir(graph, policies={"it": controls}, **USUAL | options).sel(policy="it")


def test_a_lower_connect_is_the_nested_graph_with_the_original_degrees():
    graph, nested = (wk.partially_sorted(connect=each, **SORTED) for each in (20, 8))
    control = wk.Confinement(start=10, duration=15, connect=8)
    run = with_controls(graph, control, initial_nodes=[0, 50], by_node=True)
    options = {key: USUAL[key] for key in ("beta", "delta", "steps", "dt")}
    windows = [(10, 15, nested.to_scipy().toarray())]
    expected = twin.integrate(
        graph.to_scipy().toarray(), [0, 50], model="sir", windows=windows, **options
    )
    assert states_of(run) == pytest.approx(expected, abs=1e-14)
    assert run["social_cost"] == pytest.approx((20 - 8) * 15 * 0.1)


def test_a_confined_graph_is_matched_by_its_labels():
    graph, confined = nx.cycle_graph("abcd"), nx.Graph([("d", "c"), ("b", "a")])
    run = with_controls(
        graph,
        wk.Confinement(start=0, duration=40, graph=confined),
        initial_nodes=["a"],
        by_node=True,
    )
    assert (run["infection_load_by_node"] > 0).to_numpy().tolist() == [True, True, False, False]
    assert run["social_cost"] == pytest.approx(1 * 4)


@pytest.mark.parametrize("directed", [False, True])
def test_thinned_graphs(directed):
    matrix = np.random.default_rng(1).random((40, 40)) * (1 - np.eye(40))
    graph = wk.as_graph(matrix if directed else matrix + matrix.T)
    draws = np.random.default_rng(2).random(graph.edges)
    thinner = [without_a_share(graph, share, draws) for share in (0, 0.25, 0.5, 1)]
    assert [each.edges / graph.edges for each in thinner] == [1, 0.75, 0.5, 0]
    capped = with_degrees_capped(graph, 5, draws)
    assert capped.degrees.max() == 5
    assert (capped.degrees < 5).sum() <= 5  # two nodes with room are linked
    for outer, inner in (thinner[1], thinner[2]), (graph, capped):
        outer, inner = outer.to_scipy().toarray(), inner.to_scipy().toarray()
        assert (inner == np.where(inner, outer, 0)).all()


def test_overlapping_confinements_cost_the_contacts_that_are_lost(graph):
    third = wk.Confinement(start=0, duration=20, remove=1 / 3)
    everything = wk.Confinement(start=10, duration=100, max_contacts=0)
    with pytest.warns(wk.Notice, match="the run ends before the confinement does"):
        run = with_controls(graph, third, everything)
    assert run["social_cost"] == pytest.approx(graph.degrees.mean() * (1 / 3 * 1 + 3))
    assert (run["susceptible"][10:] == run["susceptible"][10]).all()


def test_a_confinement_that_removes_nothing_adds_no_cost():
    graph, lower = wk.partially_sorted(connect=20, **SORTED), {"start": 0, "duration": 40}
    run = with_controls(
        graph, wk.Confinement(connect=8, **lower), wk.Confinement(remove=0, **lower)
    )
    assert wk.summarize(run)["it"]["social_cost"].value == pytest.approx(12 * 4)


def doses_of(graph, *campaigns, **options):
    """The step in which each node is vaccinated, or -1, and the efficacy that it gets."""
    with pytest.warns(wk.Notice):
        run = with_controls(graph, *campaigns, initial_nodes=0, by_node=True, **options)
    removed = run["removed_by_node"]
    assert (run["vaccine_cost"] == (removed.isel(time=-1) > 0).sum("node")).all()
    return (removed > 0).argmax("time").to_numpy() - 1, np.sqrt(removed.isel(time=-1).to_numpy())


def test_doses_come_in_batches_until_they_run_out(graph):
    steps, _ = doses_of(graph, wk.Vaccination(start=3, doses=25, batch=10, lag=6))
    assert dict(zip(*np.unique(steps, return_counts=True), strict=True)) == {
        -1: 275,
        3: 10,
        9: 10,
        15: 5,
    }
    cut_short, _ = doses_of(graph, wk.Vaccination(start=30, doses=25, batch=10, lag=6))
    assert (cut_short >= 0).sum() == 20


def test_two_campaigns_never_share_a_node_and_hubs_come_first(graph):
    hubs = wk.Vaccination(start=0, doses=100, batch=10, lag=2, order="degree", efficacy=0.5)
    anyone = wk.Vaccination(start=1, doses=200, batch=20, lag=2, efficacy=0.9)
    steps, efficacies = doses_of(graph, hubs, anyone)
    assert efficacies == pytest.approx(np.where(steps % 2, 0.9, 0.5))
    assert steps.min() == 0
    for step in range(0, 20, 2):
        assert graph.degrees[steps == step].min() >= graph.degrees[steps > step].max()


def test_each_node_is_as_likely_to_get_a_dose():
    steps, _ = doses_of(
        wk.barabasi_albert(8, 2, seed=1), wk.Vaccination(start=0, doses=1), replicates=400, steps=1
    )
    assert_frequencies((steps == 0).sum(axis=0), np.ones(8))


def test_policies_are_equal_until_a_control_starts(graph):
    policies = {
        "none": [],
        "confined": [wk.Confinement(start=20, duration=5, max_contacts=2)],
        "vaccinated": [wk.Vaccination(start=20, doses=50)],
    }
    rates = {"beta": wk.Lognormal(mean=1, sd=0.3), "replicates": 3, "redraw_graph": True}
    infected = wk.sis(graph, policies=policies, **USUAL | rates)["infected"].to_numpy()
    assert (infected[1:, :, :21] == infected[0, :, :21]).all()
    assert (infected[1:, :, 21] < infected[0, :, 21]).all()


@pytest.mark.parametrize("majority", [0.5, 0.28, 1])
def test_capacity(graph, majority):
    production = nx.gnm_random_graph(300, 130, seed=1)
    shuffled = nx.Graph()
    shuffled.add_nodes_from(reversed(range(300)))
    shuffled.add_edges_from(production.edges)
    run = wk.sir(graph, **USUAL, production=shuffled, theta=0.4, majority=majority, by_node=True)
    active = run["infected_by_node"].to_numpy() < 0.4
    shares = np.array(
        [active[:, list(unit)].mean(axis=1) for unit in nx.connected_components(production)]
    )
    assert run["units"] == len(shares)
    assert (run["cumulative_capacity"] == active.sum(axis=1)).all()
    assert (run["majority_capacity"] == (shares >= majority).sum(axis=0)).all()
    assert (run["fragility_capacity"] == (shares == 1).sum(axis=0)).all()
    assert len(set(run["majority_capacity"].to_numpy())) > 10


@pytest.mark.parametrize("ending", ["nc", "csv"])
def test_a_result_is_stored_whole_and_runs_again(ending, tmp_path):
    graph = wk.partially_sorted(connect=20, **SORTED)
    own = wk.Confinement(start=1, duration=9, graph=wk.erdos_renyi(200, 0.01))
    run = wk.sis(
        graph,
        **USUAL | {"beta": wk.Gamma(mean=1, shape=9), "delta": np.full(200, 0.3), "seed": None},
        policies={"NA": [], "1": [own, wk.Vaccination(start=0, doses=9, batch=2, order="degree")]},
        production=wk.erdos_renyi(200, 0.01),
        by_node=[7, 3],
        replicates=2,
        redraw_graph=True,
    )
    wk.save_result(run, tmp_path / f"out.{ending}")
    loaded = wk.load_result(tmp_path / f"out.{ending}")
    xr.testing.assert_identical(loaded, run)
    xr.testing.assert_identical(wk.run(json.loads(loaded.attrs["scenario"])), run)


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        (
            wk.Confinement,
            {"start": 40, "duration": 1, "remove": 1},
            "'it': .* step 40, outside the run",
        ),
        (wk.Confinement, {"start": -1, "duration": 1, "remove": 1}, "start must be at least 0"),
        (wk.Confinement, {"start": 0, "duration": 0, "remove": 1}, "duration must be at least 1"),
        (wk.Confinement, {"start": 0, "duration": 1}, "takes one of .* given none"),
        (wk.Confinement, {"start": 0, "duration": 1, "remove": 30}, "from 0 to 1"),
        (wk.Confinement, {"start": 0, "duration": 1, "connect": 21}, "above the graph's own 20"),
        (wk.Confinement, {"start": 0, "duration": 1, "graph": np.zeros((9, 9))}, "same nodes"),
        (wk.Confinement, {"start": 0, "duration": 1, "graph": 1 - np.eye(200)}, "must be sparser"),
        (wk.Vaccination, {"start": 99, "doses": 1}, "outside the run"),
        (wk.Vaccination, {"start": 0, "doses": 201}, "201 doses, but only 200 nodes"),
        (wk.Vaccination, {"start": 0, "doses": 9, "lag": 3}, "lag needs a batch"),
        (wk.Vaccination, {"start": 0, "doses": 9, "order": "degrees"}, "did you mean 'degree'"),
        (list, {}, "is no Confinement, Vaccination"),
    ],
)
def test_bad_controls(kind, keys, message):
    with pytest.raises(wk.InputError, match=message):
        with_controls(wk.partially_sorted(connect=20, **SORTED), kind(**keys))


def test_connect_is_refused_on_other_graphs(graph):
    with pytest.raises(wk.InputError, match="needs a whole partially sorted graph"):
        with_controls(graph, wk.Confinement(start=0, duration=1, connect=5))

import json
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
import xarray as xr
from support import SIGMAS, arguments_of

import walkers as wk
from meanfield.core import machine
from walkers.prediction.chain import NEW, chain_of
from walkers.prediction.course import course_of
from walkers.prediction.spectrum import spectrum_of

pytestmark = pytest.mark.filterwarnings("ignore::walkers.Notice")

INFECTED = ["infected_walkers", "infected_nodes"]
FIXED = wk.Disease(walker_infection=wk.Fixed(3), node_infection=wk.Fixed(4))
both_methods = pytest.mark.parametrize("method", ["node", "degree"])


def errors(graph, disease, method, replicates=200, **keys):
    """The RMS for infected walkers and nodes."""
    mean = wk.simulate(graph, disease, replicates=replicates, seed=1, **keys).mean("replicate")
    gap = wk.predict(graph, disease, method=method, **keys)[INFECTED] - mean[INFECTED]
    return ((gap**2).mean() ** 0.5).to_dataarray().to_numpy()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("figure", "method", "most"),
    [(11, "node", 0.01), (11, "degree", 0.01), (9, "node", 0.02), (10, "node", 0.03)],
)
def test_the_papers_cases(figure, method, most):
    case = arguments_of(f"granger-fig{figure}")
    keys = {
        "walkers": case["walkers"],
        "steps": case["steps"],
        "initial_nodes": range(0, 1000, 100),
    }
    assert errors(case["graph"], case["disease"], method, **keys).max() <= most


def weighted(directed):
    graph = nx.gnp_random_graph(400, 0.3, seed=1, directed=directed)
    for source, target, values in graph.edges(data=True):
        values["weight"] = (1 + target % 9) ** 2 * (1 + source % 9)
    return graph


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "graph", "keys"),
    [
        ("degree", weighted(False), {"p_walker": 0.3, "p_node": 0.5}),
        ("node", weighted(False), {"p_walker": 0.3, "p_node": 0.5}),
        ("node", weighted(True), {"initial_walkers": 100}),
        ("node", weighted(True), {"reinfect_nodes_at_once": True, "initial_nodes": 99}),
        ("degree", weighted(False), {"reinfect_nodes_at_once": True, "initial_walkers": 100}),
    ],
)
def test_on_a_dense_graph_every_argument_is_followed(disease, method, graph, keys):
    keys = {"walkers": 2000, "steps": 60} | {"initial_nodes": 40} | keys
    assert errors(graph, disease, method, **keys).max() <= 0.01  # as on Fig. 11


def test_the_first_step_is_exact_by_node():
    graph = nx.DiGraph([(0, 1, {"weight": 3}), (0, 2, {"weight": 1}), (1, 2), (3, 0)])
    first = wk.predict(graph, FIXED, walkers=7, steps=1, initial_nodes=[2], p_walker=0.5).isel(
        time=1
    )
    assert first["infected_walkers"] == pytest.approx(0.5 * (1 / 4 + 1 + 1) / 4)


def test_the_course_is_that_of_simulated_infections(disease):
    walkers = 100_000
    keys = {"walkers": walkers, "initial_walkers": walkers, "p_node": 0, "steps": 60, "seed": 1}
    run, course = (
        wk.simulate(nx.cycle_graph(3), disease, **keys),
        course_of(disease.walker_clocks, 60),
    )
    for name, chances in zip(
        ("infected_walkers", "walker_recoveries", "dead_walkers"),
        (course.infected, course.recovered, course.dead),
        strict=True,
    ):
        gaps = run[name][0, : chances.size] - chances
        assert (
            abs(gaps) <= SIGMAS * np.sqrt(chances * (1 - chances) / walkers) + 2 / walkers
        ).all()


@both_methods
def test_on_a_regular_graph_r0_is_the_plain_product(method):
    disease = wk.Disease(
        walker_infection=wk.Fixed(3.2), node_infection=wk.Fixed(4), death=wk.Fixed(2)
    )
    keys = {"walkers": 50, "steps": 5, "p_walker": 0.5, "p_node": 0.2, "method": method}
    for nodes in 10, 100:
        result = wk.predict(nx.random_regular_graph(3, nodes, seed=1), disease, **keys)
        expected = np.array([3, 2]) * 4 * 0.1 * 50 / nodes
        assert [result["r0"], result["rm"]] == pytest.approx(expected, rel=1e-5)


@pytest.mark.slow
@both_methods
def test_a_faint_outbreak_grows_just_above_rm_1(method, disease):
    """So many walkers, each so unlikely to be infected, leave nothing to wear out."""
    graph, keys = wk.barabasi_albert(2000, 30, seed=1), {"walkers": 10**4, "p_walker": 0.01}
    unit = wk.predict(graph, disease, steps=1, method=method, **keys)["rm"].item()
    for rm in 0.95, 1.05:
        result = wk.predict(
            graph, disease, steps=200, p_node=rm / unit, initial_walkers=1, method=method, **keys
        )
        assert result["rm"] == pytest.approx(rm)
        assert (result["infected_nodes"][200] > result["infected_nodes"][150]) == (rm > 1)


def test_the_map_of_risk():
    graph = nx.relabel_nodes(nx.union(nx.path_graph(8), nx.path_graph([8, 9])), lambda n: f"n{n}")
    risk = wk.predict(graph, FIXED, walkers=10**6, steps=30, initial_nodes=["n0"])
    arrival = risk["arrival_by_node"]
    # The first walkers carry it three edges on, and those that they infect lose a step.
    assert arrival.sel(node=[f"n{n}" for n in range(8)]).values.tolist() == [
        0,
        2,
        3,
        4,
        6,
        7,
        8,
        10,
    ]
    assert arrival.sel(node=["n8", "n9"]).isnull().all()
    assert risk["peak_by_node"].values == pytest.approx([1] * 8 + [0] * 2, abs=0.01)
    dots = wk.plot_risk(risk, graph=graph).collections[-1]
    assert np.array_equal(dots.get_array().filled(np.nan), arrival, equal_nan=True)


@pytest.mark.slow
@both_methods
@pytest.mark.parametrize("graph", [nx.empty_graph(1), nx.path_graph(2), nx.star_graph(60)])
@pytest.mark.parametrize("clock", [wk.Fixed(1), wk.MittagLeffler(alpha=0.5, rate=1), wk.Fixed(1e9)])
@pytest.mark.parametrize("walkers", [1, 10**12])
def test_extremes_keep_shares_whole(method, graph, clock, walkers):
    disease = wk.Disease(walker_infection=clock, node_infection=clock, death=wk.Exponential(mean=9))
    result = wk.predict(graph, disease, walkers=walkers, steps=40, initial_nodes=1, method=method)
    total = result["susceptible_walkers"] + result["infected_walkers"] + result["dead_walkers"]
    assert total.values == pytest.approx(1)
    assert result["r0"] >= result["rm"] > 0


@pytest.mark.parametrize("graph", [nx.empty_graph(1), nx.path_graph(2), nx.star_graph(60)])
@pytest.mark.parametrize("clock", [wk.Fixed(0.1), wk.Exponential(mean=2), wk.Fixed(1e9)])
@pytest.mark.parametrize("walkers", [1, 10**12])
def test_extremes_with_a_latency_keep_shares_whole(graph, clock, walkers):
    disease = replace(FIXED, walker_latency=clock, node_latency=clock, walker_immunity=clock)
    result = wk.predict(graph, disease, walkers=walkers, steps=40, initial_nodes=1)
    states = "susceptible", "exposed", "infected", "immune"
    assert sum(result[f"{each}_walkers"] for each in states).values == pytest.approx(1)
    assert result["cumulative_infections"][-1] > 0


@pytest.mark.slow
@pytest.mark.parametrize("initial_nodes", [10, range(0, 1500, 150)])
def test_the_attack_rate_of_the_town(initial_nodes):
    keys = {"policies": None, "initial_nodes": initial_nodes}
    runs = wk.run("dengue-town", **keys, replicates=200, seed=1)["cumulative_infections"][:, -1]
    predicted = wk.predict("dengue-town", **keys)["cumulative_infections"][-1]
    aim, standard_error = 0.05, runs.std() / np.sqrt(runs.size)
    assert abs(predicted - runs.mean()) < aim + SIGMAS * standard_error


def test_the_spectrum_gives_the_chance_to_be_back_with_loops_and_weights():
    graph = nx.lollipop_graph(5, 40)
    graph.add_weighted_edges_from((node, node, 3) for node in range(0, 45, 2))
    arcs = nx.to_numpy_array(graph)
    moves, stationary = arcs / arcs.sum(axis=1)[:, None], arcs.sum(axis=1) / arcs.sum()
    eigenvalues, weights = spectrum_of(wk.as_graph(graph, loops=True))
    for steps in 0, 1, 2, 9, 30:
        back = np.linalg.matrix_power(moves, steps).diagonal()
        assert weights @ eigenvalues**steps == pytest.approx(stationary @ (back - stationary))


@pytest.mark.parametrize("latency", [None, wk.Exponential(mean=0.5), wk.Fixed(2)])
def test_the_chain_keeps_the_mean_course(latency):
    chain, course = chain_of((wk.Fixed(3),), latency), course_of((wk.Fixed(3),), 99, latency)
    ages = np.arange(99)
    states = [np.linalg.matrix_power(chain.transitions, age + 1)[:, NEW] for age in ages]
    infected = np.array(states) @ chain.infectious
    assert infected.sum() == pytest.approx(3)
    assert ages @ infected == pytest.approx(ages[: course.ages + 1] @ course.infected, rel=1e-5)


def test_refusals(graph, disease, monkeypatch):
    with pytest.raises(wk.InputError, match="directed graph"):
        wk.predict(nx.DiGraph([(0, 1)]), disease, walkers=5, steps=5, method="degree")
    monkeypatch.setattr(machine, "available_memory", lambda: 10**8)
    with pytest.raises(wk.InputError, match=r'ages of infection, but only 100 MB .* by "degree"'):
        wk.predict(wk.barabasi_albert(200_000, 1), disease, walkers=5, steps=50)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["a.nc", "a.csv"])
def test_a_saved_prediction_runs_again(tmp_path, name):
    result = wk.run("granger-fig10", predict=True, steps=40, file=tmp_path / name)
    xr.testing.assert_identical(wk.load_result(tmp_path / name), result)
    xr.testing.assert_identical(wk.run(tmp_path / name), result)
    assert len(wk.plot(result).axes) == 1 + 3 * 2


def test_a_comparison_has_the_prediction_and_its_error(graph, disease):
    keys = {"walkers": 300, "steps": 150, "initial_nodes": [1, 2]}
    both = wk.compare(
        graph, disease, replicates=9, seed=1, align=False, method="quadrature", **keys
    )
    curves = both["infected_nodes"].sel(mortality="with")
    assert np.array_equal(
        curves.sel(source="prediction"), wk.predict(graph, disease, **keys)["infected_nodes"]
    )
    error = both["prediction_rms_error"].sel(mortality="with", compartment="infected_nodes")
    assert error == pytest.approx(np.sqrt(((curves[2] - curves[0]) ** 2).mean()))
    assert json.loads(both.attrs["scenario"])["prediction"] == "node"


def test_a_sweep_of_predictions():
    grid = wk.sweep("granger-fig9", {"p_node": [0.1, 0.2]}, predict=True, method="degree")
    assert grid["rm"][1] == pytest.approx(2 * grid["rm"][0])
    assert len(wk.plot(grid).axes) == 6


def test_a_point_of_a_sweep_has_its_own_map():
    vary = {"graph.nodes": [30, 50], "method": ["node", "degree"]}
    point = wk.sweep("granger-fig9", vary, predict=True, steps=9).sel({"graph.nodes": 30})
    assert len(wk.plot(point.sel({"method": "node"})).axes[1].collections[0].get_offsets()) == 30
    assert len(wk.plot(point.sel({"method": "degree"})).axes) == 1


def test_a_stored_prediction_is_refused_if_its_graph_file_has_changed(tmp_path):
    (edges := tmp_path / "edges.txt").write_text("a b\nb c\nc a\n")
    result = wk.run("granger-fig9", predict=True, graph={"file": edges}, initial_nodes=1, steps=3)
    edges.write_text("a b\nb c\nc a\nc d\n")
    with pytest.raises(wk.InputError, match="no longer that of the stored result"):
        wk.run(result)

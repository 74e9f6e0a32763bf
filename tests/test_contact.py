import re

import contact_twin as twin
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from contact_twin import states_of
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats
from support import FALSE_ALARM, load_scenario

import walkers as wk
from walkers.contact import schedule

both_models = pytest.mark.parametrize("model", ["sis", "sir"])
USUAL = {"beta": 1.5, "delta": 0.2, "steps": 50, "dt": 0.1, "seed": 1}


def random_matrix(rng, nodes, *, weighted=True, directed=False, density=0.3):
    matrix = (rng.random((nodes, nodes)) < density) * (
        rng.random((nodes, nodes)) if weighted else 1
    )
    np.fill_diagonal(matrix, 0)
    return (matrix if directed else np.triu(matrix) + np.triu(matrix).T).astype(float)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::walkers.Notice")
@settings(max_examples=60)
@given(st.integers(0, 2**32), st.integers(1, 12), st.booleans(), st.booleans(), st.data())
def test_the_kernel_equals_the_dense_equations(seed, nodes, weighted, directed, data):
    rng = np.random.default_rng(seed)
    matrix, *sparser = (
        random_matrix(rng, nodes, weighted=weighted, directed=directed) for _ in "abc"
    )
    pick = lambda *choices: data.draw(st.sampled_from(choices))  # noqa: E731
    model, options = pick("sis", "sir"), {"steps": 12, "dt": 0.01, "method": pick("euler", "rk4")}
    options |= {
        "beta": rng.random(nodes),
        "delta": rng.random(nodes),
        "rate_of": pick("source", "target"),
    }
    sparser = [
        each * (matrix.sum(axis=1) > 0.1)[:, None] * (matrix.sum(axis=0) > 0.1) for each in sparser
    ]
    sparser = [each for each in sparser if each.sum() <= matrix.sum()]
    windows = [(pick(0, 3), pick(1, 6, 99), each) for each in sparser[: pick(0, 1, 2)]]
    controls = [wk.Confinement(start=a, duration=b, graph=c) for a, b, c in windows]
    controls.append(wk.Vaccination(start=(when := pick(0, 5, 11)), doses=nodes, efficacy=0.7))
    run = getattr(wk, model)(
        matrix, initial_nodes=[0], policies={"a": controls}, by_node=True, **options
    )

    doses = [(when, node, 0.7) for node in range(nodes)]
    expected = twin.integrate(matrix, [0], model=model, windows=windows, doses=doses, **options)
    run = run.sel(policy="a")
    assert states_of(run) == pytest.approx(expected, abs=1e-14)
    for name, states in zip(("susceptible", "infected", "removed"), expected, strict=True):
        assert run[name].to_numpy() == pytest.approx(states.mean(axis=1), abs=1e-14), name
        variances = run[f"{name}_variance"].to_numpy()
        assert variances == pytest.approx(states.var(axis=1), abs=1e-14), name
    assert run["infection_load_by_node"].to_numpy() == pytest.approx(expected[1].max(axis=0))
    assert run["infection_load"] == pytest.approx(expected[1].max(axis=0).mean())
    assert run["health_cost"] == pytest.approx(np.trapezoid(expected[1].sum(axis=1), dx=0.01))


@both_models
def test_a_complete_graph_gives_the_scalar_equations(model):
    """Exactly so where all nodes are alike, which a dose for everyone brings about."""
    everyone = {"alike": [wk.Vaccination(start=0, doses=20, efficacy=0.9)]}
    options = {"steps": 2000, "dt": 0.01, "method": "rk4", "initial_nodes": 20}
    run = getattr(wk, model)(wk.erdos_renyi(20, 1), beta=9, delta=0.2, policies=everyone, **options)

    def scalar(_, state):
        new, recovered = 9 * state[0] * state[1], 0.2 * state[1]
        return [recovered * (model == "sis") - new, new - recovered]

    expected = integrate.solve_ivp(
        scalar, (0, 20), [0.09, 0.1], "DOP853", run["time"], rtol=1e-12, atol=1e-14
    )
    found = run[["susceptible", "infected"]].sel(policy="alike").to_dataarray().to_numpy()
    assert found[:, 1:] == pytest.approx(expected.y[:, 1:], abs=1e-9)


def test_a_large_complete_graph_gives_the_logistic_curve():
    nodes = 1000
    options = {"steps": 200, "dt": 0.1, "method": "rk4", "initial_nodes": 50}
    run = wk.sis(wk.erdos_renyi(nodes, 1), beta=0.8, delta=0.2, **options)
    logistic = 0.75 / (1 + (0.75 / 0.05 - 1) * np.exp(-0.6 * run["time"].to_numpy()))
    assert run["infected"].to_numpy() == pytest.approx(logistic, abs=1 / nodes)  # no self-contact


@pytest.fixture(scope="module")
def uneven():
    rng = np.random.default_rng(1)
    rates = {"beta": rng.uniform(0.5, 2, 30), "delta": rng.uniform(0.1, 0.5, 30)}
    return random_matrix(rng, 30, density=0.2), rates


def by_rk4(model, matrix, rates):
    options = {"steps": 1000, "dt": 0.01, "method": "rk4", "initial_nodes": [3, 17]}
    return states_of(getattr(wk, model)(matrix, by_node=True, **rates, **options))[:, ::100]


@both_models
def test_rk4_against_scipy(model, uneven):
    matrix, rates = uneven

    def slopes(_, flat):
        return twin.slopes(
            flat.reshape(3, -1), matrix, matrix.sum(axis=1), **rates, model=model
        ).ravel()

    first = twin.start(30, [3, 17]).ravel()
    solved = integrate.solve_ivp(
        slopes, (0, 10), first, "DOP853", range(11), rtol=1e-12, atol=1e-14
    )
    expected = solved.y.reshape(3, 30, 11).swapaxes(1, 2)
    assert by_rk4(model, matrix, rates) == pytest.approx(expected, abs=1e-9)


@both_models
def test_rk4_against_eon(model, uneven):
    import EoN

    matrix, rates = uneven
    # EoN takes the rate of each arc, and has node i catch the disease along the arcs that leave it.
    arcs = nx.DiGraph(matrix * rates["beta"] / matrix.sum(axis=1, keepdims=True))
    nx.set_node_attributes(arcs, dict(enumerate(rates["delta"])), "delta")
    options = {
        "tmax": 10,
        "tcount": 11,
        "transmission_weight": "weight",
        "recovery_weight": "delta",
    }
    options |= {"Y0": twin.start(30, [3, 17])[1], "nodelist": range(30), "return_full_data": True}
    solved = getattr(EoN, f"{model.upper()}_individual_based")(arcs, 1, 1, **options)
    infected = solved[-1 if model == "sis" else -2]
    assert by_rk4(model, matrix, rates)[1] == pytest.approx(infected.T, abs=1e-7)


@pytest.mark.parametrize(("method", "order"), [("euler", 1), ("rk4", 4)])
def test_halving_dt_converges(uneven, method, order):
    matrix, rates = uneven
    ends = [
        wk.sir(matrix, **rates, steps=steps, dt=4 / steps, method=method, seed=1)["removed"][-1]
        for steps in (100, 200, 400)
    ]
    first, second = np.diff(ends)
    assert np.log2(first / second) == pytest.approx(order, abs=0.1)


@both_models
@pytest.mark.parametrize("method", ["euler", "rk4"])
def test_the_advised_dt_keeps_every_chance_in_range_and_their_sum_at_1(graph, model, method):
    doses = wk.Vaccination(start=2, doses=250, batch=10, lag=3, efficacy=0.8)
    policies = {"both": [doses, wk.Confinement(start=5, duration=9, remove=0.5)]}
    rates = {"beta": wk.Lognormal(mean=3, sd=3), "delta": stats.uniform(0, 9), "seed": 1}
    options = {"steps": 200, "method": method, "replicates": 5, "policies": policies, **rates}
    with pytest.raises(wk.InputError, match=r"dt = 1 could push a probability out") as refusal:
        getattr(wk, model)(graph, dt=1, **options)
    dt = float(re.search(r"Use dt = (\S+)", str(refusal.value))[1])
    states = states_of(getattr(wk, model)(graph, dt=dt, by_node=True, **options))
    assert states.min() >= 0
    assert abs(states.sum(axis=0) - 1).max() < 1e-14
    with pytest.raises(wk.InputError):
        getattr(wk, model)(graph, dt=1.11 * dt, **options)


def test_isolated_nodes_only_recover():
    graph = nx.Graph([("a", "b")])
    graph.add_nodes_from(["ill", "well"])
    run = wk.sir(graph, **USUAL, initial_nodes=["a", "ill"], by_node=["well", "ill"])
    assert run["infected_by_node"].sel(node="ill").to_numpy() == pytest.approx(
        0.98 ** np.arange(51)
    )
    assert (run["susceptible_by_node"].sel(node="well") == 1).all()


def test_every_way_to_give_a_rate(tmp_path):
    graph = nx.path_graph("abc")
    by_label = {"c": 3.0, "a": 1.0, "b": 2.0}
    nx.set_node_attributes(graph, by_label, "risk")
    nx.write_gml(graph, tmp_path / "g.gml")
    options = USUAL | {"initial_nodes": ["a"]}
    expected = wk.sir(graph, **options | {"beta": [1, 2, 3]})
    for beta in by_label, pd.Series(by_label), "risk":
        xr.testing.assert_equal(wk.sir(graph, **options | {"beta": beta}), expected)
    xr.testing.assert_equal(
        wk.sir(wk.read_graph(tmp_path / "g.gml"), **options | {"beta": "risk"}), expected
    )
    scaled = wk.sir(
        graph, **options | {"beta": np.array([1, 2, 3]) * 4 / 9}, divide_by_density=True
    )
    xr.testing.assert_allclose(scaled, expected)


def test_rates_are_drawn_from_their_law_and_anew_in_each_replicate():
    options = {"steps": 1, "dt": 0.1, "initial_nodes": 2000, "replicates": 2, "by_node": True}
    law = wk.Lognormal(mean=0.2, sd=0.05)
    run = wk.sir(wk.erdos_renyi(2000, 0), beta=1, delta=law, seed=1, **options)
    first, second = run["removed_by_node"].sel(time=0.1).to_numpy() / 0.1
    assert stats.kstest(np.r_[first, second], law.cdf).pvalue > FALSE_ALARM
    assert stats.pearsonr(first, second).pvalue > FALSE_ALARM


def test_expectations(graph):
    run = wk.sir(graph, **USUAL, by_node=True, replicates=2)
    xr.testing.assert_allclose(wk.expectation(run)["removed"], 300 * run["removed"])
    infected = run["infected_by_node"]
    expected = 2 * infected.sel(node=7, drop=True) + 5 * infected.sel(node=3, drop=True)
    xr.testing.assert_allclose(wk.expectation(run, [7, 3], [2, 5])["infected"], expected)
    xr.testing.assert_equal(
        run[["infected"]].drop_attrs(), wk.sir(graph, **USUAL, replicates=2)[["infected"]]
    )
    with pytest.raises(wk.InputError, match="no node 300"):
        wk.expectation(run, [300])


@pytest.mark.slow
@pytest.mark.parametrize("method", ["euler", "rk4"])
def test_many_policies_and_threads_change_no_bit(method, monkeypatch):
    graph = wk.barabasi_albert(1500, 3, seed=1)
    policies = {
        f"p{n}": [
            wk.Confinement(start=n, duration=9, remove=n % 3 / 3),
            wk.Vaccination(start=n, doses=90, batch=30),
        ]
        for n in range(14)
    }
    options = USUAL | {"method": method, "replicates": 2, "by_node": [5, 1499]}
    options |= {"production": wk.erdos_renyi(1500, 0.001, seed=1), "theta": 0.1}
    together = wk.sir(graph, policies=policies, threads=1, **options)
    xr.testing.assert_identical(wk.sir(graph, policies=policies, threads=3, **options), together)
    monkeypatch.setattr(schedule, "_WORK_PER_CALL", 5000)
    monkeypatch.setattr(schedule, "_LEAST_WORK_PER_THREAD", 100)
    xr.testing.assert_identical(wk.sir(graph, policies=policies, threads=2, **options), together)
    for name in "p4", "p13":
        alone = wk.sir(graph, policies={name: policies[name]}, **options)
        xr.testing.assert_equal(alone, together.sel(policy=[name]))


def test_progress_adds_up(graph):
    done = []
    wk.sis(graph, **USUAL, replicates=3, policies={"a": [], "b": []}, progress=done.append)
    assert sum(done) == pytest.approx(1)


def test_a_graph_is_redrawn_only_on_request(graph):
    options = USUAL | {"initial_nodes": [0], "replicates": 3}
    same, redrawn = (
        wk.sir(graph, redraw_graph=each, **options)["infection_load"] for each in (False, True)
    )
    assert set(same.to_numpy()) == {redrawn[0].item()}
    assert len(set(redrawn.to_numpy())) == 3


@pytest.mark.slow
def test_table_1():
    """The policies are those of Table 1 in Broekaert and La Torre's SIR paper (2021).

    The loads are not the paper's, which are about 0.02 lower. They are means over 50 graphs, from
    an independent NumPy and SciPy calculation under the rules of docs/contact.md.
    """
    loads = load_scenario("broekaert-sir").compute_here()["infection_load"].mean("replicate")
    expected = [0.633, 0.472, 0.598, 0.392, 0.628, 0.633, 0.628, 0.633, 0.633, 0.633]
    assert loads.to_numpy() == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"beta": -1}, "beta must be a number, 0 or more"),
        ({"beta": [1, 2]}, "beta has 2 values, but the graph has 3 nodes"),
        ({"delta": [1, -2, 3]}, "delta must be 0 or more, but is not at 'b'"),
        ({"delta": {"a": 1, "c": 1}}, "delta is missing or not finite at 'b'"),
        ({"beta": "riks"}, "did you mean 'risk'"),
        ({"beta": "risk"}, "the attribute 'risk', is missing or not finite at 'b', 'c'"),
        ({"beta": stats.norm(1, 1)}, "negative with probability"),
        ({"method": "rk45"}, "did you mean 'rk4'"),
        ({"detla": 1}, "did you mean 'delta'"),
        ({"initial_nodes": 4}, "only 3 nodes"),
        ({"by_node": ["d"]}, "by_node: the graph has no node 'd'"),
        ({"theta": 0.1}, "no effect without a production graph"),
        ({"redraw_graph": True, "replicates": 2}, "needs a whole generated graph"),
        ({"production": nx.path_graph("ab")}, "production: .* same nodes, but this one lacks 'c'"),
        ({"production": nx.path_graph("abcd")}, "that the contact graph lacks: 'd'"),
        ({"steps": 10**9, "by_node": True}, "of memory"),
    ],
)
def test_bad_input(options, message):
    graph = nx.path_graph("abc")
    graph.nodes["a"]["risk"] = 1
    with pytest.raises(wk.InputError, match=message):
        wk.sir(graph, **USUAL | options)

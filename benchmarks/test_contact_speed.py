from functools import partial

import networkx as nx
import numpy as np
import pytest
from support import load_scenario

import walkers as wk


def scipy_loop(matrix, initial, beta, delta, confined=None, window=(), doses=None, steps=1000):
    """The infection load of SIR by Euler steps of 0.02. `doses` has the nodes for each step."""
    per_contact = 0.02 / np.maximum(matrix.sum(axis=1), 1)
    infected = np.zeros(matrix.shape[0])
    infected[initial] = 1
    susceptible, peaks, staying = 1 - infected, infected.copy(), 1 - 0.02 * delta
    for step in range(steps):
        if doses and step in doses:
            susceptible[doses[step]] = 0.09 + 0.1 * susceptible[doses[step]]
            infected[doses[step]] *= 0.1
        exposure = (confined if step in window else matrix) @ (beta * infected)
        caught = susceptible * per_contact * exposure
        susceptible -= caught
        infected = staying * infected + caught
        np.maximum(peaks, infected, out=peaks)
    return peaks.mean()


def load_of(graph, initial, steps=1000, **options):
    options = {"beta": 1.5, "delta": 0.2, "dt": 0.02, "threads": 1} | options
    return wk.sir(graph, initial_nodes=initial, steps=steps, **options)["infection_load"].item()


def test_one_policy_against_scipy(race):
    graph, initial = wk.barabasi_albert(20_000, 5, seed=1), list(range(0, 20_000, 20))
    theirs = partial(scipy_loop, graph.to_scipy(), initial, 1.5, 0.2)
    ours, theirs = race("SIR against SciPy, 20,000 nodes", partial(load_of, graph, initial), theirs)
    assert ours == pytest.approx(theirs, abs=1e-9)


def test_table_1_against_scipy(race):
    """Ours draws its graphs within the time. SciPy gets them made, and draws its own numbers."""
    replicates, rng = 4, np.random.default_rng(1)
    scenario = load_scenario("broekaert-sir", changes=[f"replicates={replicates}", "threads=1"])
    graphs = [
        [wk.partially_sorted(1000, connect, 3, seed=seed).to_scipy() for connect in (50, 20)]
        for seed in range(replicates)
    ]

    def table(matrix, confined):
        beta = wk.Lognormal(mean=0.05, sd=0.02).quantile(rng.random(1000)) * 1e6 / matrix.sum()
        delta = wk.Lognormal(mean=0.2, sd=0.05).quantile(rng.random(1000))
        run = partial(
            scipy_loop, matrix, rng.choice(1000, 50, replace=False), beta, delta, confined
        )
        batches, loads = rng.permutation(1000)[:500].reshape(50, 10), [run()]
        for start in 100, 200, 300:
            window, doses = (
                range(start, start + 200),
                dict(zip(range(start, 1000, 6), batches, strict=False)),
            )
            loads += [run(window), run((), doses), run(window, doses)]
        return loads

    ours, theirs = race(
        "Table 1 against SciPy",
        lambda: scenario.compute_here()["infection_load"].mean("replicate").to_numpy(),
        lambda: np.mean([table(*pair) for pair in graphs], axis=0),
        rounds=5,
    )
    assert ours == pytest.approx(theirs, abs=0.03)


def test_against_eon(race):
    import EoN

    graph, initial = wk.partially_sorted(1000, 50, 3, seed=1), list(range(0, 1000, 20))
    arcs = nx.DiGraph(graph.to_scipy() / np.maximum(graph.degrees, 1)[:, None])
    options = {"Y0": np.isin(range(1000), initial) * 1.0, "nodelist": range(1000), "tmax": 20}

    def theirs():
        solved = EoN.SIR_individual_based(
            arcs, 1.5, 0.2, transmission_weight="weight", return_full_data=True, **options
        )
        return solved[-2].max(axis=1).mean()

    ours = partial(load_of, graph, initial, method="rk4")
    ours, theirs = race("SIR by RK4 against EoN, 1,000 nodes", ours, theirs, rounds=2)
    assert ours == pytest.approx(theirs, abs=1e-6)


def test_two_threads_on_a_large_graph(race):
    run = partial(load_of, wk.barabasi_albert(10**6, 10, seed=1), [0], steps=100)
    name = "two threads, SIR on 10,000,000 edges"
    two, one = race(name, partial(run, threads=2), partial(run, threads=1), rounds=3)
    assert two == one

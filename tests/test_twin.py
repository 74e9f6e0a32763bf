"""The kernel gives exactly the trajectory of the plain Python twin."""

import itertools
from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import twin
from differences import assert_same_values, naming
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import walkers as wk
from walkers.engine import schedule
from walkers.engine.block import BLOCK

pytestmark = pytest.mark.filterwarnings("ignore::meanfield.core.errors.Notice")

times = st.floats(0.2, 12) | st.sampled_from([0.5, 1.0, 2.5, 3.0])
chances = st.sampled_from([1.0, 1.0, 0.0]) | st.floats(0.05, 1)
thirds = st.sampled_from([0, 0.1, 1 / 3])
clocks = st.one_of(
    st.builds(wk.Gamma, mean=times, shape=st.sampled_from([0.3, 1, 4, 80, 1.5e6])),
    st.builds(wk.Exponential, mean=times),
    st.builds(wk.Fixed, times),
    st.builds(wk.Weibull, shape=st.floats(0.4, 4), scale=times),
    st.builds(wk.Lognormal, median=times, log_sd=st.floats(0.1, 2)),
    st.builds(wk.Observed, st.lists(times, min_size=1, max_size=5)),
    st.sampled_from([stats.poisson(3), stats.pareto(0.8), wk.MittagLeffler(alpha=0.6, rate=0.5)]),
)
diseases = st.builds(
    wk.Disease, walker_infection=clocks, node_infection=clocks, death=st.none() | clocks
)


@st.composite
def cases(draw):
    nodes, seed = draw(st.integers(1, 70)), draw(st.integers(0, 2**63 - 1))
    density, directed = draw(st.sampled_from([0.03, 0.1, 0.5])), draw(st.booleans())
    graph, rng = nx.gnp_random_graph(nodes, density, seed, directed), np.random.default_rng(seed)
    graph.add_edges_from((node, node) for node in draw(st.sets(st.integers(0, nodes - 1))))
    if draw(st.booleans()):
        for _, _, attributes in graph.edges(data=True):
            attributes["weight"] = rng.choice([0, 1e-14, 0.3, 1, 2, 1e3])
    walkers = draw(st.integers(1, 140))
    listed = st.lists(st.integers(0, nodes - 1), unique=True, max_size=4)
    return wk.as_graph(graph, loops=draw(st.booleans())), {
        "walkers": walkers,
        "steps": draw(st.integers(1, 30)),
        "initial_nodes": draw(st.integers(1, nodes) | listed),
        "initial_walkers": draw(st.integers(0, walkers)),
        "p_walker": draw(chances),
        "p_node": draw(chances),
        "reinfect_nodes_at_once": draw(st.booleans()),
        "seed": seed,
    }


def assert_equals_twin(graph, disease, replicates=1, threads=1, **options):
    run = wk.simulate(graph, disease, replicates=replicates, threads=threads, **options)
    for replicate in range(replicates):
        expected = twin.simulate(graph, disease, replicate=replicate, **options)
        assert len(run) == 9
        with naming(f"replicate {replicate} of", options | {"disease": disease}):
            for name, curves in run.items():
                assert_same_values(curves[replicate], expected[name])


@pytest.mark.slow
@settings(max_examples=150)
@given(cases(), diseases)
def test_small_cases(case, disease):
    graph, options = case
    assert_equals_twin(graph, disease, replicates=2, **options)


@pytest.mark.parametrize("length", [127, 128, 129, 254, 255, 256, 257, 384, 700])
def test_infections_too_long_for_a_byte(length):
    clock = wk.Observed([1, 2, length])
    disease = wk.Disease(
        walker_infection=clock, node_infection=clock, death=wk.Exponential(mean=2e3)
    )
    graph = wk.watts_strogatz(20, 2, 0, seed=1)
    assert_equals_twin(graph, disease, 2, walkers=20, steps=900, initial_nodes=2, seed=length)


@pytest.mark.slow
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("threads", [1, 3])
def test_many_blocks_on_a_graph_that_outgrows_the_cache(disease, weighted, threads, monkeypatch):
    monkeypatch.setattr(schedule, "_LEAST_WORK_PER_THREAD", 100)
    size = BLOCK + 400
    matrix = wk.barabasi_albert(size, 9, seed=1).to_scipy()
    if weighted:
        matrix.data = np.random.default_rng(1).random(matrix.nnz)
    options = {"initial_nodes": 500, "initial_walkers": BLOCK + 50, "p_node": 0.7, "seed": 1}
    assert_equals_twin(wk.as_graph(matrix), disease, 1, threads, walkers=size, steps=9, **options)


waits = st.none() | clocks
staged_diseases = st.builds(
    wk.Disease,
    walker_infection=clocks,
    node_infection=clocks,
    death=waits,
    walker_latency=waits,
    node_latency=waits,
    walker_immunity=waits | st.just("lifelong"),
)


ALWAYS_MOVING = [wk.Walk(home=1), wk.Walk(jump=1)]


@st.composite
def what_ifs(draw):
    graph, options = draw(cases())
    starts, lengths = st.integers(0, options["steps"] - 1), st.integers(1, 12)
    window, nodes = {"start": starts, "duration": lengths}, st.integers(0, graph.nodes - 1)
    controls = st.one_of(
        st.builds(wk.VectorControl, factor=chances, **window),
        st.builds(wk.VectorControl, factor=chances, busiest=st.integers(1, graph.nodes), **window),
        st.builds(
            wk.VectorControl,
            factor=chances,
            nodes=st.lists(nodes, min_size=1, unique=True),
            **window,
        ),
        st.builds(wk.Confinement, stay=chances, **window),
        st.builds(wk.Confinement, remove=chances, **window),
        st.builds(wk.Confinement, max_contacts=st.integers(0, 3), **window),
    )
    doses = st.builds(
        wk.Vaccination,
        start=starts,
        doses=st.integers(1, max(1, options["walkers"] // 2)),
        batch=lengths,
        lag=st.integers(1, 3),
        efficacy=chances,
    )
    by_node = st.lists(chances, min_size=graph.nodes, max_size=graph.nodes)
    optional = {
        "p_walker": by_node,
        "p_node": by_node,
        "p_direct": by_node | chances,
        "placement": by_node.filter(any),
        "season": st.lists(chances, min_size=1, max_size=5),
        "movement": st.builds(wk.Commute, stay=chances, routine=st.booleans())
        | st.builds(wk.Walk, home=thirds, jump=thirds, stay=thirds)
        | st.sampled_from([*ALWAYS_MOVING, wk.Walk(stay=1)]),
        "sites": st.lists(st.integers(1, 4), min_size=graph.nodes, max_size=graph.nodes),
        "groups": st.lists(st.integers(0, 3), min_size=graph.nodes, max_size=graph.nodes),
        "initial_immune": chances,
        "drift": st.fixed_dictionaries(
            {"sd": chances}, optional={"every": st.integers(1, 4), "memory": chances}
        ),
        "imports": st.sampled_from([0.05, 0.7, options["walkers"]]),
    }
    options |= draw(st.fixed_dictionaries({}, optional=optional))
    campaigns = draw(st.lists(doses, max_size=min(2, options["walkers"])))
    return graph, options, draw(st.lists(controls, max_size=3)) + campaigns


@st.composite
def what_ifs_with_ages(draw):
    graph, options, controls = draw(what_ifs())
    factors = st.sampled_from([0, 0.3, 1, 2.5, 40])
    shares = st.lists(st.integers(1, 5), min_size=graph.nodes, max_size=graph.nodes)
    age = st.fixed_dictionaries(
        {"share": shares | st.integers(1, 5)},
        optional={
            "susceptibility": factors,
            "infectiousness": factors,
            "initial_immune": chances,
            "death": clocks,
            "stay": st.just(0) if options.get("movement") in ALWAYS_MOVING else thirds,
        },
    )
    options["exposure_cv"] = draw(st.sampled_from([0, 0.05, 0.5, 2]))
    if ages := draw(st.lists(age, min_size=not options["exposure_cv"], max_size=3)):
        options["ages"] = dict(zip(["young", "adult", "old"], ages, strict=False))
        orders = st.lists(st.sampled_from(list(options["ages"])), min_size=1, unique=True)
        controls = [
            replace(each, ages=draw(orders | st.none())) if type(each) is wk.Vaccination else each
            for each in controls
        ]
    return graph, options, controls


def curves_from(log, walkers, nodes, steps):
    """As docs/what-if.md says to read the log."""
    times = np.arange(steps + 1)[:, None]
    doses, log = log[log["outcome"] == "vaccinated"], log[log["outcome"] != "vaccinated"]

    def members(rows, count, first, last=None):
        bounds = [rows[name].fillna(steps + 1).to_numpy(int) for name in (first, last) if name]
        within = (bounds[0] <= times) & (times < (bounds[1] if last else np.inf))
        return within @ (rows["who"].to_numpy(int)[:, None] == np.arange(count))

    ill, sites = log[log["host"] == "walker"], log[log["host"] == "node"]
    sites = sites.assign(who=sites.get("site", sites["who"]))
    curves = {
        "exposed_walkers": members(ill, walkers, "time", "onset"),
        "infected_walkers": members(ill, walkers, "onset", "end"),
        "dead_walkers": members(ill[ill["outcome"] == "died"], walkers, "end"),
    }
    immune = members(ill[ill["outcome"] == "recovered"], walkers, "end", "immune_until")
    curves["immune_walkers"] = (immune | members(doses, walkers, "time")) & ~np.any(
        list(curves.values()), axis=0
    )
    curves["exposed_nodes"] = members(sites, nodes, "time", "onset")
    curves["infected_nodes"] = members(sites, nodes, "onset", "end")
    return {name: each.mean(axis=1).tolist() for name, each in curves.items()}


def assert_what_if_equals_twin(graph, disease, options, controls, threads=1):
    keys = options | {"policies": {"it": controls}, "replicates": 2}
    run = wk.simulate(graph, disease, by_node=True, threads=threads, **keys).isel(
        policy=0, replicate=1
    )
    expected = twin.Twin(graph, disease, replicate=1, controls=controls, **options)
    curves = run.drop_dims(["node", "group", "age"], errors="ignore")
    assert len(curves) == 12 + ("drift" in options)
    with naming("replicate 1 of", keys | {"disease": disease}):
        for name, curve in curves.items():
            assert_same_values(curve, expected.curves[name])
    for side in "walkers", "nodes":
        assert sum(curves[name].values for name in curves if name.endswith(side)) == pytest.approx(
            1
        )
    sites = (
        pd.DataFrame(map(vars, expected.nodes))
        .astype({"arrival": float})
        .groupby(np.array(expected.node_of))
    )
    by_node = {
        "infections_by_node": sites["infections"].sum(),
        "arrival_by_node": sites["arrival"].min(),
        "residents_by_node": expected.by_home(1 for _ in expected.hosts),
        "resident_infections_by_node": expected.by_home(each.caught for each in expected.hosts),
    }
    for name, values in (by_node | expected.by_group).items():
        assert np.array_equal(run[name], values, equal_nan=True), name
    if expected.groups:
        residents = pd.Series(by_node["residents_by_node"]).groupby(np.array(expected.groups)).sum()
        assert run["walkers_by_group"].to_series().to_dict() == residents.to_dict()
    if expected.ages:
        assert run["walkers_by_age"].values.tolist() == expected.by_age(1 for _ in expected.hosts)

    log = wk.event_log(graph, disease, **keys).query("replicate == 1")
    assert_same_events(log, expected)
    return log, expected.curves


def assert_same_events(log, expected):
    infections = log[log["outcome"] != "vaccinated"][
        ["time", "host", "who", "where", "home", "infected_by"]
    ]
    rows = (
        infections.astype(object).where(infections.notna(), None).itertuples(index=False, name=None)
    )
    for found, wanted in itertools.zip_longest(sorted(rows), sorted(expected.events)):
        assert found == wanted, "this is the first event that differs"
    of_walkers = log[log["host"] == "walker"]
    for name in {"age", "exposure"} & set(log):
        wanted = [getattr(expected.hosts[number], name) for number in of_walkers["who"]]
        assert of_walkers[name].tolist() == wanted
        assert log[name].count() == len(of_walkers)


@pytest.mark.slow
@settings(max_examples=300)
@given(what_ifs(), staged_diseases)
def test_small_cases_with_all_that_can_be_added(case, disease):
    graph, options, controls = case
    log, curves = assert_what_if_equals_twin(graph, disease, options, controls)
    sites = sum(options.get("sites", [graph.nodes]))
    rebuilt = curves_from(log, options["walkers"], sites, options["steps"])
    if options.get("initial_immune"):  # which is no event
        del rebuilt["immune_walkers"]
    assert rebuilt == {name: curves[name] for name in rebuilt}


@pytest.mark.slow
@settings(max_examples=100)
@given(what_ifs_with_ages(), staged_diseases)
def test_small_cases_with_ages_and_exposure(case, disease):
    graph, options, controls = case
    assert_what_if_equals_twin(graph, disease, options, controls)


@pytest.mark.slow
@settings(max_examples=90)
@given(what_ifs() | what_ifs_with_ages(), staged_diseases, chances)
def test_small_cases_without_vectors(case, disease, p_direct):
    graph, options, controls = case
    disease = replace(disease, node_infection=None, node_latency=None)
    of_vectors = "p_walker", "p_node", "initial_nodes", "reinfect_nodes_at_once"
    options = {"p_direct": p_direct} | {k: v for k, v in options.items() if k not in of_vectors}
    controls = [each for each in controls if not isinstance(each, wk.VectorControl)]
    keys = options | {"policies": {"it": controls}}
    run = wk.simulate(graph, disease, by_node=True, **keys).isel(policy=0, replicate=0)
    expected = twin.Twin(graph, disease, controls=controls, **options)
    curves = run.drop_dims(["node", "group", "age"], errors="ignore")
    assert {name: each.values.tolist() for name, each in curves.items()} == {
        name: each for name, each in expected.curves.items() if "node" not in name
    }
    assert_same_events(wk.event_log(graph, disease, **keys), expected)
    arrivals = {where: time for time, _, _, where, *_ in reversed(expected.events)}
    assert run["arrival_by_node"].to_series().dropna().to_dict() == arrivals


@pytest.mark.slow
@pytest.mark.parametrize(
    "movement", [None, wk.Walk(home=0.2, jump=0.1, stay=0.3), wk.Commute(stay=0.3)]
)
def test_many_blocks_with_all_that_can_be_added(movement, monkeypatch):
    monkeypatch.setattr(schedule, "_LEAST_WORK_PER_THREAD", 100)
    size, clock = BLOCK + 400, wk.Observed([0.2, 1, 2])
    disease = wk.Disease(**dict.fromkeys(wk.Disease.__dataclass_fields__, clock))
    controls = [
        wk.Confinement(start=1, duration=3, stay=0.5),
        wk.Confinement(start=2, duration=3, remove=0.1),
        wk.Vaccination(start=2, doses=3000, batch=1100, efficacy=0.7),
    ]
    options = {"walkers": size, "steps": 7, "initial_nodes": 3000, "p_node": 0.7, "seed": 1}
    nodes = size
    if movement:
        nodes = 90
        options |= {"movement": movement, "sites": [100] * nodes, "groups": [0, 1, 2] * 30}
        options |= {"imports": 40, "initial_immune": 0.1, "drift": {"sd": 0.4, "every": 2}}
    assert_what_if_equals_twin(wk.barabasi_albert(nodes, 9, seed=1), disease, options, controls, 3)

"""Values by node go by label, and results keep each node's label and place."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import walkers as wk

TOWNS = nx.Graph([("a", "b"), ("b", "c"), ("c", "a"), ("c", "d")])
IN_ORDER = [0.1, 0.2, 0.3, 0.9]
SERIES = pd.Series(IN_ORDER, list(TOWNS)).rename_axis("node")[::-1]
LABELLED = {"mapping": dict(SERIES), "Series": SERIES, "DataArray": SERIES.to_xarray()}
SIZE = {"walkers": 60, "steps": 15, "initial_nodes": ["a"]}
SIR = {"steps": 15, "dt": 0.1, "initial_nodes": ["a"], "by_node": True}


@pytest.fixture(scope="module")
def uses(disease):
    def walkers(key):
        return lambda values: wk.simulate(TOWNS, disease, **SIZE, seed=1, **{key: values})

    states = wk.sir(TOWNS, beta=1, delta=0.2, **SIR)
    return {
        **{key: walkers(key) for key in ("p_walker", "p_node", "placement")},
        "predict": lambda values: wk.predict(TOWNS, disease, **SIZE, p_node=values),
        "run": lambda values: wk.run("granger-fig9", graph=TOWNS, **SIZE, p_node=values),
        "beta": lambda values: wk.sir(TOWNS, beta=values, delta=0.2, **SIR),
        "expectation": lambda values: wk.expectation(states, values=values),
        "plot": lambda values: xr.DataArray(
            wk.plot_graph(TOWNS, values=values).collections[-1].get_array()
        ),
    }


@pytest.mark.parametrize("kind", LABELLED)
def test_what_has_labels_goes_by_them(uses, kind):
    for use in uses.values():
        xr.testing.assert_equal(use(LABELLED[kind]), use(IN_ORDER))


def test_a_label_that_occurs_twice_is_refused(uses):
    twice = pd.concat([SERIES, SERIES[:1]])
    for use in uses.values():
        for values in twice, twice.to_xarray():
            with pytest.raises(wk.InputError, match="more than one value for the node 'd'"):
                use(values)


def test_an_expectation_picks_its_nodes_from_the_labelled_values():
    states = wk.sir(TOWNS, beta=1, delta=0.2, **SIR)
    expected = wk.expectation(states, ["d", "a"], [0.9, 0.1])
    xr.testing.assert_equal(wk.expectation(states, ["d", "a"], SERIES), expected)
    with pytest.raises(wk.InputError, match="values lacks the node a"):
        wk.expectation(states, values=SERIES[:2])


def test_a_sweep_stores_labelled_values_so_that_it_runs_again():
    keys = SIZE | {"replicates": 2, "p_node": LABELLED["DataArray"], "graph": TOWNS}
    grid = wk.sweep("granger-fig9", {"p_walker": [0.5, 1]}, **keys)
    xr.testing.assert_equal(wk.run(grid, graph=TOWNS), grid)


@pytest.mark.parametrize("wrap", [np.array, xr.DataArray])
def test_an_array_of_no_dimension_is_a_number(disease, wrap):
    keys = {
        "walkers": 60,
        "steps": 9,
        "p_node": 0.5,
        "initial_nodes": 2,
        "by_node": True,
        "seed": 1,
    }
    wrapped = {key: wrap(value) for key, value in keys.items()}
    xr.testing.assert_identical(
        wk.simulate(TOWNS, disease, **wrapped), wk.simulate(TOWNS, disease, **keys)
    )
    assert wk.sir(TOWNS, beta=wrap(1.0), delta=wrap(0.2), **SIR)["removed"][-1] > 0


def test_the_nodes_of_a_result_can_be_the_initial_ones(disease):
    chosen = LABELLED["DataArray"]["node"][:2]
    run = wk.simulate(TOWNS, disease, walkers=5, steps=1, initial_nodes=chosen, by_node=True)
    assert (run["arrival_by_node"].sel(node=["c", "d"]) == 0).all()


@pytest.mark.parametrize("written", ["1981", "1981.0"])
def test_a_name_that_a_file_holds_as_a_number(read, written):
    graph = read(
        '<graphml><key id="v" for="node" attr.name="name" attr.type="double"/><graph>'
        f'<node id="n0"><data key="v">7</data></node><node id="n1"><data key="v">{written}</data>'
        '</node><edge source="n0" target="n1"/></graph></graphml>'
    )
    assert graph.indices_of([1981]) == [1]


def test_labels_that_read_alike_stay_apart(disease):
    graph, keys = nx.path_graph([1, "1", 2]), {"walkers": 30, "steps": 5, "seed": 1}
    for first, label in (1, "1 (int)"), ("1", "1"):
        run = wk.simulate(graph, disease, initial_nodes=[first], by_node=True, **keys)
        assert run["node"].values.tolist() == ["1 (int)", "1", "2"]
        assert run["arrival_by_node"][0].idxmin() == label
        assert wk.event_log(graph, disease, initial_nodes=[first], **keys)["who"][0] == label
        states = wk.sir(graph, beta=1, delta=0.2, **SIR | {"initial_nodes": [first]})
        assert wk.expectation(states, [first])["infected"][0] == 1
    assert wk.as_graph(graph).indices_of(run["node"].values.tolist()) == [0, 1, 2]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("names", "given", "crs", "aspect"),
    [
        (("x", "y"), "epsg:4326", "epsg:4326", 2),
        (("lon", "lat"), "", "EPSG:4326", 2),
        (("lon", "lat"), "epsg:32723", "EPSG:4326", 2),
        (("x", "y"), "epsg:32723", "epsg:32723", 1),
        (("x", "y"), "", None, 1),
    ],
)
def test_a_result_has_the_graphs_own_coordinates(disease, names, given, crs, aspect):
    points, graph = [[-47.06, -59], [-47.5, -60], [-48, -61], [-46, -60]], TOWNS.copy()
    graph.graph["crs"] = given
    for node, point in zip(graph, points, strict=True):
        graph.nodes[node].update(zip(names, point, strict=True))
    keys = SIZE | {"graph": graph, "disease": disease}
    grid = wk.sweep(keys, {"p_node": [0.5, 1]}, by_node=True)
    for result in wk.simulate(**keys, by_node=True), wk.predict(**keys), grid.isel(p_node=0):
        assert np.c_[result["x"], result["y"]].tolist() == points
        assert result.attrs.get("crs") == crs
        ax = wk.plot_risk(result)
        assert ax.collections[0].get_offsets().tolist() == points
        assert ax.get_aspect() == pytest.approx(aspect)

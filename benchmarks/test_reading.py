from functools import partial

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from memory import peak_of

import walkers as wk

LINES, NODES, RECORDS = 10**7, 10**6, 10**6
pytestmark = pytest.mark.filterwarnings("ignore::walkers.Notice")


@pytest.mark.skipif(not hasattr(pd.options.mode, "max_threads"), reason="needs pandas 3.1")
@pytest.mark.parametrize(
    ("kind", "threads"), [("integers", 1), ("integers", 2), ("names, weights", 2)]
)
def test_ten_million_lines(race, report, tmp_path, kind, threads):
    rng, path = np.random.default_rng(1), tmp_path / "edges.csv"
    ends, labels = rng.integers(NODES, size=(2, LINES)), np.arange(NODES)
    table = {}
    if kind != "integers":
        labels = np.array([f"person-{each}" for each in labels], object)
        table = {"weight": rng.integers(1, 10**4, LINES) / 100}
    pd.DataFrame({"source": labels[ends[0]], "target": labels[ends[1]]} | table).to_csv(
        path, index=False
    )

    def by_pandas(threads):
        with pd.option_context("mode.max_threads", threads):
            return pd.read_csv(path)

    name = f"pandas on {threads} thread(s) against read_graph, {kind}"
    rows, graph = race(name, partial(by_pandas, threads), partial(wk.read_graph, path), rounds=3)
    assert (graph.nodes, graph.edges) == (NODES, pytest.approx(len(rows), rel=1e-4))
    code = f"import walkers as wk; assert wk.read_graph({str(path)!r}).edges"
    report("the memory of read_graph for that", f"{peak_of(code) / 1e9:.2f} GB")


@pytest.mark.parametrize("format", ["graphml", "gexf", "gml"])
def test_the_memory_of_a_million_records(report, tmp_path, format):
    def peak(edges):
        source, path = nx.gnm_random_graph(edges // 5, edges, seed=1), tmp_path / f"graph.{format}"
        weights = np.random.default_rng(1).random(edges).tolist()
        nx.set_edge_attributes(source, dict(zip(source.edges, weights, strict=True)), "weight")
        getattr(nx, f"write_{format}")(source, path)
        return peak_of(
            f"import walkers as wk; assert wk.read_graph({str(path)!r}).edges == {edges}"
        )

    least, most = peak(100), peak(RECORDS)
    report(
        f"the memory of read_graph for a million weighted edges in {format}",
        f"{most / 1e6:.0f} MB, or {(most - least) / RECORDS:.0f} bytes for each added edge",
    )
    assert most - least < 300 * RECORDS

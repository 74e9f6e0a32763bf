import gzip
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import csgraph

import walkers as wk

pytestmark = pytest.mark.filterwarnings("ignore::meanfield.errors.Notice")

PUBLISHED = Path(__file__).parents[2] / "shared" / "networks"
CSV = "Source,Target,Weight\nZoë,b,1.5\nb,c d,2\n"
GML = """Creator "x"
graph
[
  # a comment
  node [ id 5 graphics [ x 1.5 y -2 ] ]
  node [ id 3 graphics [ x 0 y 0 ] ]
  node [ id 9 graphics [ x 1 y 1 ] ]
  edge [ source 5 target 3 weight 2 ]
  edge [ source 3 target 5 weight 0.5 ]
]"""


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("graphs")

    def write_and_read(content, name="edges.txt", **options):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return wk.read_graph(folder / name, **options)

    return write_and_read


def arcs(graph):
    matrix = graph.to_scipy().tocoo()
    ends = zip(matrix.row, matrix.col, matrix.data, strict=True)
    return {(graph.labels[source], graph.labels[target]): weight for source, target, weight in ends}


@pytest.mark.parametrize(
    "content",
    [
        CSV,
        CSV.encode("utf-8-sig"),
        CSV.encode("utf-16"),
        CSV.encode("cp1252"),
        CSV.encode() + b"# caf\xe9",
        "sep=;\n" + CSV.replace(",", ";;").replace("\n", ";\n"),
        gzip.compress(CSV.encode()),
        CSV.replace("\n", "\r\n").rstrip(),
        CSV.replace("\n", "\r"),
        CSV.replace(",", "\t"),
        CSV.replace(",", ";").replace(".", ","),
        CSV.replace(",", " , ").replace("\n", "\n,,\n\n"),
        CSV.partition("\n")[2],
        "WEIGHT,to,note,from\n1.5,b,x,Zoë\n2,c d,y,b",
        '% a comment\n  Zoë   b 15e-1\nb\t"c d" 2',
        "Zoë b {'weight': 1.5, 'line': 2}\nb \"c d\" {'weight': 2}",
    ],
)
def test_dialects_give_one_graph(read, content):
    assert arcs(read(content, directed=True)) == {("Zoë", "b"): 1.5, ("b", "c d"): 2}


def test_labels_stay_as_written(read):
    assert read("NAN NA\nnull 007\n7 1.0").labels == ("NAN", "NA", "null", "007", "7", "1.0")
    assert read("10 9\n9 99999999999").labels == (9, 10, 99999999999)


def test_a_first_row_that_may_be_a_header_gets_a_notice(read):
    with pytest.warns(wk.Notice, match="line 1 .* as an edge"):
        assert read("caller,callee\na,b").edges == 2
    with pytest.warns(wk.Notice, match="line 1 .* as a header"):
        assert read("caller,callee\n1,2").edges == 1


def test_a_comment_among_the_edges_gets_a_notice(read):
    with pytest.warns(wk.Notice, match="skipped 1 line.* from line 3"):
        assert read("# tags\na,b\n#c,d").edges == 1


def test_a_node_with_only_a_self_loop_stays(read):
    graph = read("a b\nc c")
    assert (graph.nodes, graph.edges) == (3, 1)


def test_direction(read):
    assert not read("# Undirected graph\n1 2").directed
    assert read("# Directed graph: a.txt\n1 2").directed
    assert read("% asym unweighted\n1 2").directed
    assert not read("# directed\n1 2", directed=False).directed


def test_only_a_column_called_weight_or_named_by_the_user_is_one(read):
    table = '"station1","station2","line","time"\n1,2,7,3\n2,3,8,4'
    with pytest.warns(wk.Notice) as notices:
        assert read(table).weights is None
    assert "ignored the column(s) 'line', 'time'" in str(notices[-1].message)
    assert read(table, weight="Time").weights.tolist() == [3, 3, 4, 4]
    assert read("1 2 5\n2 3 6", weight=None).weights is None
    assert read("a b {}\nb c {}").weights is None


def test_gml_without_labels_and_with_repeated_edges(read):
    graph = read(GML)
    assert graph.labels == (5, 3, 9)
    assert arcs(graph) == {(5, 3): 2.5, (3, 5): 2.5}
    assert graph.coordinates.tolist() == [[1.5, -2], [0, 0], [1, 1]]


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
def test_gml_from_networkx(read, kind):
    source = kind([("Zoë [1]", 'a "#"', {"weight": 1e-14}), ("007", "Zoë [1]", {"weight": 2})])
    assert arcs(read("\n".join(nx.generate_gml(source)), "g.gml")) == arcs(wk.as_graph(source))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "has no data"),
        ("source,target\n", "no edges"),
        ("1 2\n\n3", "line 3 has 1 column"),
        ("1\n2", "an edge needs two"),
        ("a,b\nc,", "line 2: one end of the edge is missing"),
        ("1 2 1\n2 3 -1", "line 2: the weight '-1'"),
        ("1 2 nan", "line 1: the weight 'nan'"),
        ("a,b,1\nb,c,", "line 2: the weight ''"),
        ("a;b;1,500", "decimal point"),
        ("1,1,390,17\n1,2,215,9", "4 columns"),
        ("Target,Weight\na,2", "calls them source and target"),
        ("t,i,j\n1,2,3", "calls them source and target"),
        ("%%MatrixMarket matrix coordinate pattern general\n2 2 1\n1 2", "Matrix Market"),
        ("*Vertices 5\n*Edges\n1 2", "Pajek"),
        (b"PK\x03\x04\0\0", "not a text file"),
        (gzip.compress(b"1 2\n" * 99)[:-9], "cut off"),
        (GML[:-1], "line 2 is never closed"),
        (GML.replace("id 9", "id 3"), "line 7: a second node has the id '3'"),
        (GML.replace("target 3", "target 4"), "line 8: the target '4' is no node's id"),
        (GML.replace(" weight 2", ""), "line 8: the edge has no weight"),
    ],
)
def test_bad_files_are_refused_by_name(read, content, message):
    with pytest.raises(wk.InputError, match=f"edges.txt: .*{message}"):
        read(content)


@settings(max_examples=600)
@given(
    st.sampled_from([CSV, GML]),
    st.integers(0, 200),
    st.integers(0, 9),
    st.text('[]",;{ \n1a#\0', max_size=3),
)
def test_damage_raises_only_the_projects_error(read, text, place, length, filler):
    try:
        graph = read(text[:place] + filler + text[place + length :])
    except wk.InputError:
        return
    assert graph.nodes > 0


@pytest.mark.skipif(not PUBLISHED.is_dir(), reason="the published networks are not at hand")
@pytest.mark.parametrize(
    ("name", "nodes", "pairs", "components", "directed", "weighted"),
    [
        ("power.gml", 4941, 6594, 1, False, False),
        ("p2p-Gnutella08.txt.gz", 6301, 20777, 2, True, False),
        ("eco-everglades.edges", 69, 880, 1, True, True),
        ("openflights_usa.edges.gz", 546, 2781, 3, False, False),
        ("got-edges.csv", 107, 352, 1, False, True),
        ("london.connections.csv", 302, 349, 1, False, False),
    ],
)
def test_published_networks(name, nodes, pairs, components, directed, weighted, disease):
    graph = wk.read_graph(PUBLISHED / name)
    matrix = graph.to_scipy()
    assert (graph.nodes, (matrix + matrix.T).nnz // 2) == (nodes, pairs)
    assert csgraph.connected_components(matrix)[0] == components
    assert (graph.directed, graph.weights is not None) == (directed, weighted)
    assert np.any(wk.simulate(graph, disease, walkers=5000, steps=9, seed=1)["infected_walkers"])

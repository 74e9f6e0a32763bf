import bz2
import csv
import gzip
import io
import lzma
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import writers
from hypothesis import given, settings
from hypothesis import strategies as st
from support import arcs, load_scenario
from writers import zipped

import walkers as wk
from walkers.cli.graph_report import as_record
from walkers.files import limits
from walkers.graphs.structure import structure_of

pytestmark = pytest.mark.filterwarnings("ignore::walkers.Notice")

PUBLISHED = Path(__file__).parents[2] / "shared" / "networks"
LABELS = [
    "NAN",
    "NA",
    "null",
    "007",
    "7",
    "99999999999",
    "Zoë",
    "St. Paul's",
    "a, b; c",
    "1.0",
    "-x",
]
PACKINGS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lambda data: lzma.compress(data, preset=0),
    "zip": lambda data: zipped(a=data),
}
DIALECTS = PACKINGS | {
    "as written": lambda data: data,
    "marked": lambda data: data.decode().encode("utf-8-sig"),
    "utf-16 and crlf": lambda data: data.decode().replace("\n", "\r\n").encode("utf-16"),
    "windows": lambda data: data.decode().encode("cp1252"),
    "empty rows": lambda data: b"\n" + data.replace(b"\n", b"\n\n"),
}


@st.composite
def graphs(draw, labels=LABELS):
    labels = draw(st.lists(st.sampled_from(labels), min_size=2, max_size=7, unique=True))
    graph = draw(st.sampled_from([nx.Graph, nx.DiGraph]))()
    graph.add_nodes_from(labels)
    ends = st.permutations(labels).map(lambda order: order[:2])
    for source, target in draw(st.lists(ends, min_size=1, max_size=12)):
        graph.add_edge(
            source, target, weight=draw(st.sampled_from([1.0, 2.0, 0.25, 7.2e-14, 3132.5]))
        )
    return graph


@pytest.mark.slow
@pytest.mark.parametrize("format", writers.ALL)
@settings(max_examples=40)
@given(graphs(), st.sampled_from(list(DIALECTS)))
def test_a_graph_reads_back_equal(read, format, source, dialect):
    data = writers.ALL[format](source)
    graph = read(
        data if format in writers.BINARY and dialect not in PACKINGS else DIALECTS[dialect](data)
    )
    names = list(source) if format in writers.NUMBERED else list(map(str, graph.labels))
    name_of = dict(zip(graph.labels, names, strict=True))
    assert {(name_of[a], name_of[b]): w for (a, b), w in arcs(graph).items()} == arcs(
        wk.as_graph(source)
    )
    if format not in writers.LISTS:
        assert names == list(source)


@pytest.mark.slow
@pytest.mark.parametrize("format", writers.NEIGHBOURS)
@settings(max_examples=40)
@given(
    graphs([each for each in LABELS if " " not in each and each.isascii()]),
    st.sampled_from(list(DIALECTS)),
)
def test_a_list_of_neighbours_reads_back_equal(read, format, source, dialect):
    source = source.to_undirected() if format == "lgl" else source
    data = DIALECTS[dialect](writers.NEIGHBOURS[format](source))
    graph = read(data, f"graph.{format}", format=format if dialect == "zip" else None)
    assert {(str(a), str(b)): weight for (a, b), weight in arcs(graph).items()} == arcs(
        wk.as_graph(source, weight=None if format == "gal" else "weight")
    )
    assert format == "gwt" or graph.nodes == len(source)


DAMAGED = (
    writers.ALL
    | writers.NEIGHBOURS
    | {
        name: lambda graph, pack=pack: pack(writers.ALL["gml"](graph))
        for name, pack in PACKINGS.items()
    }
)


@pytest.mark.slow
@pytest.mark.parametrize("format", DAMAGED)
@settings(max_examples=100)
@given(
    st.floats(0, 1),
    st.integers(0, 9) | st.just(10**6),
    st.binary(max_size=2) | st.text('[]<>",;{*-9 \n', max_size=3).map(str.encode),
)
def test_damage_raises_only_the_projects_error(read, format, place, length, filler):
    source = nx.Graph([("a", "b", {"weight": 2.5}), ("b", "c d", {"weight": 1.0})])
    if format in writers.NEIGHBOURS:
        source = nx.relabel_nodes(source, {"c d": "c"})
    data = DAMAGED[format](source)
    at = int(place * len(data))
    try:
        graph = read(data[:at] + filler + data[at + length :])
    except wk.InputError:
        return
    assert graph.nodes > 0


@pytest.mark.parametrize(
    "format",
    [
        *writers.BINARY,
        *PACKINGS,
        "gml",
        "graphml",
        "gexf",
        "node-link",
        "gal",
        "mtx",
        "adjacency",
        "bare adjacency",
    ],
)
def test_a_file_that_is_cut_off_gives_no_graph(read, format):
    data = DAMAGED[format](nx.relabel_nodes(nx.karate_club_graph(), "n{}".format))
    line_ends = [at + 1 for at, byte in enumerate(data[:-9]) if byte == ord("\n")]
    for at in [
        *range(len(data) // 7, len(data) - 9, len(data) // 7),
        *line_ends[1 :: len(line_ends) // 5 + 1],
    ]:
        with pytest.raises(wk.InputError):
            read(data[:at], f"g.{format}" if format in ("gml", "gal") else "g")


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("0 2 0\n2 0 1\n0 1 0", (0, 1, 2)),
        ("a,b,c\n0,2,0\n2,0,1\n0,1,0", ("a", "b", "c")),
        ("a,0,2,0\nb,2,0,1\nc,0,1,0", ("a", "b", "c")),
        ("who;a;b;c\nc;;1;\na;;2;\nb;2;;1", ("a", "b", "c")),
        ('"a" "b" "c"\n"a" 0 2 0\n"b" 2 0 1\n"c" 0 1 0', ("a", "b", "c")),
        (",A,B,C\na,0,2,0\nb,2,0,1\nc,0,1,0", ("a", "b", "c")),
        (",0,1,2\n0,0,2,0\n1,2,0,1\n2,0,1,0", (0, 1, 2)),
    ],
)
def test_adjacency_matrices_with_and_without_labels(read, text, labels):
    graph = read(text)
    assert (tuple(graph.labels), graph.directed) == (labels, False)
    assert graph.to_scipy().toarray().tolist() == [[0, 2, 0], [2, 0, 1], [0, 1, 0]]


def test_a_small_edge_list_is_no_matrix(read):
    for text, edges in (
        ("1 2\n2 3", 2),
        ("1 2 5\n2 3 6\n3 4 7", 3),
        ("0 1\n1 2\n2 0", 3),
        ("a b 1\nb a 1", 1),
    ):
        assert read(text).edges == edges
    assert read("1 2\n2 3", format="adjacency").nodes == 2


def test_pajek(read):
    bare = read("*Vertices 5\r\n*Arcs\r\n*Edges\r\n 1 2 1\r\n 1 2 1\r\n")
    assert (list(bare.labels), bare.edges, bare.directed, bare.weights) == (
        [1, 2, 3, 4, 5],
        1,
        False,
        None,
    )
    mixed = read(
        '% by hand\n*Network x\n*vertices 3\n2 "b b" 0.1 0.2 0.5\n1 a 0 1 ic Red\n3 c 1 1\n'
        '*Arcs :1 "likes"\n1 2 2.5 c Blue\n*Edgeslist\n3 1 2\n*Partition p\n*Vertices 3\n1\n1\n2'
    )
    both = {("c", "a"): 1, ("a", "c"): 1, ("c", "b b"): 1, ("b b", "c"): 1}
    assert arcs(mixed) == {("a", "b b"): 2.5} | both
    assert mixed.coordinates.tolist() == [[0, 1], [0.1, 0.2], [1, 1]]
    assert arcs(read("*Vertices 2\n*Matrix\n0 3\n0 0")) == {(1, 2): 3}


def test_matrix_market_keeps_isolated_nodes_and_can_be_made_directed(read):
    text = "%MatrixMarket matrix coordinate pattern symmetric\n% x\n4 4 2\n2 1\n3 3"
    assert (read(text).nodes, read(text).edges, read(text, directed=True).edges) == (4, 1, 2)


GRAPHML = """<?xml version="1.0" encoding="ISO-8859-1"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="w" for="edge" attr.name="Weight"><default>3</default></key>
<key id="l" for="edge" attr.name="length" attr.type="string"/>
<key id="x" for="node" attr.name="x"/><key id="y" for="node" attr.name="y"/>
<graph edgedefault="directed">
<edge id="0" source="é" target="9999999999"><data key="l">5.5</data></edge>
<edge id="0" source="é" target="9999999999"><data key="l">1</data><data key="w">1</data></edge>
<node id="é"><data key="x">-47.1</data><data key="y">-22.8</data></node>
<node id="9999999999"><data key="x">1</data><data key="y">2</data></node>
</graph></graphml>"""


def test_graphml_as_street_maps_have_it(read):
    graph = read(GRAPHML.encode("latin-1"))
    assert arcs(graph) == {("é", "9999999999"): 4}
    assert graph.coordinates.tolist() == [[-47.1, -22.8], [1, 2]]
    assert read(GRAPHML, weight="length").weights.tolist() == [6.5]
    assert not read(GRAPHML, directed=False).directed


def test_gexf_with_repeated_labels_and_weights_left_out(read):
    graph = read(
        '<gexf xmlns:viz="v"><graph><nodes>'
        '<node id="a" label="X"><viz:position x="1" y="2"/></node>'
        '<node id="b" label="X"><viz:position x="3" y="4"/></node></nodes><edges>'
        '<edge source="a" target="b" weight="2"/><edge source="b" target="a"/>'
        "</edges></graph></gexf>"
    )
    assert (graph.names, arcs(graph)) == (("X", "X"), {("a", "b"): 3, ("b", "a"): 3})
    assert graph.coordinates.tolist() == [[1, 2], [3, 4]]
    with pytest.raises(wk.InputError, match="several nodes are called 'X'"):
        graph.indices_of(["X"])


def test_a_node_table(read, tmp_path):
    table = tmp_path / "nodes.csv"
    rows = "ID;Name;Latitude;Longitude;risk;zip\n"
    rows += "3;Far;3;3,5;NULL;01\n2;Bank;2;2,5;0,5;02\n1;Kew;1;1,5;2;03"
    table.write_text(f"Stations\n{rows}", "utf-16")
    graph = read("1 2", node_table=table)
    assert (graph.labels, graph.names) == ((1, 2, 3), ("Kew", "Bank", "Far"))
    assert graph.coordinates.tolist() == [[1.5, 1], [2.5, 2], [3.5, 3]]
    assert (graph.attributes["risk"], graph.attributes["zip"]) == (
        (2, 0.5, None),
        ("03", "02", "01"),
    )
    assert graph.indices_of(["Bank", 1]) == [1, 0]
    assert read("Kew Bank", node_table=table).attributes["ID"] == (1, 2, 3)
    main = read("1 2", node_table=table, largest_component=True)
    assert (main.names, main.coordinates.shape) == (("Kew", "Bank"), (2, 2))
    with pytest.raises(wk.InputError, match=r"nodes\.csv: .* lacks 1, such as '4'"):
        read("1 4", node_table=table)
    table.write_text(f"{rows}\n2;Again;0;0;0;0")
    with pytest.raises(wk.InputError, match="line 5: a second row for the node '2'"):
        read("1 2", node_table=table)


def test_the_sheets_of_a_workbook(read, tmp_path):
    edges, nodes = (
        pd.DataFrame({"from": [1.0], "to": [2]}),
        pd.DataFrame({"id": [2, 1], "name": ["b", "a"]}),
    )
    (book := tmp_path / "both.xlsx").write_bytes(writers.workbook(Nodes=nodes, Edges=edges))
    assert wk.read_graph(book, node_table=book).names == ("a", "b")
    unclear = writers.workbook(May=edges, June=edges.assign(weight=-1))
    assert read(unclear, sheet="may").labels == range(1, 3)
    with pytest.raises(wk.InputError, match="has the sheets 'May', 'June'"):
        read(unclear)
    with pytest.raises(wk.InputError, match="line 4: the weight '-1'"):
        read(unclear, sheet="June")


def npz(**changes):
    arrays = {"format": "csr", "shape": [2, 2], "data": [1], "indices": [1], "indptr": [0, 1, 1]}
    return writers.written(lambda stream: np.savez(stream, **arrays | changes))


MARKET = "%%MatrixMarket matrix coordinate real general\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (MARKET + "3 3 2\n1 2 1", "line 2 declares 2 entries, .* cut off"),
        (MARKET + "3 3 1\n1 4 1", "line 3: the index '4' is not one of 1 to 3"),
        (MARKET + "3 3 1\n1 2 -1", "line 3: the weight '-1'"),
        (MARKET + "3 3 1\n1 2", "line 3 has 2 column"),
        (MARKET + "3 4 0", "must be square"),
        (MARKET + f"{10**12} {10**12} 0", "there can be 1 to 100,000,000"),
        (f"*Vertices {10**12}\n*Edges", "there can be 1 to 100,000,000"),
        ("*Vertices 2\n*Edges\n1 3", "line 3: the vertex '3'"),
        ("*Vertices 2\n*Edges\n1 2 x", "line 3: the weight 'x'"),
        ("*Vertices 2\n1 a", "cut off"),
        ("a,b,,c\n0,2,a,0\n2,0,b,1\n0,1,c,0", "labels in its first row and its first column"),
        ("time,source\n1,a", "call them source and target"),
        ("582 364 0\n168 472 2797\n2 790 4523\n2 322 7926\n2 790 8061", "may be a time"),
        (",A,B,Total\nA,0,1,1\nB,1,0,1\nTotal,1,1,9", "remove the totals"),
        (",a,b\na,0,-1\nb,1,0", "line 2: the entry '-1'"),
        (GRAPHML.replace(">3<", ">-3<"), "line 7: the weight '-3'"),
        (GRAPHML.replace('node id="é"', 'node id="e"'), "line 7: the source 'é' is no node's id"),
        (GRAPHML[:-30], "line 10: .* cut off"),
        ('<!DOCTYPE graphml [<!ENTITY a "b">]><graphml>&a;</graphml>', "entities are not expanded"),
        ("<graphml>" + "<a>" * 5000, "limit of 100"),
        ("graph [ " + "a [ " * 5000, "limit of 100"),
        (zipped(**{"xl/workbook.xml": '<!DOCTYPE a [<!ENTITY a "b">]><a/>'}), "entities"),
        (zipped(**{"edges.csv": "a,b", "nodes.csv": "a"}), "2 files, such as 'edges.csv'"),
        (npz(indices=[7]), "damaged"),
        (npz(data=np.array([1], object)), "allow_pickle=False"),
        (npz(data=[-1]), "must be a finite number, 0 or more"),
        (npz(shape=[10**12, 10**12]), "there can be 1 to"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_bad_files_are_refused_with_the_cause(read, content, message):
    with pytest.raises(wk.InputError, match=f"edges.txt: .*{message}"):
        read(content)


@pytest.mark.parametrize("pack", PACKINGS.values(), ids=PACKINGS)
def test_what_unpacks_to_too_much_is_refused(read, pack, monkeypatch):
    monkeypatch.setattr(limits, "_ALWAYS_UNPACKED", 10**6)
    with pytest.raises(wk.InputError, match="unpacks to more than the limit"):
        read(pack(b"\n" * 2 * 10**6))


@settings(max_examples=200)
@given(st.integers(1, 14), st.integers(0, 20), st.integers(0, 10**6), st.booleans())
def test_components_and_bipartiteness_are_those_of_networkx(nodes, edges, seed, directed):
    source = nx.gnm_random_graph(nodes, edges, seed, directed)
    parts = list(nx.connected_components(plain := source.to_undirected()))
    main = max(parts, key=lambda part: (len(part), -min(part)))
    bipartite = len(main) > 1 and nx.is_bipartite(plain.subgraph(main))
    assert structure_of(wk.as_graph(source)) == (len(parts), len(main), bipartite)
    assert arcs(wk.largest_component(source)) == arcs(wk.as_graph(source.subgraph(main)))


def test_runs_tell_of_parts_and_of_parity(disease):
    with pytest.warns(wk.Notice) as notices:
        wk.simulate(nx.Graph([(0, 1), (1, 2), (3, 4)]), disease, walkers=5, steps=1)
    said = " ".join(str(notice.message) for notice in notices)
    assert "2 disconnected parts, the largest with 3 of 5" in said
    assert "bipartite" in said
    sparse = 'graph={kind="erdos-renyi", nodes=200, p=0.008, largest_component=true}'
    assert (
        structure_of(load_scenario("granger-fig9", changes=[sparse]).scenario.graph.made).components
        == 1
    )


def published():
    """Return the rows of the networks' manifest, with each file's counts and its publisher."""
    if not PUBLISHED.is_dir():
        return []
    rows = csv.DictReader(io.StringIO((PUBLISHED / "manifest.tsv").read_text()), delimiter="\t")
    return [pytest.param(row, id=row["file"]) for row in rows if row["nodes"]]


@pytest.mark.slow
@pytest.mark.parametrize("row", published())
def test_published_networks(row):
    has_flows = row["format"].startswith("origin-destination")
    changes = ["replicates=2", *["graph.flows=true"] * has_flows]
    scenario = load_scenario("granger-fig9", graph=PUBLISHED / row["file"], changes=changes)
    found = as_record(scenario.scenario.graph.made, [])
    keys = "nodes", "undirected_edges_no_loops", "components", "largest_component"
    counts = [found[key] for key in ("nodes", "edges", "components", "largest_component")]
    assert counts == [int(row[key]) for key in keys]
    assert found["directed"] == row["directed"].startswith("yes")
    assert found["weighted"] == (
        row["weighted"].startswith("yes") or "contact" in row["format"] or has_flows
    )
    assert found["coordinates"] == row["coordinates"].startswith("yes")
    assert scenario.compute_here()["infected_walkers"].any()


@pytest.mark.skipif(not PUBLISHED.is_dir(), reason="the published networks are not at hand")
def test_the_published_stations_and_the_truncated_file():
    """The stations and Aldgate's row are from nicola/tubemaps, and the cut-off file is SNAP's."""
    graph = wk.read_graph(
        PUBLISHED / "london.connections.csv", node_table=PUBLISHED / "london.stations.csv"
    )
    (aldgate,) = graph.indices_of(["Aldgate"])
    assert (graph.nodes, graph.weights, graph.labels[aldgate]) == (302, None, 2)
    assert graph.coordinates[aldgate].tolist() == [-0.0755, 51.5143]
    with pytest.raises(wk.InputError, match="line 17371: the gzip file is cut off"):
        wk.read_graph(PUBLISHED / "truncated_ca-GrQc.txt.gz")


TRIANGLE = {(1, 2), (1, 3), (2, 3)}


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        ("1 pp 2\n2 pp 3\n3 pd 1", TRIANGLE),
        ('"V1" "V2"\n"1" 1 2\n"2" 1 3\n"3" 2 3', TRIANGLE),
        (",0,1\n0,1,2\n1,1,3\n2,2,3", TRIANGLE),
        ('"","V1","V2"\n"1",1,2\n"2",1,3\n"3",2,3', TRIANGLE),
        ("0,1\nann,bob\nbob,cy", {("ann", "bob"), ("bob", "cy")}),
        ('"","V1","V2","V3"\n"1",0,1,1\n"2",1,0,1\n"3",1,1,0', TRIANGLE),
        (",A.B,X2,c\nA B,0,1,0\n2,1,0,1\nc,0,1,0", {("2", "A B"), ("2", "c")}),
        ("*Vertices 3 1\n*Matrix\n1 1", {(1, 2), (1, 3)}),
        ("*Vertices 3\n*Edges\n1: 1 2 1\n2 3 [2]\n1 3 1 [1-4]", TRIANGLE),
    ],
)
def test_what_other_programs_write(read, text, edges):
    graph = read(text)
    assert ({arc for arc in arcs(graph) if arc[0] < arc[1]}, graph.directed) == (edges, False)
    assert graph.weights is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("source,target\n1,2.0\n2,3.0", "such as '2.0' and '2'"),
        ("from;to;weight\nA;B;1.500\nB;C;800", "1.500 as a decimal point"),
        (",A,B,C\nA,,,\nB,1,,\nC,2,4,", "only one half of the matrix"),
    ],
)
def test_a_doubtful_reading_gets_a_notice(read, text, message):
    with pytest.warns(wk.Notice, match=message):
        read(text)


def test_an_attribute_with_numbers_in_and_out_of_quotes(tmp_path):
    nodes = '[{"id": "a", "pop": 5}, {"id": "b", "pop": "7"}, {"id": "c", "pop": "NA"}]'
    (file := tmp_path / "g.json").write_text(
        f'{{"nodes": {nodes}, "links": [{{"source": "a", "target": "b"}}]}}'
    )
    assert wk.read_graph(file).attributes["pop"] == (5, 7, None)

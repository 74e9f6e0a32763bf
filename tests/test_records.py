"""GML, GraphML, GEXF and node-link JSON."""

import gzip
import json
import warnings
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import writers
from support import arcs

import walkers as wk
from meanfield.core import machine
from walkers.files.content import Content
from walkers.graphs.formats import records

pytestmark = pytest.mark.filterwarnings("ignore::walkers.Notice")

FILES = Path(__file__).parent / "formats"
STREAMED = "gml", "graphml", "gexf"
FORMATS = *STREAMED, "node-link"
NODES = '<node id="a"/><node id="b"/>'


def write(format, *edges, kind=nx.DiGraph):
    return writers.ALL[format](kind(edges))


@pytest.fixture
def in_chunks(monkeypatch):
    def of(size):
        whole = Content.chunks

        def chunks(content, least=None):
            data = b"".join(whole(content))
            if least:
                return iter([data])
            rest = (data[at : at + size] for at in range(60, len(data), size))
            return iter([data[:60], *rest])

        monkeypatch.setattr(Content, "chunks", chunks)

    return of


def test_an_edge_of_gml_can_have_its_own_direction(read):
    assert set(arcs(wk.read_graph(FILES / "mixed.gml"))) == {(0, 1), (1, 2), (2, 1)}
    nodes = "graph [ node [ id 0 ] node [ id 1 ] edge [ source 0 target 1"
    assert set(arcs(read(f"{nodes} directed 1 ] ]"))) == {(0, 1)}
    assert set(arcs(read(f"{nodes} ] directed 1 ]"))) == {(0, 1)}


def test_gml_labels_stay_as_written_but_for_whole_entities(read):
    labels = "Food&notes", "R&D;", "a&notes;", "a&amp;b", "Zo&euml;", "&#38;&#xe9;"
    nodes = "".join(f'node [ id {at} label "{label}" ]' for at, label in enumerate(labels))
    assert read(f"graph [ {nodes} ]").labels == (*labels[:3], "a&b", "Zoë", "&é")


@pytest.mark.parametrize("kind", [tuple, list, np.array, lambda point: str(tuple(np.array(point)))])
def test_the_pos_of_networkx_gives_coordinates(read, kind):
    source, points = nx.path_graph(3), [[1.0, 1.0], [-2.5, 1e-07], [0.0, 3.0]]
    nx.set_node_attributes(source, dict(enumerate(map(kind, points))), "pos")
    gml = "\n".join(nx.generate_gml(source, str))
    assert read(gml).coordinates.tolist() == points
    assert read(json.dumps(nx.node_link_data(source), default=list)).coordinates.tolist() == points


def test_a_node_tables_coordinates_go_before_pos(read, tmp_path):
    (table := tmp_path / "nodes.csv").write_text("id,lon,lat\n1,10,50\n2,11,51")
    gml = "graph [ node [ id 1 pos 0 pos 1 ] node [ id 2 pos 2 pos 3 ] ]"
    assert read(gml, node_table=table).coordinates.tolist() == [[10, 50], [11, 51]]


def test_a_list_in_gml_is_no_weight(read):
    with pytest.raises(wk.InputError, match=r"line 11: the weight '\[1, 2\]'"):
        read(write("gml", ("a", "b", {"weight": [1, 2]})))


def test_a_default_of_gexf_yields_to_the_edges_own_weight(read):
    text = (FILES / "default-weight.gexf").read_text()
    assert read(text, directed=True).weights.tolist() == [7, 3]
    some = text.replace(' weight="3"', "").replace(">1<", ">5<")
    assert read(some, directed=True).weights.tolist() == [7, 5]


@pytest.mark.parametrize("format", [*FORMATS, "fixture"])
def test_an_edge_without_a_weight_gets_1_and_a_notice(read, format):
    if format == "fixture":
        data = (FILES / "some-weights.graphml").read_bytes()
    else:
        data = write(format, ("a", "b", {"weight": 2}), ("b", "c"), kind=nx.Graph)
    with pytest.warns(wk.Notice, match="1 of 2 edges have no weight, so each of them got 1"):
        found = arcs(read(data))
    assert found == {("a", "b"): 2, ("b", "a"): 2, ("b", "c"): 1, ("c", "b"): 1}


@pytest.mark.parametrize("format", [*FORMATS, "fixture"])
def test_a_flow_is_told_of_or_taken(read, format):
    if format == "fixture":
        data = (FILES / "flow-attribute.graphml").read_bytes()
    else:
        edges = ("a", "b", {"flow": 1, "mode": "bus"}), ("a", "c", {"flow": 99, "mode": "2"})
        data = write(format, *edges, kind=nx.MultiDiGraph)
    with pytest.warns(wk.Notice, match="flow.*flows") as notices:
        assert read(data).weights is None
    assert len(notices) == 1
    for flows in True, "flow":
        with warnings.catch_warnings(action="error"):
            assert arcs(read(data, flows=flows)) == {("a", "b"): 1, ("a", "c"): 99}


@pytest.mark.parametrize("format", [*FORMATS, "pajek", "lgl", "gwt", "adjacency"])
def test_undirected_flows_go_both_ways(read, format):
    source = nx.Graph([("a", "b", {"weight": 3}), ("a", "a", {"weight": 5})])
    graph = read((writers.ALL | writers.NEIGHBOURS)[format](source), f"g.{format}", flows=True)
    assert arcs(graph) == {("a", "a"): 5, ("a", "b"): 3, ("b", "a"): 3}


@pytest.mark.parametrize("format", STREAMED)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
@pytest.mark.parametrize("size", [1, 7])
def test_where_the_chunks_end_has_no_effect(read, in_chunks, format, encoding, size):
    data = write(format, ("Zoë [1]", "# €", {"weight": 12.5}), ("# €", "c", {"weight": 7.0}))
    text = data.decode().replace("&#235;", "ë").replace("\n", "\r\n")
    line = text[: text.index("7.0")].count("\n") + 1 - {"gml": 3, "graphml": 1, "gexf": 0}[format]
    in_chunks(size)
    assert arcs(read(text.encode(encoding))) == {("Zoë [1]", "# €"): 12.5, ("# €", "c"): 7}
    with pytest.raises(wk.InputError, match=f"line {line}: the weight '-7'"):
        read(text.replace("7.0", "-7").encode(encoding))


def test_a_declared_code_page_holds_for_the_whole_file(read, in_chunks):
    text = '<?xml version="1.0" encoding="cp1251"?><graphml><graph><node id="{}"/><node id="{}"/>'
    labels = "\u0420\u0451", "\u042f"  # the bytes of the first would pass for UTF-8
    in_chunks(3)
    assert read(f"{text.format(*labels)}</graph></graphml>".encode("cp1251")).labels == labels


def test_declarations_can_come_after_their_use(read):
    graphml = (
        f'<graphml><graph>{NODES}<edge source="a" target="b"><data key="d">4</data></edge></graph>'
        '<key id="d" attr.name="weight"/></graphml>'
    )
    gexf = (
        f'<gexf><graph><edges><edge source="a" target="b"><attvalues><attvalue for="d" value="4"/>'
        f'</attvalues></edge></edges><nodes>{NODES}</nodes><attributes class="edge">'
        '<attribute id="d" title="weight"/></attributes></graph></gexf>'
    )
    assert arcs(read(graphml)) == arcs(read(gexf)) == {("a", "b"): 4, ("b", "a"): 4}


def test_the_order_of_nested_nodes(read):
    inner, edge = '<node id="c"/>', '<edge source="c" target="b"/>'
    graphml = f'<node id="a"><graph edgedefault="directed">{inner}{edge}</graph></node>'
    graph = read(f'<graphml><graph>{graphml}<node id="b"/></graph></graphml>')
    assert (graph.labels, arcs(graph)) == (("a", "b", "c"), {("c", "b"): 1})
    gexf = f'<nodes><node id="a"><nodes>{inner}</nodes></node><node id="b"/></nodes>'
    assert read(f"<gexf><graph>{gexf}</graph></gexf>").labels == ("a", "c", "b")


@pytest.mark.parametrize("format", STREAMED)
def test_a_stream_is_never_held_whole_and_is_refused_when_memory_runs_out(
    read, monkeypatch, format
):
    data = gzip.compress(write(format, ("a", "b")))
    monkeypatch.delattr(Content, "read")
    monkeypatch.setattr(records, "_UNWATCHED_BYTES", 0)
    assert read(data).edges == 1
    monkeypatch.setattr(machine, "available_memory", lambda: 10**7)
    with pytest.raises(wk.InputError, match="only 10 MB is available"):
        read(data)


def node_link(nodes, *ends, **more):
    links = [{"source": source, "target": target} for source, target in ends]
    return json.dumps({"nodes": nodes, "links": links, **more})


@pytest.mark.parametrize(
    ("nodes", "ends", "labels"),
    [
        ([{"id": "a"}, {"id": "b"}], ("b", "a"), ("a", "b")),
        ([{"id": "a"}, {"id": "b"}], (1, 0), ("a", "b")),
        ([{"id": "a"}, {"id": "b"}], ({"id": "b", "vx": 0}, {"id": "a"}), ("a", "b")),
        ([{"id": 1}, {"id": 0}], (0, 1), (1, 0)),
        ([{"id": 5}, {"id": 7}], (1, 0), (5, 7)),
        ([{"id": [0, 0]}, {"id": [0, 1]}], ([0, 1], [0, 0]), ("(0, 0)", "(0, 1)")),
        ([{"name": "a"}, {"name": "b"}], ("b", "a"), ("a", "b")),
        ([{"name": "1"}, {"name": "0"}], (1, 0), (1, 0)),
        ([{"name": "a"}, {"name": "a"}], (1, 0), (0, 1)),
        ([{}, {}], (1, 0), (0, 1)),
        (["a", "b"], ("b", "a"), ("a", "b")),
    ],
)
def test_the_ends_of_node_link_json(read, nodes, ends, labels):
    graph = read(node_link(nodes, ends, directed=True))
    assert (tuple(graph.labels), list(arcs(graph))) == (labels, [labels[::-1]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (node_link([1, 2, 3], (1, 2), (2, 4)), "entry 2: the target '4' is no node's id"),
        (node_link([{"name": "a"}, {"name": "b"}], (0, 2)), "entry 1: the target '2'"),
        (node_link([1, "1"]), "entry 2: a second node has the id '1'"),
        (node_link([{"id": 1}, {}]), "entry 2: the node has no id"),
        (node_link([1], directed="no"), "must be true or false"),
        (node_link([1, 2], (1, 2), edges=[{}]), 'both "edges" and "links"'),
        ('{"nodes": [1], "edges": [[1, 1]]}', "entry 1: an edge must be like"),
        ('{"nodes": [1],\n"edges": [', "line 2: not valid JSON: the file is cut off"),
        ('[{"source": 1, "target": 2}]', "not node-link data"),
        (f"// by hand\n{node_link([1])}", "line 1: not valid JSON"),
        ("[" * 10**5, "nested too deeply"),
        (f"\n\n<graphml><graph>\n{NODES}{NODES}</graph></graphml>", "line 4: a second node"),
        (f"<gexf><graph>{NODES}</graph>\n<graph>{NODES}</graph></gexf>", "line 2 starts a second"),
        ("<graphml><graph>\n<hyperedge/></graph></graphml>", "line 2: a hyperedge"),
        ("graph [ node [ id 1 ] ]\ngraph [ node [ id 1 ] ]", "line 2: .* only one graph"),
        ('graph [ name "a\nb"\nnode [ id "1 ] ]', "line 3: 'id' has no value"),
    ],
    ids=lambda value: value[:30],
)
def test_bad_records_are_refused_with_the_cause(read, text, message):
    with pytest.raises(wk.InputError, match=message):
        read(text, "graph.json")

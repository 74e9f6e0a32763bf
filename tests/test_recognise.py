"""Packed files, formats that look like plain lists, and the names of what is not read."""

import bz2
import gzip
import lzma
import os
import sys
import tarfile
import threading
import warnings
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import writers
from scipy import io as scipy_io
from scipy import sparse
from support import arcs
from writers import written, zipped

import walkers as wk
from walkers.files.output import expanded

pytestmark = pytest.mark.filterwarnings("ignore::walkers.Notice")

FILES = Path(__file__).parent / "formats"
TABLE = pd.DataFrame({"source": ["007", "NA"], "target": ["NA", "7"], "weight": [0.1, 3]})


def edges(graph):
    return {arc: weight for arc, weight in arcs(graph).items() if graph.directed or arc[0] < arc[1]}


@pytest.mark.parametrize("name", ["graph.lgl", "graph.txt"])
def test_lgl(read, name):
    graph = read((FILES / "weighted.lgl").read_bytes(), name)
    assert edges(graph) == {("a", "b"): 2, ("a", "c"): 3, ("b", "c"): 5, ("c", "d"): 7}
    bare = read("# 1\n2\n3\n# 2\n3\n# 4", name)
    assert (bare.nodes, edges(bare)) == (4, {(1, 2): 1, (1, 3): 1, (2, 3): 1})
    assert edges(read("# 1\n2 5\n# 2\n3\n", name)) == {(1, 2): 5, (2, 3): 1}


@pytest.mark.parametrize("name", ["graph.ncol", "graph.lgl"])
def test_ncol_stays_an_edge_list(read, name):
    data = writers.by_igraph(nx.Graph([("a", "b", {"weight": 2})]), "ncol")
    assert edges(read(data, name)) == edges(read(b"# trips\n" + data, name)) == {("a", "b"): 2}


@pytest.mark.parametrize(
    "text",
    [
        "# edges\n1 2\n2 3",
        "# 1\n1 2\n1 3\n# 2\n2 3",
        "# men\nbob 1\n# women\nann 1",
        "0 2\n1 0\n2 0",
        "0 2\n1 2\n2 1\n2 2\n1 1",
        "0 1 {'weight': 3}\n1 2 {'weight':1}",
    ],
)
def test_lists_that_look_like_other_formats_stay_lists(read, text):
    assert read(text).origin["format"] == "edge-list"


def test_a_list_that_could_be_lgl_gets_a_notice(read):
    with pytest.warns(wk.Notice, match='set format = "lgl"'):
        read(text := "# a\nx 2\n# b\ny 3")
    assert edges(read(text, format="lgl")) == {("a", "x"): 2, ("b", "y"): 3}


@pytest.mark.parametrize("name", ["graph.GAL", "graph.txt"])
def test_gal(read, name):
    assert edges(read((FILES / "neighbours.gal").read_bytes(), name)) == {(1, 2): 1, (2, 3): 1}
    for island in "09 0\n\n", "09 0\n":
        graph = read(f'0 3 "my map" FIPS\n{island}01 1\n02\n02 1\n01\n', name)
        assert (graph.labels, edges(graph)) == (("09", "01", "02"), {("01", "02"): 1})
    ring = read("3\n1 2\n2 3\n2 2\n1 3\n3 2\n1 2", name)
    assert (ring.origin["format"], ring.edges, ring.directed) == ("gal", 3, False)
    assert set(arcs(read("3\n1 1\n2\n2 1\n1\n3 1\n2", name))) == {(1, 2), (2, 1), (3, 2)}


def test_gwt(read):
    body = "1 2   0.5\n2 1   0.5\n2 4   3\n4 2   3\n"
    with pytest.warns(wk.Notice, match="if it holds distances"):
        graph = read(f"0 4 map POLY_ID\n{body}")
    assert (list(graph.labels), edges(graph)) == ([1, 2, 3, 4], {(1, 2): 0.5, (2, 4): 3})
    assert read(f"4\n{body}3 3 0", "old.gwt", weight=None).degrees.tolist() == [1, 2, 0, 1]
    with pytest.warns(wk.Notice, match="1 of the 3 declared nodes .* left out"):
        assert read("0 3 map ID\nx y 1\ny x 1").nodes == 2


@pytest.mark.parametrize(
    ("format", "text", "message"),
    [
        ("gal", "3\n1 1\n2\n2 1\n1", "declares 3 nodes, but there are 2 up to line 4: it is cut"),
        ("gal", "2\n1 2\n2\n2 1\n1", "line 3 has 1 neighbour.*line 2 declares 2"),
        ("gal", "2\n1 1\n3\n2 0", "line 3: the neighbour '3' is no node's id"),
        ("gal", "2\n1 0\n1 0", "line 3: a second node"),
        ("gal", "a b", "must give the number of nodes"),
        ("gwt", "2\n1 2 1\n2 3 1", "declares 2 nodes, but its lines name 3"),
        ("gwt", "2\n1 2 1\n2 1", "line 3 has 2 column"),
        ("lgl", "a b", "line 1: expected # and a node"),
        ("lgl", "# a\nb -1", "line 2: the weight '-1'"),
    ],
)
def test_bad_lists_of_neighbours(read, format, text, message):
    with pytest.raises(wk.InputError, match=message):
        read(text, format=format)


def test_pajek_from_networkx_without_positions(read):
    with warnings.catch_warnings(action="error"):
        assert read(writers.ALL["pajek"](nx.path_graph("abc"))).coordinates is None


@pytest.mark.parametrize("kind", [np.asarray, sparse.coo_array])
def test_matrix_market_of_unsigned_integers(read, kind):
    matrix = kind(np.array([[0, 1], [2, 0]], np.uint32))
    data = written(lambda stream: scipy_io.mmwrite(stream, matrix))
    assert arcs(read(data)) == {(1, 2): 1, (2, 1): 2}


def test_a_tilde_is_a_home_only_where_there_is_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("~edges.csv").write_text("a,b")
    assert wk.read_graph("~edges.csv").edges == 1
    assert expanded(Path("~no-such-user/a")) == Path("~no-such-user/a")
    assert (expanded(Path("~/a")), expanded(Path("~"))) == (Path.home() / "a", Path.home())


def as_macos_zips(data):
    return zipped(**{"d/": "", "d/e.csv": data, "d/.DS_Store": "", "__MACOSX/d/._e.csv": "\0"})


@pytest.mark.parametrize(
    "pack",
    [bz2.compress, lzma.compress, as_macos_zips, lambda data: zipped(a=gzip.compress(data))],
)
def test_packed_graphs_and_node_tables(read, tmp_path, pack):
    (nodes := tmp_path / "nodes").write_bytes(pack(b"id,name\n1,Kew\n2,Bank"))
    assert read(pack(b"1,2"), node_table=nodes).names == ("Kew", "Bank")


def test_the_name_inside_a_packing_counts(read):
    star = b"# a\nb 2\nc 3"
    for data, name in (bz2.compress(star), "g.lgl.bz2"), (zipped(**{"g.lgl": star}), "g.zip"):
        assert edges(read(data, name)) == {("a", "b"): 2, ("a", "c"): 3}


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_packed_stream_from_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    data = zipped(a=writers.ALL["graphml"](nx.path_graph(3)))
    threading.Thread(target=pipe.write_bytes, args=[data], daemon=True).start()
    assert wk.read_graph(pipe).edges == 2


def test_parquet(read, monkeypatch):
    data = TABLE.to_parquet()
    assert edges(read(data)) == {("007", "NA"): 0.1, ("7", "NA"): 3}
    matrix = pd.DataFrame([[0, 2], [3, 0]], ["a", "b"], ["a", "b"])
    assert arcs(read(matrix.to_parquet())) == {("a", "b"): 2, ("b", "a"): 3}
    with pytest.raises(wk.InputError, match=r"a Parquet file, .* and no gml"):
        read(data, format="gml")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(wk.InputError, match=r"needs pyarrow.*walkers\[parquet\]"):
        read(data)


def tarred(stream):
    with tarfile.open(fileobj=stream, mode="w:bz2") as archive:
        archive.addfile(tarfile.TarInfo("edges.csv"))


STRICT = '<workbook xmlns="http://purl.oclc.org/ooxml/spreadsheetml/main"/>'
BINARIES = {
    "MATLAB": written(lambda stream: scipy_io.savemat(stream, {"A": np.eye(2)})),
    "strict OOXML": zipped(**{"xl/workbook.xml": STRICT}),
    "ODS": zipped(**{"content.xml": "", "META-INF/manifest.xml": ""}),
    "zipped shapefile": zipped(**{"a.shp": "", "a.dbf": ""}),
    "a shapefile": b"\0\0\x27\x0a" + bytes(96),
    "RDS": gzip.compress(b"X\n\0\0\0\x03\0\x04\x03\x01"),
    "RData": lzma.compress(b"RDX3\nX\n\0\0\0\x03"),
    "Feather": written(TABLE.to_feather),
    "Stata": written(TABLE.to_stata),
    "tar archive": written(tarred),
    "NumPy arrays": written(lambda stream: np.savez(stream, np.eye(2))),
    "no file": zipped(),
    "packed more than 3 times": zipped(a=zipped(a=zipped(a=zipped(a="1 2")))),
}
TEXTS = {
    "GeoJSON": '{"type": "FeatureCollection", "features": []}',
    "KML": '<?xml version="1.0"?><kml xmlns="http://www.opengis.net/kml/2.2"/>',
    "OpenStreetMap": '<?xml version="1.0"?>\n<osm version="0.6"/>',
}


@pytest.mark.parametrize("what", BINARIES | TEXTS)
def test_what_is_not_read_is_named(read, tmp_path, what):
    with pytest.raises(wk.InputError, match=what):
        read((BINARIES | TEXTS)[what])
    if what in BINARIES:
        (nodes := tmp_path / "nodes").write_bytes(BINARIES[what])
        cause = "no shapefile" if what == "zipped shapefile" else what  # a whole one is read
        with pytest.raises(wk.InputError, match=f"nodes: .*{cause}"):
            read("1 2", node_table=nodes)

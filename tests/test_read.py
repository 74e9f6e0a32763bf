import gzip
import re
from collections import Counter

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import arcs

import walkers as wk

pytestmark = pytest.mark.filterwarnings("ignore::meanfield.core.errors.Notice")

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
        ("a,b,1\nb,c,", "line 2: the weight is missing"),
        ("a;b;1,500", "decimal point"),
        ("1,1,390,17\n1,2,215,9", "4 columns"),
        ("Target,Weight\na,2", "call them source and target"),
        ("a,b,c,d\n1,2,3,4", "call them source and target"),
        ("1 2 1082040961\n3 4 1082155839", "may be a time"),
        ("1 2\n2 3\n3 4 5", "line 3 has 3 column.*cut off"),
        ('a,b\n"c,d\ne,f', "line 2: a quote is not closed"),
        ("a;b;1,5\nb;c;1.500", "line 1: the weight '1,5'"),
        ("# Nodes: 3 Edges: 3\n1 2\n2 3", "line 3: .* 2 of the 3 edges"),
        ("% sym unweighted\n% 2 3 3\n1 2", "line 3: .* 1 of the 2 edges"),
        (b"PK\x03\x04\0\0", "cut off or damaged"),
        (b"\x89PNG\0\0\0\0", "not a text file"),
        (b"\x80\x04\x95", "a pickle"),
        ('{"nodes": [], "links": []}', "JSON"),
        ("version https://git-lfs.github.com/spec/v1\noid sha256:1\nsize 9", "Git LFS"),
        (gzip.compress(b"1 2\n" * 99)[:-9], "cut off"),
        (GML[:-1], "line 2 is never closed"),
        (GML.replace("id 9", "id 3"), "line 7: a second node has the id '3'"),
        (GML.replace("target 3", "target 4"), "line 8: the target '4' is no node's id"),
        (GML.replace(" weight 2", " weight x"), "line 8: the weight 'x'"),
    ],
)
def test_bad_files_are_refused_by_name(read, content, message):
    with pytest.raises(wk.InputError, match=f"edges.txt: .*{message}"):
        read(content)


@pytest.mark.parametrize("long", ["", "a long start in common "])
def test_labels_that_differ_late_or_slightly(read, long):
    names = [f"{long}{each}" for each in ("a", "aa", "a" * 8, "a" * 9, "a" * 17, "é", "b a")]
    assert read("\n".join(f"hub\t{name}" for name in names)).labels == ("hub", *names)


@given(st.lists(st.floats(0, 1e300), min_size=1), st.sampled_from(["{!r}", "{:.3f}", "{:.9E}"]))
def test_weights_are_rounded_as_python_rounds_them(read, values, style):
    texts = ["2.5", *map(style.format, values)]
    rows = (f"hub n{place} {text}" for place, text in enumerate(texts))
    assert read("\n".join(rows), directed=True).weights.tolist() == list(map(float, texts))


def test_quotes(read):
    text = 'source,target,note\n"a, ""b""",#c,"two\nlines"\n5",#c,\n'
    assert read(text).labels == ('a, "b"', "#c", '5"')
    with pytest.raises(wk.InputError, match="line 5: one end"):
        read(text + "x,,")


@pytest.mark.parametrize(
    "text",
    [
        "1 2 0,5\n2 3 4",
        "1 2\t0.5\n2 3\t4",
        "1\t2\t0.5\t\n2\t3\t4",
        "1|2|0.5\n2|3|4",
        '1,2,"0,5"\n2,3,4',
        "My survey of 2024\n\n1 2 .5\n2 3 4",
        "Survey;;\nSaved on;1.2.2024;\n;;\n Source ;TARGET;Weight\n1;2;0,500\n2;3;4",
        ",from_id,to_id,weight\n0,1,2,0.5\n1,2,3,4",
        '"from" "to" "weight"\n"1" 1 2 0.5\n"2" 2 3 4',
        "# weight source target\n0.5 1 2\n4 2 3",
        "1,2,{'a': 1, 'weight': np.float64(0.5)}\n2,3,{'weight': 4}",
        "1\xa0,2,0.5\n2,\xa03,4",
        "1 2 0.5\n2 3 4".encode("utf-16-be"),
    ],
)
def test_more_dialects(read, text):
    assert arcs(read(text, directed=True)) == {(1, 2): 0.5, (2, 3): 4}


def test_of_two_pairs_of_ends_the_barest_and_then_the_leftmost_counts(read):
    assert read("from_nm,to_nm,from_id,to_id\na,b,x,y").labels == ("a", "b")
    assert read("from_id,to_id,from_nm,to_nm\na,b,x,y").labels == ("a", "b")
    assert read("from_name,to_name,from,to\nx,y,a,b").labels == ("a", "b")


def test_a_code_page_can_be_named(read):
    assert read("Омск,Уфа".encode("cp1251"), encoding="cp1251").labels == ("Омск", "Уфа")


def test_columns_name_all_or_pick_the_ends(read):
    expected = {(7, 8): 2, (8, 9): 3}
    assert (
        arcs(read("2 x 7 8\n3 y 8 9", columns="weight note source target", directed=True))
        == expected
    )
    picked = read(
        "n,alter,ego,k\n2,8,7,0\n3,9,8,0", columns=["Ego", "Alter"], weight="n", directed=True
    )
    assert arcs(picked) == expected
    assert read("caller,callee\na,b", columns=["caller", "callee"]).labels == ("a", "b")
    with pytest.raises(wk.InputError, match="columns must name all 3"):
        read("1 2 3", columns=["source", "target"])


def contacts(seed, nodes, times, per_time, first_time=1):
    rng = np.random.default_rng(seed)
    pairs = [rng.choice(nodes, 2, replace=False) + 1 for _ in range(3 * nodes)]
    return [
        (first_time + time, *sorted(pairs[pick].tolist()))
        for time in range(times)
        for pick in rng.choice(len(pairs), per_time, replace=False)
    ]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    "size", [(40, 40, 9), (8, 200, 1), (50, 6, 30), (9, 3, 2, 20), (30, 90, 2, 10**9)]
)
@pytest.mark.parametrize("style", ["{} {} {}", "{},{},{},17", "{}\tp{}\tp{}", "{} {} {} 2B 3A"])
def test_a_time_first_list_is_summed_or_refused(read, seed, size, style):
    rows = contacts(seed, *size)
    text = "\n".join(style.format(*row) for row in rows)
    try:
        graph = read(text)
    except wk.InputError as error:
        assert "columns = " in str(error)  # noqa: PT017
        graph = read(text, columns=["t", "i", "j", "a", "b"][: len(re.split("[ ,\t]", style))])
    counts = Counter((f"p{i}", f"p{j}") if "p" in style else (i, j) for _, i, j in rows)
    assert arcs(graph) == {**counts, **{(j, i): count for (i, j), count in counts.items()}}


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize(("nodes", "most"), [(30, 5), (30, 30), (200, 90)])
def test_a_sorted_list_with_whole_weights_is_not_taken_for_a_timed_one(read, seed, nodes, most):
    rng, edges = (
        np.random.default_rng(seed),
        sorted(nx.gnm_random_graph(nodes, 4 * nodes, seed).edges),
    )
    expected = {edge: rng.integers(1, most + 1) for edge in edges}
    text = "\n".join(f"{i} {j} {weight}" for (i, j), weight in expected.items())
    assert arcs(read(text, directed=True)) == expected


def test_times_that_are_named_or_dates(read):
    for text in (
        "t,i,j\n1,7,8\n2,8,7",
        "2024-01-31 09:00,7,8\n2024-01-31 09:20,7,8",
        "from,to,date\n7,8,Mon\n7,8,Tue",
    ):
        assert arcs(read(text)) == {(7, 8): 2, (8, 7): 2}
    assert read("t,i,j\n1,7,8\n2,8,7", weight=None).weights is None


def test_konect(read):
    graph = read("% asym posweighted\n% 3 4 4\n1 2 2 900\n1 2 3 950\n3 1 1 990", "out.trips")
    assert (graph.nodes, arcs(graph)) == (4, {(1, 2): 5, (3, 1): 1})
    sides = read("% bip unweighted\n% 2 2 1\n1 1 \n2 1 ", "out.clubs")
    assert (sides.labels, sides.edges) == (("left 1", "left 2", "right 1"), 2)


def test_gephis_column_of_types(read):
    text = "Source,Target,Type\na,b,Directed\nb,c,{}"
    assert set(arcs(read(text.format("Directed")))) == {("a", "b"), ("b", "c")}
    assert set(arcs(read(text.format("Undirected")))) == {("a", "b"), ("b", "c"), ("c", "b")}


def test_a_last_column_of_times_is_summed_over_unless_it_is_a_length(read):
    text = "from,to,time\n1,2,{0}1\n1,2,{0}2\n2,3,{0}3"
    for start in "2024-01-0", "170000000":
        assert read(text.format(start)).weights.max() == 2
    assert read(text.format("")).weights is None


def test_labels_that_differ_in_spelling_stay_apart_with_a_notice(read):
    with pytest.warns(wk.Notice, match="such as 'Bob Ray' and 'BOB RAY'"):
        assert read("source,target\nBob Ray,a\nBOB RAY,a").nodes == 3

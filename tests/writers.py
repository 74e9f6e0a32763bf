"""A networkx graph as the bytes of each format, by other people's writers where there are any."""

import io
import json
import tempfile
import zipfile
from pathlib import Path

import igraph
import networkx as nx
import pandas as pd
from scipy import io as scipy_io
from scipy import sparse


def written(write):
    stream = io.BytesIO()
    write(stream)
    return stream.getvalue()


def edges(graph):
    return nx.to_pandas_edgelist(graph).assign(
        type="Directed" if graph.is_directed() else "Undirected"
    )


def matrix(graph):
    return nx.to_scipy_sparse_array(graph, dtype=float)


def workbook(**sheets):
    def write(stream):
        with pd.ExcelWriter(stream, engine="openpyxl") as book:
            for name, table in sheets.items():
                table.to_excel(book, sheet_name=name, index=False, startrow=2, startcol=1)

    return written(write)


def by_networkx(write):
    return lambda graph: written(lambda stream: write(graph, stream))


def zipped(**members):
    def write(stream):
        with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, data in members.items():
                archive.writestr(name, data)

    return written(write)


def by_igraph(graph, format):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "graph")
        igraph.Graph.from_networkx(graph, vertex_attr_hashable="name").write(str(path), format)
        return path.read_bytes()


def node_link(graph, edges):
    return json.dumps(nx.node_link_data(graph, edges=edges), indent=1).encode()


def d3(graph):
    places = {node: place for place, node in enumerate(graph)}
    links = [
        {"source": places[source], "target": places[target], **values}
        for source, target, values in graph.edges(data=True)
    ]
    nodes = [{"name": node} for node in graph]
    return json.dumps({"directed": graph.is_directed(), "nodes": nodes, "links": links}).encode()


def gal(graph):
    lines = [f"0 {len(graph)} areas ID"]
    for node, neighbours in graph.adjacency():
        lines += f"{node} {len(neighbours)}", " ".join(map(str, neighbours))
    return "\n".join([*lines, ""]).encode()


def gwt(graph):
    lines = nx.generate_edgelist(graph.to_directed(), data=["weight"])
    return "\n".join([f"0 {len(graph)} areas ID", *lines, ""]).encode()


LISTS = {
    "csv": lambda graph: edges(graph).to_csv(index=False).encode(),
    "csv with an index": lambda graph: edges(graph).to_csv().encode(),
    "tsv": lambda graph: edges(graph).to_csv(sep="\t", index=False).encode(),
    "german csv": lambda graph: edges(graph).to_csv(sep=";", decimal=",", index=False).encode(),
    "xlsx": lambda graph: workbook(Notes=pd.DataFrame(["x"]), Edges=edges(graph)),
    "parquet": lambda graph: edges(graph).to_parquet(),
}
"""These hold no isolated nodes."""
LABELLED = {
    "gml": by_networkx(nx.write_gml),
    "graphml": by_networkx(nx.write_graphml_xml),
    "gexf": by_networkx(nx.write_gexf),
    "node-link": lambda graph: node_link(graph, "edges"),
    "node-link with links": lambda graph: node_link(graph, "links"),
    "d3": d3,
    "pajek": by_networkx(nx.write_pajek),
    "adjacency": lambda graph: nx.to_pandas_adjacency(graph).to_csv().encode(),
}
NUMBERED = {
    "npz": lambda graph: written(lambda stream: sparse.save_npz(stream, matrix(graph))),
    "mtx": lambda graph: written(lambda stream: scipy_io.mmwrite(stream, matrix(graph))),
    "dense mtx": lambda graph: written(
        lambda stream: scipy_io.mmwrite(stream, matrix(graph).toarray())
    ),
    "bare adjacency": lambda graph: (
        nx.to_pandas_adjacency(graph).to_csv(index=False, header=False).encode()
    ),
}
NEIGHBOURS = {"gal": gal, "gwt": gwt, "lgl": lambda graph: by_igraph(graph, "lgl")}
"""These hold no labels with blanks, GAL no weights, and LGL no directions."""
ALL = LISTS | LABELLED | NUMBERED
BINARY = "xlsx", "npz", "parquet"

"""A networkx graph as the bytes of each format, by other people's writers where there are any."""

import io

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


LISTS = {
    "csv": lambda graph: edges(graph).to_csv(index=False).encode(),
    "csv with an index": lambda graph: edges(graph).to_csv().encode(),
    "tsv": lambda graph: edges(graph).to_csv(sep="\t", index=False).encode(),
    "german csv": lambda graph: edges(graph).to_csv(sep=";", decimal=",", index=False).encode(),
    "xlsx": lambda graph: workbook(Notes=pd.DataFrame(["x"]), Edges=edges(graph)),
}
"""These hold no isolated nodes."""
LABELLED = {
    "gml": by_networkx(nx.write_gml),
    "graphml": by_networkx(nx.write_graphml_xml),
    "gexf": by_networkx(nx.write_gexf),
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
ALL = LISTS | LABELLED | NUMBERED
BINARY = "xlsx", "npz"

"""`read_graph`: tell a file's format, parse it, and build the graph."""

import os
import re
from pathlib import Path

from meanfield import checks
from meanfield.errors import InputError, located
from walkers.graphs.csr import Graph, from_edges
from walkers.graphs.formats.edge_list import parse_edge_list
from walkers.graphs.formats.gml import parse_gml
from walkers.text import read_text

_GML_START = re.compile(r"^[ \t]*graph\s*\[", re.IGNORECASE | re.MULTILINE)
# Some of these would pass for an edge list, and give a wrong graph.
_OTHER_FORMATS = {
    "Matrix Market": re.compile(r"\s*%+MatrixMarket", re.IGNORECASE),
    "Pajek": re.compile(r"(\s|%.*\n)*\*(vertices|network)", re.IGNORECASE),
    "XML (GraphML or GEXF)": re.compile(r"\s*<(\?xml|graphml|gexf)"),
}


def read_graph(
    file: str | os.PathLike[str], *, directed: bool | None = None, weight: str | None = "weight"
) -> Graph:
    """Read an edge list or a GML file, gzipped or not.

    Args:
        file: its path.
        directed: overrides what the file declares. A plain list is undirected.
        weight: the column or attribute that holds the weights. None or False ignores them.
    """
    if not isinstance(file, str | os.PathLike):
        raise InputError(f"file must be a path, not {file!r}")
    if directed is not None:
        directed = checks.switch("directed", directed)
    if weight and not isinstance(weight, str):
        raise InputError(f"weight must be a name or false, not {weight!r}")
    path = Path(file).expanduser()
    with located(str(file)):
        text = read_text(path)
        for name, start in _OTHER_FORMATS.items():
            if start.match(text):
                raise InputError(f"is in {name} format, and only edge lists and GML can be read")
        is_gml = path.name.lower().endswith((".gml", ".gml.gz")) or _GML_START.search(text[:9999])
        parsed = (parse_gml if is_gml else parse_edge_list)(text, weight or None)
        directed = parsed.directed if directed is None else directed
        return from_edges(
            **parsed._replace(directed=directed)._asdict(),
            origin={"file": str(path.resolve()), "directed": directed, "weight": weight or False},
        )

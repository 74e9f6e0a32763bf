"""How a graph file was read, for people and as JSON."""

from typing import Any

import numpy as np

from walkers.cli.layout import row
from walkers.graphs.csr import Graph
from walkers.graphs.structure import structure_of


def as_record(graph: Graph, remarks: list[str]) -> dict[str, Any]:
    found, pairs = structure_of(graph), graph.edges
    linked = graph.degrees > 0
    if graph.directed:
        arcs = graph.to_scipy()
        arcs.data[:] = 1
        pairs = (arcs + arcs.T).nnz // 2
        linked[graph.indices] = True
    return {
        "file": graph.origin["file"],
        "format": graph.origin["format"],
        "nodes": graph.nodes,
        "edges": pairs,
        "arcs": graph.edges if graph.directed else None,
        "components": found.components,
        "largest_component": found.largest,
        "directed": graph.directed,
        "weighted": graph.weights is not None,
        "bipartite": found.bipartite,
        "isolated_nodes": int(np.count_nonzero(~linked)),
        "sinks": int(np.count_nonzero(graph.strengths == 0)),
        "coordinates": graph.coordinates is not None,
        "attributes": list(graph.attributes),
        "reading": remarks,
    }


def as_text(graph: Graph, record: dict[str, Any]) -> str:
    weights = graph.weights
    names = [repr(name) for name in (graph.names or [])[:3]]
    figures = {
        "nodes": f"{graph.nodes:,}: {graph.name_some(range(graph.nodes))}",
        **({"their names": ", ".join([*names, "..."])} if names else {}),
        "edges": f"{record['edges']:,}" + (f", as {graph.edges:,} arcs" if graph.directed else ""),
        "weights": "none" if weights is None else f"from {weights.min():g} to {weights.max():g}",
        "components": "{components:,}; the largest has {largest_component:,} nodes".format(**record)
        + (" and is bipartite" if record["bipartite"] else ""),
        "nodes with no way out": "{sinks:,}, of which {isolated_nodes:,} are isolated".format(
            **record
        ),
        "coordinates": "yes" if record["coordinates"] else "no",
        "node attributes": ", ".join(map(repr, graph.attributes)) or "none",
    }
    steps = [f"  {remark}" for remark in record["reading"]]
    return "\n".join(
        [f"Read as {record['format']}:", *steps, "", *map(row, figures, figures.values())]
    )

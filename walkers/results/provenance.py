"""What a result on a graph carries along, so that it can be run again."""

from typing import Any

from meanfield.core.provenance import provenance
from walkers.graphs.csr import Graph


def provenance_on(graph: Graph, scenario: dict[str, Any]) -> dict[str, Any]:
    """The attributes of a result. `scenario` holds every key but `graph`."""
    return provenance(scenario | {"graph": dict(graph.origin)}) | {
        **{key: scenario[key] for key in scenario.keys() & {"seed"}},
        "graph_digest": graph.digest,
        "graph_nodes": graph.nodes,
        "graph_edges": graph.edges,
    }

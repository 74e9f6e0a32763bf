"""What a result carries along, so that it can be run again."""

import json
from typing import Any

from walkers import __version__
from walkers.graphs.csr import Graph

FORMAT_VERSION = 1


def provenance(graph: Graph, scenario: dict[str, Any]) -> dict[str, Any]:
    """The attributes of a result. `scenario` holds every key but `graph`."""
    whole = scenario | {"graph": dict(graph.origin)}
    return {
        "format_version": FORMAT_VERSION,
        "walkers_version": __version__,
        "scenario": json.dumps(whole, default=str),
        "seed": scenario["seed"],
        "graph_digest": graph.digest,
        "graph_nodes": graph.nodes,
        "graph_edges": graph.edges,
    }

"""From what a parser found to the graph."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from meanfield.errors import notify, remark
from walkers.files.cells import folded
from walkers.graphs.attributes import has_coordinate_names, typed
from walkers.graphs.csr import Graph, from_edges
from walkers.graphs.formats.parsed import Parsed, ReadOptions

_MOST_TYPED_LABELS = 100_000


def build_graph(parsed: Parsed, options: ReadOptions, origin: dict[str, Any]) -> Graph:
    sources, targets, weights = parsed.sources, parsed.targets, parsed.weights
    one_way = np.asarray(False if parsed.one_way is None else parsed.one_way)
    directed, why = options.directed, "as asked"
    if directed is None:
        directed = bool(one_way.any())
        why = "as a plain list is" if parsed.one_way is None else "as the file says"
    remark(f"took it as {'directed' if directed else 'undirected'}, {why}")
    if directed and one_way.any() and not one_way.all():
        both = ~one_way & (sources != targets)
        notify(f"the file mixes arcs and edges, so {both.sum():,} edge(s) became two arcs each")
        sources, targets = np.r_[sources, targets[both]], np.r_[targets, sources[both]]
        weights = None if weights is None else np.r_[weights, weights[both]]
    attributes = typed(parsed.attributes or {})
    _tell_of_twin_labels(parsed.labels)
    graph = from_edges(
        sources,
        targets,
        labels=parsed.labels,
        directed=directed,
        weights=weights,
        loops=options.loops,
        attributes=attributes,
        crs=parsed.crs,
        origin=origin,
    )
    if graph.coordinates is None and has_coordinate_names(attributes):
        notify("some nodes lack numbers for their coordinates, so the graph has none")
    return graph


def _tell_of_twin_labels(labels: Sequence[Hashable]) -> None:
    """Slips of typing, most likely. Labels by the million were not typed."""
    if len(labels) > _MOST_TYPED_LABELS or not labels or not isinstance(labels[0], str):
        return
    first_of: dict[str, Hashable] = {}
    for label in labels:
        if (first := first_of.setdefault(folded(str(label)).removesuffix(".0"), label)) != label:
            notify(
                f"kept labels apart that differ only in spelling, such as {first!a} and {label!a}"
            )
            return

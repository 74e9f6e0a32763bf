"""Groups of nodes, such as districts, by which walkers are counted at their homes."""

from collections.abc import Hashable, Iterable
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from meanfield.core import checks
from meanfield.core.arrays import Array, Indices
from meanfield.core.errors import InputError
from walkers.graphs.csr import Graph
from walkers.graphs.spelling import tell_of_twin_labels
from walkers.scenario.chosen_nodes import as_labels, storable
from walkers.scenario.node_values import ByLabel, by_label, listed_by_node

Groups = Literal[True] | str | ByLabel | list[Hashable]
"""True for a group per node, an attribute's name, or each node's group (dict or list)."""


class Grouping(NamedTuple):
    labels: Array
    """The label of each group."""
    of_node: Indices
    """The index of each node's group."""


def as_groups(name: str, given: object) -> Groups | None:
    """Check the groups as far as is possible without the graph. False becomes None."""
    if isinstance(given := checks.scalar(given), bool | str):
        return given or None
    if (labelled := by_label(name, given)) is not None:
        return labelled
    if not isinstance(given, Iterable):
        raise InputError(
            f"{name} must be true, a node attribute or a label for each node, not {given!r}"
        )
    return as_labels(name, given)


def grouping_on(graph: Graph, groups: Groups) -> Grouping:
    """Assign each node to its group. Groups are sorted by label, or for True are in node order."""
    if groups is True:
        return Grouping(storable(graph.labels), np.arange(graph.nodes))
    try:
        name, listed = listed_by_node(graph, "groups", groups)
    except InputError as error:
        if not isinstance(groups, str):
            raise
        raise InputError(f"{error} (for a group per node, give groups = true)") from None
    of_node, labels = pd.factorize(pd.Series(listed, dtype=object), sort=True)
    if (missing := np.flatnonzero(of_node < 0)).size:
        raise InputError(f"{name} is missing at {graph.name_some(missing)}")
    tell_of_twin_labels(labels.tolist(), "groups")
    return Grouping(storable(labels.tolist()), of_node)

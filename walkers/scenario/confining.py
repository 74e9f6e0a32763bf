"""The graph that a confinement leaves."""

from typing import Any

from meanfield.core.errors import InputError, located
from meanfield.core.streams import Purpose, uniforms
from walkers.graphs.csr import Graph
from walkers.graphs.kinds import connect_of, generated_again
from walkers.graphs.subgraphs import on_the_nodes_of, with_degrees_capped, without_a_share
from walkers.scenario.controls import Confinement


def confined(graph: Graph, way: str, depth: Any, seed: int, replicate: int) -> Graph:
    if way == "connect":
        return generated_again(graph, connect=depth)
    if way == "graph":
        return on_the_nodes_of(graph, depth)
    thin = without_a_share if way == "remove" else with_degrees_capped
    return thin(graph, depth, uniforms(seed, Purpose.CONFINEMENT, graph.edges, replicate=replicate))


def check_depth(graph: Graph, control: Confinement) -> None:
    if control.graph is not None:
        with located("graph"):
            on_the_nodes_of(graph, control.graph)
            left, own = control.graph.strengths.sum(), graph.strengths.sum()
            if left > own * (1 + 1e-9):
                raise InputError(f"must be sparser, but its contacts sum to {left:g}, not {own:g}")
    if control.connect is None:
        return
    if connect_of(graph) is None:
        raise InputError(
            "connect needs a whole partially sorted graph: use remove, max_contacts or graph"
        )
    if control.connect > (own := graph.origin["connect"]):
        raise InputError(f"connect is {control.connect:g}, above the graph's own {own:g}")

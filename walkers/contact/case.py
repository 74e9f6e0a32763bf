"""What all policies of a replicate share: its graph, rates, initial nodes and luck."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from meanfield.core.arrays import Floats, Indices
from meanfield.core.errors import InputError, located, notify
from meanfield.core.streams import Purpose, uniforms
from walkers.contact.settings import Settings
from walkers.graphs.convert import as_graph
from walkers.graphs.csr import Graph
from walkers.graphs.kinds import is_generated, redrawn
from walkers.graphs.structure import tell_of_parts
from walkers.graphs.subgraphs import on_the_nodes_of
from walkers.scenario.chosen_nodes import distinct_indices, initial_nodes_on
from walkers.scenario.confining import check_depth, confined
from walkers.scenario.controls import Confinement, Vaccination
from walkers.scenario.policies import tell_of_cut_controls
from walkers.scenario.rates import drawn, fixed_on


class Study:
    """The settings on one graph, with all checks that hold for every replicate."""

    def __init__(self, model: str, graph: Graph, settings: Settings) -> None:
        self.model, self.graph, self.settings = model, graph, settings
        self.beta = fixed_on(graph, "beta", settings.beta)
        self.delta = fixed_on(graph, "delta", settings.delta)
        self.random_nodes, self.listed_nodes = initial_nodes_on(graph, settings.initial_nodes)
        self.watched: Indices = np.arange(graph.nodes if settings.by_node is True else 0)
        if isinstance(settings.by_node, list):
            self.watched = np.array(distinct_indices("by_node", graph, settings.by_node), int)
        if settings.redraw_graph and not is_generated(graph):
            raise InputError("redraw_graph needs a whole generated graph")
        self.production = None
        if settings.production is not None:
            with located("production"):
                self.production = as_graph(settings.production)
                on_the_nodes_of(graph, self.production)
        for name, controls in settings.named_policies.items():
            with located(f"policy {name!r}"):
                self._check_doses([each for each in controls if isinstance(each, Vaccination)])
                for control in controls:
                    if isinstance(control, Confinement):
                        check_depth(graph, control)

    def tell_of_surprises(self) -> None:
        tell_of_cut_controls(self.settings.named_policies, self.settings.steps)
        if not (self.random_nodes or self.listed_nodes):
            notify("no node is infected at the start, so there is no outbreak")
        if not is_generated(self.graph):
            tell_of_parts(self.graph)
        if self.graph.directed:
            notify("the graph is directed: an arc from a to b means that a can catch it from b")

    def _check_doses(self, campaigns: list[Vaccination]) -> None:
        if (doses := sum(campaign.doses for campaign in campaigns)) > self.graph.nodes:
            raise InputError(f"there are {doses:,} doses, but only {self.graph.nodes:,} nodes")


@dataclass
class Case:
    study: Study
    replicate: int

    def __post_init__(self) -> None:
        self.graph = self._for_this_replicate(self.study.graph)
        self.contact = self.graph.strengths
        """d_i, which confinement does not change."""
        nodes, seed = self.graph.nodes, self.study.settings.seed
        self.beta = drawn(self.study.beta, nodes, seed, self.replicate, Purpose.BETA)
        self.delta = drawn(self.study.delta, nodes, seed, self.replicate, Purpose.DELTA)
        if self.study.settings.divide_by_density and self.contact.any():
            self.beta = self.beta / (self.contact.sum() / nodes**2)

    def initial_nodes(self) -> Indices:
        if not self.study.random_nodes:
            return np.array(self.study.listed_nodes, int)
        luck = self._luck(Purpose.INITIAL_NODES, self.graph.nodes)
        return np.argpartition(luck, self.study.random_nodes - 1)[: self.study.random_nodes]

    def production(self) -> Graph | None:
        own = self.study.production
        return own and on_the_nodes_of(self.graph, self._for_this_replicate(own))

    def confined(self, way: str, depth: Any) -> Graph:
        depth = self._for_this_replicate(depth) if way == "graph" else depth
        return confined(self.graph, way, depth, self.study.settings.seed, self.replicate)

    @functools.cached_property
    def queues(self) -> dict[str, Indices]:
        """The nodes in each order of vaccination."""
        at_random = np.argsort(self._luck(Purpose.VACCINATION, self.graph.nodes))
        by_degree = at_random[np.argsort(-self.contact[at_random], kind="stable")]
        return {"random": at_random, "degree": by_degree}

    def fastest_rate(self, graphs: list[Graph]) -> float:
        """With a dt up to 1 over this, no probability can leave [0, 1] on any of the `graphs`."""
        emits, takes = self.transmission()
        force = takes * np.max([graph.times(emits) for graph in graphs], axis=0)
        # Euler's step loses S and I one by one. RK4's stages mix the two losses.
        euler = self.study.settings.method == "euler"
        return float((np.maximum(force, self.delta) if euler else force + self.delta).max())

    def transmission(self) -> tuple[Floats, Floats]:
        """The force on node i is takes_i × Σ_j A_ij emits_j I_j."""
        per_contact = np.divide(
            1, self.contact, where=self.contact > 0, out=np.zeros_like(self.beta)
        )
        if self.study.settings.rate_of == "source":
            return self.beta, per_contact
        return np.ones_like(self.beta), self.beta * per_contact

    def _for_this_replicate(self, graph: Graph) -> Graph:
        return redrawn(graph, self.replicate) if self.study.settings.redraw_graph else graph

    def _luck(self, purpose: Purpose, members: int) -> Floats:
        return uniforms(self.study.settings.seed, purpose, members, replicate=self.replicate)

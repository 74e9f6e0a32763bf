"""What both methods start from, and what they give."""

from typing import NamedTuple

import numpy as np

from meanfield.clocks import Floats
from meanfield.disease import Disease
from walkers.engine.settings import Settings
from walkers.graphs.csr import Graph
from walkers.prediction.course import Course, course_of


class Outbreak(NamedTuple):
    graph: Graph
    settings: Settings
    walker_course: Course
    node_course: Course
    initial: Floats
    """Each node's chance to start infected."""


class Forecast(NamedTuple):
    """By step. An incidence at step 0 is the initial share."""

    walker_incidence: Floats
    node_incidence: Floats
    by_node: dict[str, Floats]


def outbreak_on(graph: Graph, disease: Disease, settings: Settings) -> Outbreak:
    drawn, listed = settings.initial_nodes_on(graph)
    initial = np.full(graph.nodes, drawn / graph.nodes)
    initial[listed] = 1
    walkers = course_of(disease.walker_clocks, settings.steps)
    nodes = course_of((disease.node_infection,), settings.steps)
    return Outbreak(graph, settings, walkers, nodes, initial)


def chance_of_any(chance: Floats, walkers: int) -> Floats:
    """That at least one of the walkers does what each does with this chance."""
    with np.errstate(divide="ignore"):
        return -np.expm1(walkers * np.log1p(-np.minimum(chance, 1)))


def curves_of(outbreak: Outbreak, forecast: Forecast) -> dict[str, Floats]:
    """The variables of `simulate`."""
    walkers, nodes = forecast.walker_incidence, forecast.node_incidence
    infected, recovered, dead = (_summed(walkers, each) for each in outbreak.walker_course)
    infected_nodes = _summed(nodes, outbreak.node_course.infected).clip(0, 1)
    return {
        "susceptible_walkers": (1 - infected - dead).clip(0, 1),
        "infected_walkers": infected.clip(0, 1),
        "dead_walkers": dead.clip(0, 1),
        "susceptible_nodes": 1 - infected_nodes,
        "infected_nodes": infected_nodes,
        "walker_incidence": np.r_[0, walkers[1:]],
        "node_incidence": np.r_[0, nodes[1:]],
        "walker_recoveries": recovered,
    }


def _summed(incidence: Floats, chances: Floats) -> Floats:
    """Over all infections so far, each at its age."""
    older = np.r_[np.zeros(chances.size), incidence.cumsum()][: incidence.size]
    return np.convolve(incidence, chances)[: incidence.size] + chances[-1] * older

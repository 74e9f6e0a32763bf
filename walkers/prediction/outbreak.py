"""What both methods start from, and what they give."""

from typing import NamedTuple

import numpy as np

from meanfield.core.arrays import Floats
from meanfield.core.errors import InputError
from meanfield.disease import STAGES, Disease
from walkers.engine.settings import Settings
from walkers.graphs.csr import Graph
from walkers.prediction.course import Course, Courses, course_of
from walkers.scenario.places import chances_on, placement_on, season_over


class Outbreak(NamedTuple):
    graph: Graph
    settings: Settings
    walker_courses: Courses
    node_courses: Courses
    initial: Floats
    """Each node's chance to start infected."""
    season: Floats
    has_stages: bool


class Forecast(NamedTuple):
    """By step. An incidence at step 0 is the initial share."""

    walker_incidence: Floats
    node_incidence: Floats
    by_node: dict[str, Floats]


def outbreak_on(graph: Graph, disease: Disease, settings: Settings) -> Outbreak:
    if settings.policies:
        raise InputError("a prediction cannot honour controls: remove policies, or simulate")
    drawn, listed = settings.initial_nodes_on(graph)
    initial = np.full(graph.nodes, drawn / graph.nodes)
    initial[listed] = 1
    steps, of_walkers, of_nodes = settings.steps, disease.walker_clocks, (disease.node_infection,)
    walkers = Courses(
        *(
            course_of(of_walkers, steps, each, disease.walker_immunity)
            for each in (disease.walker_latency, None)
        )
    )
    nodes = Courses(*(course_of(of_nodes, steps, each) for each in (disease.node_latency, None)))
    season = season_over(settings.season, steps)
    return Outbreak(graph, settings, walkers, nodes, initial, season, disease.has_stages)


def places_on(outbreak: Outbreak) -> tuple[Floats, Floats, Floats]:
    """By node: `p_walker`, `p_node`, and the share of the walkers that start there."""
    graph, settings = outbreak.graph, outbreak.settings
    placed = placement_on(graph, settings.placement)
    return (
        chances_on(graph, "p_walker", settings.p_walker, outbreak.season),
        chances_on(graph, "p_node", settings.p_node, outbreak.season),
        np.full(graph.nodes, 1 / graph.nodes) if placed is None else placed,
    )


def chance_of_any(chance: Floats, walkers: int) -> Floats:
    """That at least one of the walkers does what each does with this chance."""
    with np.errstate(divide="ignore"):
        return -np.expm1(walkers * np.log1p(-np.minimum(chance, 1)))


def curves_of(outbreak: Outbreak, forecast: Forecast) -> dict[str, Floats]:
    """The variables of `simulate`."""
    walkers, nodes = forecast.walker_incidence, forecast.node_incidence
    of_walkers, of_nodes = (
        _totals(walkers, outbreak.walker_courses),
        _totals(nodes, outbreak.node_courses),
    )
    stages = of_walkers.exposed, of_walkers.immune, of_nodes.exposed
    shares = {
        "susceptible_walkers": 1 - of_walkers.busy - of_walkers.immune - of_walkers.dead,
        "infected_walkers": of_walkers.infected,
        "dead_walkers": of_walkers.dead,
        "susceptible_nodes": 1 - of_nodes.busy,
        "infected_nodes": of_nodes.infected,
        "walker_incidence": np.r_[0, walkers[1:]],
        "node_incidence": np.r_[0, nodes[1:]],
        **(dict(zip(STAGES, stages, strict=True)) if outbreak.has_stages else {}),
    }
    curves = {name: each.clip(0, 1) for name, each in shares.items()}
    cumulative = shares["walker_incidence"].cumsum()
    return curves | {"walker_recoveries": of_walkers.recovered, "cumulative_infections": cumulative}


def _totals(incidence: Floats, courses: Courses) -> Course:
    """The shares over time, in the place of chances by age."""
    initial = np.where(np.arange(incidence.size), 0, incidence)
    pairs = zip(*courses, strict=True)
    return Course(
        *(_summed(incidence - initial, new) + _summed(initial, own) for new, own in pairs)
    )


def _summed(incidence: Floats, chances: Floats) -> Floats:
    """Over all infections so far, each at its age."""
    older = np.r_[np.zeros(chances.size), incidence.cumsum()][: incidence.size]
    return np.convolve(incidence, chances)[: incidence.size] + chances[-1] * older

"""What both methods start from, and what they give."""

from typing import NamedTuple

import numpy as np

from meanfield.core.arrays import Floats
from meanfield.disease import STAGES
from walkers.graphs.csr import Graph
from walkers.prediction.course import Course, Courses, courses_of
from walkers.scenario.node_values import probabilities_on
from walkers.scenario.placement import placement_on
from walkers.scenario.walker import WalkerScenario


class Outbreak(NamedTuple):
    graph: Graph
    scenario: WalkerScenario
    walker_courses: Courses
    node_courses: Courses
    initial: Floats
    """Each node's chance to start infected."""
    season: Floats
    p_walker: Floats
    p_node: Floats
    placement: Floats
    """By node, the share of the walkers that start there."""


class Incidence(NamedTuple):
    """By step. An incidence at step 0 is the initial share."""

    walker_incidence: Floats
    node_incidence: Floats
    by_node: dict[str, Floats]


def outbreak_of(scenario: WalkerScenario) -> Outbreak:
    graph, disease, steps = scenario.graph.made, scenario.disease, scenario.steps
    drawn, listed = scenario.chosen_initial_nodes()
    initial = np.full(graph.nodes, drawn / graph.nodes)
    initial[listed] = 1
    season, placed = scenario.season_factors(), placement_on(graph, scenario.placement)
    return Outbreak(
        graph=graph,
        scenario=scenario,
        walker_courses=courses_of(
            disease.walker_clocks, steps, disease.walker_latency, disease.walker_immunity
        ),
        node_courses=courses_of((disease.require_node_infection(),), steps, disease.node_latency),
        initial=initial,
        season=season,
        p_walker=probabilities_on(graph, "p_walker", scenario.p_walker, season),
        p_node=probabilities_on(graph, "p_node", scenario.p_node, season),
        placement=np.full(graph.nodes, 1 / graph.nodes) if placed is None else placed,
    )


def chance_of_any(chance: Floats, walkers: int) -> Floats:
    """That at least one of the walkers does what each does with this chance."""
    with np.errstate(divide="ignore"):
        return -np.expm1(walkers * np.log1p(-np.minimum(chance, 1)))


def curves_of(outbreak: Outbreak, predicted: Incidence) -> dict[str, Floats]:
    """The variables of `simulate`."""
    walkers, nodes = predicted.walker_incidence, predicted.node_incidence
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
        **(dict(zip(STAGES, stages, strict=True)) if outbreak.scenario.disease.has_stages else {}),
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

"""Probabilities of infection that differ by node, by season or under vector control."""

import functools
import operator
from typing import NamedTuple

import numpy as np

from meanfield.core.arrays import Floats, Indices
from meanfield.core.jit import inlined
from walkers.engine.block import Block
from walkers.engine.setup import Setup, combinations
from walkers.scenario.controls import VectorControl
from walkers.scenario.node_values import probabilities_on

KEYS = {"season", "policies"}


class Probabilities(NamedTuple):
    """The probability of infection in one contact, as `by_slot[row, slot] * season[step]`.

    A run's drift multiplies the season, and the probability is then capped at 1.
    """

    by_slot: Floats
    """A row for each combination of vector controls, with a single slot if all are alike."""
    row_of_step: Indices
    season: Floats


class Tables(NamedTuple):
    to_walkers: Probabilities
    to_nodes: Probabilities


def tables_for(setup: Setup) -> Tables:
    to_nodes = probabilities_of(setup, "p_node")
    if controls := setup.controls_of(VectorControl):
        p_node = _by_node(setup, "p_node", to_nodes.season)
        sprayings, row_of_step = combinations(controls, setup.scenario.steps)
        rows = [
            functools.reduce(operator.mul, (c.factors_on(setup.graph) for c in each), p_node)
            for each in sprayings
        ]
        to_nodes = Probabilities(_by_slot(setup, rows), row_of_step, to_nodes.season)
    return Tables(probabilities_of(setup, "p_walker", to_nodes.season), to_nodes)


def probabilities_of(setup: Setup, name: str, season: Floats | None = None) -> Probabilities:
    """Return the probabilities that the key with this `name` gives, under no control."""
    season = setup.scenario.season_factors() if season is None else season
    by_slot = _by_slot(setup, [_by_node(setup, name, season)])
    return Probabilities(by_slot, np.zeros(season.size, np.int32), season)


def _by_node(setup: Setup, name: str, season: Floats) -> Floats:
    given = getattr(setup.scenario, name)
    if given is None or not (name == "p_direct" or setup.scenario.disease.has_vectors):
        return np.zeros(1)
    if isinstance(given, float) and (setup.scenario.season is None or given * season.max() <= 1):
        return np.array([given])
    return probabilities_on(setup.graph, name, given, season)


def _by_slot(setup: Setup, rows: list[Floats]) -> Floats:
    if all(each.size == 1 or not np.ptp(each) for each in rows):
        return np.array([each[:1] for each in rows])
    return np.array([np.broadcast_to(each, setup.graph.nodes)[setup.walk.node_at] for each in rows])


@inlined
def common_probability(tables: Tables | None, plain: float, to_nodes: bool, now: Block) -> float:
    """Return the probability common to all nodes, or -1 if it varies by node."""
    if tables is None:
        return plain
    own = tables.to_nodes if to_nodes else tables.to_walkers
    if own.by_slot.shape[1] > 1:
        return -1.0
    return probability_of(own, 0, now)


@inlined
def probability_at(tables: Tables | None, to_nodes: bool, slot: int, now: Block) -> float:
    if tables is None:
        return 0.0
    return probability_of(tables.to_nodes if to_nodes else tables.to_walkers, slot, now)


@inlined
def probability_of(route: Probabilities, slot: int, now: Block) -> float:
    factor = route.season[now.step] * now.drift
    return min(route.by_slot[route.row_of_step[now.step], slot] * factor, 1.0)

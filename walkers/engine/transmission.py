"""Probabilities of infection that differ by node, by season or under vector control."""

import functools
import operator
from typing import NamedTuple

import numpy as np

from meanfield.core.arrays import Floats, Indices
from meanfield.core.jit import inlined
from walkers.engine.setup import Setup, combinations
from walkers.scenario.controls import VectorControl
from walkers.scenario.node_values import probabilities_on

KEYS = {"season", "policies"}


class Probabilities(NamedTuple):
    """Of infection in one contact: that of the slot, in the step's row, times the step's season."""

    by_slot: Floats
    """With a single slot if all are alike."""
    row_of_step: Indices
    season: Floats


class Tables(NamedTuple):
    to_walkers: Probabilities
    to_nodes: Probabilities


def tables_for(setup: Setup) -> Tables:
    scenario, controls = setup.scenario, setup.controls_of(VectorControl)
    season = scenario.season_factors()
    no_rows: Indices = np.zeros(scenario.steps + 1, np.int32)
    p_walker, p_node = (_by_node(setup, name, season) for name in ("p_walker", "p_node"))
    to_nodes, row_of_step = [p_node], no_rows
    if controls:
        sprayings, row_of_step = combinations(controls, scenario.steps)
        to_nodes = [
            functools.reduce(operator.mul, (c.factors_on(setup.graph) for c in each), p_node)
            for each in sprayings
        ]
    return Tables(
        Probabilities(_by_slot(setup, [p_walker]), no_rows, season),
        Probabilities(_by_slot(setup, to_nodes), row_of_step, season),
    )


def _by_node(setup: Setup, name: str, season: Floats) -> Floats:
    given = getattr(setup.scenario, name)
    if isinstance(given, float) and (setup.scenario.season is None or given * season.max() <= 1):
        return np.array([given])
    return probabilities_on(setup.graph, name, given, season)


def _by_slot(setup: Setup, rows: list[Floats]) -> Floats:
    if all(each.size == 1 or not np.ptp(each) for each in rows):
        return np.array([each[:1] for each in rows])
    return np.array([np.broadcast_to(each, setup.graph.nodes)[setup.walk.node_at] for each in rows])


@inlined
def common_probability(tables: Tables | None, plain: float, to_nodes: bool, step: int) -> float:
    """Or -1, if it goes by node."""
    if tables is None:
        return plain
    own = tables.to_nodes if to_nodes else tables.to_walkers
    if own.by_slot.shape[1] > 1:
        return -1.0
    return own.by_slot[own.row_of_step[step], 0] * own.season[step]


@inlined
def probability_at(tables: Tables | None, to_nodes: bool, slot: int, step: int) -> float:
    if tables is None:
        return 0.0
    own = tables.to_nodes if to_nodes else tables.to_walkers
    return own.by_slot[own.row_of_step[step], slot] * own.season[step]

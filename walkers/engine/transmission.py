"""Probabilities of infection that differ by node, by season or under vector control."""

import functools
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
    row_of_step: Indices
    season: Floats


class Tables(NamedTuple):
    to_walkers: Probabilities
    to_nodes: Probabilities


def tables_for(setup: Setup) -> Tables:
    scenario, graph, node_at = setup.scenario, setup.graph, setup.walk.node_at
    season = scenario.season_factors()
    p_walker = probabilities_on(graph, "p_walker", scenario.p_walker, season)
    p_node = probabilities_on(graph, "p_node", scenario.p_node, season)
    sprayings, row_of_step = combinations(setup.controls_of(VectorControl), scenario.steps)
    sprayed = [
        functools.reduce(np.multiply, (control.factors_on(graph) for control in each), p_node)
        for each in sprayings
    ]
    return Tables(
        Probabilities(p_walker[node_at][None], np.zeros_like(row_of_step), season),
        Probabilities(np.array([each[node_at] for each in sprayed]), row_of_step, season),
    )


@inlined
def probability_at(
    tables: Tables | None, plain: float, to_nodes: bool, slot: int, step: int
) -> float:
    if tables is None:
        return plain
    own = tables.to_nodes if to_nodes else tables.to_walkers
    return own.by_slot[own.row_of_step[step], slot] * own.season[step]


@inlined
def is_certain(tables: Tables | None, plain: float) -> bool:
    if tables is None:
        return plain == 1
    return False

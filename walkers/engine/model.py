"""All that stays fixed during an ensemble, as arrays for the kernels.

Each feature beyond the paper's model is a module with the scenario `KEYS` that it honours, its
`Tables`, a function `tables_for`, and its parts of the step. A run that uses no feature has None
for all their tables, and Numba then compiles their parts to nothing. The same goes for `traits` in
every run whose walkers are all alike.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meanfield.core.arrays import Floats
from walkers.engine import (
    classes,
    commuters,
    confinement,
    direct,
    drift,
    immunity,
    imports,
    movement,
    placement,
    sites,
    stages,
    tallies,
    traits,
    transmission,
    vaccination,
)
from walkers.engine.setup import Setup
from walkers.engine.tables import DeathTable, LengthTable, death_table, length_table
from walkers.graphs.walk import Slots, Walk, walk_on
from walkers.scenario.controls import Control
from walkers.scenario.walker import WalkerScenario

FEATURES = {
    "placement": placement,
    "sites": sites,
    "movement": movement,
    "immunity": immunity,
    "imports": imports,
    "transmission": transmission,
    "direct": direct,
    "drift": drift,
    "stages": stages,
    "confinement": confinement,
    "vaccination": vaccination,
}
"""The module of each feature, by the name of its field in `Model`."""

_KEYS_OF_FEATURES = {key for each in (*FEATURES.values(), classes, tallies) for key in each.KEYS}
KEYS = _KEYS_OF_FEATURES | {
    *("model", "graph", "disease", "walkers", "steps", "initial_nodes", "initial_walkers"),
    *("p_walker", "p_node", "reinfect_nodes_at_once", "replicates", "record_every", "seed"),
    *("start_date", "engine"),
}
"""The engine honours these keys of a scenario."""


class Model(NamedTuple):
    walk: Walk
    walkers: int
    nodes: int
    position_of: Slots
    """The position of each site. Without sites, that is each node's slot."""
    site_at: Slots
    """The number of the site at each position, which keys its random numbers."""
    has_homes: bool
    has_vectors: bool
    walker_lengths: LengthTable
    node_lengths: LengthTable
    death: DeathTable
    is_mortal: bool
    """Whether any walker can die, by `death` or by the clock of its age."""
    p_walker: float
    p_node: float
    """This and `p_walker` are nan if they differ by node. Only the plain kernel reads them."""
    reinfect_nodes_at_once: bool
    initial_walkers: int
    random_initial_sites: int
    listed_initial_sites: NDArray[np.uint32]
    seed: int
    placement: placement.Tables | None
    sites: sites.Tables | None
    movement: movement.Tables | None
    immunity: immunity.Tables | None
    imports: imports.Tables | None
    transmission: transmission.Tables | None
    direct: direct.Tables | None
    drift: drift.Tables | None
    stages: stages.Tables | None
    confinement: confinement.Tables | None
    vaccination: vaccination.Tables | None
    traits: traits.Tables | None
    highest: Floats | None = None
    """The highest probability by step and route, before drift. Only commuters have entries."""


def uses_features(scenario: WalkerScenario) -> bool:
    """Check whether a scenario goes beyond the paper's model, which the plain kernel runs."""
    return (
        scenario.disease.has_stages
        or not scenario.has_uniform_probabilities
        or not _KEYS_OF_FEATURES.isdisjoint(scenario.changed_keys())
    )


def setup_for(scenario: WalkerScenario, controls: Sequence[Control] = ()) -> Setup:
    graph = scenario.graph.made
    return Setup(scenario, graph, walk_on(graph), scenario.sites_by_node(), controls)


def build_model(setup: Setup, *, with_features: bool = False) -> Model:
    """Make the tables of all features or of none, so that few kernels are ever compiled."""
    scenario, disease = setup.scenario, setup.scenario.disease
    drawn, listed = scenario.chosen_initial_nodes()
    position_of, site_at = setup.walk.slot_of, setup.walk.node_at
    if setup.sites is not None:
        position_of = site_at = np.arange(setup.sites.sum(), dtype=np.uint32)
        listed = (setup.sites.cumsum() - setup.sites)[listed].tolist()
    with_features = with_features or uses_features(scenario)
    model = Model(
        walk=setup.walk,
        walkers=scenario.walkers,
        nodes=setup.graph.nodes,
        position_of=position_of,
        site_at=site_at,
        has_homes=movement.needs_homes(scenario.movement),
        has_vectors=disease.has_vectors,
        walker_lengths=length_table(disease.walker_infection, scenario.steps),
        node_lengths=length_table(
            disease.node_infection or disease.walker_infection, scenario.steps
        ),
        death=death_table(disease.walker_infection, disease.death, scenario.steps),
        is_mortal=any(each.death for each in scenario.age_groups),
        p_walker=scenario.p_walker if isinstance(scenario.p_walker, float) else math.nan,
        p_node=scenario.p_node if isinstance(scenario.p_node, float) else math.nan,
        reinfect_nodes_at_once=scenario.reinfect_nodes_at_once,
        initial_walkers=scenario.initial_walkers,
        random_initial_sites=drawn,
        listed_initial_sites=np.array(listed, np.uint32),
        seed=scenario.seed,
        traits=traits.tables_for(setup),
        **{
            name: each.tables_for(setup) if with_features else None
            for name, each in FEATURES.items()
        },
    )
    return model._replace(highest=_highest_of(model))


def _highest_of(model: Model) -> Floats | None:
    if not (model.movement and model.transmission and model.direct):
        return None
    if not model.movement.commutes:
        return np.empty((0, 0))
    return commuters.highest_by_step(*model.transmission, model.direct)

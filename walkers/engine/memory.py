"""How much memory a run takes."""

from meanfield.core import checks
from meanfield.core.machine import require_memory
from walkers.compiled.spread import row_length
from walkers.engine.classes import count_classes
from walkers.engine.model import uses_features
from walkers.engine.movement import needs_homes
from walkers.engine.schedule import states_needed, work_of_step
from walkers.engine.tables import wait_table
from walkers.engine.variants.calendar import ENTRY
from walkers.graphs.walk import MOST_SLOTS_PER_NODE, walk_bytes
from walkers.runtime.context import Context, count_recorded
from walkers.scenario.groups import grouping_on
from walkers.scenario.walker import WalkerScenario

BYTES_PER_RECORD = 2 * 9 * 8
"""A recorded step has nine shares, and needs as much again for making and for saving them."""
_BYTES_PER_TALLY, _BYTES_PER_GROUP_AND_RECORD, _BYTES_PER_HOME = 80, 48, 4
_BYTES_PER_WALKER, _MORE_PER_WALKER_WITH_FEATURES = 13.125, 4.375
_BYTES_PER_NODE, _MORE_PER_NODE_WITH_FEATURES = 9.125 * MOST_SLOTS_PER_NODE, 64
_BYTES_PER_CLASS = 1
_BYTES_PER_CARRIER_COUNT = 4 * MOST_SLOTS_PER_NODE
_BYTES_PER_NODE_AND_THREAD = 0.125 * MOST_SLOTS_PER_NODE
_BYTES_FOR_ALL_VARIANTS, _BYTES_PER_STEP_AND_VARIANT = 32, 100
_BYTES_OF_COUNTS_PER_ARC, _BYTES_OF_COUNTS_PER_NODE = 96, 256
_MOST_WALKERS = {"individuals": 2**32 - 1, "counts": 10**12}
"""Individuals are numbered in 32 bits, and the binomial sampler is tested up to the other limit."""


def require_room_for_one(scenario: WalkerScenario) -> None:
    """Refuse a scenario if one run's walkers and curves do not fit. This needs no graph."""
    require_memory(_without_the_graph(scenario, states=1, replicates=1))
    checks.whole("walkers", scenario.walkers, most=_MOST_WALKERS[scenario.engine])


def require_room(scenario: WalkerScenario, context: Context) -> None:
    graph, replicates, threads = scenario.graph.made, len(context.replicates), context.threads
    if scenario.engine == "counts":
        states = min(replicates, threads)
        what = "the nodes, each of which counts by the step up to the length of every clock"
        of_nodes = _bytes_of_counts(scenario, states)
    else:
        states = states_needed(work_of_step(scenario), replicates, threads)
        what = "the nodes and the walk's tables"
        of_nodes = scenario.count_sites() * _bytes_per_site(scenario, states, threads)
    runs = replicates * len(scenario.named_policies)
    require_memory(
        _without_the_graph(scenario, states, replicates)
        | {what: of_nodes + walk_bytes(graph)}
        | {f"the nodes and groups of {runs:,} runs": runs * _tally_bytes(scenario)}
    )


def result_bytes(scenario: WalkerScenario) -> float:
    """Return the size of one replicate's result, under all policies."""
    curves = BYTES_PER_RECORD * count_recorded(scenario.steps, scenario.record_every)
    return len(scenario.named_policies) * (curves + _tally_bytes(scenario))


def bytes_of_a_shared_walk(scenario: WalkerScenario, sites: int, variants: int) -> float:
    """Return the most memory that a shared walk of so many `variants` takes on each thread."""
    counts = 4 * row_length(variants)
    entries = variants * ENTRY.itemsize * (1 + scenario.reinfect_nodes_at_once)
    by_node = 0 if scenario.has_uniform_probabilities and not scenario.policies else 8 * counts
    return (
        (scenario.walkers + sites) * (_BYTES_FOR_ALL_VARIANTS + counts + entries)
        + sites * (by_node + counts * (scenario.p_direct is not None))
        + scenario.steps * variants * _BYTES_PER_STEP_AND_VARIANT
    )


def _bytes_per_site(scenario: WalkerScenario, states: int, threads: int) -> float:
    counts = (scenario.p_direct is not None) * (2 if scenario.has_classes else 1)
    return (
        states * (_BYTES_PER_NODE + _BYTES_PER_CARRIER_COUNT * counts)
        + threads * _BYTES_PER_NODE_AND_THREAD
        + uses_features(scenario) * _MORE_PER_NODE_WITH_FEATURES
    )


def _bytes_of_counts(scenario: WalkerScenario, states: int) -> float:
    """Return at least the bytes for the trips, and for who is due when in so many `states`."""
    disease, graph = scenario.disease, scenario.graph.made
    clocks = [disease.walker_latency, disease.walker_infection]
    if any(each.death for each in scenario.age_groups):
        clocks += [disease.walker_infection]  # the dying have entries of their own
    if not disease.lifelong:
        clocks = [*clocks, disease.walker_immunity] * (2 if scenario.policies else 1)
    clocks += [disease.node_latency, disease.node_infection]
    entries = sum(wait_table(each, scenario.steps).at_most.size for each in clocks)
    per_node = _BYTES_OF_COUNTS_PER_NODE + 8 * entries
    trips = graph.indices.size * len({each.stay for each in scenario.age_groups})
    strata = graph.nodes * count_classes(scenario)
    return states * strata * per_node + trips * _BYTES_OF_COUNTS_PER_ARC


def _tally_bytes(scenario: WalkerScenario) -> float:
    graph, records = scenario.graph.made, count_recorded(scenario.steps, scenario.record_every)
    groups = grouping_on(graph, scenario.groups).labels.size if scenario.groups else 0
    groups += len(scenario.ages or ())
    return (
        scenario.by_node * graph.nodes * _BYTES_PER_TALLY
        + groups * records * _BYTES_PER_GROUP_AND_RECORD
    )


def _without_the_graph(scenario: WalkerScenario, states: int, replicates: int) -> dict[str, float]:
    """Return the bytes for the walkers of so many `states` at a time, and for the curves."""
    per_walker = _BYTES_PER_WALKER + uses_features(scenario) * _MORE_PER_WALKER_WITH_FEATURES
    per_walker += needs_homes(scenario.movement) * _BYTES_PER_HOME
    per_walker += scenario.has_classes * _BYTES_PER_CLASS
    if scenario.engine == "counts":
        per_walker = 0
    runs = replicates * len(scenario.named_policies)
    records = runs * count_recorded(scenario.steps, scenario.record_every)
    return {
        f'{scenario.walkers:,} walkers (engine = "counts" needs none for them)': states
        * scenario.walkers
        * per_walker,
        f"the curves of {runs:,} × {scenario.steps:,} steps": records * BYTES_PER_RECORD,
    }

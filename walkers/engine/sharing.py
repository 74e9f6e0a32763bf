"""Which runs can share a walk, and when that pays.

Health never changes where a walker goes. So runs that differ only in the disease, its probabilities
and the measures against it take the very same walk. Such runs are the walk's variants.
"""

import math
from collections import Counter
from collections.abc import Hashable, Sequence

import numpy as np

from meanfield.core.machine import available_memory
from walkers.engine.memory import bytes_of_a_shared_walk
from walkers.engine.record import has_stages
from walkers.engine.setup import Setup
from walkers.runtime.context import Context
from walkers.scenario.controls import Confinement, Control, Vaccination, VectorControl
from walkers.scenario.walker import WalkerScenario

MOST_VARIANTS = 64
FEWEST_VARIANTS = 4
"""Fewer variants than this are as quick one by one."""
COST_IN_RUNS = 4
"""A walk with many variants takes about as long as so many single runs."""

_CAN_DIFFER = {"disease", "p_walker", "p_node", "season", "initial_immune", "policies"}
_CAN_DIFFER |= {"p_direct", "drift", "start_date", "threads"}
_MUST_AGREE = {
    *("model", "graph", "walkers", "steps", "seed", "replicates", "record_every", "keep"),
    *("placement", "movement", "sites", "walkers_per_site", "imports", "groups", "by_node"),
    *("initial_nodes", "initial_walkers", "reinfect_nodes_at_once"),
}
"""A scenario that uses any other key runs by itself."""
_CONTROLS = Confinement, Vaccination, VectorControl


def walk_key(scenario: WalkerScenario) -> Hashable:
    """Return a key that is equal for scenarios that can run together, while both exist."""
    if not _can_share(scenario):
        return id(scenario)
    values = (getattr(scenario, name) for name in _MUST_AGREE - {"graph"})
    same = (id(each) if isinstance(each, list | dict) else each for each in values)
    routes = scenario.disease.has_vectors, scenario.p_direct is None
    return (
        scenario.graph.identity,
        has_stages(scenario),
        routes,
        scenario.drift is None,
        tuple(scenario.policies or ()),
        *same,
    )


def most_scenarios(scenario: WalkerScenario, threads: int) -> int:
    """Return how many like this one to run together, as far as is known without the graph."""
    width = _narrowed_to_fit(scenario, 0, MOST_VARIANTS, threads)
    return max(1, width // len(scenario.named_policies)) if width >= FEWEST_VARIANTS else 1


def cost_in_runs(scenario: WalkerScenario, scenarios: int) -> float:
    """Estimate the time for all policies of so many such `scenarios`, counted in single runs."""
    walks = Counter(_confinements(each) for each in scenario.named_policies.values())
    return sum(min(count * scenarios, COST_IN_RUNS) for count in walks.values())


def plan_walks(variants: Sequence[Setup], context: Context) -> tuple[list[list[int]], list[int]]:
    """Return the numbers of the variants on each shared walk, and of those that run alone.

    Any that have a checkpoint run as they did before.
    """
    walks = list(map(_numbers_in, context.checkpoint.names() if context.checkpoint else ()))
    left = sorted(set(range(len(variants))).difference(*walks))
    by_confinement: dict[Hashable, list[int]] = {}
    for number in left:
        variant = variants[number]
        key = _confinements(variant.controls) if _can_share(variant.scenario) else number
        by_confinement.setdefault(key, []).append(number)
    for numbers in by_confinement.values():
        count = _walks_for(variants[0].scenario, len(numbers), len(left), context)
        walks += [each.tolist() for each in np.array_split(numbers, count)]
    return [each for each in walks if len(each) > 1], sorted(
        each[0] for each in walks if len(each) == 1
    )


def name_of(numbers: list[int]) -> str:
    """Return the name of the checkpoint for the variants with these numbers."""
    return (
        str(numbers[0])
        if len(numbers) == 1
        else f"{numbers[0]}+{sum(1 << n - numbers[0] for n in numbers):x}"
    )


def _numbers_in(name: str) -> list[int]:
    first, _, mask = name.partition("+")
    bits = int(mask or "1", 16)
    return [int(first) + n for n in range(bits.bit_length()) if bits >> n & 1]


def _confinements(controls: Sequence[Control]) -> Hashable:
    return tuple(each for each in controls if isinstance(each, Confinement))


def _can_share(scenario: WalkerScenario) -> bool:
    controls = (each for policy in scenario.named_policies.values() for each in policy)
    return scenario.changed_keys() <= _CAN_DIFFER | _MUST_AGREE and all(
        type(each) in _CONTROLS for each in controls
    )


def _walks_for(scenario: WalkerScenario, variants: int, of_all: int, context: Context) -> int:
    """Return the fewest walks for these variants that keep all threads busy and fit in memory."""
    if variants < FEWEST_VARIANTS:
        return variants
    busy = math.ceil(of_all * len(context.replicates) / context.threads)
    width = min(MOST_VARIANTS, variants, busy)
    walks = math.ceil(
        variants / _narrowed_to_fit(scenario, scenario.count_sites(), width, context.threads)
    )
    return walks if variants // walks >= FEWEST_VARIANTS else variants


def _narrowed_to_fit(scenario: WalkerScenario, sites: int, width: int, threads: int) -> int:
    if bytes_of_a_shared_walk(scenario, sites, width) * threads > 2**26:
        room = available_memory() / 2 / threads
        while width > 1 and bytes_of_a_shared_walk(scenario, sites, width) > room:
            width -= 1
    return width

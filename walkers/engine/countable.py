"""Which scenarios `engine = "counts"` can follow: those where only home node and class matter."""

import itertools
from collections.abc import Iterator

import numpy as np

from meanfield.core.arrays import Indices
from meanfield.core.errors import InputError, notify
from walkers.engine.confinement import graphs_in_force
from walkers.engine.model import setup_for
from walkers.engine.schedule import work_of_step
from walkers.graphs.csr import Graph
from walkers.graphs.walk import sinks_of
from walkers.scenario.controls import Confinement
from walkers.scenario.movement import Commute, Walk
from walkers.scenario.walker import WalkerScenario

_WALKERS_OF_A_LARGE_FIT, _GAIN_WORTH_TELLING = 50_000, 4
_HOMES_MATTER = (
    "Walkers then meet at any site of their node. Homes within a node make outbreaks smaller, so "
    "expect larger ones"
)


def require_countable(scenario: WalkerScenario) -> None:
    """Refuse a scenario that asks for counts, if they cannot follow it."""
    if scenario.engine == "counts" and (found := list(_obstacles(scenario))):
        listed = " Nor can it follow ".join(f"{each}." for each in found)
        raise InputError(f'engine = "counts" cannot follow {listed} Or use engine = "individuals"')


def tell_if_counts_are_faster(scenario: WalkerScenario) -> None:
    """Notify the user of a fit that follows many individuals where counts would do."""
    if (
        scenario.walkers >= _WALKERS_OF_A_LARGE_FIT
        and work_of_step(scenario)
        > _GAIN_WORTH_TELLING * work_of_step(scenario.replace(engine="counts"))
        and not any(_obstacles(scenario))
    ):
        notify(
            f'this fit follows {scenario.walkers:,} walkers one by one. With engine = "counts", '
            "the same model would run much faster"
        )


def _obstacles(scenario: WalkerScenario) -> Iterator[str]:
    """Yield each thing that counts cannot follow, with a change and what it means."""
    graph, rule, sites = scenario.graph.made, scenario.movement, scenario.sites_by_node()
    if isinstance(rule, Commute) and rule.routine:
        yield (
            "movement.routine, which ties each walker to one destination. Without it, walkers "
            "choose anew in each step and meet more people, so expect larger outbreaks"
        )
    if graph.nodes > 1 and not isinstance(rule, Commute):
        yield (
            "a random walk over several nodes, in which a walker's place depends on its path. "
            'Set movement = "commute": each trip then starts from home. Walkers range less far, '
            "but crowd the hubs near their homes, so an outbreak can be smaller or larger"
        )
    if sites is not None and sites.max() > 1:
        if ties := _ties_to_a_site(scenario):
            yield (
                f"{' and '.join(ties)} together with sites, since it then matters which site is "
                "a walker's own. Use 0, and add the time at home to the weights of the graph's "
                f"loops. {_HOMES_MATTER}"
            )
        if stuck := _stuck_on(graph, sites):
            yield f"{stuck}. Give it a loop. {_HOMES_MATTER}"
        else:
            yield from _confinements_that_strand(scenario, sites)
    controls = itertools.chain(*scenario.named_policies.values())
    if any(isinstance(each, Confinement) and each.stay is not None for each in controls):
        yield (
            "a confinement with stay, which holds back the same walkers in every step. Confine "
            "them to a graph with more weight on its loops, so that all travel less, or lower "
            "transmission for that time with season"
        )


def _ties_to_a_site(scenario: WalkerScenario) -> list[str]:
    """Return the keys that keep walkers on their sites, or bring them back there."""
    ages, rule = scenario.ages or {}, scenario.movement
    is_common = not ages or any(each.stay is None for each in ages.values())
    ties = {"movement.stay": is_common and rule is not None and rule.stay}
    ties |= {f"ages.{name}.stay": each.stay or 0.0 for name, each in ages.items()}
    ties["movement.home"] = isinstance(rule, Walk) and rule.home
    return [name for name, probability in ties.items() if probability]


def _confinements_that_strand(scenario: WalkerScenario, sites: Indices) -> Iterator[str]:
    for name, controls in scenario.named_policies.items():
        if any(isinstance(each, Confinement) for each in controls):
            graphs = dict.fromkeys(graphs_in_force(setup_for(scenario, controls)))
            if stuck := next(filter(None, (_stuck_on(each, sites) for each in graphs)), ""):
                yield (
                    f"the confinement of policy {name!r}. It leaves {stuck}. Give it a graph in "
                    f"which every node has a loop. {_HOMES_MATTER}"
                )


def _stuck_on(graph: Graph, sites: Indices) -> str:
    """Describe the nodes of several sites that no arc leaves, or return "" if there is none."""
    if not (stuck := np.flatnonzero(sinks_of(graph) & (sites > 1))).size:
        return ""
    return (
        f"a node of several sites with no arc out ({graph.name_some(stuck)}), where walkers never "
        "leave their own site"
    )

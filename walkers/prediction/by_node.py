"""The step of the walkers in expectation, node by node."""

import numpy as np

from meanfield.clocks import Floats
from meanfield.errors import InputError
from meanfield.machine import require_memory
from walkers.prediction.course import by_age
from walkers.prediction.flow import Cohorts, Flow
from walkers.prediction.front import BYTES_PER_ARC, Front
from walkers.prediction.outbreak import Forecast, Outbreak, chance_of_any
from walkers.threads import Progress

_BYTES_PER_NODE = 300
_AGES_PER_MOVE_OF_WORK, _MOVES_PER_ARC, _MOVES_PER_NODE = 10, 2, 25


def work_by_node(outbreak: Outbreak) -> float:
    """In moves of a walker, or what takes as long."""
    graph, per_arc = outbreak.graph, outbreak.walker_course.ages / _AGES_PER_MOVE_OF_WORK
    per_step = graph.indices.size * (_MOVES_PER_ARC + per_arc) + graph.nodes * _MOVES_PER_NODE
    return outbreak.settings.steps * per_step


def forecast_by_node(outbreak: Outbreak, progress: Progress) -> Forecast:
    _require_room(outbreak)
    graph, settings, walker_course, node_course, initial = outbreak
    flow, walkers, p_node = Flow(graph), settings.walkers, settings.p_node
    cohorts, nodes = Cohorts(flow, walker_course), np.zeros((node_course.ages, graph.nodes))
    nodes[0] = infected_nodes = initial[flow.rows.node_at]
    share, susceptible = settings.initial_walkers / walkers, cohorts.susceptible
    infected = np.full(graph.nodes, share / graph.nodes)
    susceptible[:] = (1 - share) / graph.nodes
    cohorts.begin(0, infected)
    reached = _either(infected_nodes, 1 - (1 - 1 / graph.nodes) ** settings.initial_walkers)
    front, on_reached = Front(flow, reached, walkers, p_node), susceptible * reached
    lasting = np.zeros(graph.nodes)
    risk, incidence = _Risk(infected_nodes), [(share, initial.mean())]

    for step in range(1, settings.steps + 1):
        elsewhere = np.maximum(susceptible - on_reached, 0)
        arriving = front.advance(infected, lasting, (on_reached, elsewhere))
        carriers, still_infected, recovering = cohorts.move(step)
        lasting = _given(still_infected, carriers)
        staying = by_age(nodes, step - 1, node_course.infected[1:])

        unreached = 1 - reached
        returning = np.maximum(carriers - unreached * arriving.infected, 0)
        hit_again = chance_of_any(p_node * _given(returning, reached), walkers)
        free = np.maximum(
            reached - (staying if settings.reinfect_nodes_at_once else infected_nodes), 0
        )
        new_nodes = unreached * arriving.infection + free * hit_again
        on_reached = np.minimum(arriving.susceptible, susceptible)
        caught = settings.p_walker * on_reached * _given(infected_nodes, reached)

        risk.count_first_infections(unreached * arriving.infection, unreached, hit_again)
        on_reached += (susceptible - on_reached) * arriving.reach + recovering - caught
        susceptible += recovering - caught
        reached += unreached * arriving.reach
        infected, infected_nodes = still_infected + caught, staying + new_nodes
        cohorts.begin(step, caught)
        nodes[step % len(nodes)] = new_nodes
        risk.note(step, infected_nodes)
        incidence.append((caught.sum(), new_nodes.mean()))
        progress(1)
    by_node = {name: values[flow.rows.slot_of] for name, values in risk.by_name().items()}
    of_walkers, of_nodes = np.array(incidence).T
    return Forecast(of_walkers, of_nodes, by_node)


class _Risk:
    def __init__(self, initial: Floats) -> None:
        self._ever, self._peak = initial.copy(), initial.copy()
        self._arrival = np.where(initial >= 0.5, 0.0, np.nan)

    def count_first_infections(self, on_unreached: Floats, unreached: Floats, hit: Floats) -> None:
        self._ever += on_unreached + np.maximum(1 - unreached - self._ever, 0) * hit

    def note(self, step: int, infected: Floats) -> None:
        np.maximum(self._peak, infected, out=self._peak)
        self._arrival[np.isnan(self._arrival) & (self._ever >= 0.5)] = step

    def by_name(self) -> dict[str, Floats]:
        chances = {"peak_by_node": self._peak, "ever_infected_by_node": self._ever}
        return {name: each.clip(0, 1) for name, each in chances.items()} | {
            "arrival_by_node": self._arrival
        }


def _given(joint: Floats, condition: Floats) -> Floats:
    return np.minimum(joint / np.maximum(condition, 1e-300), 1)


def _either(one: Floats, other: float) -> Floats:
    return one + other - one * other


def _require_room(outbreak: Outbreak) -> None:
    graph, course = outbreak.graph, outbreak.walker_course
    per_node = Cohorts.bytes_per_node(course) + 8 * outbreak.node_course.ages + _BYTES_PER_NODE
    ages = max(course.ages, outbreak.node_course.ages)
    try:
        require_memory(
            {
                f"{graph.nodes:,} nodes at {ages:,} ages of infection": graph.nodes * per_node,
                f"{graph.edges:,} edges": graph.indices.size * BYTES_PER_ARC,
            }
        )
    except InputError as error:
        raise InputError(f'{error}: predict by "degree", or simulate') from None

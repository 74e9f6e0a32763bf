"""As if walkers were always spread in proportion to degree, or with weights, to strength."""

import numpy as np

from meanfield.clocks import Floats
from meanfield.errors import InputError
from walkers.graphs.csr import Graph, Indices
from walkers.prediction.course import by_age
from walkers.prediction.outbreak import Forecast, Outbreak, chance_of_any
from walkers.threads import Progress

_CLASSES_PER_E_FOLD = 50


def forecast_by_degree(outbreak: Outbreak, progress: Progress) -> Forecast:
    graph, settings, walker_course, node_course, initial = outbreak
    chances, class_of = occupation(graph), _classes(graph)
    sizes = np.bincount(class_of)
    mass = np.bincount(class_of, chances)
    walkers = np.zeros(walker_course.ages)
    nodes = np.zeros((node_course.ages, sizes.size))
    walkers[0], nodes[0] = (
        settings.initial_walkers / settings.walkers,
        np.bincount(class_of, initial) / sizes,
    )
    susceptible, incidence = 1 - walkers[0], [(walkers[0], initial.mean())]
    recovering = np.diff(walker_course.recovered)
    busy = node_course.infected[1:] if settings.reinfect_nodes_at_once else node_course.infected
    for before in range(settings.steps):
        carriers = by_age(walkers, before, walker_course.infected)
        caught = (
            settings.p_walker * susceptible * (mass @ by_age(nodes, before, node_course.infected))
        )
        hit = chance_of_any(settings.p_node * carriers * mass / sizes, settings.walkers)
        new_nodes = hit * np.maximum(1 - by_age(nodes, before, busy), 0)
        susceptible += by_age(walkers, before, recovering) - caught
        walkers[(before + 1) % len(walkers)], nodes[(before + 1) % len(nodes)] = caught, new_nodes
        incidence.append((caught, new_nodes @ sizes / graph.nodes))
        progress(1)
    of_walkers, of_nodes = np.array(incidence).T
    return Forecast(of_walkers, of_nodes, {})


def occupation(graph: Graph) -> Floats:
    """The chance that a walker is on each node."""
    if graph.directed:
        raise InputError('degrees do not tell where walkers are in a directed graph: use "node"')
    strengths = graph.strengths
    return strengths / strengths.sum() if strengths.any() else np.full(graph.nodes, 1 / graph.nodes)


def _classes(graph: Graph) -> Indices:
    """Numbered from 0, with none empty. Strengths within 2% of each other count as one."""
    keys = graph.degrees
    if graph.weights is not None:
        strengths = graph.strengths
        levels = np.log(np.maximum(strengths, 1e-12 * strengths.max() + 1e-300))
        keys = ((levels - levels.min()) * _CLASSES_PER_E_FOLD).astype(int)
    return (np.cumsum(np.bincount(keys) > 0) - 1)[keys]

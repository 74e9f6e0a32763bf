"""From the settings and one policy to the extras that the kernels read.

Step t leads from time t - 1 to time t, so a control that starts at time s acts from step s + 1.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import TypeVar

import numpy as np

from meanfield.core.arrays import Floats, Indices
from meanfield.core.errors import located
from meanfield.disease import Disease
from walkers.engine.extras import Chances, Confined, Doses, Extras, Tallies
from walkers.engine.settings import Settings
from walkers.engine.tables import wait_table
from walkers.graphs.csr import Graph
from walkers.graphs.subgraphs import in_common
from walkers.graphs.walk import Walk, walks_on_the_slots_of
from walkers.scenario.confining import check_depth, confined
from walkers.scenario.controls import Confinement, Control, Vaccination, VectorControl
from walkers.scenario.places import chances_on, placement_on, season_over

Window = TypeVar("Window", Confinement, VectorControl)

_GOLDEN_SHARE = (math.sqrt(5) - 1) / 2


def extras_for(
    graph: Graph,
    walk: Walk,
    disease: Disease,
    settings: Settings,
    controls: list[Control],
    replicates: range,
) -> Extras:
    steps, season = settings.steps, season_over(settings.season, settings.steps)
    p_walker = chances_on(graph, "p_walker", settings.p_walker, season)
    p_node = chances_on(graph, "p_node", settings.p_node, season)
    sprayings, row_of_step = _phases([e for e in controls if isinstance(e, VectorControl)], steps)
    sprayed = [
        functools.reduce(np.multiply, (c.factors_on(graph) for c in each), p_node)
        for each in sprayings
    ]
    shares = placement_on(graph, settings.placement)
    tallied = len(replicates) * settings.by_node, walk.node_at.size
    return Extras(
        walker_latency=wait_table(disease.walker_latency, steps),
        node_latency=wait_table(disease.node_latency, steps),
        immunity=wait_table(None if disease.lifelong else disease.walker_immunity, steps),
        lifelong=disease.lifelong,
        placement=np.empty(0) if shares is None else _rising_to_1(shares),
        of_walkers=Chances(_by_slot([p_walker], walk), np.zeros(steps + 1, np.int32), season),
        of_nodes=Chances(_by_slot(sprayed, walk), row_of_step, season),
        confined=_confined(
            graph, walk, settings, [e for e in controls if isinstance(e, Confinement)]
        ),
        doses=_doses([each for each in controls if isinstance(each, Vaccination)], settings),
        tallies=Tallies(
            replicates.start, np.zeros(tallied, np.uint32), np.zeros(tallied, np.uint32)
        ),
    )


def check_policies(graph: Graph, settings: Settings) -> None:
    """All of them, before the first one runs."""
    for name, controls in settings.named_policies.items():
        with located(f"policy {name!r}"):
            for control in controls:
                if isinstance(control, Confinement):
                    check_depth(graph, control)
                if isinstance(control, VectorControl):
                    control.factors_on(graph)


def graphs_in_force(graph: Graph, settings: Settings, controls: list[Control]) -> Iterator[Graph]:
    """For each step from 0."""
    graphs, of_step = _graphs(graph, settings, [e for e in controls if isinstance(e, Confinement)])
    return (graph if number < 0 else graphs[number] for number in of_step)


def _phases(windows: Sequence[Window], steps: int) -> tuple[list[tuple[Window, ...]], Indices]:
    """Each set of controls that hold together, the empty one first; and that of each step."""
    changes: set[int] = {
        min(at, steps) for each in windows for at in (each.start, each.last_step + 1)
    }
    numbers: dict[tuple[int, ...], int] = {(): 0}
    of_step = np.zeros(steps + 1, np.int32)
    for start, end in itertools.pairwise(sorted({0, steps, *changes})):
        holding = tuple(
            n for n, each in enumerate(windows) if each.start <= start <= each.last_step
        )
        of_step[start + 1 : end + 1] = numbers.setdefault(holding, len(numbers))
    return [tuple(windows[n] for n in holding) for holding in numbers], of_step


def _graphs(
    graph: Graph, settings: Settings, controls: list[Confinement]
) -> tuple[list[Graph], Indices]:
    """Every replicate has the same confined graphs, as it has the same graph."""
    phases, of_step = _phases([each for each in controls if each.stay is None], settings.steps)
    left = functools.cache(
        lambda way, depth: confined(graph, way, depth, settings.seed, replicate=0)
    )
    graphs = [functools.reduce(in_common, (left(*c.depth) for c in each)) for each in phases[1:]]
    return graphs, of_step - 1


def _confined(
    graph: Graph, walk: Walk, settings: Settings, controls: list[Confinement]
) -> Confined:
    graphs, graph_of_step = _graphs(graph, settings, controls)
    phases, of_step = _phases(controls, settings.steps)
    staying = np.array([max((each.stay or 0.0 for each in phase), default=0.0) for phase in phases])
    return Confined(walks_on_the_slots_of(walk, graphs), graph_of_step, staying[of_step])


def _doses(campaigns: list[Vaccination], settings: Settings) -> Doses:
    """A stride near the golden share spreads each batch evenly over the walkers."""
    batches = [
        (time + 1, size, each.efficacy)
        for each in campaigns
        for time, size in each.batches(before=settings.steps)
    ]
    steps, sizes, efficacies = np.array(sorted(batches, key=lambda each: each[0])).reshape(-1, 3).T
    strides = itertools.count(int(_GOLDEN_SHARE * settings.walkers))
    return Doses(
        stride=next(each for each in strides if math.gcd(each, settings.walkers) == 1),
        first_batch_of_step=np.searchsorted(steps, np.arange(settings.steps + 2)),
        given_before=np.r_[0, sizes.cumsum()].astype(np.int64),
        efficacies=efficacies.copy(),
    )


def _by_slot(rows: list[Floats], walk: Walk) -> Floats:
    return np.array([each[walk.node_at] for each in rows])


def _rising_to_1(shares: Floats) -> Floats:
    sums = np.cumsum(shares)
    return sums / sums[-1]

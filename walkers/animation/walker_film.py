"""The frames of a run of the walkers."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from meanfield.core import checks
from meanfield.core.arrays import Floats
from meanfield.core.errors import collecting_remarks
from meanfield.disease import Disease
from walkers.animation.crowd import Crowd, radius_on
from walkers.animation.paint import MOST_DOTS, Image, paint_dots, palette_of, shades_of
from walkers.animation.stage import Stage
from walkers.engine.plan import graphs_in_force
from walkers.engine.settings import Settings
from walkers.engine.simulate import build_model, simulate
from walkers.engine.watch import Health, Moment, watch
from walkers.graphs.csr import Graph, counted
from walkers.plots.curves import plot_curves
from walkers.plots.policies import shade_controls
from walkers.plots.style import BLUE, GREEN, GREY, HALO, PALE_HALO, PURPLE, VERMILION

WALKER_COLOURS = {
    Health.SUSCEPTIBLE: BLUE,
    Health.INFECTED: VERMILION,
    Health.EXPOSED: PURPLE,
    Health.IMMUNE: GREEN,
}
NODE_LOOKS = {
    Health.EXPOSED: (PALE_HALO, 2.2),
    Health.INFECTED: (HALO, 2.2),
    Health.SUSCEPTIBLE: (GREY, 0.6),
}
"""The colour, and the radius against that of a walker."""

_MOST_SHOWN = 2_000_000
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


class WalkerFilm:
    usual_seconds, least_speed = 60, 6.25

    def __init__(self, graph: Graph, disease: Disease, threads: int | None, **keys: Any) -> None:
        checks.keywords(Settings, keys)
        self._graph, self._disease = graph, disease
        self._settings = replace(Settings(**keys), replicates=1, record_every=1, by_node=False)
        self.steps = self._settings.steps
        self.run = simulate(graph, disease, threads=threads, **vars(self._settings))
        self._curves = self.run.isel(policy=0, missing_dims="ignore")
        self.peak = int(self._curves["infected_walkers"].to_numpy().argmax())

    def frames(self, size: tuple[int, int], times: Iterable[float]) -> Iterator[Image]:
        """`times` rise, and are in steps."""
        walkers, nodes = self._settings.walkers, self._graph.nodes
        caption = f"{counted(walkers, 'walker')} on {counted(nodes, 'node')}"
        ((policy, controls),) = self._settings.named_policies.items()
        caption += f"; {policy}" * bool(self._settings.policies)
        crowded = max(walkers, nodes) > MOST_DOTS
        titles = ("walkers", "nodes") if crowded else ("",)
        stage = Stage(size, self._graph, caption, self._draw_curves, titles)
        cast = (_Densities if crowded else _Dots)(
            stage, walkers, {str(name) for name in self._curves if self._curves[name].any()}
        )
        with collecting_remarks():  # the run has given its notices
            model = build_model(self._graph, self._disease, self._settings, controls)
        graphs = list(graphs_in_force(self._graph, self._settings, controls))
        moments = watch(model, self.steps, every=-(-walkers // _MOST_SHOWN))
        pairs, step = _with_the_next(moments), -1
        for time in times:
            if int(time) > step:
                now, then = next(itertools.islice(pairs, int(time) - step - 1, None))
                step = int(time)
                cast.show(
                    stage.new_step(f"step {step:,}", graphs[min(step + 1, self.steps)]), now, then
                )
            frame = stage.new_frame(time)
            cast.paint(frame, time - step)
            yield frame

    def _draw_curves(self, ax: Axes) -> None:
        shade_controls(ax, self._curves)
        plot_curves(self._curves, ax)


def _with_the_next(moments: Iterator[Moment]) -> Iterator[tuple[Moment, Moment]]:
    """The last has itself."""
    now = next(moments)
    for then in moments:
        yield now, then
        now = then
    yield now, now


class _Dots:
    """Each walker glides to its next node, in the health that it set out with."""

    def __init__(self, stage: Stage, walkers: int, present: set[str]) -> None:
        (chart,) = stage.charts
        self._nodes, self._node_radius = chart.points, radius_on(chart, stage.scale)
        crowding = walkers / len(chart.points)
        self._radius = max(self._node_radius / max(1, crowding) ** 0.25, 1.2 * stage.scale)
        if walkers < 500:
            self._radius = max(self._radius, 3.5 * stage.scale)
        self._seats = _seats(walkers) * self._node_radius * min(2, 1.2 * crowding**0.25)
        self._palette = palette_of(list(WALKER_COLOURS.values()))
        keys = [
            (f"{e.name.lower()} walker", c, 5.0)
            for e, c in WALKER_COLOURS.items()
            if e < Health.EXPOSED or f"{e.name.lower()}_walkers" in present
        ]
        keys += [
            (f"{e.name.lower()} node", c, 4.5 * r)
            for e, (c, r) in reversed(NODE_LOOKS.items())
            if e < Health.EXPOSED or f"{e.name.lower()}_nodes" in present
        ]
        stage.add_legend(keys)

    def show(self, still: Image, now: Moment, then: Moment) -> None:
        # The rarest are painted last, or a few infected walkers would be lost in the crowd.
        order = np.argsort(-np.bincount(now.walkers)[now.walkers], kind="stable")
        alive = order[now.walkers[order] != Health.DEAD]
        self._starts = (self._nodes[now.places] + self._seats)[alive]
        self._ways = (self._nodes[then.places] - self._nodes[now.places])[alive]
        self._health = now.walkers[alive]
        for health, (colour, size) in NODE_LOOKS.items():
            nodes, radius = self._nodes[now.nodes == health], size * self._node_radius
            paint_dots(still, nodes, np.zeros(len(nodes), np.uint8), palette_of([colour]), radius)

    def paint(self, frame: Image, along: float) -> None:
        points = self._starts + along * self._ways
        paint_dots(frame, points, self._health, self._palette, self._radius)


class _Densities:
    """Walkers on one map and nodes on the other. A crowd halfway along its edges is a blur."""

    def __init__(self, stage: Stage, walkers: int, present: set[str]) -> None:
        self._charts = stage.charts
        members = walkers, len(stage.charts[0].points)
        self._crowds = [
            Crowd(*each, stage.scale) for each in zip(stage.charts, members, strict=True)
        ]
        stage.add_colour_bar("share infected")

    def show(self, still: Image, now: Moment, _: Moment) -> None:
        (large, small), alive = self._charts, now.walkers != Health.DEAD
        places = np.take(large.points, now.places[alive], axis=0)
        self._crowds[0].paint(
            still, places, 255 * (now.walkers[alive] == Health.INFECTED).view(np.uint8)
        )
        self._crowds[1].paint(still, small.points, shades_of(now.nodes == Health.INFECTED))

    def paint(self, frame: Image, _: float) -> None:
        """Nothing moves within a step."""


def _seats(walkers: int) -> Floats:
    """Each walker keeps its own spot in a unit disc, so that several on one node all show."""
    number = np.arange(walkers)
    spots = np.sqrt(number * math.sqrt(2) % 1) * np.exp(1j * _GOLDEN_ANGLE * number)
    return np.c_[spots.real, spots.imag]

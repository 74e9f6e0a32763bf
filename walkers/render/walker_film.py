"""The frames of a run of the walkers."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from meanfield import checks
from meanfield.disease import Disease
from meanfield.errors import collecting_remarks
from walkers.engine.settings import Settings
from walkers.engine.simulate import build_model, simulate
from walkers.engine.watch import Moment, watch
from walkers.graphs.csr import Floats, Graph, counted
from walkers.render.crowd import Crowd, radius_on
from walkers.render.curves import plot_curves
from walkers.render.paint import MOST_DOTS, Image, paint_dots, palette_of, shades_of
from walkers.render.stage import Stage
from walkers.render.style import BLUE, GREY, HALO, VERMILION

_MOST_SHOWN = 2_000_000
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


class WalkerFilm:
    usual_seconds, least_speed = 60, 6.25

    def __init__(self, graph: Graph, disease: Disease, threads: int | None, **keys: Any) -> None:
        checks.keywords(Settings, keys)
        self._graph, self._disease = graph, disease
        self._settings = replace(Settings(**keys), replicates=1, record_every=1)
        self.steps = self._settings.steps
        self.run = simulate(graph, disease, threads=threads, **vars(self._settings))
        self.peak = int(self.run["infected_walkers"].to_numpy().argmax())

    def frames(self, size: tuple[int, int], times: Iterable[float]) -> Iterator[Image]:
        """`times` rise, and are in steps."""
        walkers, nodes = self._settings.walkers, self._graph.nodes
        caption = f"{counted(walkers, 'walker')} on {counted(nodes, 'node')}"
        crowded = max(walkers, nodes) > MOST_DOTS
        titles = ("walkers", "nodes") if crowded else ("",)
        stage = Stage(size, self._graph, caption, self._draw_curves, titles)
        cast = (_Densities if crowded else _Dots)(stage, walkers)
        with collecting_remarks():  # the run has given its notices
            model = build_model(self._graph, self._disease, self._settings)
        moments = watch(model, self.steps + 1, every=-(-walkers // _MOST_SHOWN))
        pairs, step = itertools.pairwise(moments), -1
        for time in times:
            if int(time) > step:
                now, then = next(itertools.islice(pairs, int(time) - step - 1, None))
                step = int(time)
                cast.show(stage.new_step(f"step {step:,}", self._graph), now, then)
            frame = stage.new_frame(time)
            cast.paint(frame, time - step)
            yield frame

    def _draw_curves(self, ax: Axes) -> None:
        plot_curves(self.run, ax)


class _Dots:
    """Each walker glides to its next node, in the health that it set out with."""

    def __init__(self, stage: Stage, walkers: int) -> None:
        (chart,) = stage.charts
        self._nodes, self._node_radius = chart.points, radius_on(chart, stage.scale)
        crowding = walkers / len(chart.points)
        self._radius = max(self._node_radius / max(1, crowding) ** 0.25, 1.2 * stage.scale)
        if walkers < 500:
            self._radius = max(self._radius, 3.5 * stage.scale)
        self._seats = _seats(walkers) * self._node_radius * min(2, 1.2 * crowding**0.25)
        self._palette = palette_of([BLUE, VERMILION])
        stage.add_legend(
            [
                ("susceptible walker", BLUE, 5),
                ("infected walker", VERMILION, 5),
                ("susceptible node", GREY, 3),
                ("infected node", HALO, 10),
            ]
        )

    def show(self, still: Image, now: Moment, then: Moment) -> None:
        alive = ~now.dead
        self._starts = (self._nodes[now.places] + self._seats)[alive]
        self._ways = (self._nodes[then.places] - self._nodes[now.places])[alive]
        self._health = now.infected[alive].view(np.uint8)
        for colour, size, chosen in (
            (HALO, 2.2, now.infected_nodes),
            (GREY, 0.6, ~now.infected_nodes),
        ):
            nodes, radius = self._nodes[chosen], size * self._node_radius
            paint_dots(still, nodes, np.zeros(len(nodes), np.uint8), palette_of([colour]), radius)

    def paint(self, frame: Image, along: float) -> None:
        points = self._starts + along * self._ways
        paint_dots(frame, points, self._health, self._palette, self._radius)


class _Densities:
    """Walkers on one map and nodes on the other. A crowd halfway along its edges is a blur."""

    def __init__(self, stage: Stage, walkers: int) -> None:
        self._charts = stage.charts
        members = walkers, len(stage.charts[0].points)
        self._crowds = [
            Crowd(*each, stage.scale) for each in zip(stage.charts, members, strict=True)
        ]
        stage.add_colour_bar("share infected")

    def show(self, still: Image, now: Moment, _: Moment) -> None:
        (large, small), alive = self._charts, ~now.dead
        places = np.take(large.points, now.places[alive], axis=0)
        self._crowds[0].paint(still, places, 255 * now.infected[alive].view(np.uint8))
        self._crowds[1].paint(still, small.points, shades_of(now.infected_nodes))

    def paint(self, frame: Image, _: float) -> None:
        """Nothing moves within a step."""


def _seats(walkers: int) -> Floats:
    """Each walker keeps its own spot in a unit disc, so that several on one node all show."""
    number = np.arange(walkers)
    spots = np.sqrt(number * math.sqrt(2) % 1) * np.exp(1j * _GOLDEN_ANGLE * number)
    return np.c_[spots.real, spots.imag]

"""The frames of a run of SIS or SIR."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from matplotlib.axes import Axes

from meanfield.core import checks
from walkers.animation.crowd import Crowd
from walkers.animation.paint import Image, shades_of
from walkers.animation.stage import Stage
from walkers.contact.case import Study
from walkers.contact.models import run_model
from walkers.contact.settings import Settings
from walkers.contact.watch import watch
from walkers.graphs.csr import Graph, counted
from walkers.plots.curves import plot_curves, usual_curves
from walkers.plots.policies import shade_controls

_LONGEST_NAME = 24


class ContactFilm:
    usual_seconds, least_speed = 20, 5.0

    def __init__(self, graph: Graph, model: str, threads: int | None, **keys: Any) -> None:
        checks.keywords(Settings, keys)
        settings = replace(Settings(**keys), replicates=None, redraw_graph=False)
        settings.by_node, settings.record_every = False, 1
        self._study, self.steps = Study(model, graph, settings), settings.steps
        self.run = run_model(model, graph, threads=threads, **vars(settings))
        self._curves = self.run.isel(policy=0, missing_dims="ignore")
        self.peak = int(self._curves["infected"].to_numpy().argmax())

    def frames(self, size: tuple[int, int], times: Iterable[float]) -> Iterator[Image]:
        """`times` rise, and are in steps."""
        study, dt = self._study, self._study.settings.dt
        caption = f"{study.model.upper()} on {counted(study.graph.nodes, 'node')}"
        if study.settings.policies:
            caption += f"; policy: {next(iter(study.settings.policies))[:_LONGEST_NAME]}"
        stage = Stage(size, study.graph, caption, self._draw_curves)
        # Only the initial nodes are near 1 in a mild outbreak, and would leave the rest pale.
        top = min(1, math.ceil(40 * self._curves["infected"].max()) / 20) or 1
        stage.add_colour_bar("chance of being infected", top)
        (chart,) = stage.charts
        crowd, moments, step = Crowd(chart, study.graph.nodes, stage.scale), watch(study), -1
        decimals = max(0, -math.floor(math.log10(dt)))
        for time in times:
            if int(time) > step:
                moment = next(itertools.islice(moments, int(time) - step - 1, None))
                step = int(time)
                confined = "" if moment.graph is study.graph else ", confined"
                still = stage.new_step(f"time {step * dt:,.{decimals}f}{confined}", moment.graph)
                crowd.paint(still, chart.points, shades_of(moment.infected / top))
            yield stage.new_frame(time * dt)

    def _draw_curves(self, ax: Axes) -> None:
        names = usual_curves(self._curves)
        shade_controls(ax, self._curves)
        # Beside the infected alone, the susceptible would add nothing and flatten them.
        plot_curves(self._curves, ax, variables=names if "removed" in names else ["infected"])

"""Members on one map of a frame, coloured by a share."""

import numpy as np

from meanfield.core.arrays import Floats
from walkers.animation.paint import MOST_DOTS, Density, Image, Shades, paint_dots, palette_of
from walkers.animation.stage import Chart


def radius_on(chart: Chart, scale: float) -> float:
    """Of a dot, in pixels: as large as the nodes' spacing allows."""
    least = 1.0 + 36 / len(chart.points) ** 0.5
    return scale * float(np.clip(0.35 * chart.spacing / scale, min(least, 3.5), 6))


class Crowd:
    """Dots if there are few enough, and otherwise their density."""

    def __init__(self, chart: Chart, members: int, scale: float) -> None:
        self._palette, self._radius = palette_of(), radius_on(chart, scale)
        blur = float(np.clip(0.3 * chart.spacing, 1.3 * scale, 4 * scale))
        self._density = Density(chart.points, blur) if members > MOST_DOTS else None

    def paint(self, image: Image, points: Floats, shades: Shades) -> None:
        if self._density:
            self._density.paint(image, points, shades, self._palette)
        else:
            paint_dots(image, points, shades, self._palette / 2, 1.35 * self._radius)  # a dark rim
            paint_dots(image, points, shades, self._palette, 1.15 * self._radius)

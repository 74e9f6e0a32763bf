"""Painting walkers and nodes straight into a frame: one by one as dots, or as a density.

Points are in pixels, as (column, row). A shade is a number from 0 to 255 that picks a colour.
"""

import math
from collections.abc import Sequence

import numpy as np
import PIL.Image
from matplotlib.colors import to_rgba_array
from numpy.typing import NDArray
from PIL import ImageDraw, ImageFont
from scipy import ndimage

from meanfield.core.arrays import Floats, Singles
from meanfield.core.jit import inlined, kernel
from walkers.plots.style import RAMP

Image = NDArray[np.uint8]
"""Shape (row, column, 4), in RGBA."""
Shades = NDArray[np.uint8]

MOST_DOTS = 20_000


def palette_of(colours: Sequence[str] | None = None) -> Floats:
    """Red, green and blue for each shade: by default along the ramp for shares."""
    return 255 * (RAMP(np.arange(256)) if colours is None else to_rgba_array(list(colours)))


def shades_of(shares: Floats | NDArray[np.bool_]) -> Shades:
    if shares.dtype == bool:  # quick, for millions of walkers
        return np.uint8(255) * shares.view(np.uint8)
    return (255 * shares.astype(float).clip(0, 1) + 0.5).astype(np.uint8)


def paint_text(image: Image, text: str, font: ImageFont.FreeTypeFont, top: int, left: int) -> None:
    box = image[top : top + int(1.2 * font.size), left:]
    page = PIL.Image.fromarray(box)
    ImageDraw.Draw(page).text((0, 0), text, "black", font)
    box[:] = np.asarray(page)


@kernel
def paint_dots(
    image: Image, points: Floats, shades: Shades, palette: Floats, radius: float
) -> None:
    """Discs with soft rims, later ones on top."""
    rows, columns, _ = image.shape
    for dot in range(shades.size):
        x, y = points[dot, 0], points[dot, 1]
        for row in range(max(0, int(y - radius - 0.5)), min(rows, int(y + radius + 1.5))):
            for column in range(max(0, int(x - radius - 0.5)), min(columns, int(x + radius + 1.5))):
                cover = radius + 0.5 - math.sqrt((column + 0.5 - x) ** 2 + (row + 0.5 - y) ** 2)
                if cover > 0:
                    _blend(image, row, column, palette, shades[dot], min(cover, 1.0))


class Density:
    """A cloud whose colour is the mean shade near each pixel. Where few are, it is faint."""

    def __init__(self, points: Floats, blur: float, top: float = 1.0) -> None:
        """`points` mark out the area, `blur` is in pixels, and the share `top` is the darkest."""
        self._blur, self._top = blur, top
        self._corner = np.maximum(points.min(axis=0) - 5 * blur, 0).astype(int)
        columns, rows = (points.max(axis=0) + 5 * blur).astype(int) + 1 - self._corner
        self._sums = np.zeros((2, rows, columns), np.float32)
        self._usual = 0.0

    def paint(self, image: Image, points: Floats, shades: Shades, palette: Floats) -> None:
        """The first call sets the count that is drawn solid, so that the dying fade."""
        self._sums.fill(0)
        _count(self._sums, points, shades, *self._corner)
        ndimage.gaussian_filter(self._sums, (0, self._blur, self._blur), output=self._sums)
        self._sums[1] /= self._top
        counts = self._sums[0]
        self._usual = self._usual or float(np.median(counts[counts > 0]))
        left, top = self._corner
        _paint_cloud(image, self._sums, left, top, palette, self._usual / 3)


@kernel
def _count(sums: Singles, points: Floats, shades: Shades, left: int, top: int) -> None:
    for member in range(shades.size):
        column, row = int(points[member, 0]) - left, int(points[member, 1]) - top
        if 0 <= row < sums.shape[1] and 0 <= column < sums.shape[2]:
            sums[0, row, column] += 1
            sums[1, row, column] += shades[member]


@kernel
def _paint_cloud(
    image: Image, sums: Singles, left: int, top: int, palette: Floats, half_solid: float
) -> None:
    for row in range(min(sums.shape[1], image.shape[0] - top)):
        for column in range(min(sums.shape[2], image.shape[1] - left)):
            count = sums[0, row, column]
            if count > 0:
                shade = min(255, int(sums[1, row, column] / count + 0.5))
                cover = count / math.sqrt(count**2 + half_solid**2)
                _blend(image, top + row, left + column, palette, shade, cover)


@inlined
def _blend(image: Image, row: int, column: int, palette: Floats, shade: int, cover: float) -> None:
    for channel in range(3):
        below = image[row, column, channel]
        image[row, column, channel] = int(below + cover * (palette[shade, channel] - below) + 0.5)

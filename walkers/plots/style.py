"""What all pictures share. Nothing here touches pyplot or matplotlib's settings."""

import io
from collections.abc import Iterable
from typing import Any

from matplotlib import rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties

from meanfield.core.errors import InputError

Style = dict[str, Any]
"""Keyword arguments for matplotlib."""

# The palette of Okabe and Ito, whose colours stay apart in each common kind of colour blindness.
BLUE, VERMILION, AMBER, GREEN = "#0072B2", "#D55E00", "#E69F00", "#009E73"
PURPLE, SKY, BLACK, GREY = "#CC79A7", "#56B4E9", "#000000", "#8C8C8C"
SERIES = BLACK, VERMILION, BLUE, GREEN, PURPLE, AMBER, SKY
HALO = "#F5C95F"
"""Around an infected node: the amber of its curve, but pale enough for walkers to stand out."""
PALE_HALO = "#FAEBC0"
"""Around an exposed node."""

RAMP = LinearSegmentedColormap.from_list("share", ["#B5D9F0", "#F0B94E", VERMILION, "#5A1400"])
"""For shares. It darkens all the way, so it reads in grey too."""

COLOURS = {
    "susceptible_walkers": BLUE,
    "infected_walkers": VERMILION,
    "dead_walkers": BLACK,
    "exposed_walkers": PURPLE,
    "immune_walkers": GREEN,
    "exposed_nodes": SKY,
    "infected_nodes": AMBER,
    "susceptible_nodes": GREY,
    "susceptible": BLUE,
    "infected": VERMILION,
    "removed": GREEN,
}

_DASHES = "-", (0, (4, 2)), (0, (1, 1.5)), (0, (5, 1.5, 1, 1.5))
_PANEL_INCHES = 5.0, 3.7
_LETTERS_PER_INCH = 18


class NotebookFigure(Figure):
    """Shows itself in a notebook, which otherwise draws figures only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        self.savefig(picture := io.BytesIO(), format="png", dpi="figure")
        return picture.getvalue()


class NotebookAxes(Axes):
    """Shows its figure in a notebook, since each `plot_...` returns axes."""

    def _repr_png_(self) -> bytes | None:
        return self.figure._repr_png_() if isinstance(self.figure, NotebookFigure) else None


def line_style(number: int) -> Style:
    """For one of several lines. Colours and dashes both change, so that print tells them apart."""
    return {"color": SERIES[number % len(SERIES)], "linestyle": _DASHES[number % len(_DASHES)]}


def panels(count: int, columns: int = 3) -> tuple[Figure, list[Axes]]:
    """A figure with so many axes, row by row."""
    columns = min(columns, count)
    rows = -(-count // columns)
    size = _PANEL_INCHES[0] * columns, _PANEL_INCHES[1] * rows
    figure = NotebookFigure(figsize=size, layout="constrained")
    return figure, [
        figure.add_subplot(rows, columns, index + 1, axes_class=NotebookAxes)
        for index in range(count)
    ]


def own_or_new(ax: Axes | None) -> Axes:
    if ax is None:
        return panels(1)[1][0]
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be one matplotlib Axes, not {type(ax).__name__}")
    return ax


def dress(ax: Axes, x: str, y: str, *, extra: Iterable[Artist] = ()) -> Axes:
    """Label the axes, and put the legend above them, where it covers no curve."""
    ax.set(xlabel=x, ylabel=y)
    ax.spines[["top", "right"]].set_visible(False)
    handles = [*ax.get_legend_handles_labels()[0], *extra]
    if handles:
        longest = max(len(str(each.get_label()).replace("$", "")) for each in handles)
        room = _LETTERS_PER_INCH * ax.bbox.width / ax.figure.dpi * 10 / rcParams["font.size"]
        ax.legend(
            handles=handles,
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=max(1, int(room / (longest + 6))),
            frameon=False,
            fontsize="small",
            borderaxespad=0.2,
            columnspacing=1.2,
        )
    return ax


def heading(ax: Axes, title: str) -> None:
    """A title that stays clear of the legend."""
    if legend := ax.get_legend():
        legend.set_title(title, prop=FontProperties(weight="bold"))
        legend.set_alignment("left")
    else:
        ax.set_title(title, loc="left", fontweight="bold", fontsize="medium")


def match_scales(axes: list[Axes]) -> None:
    """Give the same range, of height and of colour, to all axes that show the same thing."""
    alike: dict[tuple[str, str], list[Axes]] = {}
    for ax in axes:
        alike.setdefault((ax.get_xlabel(), ax.get_ylabel()), []).append(ax)
    for (_, label), group in alike.items():
        lows, highs = zip(*(ax.get_ylim() for ax in group), strict=True)
        for ax in group if label else []:
            ax.set_ylim(min(lows), max(highs))
    scales: dict[str, list[Collection]] = {}
    for each in (each for ax in axes for each in ax.collections if each.colorbar):
        scales.setdefault(each.colorbar.ax.get_ylabel() if each.colorbar else "", []).append(each)
    for coloured in scales.values():
        lows, highs = zip(*(each.get_clim() for each in coloured), strict=True)
        for each in coloured:
            each.set_clim(min(lows), max(highs))


def in_words(name: object) -> str:
    return str(name).replace("_", " ")


def as_text(label: object) -> str:
    """The user's own words: matplotlib would set $...$ as a formula, and hide _this."""
    text = str(label).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text

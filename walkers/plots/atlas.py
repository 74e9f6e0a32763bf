"""A figure of nothing but the maps of a result."""

from pathlib import Path

import xarray as xr

from walkers.analyses.base import Panel
from walkers.plots.figure import draw_panels, save_figure
from walkers.plots.style import panels
from walkers.results.by_node import ARRIVAL, mappable, maps_in


def save_maps(result: xr.Dataset, file: Path, variable: str | None = None) -> None:
    """Each usual map, or only that of `variable`. With policies, one map for each."""
    result = mappable(result)
    names = [variable] if variable else maps_in(result) or [ARRIVAL]
    if result.sizes.get("policy", 1) > 1:
        chosen = [
            Panel("risk", result.sel(policy=policy), policy, {"variable": variable})
            for policy in result["policy"].to_numpy().tolist()
        ]
    else:
        chosen = [Panel("risk", result, options={"variable": name}) for name in names]
    figure, axes = panels(len(chosen), 2 if len(chosen) == 4 else 3)
    draw_panels(chosen, axes)
    save_figure(figure, file)

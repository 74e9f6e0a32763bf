"""The main figures at each point of a sweep, for people and as JSON."""

from typing import Any

import numpy as np
import xarray as xr

from walkers.graphs.csr import counted
from walkers.results.report import table
from walkers.results.sweeps import main_variables, mean_over_replicates

_ROWS_SHOWN = 30


def as_record(result: xr.Dataset) -> dict[str, Any]:
    failed = int((result["failure"] != "").sum())
    points = _rows(result).to_dict("records")
    return {"seed": result.attrs.get("seed"), "failed": failed, "points": points}


def as_text(result: xr.Dataset) -> str:
    rows, failures = _rows(result), result["failure"]
    title = f"{counted(failures.size, 'point')} over {', '.join(map(str, failures.dims))}"
    title += f"; seed {result.attrs['seed']}" if "seed" in result.attrs else ""
    title += f"; {failed:,} failed" if (failed := int((failures != "").sum())) else ""
    shown = rows.drop(columns="failure").head(_ROWS_SHOWN)
    keys, figures = slice(failures.ndim), slice(failures.ndim, None)
    cells = [
        [*map(str, row[keys]), *map(_cell, row[figures])] for row in shown.itertuples(index=False)
    ]
    lines = [title, "", *table([list(shown.columns), *cells])]
    if len(rows) > _ROWS_SHOWN:
        lines.append(f"and {len(rows) - _ROWS_SHOWN:,} more rows, which --json prints")
    return "\n".join(lines)


def _rows(result: xr.Dataset) -> Any:
    means = {name: mean_over_replicates(result[name]) for name in main_variables(result)}
    order = [*result["failure"].dims, *{"policy"} & set(result.dims)]
    return xr.Dataset(means | {"failure": result["failure"]}).to_dataframe(order).reset_index()


def _cell(value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    return "-" if np.isnan(value) else f"{value:.4g}" if abs(value) < 1e4 else f"{value:.0f}"

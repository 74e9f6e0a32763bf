"""The summary of a comparison, for people and as JSON."""

import json
import math

import xarray as xr

from walkers.analyses.compare.fit import FIGURES
from walkers.graphs.csr import counted
from walkers.results.estimates import Estimate
from walkers.results.report import (
    ONE_REPLICATE,
    Report,
    disease_in,
    facts_of,
    has_lifelong_immunity,
    headline,
    row,
    table,
    with_interval,
)
from walkers.scenario.keys import Table

_CAPTIONS = (
    "beta_w (nodes to walkers)",
    "beta_n (walkers to nodes)",
    "R0",
    "RM (R0 with deaths)",
    "endemic prevalence, walkers",
    "endemic prevalence, nodes",
)
_ERRORS = "rms_error", "largest_error"
_COLUMN_WIDTH = 19


def compare_report(result: xr.Dataset) -> Report:
    return Report(_lines(result), _record(result))


def _record(result: xr.Dataset) -> Table:
    counts = "replicates_used", "replicates_died_out", "fitted_from"
    return {
        **facts_of(result),
        **{name: result[name].item() for name in FIGURES},
        "intervals": {name: result[f"{name}_interval"].to_numpy() for name in FIGURES},
        **{name: result.attrs[name] for name in counts},
        **{
            str(name): result[name].to_pandas().T.to_dict()
            for name in result
            if str(name).endswith(_ERRORS)
        },
    }


def _lines(result: xr.Dataset) -> list[str]:
    lines = [headline(result), _how_fitted(result), "", *_fitted_values(result)]
    lines += _error_table(result, "error of the mean field", "")
    if "prediction_rms_error" in result:
        method = json.loads(result.attrs["scenario"])["prediction"]
        lines += _error_table(result, f"prediction error ({method})", "prediction_")
    if "with" in result["mortality"]:
        lines += ["", _dead_at_the_end(result)]
    return lines


def _fitted_values(result: xr.Dataset) -> list[str]:
    can_be_endemic = not has_lifelong_immunity(result)
    applies = {
        "rm": "death" in disease_in(result),
        "endemic_walkers": can_be_endemic,
        "endemic_nodes": can_be_endemic,
    }
    rows = []
    for name, caption in zip(FIGURES, _CAPTIONS, strict=True):
        bounds = [each for each in result[f"{name}_interval"].to_numpy() if not math.isnan(each)]
        if applies.get(name, True):
            rows.append([caption, with_interval(Estimate(result[name].item(), *bounds), "#.4g")])
    if result.attrs["replicates_used"] < 2:
        return [*table(rows), "", ONE_REPLICATE]
    return table([["", "fitted   95% confidence interval (bootstrap)"], *rows])


def _error_table(result: xr.Dataset, title: str, prefix: str) -> list[str]:
    cases = result["mortality"].to_numpy().tolist()
    lines = ["", _columns(title, [f"{case} deaths" for case in cases])]
    lines.append(_columns("", ["RMS     largest"] * len(cases)))
    for name in result["compartment"].to_numpy():
        rms, largest = (result[prefix + each].sel(compartment=name).to_numpy() for each in _ERRORS)
        pairs = [f"{one:.4f}  {other:.4f}" for one, other in zip(rms, largest, strict=True)]
        lines.append(_columns(name.replace("_", " "), pairs))
    return lines


def _columns(caption: str, cells: list[str]) -> str:
    return row(caption, "".join(cell.ljust(_COLUMN_WIDTH) for cell in cells))


def _how_fitted(result: xr.Dataset) -> str:
    endemic = json.loads(result.attrs["scenario"])["fit"] == "endemic"
    start = result.attrs["fitted_from"]
    target = f"endemic prevalence from time {start:g} on" if endemic else "whole curves"
    used, runs = result.attrs["replicates_used"], facts_of(result)["replicates"]
    fitted = f"Fitted to the {target}, in {used:,} of {counted(runs, 'replicate')}"
    if used == runs:
        return f"{fitted}."
    all_died_out = runs - used == result.attrs["replicates_died_out"]
    cause = "died out" if all_died_out else "died out or infected no walker"
    return f"{fitted}; the other {runs - used:,} {cause}."


def _dead_at_the_end(result: xr.Dataset) -> str:
    end = result.sel(mortality="with").isel(time=-1)
    walkers, mean_field, *predicted = (
        f"{dead:.4f}" + (f" ± {error:.4f}" if error > 0 else "")
        for dead, error in zip(
            end["dead_walkers"].to_numpy(), end["dead_walkers_error"].to_numpy(), strict=True
        )
    )
    others = "".join(f", predicted {each}" for each in predicted)
    return (
        "Cumulative mortality, ± the standard error of the mean:\n"
        f"simulated {walkers}, mean field {mean_field}{others}."
    )

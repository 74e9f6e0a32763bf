"""The summary of a comparison, for people and as JSON."""

import json
import math

import xarray as xr

from walkers.analyses.compare.fit import FIGURES
from walkers.graphs.csr import counted
from walkers.results.estimates import Estimate
from walkers.results.report import Report, facts_of, headline, row, with_interval
from walkers.scenario.keys import Table

_CAPTIONS = "beta_w", "beta_n", "R0", "RM", "endemic level, walkers", "endemic level, nodes"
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
    lines = [headline(result), _how_fitted(result), "", row("", "value    95% interval")]
    for name, caption in zip(FIGURES, _CAPTIONS, strict=True):
        bounds = [each for each in result[f"{name}_interval"].to_numpy() if not math.isnan(each)]
        lines.append(row(caption, with_interval(Estimate(result[name].item(), *bounds), "#.4g")))

    lines += _error_table(result, "the mean field's error", "")
    if "prediction_rms_error" in result:
        method = json.loads(result.attrs["scenario"])["prediction"]
        lines += _error_table(result, f"with no fit, by {method}", "prediction_")
    if "with" in result["mortality"]:
        lines += ["", _dead_at_the_end(result)]
    return lines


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
    target = f"levels from time {result.attrs['fitted_from']:g} on" if endemic else "whole curves"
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
        f"Dead at the end, ± standard errors: walkers {walkers}, mean field {mean_field}{others}."
    )

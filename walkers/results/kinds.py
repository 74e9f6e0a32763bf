"""What a result is."""

import xarray as xr

_KINDS_BY_VARIABLE = {
    "first_order": "sensitivity",
    "forecast": "forecast",
    "cases_averted": "counterfactual",
    "predicted": "calibrate",
    "source": "compare",
    "best": "optimize",
    "infection_load": "contact",
    "infected": "contact",
    "r0": "predict",
}


def kind_of(result: xr.Dataset) -> str:
    """One point that was selected from a sweep has the kind of its analysis."""
    return "sweep" if varied_keys(result) else analysis_of(result)


def analysis_of(result: xr.Dataset) -> str:
    """Its kind, or for a sweep, that of each point."""
    return result.attrs.get("analysis") or result.attrs.get("kind") or _inferred(result)


def varied_keys(result: xr.Dataset) -> list[str]:
    """Those of a sweep of which no single value has been selected."""
    return list(map(str, result["failure"].dims)) if "failure" in result else []


def _inferred(result: xr.Dataset) -> str:
    """For a file of format version 1, and for a Dataset that has lost its attributes."""
    if '"model": "mean-field"' in result.attrs.get("scenario", ""):
        return "mean-field"
    found = (kind for name, kind in _KINDS_BY_VARIABLE.items() if name in result.variables)
    return next(found, "run")

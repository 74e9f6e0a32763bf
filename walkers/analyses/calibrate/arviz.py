"""A fit in the layout of ArviZ."""

from importlib import import_module, metadata, util
from typing import Any

import xarray as xr

from meanfield.core.errors import InputError
from walkers.results.kinds import kind_of


def to_arviz(fit: xr.Dataset) -> Any:
    """A fit with the groups of ArviZ: as `InferenceData` for its version 0, or else a `DataTree`.

    The draws are one chain, and a date is in days since the earliest of its prior. They are
    resampled and shuffled, so ArviZ's R-hat and effective sample size mean nothing here: use the
    fit's `effective_draws`.

    Example:
        >>> import walkers as wk
        >>> tree = wk.to_arviz(wk.calibrate("island-outbreak", simulations=200))
        >>> tree["posterior"]["reporting"].dims
        ('chain', 'draw')
    """
    if not isinstance(fit, xr.Dataset) or kind_of(fit) != "calibrate":
        raise InputError("to_arviz takes a result of calibrate")
    posterior = {"attack_rate": fit["attack_rate"].variable}
    for name in fit["parameter"].to_numpy().tolist() if "parameter" in fit else []:
        posterior[name] = values = fit[name].variable
        if values.dtype.kind == "M":
            first = fit["prior"].sel(parameter=name).min().to_numpy().astype(int).astype("M8[D]")
            days = (values.to_numpy().astype("M8[D]") - first).astype(float)
            posterior[name] = xr.Variable("draw", days, {"long_name": f"days since {first}"})
    predicted, observed = (fit[n].reset_coords(drop=True) for n in ("predicted", "observed"))
    groups = {
        "posterior": xr.Dataset(posterior, {"draw": fit["draw"].to_numpy()}),
        "posterior_predictive": predicted.to_dataset(name="cases"),
    }
    chained = {name: each.expand_dims(chain=[0]) for name, each in groups.items()}
    chained["observed_data"] = observed.to_dataset(name="cases")
    if util.find_spec("arviz") and metadata.version("arviz").startswith("0."):
        return import_module("arviz").InferenceData(**chained)
    return xr.DataTree.from_dict(chained)

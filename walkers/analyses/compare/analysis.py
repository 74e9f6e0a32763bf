"""`compare`: simulate, fit the rates, solve the mean field, and set the two side by side."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from meanfield.core import checks
from meanfield.core.arrays import Floats
from meanfield.core.errors import InputError, notify
from meanfield.disease import STAGES, Disease, as_disease
from meanfield.solver.solve import Method, solve, step_for
from walkers.analyses.compare.fit import FIGURES, FITS, Fit, fit_outbreaks
from walkers.analyses.compare.outbreaks import Outbreaks, find_outbreaks, initial_shares
from walkers.comparison.predicted import affordable_method, predicted_curves
from walkers.engine.settings import Settings
from walkers.engine.simulate import simulate
from walkers.graphs.convert import as_graph
from walkers.prediction.predict import METHODS
from walkers.runtime.context import recorded_steps
from walkers.runtime.threads import in_shares

ERRORS = {"mean-field": "", "prediction": "prediction_"}
"""For each source but the walkers, how the names of its errors begin."""
COMPARTMENTS = (
    "susceptible_walkers",
    "infected_walkers",
    "dead_walkers",
    "susceptible_nodes",
    "infected_nodes",
)
_NOT_IN_A_MEAN_FIELD = {"policies": "controls", "season": "seasons", "by_node": "single nodes"}


@dataclass(kw_only=True)
class Options(Method):
    """What `compare` takes beyond the arguments of `simulate`, checked."""

    fit: str = FITS[0]
    align: bool = True
    prediction: str | bool | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.fit = checks.choice("fit", self.fit, FITS)
        self.align = checks.switch("align", self.align)
        if self.prediction is not None and self.prediction is not False:
            self.prediction = checks.choice("prediction", self.prediction, METHODS)


def compare(
    graph: Any,
    disease: Disease,
    *,
    fit: str = "endemic",
    align: bool = True,
    prediction: str | bool | None = None,
    method: str = "monte-carlo",
    dt: float | None = None,
    samples: int | None = None,
    seed: int | None = None,
    **simulation: Any,
) -> xr.Dataset:
    """Hold the walkers against the mean field whose rates were fitted to them, and a prediction.

    The rates come from an ensemble without deaths. Both models then run with the death clock too,
    if the disease has one. Replicates that died out in the first ensemble are left out of both.

    Args:
        graph, disease, seed, simulation: as for `simulate`.
        fit: "endemic" or "curve", as for `fit_rates`.
        align: count each replicate's time from the first infection of a walker, as the paper does.
            The curves then end where the latest starter does.
        prediction: "node" or "degree", as for `predict`, or False for none. By default by node,
            unless that takes more than some seconds, and longer than the ensemble.
        method, dt, samples: as for `meanfield.solve`. `dt` is shortened to divide one step.

    Returns:
        The variables of `simulate` over (source, mortality, time), each with its standard error;
        `rms_error` and `largest_error` over (mortality, compartment), and the same after
        `prediction_`; and the fitted figures `beta_w`, `beta_n`, `r0`, `rm`, `endemic_walkers` and
        `endemic_nodes` with their intervals.

    Example:
        >>> import walkers as wk
        >>> disease = wk.Disease(walker_infection=wk.Fixed(8), node_infection=wk.Fixed(5))
        >>> graph = wk.erdos_renyi(500, 0.1, seed=1)
        >>> result = wk.compare(graph, disease, walkers=500, steps=200, replicates=5, seed=1)
        >>> result["infected_walkers"].sel(source="mean-field", mortality="without").shape
        (200,)
    """
    options = Options(
        fit=fit, align=align, prediction=prediction, method=method, dt=dt, samples=samples
    )
    checks.keywords(simulate, simulation)
    for name, what in _NOT_IN_A_MEAN_FIELD.items():
        if simulation.get(name) is not None and simulation[name] is not False:
            raise InputError(f"the mean field has no {what}, so a comparison takes no {name}")
    disease, graph, seed = as_disease(disease), as_graph(graph), checks.seed(seed)
    diseases = {"without": disease.without_death()} | ({"with": disease} if disease.death else {})
    every = checks.whole("record_every", simulation.pop("record_every", 1), 1)  # a fit needs all
    if isinstance(nodes := simulation.get("initial_nodes"), Iterator):
        simulation["initial_nodes"] = list(nodes)  # both ensembles need them

    simulation["progress"] = in_shares(simulation.get("progress"), len(diseases))
    run = simulate(graph, diseases["without"], seed=seed, **simulation)
    outbreaks = find_outbreaks(run, options.fit, align=options.align)
    fitted = fit_outbreaks(run, outbreaks, disease, options.fit)
    walkers = [_mean_of(run, outbreaks)]
    if disease.death:
        run = simulate(graph, disease, seed=seed, **simulation)
        walkers.append(_mean_of(run, outbreaks))
    start = initial_shares(run) | {"t_end": walkers[0].sizes["time"] - 1}
    sources = {"walkers": walkers}
    sources["mean-field"] = _mean_fields(list(diseases.values()), fitted, options, seed, start)
    settings = Settings(**{k: v for k, v in simulation.items() if k not in ("threads", "progress")})
    if options.prediction is None:
        options.prediction = affordable_method(graph, disease, settings) or False
    if isinstance(options.prediction, str):
        times = walkers[0]["time"].to_numpy() + outbreaks.starts.mean()
        sources["prediction"] = [
            _without_error(predicted_curves(graph, each, settings, options.prediction, times))
            for each in diseases.values()
        ]

    result = xr.combine_nested(list(sources.values()), ["source", "mortality"])
    result = result.assign_coords(source=list(sources), mortality=list(diseases))
    result = result.transpose("source", "mortality", "time")
    result = result.assign(_errors(result) | _figures(fitted))
    used = {key: value for key, value in vars(options).items() if value is not None}
    used["record_every"] = every
    result.attrs = run.attrs | {
        "scenario": json.dumps(json.loads(run.attrs["scenario"]) | used),
        **{name: value for name, value in fitted._asdict().items() if name not in FIGURES},
    }
    return result.isel(time=recorded_steps(result.sizes["time"] - 1, every))


def _mean_of(run: xr.Dataset, outbreaks: Outbreaks) -> xr.Dataset:
    means, errors = {}, {}
    for name in map(str, run):
        curves = outbreaks.curves(run, name)
        means[name] = curves.mean(axis=0)
        spread = curves.std(axis=0, ddof=1) if len(curves) > 1 else means[name] * np.nan
        errors[f"{name}_error"] = spread / math.sqrt(len(curves))
    return _by_step(means | errors)


def _mean_fields(
    diseases: list[Disease], fitted: Fit, options: Options, seed: int, start: dict[str, Any]
) -> list[xr.Dataset]:
    rates = fitted.beta_w.value, fitted.beta_n.value
    split = math.ceil(1 / step_for(rates, options.dt) - 1e-9)
    how: dict[str, Any] = {"method": options.method, "dt": 1 / split}
    if options.method == "monte-carlo":
        how |= {"samples": options.samples, "seed": seed}
    elif options.samples:
        notify("quadrature draws nothing, so samples has no effect")
    mean_fields = []
    for disease in diseases:
        solved = solve(disease, beta_w=rates[0], beta_n=rates[1], **start, **how)
        curves = {str(name): curve.to_numpy()[::split] for name, curve in solved.items()}
        mean_fields.append((_without_error if options.method == "quadrature" else _by_step)(curves))
    return mean_fields


def _without_error(curves: dict[str, Floats]) -> xr.Dataset:
    return _by_step(
        curves | {f"{name}_error": np.zeros_like(each) for name, each in curves.items()}
    )


def _by_step(curves: dict[str, Floats]) -> xr.Dataset:
    dataset = xr.Dataset({name: ("time", curve) for name, curve in curves.items()})
    return dataset.assign_coords(time=np.arange(dataset.sizes["time"]))


def _errors(result: xr.Dataset) -> dict[str, Any]:
    shares = (
        result[[name for name in (*COMPARTMENTS, *STAGES) if name in result]]
        .to_dataarray("compartment")
        .transpose(..., "compartment")
    )
    errors = {}
    for source in result["source"].to_numpy()[1:]:
        gap = abs(shares.sel(source=source, drop=True) - shares.sel(source="walkers", drop=True))
        errors[f"{ERRORS[source]}rms_error"] = (gap**2).mean("time") ** 0.5
        errors[f"{ERRORS[source]}largest_error"] = gap.max("time")
    return errors


def _figures(fitted: Fit) -> dict[str, Any]:
    figures: dict[str, Any] = {}
    for name in FIGURES:
        figures[name], *interval = getattr(fitted, name)
        bounds = np.array(interval, float)
        figures[f"{name}_interval"] = xr.DataArray(bounds, {"bound": ["low", "high"]})
    return figures

"""`compare`: simulate, fit the rates, solve the mean field, and set the two side by side."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from meanfield import checks
from meanfield.clocks import Floats
from meanfield.disease import Disease, as_disease
from meanfield.errors import notify
from meanfield.solver import Method, solve, step_for
from walkers.comparison.fit import FIGURES, FITS, Fit, fit_outbreaks
from walkers.comparison.outbreaks import Outbreaks, find_outbreaks, initial_shares
from walkers.engine.simulate import simulate
from walkers.graphs.convert import as_graph
from walkers.portion import recorded_steps

SOURCES = "walkers", "mean-field"
COMPARTMENTS = (
    "susceptible_walkers",
    "infected_walkers",
    "dead_walkers",
    "susceptible_nodes",
    "infected_nodes",
)


@dataclass(kw_only=True)
class Options(Method):
    """What `compare` takes beyond the arguments of `simulate`, checked."""

    fit: str = FITS[0]
    align: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self.fit = checks.choice("fit", self.fit, FITS)
        self.align = checks.switch("align", self.align)


def compare(
    graph: Any,
    disease: Disease,
    *,
    fit: str = "endemic",
    align: bool = True,
    method: str = "monte-carlo",
    dt: float | None = None,
    samples: int | None = None,
    seed: int | None = None,
    **simulation: Any,
) -> xr.Dataset:
    """Hold the walkers against the mean field whose rates were fitted to them.

    The rates come from an ensemble without deaths. Both models then run with the death clock too,
    if the disease has one. Replicates that died out in the first ensemble are left out of both.

    Args:
        graph, disease, seed, simulation: as for `simulate`. With a death clock, `progress` is
            told of twice the steps.
        fit: "endemic" or "curve", as for `fit_rates`.
        align: count each replicate's time from the first infection of a walker, as the paper does.
            The curves then end where the latest starter does.
        method, dt, samples: as for `meanfield.solve`. `dt` is shortened to divide one step.

    Returns:
        The variables of `simulate` over (source, mortality, time), each with its standard error;
        `rms_error` and `largest_error` over (mortality, compartment); and the fitted figures
        `beta_w`, `beta_n`, `r0`, `rm`, `endemic_walkers` and `endemic_nodes` with their intervals.

    Example:
        >>> import walkers as wk
        >>> disease = wk.Disease(walker_infection=wk.Fixed(8), node_infection=wk.Fixed(5))
        >>> graph = wk.erdos_renyi(500, 0.1, seed=1)
        >>> result = wk.compare(graph, disease, walkers=500, steps=200, replicates=5, seed=1)
        >>> result["infected_walkers"].sel(source="mean-field", mortality="without").shape
        (200,)
    """
    options = Options(fit=fit, align=align, method=method, dt=dt, samples=samples)
    checks.keywords(simulate, simulation)
    disease, graph, seed = as_disease(disease), as_graph(graph), checks.seed(seed)
    diseases = {"without": disease.without_death()} | ({"with": disease} if disease.death else {})
    every = checks.whole("record_every", simulation.pop("record_every", 1), 1)  # a fit needs all
    if isinstance(nodes := simulation.get("initial_nodes"), Iterator):
        simulation["initial_nodes"] = list(nodes)  # both ensembles need them

    run = simulate(graph, diseases["without"], seed=seed, **simulation)
    outbreaks = find_outbreaks(run, options.fit, align=options.align)
    fitted = fit_outbreaks(run, outbreaks, disease, options.fit)
    walkers = [_mean_of(run, outbreaks)]
    if disease.death:
        run = simulate(graph, disease, seed=seed, **simulation)
        walkers.append(_mean_of(run, outbreaks))
    start = initial_shares(run) | {"t_end": walkers[0].sizes["time"] - 1}
    mean_fields = _mean_fields(list(diseases.values()), fitted, options, seed, start)

    result = xr.combine_nested([walkers, mean_fields], ["source", "mortality"])
    result = result.assign_coords(source=list(SOURCES), mortality=list(diseases))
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
        if options.method == "quadrature":
            curves |= {f"{name}_error": np.zeros_like(curve) for name, curve in curves.items()}
        mean_fields.append(_by_step(curves))
    return mean_fields


def _by_step(curves: dict[str, Floats]) -> xr.Dataset:
    dataset = xr.Dataset({name: ("time", curve) for name, curve in curves.items()})
    return dataset.assign_coords(time=np.arange(dataset.sizes["time"]))


def _errors(result: xr.Dataset) -> dict[str, Any]:
    shares = result[list(COMPARTMENTS)].to_dataarray("compartment").transpose(..., "compartment")
    gap = abs(shares.sel(source="mean-field", drop=True) - shares.sel(source="walkers", drop=True))
    return {"rms_error": (gap**2).mean("time") ** 0.5, "largest_error": gap.max("time")}


def _figures(fitted: Fit) -> dict[str, Any]:
    figures: dict[str, Any] = {}
    for name in FIGURES:
        figures[name], *interval = getattr(fitted, name)
        bounds = np.array(interval, float)
        figures[f"{name}_interval"] = xr.DataArray(bounds, {"bound": ["low", "high"]})
    return figures

"""Resampling weighted trajectories into the result of a fit, whose draws have equal weight.

A value's *share* is the probability that its prior lies below it. `sampler` defines score, inner
and cluster.
"""

from collections.abc import Iterable

import numpy as np
import xarray as xr
from scipy import special

from meanfield.core.arrays import Array, Floats, Indices
from walkers.analyses.calibrate.diagnostics import (
    check_that_it_fits,
    collapse_warnings,
    nothing_fits,
    warnings_of,
    why_all_are_impossible,
)
from walkers.analyses.calibrate.model import CaseModel, Columns, drawn_cases
from walkers.analyses.calibrate.observations import Observations, as_dates
from walkers.analyses.calibrate.proposals import effective_size
from walkers.analyses.calibrate.reporting import is_reporting
from walkers.analyses.calibrate.sampler import Sample, values_at
from walkers.analyses.calibrate.weighing import Likelihood
from walkers.analyses.truncation import Truncation

_PRIOR_QUANTILES = (np.arange(1000) + 0.5) / 1000


def posterior_of(
    sample: Sample, likelihood: Likelihood, count: int
) -> tuple[xr.Dataset, Array | None]:
    """Resample `count` draws, and return them with their predicted counts and any warnings.

    Also return their new infections by draw and day, unless the sample does not have those.
    """
    model, cases, columns = likelihood.model, likelihood.cases, sample.columns
    if not np.isfinite(sample.log_weights).any():
        raise nothing_fits(why_all_are_impossible(sample))
    weights = special.softmax(sample.log_weights)
    inner = (
        np.array([columns[name] for name in likelihood.inner_priors]).reshape(-1, weights.size).T
    )
    values = values_at(model.simulated, columns["scores"]) | likelihood.inner_values(inner)
    values |= {name: columns[name].astype(float) for name in ("start_date", "attack_rate")}
    shares = _shares_of_priors(model, columns, likelihood.inner_priors)
    quantities = [*shares.values(), values["attack_rate"]]
    if sample.filters:  # the earlier a count, the more trajectories of a filter share it
        so_far = columns["daily"].cumsum(axis=1, dtype=float)
        quantities += [so_far[:, so_far.shape[1] * quarters // 4] for quarters in (1, 2)]
    size = effective_draws(weights, columns["cluster"], quantities)
    size = max(1, 1 / (1 / size + 1 / count))  # resampling adds noise of its own

    random = np.random.default_rng([model.template.scenario.seed, 2])
    chosen = random.permutation(_resampled(weights, count, random))
    draws = {name: each[chosen] for name, each in values.items()}
    expected = likelihood.expected(columns["infections"][chosen].astype(float), draws)
    predicted = drawn_cases(expected, draws, random)
    check_that_it_fits(cases, expected, predicted, draws["dispersion"])

    truncation = sample.truncation
    result = _parameter_dataset(
        model, draws, columns["replicate"][chosen].astype(np.int64), truncation
    )
    result = result.merge(_case_dataset(cases, expected, predicted))
    if model.ages:
        result["attack_rate_by_age"] = ("draw", "age"), columns["by age"][chosen]
        result.coords["age"] = list(model.ages)
    if likelihood.surveys:
        surveyed = [columns[f"survey {n}"][chosen] for n in range(len(likelihood.surveys))]
        result["seroprevalence"] = ("draw", "survey"), np.transpose(surveyed)
        for name in "tested", "positive":
            result[name] = "survey", [float(getattr(e.keys, name)) for e in likelihood.surveys]
    log_mean_weight = special.logsumexp(sample.log_weights) - np.log(weights.size)
    result.attrs = {
        "effective_draws": float(size),
        "log_evidence": float(log_mean_weight - np.log(truncation.mass)),
    }
    if filters := sample.filters:
        result["ancestry"] = ("draw", "segment"), columns["ancestry"][chosen].astype(np.int64)
        result["segment"] = as_dates(np.array([each.last_day for each in filters.segments]))
        result.attrs["particles"] = filters.particles
    shares = {
        name: truncation.share_as_truncated(name, each[chosen]) for name, each in shares.items()
    }
    warnings = *warnings_of(result, shares, model.priors), *collapse_warnings(sample, weights)
    daily = columns["daily"][chosen] if "daily" in columns else None
    return result.assign_attrs(warnings="\n".join(warnings)), daily


def effective_draws(weights: Floats, clusters: Array, quantities: Iterable[Floats]) -> float:
    """Return how many independent draws would give the worst quantity's mean as precisely.

    The draws of a cluster are not independent, so the errors come from leaving out one cluster at a
    time. The result is at most Kish's effective sample size.
    """
    _, cluster = np.unique(clusters, return_inverse=True)
    rest = 1 - np.bincount(cluster, weights)
    if rest.min() < 1e-9:
        return 1.0
    sizes = [effective_size(weights)]
    for values in quantities:
        offsets = values - np.average(values, weights=weights)
        if (variance := np.average(offsets**2, weights=weights)) > 1e-20:
            error = ((np.bincount(cluster, weights * offsets) / rest) ** 2).sum()
            sizes.append(variance / max(error, 1e-300))
    return min(sizes)


def _resampled(weights: Floats, count: int, random: np.random.Generator) -> Indices:
    """Return `count` indices, chosen by systematic resampling with these weights."""
    sums = weights.cumsum()
    return np.searchsorted(sums, (random.random() + np.arange(count)) / count * sums[-1], "right")


def _shares_of_priors(model: CaseModel, columns: Columns, inner: Iterable[str]) -> Columns:
    """Return, for each parameter and trajectory, the share of the prior below its value."""
    scores = dict(zip(model.simulated, columns["scores"].T, strict=True))
    shares = {name: special.ndtr(each) for name, each in scores.items()}
    shares |= {name: special.ndtr(columns[name]) for name in inner}
    if "start_date" in model.priors.keys() - shares.keys():
        days = model.start_days
        shares["start_date"] = (columns["start_date"] - days[0] + 0.5) / days.size
    return shares


def _parameter_dataset(
    model: CaseModel, draws: Columns, replicates: Indices, truncation: Truncation
) -> xr.Dataset:
    """Return the draws, their replicates and the quantiles of the priors as a Dataset.

    Dates and replicates are coordinates, which a CSV file keeps as they are.
    """
    result = xr.Dataset(coords={"draw": np.arange(replicates.size)})
    for name, values in draws.items():
        about = {"long_name": name, "units": units_of(name)} if name in model.simulated else {}
        if is_reporting(name) and (group := name.partition(".")[2]):
            about = {"long_name": f"share of infections that is reported in {group}", "units": "1"}
        if name == "start_date" or (name in model.priors and model.priors[name].is_date):
            result.coords[name] = "draw", as_dates(values)
        else:
            result[name] = "draw", values, about
    result.coords["replicate"] = "draw", replicates
    if model.priors:
        quantiles = [
            prior.quantile(truncation.share_as_given(name, _PRIOR_QUANTILES))
            for name, prior in model.priors.items()
        ]
        result["prior"] = ("parameter", "quantile"), np.array(quantiles)
        result = result.assign_coords(parameter=list(model.priors), quantile=_PRIOR_QUANTILES)
    return result


def units_of(key: str) -> str:
    """Return the units of a parameter, judged by the last part of its dotted key."""
    last = key.rpartition(".")[2]
    if key == "drift.sd":
        return "1"
    if last in ("mean", "median", "sd", "scale", "delay", "duration", "lag", "period", "every"):
        return "steps"
    return "1/step" if last in ("rate", "imports") else "1"


def _case_dataset(cases: Observations, expected: Floats, predicted: Floats) -> xr.Dataset:
    """Return the observed, expected and predicted counts, over date and any group."""

    def by_cell(values: Floats) -> tuple[tuple[str, ...], Floats]:
        cells = np.where(cases.days, values.reshape(-1, *cases.days.shape), np.nan)
        return ("draw", "date", "group"), cells

    result = xr.Dataset(
        {
            "observed": (("date", "group"), cases.cases),
            "days": (("date", "group"), cases.days.astype(float)),
            "expected": by_cell(expected),
            "predicted": by_cell(predicted),
        },
        {"date": as_dates(cases.first)},
    )
    return result.assign_coords(group=cases.groups) if cases.groups else result.squeeze("group")

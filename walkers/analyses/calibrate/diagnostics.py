"""The checks and warnings that tell a user whether to trust a fit."""

import itertools
from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import xarray as xr
from scipy import special

from meanfield.core.arrays import Floats
from meanfield.core.errors import InputError
from walkers.analyses.calibrate.observations import Observations
from walkers.analyses.calibrate.sampler import Sample
from walkers.scenario.priors import Priors, Uniform, date_of_day

LEVEL = 0.9
"""The probability of the central credible and predictive intervals that are reported."""
BOUNDS = 0.05, 0.95
FEWEST_EFFECTIVE_DRAWS = 100

_EDGE, _AT_THE_EDGE = 0.05, 0.15
"""A posterior is at an edge if the outer 5% of the prior holds more than 15% of it."""
_CONFOUNDED = 0.7
"""The absolute correlation above which two parameters are reported as confounded."""
_UNLIKELY, _FALSE_ALARMS = 0.01, 0.05
_DRAWS_FOR_TAILS = 500
_COLLAPSED, _FEWEST_PARTICLES_TO_JUDGE = 1.5, 16
"""A segment that leaves fewer effective particles than this is explained by none of them."""


def nothing_fits(why: str) -> InputError:
    """Return the error which says that no simulated outbreak fits the data, and why."""
    return InputError(
        f"no simulated outbreak fits the data, so there is no posterior: {why}. Check the "
        "population and start_date, widen the priors, or allow for stray cases with background"
    )


def why_all_are_impossible(sample: Sample) -> str:
    """Return the reason why no trajectory has any weight, with the days that defeat all filters."""
    why = "had no infection where cases were reported, or missed a serosurvey entirely"
    if not sample.filters:
        return f"each one {why}"
    furthest = int((sample.columns["effective_particles"] > 0).sum(axis=1).max())
    period = _in_words(*sample.filters.segments[furthest].period)
    return f"no particle explains the data of {period}, since each {why}"


def collapse_warnings(sample: Sample, weights: Floats) -> Iterator[str]:
    """Yield a warning if, in some segments, all the weight of a filter fell on one particle."""
    if sample.filters and sample.filters.particles >= _FEWEST_PARTICLES_TO_JUDGE:
        left = np.average(sample.columns["effective_particles"], axis=0, weights=weights)
        if collapsed := np.flatnonzero(left < _COLLAPSED).tolist():
            periods = ", ".join(_in_words(*sample.filters.segments[n].period) for n in collapsed)
            yield (
                f"No particle explains the data of {periods}: the nearest one took all the weight. "
                "Check those data, or let transmission change more, with drift."
            )


def period_in_words(dates: Iterable[object]) -> str:
    """Return the period from a first date to a last one, or the one date if they are the same."""
    return " to ".join(dict.fromkeys(map(str, dates)))


def _in_words(*days: int) -> str:
    return period_in_words(map(date_of_day, days))


def check_that_it_fits(
    cases: Observations, expected: Floats, predicted: Floats, dispersion: Floats
) -> None:
    """Refuse a fit whose best outbreaks are still far from the data.

    `dispersion` is by draw, and the other two by draw and row.
    """
    known = np.isfinite(observed := cases.cases.ravel())
    tails = _tail_probabilities(observed[known], expected[:, known], dispersion)
    first, days, _ = (each[known][tails.argmin()] for each in cases.rows)
    worst = f"; they are furthest from the count of {_in_words(first, first + days - 1)}"
    total, totals = observed[known].sum(), predicted[:, known].sum(axis=1)
    low, high = np.quantile(totals, [0.01, 0.99])
    if not low / 3 - 5 <= total <= 3 * high + 5:
        raise nothing_fits(
            f"the best give about {np.median(totals):,.0f} cases, and the data have {total:,.0f}"
            + worst
        )
    far_off = tails < _UNLIKELY / 2
    if far_off.sum() > max(2, (observed > 0).sum() / 2):
        raise nothing_fits(f"even the best ones are far from {far_off.sum()} of the counts{worst}")


def inside_the_band(fit: xr.Dataset, level: float = LEVEL) -> tuple[int, int]:
    """Return how many known counts lie in their central predictive interval, and of how many."""
    observed, predicted = _at_known_counts(fit, "predicted")
    low, high = np.quantile(predicted, [0.5 - level / 2, 0.5 + level / 2], 0, method="inverted_cdf")
    return int(((low <= observed) & (observed <= high)).sum()), observed.size


def warnings_of(fit: xr.Dataset, shares: Mapping[str, Floats], priors: Priors) -> Iterator[str]:
    """Yield a warning for each reason to distrust the fit.

    `shares` has each parameter's draws, each as the share of the prior that lies below it.
    """
    if (size := fit.attrs["effective_draws"]) < FEWEST_EFFECTIVE_DRAWS:
        advice = (
            "" if "ancestry" in fit else ' A particle filter may do better: sampler = "filter".'
        )
        yield (
            f"The effective number of draws is only {size:.0f}, so the intervals are unreliable "
            f"and probably too narrow. Raise simulations, or narrow the priors.{advice}"
        )
    if size >= 10:  # with fewer, these warnings would describe a few lucky draws
        yield from _edge_warnings(shares, priors)
        yield from _confounding_warnings(shares)
    yield from _misfit_warnings(fit)


def _edge_warnings(shares: Mapping[str, Floats], priors: Priors) -> Iterator[str]:
    for name, values in shares.items():
        part = "edge" if isinstance(priors[name], Uniform) else "tail"
        for side, beyond in ("lower", values < _EDGE), ("upper", values > 1 - _EDGE):
            if beyond.mean() > _AT_THE_EDGE:
                yield (
                    f"The posterior of {name} lies at the {side} {part} of its prior, so the "
                    "prior sets that end of its interval."
                )


def _confounding_warnings(shares: Mapping[str, Floats]) -> Iterator[str]:
    varying = [name for name, values in shares.items() if np.ptp(values)]
    for one, other in itertools.combinations(varying, 2):
        if abs(correlation := np.corrcoef(shares[one], shares[other])[0, 1]) > _CONFOUNDED:
            yield (
                f"The data cannot tell {one} and {other} apart (correlation {correlation:+.2f}): "
                "they fix a combination of the two better than either."
            )


def _misfit_warnings(fit: xr.Dataset) -> Iterator[str]:
    inside, rows = inside_the_band(fit)
    tails = _tail_probabilities(*_at_known_counts(fit, "expected"), fit["dispersion"].to_numpy())
    if special.bdtr(inside, rows, LEVEL) < _FALSE_ALARMS:
        yield (
            f"{rows - inside} of the {rows} counts lie outside the {LEVEL:.0%} predictive band, "
            "which is more than chance explains. The model misses something in these data."
        )
    if tails.min() < _FALSE_ALARMS / rows:
        dates = fit["date"].broadcast_like(fit["observed"]).to_numpy()[fit["observed"].notnull()]
        yield (
            f"The count of {dates[tails.argmin()].astype('M8[D]')} lies far outside the "
            "predictive band. Check it, or allow for stray cases with background."
        )
    for number in range(fit.sizes.get("survey", 0)):
        survey = fit.isel(survey=number)
        tested, positive = int(survey["tested"]), int(survey["positive"])
        shares = survey["seroprevalence"].to_numpy()
        tail = special.bdtr(positive, tested, shares), special.bdtrc(positive - 1, tested, shares)
        if np.mean(tail, axis=1).min() < _UNLIKELY:
            yield (
                f"A serosurvey found {positive / tested:.0%} positive, but the fit gives "
                f"{np.median(shares):.0%}. The model cannot explain it together with the cases."
            )


def _at_known_counts(fit: xr.Dataset, name: str) -> tuple[Floats, Floats]:
    """Return the known counts, and the variable `name` at those counts for each draw."""
    known = fit["observed"].notnull().to_numpy()
    return fit["observed"].to_numpy()[known], fit[name].to_numpy()[:, known]


def _tail_probabilities(observed: Floats, expected: Floats, dispersion: Floats) -> Floats:
    """Return each count's predictive probability of one as high or as low, whichever is less."""
    size = dispersion[:_DRAWS_FOR_TAILS, None]
    probability = size / (size + expected[:_DRAWS_FOR_TAILS])
    at_most = special.betainc(size, observed + 1, probability).mean(axis=0)
    below = special.betainc(size, observed.clip(1e-9), probability).mean(axis=0) * (observed > 0)
    return np.minimum(at_most, 1 - below)

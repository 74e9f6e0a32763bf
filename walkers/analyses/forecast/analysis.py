"""`forecast`: the cases to come, with each draw of a fit run on along its own trajectory."""

import os
from collections.abc import Iterable, Iterator
from typing import Annotated

import numpy as np
import xarray as xr
from msgspec import Meta

from meanfield.core.arrays import Floats, Indices
from meanfield.core.errors import notify
from walkers.analyses.arguments import takes_options
from walkers.analyses.base import Panel
from walkers.analyses.calibrate.analysis import case_panels
from walkers.analyses.calibrate.model import Draws, drawn_cases
from walkers.analyses.calibrate.observations import Observations, Rows, as_dates
from walkers.analyses.calibrate.rerun import FromAFit, run_from
from walkers.analyses.forecast.periods import (
    WEEK,
    Periods,
    counts_in,
    history_before,
    periods_after,
)
from walkers.analyses.forecast.report import forecast_report
from walkers.analyses.forecast.scores import (
    QUANTILES,
    carried_forward,
    quantiles_of,
    weighted_interval_score,
)
from walkers.analyses.source import Source
from walkers.execution.executor import Executor
from walkers.execution.store import SavedWork
from walkers.results.report import Report
from walkers.runtime.threads import Progress
from walkers.scenario.keys import Keys, key
from walkers.scenario.priors import date_of_day


class ForecastOptions(Keys, frozen=True, kw_only=True):
    horizon: Annotated[
        Annotated[int, Meta(ge=1, le=1000)],
        key(
            "The number of weeks to forecast. If the data's rows are longer than a week it counts "
            "rows, and for prevalence it counts days."
        ),
    ] = 4


class Forecast(FromAFit[ForecastOptions]):
    kind = "forecast"
    options_type = ForecastOptions

    def faults_in(self, saved: SavedWork) -> Iterator[str]:
        yield from super().faults_in(saved)
        observed, is_prevalence = self.calibration.observed, self._shortest_period == 1
        lengths = np.r_[np.diff(observed.first), observed.days[-1].max()]
        is_regular = not np.ptp(lengths) and lengths[0] in (1, self._shortest_period)
        if saved.engine_version < 2 and (not is_regular or self._ends_with_blank_rows()):
            what = "prevalence that is not daily" if is_prevalence else "uneven or blank last rows"
            yield f"after {what}, a forecast could have the wrong periods"

    def _ends_with_blank_rows(self) -> bool:
        cases = self.calibration.likelihood.cases
        return cases.up_to_the_last_count().last_day < cases.last_day

    def run(self, executor: Executor) -> xr.Dataset:
        model, observed = self.calibration.likelihood.model, self.calibration.observed
        cases = self.calibration.likelihood.cases.up_to_the_last_count()
        periods = periods_after(cases, observed, self.options.horizon, self._shortest_period)
        model.scenario_and_delay({}, int(periods.bounds[-1]) - 1)  # the season must reach so far
        fit, share = self.fit_and_remaining_share(executor)
        shape = periods.rows.size - 1, cases.days.shape[1]
        row, group = np.indices(shape).reshape(2, -1)
        rows = Rows(periods.rows[row], np.diff(periods.rows)[row], group)
        draws, rerun = self.calibration.draws_in(fit), self.rerun(fit, model, rows, executor, share)
        expected = model.expected_cases(rerun.in_rows, rows, draws)
        counts = drawn_cases(expected, draws, np.random.default_rng([self.scenario.seed, 3]))
        known = counts_in(periods.rows, cases)  # the data can end in the middle of a period
        late = self._reports_to_come(periods.rows, known, expected.reshape(-1, *shape), draws)
        counts = np.where(np.isnan(known), counts.reshape(-1, *shape), known + late)
        result = self._scored(periods.add_up(counts, axis=1), periods, cases)
        self._tell_of_the_periods(result, cases)
        return self.finished(result, fit, self.options.values())

    def _reports_to_come(
        self, bounds: Indices, known: Floats, expected: Floats, draws: Draws
    ) -> Floats:
        """Draw what the `known` counts of the rows with these `bounds` still lack.

        A negative binomial count is Poisson with a Gamma mean, of which the part so far tells.
        """
        likelihood, size = self.calibration.likelihood, draws["dispersion"][:, None, None]
        shares = counts_in(bounds, likelihood.cases._replace(cases=likelihood.completeness))
        shares, so_far = np.where(np.isnan(known), 1, shares), np.nan_to_num(known)
        if (shares == 1).all():
            return np.zeros_like(expected)
        random = np.random.default_rng([self.scenario.seed, 5])
        means = random.gamma(size + so_far, expected / (size + shares * expected))
        return random.poisson((1 - shares).clip(0) * means).astype(float)

    @property
    def _shortest_period(self) -> int:
        """The fewest days in a period: a week, or 1 for prevalence, which cannot be added up."""
        return 1 if self.calibration.options.counts == "prevalence" else WEEK

    def _tell_of_the_periods(self, result: xr.Dataset, cases: Observations) -> None:
        """Notify the user if the first period is partly known, or no held-back count is scored."""
        if result["first_date"][0] <= (last_day := as_dates(np.array(cases.last_day))):
            notify(
                "the data end in the middle of the first period, so its forecast includes the "
                f"cases reported up to {last_day.astype('M8[D]')}"
            )
        later = self.calibration.observed.since(cases.last_day + 1)
        if (known := np.isfinite(later.cases).any(axis=1)).any() and not result[
            "held_back"
        ].count():
            notify(
                "no count that was held back covers just one period of this horizon, so nothing "
                f"is scored; the first of them is from {date_of_day(later.first[known][0])}"
            )

    def _baseline(self, history: Observations, periods: Periods) -> Floats:
        """Return the last count carried forward, by quantile, period and group."""
        steps = np.arange(1.0, periods.bounds.size)
        if self._shortest_period == 1 and history.first.size > 1:  # a past change took several days
            steps /= np.median(np.diff(history.first))
        return np.stack([carried_forward(each, steps) for each in history.cases.T], axis=-1)

    def _scored(self, predicted: Floats, periods: Periods, cases: Observations) -> xr.Dataset:
        """Summarise and score the counts that are `predicted` by draw, period and group."""
        cells = "horizon", "group"
        history = history_before(int(periods.bounds[0]), cases, self._shortest_period)
        observed = counts_in(periods.bounds, self.calibration.observed)
        quantiles = quantiles_of(xr.DataArray(predicted, dims=("draw", *cells))).to_numpy()
        likelihood = self.calibration.likelihood
        completed = likelihood.cases._replace(
            cases=likelihood.cases.cases / likelihood.completeness
        )
        baseline = self._baseline(
            history_before(int(periods.bounds[0]), completed, self._shortest_period), periods
        )
        result = xr.Dataset(
            {
                "forecast": (("quantile", *cells), quantiles),
                "predicted": (("draw", *cells), predicted),
                "held_back": (cells, observed),
                "wis": (cells, weighted_interval_score(quantiles, observed)),
                "baseline_wis": (cells, weighted_interval_score(baseline, observed)),
                "baseline_error": (cells, abs(baseline[QUANTILES.size // 2] - observed)),
                "observed": (("date", "group"), history.cases),
                "days": ("date", history.days.max(axis=1).astype(float)),
            },
            {
                "quantile": QUANTILES,
                "horizon": np.arange(1, periods.bounds.size),
                "first_date": ("horizon", as_dates(periods.bounds[:-1])),
                "last_date": ("horizon", as_dates(periods.bounds[1:] - 1)),
                "date": as_dates(history.first),
            },
        )
        return result.assign_coords(group=cases.groups) if cases.groups else result.squeeze("group")

    @classmethod
    def report(cls, result: xr.Dataset) -> Report:
        return forecast_report(result)

    @classmethod
    def panels(cls, result: xr.Dataset) -> Iterable[Panel]:
        return case_panels(result, "forecast")


@takes_options(Forecast)
def forecast(
    fit: Source,
    *,
    file: str | os.PathLike[str] | None = None,
    scheduler: object = None,
    progress: Progress | None = None,
    **keys: object,
) -> xr.Dataset:
    """Forecast reported cases past the last date of a fit, and score that on data held back.

    Args:
        fit: a result of `calibrate`, or its file. A scenario is fitted first, and then takes the
            keywords of `calibrate` too.
        file, scheduler, progress: as for `run`.
        keys: those below.

    Returns:
        Over `horizon` and any `group`: the `forecast` by `quantile`, and the `predicted` counts by
        draw. Where `until` has `held_back` a count, `wis` is the weighted interval score, and
        `baseline_wis` that of the last count carried forward. `hubverse_table` makes it a table.

    Example:
        >>> import walkers as wk
        >>> fit = wk.calibrate("island-outbreak", until="2024-04-14", simulations=200)
        >>> wk.forecast(fit, horizon=3)["forecast"].shape
        (23, 3)
    """
    return run_from(Forecast.kind, fit, keys, file=file, scheduler=scheduler, progress=progress)

"""`forecast`: the cases to come, with each draw of a fit run on along its own trajectory."""

import os
from collections.abc import Iterable
from typing import Annotated

import numpy as np
import xarray as xr
from msgspec import Meta

from meanfield.core.arrays import Floats
from walkers.analyses.arguments import takes_options
from walkers.analyses.base import Panel
from walkers.analyses.calibrate.analysis import case_panels
from walkers.analyses.calibrate.model import drawn_cases, expected_cases
from walkers.analyses.calibrate.observations import Rows, as_dates
from walkers.analyses.calibrate.rerun import FromAFit, run_from
from walkers.analyses.forecast.periods import Periods, counts_in, periods_after, periods_before
from walkers.analyses.forecast.report import forecast_report
from walkers.analyses.forecast.scores import QUANTILES, carried_forward, weighted_interval_score
from walkers.analyses.source import Source
from walkers.execution.executor import Executor
from walkers.results.report import Report
from walkers.runtime.threads import Progress
from walkers.scenario.keys import Keys, key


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

    def run(self, executor: Executor) -> xr.Dataset:
        model, cases = self.calibration.likelihood.model, self.calibration.likelihood.cases
        periods = periods_after(
            cases, self.calibration.observed, self.options.horizon, self._shortest
        )
        model.member({}, int(periods.bounds[-1]) - 1)  # the season must reach so far
        fit, share = self.fit_and_share(executor)
        row, group = np.indices(shape := (periods.rows.size - 1, cases.days.shape[1])).reshape(
            2, -1
        )
        days = np.diff(periods.rows)[row]
        rows, draws = Rows(periods.rows[row], days, group), self.calibration.draws_in(fit)
        expected = expected_cases(
            self.rerun(fit, model, rows, executor, share).in_rows, rows, draws
        )
        counts = drawn_cases(expected, draws, np.random.default_rng([self.scenario.seed, 3]))
        result = self._scored(periods.add_up(counts.reshape(-1, *shape), axis=1), periods)
        return self.finished(result, fit, self.options.values())

    @property
    def _shortest(self) -> int:
        """The days of a period. Those who are ill on different days cannot be added up."""
        return 1 if self.calibration.options.counts == "prevalence" else 7

    def _scored(self, predicted: Floats, periods: Periods) -> xr.Dataset:
        """`predicted` is by draw, period and group."""
        cases = self.calibration.likelihood.cases
        past, horizon = periods_before(cases, self._shortest), self.options.horizon
        history, observed = (
            counts_in(past, cases),
            counts_in(periods.bounds, self.calibration.observed),
        )
        quantiles = np.quantile(predicted, QUANTILES, axis=0, method="inverted_cdf")
        baseline = np.stack([carried_forward(each, horizon) for each in history.T], axis=-1)
        cells = "horizon", "group"
        result = xr.Dataset(
            {
                "forecast": (("quantile", *cells), quantiles),
                "predicted": (("draw", *cells), predicted),
                "held_back": (cells, observed),
                "wis": (cells, weighted_interval_score(quantiles, observed)),
                "baseline_wis": (cells, weighted_interval_score(baseline, observed)),
                "baseline_error": (cells, abs(baseline[QUANTILES.size // 2] - observed)),
                "observed": (("date", "group"), history),
                "days": ("date", np.diff(past).astype(float)),
            },
            {
                "quantile": QUANTILES,
                "horizon": np.arange(1, horizon + 1),
                "first_date": ("horizon", as_dates(periods.bounds[:-1])),
                "last_date": ("horizon", as_dates(periods.bounds[1:] - 1)),
                "date": as_dates(past[:-1]),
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
        keys: those below. A `graph` that came from Python must be given again.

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

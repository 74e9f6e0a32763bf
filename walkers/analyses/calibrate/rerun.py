"""What forecasts and counterfactuals share: running the draws of a fit again, and further."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from meanfield.core.arrays import Floats, Indices
from meanfield.core.errors import InputError, located, notify
from walkers.analyses import study
from walkers.analyses.base import Analysis, Options, analysis_type
from walkers.analyses.calibrate.analysis import Calibration
from walkers.analyses.calibrate.model import CaseModel, Draws
from walkers.analyses.calibrate.observations import Rows
from walkers.analyses.calibrate.options import CalibrateOptions
from walkers.analyses.calibrate.report import warnings_in
from walkers.analyses.source import Source, read_scenario
from walkers.engine.sharing import MOST_VARIANTS
from walkers.execution.executor import Executor
from walkers.execution.task import Task
from walkers.results.files import RESULTS, load_result
from walkers.results.kinds import kind_of
from walkers.runtime.context import Context
from walkers.scenario.calls import as_table
from walkers.scenario.fingerprint import digest_of
from walkers.scenario.keys import keys_of
from walkers.scenario.raw import RawScenario
from walkers.scenario.spellings import asking_for
from walkers.scenario.walker import WalkerScenario

_SHARE_OF_THE_FIT = 0.8
_IDENTITY = "replicate", "attack_rate", "reporting", "start_date"
"""These tell the draws of one fit from those of another."""
_FREE_TO_CHANGE = "graph", "threads"


class Rerun(NamedTuple):
    """By draw."""

    in_rows: Floats
    """What complete reporting would give."""
    infections: Floats
    """So far, by day, up to the last one."""


class FromAFit(Analysis[WalkerScenario, Options]):
    """It takes the draws of the fit that it was given. Given a scenario, it makes the fit first."""

    scenario_type = WalkerScenario
    supports, ignores = Calibration.supports, Calibration.ignores

    def __init__(self, raw: RawScenario, fingerprints: None = None) -> None:
        with located(self.kind):
            given = as_table(raw.table.get(self.kind, {}), "KEY = VALUE")
            self.options = self.options_type.from_table(given)
        self.calibration = Calibration(asking_for(Calibration.kind, raw))
        self.scenario, self._fit, self._fingerprints = self.calibration.scenario, raw.fit, None
        self.table = self.calibration.table | {"analysis": self.kind, self.kind: given}
        if raw.fit is not None:
            if "draw" not in raw.fit.dims:
                raise InputError("this is a single draw of a fit: select draws with a list")
            self.table["draws"] = digest_of([raw.fit[n].to_numpy().tolist() for n in _IDENTITY])

    @property
    def fingerprints(self) -> set[str]:
        return {self.fingerprint, self.calibration.fingerprint}

    def fit_and_share(self, executor: Executor) -> tuple[xr.Dataset, float]:
        """And the share of the work that is left."""
        if self._fit is not None:
            return self._fit, 1
        return self.calibration.run(executor, _SHARE_OF_THE_FIT), 1 - _SHARE_OF_THE_FIT

    def rerun(
        self, fit: xr.Dataset, model: CaseModel, rows: Rows, executor: Executor, share: float
    ) -> Rerun:
        """Each distinct trajectory is simulated once, up to the end of the `rows`."""
        draws, replicates = self.calibration.draws_in(fit), fit["replicate"].to_numpy()
        starts, last_day = draws["start_date"], int((rows.first + rows.days).max()) - 1
        columns = np.column_stack([replicates, *(draws[name] for name in model.simulated)])
        _, examples, trajectory = np.unique(columns, True, True, axis=0)
        tasks, order = {}, []
        for first in range(0, examples.size, MOST_VARIANTS):
            some = examples[first : first + MOST_VARIANTS]
            order.append(
                own := np.flatnonzero(trajectory // MOST_VARIANTS == first // MOST_VARIANTS)
            )
            values = {name: draws[name][some] for name in model.simulated}
            which = trajectory[own] - first, starts[own]
            work = partial(_rerun, model, values, replicates[some], *which, rows, last_day)
            tasks[self.key([model.family.policy, first])] = Task(work)
        results, back = executor.map(tasks, share), np.argsort(np.concatenate(order))
        found = Rerun(*(np.concatenate([e[name] for e in results])[back] for name in Rerun._fields))
        if model is self.calibration.likelihood.model:
            self._check_against(fit, found, last_day)
        return found

    def finished(self, result: xr.Dataset, fit: xr.Dataset, options: object) -> xr.Dataset:
        """With what is known against the fit."""
        warnings = [*warnings_in(fit), *warnings_in(result)]
        result.attrs = {"effective_draws": fit.attrs["effective_draws"]}
        result.attrs["warnings"] = "\n".join(warnings)
        keys = self.calibration.keys() | {"analysis": self.kind, self.kind: options}
        return self.labelled(result, keys)

    def _check_against(self, fit: xr.Dataset, found: Rerun, last_day: int) -> None:
        infections = found.infections[:, self.calibration.likelihood.cases.last_day - last_day - 1]
        walkers = fit.get("walkers", self.scenario.walkers)
        if not np.allclose(infections, fit["attack_rate"] * walkers, rtol=0, atol=0.01):
            raise InputError(
                "the draws no longer give the outbreaks of the fit, so its graph or the engine "
                "has changed: fit again"
            )


def _rerun(
    model: CaseModel,
    values: Draws,
    replicates: Indices,
    trajectory: Indices,
    starts: Indices,
    rows: Rows,
    last_day: int,
    context: Context,
) -> xr.Dataset:
    """`trajectory` and `starts` are by draw."""
    found = model.simulate(values, replicates, last_day, context)
    for number in np.flatnonzero(~found.is_valid).tolist():
        model.member(model.values(values, number), last_day)  # it raises the reason
    found = type(found)(*(each[trajectory] for each in found))
    steps = np.arange(model.start_days[0], last_day + 1) - starts[:, None]
    by_day = np.take_along_axis(found.infections[:, 0], steps.clip(0), axis=1)
    in_rows = found.in_rows(rows, starts)
    return xr.Dataset(
        {"in_rows": (("draw", "row"), in_rows), "infections": (("draw", "day"), by_day)}
    )


def read_fit(source: Source) -> RawScenario:
    """A scenario, which keeps the draws if it is that of a fit."""
    raw = read_scenario(source)
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in RESULTS:
        source = load_result(source)
    is_fit = isinstance(source, xr.Dataset) and kind_of(source) == Calibration.kind
    return replace(raw, fit=source) if is_fit else raw  # type: ignore[arg-type]


def with_options(kind: str, raw: RawScenario, keys: Mapping[str, object]) -> RawScenario:
    """The keywords can be this analysis's options, those of `calibrate`, or the scenario's keys."""
    raw = asking_for(kind, raw)
    own, of_the_fit = keys_of(analysis_type(raw.table).options_type), keys_of(CalibrateOptions)
    for name, value in keys.items():
        first = name.partition(".")[0]
        if raw.fit is not None and first not in (*own, kind, *_FREE_TO_CHANGE):
            raise InputError(
                f"{kind} takes {', '.join(own)}, and not {name}: the draws of a fit hold only for "
                "the scenario and the data that were fitted"
            )
        table = f"{kind}." if first in own else f"{Calibration.kind}." * (first in of_the_fit)
        raw = raw.with_keys({table + name: value})
    return raw


def run_from(kind: str, fit: Source, keys: Mapping[str, object], **how: Any) -> xr.Dataset:
    result = study.run(with_options(kind, read_fit(fit), keys), **how)
    for warning in warnings_in(result):
        notify(warning)
    return result

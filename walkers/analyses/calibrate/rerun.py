"""What forecasts, counterfactuals and maps share: running the draws of a fit again."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from meanfield.clocks.scipy_clock import ScipyClock
from meanfield.core.arrays import Floats
from meanfield.core.errors import InputError, located, notify, unknown
from meanfield.core.provenance import engine_version_of
from walkers.analyses import study
from walkers.analyses.base import Analysis, Options, analysis_type
from walkers.analyses.calibrate.analysis import Calibration
from walkers.analyses.calibrate.inputs import (
    changed_input_error,
    check_graphs,
    check_season,
    inputs_of,
    policy_graphs,
    with_its_season_file,
)
from walkers.analyses.calibrate.model import CaseModel
from walkers.analyses.calibrate.observations import Rows, as_dates
from walkers.analyses.calibrate.options import CalibrateOptions
from walkers.analyses.calibrate.replay import Replay, Rerun
from walkers.analyses.calibrate.report import warnings_in
from walkers.analyses.calibrate.reporting import COMMON
from walkers.analyses.source import Source, read_scenario
from walkers.execution.executor import Executor
from walkers.execution.store import SavedWork
from walkers.results.files import RESULTS, load_result
from walkers.results.kinds import kind_of
from walkers.runtime.threads import interruptibly
from walkers.scenario.calls import as_table
from walkers.scenario.fingerprint import digest_of
from walkers.scenario.keys import keys_of
from walkers.scenario.objects import missing_objects, with_objects
from walkers.scenario.raw import RawScenario, from_python
from walkers.scenario.spellings import with_analysis
from walkers.scenario.walker import WalkerScenario

_SHARE_OF_THE_FIT = 0.8
_IDENTIFYING_VARIABLES = "replicate", "attack_rate", "reporting", "start_date"
"""The variables that tell the draws of one fit from those of another, with any groups' reporting.

After a particle filter, a draw's label counts too, since it gives the noise of its future.
"""
_FREE_TO_CHANGE = "graph", "season", "threads"
"""The keys that may be given with a fit. A graph or a season is checked against the fit's."""
_ROUNDING = 1e-6
"""The relative tolerance for a fit's expected counts, which have passed through 32-bit floats."""


class FromAFit(Analysis[WalkerScenario, Options]):
    """An analysis that runs the draws of a fit again. Given a scenario, it makes the fit first."""

    scenario_type = WalkerScenario
    supports, ignores = Calibration.supports, Calibration.ignores

    def __init__(self, raw: RawScenario, fingerprints: None = None) -> None:
        with located(self.kind):
            given = as_table(raw.table.get(self.kind, {}), "KEY = VALUE")
            self.options = self.options_type.from_table(given)
        if raw.fit is not None:
            check_season(raw.fit, raw.table.get("season"))
            if not self.tries_the_other_policies:
                raw = _without_unused_graphs(raw)
            _require_objects(self.kind, raw)
        self.calibration = Calibration(with_analysis(Calibration.kind, raw))
        self.scenario, self._fit, self._fingerprints = self.calibration.scenario, raw.fit, None
        self.table = self.calibration.table | {"analysis": self.kind, self.kind: given}
        if raw.fit is not None:
            if "draw" not in raw.fit.dims:
                raise InputError("this is a single draw of a fit: select draws with a list")
            if "particles" in raw.fit.attrs and "ancestry" not in raw.fit:
                raise InputError("this fit has lost its variable ancestry, which gives its draws")
            by_group = [name for name in self.calibration.reporting.names if name != COMMON]
            names = [name for name in _IDENTIFYING_VARIABLES if name != COMMON or name in raw.fit]
            names += [*by_group, *(["draw"] if "ancestry" in raw.fit else [])]
            self.table["draws"] = digest_of([raw.fit[n].to_numpy().tolist() for n in names])
            graph = interruptibly(lambda: self.scenario.graph.made)
            check_graphs(raw.fit, graph, lambda: self.calibration.likelihood.model)

    @property
    def tries_the_other_policies(self) -> bool:
        """Whether this runs any of the scenario's policies but the one that was followed."""
        return False

    @property
    def fingerprints(self) -> set[str]:
        return {self.fingerprint, self.calibration.fingerprint}

    def faults_in(self, saved: SavedWork) -> Iterator[str]:
        return self.calibration.faults_in(saved)

    def fit_and_remaining_share(self, executor: Executor) -> tuple[xr.Dataset, float]:
        """Return the fit and the remaining fraction of the progress bar."""
        if self._fit is not None:
            return self._fit, 1
        return self.calibration.run(executor, _SHARE_OF_THE_FIT), 1 - _SHARE_OF_THE_FIT

    def rerun(
        self, fit: xr.Dataset, model: CaseModel, rows: Rows, executor: Executor, share: float
    ) -> Rerun:
        """Simulate the fit's draws under `model`, up to the end of the `rows`.

        They run at least to the end of the fitted data. If `model` is the fitted one, the outcome
        is checked against the fit. `share` is the part of the progress bar that this takes.
        """
        likelihood = self.calibration.likelihood
        # The check against the fit needs all of its days, even those of blank rows.
        last_day = max(int((rows.first + rows.days).max()) - 1, likelihood.cases.last_day)
        is_as_fitted = model is likelihood.model
        wanted = rows.first.size * model.reporting.series.per_column
        if checks_counts := is_as_fitted and self._must_check_counts(fit):
            rows = Rows(*map(np.append, rows, likelihood.cases.rows))
        more = ["with the fitted rows"] * checks_counts
        if not is_as_fitted and model.template.policy == likelihood.model.template.policy:
            more.append("in place of the followed policy of this name")
        found = Replay(model, rows, last_day).run(
            fit,
            self.calibration.draws_in(fit),
            executor,
            lambda number: self.key([model.template.policy, number, *more]),
            share,
        )
        if is_as_fitted:
            self.check_attack_rates(fit, found.infections[:, likelihood.days.size - 1])
        if checks_counts:
            self._check_counts(fit, found.in_rows[:, wanted:])
        return found._replace(in_rows=found.in_rows[:, :wanted])

    def finished(self, result: xr.Dataset, fit: xr.Dataset, options: object) -> xr.Dataset:
        """Return the result `labelled`, with the fit's warnings and its effective draws."""
        warnings = [*warnings_in(fit), *warnings_in(result)]
        result.attrs["effective_draws"] = fit.attrs["effective_draws"]
        result.attrs["warnings"] = "\n".join(warnings)
        keys = self.calibration.keys() | {"analysis": self.kind, self.kind: options}
        return self.labelled(result, keys)

    def check_attack_rates(self, fit: xr.Dataset, infections: Floats) -> None:
        """Refuse a new run whose `infections` up to the last fitted day are not the fit's."""
        walkers = fit.get("walkers", self.scenario.walkers)
        if not np.allclose(infections, fit["attack_rate"] * walkers, rtol=0, atol=0.01):
            raise self._mismatch_error(fit, "the attack rates differ")

    def _must_check_counts(self, fit: xr.Dataset) -> bool:
        """Return whether the groups or the delay may have changed, which no attack rate shows."""
        model = self.calibration.likelihood.model
        has_unrecorded_groups = bool(model.reporting.groups) and not inputs_of(fit)
        return "expected" in fit and (has_unrecorded_groups or isinstance(model.delay, ScipyClock))

    def _check_counts(self, fit: xr.Dataset, in_rows: Floats) -> None:
        """Refuse a new run whose expected counts in the fitted rows are not those of the fit."""
        likelihood, draws = self.calibration.likelihood, self.calibration.draws_in(fit)
        cases = likelihood.cases
        again = xr.DataArray(
            likelihood.expected(in_rows, draws).reshape(-1, *cases.days.shape),
            {"date": as_dates(cases.first), "group": cases.groups or [""]},
            ("draw", "date", "group"),
        )
        stored = fit["expected"].drop_vars("draw", errors="ignore")
        if "group" in stored.coords and "group" not in stored.dims:
            stored = stored.expand_dims("group")
        if (abs(again - stored) > _ROUNDING * (1 + stored)).any():
            raise self._mismatch_error(
                fit, "the expected counts differ, by group or by their delay"
            )

    def _mismatch_error(self, fit: xr.Dataset, how: str) -> InputError:
        """Return the error for a new run that differs from the fit in the way that `how` says."""
        if fault := self.find_fault(self.fingerprint, SavedWork(engine_version_of(fit.attrs))):
            how += f"; or else the fit is from before a correction: {fault}"
        graphs = self.scenario.graph.made, *policy_graphs(self.calibration.template).values()
        return changed_input_error(fit, graphs, how, otherwise="an input or the engine")


def _without_unused_graphs(raw: RawScenario) -> RawScenario:
    """Drop each policy that was not followed and has a graph, so that the graph is not needed."""
    if not (policies := raw.table.get("policies")):
        return raw
    followed = raw.table[Calibration.kind].get("policy", next(iter(policies)))
    kept = {
        name: controls
        for name, controls in policies.items()
        if name == followed or not any("graph" in each for each in controls)
    }
    return raw.with_table(raw.table | {"policies": kept})


def _require_objects(kind: str, raw: RawScenario) -> None:
    """Refuse a fit that lacks a graph or a clock from Python, and say how to pass them."""
    if not (names := missing_objects(raw.table)):
        return
    keywords = ", ".join("graph=..." if n == "graph" else f"**{{{n!r}: ...}}" for n in names)
    raise InputError(
        f"{', '.join(names)}: it came from Python, and a fit's file cannot hold that: give it "
        f"again, as in wk.{kind}(fit, {keywords})"
    )


def read_fit(source: Source) -> RawScenario:
    """Read a scenario. If the source is a fit, the scenario carries that fit and its draws."""
    raw = read_scenario(source)
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in RESULTS:
        source = load_result(source)
    if not (isinstance(source, xr.Dataset) and kind_of(source) == Calibration.kind):
        return raw
    # `check_graphs` takes the place of the digests, since a fit cannot use another graph anyway.
    return replace(raw, table=with_its_season_file(raw.table, source), fit=source, graph_digests=())


def with_options(kind: str, raw: RawScenario, keys: Mapping[str, object]) -> RawScenario:
    """Return the scenario, asking for the analysis `kind` and changed by `keys`.

    Each key can be an option of that analysis, an option of `calibrate`, or a key of the scenario.
    With a fit, any key that would invalidate its draws is refused.
    """
    raw = with_analysis(kind, raw)
    own, of_the_fit = keys_of(analysis_type(raw.table).options_type), keys_of(CalibrateOptions)
    missing = [] if raw.fit is None else missing_objects(raw.table)
    for name, value in keys.items():
        if name in missing:
            raw = raw.with_table(with_objects(raw.table, {name: from_python(name, value)}))
            continue
        first = name.partition(".")[0]
        if raw.fit is not None and first not in (*own, kind, *_FREE_TO_CHANGE):
            raise InputError(
                f"{kind} takes {', '.join(own)}, and not {name}: the draws of a fit hold only for "
                "the scenario and the data that were fitted"
            )
        if first in own:
            dotted = f"{kind}.{name}"
        elif first in of_the_fit:
            dotted = f"{Calibration.kind}.{name}"
        else:
            dotted = name
        raw = _with_the_policy_to_change(kind, raw, dotted).with_keys({dotted: value})
    return raw


def _with_the_policy_to_change(kind: str, raw: RawScenario, dotted: str) -> RawScenario:
    """Copy a policy of the scenario to those that are tried, if the `dotted` key lies within it."""
    if not dotted.startswith(prefix := f"{kind}.policies."):
        return raw
    options, known = raw.table.get(kind, {}), raw.table.get("policies")
    tried = options.get("policies") or {}
    if not (isinstance(known, dict) and isinstance(tried, dict)):
        return raw
    within = dotted.removeprefix(prefix)
    copied = {name: each for name, each in known.items() if within.startswith(f"{name}.")}
    if "." in within and not any(f"{within}.".startswith(f"{name}.") for name in known | tried):
        raise unknown("policy", within.partition(".")[0], known | tried)
    return raw.with_table(raw.table | {kind: options | {"policies": copied | tried}})


def run_from(kind: str, fit: Source, keys: Mapping[str, object], **how: Any) -> xr.Dataset:
    """Run the analysis `kind` on a fit or a scenario, and give its warnings as notices."""
    result = study.run(with_options(kind, read_fit(fit), keys), **how)
    for warning in warnings_in(result):
        notify(warning)
    return result

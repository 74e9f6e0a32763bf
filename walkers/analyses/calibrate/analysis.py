"""`calibrate`: the posterior of a scenario's parameters, given reported cases."""

import functools
import os
from collections.abc import Iterable, Iterator

import numpy as np
import xarray as xr

from meanfield.core import checks
from meanfield.core.errors import InputError, located, notify
from walkers.analyses.arguments import takes_options
from walkers.analyses.base import Analysis, Panel, PlotName
from walkers.analyses.calibrate import reproduction
from walkers.analyses.calibrate.daily import with_days
from walkers.analyses.calibrate.filter_sampler import FilterSampler
from walkers.analyses.calibrate.inputs import record_inputs
from walkers.analyses.calibrate.model import Draws
from walkers.analyses.calibrate.observations import Observations
from walkers.analyses.calibrate.options import CalibrateOptions
from walkers.analyses.calibrate.posterior import posterior_of
from walkers.analyses.calibrate.replay import Replay
from walkers.analyses.calibrate.report import calibrate_report, warnings_in
from walkers.analyses.calibrate.reporting import Reporting
from walkers.analyses.calibrate.sampler import TrajectorySampler
from walkers.analyses.calibrate.setup import (
    all_priors,
    check_labels,
    check_priors,
    fitted_part,
    group_of_the_series,
    likelihood_for,
    scenario_priors,
)
from walkers.analyses.calibrate.weighing import Likelihood
from walkers.analyses.r0 import faults_of_r0
from walkers.analyses.source import Source
from walkers.analyses.study import runner_of
from walkers.analyses.template import ScenarioTemplate, with_typical_values
from walkers.engine import memory, model
from walkers.engine.countable import tell_if_counts_are_faster
from walkers.engine.simulate import check_on_the_graph
from walkers.execution.executor import Executor
from walkers.execution.store import SavedWork
from walkers.results.report import Report
from walkers.runtime.threads import Progress, interruptibly
from walkers.scenario.calls import as_table
from walkers.scenario.keys import Table
from walkers.scenario.priors import date_of_day, described
from walkers.scenario.raw import RawScenario
from walkers.scenario.season import ByDate
from walkers.scenario.table import as_plain_tables
from walkers.scenario.walker import WalkerScenario

_SIMULATIONS_PER_INDEX_CASE, _INDEX_CASES = 40, (20, 2000)
_FEWEST_WHERE_WALKERS_DIFFER = 200
_SHARE_OF_R0 = 0.1
_MOST_GROUPS = 12


class Calibration(Analysis[WalkerScenario, CalibrateOptions]):
    kind = "calibrate"
    scenario_type, options_type = WalkerScenario, CalibrateOptions
    ignores = frozenset({"steps", "replicates", "record_every", "keep", "by_node", "groups"})
    """The keys with no effect on a fit. `groups` has one only if the data name groups."""
    supports = model.KEYS - ignores

    def __init__(self, raw: RawScenario, fingerprints: None = None) -> None:
        with located(self.kind):
            given = as_table(raw.table.get(self.kind, {}), 'observed = "cases.csv"')
            priors = (options := CalibrateOptions.from_table(given)).priors or {}
            check_priors(options)
        self.observed = Observations.read(
            options.observed, is_prevalence=options.counts == "prevalence"
        )
        """All the rows of the data, including any that are left out or held back."""
        self._cases = fitted_part(self.observed, options)
        if "drift.sd" in priors and raw.table.get("drift") is None:
            notify(
                "the prior of drift.sd gives the scenario a drift, whose other keys have their "
                "defaults. For a fit without drift, remove that prior"
            )
        raw = with_typical_values(raw, scenario_priors(priors))
        if start := priors.get("start_date"):
            raw = raw.with_table(raw.table | {"start_date": date_of_day(int(start.quantile(0)))})
        if raw.table.get("start_date") is None:
            raise InputError("a fit needs the day of time 0: give start_date, or a prior for it")
        self._given_steps = checks.whole("steps", raw.table.get("steps", 1))
        # The length of a run follows from the data, and the steps of its controls from its start.
        super().__init__(raw.with_table(raw.table | {"steps": 1, "policies": None}), fingerprints)
        self.scenario = self.scenario.with_defaults(self.ignores - {"steps", "groups"})
        if group := group_of_the_series(self.observed, self.scenario, options):
            self.observed = self.observed._replace(groups=[group])
            self._cases = self._cases._replace(groups=[group])
        if ages := list(self.scenario.ages or ()):
            self.observed, self._cases = self.observed.in_order(ages), self._cases.in_order(ages)
            # Or else a wrong label is blamed on reporting. Home groups must wait for the graph.
            if not self.scenario.groups:
                check_labels(self._cases.groups or [], self.scenario)
        self.reporting = Reporting.of(options, self._cases.groups or (), ages)
        self.template = ScenarioTemplate.of(self.scenario, raw, options.policy)
        self.table["policies"] = raw.table.get("policies")
        self.table[self.kind] = self._described_options()

    @functools.cached_property
    def likelihood(self) -> Likelihood:
        """The likelihood of the fitted data. Its first use makes the graph."""
        return interruptibly(
            lambda: likelihood_for(self.template, self.options, self._cases, self.reporting)
        )

    @property
    def _index_cases(self) -> int:
        """The number of index cases with which R0 is measured."""
        if self.options.index_cases is not None:
            return self.options.index_cases
        fewest, most = _INDEX_CASES
        if self.scenario.has_classes:  # some index cases then infect far more than others
            fewest = most if self.scenario.engine == "counts" else _FEWEST_WHERE_WALKERS_DIFFER
        return int(np.clip(self.options.simulations / _SIMULATIONS_PER_INDEX_CASE, fewest, most))

    def faults_in(self, saved: SavedWork) -> Iterator[str]:
        yield from super().faults_in(saved)
        yield from faults_of_r0(saved, self.scenario, self._index_cases)
        season, has_late_starts = self.scenario.season, "start_date" in (self.options.priors or {})
        if saved.engine_version < 2 and has_late_starts and isinstance(season, ByDate):
            dates = season.factors
            if (max(dates) - min(dates)).days >= len(dates):
                yield "with a prior on start_date, the season could be wrong between its dates"

    def run(self, executor: Executor, share: float = 1) -> xr.Dataset:
        """Return the fit. `share` is the part of the progress bar that it takes."""
        options, template, model = self.options, self.template, self.likelihood.model
        if options.policy is None and len(template.policies) > 1:
            notify(f"the fit takes it that the policy {template.policy!r} was followed: see policy")
        typical, _ = model.scenario_and_delay({}, self.likelihood.last_day)
        memory.require_room_for_one(typical)
        check_on_the_graph(typical)
        tell_if_counts_are_faster(typical)
        index_cases = self._index_cases
        share_of_r0 = share * _SHARE_OF_R0 if index_cases else 0.0

        sampler = FilterSampler if model.is_filtered else TrajectorySampler
        where = executor, self.key, share - share_of_r0
        sample = sampler(self.likelihood, options.simulations, *where).run()
        if (refused := 1 - sample.truncation.mass) >= 0.01:
            notify(f"about {refused:.0%} of the priors is out of range, and is cut off")
        fit, infections = posterior_of(sample, self.likelihood, options.draws)
        draws = self.draws_in(fit)
        if infections is None:
            again = Replay(model, self._cases.rows, self._cases.last_day)
            found = again.run(fit, draws, executor, lambda number: self.key(["days", number]), 0)
            infections = np.diff(found.infections, prepend=0).astype(np.float32)
        fit = with_days(fit, self.likelihood, draws, infections.astype(float))
        if index_cases:
            count = min(options.draws, reproduction.MOST_DRAWS)
            scenarios = [
                model.scenario_and_delay(model.values(draws, n), 0)[0] for n in range(count)
            ]
            fit.update(
                reproduction.measure(scenarios, index_cases, executor, self.key, share_of_r0)
            )
        fit.attrs["simulations"] = options.simulations
        record_inputs(fit, model, self.table)
        return self.labelled(fit, self.keys() | {"analysis": self.kind})

    def draws_in(self, fit: xr.Dataset) -> Draws:
        """Return the draws of a fit, fixed parameters included, with dates as day numbers."""
        model = self.likelihood.model
        columns = {name: fit[name].to_numpy() for name in [*model.priors, *model.fixed]}
        return {
            name: each.astype("M8[D]").astype(np.int64) if each.dtype.kind == "M" else each
            for name, each in columns.items()
        }

    def keys(self) -> Table:
        """Return the keys that a result must store beyond those that the scenario describes."""
        steps = self.likelihood.last_day - int(self.likelihood.model.start_days[0])
        keys: Table = {"steps": max(steps, self._given_steps)}
        if self.scenario.groups:
            keys["groups"] = self.scenario.describe()["groups"]
        if self.table["policies"]:
            keys["policies"] = as_plain_tables(self.template.policies)
        return keys | {self.kind: self._described_options()}

    def _described_options(self) -> Table:
        """Return the options as plain data, with the cases, so that a fit outlives their file."""
        options = self.options.values()
        options |= {
            "observed": self.observed.describe(),
            "priors": described(all_priors(self.options, self.reporting)),
        }
        if self.options.serosurvey:
            options["serosurvey"] = [each.values() for each in self.options.serosurvey]
        return as_plain_tables(options)

    @classmethod
    def report(cls, result: xr.Dataset) -> Report:
        return calibrate_report(_selected_draws(result))

    @classmethod
    def panels(cls, result: xr.Dataset) -> Iterable[Panel]:
        yield from case_panels(result := _selected_draws(result), "fit")
        for variable in "rt", "drift":
            if "day" in result.dims and variable in result and result[variable].notnull().any():
                yield Panel("by day", result, options={"variable": variable})
        if "parameter" in result:
            for name in result["parameter"].to_numpy().tolist():
                yield Panel("posterior", result, options={"parameter": name})

    @classmethod
    def panels_of(cls, result: xr.Dataset, variable: str) -> Iterable[Panel]:
        drawn = {str(name): each for each in cls.panels(result) for name in each.options.values()}
        if "attack_rate_by_age" in result:
            values = _selected_draws(result)["attack_rate_by_age"]
            values = values if "age" in values.dims else values.expand_dims("age")
            drawn["attack_rate_by_age"] = Panel("bars", values)
        return [drawn[checks.choice("variable", variable, drawn)]]


def _selected_draws(fit: xr.Dataset) -> xr.Dataset:
    """Return a selection of a fit's draws, undoing what xarray's `where` does to the others.

    That leaves the other draws as nan, and gives the data and the priors a copy for each draw.
    """
    if "draw" not in fit.dims:
        raise InputError("this is a single draw of a fit: select draws with a list")
    if "observed" not in fit or "draw" not in fit["observed"].dims:
        return fit
    if not (fit := fit.dropna("draw", subset=["attack_rate"])).sizes["draw"]:
        raise InputError("this selection of a fit has no draws")
    shared = (name for name in ("observed", "days", "prior") if name in fit)
    return fit.assign({name: fit[name].isel(draw=0, drop=True) for name in shared})


def case_panels(result: xr.Dataset, plot: PlotName) -> Iterable[Panel]:
    """Return a panel of `plot` for each group, or for the groups with the most cases."""
    if "group" not in result.dims:
        return [Panel(plot, result)]
    largest = np.argsort(-result["observed"].sum("date").to_numpy(), kind="stable")[:_MOST_GROUPS]
    groups = result["group"].to_numpy()[np.sort(largest)].tolist()
    return [Panel(plot, result.sel(group=each), each) for each in groups]


@takes_options(Calibration)
def calibrate(
    scenario: Source,
    *,
    file: str | os.PathLike[str] | None = None,
    scheduler: object = None,
    progress: Progress | None = None,
    **keys: object,
) -> xr.Dataset:
    """Fit a scenario to reported cases, and return draws from the posterior.

    Each draw is a set of parameters with the trajectory that explains the data, so `forecast` and
    `counterfactual` can run it on. The length of the run follows from the data. What speaks against
    trusting the fit comes as a `Notice`, and if nothing fits, an `InputError` says so.

    Args:
        scenario, file, scheduler, progress: as for `run`.
        keys: those below, and changes to the scenario.

    Returns:
        Over `draw`, all of equal weight: each parameter, the `attack_rate` and any
        `attack_rate_by_age`. Over `date` and any `group`, which can be an age: the `observed`
        counts, and for each draw the `expected` and the `predicted` ones.
        Over `draw` and `day`: the new `infections`, the effective reproduction number `rt`, and
        the factor of any `drift`. `r0` is measured for the first draws. The attribute
        `effective_draws` says how many independent draws they are worth.

    Example:
        >>> import walkers as wk
        >>> fit = wk.calibrate("island-outbreak", simulations=200)
        >>> fit["predicted"].dims
        ('draw', 'date')
    """
    how = {"file": file, "scheduler": scheduler, "progress": progress}
    fit = runner_of(Calibration.kind)(scenario, **how, **keys)
    for warning in warnings_in(fit):
        notify(warning)
    return fit

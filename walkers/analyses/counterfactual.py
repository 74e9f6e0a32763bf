"""`counterfactual`: what other policies would have made of the outbreak that was fitted."""

import datetime
import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache
from typing import Annotated

import numpy as np
import xarray as xr

from meanfield.core import checks
from meanfield.core.arrays import Floats
from meanfield.core.errors import InputError, located, notify
from meanfield.disease import Disease
from meanfield.theory.formulas import death_probability
from walkers.analyses.arguments import takes_options
from walkers.analyses.base import Panel
from walkers.analyses.calibrate.diagnostics import LEVEL
from walkers.analyses.calibrate.model import CaseModel
from walkers.analyses.calibrate.observations import Rows, as_dates
from walkers.analyses.calibrate.report import (
    day_of,
    summary_of,
    warning_lines,
    warnings_in,
)
from walkers.analyses.calibrate.rerun import FromAFit, run_from
from walkers.analyses.source import Source
from walkers.analyses.template import ScenarioTemplate
from walkers.execution.executor import Executor
from walkers.execution.store import SavedWork
from walkers.graphs.csr import counted
from walkers.results.report import Report, table
from walkers.runtime.threads import Progress
from walkers.scenario.age_checks import tell_of_unused_doses
from walkers.scenario.controls import Confinement, Control
from walkers.scenario.dates import as_date
from walkers.scenario.keys import Count, Keys, Table, as_given, key
from walkers.scenario.priors import date_of_day, day_number
from walkers.scenario.raw import RawScenario
from walkers.scenario.table import as_plain_tables

AS_FITTED = "as fitted"
_COUNT = "{median:z,.0f} ({low:z,.0f} to {high:z,.0f})"
_COLUMNS = {
    "infections": ("infections", _COUNT),
    "infections_averted": ("infections averted", _COUNT),
    "cases_averted": ("reported cases averted", _COUNT),
    "deaths_averted": ("expected deaths averted", _COUNT.replace(".0f", ".1f")),
}
"""The title and the format of each variable's column in the table of policies."""
_BY_AGE = {f"{name}_by_age": _COLUMNS[name] for name in ("infections_averted", "deaths_averted")}
_QUANTILES = [0.05, 0.25, 0.5, 0.75, 0.95]
_LAST_DAYS, _STILL_SPREADING = 14, 0.01
"""An outbreak may not be over if its last 14 days hold more than 1% of its infections."""

ByPolicyAndAge = dict[str, dict[str, Table]]


class CounterfactualOptions(Keys, frozen=True, kw_only=True):
    policies: Annotated[
        object | None,
        key(
            "Named lists of interventions, each of which replaces the policy that was followed. "
            "The default is the scenario's other policies.",
            as_given,
        ),
    ] = None
    end_date: Annotated[
        datetime.date | None,
        key(
            "The last day on which infections are counted. The default is the last day of the "
            "data.",
            as_date,
        ),
    ] = None
    draws: Annotated[Count, key("The largest number of the fit's draws to run again.")] = 1000


class Counterfactual(FromAFit[CounterfactualOptions]):
    kind = "counterfactual"
    options_type = CounterfactualOptions

    def __init__(self, raw: RawScenario, fingerprints: None = None) -> None:
        super().__init__(raw, fingerprints)
        template = self.calibration.template
        self._policies = {k: v for k, v in template.policies.items() if k != template.policy}
        if self.options.policies is not None:
            given = raw.with_table({"policies": self.options.policies})
            self._policies = ScenarioTemplate.of(template.scenario, given, None).policies
        if not self._policies:
            raise InputError("there is no other policy to try: give policies, or --policies FILE")
        if AS_FITTED in self._policies:
            raise InputError(f"the name {AS_FITTED!r} is kept for the policy that was followed")

    @property
    def tries_the_other_policies(self) -> bool:
        return self.options.policies is None

    def faults_in(self, saved: SavedWork) -> Iterator[str]:
        yield from super().faults_in(saved)
        if saved.engine_version < 2 and self.calibration.template.policy in self._policies:
            yield "a policy with the name of the followed one was not run, and so averted nothing"

    def run(self, executor: Executor) -> xr.Dataset:
        fitted, last_day = self.calibration.likelihood.model, self._last_day()
        models = {AS_FITTED: fitted} | {n: self._model_under(n, last_day) for n in self._policies}
        fit, share = self.fit_and_remaining_share(executor)
        fit = fit.isel(draw=slice(self.options.draws))
        first, groups = int(fitted.start_days[0]), self.calibration.observed.days.shape[1]
        rows = Rows(
            np.full(groups, first), np.full(groups, last_day + 1 - first), np.arange(groups)
        )
        runs = [self.rerun(fit, e, rows, executor, share / len(models)) for e in models.values()]
        so_far = np.array([each.infections for each in runs])
        cases = np.array([self._reported(each.in_rows, fit) for each in runs])
        infections, daily = so_far[..., -1], np.diff(so_far, prepend=0)
        result = xr.Dataset(
            {
                "infections": (("policy", "draw"), infections),
                "infections_averted": (("policy", "draw"), infections[0] - infections),
                "cases_averted": (("policy", "draw"), cases[0] - cases),
                "daily_infections": (
                    ("quantile", "policy", "date"),
                    np.quantile(daily, _QUANTILES, axis=1),
                ),
            },
            {
                "policy": list(models),
                "draw": fit["draw"].to_numpy(),
                "quantile": _QUANTILES,
                "date": as_dates(np.arange(first, last_day + 1)),
            },
        )
        by_age = np.array([each.by_age for each in runs]) if fitted.ages else infections[..., None]
        averted = by_age[0] - by_age
        if fitted.ages:
            result["infections_averted_by_age"] = ("policy", "draw", "age"), averted
            result.coords["age"] = list(fitted.ages)
        if any(each.death for each in self.scenario.age_groups):
            deaths = averted * self._fatality_ratios(fit)
            result["deaths_averted"] = ("policy", "draw"), deaths.sum(axis=-1)
            if fitted.ages:
                result["deaths_averted_by_age"] = ("policy", "draw", "age"), deaths
        if fitted.is_prevalence:
            result["cases_averted"].attrs = {"long_name": "reported days of illness averted"}
        late = daily[..., -_LAST_DAYS:].sum(axis=(1, 2)) / infections.sum(axis=1).clip(1)
        result.attrs["warnings"] = "\n".join(
            [*_unfinished_warnings(list(models), late > _STILL_SPREADING), *self._rerouted(models)]
        )
        result.attrs["median_start_date"] = summary_of(fit["start_date"])["median"]
        options = self.options.values() | {"policies": as_plain_tables(self._policies)}
        return self.finished(result, fit, options)

    def _reported(self, by_series: Floats, fit: xr.Dataset) -> Floats:
        """Return each draw's reported cases, given the complete counts of each series.

        Unlike `CaseModel.reported`, this sums before it multiplies, on which the last bit depends.
        """
        names, _, (parameters, _) = self.calibration.reporting
        complete = (by_series.compress(parameters == n, axis=1) for n in range(len(names)))
        shares = (fit[name].to_numpy() for name in names)
        return np.sum([e.sum(axis=1) * s for e, s in zip(complete, shares, strict=True)], axis=0)

    def _fatality_ratios(self, fit: xr.Dataset) -> Floats:
        """Return the infection fatality ratio by draw and age, in one column without ages."""
        model, draws = self.calibration.likelihood.model, self.calibration.draws_in(fit)
        ratios = np.zeros((fit.sizes["draw"], len(self.scenario.age_groups)))
        ratio_of = cache(death_probability)
        for alike in model.alike(draws):
            scenario, _ = model.scenario_and_delay(model.values(draws, alike[0]), 0)
            recovery = scenario.disease.walker_infection
            ratios[alike] = [
                ratio_of(Disease(walker_infection=recovery, node_infection=recovery, death=e.death))
                for e in scenario.age_groups
            ]
        return ratios

    def _rerouted(self, models: dict[str, CaseModel]) -> Iterator[str]:
        """Yield a warning for policies that send individuals on other walks during the data."""
        if self.scenario.engine != "individuals":
            return
        last_day = self.calibration.likelihood.cases.last_day

        def confinements_of(model: CaseModel) -> list[Control]:
            controls = model.scenario_and_delay({}, last_day)[0].followed_controls
            return [each for each in controls if isinstance(each, Confinement)]

        followed = confinements_of(models[AS_FITTED])
        names = [repr(name) for name, each in models.items() if confinements_of(each) != followed]
        if names:
            yield (
                f"Under {', '.join(names)}, walkers take other paths before the data end, so the "
                "chance meetings that the fit selected no longer happen. If the outbreak was still "
                "small then, much of what seems averted can be lost chance, and not the policy."
            )

    def _last_day(self) -> int:
        """Return the number of the last day on which infections are counted."""
        last = self.calibration.likelihood.cases.last_day
        if self.options.end_date and day_number(self.options.end_date) < last:
            raise InputError(f"end_date cannot be before the data's last day, {date_of_day(last)}")
        return day_number(self.options.end_date) if self.options.end_date else last

    def _model_under(self, policy: str, last_day: int) -> CaseModel:
        """Return the fitted model with this policy in place of the one that was followed."""
        fitted = self.calibration.likelihood.model
        template = replace(fitted.template, policies=self._policies, policy=policy)
        priors = {k: v for k, v in fitted.priors.items() if not k.startswith("policies.")}
        model = replace(fitted, template=template, priors=priors)
        scenario, _ = model.scenario_and_delay({}, last_day)
        controls = scenario.named_policies.get(policy, [])
        with located(f"policy {policy!r}"):
            for control in controls:
                control.check_on(scenario.graph.made)
        tell_of_unused_doses(scenario)
        if len(controls) < len(self._policies[policy]):
            notify(f"policy {policy!r}: an intervention starts too late to act: see end_date")
        return model

    @classmethod
    def report(cls, result: xr.Dataset) -> Report:
        names = [name for name in _COLUMNS if name in result]
        policies = np.atleast_1d(result["policy"]).tolist()
        found = {
            policy: {name: summary_of(one[name]) for name in names}
            for policy in policies
            for one in [result.sel(policy=policy) if "policy" in result.dims else result]
        }
        rows = [["policy", *(_COLUMNS[name][0] for name in names)]]
        for policy, summaries in found.items():
            total, *cells = (_COLUMNS[k][1].format(**v) for k, v in summaries.items())
            rows.append([policy, total, *([""] * len(cells) if policy == AS_FITTED else cells)])
        by_age = {name: _averted_by_age(result, name) for name in _BY_AGE if name in result}
        last, draws = day_of(result["date"][-1]), counted(result.sizes["draw"], "draw")
        lines = [
            f"Up to {last}, over {draws} of the fit: median ({LEVEL:.0%} credible interval)",
            "",
            *table(rows),
            *_lines_by_age(by_age),
            *warning_lines(result),
        ]
        for name, by_policy in by_age.items():
            for policy, averted in by_policy.items():
                found[policy][name] = averted
        facts = {"end_date": last, "level": LEVEL, "warnings": warnings_in(result)}
        return Report(lines, facts | {"policies": found})

    @classmethod
    def panels(cls, result: xr.Dataset) -> Iterable[Panel]:
        yield from (Panel("counterfactual", result), Panel("averted", result))
        for name in "deaths_averted", *_BY_AGE:
            if name in result:
                yield from cls.panels_of(result, name)

    @classmethod
    def panels_of(cls, result: xr.Dataset, variable: str) -> Iterable[Panel]:
        if checks.choice("variable", variable, list(map(str, result))) == "daily_infections":
            return [Panel("counterfactual", result)]
        values, rows = result[variable], ("policy", "age") if variable in _BY_AGE else ("policy",)
        return [Panel("bars", values.expand_dims([e for e in rows if e not in values.dims]))]


def _averted_by_age(result: xr.Dataset, name: str) -> ByPolicyAndAge:
    """Return a summary of the variable `name` for each other policy and age."""
    averted = result[name].expand_dims([e for e in ("policy", "age") if e not in result.dims])
    ages = averted["age"].to_numpy().tolist()
    return {
        policy: {age: summary_of(averted.sel(policy=policy, age=age)) for age in ages}
        for policy in averted["policy"].to_numpy().tolist()
        if policy != AS_FITTED
    }


def _lines_by_age(averted: dict[str, ByPolicyAndAge]) -> list[str]:
    rows = [
        [policy, age, *(_BY_AGE[k][1].format(**v[policy][age]) for k, v in averted.items())]
        for policy, ages in averted.get("infections_averted_by_age", {}).items()
        for age in ages
    ]
    titles = ["policy", "age", *(_BY_AGE[name][0] for name in averted)]
    return ["", *table([titles, *rows])] if rows else []


def _unfinished_warnings(policies: list[str], still_spreading: Iterable[bool]) -> Iterator[str]:
    if names := [repr(name) for name, each in zip(policies, still_spreading, strict=True) if each]:
        yield (
            f"Under {', '.join(names)}, the outbreak may not be over at the end, so infections "
            "that are only delayed count as averted. A later end_date tells them apart."
        )


@takes_options(Counterfactual)
def counterfactual(
    fit: Source,
    *,
    file: str | os.PathLike[str] | None = None,
    scheduler: object = None,
    progress: Progress | None = None,
    **keys: object,
) -> xr.Dataset:
    """Say what other policies would have averted in the outbreak that was fitted.

    Each draw runs again with the same random numbers, so up to a policy's start it is the very
    outbreak that explains the data.

    Args:
        fit, file, scheduler, progress: as for `forecast`.
        keys: those below. A fit from a file also needs any `graph` that came from Python.

    Returns:
        Over `policy` and `draw`: `infections`, `infections_averted`, and the expected reported
        `cases_averted`. The first policy is "as fitted". `daily_infections` has quantiles by date.
        A disease that can kill has the expected `deaths_averted`. With ages there are also
        `infections_averted_by_age`, and any `deaths_averted_by_age`.

    Example:
        >>> import walkers as wk
        >>> fit = wk.calibrate("island-outbreak", simulations=200)
        >>> spray = wk.VectorControl(start="2024-04-01", duration=120, factor=0.2)
        >>> found = wk.counterfactual(fit, policies={"spraying": [spray]}, draws=100)
        >>> bool(found["cases_averted"].sel(policy="spraying").median() > 0)
        True
    """
    return run_from(
        Counterfactual.kind, fit, keys, file=file, scheduler=scheduler, progress=progress
    )

"""Building the likelihood from a scenario and the options of `calibrate`, with all its checks."""

from dataclasses import replace

import numpy as np

from meanfield.core.arrays import Floats
from meanfield.core.errors import InputError, located, notify, unknown
from walkers.analyses.calibrate.model import OBSERVATION_PARAMETERS, CaseModel
from walkers.analyses.calibrate.observations import Observations
from walkers.analyses.calibrate.options import DEFAULT_PRIORS, CalibrateOptions
from walkers.analyses.calibrate.weighing import Likelihood, Survey
from walkers.analyses.template import ScenarioTemplate
from walkers.files.cells import folded
from walkers.graphs.csr import counted
from walkers.scenario.groups import grouping_on
from walkers.scenario.priors import Distribution, Prior, Priors, Uniform, date_of_day, day_number
from walkers.scenario.walker import WalkerScenario


def all_priors(options: CalibrateOptions) -> Priors:
    """Return the given priors and the default ones, by name with observation parameters last."""
    priors = dict(options.priors or {})
    for name in *OBSERVATION_PARAMETERS, "delay":
        if getattr(options, name) is not None and name in priors:
            raise InputError(f"{name} has both a value and a prior: remove one")
        if getattr(options, name) is None and name in DEFAULT_PRIORS:
            priors.setdefault(name, DEFAULT_PRIORS[name])
    if "start_date" in priors and not priors["start_date"].is_date:
        raise InputError("the prior of start_date must go from one date to another")
    return dict(
        sorted(priors.items(), key=lambda pair: (pair[0] in OBSERVATION_PARAMETERS, pair[0]))
    )


def scenario_priors(priors: Priors) -> Priors:
    """Return the priors of scenario keys, without the observation parameters and the delay."""
    others = *OBSERVATION_PARAMETERS, "delay"
    return {name: each for name, each in priors.items() if name.partition(".")[0] not in others}


def fitted_part(observed: Observations, options: CalibrateOptions) -> Observations:
    """Return the rows between `since` and `until`, and refuse them if no count is known."""
    cases = observed.up_to(day_number(options.until)) if options.until else observed
    if not np.isfinite(cases.cases).any():
        when = f" that ends by {options.until}, which is until" if options.until else ""
        raise InputError(f"observed has no known count{when}")
    if (
        options.since
        and not np.isfinite((cases := cases.since(day_number(options.since))).cases).any()
    ):
        raise InputError(f"observed has no known count to fit from {options.since}, which is since")
    return cases


def group_of_the_series(
    observed: Observations, scenario: WalkerScenario, options: CalibrateOptions
) -> str | None:
    """Return the scenario's group whose name a single series of counts bears, if there is one."""
    if observed.groups or not observed.names or not scenario.groups:
        return None
    names = set(map(folded, observed.names))
    matches = [label for label in _group_labels(scenario) if folded(label) in names]
    if len(matches) == 1 and options.counts != "prevalence":
        notify(
            f"the counts are fitted to the group {matches[0]!r}, whose name they bear; if they are "
            "those of all walkers, remove groups from the scenario, or clear a DataFrame's attrs"
        )
        return matches[0]
    if matches:
        why = "prevalence cannot be fitted by group" if not matches[1:] else "see group_column"
        notify(
            f"the counts bear the name of the group {' or '.join(map(repr, matches))}, but are "
            f"fitted to all walkers: {why}"
        )
    return None


def likelihood_for(
    template: ScenarioTemplate, options: CalibrateOptions, cases: Observations
) -> Likelihood:
    """Check the priors and the data against the scenario, and return their likelihood."""
    scenario, priors = template.scenario, all_priors(options)
    surveys = [
        each
        for each in options.serosurvey or []
        if not (options.until and each.date and each.date > options.until)
    ]
    if options.until and any(each.date is None for each in surveys):
        raise InputError("with until, a serosurvey needs its date")
    if surveys and not scenario.disease.lifelong:
        raise InputError(
            'a serosurvey needs walker_immunity = "lifelong": without it, the run does not tell '
            "how many were ever infected"
        )
    if options.counts == "prevalence" and cases.groups:
        raise InputError("prevalence cannot be fitted by group: choose one column of observed")
    labels = list(dict.fromkeys([*(cases.groups or []), *(e.group for e in surveys if e.group)]))
    if not labels:
        template = replace(template, scenario=scenario.replace(groups=None))
    assert scenario.start_date
    fixed = {name: getattr(options, name) or 0.0 for name in OBSERVATION_PARAMETERS}
    fixed["start_date"] = day_number(scenario.start_date)
    model = CaseModel(
        template=template,
        priors=priors,
        fixed={name: value for name, value in fixed.items() if name not in priors},
        delay=options.delay,
        is_prevalence=options.counts == "prevalence",
        groups=_group_numbers(labels, scenario),
        groups_with_cases=len(cases.groups or []),
        is_filtered=options.sampler == "filter" if options.sampler else bool(scenario.drift),
    )
    if model.start_days[0] >= cases.last_day:
        raise InputError(
            f"the cases end on {date_of_day(cases.last_day)}, so start_date must be before that, "
            f"not {date_of_day(model.start_days[0])}"
        )
    model.scenario_and_delay({}, cases.last_day)
    simulated = {name: each for name, each in priors.items() if name not in OBSERVATION_PARAMETERS}
    checked = template.checked_priors(
        simulated, lambda values: model.scenario_and_delay(values, cases.last_day)
    )
    checked |= {
        name: _within_range(name, priors[name]) for name in priors if name in OBSERVATION_PARAMETERS
    }
    timed = [
        Survey(
            each,
            day_number(each.date) if each.date else cases.last_day,
            labels.index(each.group) + 1 if each.group else 0,
        )
        for each in surveys
    ]
    completeness = _completeness_of(cases, options.completeness or [])
    return Likelihood(replace(model, priors=checked), cases, timed, completeness)


def _completeness_of(cases: Observations, shares: list[float]) -> Floats:
    """Return the share of reports that has come in, by row and group.

    In each group, the `shares` go to the last known counts.
    """
    known = np.isfinite(cases.cases)
    if len(shares) > (most := known.sum(axis=0).max()):
        raise InputError(
            f"completeness has {len(shares)} shares, for only {counted(most, 'known count')}"
        )
    later = known[::-1].cumsum(axis=0)[::-1] - known
    return np.where(known, np.array([*shares[::-1], 1.0])[later.clip(max=len(shares))], 1.0)


def _group_labels(scenario: WalkerScenario) -> list[str]:
    assert scenario.groups
    return list(map(str, grouping_on(scenario.graph.made, scenario.groups).labels))


def _group_numbers(labels: list[str], scenario: WalkerScenario) -> list[int]:
    """Return the index of each label among the scenario's groups, and refuse an unknown one."""
    if not labels:
        return []
    if not scenario.groups:
        raise InputError(
            f"the data are by group ({', '.join(labels[:3])}), but the scenario has no groups: "
            "set groups, or choose one column of observed"
        )
    known = _group_labels(scenario)
    for label in labels:
        if label not in known:
            raise unknown("group in the data", label, known)
    return [known.index(label) for label in labels]


def _within_range(name: str, prior: Prior) -> Prior:
    """Return an observation parameter's prior, truncated to the parameter's range.

    Refuse a uniform prior that leaves the range, and a distribution that lies mostly outside it.
    """
    most = 1 if name == "reporting" else np.inf
    with located(f"the prior of {name}"):
        if isinstance(prior, Uniform):
            if prior.is_date or prior.low < 0 or prior.high > most:
                raise InputError(f"must lie between 0 and {most:g}")
            return prior
        assert isinstance(prior, Distribution)
        low, high = (float(prior.law.cdf(each)) for each in (0, min(most, 1e300)))
        if high - low < 0.5:
            raise InputError(f"most of it must lie between 0 and {most:g}")
    if high - low < 0.99:
        notify(f"{1 - high + low:.0%} of the prior of {name} is out of range, and is cut off")
    return replace(prior, between=(low, high))

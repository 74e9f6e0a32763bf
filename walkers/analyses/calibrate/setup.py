"""Building the likelihood from a scenario and the options of `calibrate`, with all its checks."""

from dataclasses import replace

import numpy as np

from meanfield.core.arrays import Floats
from meanfield.core.errors import InputError, located, notify, unknown
from walkers.analyses.calibrate.model import (
    OBSERVATION_PARAMETERS,
    CaseModel,
    is_observation_parameter,
)
from walkers.analyses.calibrate.observations import Observations
from walkers.analyses.calibrate.options import DEFAULT_PRIORS, CalibrateOptions
from walkers.analyses.calibrate.reporting import COMMON, Reporting, is_reporting, name_of
from walkers.analyses.calibrate.weighing import Likelihood, Survey
from walkers.analyses.template import ScenarioTemplate
from walkers.files.cells import folded
from walkers.graphs.csr import counted
from walkers.scenario.age_checks import shares_by_age
from walkers.scenario.groups import grouping_on
from walkers.scenario.priors import Distribution, Prior, Priors, Uniform, date_of_day, day_number
from walkers.scenario.walker import WalkerScenario


def check_priors(options: CalibrateOptions) -> None:
    """Refuse a parameter that has a value as well as a prior, and a start that is no date."""
    priors, known = options.priors or {}, _known_values(options)
    for name in *priors, *known:
        if "/" in name and name.startswith(("ages.", f"{COMMON}.")):
            raise InputError(f"a result file cannot hold the name {name!r}: leave out its slash")
    for name in priors:
        if name in known or (name == "delay" and options.delay is not None):
            raise InputError(f"{name} has both a value and a prior: remove one")
        if is_observation_parameter(name) and "." in name and not is_reporting(name):
            raise InputError(f"{name} cannot have a prior: only reporting can go by group")
    if "start_date" in priors and not priors["start_date"].is_date:
        raise InputError("the prior of start_date must go from one date to another")


def all_priors(options: CalibrateOptions, reporting: Reporting) -> Priors:
    """Return the given priors and the default ones, by name with observation parameters last."""
    priors, known = dict(options.priors or {}), _known_values(options)
    if COMMON in (*priors, *known) and COMMON not in reporting.names:
        raise InputError("reporting has no effect, since each group has its own: remove it")
    for name, prior in DEFAULT_PRIORS.items():
        if name not in known and (name != COMMON or name in reporting.names):
            priors.setdefault(name, prior)
    return dict(
        sorted(priors.items(), key=lambda pair: (is_observation_parameter(pair[0]), pair[0]))
    )


def _known_values(options: CalibrateOptions) -> dict[str, float]:
    """Return the observation parameters that are given a value."""
    given = {name: getattr(options, name) for name in OBSERVATION_PARAMETERS}
    if isinstance(options.reporting, dict):
        given |= {name_of(group): value for group, value in given.pop(COMMON).items()}
    return {name: value for name, value in given.items() if value is not None}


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
    """Return the home group or age whose name a single series of counts bears, if there is one."""
    if observed.groups or not (scenario.ages or (observed.names and scenario.groups)):
        return None
    names = set(map(folded, observed.names))
    labels = *_home_groups(scenario), *(scenario.ages or ())
    matches = [label for label in labels if folded(label) in names]
    if len(matches) == 1 and options.counts != "prevalence":
        is_an_age = matches[0] in (scenario.ages or ())
        change = "rename that age" if is_an_age else "remove groups from the scenario"
        notify(
            f"the counts are fitted to the group {matches[0]!r}, whose name they bear; if they are "
            f"those of all walkers, {change}, or clear a DataFrame's attrs"
        )
        return matches[0]
    if matches:
        why = "prevalence cannot be fitted by group" if not matches[1:] else "see group_column"
        notify(
            f"the counts bear the name of the group {' or '.join(map(repr, matches))}, but are "
            f"fitted to all walkers: {why}"
        )
    elif scenario.ages and options.counts != "prevalence":
        notify(
            "the counts are fitted to the walkers of all ages together; those of one age must bear "
            f"its name: {', '.join(scenario.ages)}"
        )
    return None


def likelihood_for(
    template: ScenarioTemplate, options: CalibrateOptions, cases: Observations, reporting: Reporting
) -> Likelihood:
    """Check the priors and the data against the scenario, and return their likelihood."""
    scenario, priors = template.scenario, all_priors(options, reporting)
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
    surveyed = [each.group for each in surveys if each.group]
    check_labels([*(cases.groups or []), *surveyed], scenario)
    _check_one_breakdown(cases.groups or [], scenario)
    _check_surveyed_ages(surveyed, scenario)
    ages = list(scenario.ages or ())
    labels = list(dict.fromkeys([*reporting.groups, *surveyed, *ages]))
    if set(labels) <= set(ages):
        template = replace(template, scenario=scenario.replace(groups=None))
    assert scenario.start_date
    known = _known_values(options)
    numbers = {label: n for n, label in enumerate([*_home_groups(template.scenario), *ages])}
    fixed = {name: known.get(name, 0.0) for name in (*reporting.names, *OBSERVATION_PARAMETERS[1:])}
    fixed["start_date"] = day_number(scenario.start_date)
    model = CaseModel(
        template=template,
        priors=priors,
        fixed={name: value for name, value in fixed.items() if name not in priors},
        delay=options.delay,
        is_prevalence=options.counts == "prevalence",
        groups=[numbers[label] for label in labels],
        ages={age: labels.index(age) + 1 for age in ages},
        reporting=reporting,
        is_filtered=options.sampler == "filter" if options.sampler else bool(scenario.drift),
    )
    if model.start_days[0] >= cases.last_day:
        raise InputError(
            f"the cases end on {date_of_day(cases.last_day)}, so start_date must be before that, "
            f"not {date_of_day(model.start_days[0])}"
        )
    model.scenario_and_delay({}, cases.last_day)
    simulated = {name: each for name, each in priors.items() if not is_observation_parameter(name)}
    checked = template.checked_priors(
        simulated, lambda values: model.scenario_and_delay(values, cases.last_day)
    )
    checked |= {
        name: _within_range(name, priors[name]) for name in priors if is_observation_parameter(name)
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


def _home_groups(scenario: WalkerScenario) -> list[str]:
    if not scenario.groups:
        return []
    return list(map(str, grouping_on(scenario.graph.made, scenario.groups).labels))


def check_labels(labels: list[str], scenario: WalkerScenario) -> None:
    """Refuse a label in the data unless it names exactly one home group or age."""
    homes, ages = _home_groups(scenario) if labels else [], list(scenario.ages or ())
    if labels and not (homes or ages):
        raise InputError(
            f"the data are by group ({', '.join(labels[:3])}), but the scenario has no groups: "
            "set groups or ages, or choose one column of observed"
        )
    what = " or ".join(name for name, own in (("group", homes), ("age", ages)) if own)
    for label in labels:
        if label in homes and label in ages:
            raise InputError(f"{label!r} in the data is both a group and an age: rename the age")
        if label not in homes and label not in ages:
            error = unknown(f"{what} in the data", label, [*ages, *homes])
            advice = ". Put cases into these ages first, or leave some out with where" * bool(ages)
            raise InputError(f"{error}{advice}")


def _check_one_breakdown(labels: list[str], scenario: WalkerScenario) -> None:
    """Refuse cases by both age and home group, since each case would count twice."""
    ages = [each for each in labels if each in (scenario.ages or ())]
    if ages and (homes := [each for each in labels if each not in ages]):
        raise InputError(
            f"the cases are both by age ({ages[0]!r}) and by group ({homes[0]!r}), and so would "
            "count twice: choose the ages or the groups, with column or where"
        )


def _check_surveyed_ages(surveyed: list[str], scenario: WalkerScenario) -> None:
    """Refuse a serosurvey of an age that no walker can have."""
    if not (surveyed and scenario.ages):
        return
    for age, share in zip(scenario.ages, shares_by_age(scenario), strict=True):
        if age in surveyed and not share:
            raise InputError(f"a serosurvey is of the age {age!r}, whose share of the walkers is 0")


def _within_range(name: str, prior: Prior) -> Prior:
    """Return an observation parameter's prior, truncated to the parameter's range.

    Refuse a uniform prior that leaves the range, and a distribution that lies mostly outside it.
    """
    most = 1 if is_reporting(name) else np.inf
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

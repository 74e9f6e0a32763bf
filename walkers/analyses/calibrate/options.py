"""The keys of the table `[calibrate]`."""

import datetime
import numbers
from collections.abc import Mapping
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta

from meanfield.clocks.distributions import Clock
from meanfield.core import checks
from meanfield.core.errors import InputError, located
from walkers.scenario.calls import as_table
from walkers.scenario.dates import as_date
from walkers.scenario.disease import clock_from
from walkers.scenario.keys import (
    Count,
    Keys,
    NotNegative,
    Positive,
    Probability,
    Whole,
    as_given,
    key,
)
from walkers.scenario.priors import Priors, Uniform, as_priors

DEFAULT_PRIORS = {
    "reporting": Uniform(0.001, 1.0, log=True),
    "dispersion": Uniform(0.5, 200.0, log=True),
}


def as_name(name: str, value: object) -> str:
    if not isinstance(value, str | numbers.Integral):
        raise InputError(f"{name} must be a name, not {value!r}")
    return str(value)


class Serosurvey(Keys, frozen=True, kw_only=True):
    tested: Annotated[Count, key("The number of people tested.")]
    positive: Annotated[Whole, key("How many of them had antibodies.")]
    date: Annotated[
        datetime.date | None, key("The day of the survey; by default the cases' last.", as_date)
    ] = None
    group: Annotated[
        str | None, key("The home group or age that was surveyed; by default all.", as_name)
    ] = None
    sensitivity: Annotated[Probability, key("The test's true positive rate.")] = 1.0
    specificity: Annotated[Probability, key("The test's true negative rate.")] = 1.0
    includes_immune: Annotated[bool, key("Whether the initially immune have antibodies.")] = False

    def check(self) -> None:
        if self.positive > self.tested:
            raise InputError(f"{self.positive} are positive, but only {self.tested} were tested")


def _as_surveys(name: str, given: object) -> list[Serosurvey]:
    with located(name):
        tables = given if isinstance(given, list | tuple) else [given]
        return [Serosurvey.from_table(as_table(e, "tested = 400, positive = 90")) for e in tables]


def _as_reporting(name: str, given: object) -> float | dict[str, float]:
    if not hasattr(given, "items"):
        return checks.probability(name, given)
    if not (by_group := dict(given.items())):
        raise InputError(f"{name} must be a share, or name one or more groups")
    return {
        as_name("a group", k): checks.probability(f"{name}.{k}", v) for k, v in by_group.items()
    }


def as_delay(name: str, given: object) -> Clock | float:
    if isinstance(given, Mapping) or hasattr(given, "cdf"):
        return clock_from(name, given)
    return checks.number(name, given, "a clock, or a number of days from 0", lambda n: 0 <= n < 1e6)


def _as_completeness(name: str, given: object) -> list[float]:
    shares = np.atleast_1d(np.asarray(given, object)).tolist()
    wanted = "above 0 and at most 1"
    return [checks.number(f"each share of {name}", e, wanted, lambda n: 0 < n <= 1) for e in shares]


class CalibrateOptions(Keys, frozen=True, kw_only=True):
    observed: Annotated[
        object | None,
        key(
            "The reported cases: a file, a DataFrame of dates and cases, or a table with a `file` "
            "and other arguments of `read_cases`.",
            as_given,
        ),
    ] = None
    priors: Annotated[
        Priors | None,
        key(
            "The prior of each key to be fitted: a range with `from`, `to` and `log`, a clock, or "
            "a SciPy distribution. `reporting`, `dispersion`, `background` and `delay` can have "
            "priors too.",
            as_priors,
        ),
    ] = None
    counts: Annotated[
        Literal["incidence", "prevalence"],
        key("Whether a row counts new cases, or those who are infectious on its date."),
    ] = "incidence"
    serosurvey: Annotated[
        list[Serosurvey] | None,
        key(
            "The result of a serosurvey, as a table with `tested`, `positive` and `date`, or a "
            "list of such tables.",
            _as_surveys,
        ),
    ] = None
    reporting: Annotated[
        float | dict[str, float] | None,
        key(
            "The share of infections that is reported, if it is known, or a table of shares by "
            "age or group. By default it has a log-uniform prior from 0.001 to 1. A group can have "
            "a prior of its own, as `reporting.GROUP`.",
            _as_reporting,
        ),
    ] = None
    dispersion: Annotated[
        Positive | None,
        key(
            "The dispersion of the negative binomial counts, if it is known. By default it has a "
            "log-uniform prior from 0.5 to 200."
        ),
    ] = None
    background: Annotated[
        NotNegative | None,
        key(
            "The mean number of cases a day that do not belong to this outbreak. The default is 0."
        ),
    ] = None
    delay: Annotated[
        Clock | float | None,
        key(
            "The time from infection to report, as a clock or a number of days. The default is "
            "the walker's latent period, or 0 for prevalence.",
            as_delay,
        ),
    ] = None
    completeness: Annotated[
        list[float] | None,
        key(
            "The share of its reports that has come in so far, for each of the last known counts "
            "that are fitted. The latest count comes last.",
            _as_completeness,
        ),
    ] = None
    since: Annotated[
        datetime.date | None,
        key("Leave out the rows that begin before this day, such as earlier seasons.", as_date),
    ] = None
    until: Annotated[
        datetime.date | None,
        key("Hold back the data after this day, so that a forecast can be scored.", as_date),
    ] = None
    policy: Annotated[
        str | None,
        key(
            "The name of the scenario's policy that was really followed. The default is the first.",
            as_name,
        ),
    ] = None
    sampler: Annotated[
        Literal["importance", "filter"] | None,
        key(
            '"importance" weighs whole outbreaks. "filter" is a particle filter, which follows '
            'the data more closely. The default is "filter" with `drift`, and else "importance".',
            lambda name, given: checks.choice(name, given, ["importance", "filter"]),
        ),
    ] = None
    simulations: Annotated[
        Annotated[int, Meta(ge=16, le=10**9)],
        key("The number of outbreaks to simulate. Each particle of each filter counts as one."),
    ] = 20_000
    draws: Annotated[
        Annotated[int, Meta(ge=100, le=10**7)],
        key("The number of posterior draws to return. All have equal weight."),
    ] = 4000
    index_cases: Annotated[
        Whole | None,
        key(
            "The number of index cases with which R0 is measured, or 0 to leave R0 out. The "
            "default is one for every 40 simulations, from 20 to 2,000. With ages or exposure it "
            "is at least 200, and on counts 2,000."
        ),
    ] = None

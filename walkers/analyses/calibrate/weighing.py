"""One task of a fit: simulate some draws, and weigh each trajectory by the data.

What needs no new simulation is integrated out here, by an inner importance sampler. Its estimate of
a trajectory's likelihood is unbiased, which is all that the outer one, in `sampler`, needs.

- An *inner parameter* is an observation parameter that has a prior.
- An *inner draw* has a value of each inner parameter, and a start day. The day varies only if it
  has a prior and merely shifts the trajectory in time.
- A *score* is a parameter's value on the scale where its prior is standard normal.
- A trajectory's *hint* is the score of the `reporting` at which its cases would add up to those
  observed, or 0 if `reporting` is fixed. The inner proposal's mean is linear in it. If
  `reporting` goes by group, each inner parameter has a hint, and the others share the first.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import special

from meanfield.core.arrays import Floats, Indices
from walkers.analyses.calibrate.likelihood import KnownCounts, log_likelihoods
from walkers.analyses.calibrate.model import CaseModel, Columns, Draws, Trajectories
from walkers.analyses.calibrate.observations import Observations
from walkers.analyses.calibrate.options import Serosurvey
from walkers.analyses.calibrate.proposals import Regression
from walkers.runtime.context import Context
from walkers.scenario.priors import Prior

_SCORE_GRID = np.linspace(-6, 6, 2401)
"""The scores at which the inner priors are tabulated, since SciPy's quantiles are slow."""
_INNER_DRAWS = 48
_FLATTENING, _EVEN_SHARE = 0.6, 0.03
"""The power on the likelihood in the proposal for start days, and the share spread evenly.

That likelihood is only rough, so the proposal must be wider than it.
"""
_SECOND_DIMENSIONS = {"infections": "row", "daily": "day", "hint": "inner", "by age": "age"}


class Survey(NamedTuple):
    """A serosurvey, with its day and its group as numbers."""

    keys: Serosurvey
    day: int
    group: int
    """The index of the surveyed group in `Trajectories.infections`, where 0 is all walkers."""

    def positive_share(self, found: Trajectories, starts: Indices) -> Floats:
        """Return the probability of a positive test, by trajectory and start day."""
        infected, immune = found.initial.T[[0, 1 + self.group], :, None]
        attack_rate = found.infected_by(self.day, starts, self.group)
        return self.positive_share_given(attack_rate, infected, immune, starts)

    def positive_share_given(
        self,
        attack_rate: Floats,
        infected: Floats | float,
        immune: Floats | float,
        starts: Indices | int,
    ) -> Floats:
        """Return the probability of a positive test, given the initial shares and the start day."""
        share = attack_rate + infected * (starts <= self.day)
        if self.keys.includes_immune:
            share = share + immune * (1 - infected)
        share = share.clip(0, 1)
        return self.keys.sensitivity * share + (1 - self.keys.specificity) * (1 - share)

    def log_likelihood(self, share: Floats) -> Floats:
        """Return the binomial log probability of the survey's result, for each positive share."""
        tested, positive = self.keys.tested, self.keys.positive
        ways = -np.log(tested + 1) - special.betaln(positive + 1, tested - positive + 1)
        return ways + special.xlogy(positive, share) + special.xlog1py(tested - positive, -share)


class Likelihood:
    """The likelihood of the reported cases and the serosurveys under a model."""

    def __init__(
        self, model: CaseModel, cases: Observations, surveys: list[Survey], completeness: Floats
    ) -> None:
        self.model, self.cases, self.surveys = model, cases, surveys
        self.completeness = completeness
        """The share of the reports that has come in, by row and group."""
        self.last_day = max([cases.last_day, *(each.day for each in surveys)])
        self.inner_priors = {
            n: _tabulated(model.priors[n])
            for n in model.observation_parameters
            if n in model.priors
        }
        """The values of each inner parameter at `_SCORE_GRID`, in the order that scores have."""
        counts = cases.cases.ravel()
        self.known = KnownCounts(cases.rows, counts, completeness.ravel()).only(np.isfinite(counts))
        self.log_factorials = special.gammaln(self.known.cases + 1).sum()
        """The constant that the kernels leave out of the log likelihood."""

    @property
    def days(self) -> Indices:
        """The days from the earliest possible start to the end of the counts."""
        return np.arange(self.model.start_days[0], self.cases.last_day + 1)

    def expected(self, in_rows: Floats, draws: Draws) -> Floats:
        """Return the mean counts so far by draw and row, given those of complete reporting."""
        return (
            self.model.expected_cases(in_rows, self.cases.rows, draws) * self.completeness.ravel()
        )

    def inner_values(self, scores: Floats) -> dict[str, Floats]:
        """Convert inner scores, along the last axis, to values of all observation parameters."""
        values = {
            n: np.full(scores.shape[:-1], self.model.fixed.get(n, 0.0))
            for n in self.model.observation_parameters
        }
        for axis, (name, table) in enumerate(self.inner_priors.items()):
            values[name] = np.interp(scores[..., axis], _SCORE_GRID, table)
        return values

    def weigh(
        self,
        draws: Draws,
        replicates: Indices,
        proposal: Regression,
        keeps_days: bool,
        context: Context,
    ) -> xr.Dataset:
        """Simulate the draws, and return each trajectory's log likelihood and one inner draw.

        The inner draw is from that trajectory's own posterior, and comes with `outcomes_of` it. A
        stopped fit stores these variables by name, so renaming one would keep it from resuming.
        """
        found = self.model.simulate(draws, replicates, self.last_day, context)
        random = np.random.default_rng([self.model.template.scenario.seed, 1, int(replicates[0])])
        each = np.arange(len(replicates))
        days = draws["start_date"][:, None] if "start_date" in draws else self.model.start_days
        days = np.broadcast_to(days, (each.size, days.shape[-1])).astype(np.int64, order="C")
        shares = [survey.positive_share(found, days) for survey in self.surveys]
        survey_logs = sum(map(Survey.log_likelihood, self.surveys, shares), np.zeros(days.shape))

        probabilities, hints = self._propose_starts(found, days, survey_logs, proposal)
        picked = sample_columns(probabilities, _INNER_DRAWS, random)
        scores, logs = proposal.draw(hints, _INNER_DRAWS, random)
        logs += self._log_likelihood_of_cases(
            found, days[each[:, None], picked], self.inner_values(scores)
        )
        logs += (survey_logs - np.log(probabilities * days.shape[1]))[each[:, None], picked]
        logs[~found.is_valid] = -np.inf

        kept = sample_columns(normalised(logs), 1, random)[:, 0]
        results = self.outcomes_of(found, days[each, picked[each, kept]], scores[each, kept])
        if not keeps_days:
            del results["daily"]
        likelihood = np.logaddexp.reduce(logs, axis=1) - np.log(_INNER_DRAWS)
        return as_dataset(
            results | {"log_likelihood": likelihood - self.log_factorials, "hint": hints}
        )

    def outcomes_of(self, found: Trajectories, starts: Indices, scores: Floats) -> Columns:
        """Return what the posterior needs of trajectories, given their starts and inner scores.

        "infections" has the counts of complete reporting by row, and "daily" the new infections.
        "by age" has the attack rate of any ages.
        """
        daily = np.diff(found.infections_by_day(self.days, starts), prepend=0)
        shares = [each.positive_share(found, starts[:, None])[:, 0] for each in self.surveys]
        attack_rates = [
            found.infected_by(self.cases.last_day, starts[:, None], group)[:, 0]
            for group in (0, *self.model.ages.values())
        ]
        return {
            "is_valid": found.is_valid.astype(float),
            "start_date": starts,
            "attack_rate": attack_rates[0],
            **({"by age": np.transpose(attack_rates[1:])} if self.model.ages else {}),
            **dict(zip(self.inner_priors, scores.T, strict=True)),
            **{f"survey {n}": share for n, share in enumerate(shares)},
            "infections": found.in_rows(self.cases.rows, self.model.reporting, starts).astype(
                np.float32
            ),
            "daily": daily.astype(np.float32),
        }

    def _propose_starts(
        self, found: Trajectories, days: Indices, survey_logs: Floats, proposal: Regression
    ) -> tuple[Floats, Floats]:
        """Return the probability of proposing each of `days`, and each trajectory's hint.

        `days` and the surveys' log likelihoods have the shape (trajectory, start day).
        """
        each = np.arange(len(days))
        typical = self.inner_values(
            np.broadcast_to(proposal.intercept, (*days.shape, len(self.inner_priors)))
        )
        tables = {k: v for k, v in self.inner_priors.items() if k in self.model.reporting.names}
        typical |= {name: self._needed(name, found, days, typical) for name in tables}
        rough = self._log_likelihood_of_cases(found, days, typical) + survey_logs
        best = each, rough.argmax(axis=1)
        own = {name: np.interp(typical[name][best], tables[name], _SCORE_GRID) for name in tables}
        hints = next(iter(own.values()), np.zeros(each.size))
        if len(own) > 1:
            hints = np.column_stack([own.get(name, hints) for name in self.inner_priors])
        probabilities = (1 - _EVEN_SHARE) * normalised(_FLATTENING * rough)
        return probabilities + _EVEN_SHARE / days.shape[1], hints

    def _needed(self, name: str, found: Trajectories, days: Indices, typical: Draws) -> Floats:
        """Return the value of one reporting at which its columns' cases would add up to the data.

        It is by trajectory and start day. Other series of those columns keep their `typical` ratio
        to this one.
        """
        reporting, known = self.model.reporting, self.known
        parameters = reporting.series.parameter.reshape(-1, reporting.series.per_column)
        columns = (parameters == reporting.names.index(name)).any(axis=1)
        ratios = np.array([typical[e].flat[0] / typical[name].flat[0] for e in reporting.names])
        weights = (ratios[parameters] * columns[:, None]).reshape(-1, 1)
        totals, each = (found.totals * weights).sum(axis=1), np.arange(len(days))[:, None]
        ends = [self.cases.last_day + 1, self.cases.first[0]]
        last, first = (totals[each, (end - days).clip(0)] for end in ends)
        rows = columns[known.rows.group]
        share = max(1, known.rows.days[rows].sum()) / max(1, self.cases.days[:, columns].sum())
        needed = known.cases[rows].sum() / share / (last - first).clip(1e-9)
        return needed.clip(*np.interp([-3, 3], _SCORE_GRID, self.inner_priors[name]))

    def _log_likelihood_of_cases(
        self, found: Trajectories, starts: Indices, values: Draws
    ) -> Floats:
        """Return the counts' log likelihood by trajectory and draw, up to a constant."""
        parameters, logs = (
            np.array([values[each] for each in self.model.observation_parameters]),
            np.empty(starts.shape),
        )
        log_likelihoods(
            found.totals, self.known, self.model.reporting.series, starts, parameters, logs
        )
        return logs


def as_dataset(columns: Columns) -> xr.Dataset:
    """Return columns as the result of a task. An unnamed second axis is a filter's segments."""
    return xr.Dataset(
        {
            name: (("trajectory", _SECOND_DIMENSIONS.get(name, "segment"))[: each.ndim], each)
            for name, each in columns.items()
        }
    )


def _tabulated(prior: Prior) -> Floats:
    return prior.quantile(special.ndtr(_SCORE_GRID))


def normalised(logs: Floats) -> Floats:
    """Convert log weights to probabilities along the last axis, equal ones if all are -inf."""
    return special.softmax(logs.clip(-1e300), axis=-1)


def sample_columns(probabilities: Floats, count: int, random: np.random.Generator) -> Indices:
    """Sample `count` column indices for each row, weighted by `probabilities`."""
    sums = probabilities.cumsum(axis=1)
    marks = random.random((len(probabilities), count)) * sums[:, -1:]
    return (marks[..., None] >= sums[:, None]).sum(axis=2)

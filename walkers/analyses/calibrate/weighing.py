"""One task of a fit: simulate some draws, and weigh each trajectory by the data.

What needs no new simulation is integrated out here, by an inner importance sampler. Its estimate
of a trajectory's likelihood is unbiased, which is all that the outer one needs.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import special

from meanfield.core.arrays import Array, Floats, Indices
from walkers.analyses.calibrate.likelihood import log_likelihoods
from walkers.analyses.calibrate.model import OF_REPORTS, CaseModel, Draws, Trajectories
from walkers.analyses.calibrate.observations import Observations, Rows
from walkers.analyses.calibrate.options import Serosurvey
from walkers.analyses.calibrate.proposals import Regression
from walkers.runtime.context import Context
from walkers.scenario.priors import Prior

SCORES = np.linspace(-6, 6, 2401)
"""The priors of the inner draws are tabulated here, since SciPy's quantiles are slow."""
_INNER_DRAWS = 48
_FLATTENING, _EVEN_SHARE = 0.6, 0.03
"""The proposal for the start rests on a rough likelihood, so it must be wider than that."""


class Survey(NamedTuple):
    keys: Serosurvey
    day: int
    group: int
    """As `Trajectories` numbers them."""

    def positive_share(self, found: Trajectories, starts: Indices) -> Floats:
        infected, immune = found.initial.T[..., None]
        share = found.infected_by(self.day, starts, self.group) + infected * (starts <= self.day)
        share = (share + self.keys.includes_immune * immune * (1 - infected)).clip(0, 1)
        return self.keys.sensitivity * share + (1 - self.keys.specificity) * (1 - share)

    def log_likelihood(self, share: Floats) -> Floats:
        tested, positive = self.keys.tested, self.keys.positive
        ways = -np.log(tested + 1) - special.betaln(positive + 1, tested - positive + 1)
        return ways + special.xlogy(positive, share) + special.xlog1py(tested - positive, -share)


class Likelihood:
    def __init__(self, model: CaseModel, cases: Observations, surveys: list[Survey]) -> None:
        self.model, self.cases, self.surveys = model, cases, surveys
        self.last_day = max([cases.last_day, *(each.day for each in surveys)])
        self.tables = {n: _tabulated(model.priors[n]) for n in OF_REPORTS if n in model.priors}
        """The inner parameters, in the order of their scores."""
        known = np.isfinite(cases.cases.ravel())
        self._rows = Rows(*(each[known] for each in cases.rows))
        self._counts = cases.cases.ravel()[known]

    def inner_values(self, scores: Floats) -> dict[str, Floats]:
        """All of `OF_REPORTS`. The scores lie along the last axis."""
        values = {n: np.full(scores.shape[:-1], self.model.fixed.get(n, 0.0)) for n in OF_REPORTS}
        for axis, (name, table) in enumerate(self.tables.items()):
            values[name] = np.interp(scores[..., axis], SCORES, table)
        return values

    def weigh(
        self, draws: Draws, replicates: Indices, proposal: Regression, context: Context
    ) -> xr.Dataset:
        """For each trajectory its likelihood, and one inner draw from its own posterior."""
        found = self.model.simulate(draws, replicates, self.last_day, context)
        random = np.random.default_rng([self.model.family.scenario.seed, 1, int(replicates[0])])
        each = np.arange(len(replicates))
        days = draws["start_date"][:, None] if "start_date" in draws else self.model.start_days
        days = np.broadcast_to(days, (each.size, days.shape[-1])).astype(np.int64, order="C")
        shares = [survey.positive_share(found, days) for survey in self.surveys]
        of_surveys = sum(map(Survey.log_likelihood, self.surveys, shares), np.zeros(days.shape))

        chances, hints = self._propose_starts(found, days, of_surveys, proposal)
        picked = _pick(chances, _INNER_DRAWS, random)
        scores, logs = proposal.draw(hints, _INNER_DRAWS, random)
        logs += self._of_cases(found, days[each[:, None], picked], self.inner_values(scores))
        logs += (of_surveys - np.log(chances * days.shape[1]))[each[:, None], picked]
        logs[~found.is_valid] = -np.inf

        kept = _pick(_normalised(logs), 1, random)[:, 0]
        start = days[each, day := picked[each, kept]]
        likelihood = np.logaddexp.reduce(logs, axis=1) - np.log(_INNER_DRAWS)
        results: dict[str, Array] = {
            "log_likelihood": likelihood - special.gammaln(self._counts + 1).sum(),
            "is_valid": found.is_valid.astype(float),
            "hint": hints,
            "start_date": start,
            "attack_rate": found.infected_by(self.cases.last_day, start[:, None])[:, 0],
            **dict(zip(self.tables, scores[each, kept].T, strict=True)),
            **{f"survey {n}": share[each, day] for n, share in enumerate(shares)},
        }
        in_rows = found.in_rows(self.cases.rows, start).astype(np.float32)
        variables = {name: ("trajectory", values) for name, values in results.items()}
        return xr.Dataset(variables | {"infections": (("trajectory", "row"), in_rows)})

    def _propose_starts(
        self, found: Trajectories, days: Indices, of_surveys: Floats, proposal: Regression
    ) -> tuple[Floats, Floats]:
        """The probability to try each day, and each trajectory's hint."""
        each = np.arange(len(days))
        typical = self.inner_values(
            np.broadcast_to(proposal.intercept, (*days.shape, len(self.tables)))
        )
        if (table := self.tables.get("reporting")) is not None:
            ends = [self.cases.last_day + 1, self.cases.first[0]]
            totals = found.totals.sum(axis=1)
            last, first = (totals[each[:, None], (end - days).clip(0)] for end in ends)
            needed = self._counts.sum() / self._known_share / (last - first).clip(1e-9)
            typical["reporting"] = needed.clip(*np.interp([-3, 3], SCORES, table))
        rough = self._of_cases(found, days, typical) + of_surveys
        best = typical["reporting"][each, rough.argmax(axis=1)]
        hints = np.zeros(each.size) if table is None else np.interp(best, table, SCORES)
        chances = (1 - _EVEN_SHARE) * _normalised(_FLATTENING * rough)
        return chances + _EVEN_SHARE / days.shape[1], hints

    @property
    def _known_share(self) -> float:
        return self._rows.days.sum() / self.cases.days.sum()

    def _of_cases(self, found: Trajectories, starts: Indices, values: Draws) -> Floats:
        parameters, logs = np.array([values[each] for each in OF_REPORTS]), np.empty(starts.shape)
        log_likelihoods(found.totals, self._rows, self._counts, starts, parameters, logs)
        return logs


def _tabulated(prior: Prior) -> Floats:
    return prior.quantile(special.ndtr(SCORES))


def _normalised(logs: Floats) -> Floats:
    """Probabilities along the last axis. Where all are impossible, all are alike."""
    return special.softmax(logs.clip(-1e300), axis=-1)


def _pick(chances: Floats, count: int, random: np.random.Generator) -> Indices:
    """So many columns for each row."""
    sums = chances.cumsum(axis=1)
    marks = random.random((len(chances), count)) * sums[:, -1:]
    return (marks[..., None] >= sums[:, None]).sum(axis=2)

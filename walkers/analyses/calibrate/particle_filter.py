"""A bootstrap particle filter, which takes the place of one trajectory in the sampler.

For one draw of the simulated parameters, it advances many runs, the *particles*, through a
*segment* of days, weighs them by the data of those days, and resamples them if few carry the
weight. The product of the mean weights is an unbiased estimate of the draw's likelihood.

The observation parameters are integrated out as in `weighing`. All particles are weighed under the
same inner draws, and each keeps a weight for every one of them. So resampling loses none of these.
"""

import contextlib
from typing import NamedTuple

import numpy as np
import xarray as xr

from meanfield.clocks.distributions import Clock
from meanfield.core.arrays import Floats, Indices
from meanfield.core.errors import InputError
from walkers.analyses.calibrate import particle_weights
from walkers.analyses.calibrate.ancestry import noises_of
from walkers.analyses.calibrate.likelihood import KnownCounts
from walkers.analyses.calibrate.model import Draws, delay_probabilities
from walkers.analyses.calibrate.proposals import Regression
from walkers.analyses.calibrate.renewal import mean_generation_time
from walkers.analyses.calibrate.weighing import (
    Likelihood,
    Survey,
    as_dataset,
    normalised,
    sample_columns,
)
from walkers.analyses.template import engine_of
from walkers.engine.many_runs import ManyRuns
from walkers.engine.packed import ALL_INFECTIONS
from walkers.runtime.context import Context
from walkers.runtime.threads import in_shares
from walkers.scenario.walker import WalkerScenario

INNER_DRAWS = 32
_RESAMPLE_BELOW = 0.5
"""The particles are resampled when their effective number falls under this share of them."""
_SEGMENTS_PER_GENERATION, _MOST_DAYS_JOINED = 3, 7
"""Rows that are short against the generation time are weighed together, up to a week of them.

An outbreak changes little within a part of a generation, and each pause copies every particle.
"""


class Segment(NamedTuple):
    """The data that a trajectory settles after the segment before, and by this one's `last_day`."""

    last_day: int
    counts: KnownCounts
    surveys: list[Survey]

    @property
    def period(self) -> tuple[int, int]:
        """The first and the last day that these data are about."""
        rows, surveys = self.counts.rows, (each.day for each in self.surveys)
        days = [*rows.first, *(rows.first + rows.days - 1), *surveys] or [self.last_day]
        return min(days), max(days)


class Filtered(NamedTuple):
    """The particles of one filter after its last segment, or after the first that none explains."""

    runs: ManyRuns
    log_likelihood: float
    logs: Floats
    """The normalised log weights, by particle and inner draw."""
    weights: Floats
    """The weight of each particle."""
    scores: Floats
    """The scores of the inner draws."""
    effective: Floats
    """The effective number of particles after weighing each segment, or 0 if none was left."""


class ParticleFilter:
    def __init__(self, likelihood: Likelihood) -> None:
        self._likelihood, self._model = likelihood, likelihood.model
        self.segments = _segments_of(likelihood)

    def weigh(
        self, draws: Draws, particles: Indices, kept: int, proposal: Regression, context: Context
    ) -> xr.Dataset:
        """Run a filter for each draw, and return `kept` trajectories of each, drawn by weight.

        `particles` has the particles' numbers, with a row for each draw. The variables are those of
        `Likelihood.weigh`, with each trajectory's ancestry and its filter's effective particles.
        """
        model, likelihood, count = self._model, self._likelihood, len(particles)
        found = model.no_trajectories(count * kept, likelihood.last_day)
        starts = draws.get("start_date", np.repeat(model.start_days, count)).astype(np.int64)
        scores = np.zeros((count, kept, len(likelihood.inner_priors)))
        ancestry = np.zeros((count, kept, len(self.segments)), np.int64)
        estimates, effective = np.full(count, -np.inf), np.zeros((count, len(self.segments)))
        own = context._replace(progress=in_shares(context.progress, count))
        for draw, numbers in enumerate(particles):
            if not (accepted := self._scenario_and_delay(draws, draw)):
                own.progress(1)
                continue
            random = np.random.default_rng([model.template.scenario.seed, 4, int(numbers[0])])
            filtered = self._filter(*accepted, int(starts[draw]), numbers, proposal, random, own)
            estimates[draw], effective[draw] = filtered.log_likelihood, filtered.effective
            found.is_valid[draw * kept : (draw + 1) * kept] = True
            if np.isfinite(filtered.log_likelihood):
                (chosen,) = sample_columns(filtered.weights[None], kept, random)
                inner = sample_columns(normalised(filtered.logs[chosen]), 1, random)[:, 0]
                counts, ancestors = filtered.runs.past_of(chosen)
                residents = filtered.runs.residents_of(chosen)
                model.fill_in(found, draw * kept, *accepted, counts, residents)
                scores[draw], ancestry[draw] = filtered.scores[inner], numbers[ancestors]
        return as_dataset(
            likelihood.outcomes_of(found, starts.repeat(kept), np.concatenate(scores))
            | {
                "log_likelihood": estimates.repeat(kept) - likelihood.log_factorials,
                "hint": np.zeros(count * kept),
                "ancestry": np.concatenate(ancestry),
                "effective_particles": effective.repeat(kept, axis=0),
            }
        )

    def _scenario_and_delay(
        self, draws: Draws, draw: int
    ) -> tuple[WalkerScenario, Clock | float] | None:
        """Return the scenario and the delay of a draw, or None if the scenario refuses it."""
        with contextlib.suppress(InputError):
            values = self._model.values(draws, draw)
            return self._model.scenario_and_delay(values, self._likelihood.last_day)
        return None

    def _filter(
        self,
        scenario: WalkerScenario,
        delay: Clock | float,
        start: int,
        numbers: Indices,
        proposal: Regression,
        random: np.random.Generator,
        context: Context,
    ) -> Filtered:
        """Filter the particles with these `numbers` through all segments, from the day `start`."""
        model, segments, count = self._model, len(self.segments), numbers.size
        runs = ManyRuns(engine_of(scenario), numbers, segments, model.groups, context.threads)
        inner_draws = INNER_DRAWS if self._likelihood.inner_priors else 1
        (scores,), (log_ratios,) = proposal.draw(np.zeros(1), inner_draws, random)
        values = self._likelihood.inner_values(scores)
        reports = (
            start,
            model.reporting.series,
            model.reported_series.start,
            delay_probabilities(delay, scenario.steps + 1).cumsum(),
            np.array([values[name] for name in model.observation_parameters]),
        )
        logs = np.full((count, inner_draws), -np.log(count * inner_draws))
        weights, effective, log_likelihood = np.empty(count), np.zeros(segments), 0.0
        themselves, (resampled, copies) = np.arange(count), np.empty((2, count), np.int64)
        parents, space = themselves, np.empty(inner_draws)
        for number, segment in enumerate(self.segments):
            runs.advance(segment.last_day - start, parents, noises_of(numbers, number))
            # The prior replaces the proposal bit by bit, as the data come to say what that knew.
            particle_weights.weigh_by_counts(
                logs, runs.history, number, segment.counts, *reports, log_ratios / segments, space
            )
            for survey in segment.surveys:
                logs += self._log_likelihood_of(survey, runs, scenario, start)[:, None]
            log_mean_weight, effective[number] = particle_weights.normalise(logs, weights)
            log_likelihood += log_mean_weight
            context.progress(1 / segments if effective[number] else 1 - number / segments)
            if not effective[number]:
                break
            parents = themselves
            if effective[number] < _RESAMPLE_BELOW * count and number + 1 < segments:
                parents = resampled
                particle_weights.resample(logs, weights, random.random(), parents, copies)
        return Filtered(runs, log_likelihood, logs, weights, scores, effective)

    def _log_likelihood_of(
        self, survey: Survey, runs: ManyRuns, scenario: WalkerScenario, start: int
    ) -> Floats:
        """Return the log probability of a serosurvey's result, for each particle."""
        everyone = np.arange(runs.history.parents.shape[1])
        counts, _ = runs.past_of(everyone)
        infections = counts[:, ALL_INFECTIONS + survey.group, : max(0, survey.day + 1 - start)]
        attack_rate = infections.sum(axis=1) / runs.residents_of(everyone)[:, survey.group].clip(1)
        infected, immune = self._model.initial_shares(scenario)[[0, 1 + survey.group]]
        share = survey.positive_share_given(attack_rate, infected, immune, start)
        return survey.log_likelihood(share)


def _shortest_delay(likelihood: Likelihood) -> int:
    """Return a number of days that every report takes at least, in all draws."""
    model, last_day = likelihood.model, likelihood.last_day
    if any(name.startswith(("delay", "disease.walker_latency")) for name in model.priors):
        return 0
    typical, delay = model.scenario_and_delay({}, last_day)
    return int(np.argmax(delay_probabilities(delay, typical.steps + 1) > 0))


def _segments_of(likelihood: Likelihood) -> list[Segment]:
    """Split the days at serosurveys, and as soon as the infections of a row are settled."""
    known, surveys = likelihood.known, likelihood.surveys
    ends = known.rows.first + known.rows.days - 1 - _shortest_delay(likelihood)
    generation = mean_generation_time(likelihood.model.template.scenario)
    shortest = np.clip(generation // _SEGMENTS_PER_GENERATION, 1, _MOST_DAYS_JOINED)
    last_days: list[int] = []
    for day in sorted({*ends.tolist(), *(e.day for e in surveys), likelihood.last_day})[::-1]:
        if not last_days or last_days[0] - day >= shortest:
            last_days.insert(0, day)
    of_rows = np.searchsorted(last_days, ends)
    of_surveys = np.searchsorted(last_days, [each.day for each in surveys])
    return [
        Segment(
            day,
            known.only(of_rows == number),
            [each for each, own in zip(surveys, of_surveys, strict=True) if own == number],
        )
        for number, day in enumerate(last_days)
    ]

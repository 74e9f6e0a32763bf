"""The sampler with a particle filter for each draw, and how it chooses the number of particles.

This is importance sampling squared (Tran, Scharth, Pitt and Kohn 2013). Each filter has one draw of
the parameters, so these cannot collapse. More particles give a more precise likelihood, but leave
fewer filters. The effective draws are most where the log likelihood has a variance of about 1. A
*pilot* measures that variance, by repeating filters at a few likely draws.
"""

import functools
import math
from functools import partial

import numpy as np
from scipy import special

from meanfield.core.arrays import Floats
from walkers.analyses.calibrate.model import Columns
from walkers.analyses.calibrate.particle_filter import INNER_DRAWS, ParticleFilter
from walkers.analyses.calibrate.proposals import Regression
from walkers.analyses.calibrate.sampler import Filters, Sample, Sampler, values_at
from walkers.analyses.template import engine_of
from walkers.engine.many_runs import BYTES_FOR_ALL_THREADS, bytes_per_run
from walkers.engine.schedule import work_of_step
from walkers.execution.task import WORK_PER_SECOND, Task

_WARM_UP_SHARE, _WARM_UP_ROUNDS, _LATER_ROUNDS = 0.24, 6, 4
_FEWEST_IN_A_ROUND = 16
"""Particles are given up rather than have fewer filters than this in a round."""
_FEWEST_PARTICLES = 16
_WORK_OF_A_SETUP, _AMPLE_FILTERS = 2**21, 600
"""A filter gets at least as much work as setting it up takes, if that leaves ample filters."""
_BEST_VARIANCE = 1.0
_PILOT_SHARE, _PILOT_DRAWS, _PILOT_REPEATS = 0.06, 6, (3, 8)
_WORST_SHORTFALL = 12.0
"""In a pilot, a filter that lost all its particles counts as this far below the best one's log."""
_MOST_BYTES = 2**31
"""The most memory for one filter. It is the same on all machines, since the draws depend on it."""
_PARTICLES_PER_TRAJECTORY, _MOST_TRAJECTORIES = 8, 16
_WORK_PER_TASK, _FEWEST_TASKS = WORK_PER_SECOND / 2, 4


class FilterSampler(Sampler):
    _used = 0
    """The number of simulations so far, which is also the number of the next particle."""

    def run(self) -> Sample:
        in_a_round = int(_WARM_UP_SHARE * self._simulations / _WARM_UP_ROUNDS)
        # Finding the posterior takes many filters as much as precise ones.
        particles = self._affordable(in_a_round**0.5, in_a_round / 2)
        for _ in range(_WARM_UP_ROUNDS if in_a_round >= _FEWEST_IN_A_ROUND else 0):
            self._take_round(in_a_round // particles, particles, kept=1)
        worth_a_filter = min(_WORK_OF_A_SETUP / self._work, self._simulations / _AMPLE_FILTERS)
        wanted = max(self._best_particles(particles), worth_a_filter)
        particles = self._affordable(wanted, (self._simulations - self._used) / _LATER_ROUNDS)
        kept = int(np.clip(particles // _PARTICLES_PER_TRAJECTORY, 1, _MOST_TRAJECTORIES))
        filters, unused = divmod(self._simulations - self._used, particles)
        sizes = np.diff(filters * np.arange(_LATER_ROUNDS + 1) // _LATER_ROUNDS).tolist()
        later = [self._take_round(size, particles, kept) for size in sizes]
        self._executor.progress(self._share * unused / self._simulations)
        return self._sample_of(later)._replace(filters=Filters(particles, self._filter.segments))

    @functools.cached_property
    def _filter(self) -> ParticleFilter:
        return ParticleFilter(self._likelihood)

    @functools.cached_property
    def _bytes_per_particle(self) -> int:
        model, segments = self._likelihood.model, len(self._filter.segments)
        typical, _ = model.scenario_and_delay({}, self._likelihood.last_day)
        return bytes_per_run(engine_of(typical), len(model.groups), segments) + 8 * INNER_DRAWS

    @functools.cached_property
    def _work(self) -> int:
        """The work of one particle, in moves of a walker."""
        return work_of_step(self._scenario) * (self._scenario.steps + 1)

    def _affordable(self, wanted: float, simulations: float) -> int:
        """Return the `wanted` number of particles, as far as memory and the round allow."""
        most = min(simulations / _FEWEST_IN_A_ROUND, _MOST_BYTES / self._bytes_per_particle)
        return max(1, int(min(max(wanted, _FEWEST_PARTICLES), most)))

    def _take_round(self, filters: int, particles: int, kept: int) -> Columns:
        """Run filters for new draws, and return `kept` trajectories of each."""
        outer, inner, random = self._next_proposals()
        scores, clusters = outer.draw(filters, random), self._used + particles * np.arange(filters)
        found = self._run_filters(scores, particles, kept, inner)
        found |= {"scores": scores.repeat(kept, axis=0), "cluster": clusters.repeat(kept)}
        self._learn_from(found, outer, every=kept)
        return found | {"replicate": found["ancestry"][:, 0]}

    def _best_particles(self, particles: int) -> float:
        """Run a pilot with so many particles, and return the number that would be best.

        The number stays if no draw is possible yet, or the simulations are too few for a pilot.
        """
        repeats = int(_PILOT_SHARE * self._simulations / (particles * _PILOT_DRAWS))
        if repeats < min(_PILOT_REPEATS) or not (weighed := self._weighed_past()):
            return particles
        (past, weights), repeats = weighed, min(repeats, max(_PILOT_REPEATS))
        likely = past["scores"][np.argsort(-weights, kind="stable")[:_PILOT_DRAWS]]
        _, inner, _ = self._next_proposals()
        found = self._run_filters(likely.repeat(repeats, axis=0), particles, 1, inner)
        logs = found["log_likelihood"].reshape(-1, repeats)
        logs = logs[np.isfinite(logs).any(axis=1)]
        if not logs.size:
            return particles * _WORST_SHORTFALL
        logs = np.maximum(logs, logs.max(axis=1, keepdims=True) - _WORST_SHORTFALL)
        # Some of the draws only seemed likely, through the noise of their first filter.
        relevance = special.softmax(logs.mean(axis=1) / 2)
        variance = np.average(logs.var(axis=1, ddof=1), weights=relevance)
        return particles * float(variance) / _BEST_VARIANCE

    def _run_filters(self, scores: Floats, particles: int, kept: int, inner: Regression) -> Columns:
        """Run a filter for each row of `scores`, and return `kept` trajectories of each."""
        first, filters, likelihood = self._used, len(scores), self._likelihood
        numbers = first + np.arange(filters * particles).reshape(filters, particles)
        self._used += numbers.size
        work = particles * self._work
        size = max(1, min(int(_WORK_PER_TASK / work), math.ceil(filters / _FEWEST_TASKS)))
        values = likelihood.cases.days.size + likelihood.days.size + 4 * len(self._filter.segments)
        tasks = {}
        for some in (slice(at, at + size) for at in range(0, filters, size)):
            draws, own = values_at(self._priors, scores[some]), numbers[some]
            tasks[self._key(["filter", int(own[0, 0])])] = Task(
                partial(self._filter.weigh, draws, own, kept, inner),
                work=work * len(own),
                result_bytes=len(own) * kept * (100 + 4 * values),
                large=particles * self._bytes_per_particle > BYTES_FOR_ALL_THREADS,
            )
        return self._results_of(tasks, numbers.size)

"""Adaptive importance sampling over parameters and trajectories.

The sampler works in *rounds*, and fits its proposals to all earlier rounds before each. The
*warm-up* rounds only find the posterior, and are then set aside. Each later draw is weighed by the
proposal that it came from, which was settled before it was drawn. So adapting adds no bias.

- A *score* is a parameter's value on the scale where its prior is standard normal.
- The *outer* proposal draws the parameters that need a simulation. The *inner* one draws the
  observation parameters, many times for each trajectory: see `weighing`.
- A *cluster* is a set of trajectories that share either a walk or their parameters. They are cheap
  to simulate in one call, but they are not independent. Nor are those of one particle filter.
"""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from meanfield.core.arrays import Array, Floats
from walkers.analyses.calibrate.model import Columns
from walkers.analyses.calibrate.particle_filter import Segment
from walkers.analyses.calibrate.proposals import (
    Mixture,
    Regression,
    effective_size,
    fit_mixture,
    log_normal,
)
from walkers.analyses.calibrate.setup import scenario_priors
from walkers.analyses.calibrate.weighing import Likelihood
from walkers.analyses.run import simulation_task
from walkers.analyses.truncation import Truncation, truncation_of
from walkers.engine.sharing import MOST_VARIANTS
from walkers.execution.executor import Executor
from walkers.execution.task import Task
from walkers.scenario.priors import Priors

_WARM_UP_SHARE, _WARM_UP_ROUNDS, _LATER_ROUNDS = 0.3, 8, 4
_SMALLEST_ROUND = 128
_CLUSTER_SIZE, _FEWEST_CLUSTERS = 16, 1000
"""The number of trajectories in a cluster, and the fewest clusters for a fit to use that size.

Larger clusters would cost little, but add little that is independent. A fit with fewer simulations
shares each walk among half as many trajectories, and repeats no parameters.
"""
_MOVES_OF_A_CHEAP_RUN = 200_000
"""The number of moves in a run below which a cluster shares its parameters instead of its walk.

Another walk then costs less than other parameters do, and brings new random numbers.
"""
_MOST_DAYS_KEPT = 2**25
"""The most daily infections to keep of all trajectories. A larger fit simulates its draws again."""


class Sample(NamedTuple):
    """The weighted trajectories of the rounds after the warm-up."""

    columns: Columns
    """The variables of `Likelihood.weigh`, and each trajectory's replicate and cluster.

    "scores" has those of the simulated parameters. An inner parameter's score is under its name.
    """
    log_weights: Floats
    """The log importance weights, against the priors as given and not as truncated."""
    truncation: Truncation
    filters: "Filters | None" = None


class Filters(NamedTuple):
    """The particle filters that the trajectories of a sample came from."""

    particles: int
    """The number of particles in each."""
    segments: list[Segment]


class Sampler(ABC):
    """An adaptive importance sampler that simulates at most a fixed number of trajectories.

    `key` makes the key of a task, and `share` is the sampler's part of the progress bar.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        simulations: int,
        executor: Executor,
        key: Callable[[object], str],
        share: float,
    ) -> None:
        self._likelihood, self._priors = likelihood, likelihood.model.simulated
        self._simulations, self._seed = simulations, likelihood.model.template.scenario.seed
        self._executor, self._key, self._share = executor, key, share
        steps = likelihood.last_day - int(likelihood.model.start_days[0])
        self._scenario = likelihood.model.template.scenario.replace(steps=steps)
        self._rounds: list[Columns] = []
        """What the proposals are fitted to, with a row for each draw of each round."""
        self._proposals: list[Mixture] = []

    @abstractmethod
    def run(self) -> Sample:
        """Run all rounds, and return the weighted trajectories of those after the warm-up."""

    def _next_proposals(self) -> tuple[Mixture, Regression, np.random.Generator]:
        """Return the outer and the inner proposal of the next round, and its random numbers."""
        random = np.random.default_rng([self._seed, 0, len(self._rounds)])
        inner = self._likelihood.inner_priors
        if not (weighed := self._weighed_past()):
            return Mixture.prior(len(self._priors)), Regression.prior(len(inner)), random
        past, weights = weighed
        points = np.array([past[name] for name in inner]).reshape(-1, weights.size).T
        outer = fit_mixture(past["scores"], weights, random)
        return outer, Regression.fit(points, past["hint"], weights), random

    def _weighed_past(self) -> tuple[Columns, Floats] | None:
        """Return the draws of all rounds with tempered weights, or None if all are impossible."""
        if not any(np.isfinite(each["log_likelihood"]).any() for each in self._rounds):
            return None
        past = joined(self._rounds)
        densities = [
            np.log(len(each["scores"])) + proposal.log_density(past["scores"])
            for each, proposal in zip(self._rounds, self._proposals, strict=True)
        ]
        ratios = log_normal(past["scores"]) - np.logaddexp.reduce(densities)
        wanted = min(30 + 15 * len(self._priors), ratios.size / 8)
        return past, _tempered_weights(ratios, past["log_likelihood"], wanted)

    def _results_of(self, tasks: Mapping[str, Task], simulations: int) -> Columns:
        """Run tasks that take so many of the `simulations`, and join their results."""
        results = self._executor.map(tasks, self._share * simulations / self._simulations)
        return joined([{str(n): e.variables[n].to_numpy() for n in e} for e in results])

    def _learn_from(self, found: Columns, outer: Mixture, every: int = 1) -> None:
        """Keep a round for later proposals. It has one new draw in `every` so many rows."""
        names = "scores", "log_likelihood", "hint", "is_valid", *self._likelihood.inner_priors
        self._rounds.append({name: found[name][::every] for name in names})
        self._proposals.append(outer)

    def _sample_of(self, later_rounds: list[Columns]) -> Sample:
        proposals = zip(later_rounds, self._proposals[-len(later_rounds) :], strict=True)
        densities = [outer.log_density(each["scores"]) for each, outer in proposals]
        kept = joined(later_rounds)
        ratios = log_normal(kept["scores"]) - np.concatenate(densities)
        return Sample(kept, kept["log_likelihood"] + ratios, self._truncation())

    def _truncation(self) -> Truncation:
        """Return the part of the priors that the scenario accepts, given the draws tried."""
        likelihood, tried = self._likelihood, joined(self._rounds)
        validate = partial(likelihood.model.scenario_and_delay, last_day=likelihood.last_day)
        shares = special.ndtr(tried["scores"])
        return truncation_of(self._priors, validate, shares, tried["is_valid"] > 0)


class TrajectorySampler(Sampler):
    """The sampler that simulates one whole trajectory for each draw."""

    def run(self) -> Sample:
        (warm_up, later), kept = _round_sizes(self._simulations), list[Columns]()
        runs_per_walk, runs_per_draw = self._cluster_sizes()
        has_room = self._simulations * self._likelihood.days.size <= _MOST_DAYS_KEPT
        for number, size in enumerate(warm_up + later):
            outer, inner, random = self._next_proposals()
            done, is_kept = sum((warm_up + later)[:number]), number >= len(warm_up)
            numbers = done + np.arange(size)
            if is_kept and runs_per_draw > 1:
                replicates, clusters = numbers, numbers // runs_per_draw
                scores = outer.draw(-(-size // runs_per_draw), random)[clusters - clusters[0]]
            else:
                replicates = clusters = numbers // runs_per_walk
                scores = outer.draw(size, random)
            task = partial(self._task, inner, runs_per_walk, is_kept and has_room)
            tasks = {
                self._key(["weigh", done + first]): task(scores[some], replicates[some])
                for first in range(0, size, MOST_VARIANTS)
                for some in [slice(first, first + MOST_VARIANTS)]
            }
            found = self._results_of(tasks, size)
            found |= {"scores": scores, "replicate": replicates, "cluster": clusters}
            self._learn_from(found, outer)
            kept += [found] * is_kept
        return self._sample_of(kept)

    def _cluster_sizes(self) -> tuple[int, int]:
        """Return how many runs share a walk, and how many share their parameters."""
        model, varied = self._likelihood.model, scenario_priors(self._priors)
        is_ample = self._simulations >= _CLUSTER_SIZE * _FEWEST_CLUSTERS
        is_cheap = self._scenario.walkers * self._scenario.steps < _MOVES_OF_A_CHEAP_RUN
        on_a_walk = _CLUSTER_SIZE if is_ample else _CLUSTER_SIZE // 2
        return (
            on_a_walk if varied and model.template.shares_walks(varied) else 1,
            _CLUSTER_SIZE if is_ample and is_cheap else 1,
        )

    def _task(
        self,
        inner: Regression,
        runs_per_walk: int,
        keeps_days: bool,
        scores: Floats,
        replicates: Array,
    ) -> Task:
        """Return the task that simulates and weighs the draws with these scores."""
        likelihood, walk = self._likelihood, simulation_task(self._scenario, runs_per_walk)
        values = likelihood.cases.days.size + keeps_days * likelihood.days.size
        draws = values_at(self._priors, scores)
        return Task(
            partial(likelihood.weigh, draws, replicates, inner, keeps_days),
            work=walk.work * len(scores) / runs_per_walk,
            result_bytes=len(scores) * (100 + 4 * values),
        )


def values_at(priors: Priors, scores: Floats) -> Columns:
    """Convert scores of shape (draw, parameter) to the values of each parameter."""
    shares = special.ndtr(scores).T
    return {name: priors[name].quantile(each) for name, each in zip(priors, shares, strict=True)}


def _round_sizes(simulations: int) -> tuple[list[int], list[int]]:
    """Return the sizes of the warm-up rounds and of the later ones, splitting no cluster."""

    def split(total: int, most: int) -> list[int]:
        count = max(1, min(most, total // _SMALLEST_ROUND))
        ends = [total * n // count // MOST_VARIANTS * MOST_VARIANTS for n in range(count)]
        return [last - first for first, last in itertools.pairwise([*ends, total]) if last > first]

    warm_up = int(_WARM_UP_SHARE * simulations) // MOST_VARIANTS * MOST_VARIANTS
    return split(warm_up, _WARM_UP_ROUNDS), split(simulations - warm_up, _LATER_ROUNDS)


def _tempered_weights(log_ratios: Floats, log_likelihoods: Floats, wanted: float) -> Floats:
    """Return normalised weights, with the likelihood raised to a power of at most 1.

    The power is the highest that leaves the `wanted` effective sample size. `log_ratios` are those
    of the prior to the proposal.
    """

    def weights_at(power: float) -> Floats:
        return special.softmax(log_ratios + power * log_likelihoods)

    low, high = 1e-9, 1.0
    if effective_size(weights := weights_at(high)) >= wanted:
        return weights
    for _ in range(12):
        middle = (low * high) ** 0.5
        low, high = (
            (middle, high) if effective_size(weights_at(middle)) >= wanted else (low, middle)
        )
    return weights_at(low)


def joined(parts: list[Columns]) -> Columns:
    """Concatenate the columns that all parts have. Work saved by an earlier release lacks some."""
    names = [name for name in parts[0] if all(name in each for each in parts)]
    return {name: np.concatenate([each[name] for each in parts]) for name in names}

"""The model that is fitted: from a draw of the parameters to the cases it would have reported.

*Complete reporting* gives the counts that would be seen, after the reporting delay, if no infection
were missed. The package's docstring defines draw, trajectory, row and day.
"""

import contextlib
import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from meanfield.clocks.distributions import Clock, Fixed
from meanfield.core.arrays import Array, Floats, Indices
from meanfield.core.errors import InputError
from walkers.analyses.calibrate.likelihood import add_up_delayed
from walkers.analyses.calibrate.observations import Rows
from walkers.analyses.calibrate.options import as_delay
from walkers.analyses.calibrate.reporting import Reporting
from walkers.analyses.template import ScenarioTemplate, Values, simulate_each, values_by_run
from walkers.engine.packed import ALL_INFECTIONS, INFECTIOUS
from walkers.engine.tables import last_to_round_to
from walkers.runtime.context import Context
from walkers.scenario.age_checks import shares_by_home_and_age
from walkers.scenario.groups import grouping_on
from walkers.scenario.priors import Priors, day_number
from walkers.scenario.table import with_key
from walkers.scenario.walker import WalkerScenario

Draws = Mapping[str, Array]
"""The values of many draws, as an array for each parameter. Dates are day numbers."""
Columns = dict[str, Array]
"""Arrays by name, each with a row for each trajectory."""

OBSERVATION_PARAMETERS = "reporting", "dispersion", "background"
"""The parameters that turn a trajectory into reported counts, and need no new simulation."""
_NEGLIGIBLE = 1e-12


def is_observation_parameter(name: str) -> bool:
    return name.partition(".")[0] in OBSERVATION_PARAMETERS


class Trajectories(NamedTuple):
    """Simulated outbreaks, as arrays whose first axis is the trajectory."""

    totals: Floats
    """The counts of complete reporting before each step, by trajectory, series and step."""
    infections: Floats
    """The cumulative new infections by trajectory, group and step.

    Group 0 is all walkers, and the others are `CaseModel.groups` in order.
    """
    walkers: Floats
    """The number of walkers, by trajectory and the groups of `infections`."""
    initial: Floats
    """The `CaseModel.initial_shares` of each trajectory."""
    is_valid: Array
    """Whether the scenario accepted each trajectory's draw. If not, nothing was simulated."""

    def in_rows(self, rows: Rows, reporting: Reporting, starts: Indices) -> Floats:
        """Return the counts of complete reporting by trajectory and row, given the start days.

        A row with several series has an entry for each, next to each other.
        """
        series, repeats = reporting.of_rows(rows.group).ravel(), reporting.series.per_column
        each, first = np.arange(len(starts))[:, None], rows.first.repeat(repeats) - starts[:, None]
        last = first + rows.days.repeat(repeats)
        return np.subtract(*(self.totals[each, series, end.clip(0)] for end in (last, first)))

    def infected_by(self, day: int, starts: Indices, group: int = 0) -> Floats:
        """Return the new infections per walker up to `day`, in a `group`, where 0 is all walkers.

        `starts` has the start days by trajectory and draw, and the result has the same shape.
        """
        so_far = np.take_along_axis(self.infections[:, group], (day - starts).clip(0), axis=1)
        return so_far / self.walkers[:, group, None].clip(1)

    def infections_by_day(self, days: Indices, starts: Indices) -> Floats:
        """Return the cumulative infections of all walkers by trajectory, on each of the `days`."""
        return np.take_along_axis(self.infections[:, 0], (days - starts[:, None]).clip(0), axis=1)


@dataclass(frozen=True)
class CaseModel:
    """A scenario with priors, and the way in which its infections become reported cases."""

    template: ScenarioTemplate
    priors: Priors
    """The priors of all parameters, including the observation parameters and the delay."""
    fixed: dict[str, float]
    """The values of those observation parameters, and of `start_date`, that have no prior."""
    delay: Clock | float | None
    """The time from infection to report in days, or None for the default."""
    is_prevalence: bool
    groups: list[int]
    """The groups that are counted apart: those of the series, those surveyed, and the other ages.

    Each is an index among the scenario's home groups, which are followed by its ages.
    """
    ages: dict[str, int]
    """The index of each age among the groups of `Trajectories.infections`."""
    reporting: Reporting
    is_filtered: bool = False
    """Whether a particle filter finds the trajectories, which ties each to its start day."""

    @property
    def observation_parameters(self) -> tuple[str, ...]:
        """The names of each reporting, the dispersion and the background, in the kernels' order."""
        return *self.reporting.names, *OBSERVATION_PARAMETERS[1:]

    @functools.cached_property
    def simulated(self) -> Priors:
        """The priors of the parameters that change a trajectory. The others are integrated out."""
        can_shift = not (self.is_filtered or self.template.follows_the_calendar)
        free = {*self.observation_parameters, *(["start_date"] if can_shift else [])}
        return {name: prior for name, prior in self.priors.items() if name not in free}

    @property
    def start_days(self) -> Indices:
        """All the days on which a run can start, in rising order."""
        if prior := self.priors.get("start_date"):
            first, last = prior.quantile([0, 1]).astype(int)
            return np.arange(first, last + 1)
        return np.array([int(self.fixed["start_date"])])

    def values(self, draws: Draws, number: int) -> Values:
        """Return the values of draw `number` as keys take them, less the observation parameters."""
        named = (
            name for name in draws if name in self.priors and not is_observation_parameter(name)
        )
        return {name: self.priors[name].as_given(draws[name][number]) for name in named}

    def alike(self, draws: Draws, *names: str) -> list[Indices]:
        """Return sets of the draws that agree in the simulated parameters, and in any `names`."""
        columns = [
            np.zeros(len(draws["start_date"])),
            *(draws[n] for n in (*self.simulated, *names)),
        ]
        order = np.lexsort(columns)
        return np.split(order, 1 + np.flatnonzero(np.diff(np.array(columns)[:, order]).any(axis=0)))

    def scenario_and_delay(
        self, values: Values, last_day: int
    ) -> tuple[WalkerScenario, Clock | float]:
        """Return the scenario of one draw, run up to `last_day`, and its reporting delay."""
        delay: dict[str, object] = {"delay": {} if self.delay is None else self.delay}
        own = {name: each for name, each in values.items() if name.partition(".")[0] != "delay"}
        for name in values.keys() - own.keys():
            delay = with_key(delay, name, values[name])
        steps = longest = max(1, last_day - int(self.start_days[0]))
        if start := values.get("start_date"):
            steps = max(1, last_day - day_number(start))  # type: ignore[arg-type]
        scenario = self.template.with_parameters(own, steps, padded_to=longest)
        if delay["delay"] != {}:
            return scenario, as_delay("delay", delay["delay"])
        return scenario, 0 if self.is_prevalence else scenario.disease.walker_latency or 0

    def simulate(
        self, draws: Draws, replicates: Indices, last_day: int, context: Context
    ) -> Trajectories:
        """Simulate each draw up to `last_day`, in the replicate at the same index."""
        accepted = self._accepted_scenarios(draws, replicates, last_day)
        found, valid = self.no_trajectories(len(replicates), last_day), np.array([*accepted], int)
        scenarios = [scenario for scenario, _ in accepted.values()]
        for some, result in simulate_each(scenarios, replicates[valid].tolist(), context):
            counts, residents = self._counts_in(result, scenarios[some[0]].walkers)
            for run, number in enumerate(valid[some].tolist()):
                own = slice(run, run + 1)
                self.fill_in(found, number, *accepted[number], counts[own], residents[own])
        return found

    def no_trajectories(self, count: int, last_day: int) -> Trajectories:
        """Return room for so many trajectories up to `last_day`, none of which is valid yet."""
        times, groups = max(1, last_day - int(self.start_days[0])) + 1, 1 + len(self.groups)
        return Trajectories(
            totals=np.zeros((count, self.reporting.series.parameter.size, times + 1)),
            infections=np.zeros((count, groups, times)),
            walkers=np.ones((count, groups)),
            initial=np.zeros((count, 1 + groups)),
            is_valid=np.zeros(count, bool),
        )

    def fill_in(
        self,
        found: Trajectories,
        first: int,
        scenario: WalkerScenario,
        delay: Clock | float,
        counts: Floats,
        residents: Floats,
    ) -> None:
        """Make runs of one scenario the trajectories from the index `first` on.

        `counts` are by run, series and step, as `ManyRuns` has them for the model's `groups`.
        """
        own, times = slice(first, first + len(counts)), counts.shape[-1]
        counts[:, ALL_INFECTIONS:].cumsum(axis=-1, out=found.infections[own])
        found.walkers[own], found.is_valid[own] = residents, True
        found.initial[own] = self.initial_shares(scenario)
        daily = np.ascontiguousarray(counts[:, self.reported_series]).reshape(-1, times)
        totals = found.totals[own].reshape(-1, times + 1)
        add_up_delayed(daily, delay_probabilities(delay, times), totals)

    def initial_shares(self, scenario: WalkerScenario) -> Floats:
        """Return the initially infected share, then the immune one of all and of each group."""
        by_age = np.array([each.initial_immune for each in scenario.age_groups])
        immune = np.full(1 + len(self.groups), by_age[0])
        if np.ptp(by_age):
            shares = shares_by_home_and_age(scenario)
            of_nodes, by_home = (shares @ by_age, shares.sum(axis=1)), np.empty(0)
            if scenario.groups:
                of_node = grouping_on(scenario.graph.made, scenario.groups).of_node
                protected, residents = (np.bincount(of_node, each) for each in of_nodes)
                by_home = protected / np.where(residents, residents, 1)
            immune = np.r_[of_nodes[0].sum(), np.r_[by_home, by_age][self.groups]]
        return np.concatenate([[scenario.initial_walkers / scenario.walkers], immune])

    def reported(self, in_rows: Floats, rows: Rows, draws: Draws) -> Floats:
        """Return the mean of the outbreak's reported cases by draw and row, given `in_rows`."""
        parameters = self.reporting.series.parameter[self.reporting.of_rows(rows.group)]
        shares = np.column_stack([draws[name] for name in self.reporting.names])[:, parameters]
        return (shares * in_rows.reshape(shares.shape)).sum(axis=2)

    def expected_cases(self, in_rows: Floats, rows: Rows, draws: Draws) -> Floats:
        """Return the mean reported counts by draw and row, with the background."""
        return self.reported(in_rows, rows, draws) + draws["background"][:, None] * rows.days

    @property
    def reported_series(self) -> slice:
        """The series of a run's counts that are those of `reporting`."""
        if groups := len(self.reporting.groups):
            return slice(ALL_INFECTIONS + 1, ALL_INFECTIONS + 1 + groups)
        series = INFECTIOUS if self.is_prevalence else ALL_INFECTIONS
        return slice(series, series + 1)

    def _counts_in(self, result: xr.Dataset, walkers: int) -> tuple[Floats, Floats]:
        """Return the counts and the residents of a result's runs, as `fill_in` takes them."""
        infectious, so_far = (
            np.rint(values_by_run(result, name) * walkers)[:, None]
            for name in ("infected_walkers", "cumulative_infections")
        )
        residents = np.full((len(so_far), 1), walkers)
        if self.groups:
            by_group, walkers_by_group = (
                self._by_group(result, name) for name in ("infections", "walkers")
            )
            so_far = np.concatenate([so_far, by_group.transpose(0, 2, 1)], axis=1)
            residents = np.c_[residents, walkers_by_group]
        return np.concatenate([infectious, np.diff(so_far, prepend=0)], axis=1), residents

    def _by_group(self, result: xr.Dataset, count: str) -> Floats:
        """Return a count of each run, with the model's `groups` as its last axis."""
        names = (f"{count}_by_{each}" for each in ("group", "age") if each in result.dims)
        return np.concatenate([values_by_run(result, e) for e in names], axis=-1)[..., self.groups]

    def _accepted_scenarios(
        self, draws: Draws, replicates: Indices, last_day: int
    ) -> dict[int, tuple[WalkerScenario, Clock | float]]:
        """Return the scenario and the delay of each draw that is accepted, by the draw's index.

        Leaving out the refused draws truncates the prior. Equal draws in consecutive replicates get
        the same object, so that `simulate_each` runs them in one call.
        """
        accepted: dict[int, tuple[WalkerScenario, Clock | float]] = {}
        values = [self.values(draws, number) for number in range(len(replicates))]
        for number, own in enumerate(values):
            follows = number - 1 in accepted and replicates[number] == replicates[number - 1] + 1
            with contextlib.suppress(InputError):
                is_repeat = follows and own == values[number - 1]
                accepted[number] = (
                    accepted[number - 1] if is_repeat else self.scenario_and_delay(own, last_day)
                )
        return accepted


def drawn_cases(expected: Floats, draws: Draws, random: np.random.Generator) -> Floats:
    """Draw negative binomial counts by draw and row, with the `expected` means."""
    dispersion = draws["dispersion"][:, None]
    return random.poisson(random.gamma(dispersion, expected / dispersion)).astype(float)


@functools.lru_cache(maxsize=16)
def delay_probabilities(delay: Clock | float, most: int) -> Floats:
    """Return the probability of a delay of 0, 1, ... days, for at most `most` values.

    The delay is rounded to whole days as a latency is.
    """
    if not delay:
        return np.ones(1)
    clock = delay if isinstance(delay, Clock) else Fixed(delay)
    at_most = clock.cdf(last_to_round_to(np.arange(most)))
    return np.diff(at_most[: np.searchsorted(at_most, 1 - _NEGLIGIBLE) + 1], prepend=0)

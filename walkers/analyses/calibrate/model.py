"""The model that is fitted: from a draw of the parameters to what it would have had reported."""

import contextlib
import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from meanfield.clocks.distributions import Clock, Fixed
from meanfield.core.arrays import Array, Floats, Indices
from meanfield.core.errors import InputError
from walkers.analyses.calibrate.likelihood import add_up_delayed
from walkers.analyses.calibrate.observations import Rows
from walkers.analyses.calibrate.options import as_delay
from walkers.analyses.family import Family, Values, simulate_each, values_of
from walkers.runtime.context import Context
from walkers.scenario.priors import Priors, day_number
from walkers.scenario.table import with_key
from walkers.scenario.walker import WalkerScenario

Draws = Mapping[str, Array]
"""By parameter, the numbers of its prior."""

OF_REPORTS = "reporting", "dispersion", "background"
"""These only scale and scatter what a trajectory gives."""
_NEGLIGIBLE = 1e-12


class Trajectories(NamedTuple):
    """The first axis counts them."""

    totals: Floats
    """By group and step: see `likelihood`."""
    infections: Floats
    """So far, by group and step. The first group is that of all walkers."""
    walkers: Floats
    """By the same groups."""
    initial: Floats
    """The shares of the walkers that are infected at the start, and immune."""
    is_valid: Array
    """False where the scenario refuses the draw."""

    def in_rows(self, rows: Rows, starts: Indices) -> Floats:
        """What complete reporting would give, by trajectory and row."""
        each, first = np.arange(len(starts))[:, None], rows.first - starts[:, None]
        ends = (self.totals[each, rows.group, e.clip(0)] for e in (first + rows.days, first))
        return np.subtract(*ends)

    def infected_by(self, day: int, starts: Indices, group: int = 0) -> Floats:
        """New infections per walker. `starts` are by trajectory and draw."""
        so_far = np.take_along_axis(self.infections[:, group], (day - starts).clip(0), axis=1)
        return so_far / self.walkers[:, group, None].clip(1)


@dataclass(frozen=True)
class CaseModel:
    family: Family
    priors: Priors
    """All of them."""
    fixed: dict[str, float]
    """Those of `OF_REPORTS` and `start_date` that have none."""
    delay: Clock | float | None
    is_prevalence: bool
    groups: list[int]
    """The numbers of the scenario's groups that the data name. The cases' own come first."""
    groups_with_cases: int

    @functools.cached_property
    def simulated(self) -> Priors:
        """Those of which each trajectory has one value. The others are integrated out."""
        free = {*OF_REPORTS, *([] if self.family.follows_the_calendar else ["start_date"])}
        return {name: prior for name, prior in self.priors.items() if name not in free}

    @property
    def start_days(self) -> Indices:
        if prior := self.priors.get("start_date"):
            first, last = prior.quantile([0, 1]).astype(int)
            return np.arange(first, last + 1)
        return np.array([int(self.fixed["start_date"])])

    def values(self, draws: Draws, number: int) -> Values:
        """Those of one draw that its trajectory depends on."""
        named = (name for name in draws if name in self.priors and name not in OF_REPORTS)
        return {name: self.priors[name].as_given(draws[name][number]) for name in named}

    def member(self, values: Values, last_day: int) -> tuple[WalkerScenario, Clock | float]:
        """The scenario of a draw, and its delay."""
        delay: dict[str, object] = {"delay": {} if self.delay is None else self.delay}
        own = {name: each for name, each in values.items() if name.partition(".")[0] != "delay"}
        for name in values.keys() - own.keys():
            delay = with_key(delay, name, values[name])
        steps = longest = max(1, last_day - int(self.start_days[0]))
        if start := values.get("start_date"):
            steps = max(1, last_day - day_number(start))  # type: ignore[arg-type]
        member = self.family.member(own, steps, padded_to=longest)
        if delay["delay"] != {}:
            return member, as_delay("delay", delay["delay"])
        return member, 0 if self.is_prevalence else member.disease.walker_latency or 0

    def simulate(
        self, draws: Draws, replicates: Indices, last_day: int, context: Context
    ) -> Trajectories:
        count, members = len(replicates), self._members(draws, replicates, last_day)
        times, groups = max(1, last_day - int(self.start_days[0])) + 1, 1 + len(self.groups)
        found = Trajectories(
            totals=np.zeros((count, self.groups_with_cases or 1, times + 1)),
            infections=np.zeros((count, groups, times)),
            walkers=np.ones((count, groups)),
            initial=np.zeros((count, 2)),
            is_valid=np.isin(np.arange(count), valid := np.array(list(members), int)),
        )
        scenarios = [scenario for scenario, _ in members.values()]
        for some, result in simulate_each(scenarios, replicates[valid].tolist(), context):
            numbers, walkers = valid[some], scenarios[some[0]].walkers
            so_far = np.rint(values_of(result, "cumulative_infections") * walkers)
            found.infections[numbers, 0], found.walkers[numbers, 0] = so_far, walkers
            if self.groups:
                by_group = values_of(result, "infections_by_group")[..., self.groups]
                found.infections[numbers, 1:] = by_group.transpose(0, 2, 1)
                found.walkers[numbers, 1:] = values_of(result, "walkers_by_group")[:, self.groups]
            if self.is_prevalence:
                daily = np.rint(values_of(result, "infected_walkers") * walkers)[:, None]
            else:
                own = slice(1, 1 + self.groups_with_cases) if self.groups_with_cases else slice(1)
                daily = np.diff(found.infections[numbers, own], prepend=0)
            for number, by_day in zip(numbers, np.ascontiguousarray(daily), strict=True):
                scenario, delay = members[number]
                found.initial[number] = scenario.initial_walkers / walkers, scenario.initial_immune
                add_up_delayed(by_day, _delay_in_days(delay, times), found.totals[number])
        return found

    def _members(
        self, draws: Draws, replicates: Indices, last_day: int
    ) -> dict[int, tuple[WalkerScenario, Clock | float]]:
        """By number, of the draws that the scenario takes. The prior is cut off at the others."""
        members: dict[int, tuple[WalkerScenario, Clock | float]] = {}
        values = [self.values(draws, number) for number in range(len(replicates))]
        for number, own in enumerate(values):
            follows = number - 1 in members and replicates[number] == replicates[number - 1] + 1
            with contextlib.suppress(InputError):
                is_repeat = follows and own == values[number - 1]
                members[number] = members[number - 1] if is_repeat else self.member(own, last_day)
        return members


def expected_cases(infections: Floats, rows: Rows, draws: Draws) -> Floats:
    """By draw and row, of the `infections` that complete reporting would give."""
    return draws["reporting"][:, None] * infections + draws["background"][:, None] * rows.days


def drawn_cases(expected: Floats, draws: Draws, random: np.random.Generator) -> Floats:
    dispersion = draws["dispersion"][:, None]
    return random.poisson(random.gamma(dispersion, expected / dispersion)).astype(float)


@functools.lru_cache(maxsize=16)
def _delay_in_days(delay: Clock | float, most: int) -> Floats:
    """The probability of each number of days. It is rounded as a latency is."""
    if not delay:
        return np.ones(1)
    clock = delay if isinstance(delay, Clock) else Fixed(delay)
    at_most = clock.cdf(np.nextafter(np.arange(most) + 0.5, 0))
    return np.diff(at_most[: np.searchsorted(at_most, 1 - _NEGLIGIBLE) + 1], prepend=0)

"""The keys of the walker model."""

import datetime
import numbers
from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd

from meanfield.core import checks
from meanfield.core.arrays import Floats, Indices
from meanfield.core.errors import InputError, located, notify
from meanfield.disease import Disease
from walkers.scenario.ages import AgeGroup, Ages, as_ages
from walkers.scenario.base import Scenario
from walkers.scenario.chosen_nodes import initial_nodes_on
from walkers.scenario.controls import Control, Vaccination, VectorControl
from walkers.scenario.dates import as_date, day_after
from walkers.scenario.disease import disease_from
from walkers.scenario.drift import Drift, as_drift
from walkers.scenario.groups import Groups, as_groups
from walkers.scenario.keys import (
    Checked,
    Count,
    NotNegative,
    Positive,
    Probability,
    Table,
    Whole,
    key,
)
from walkers.scenario.movement import Movement, Walk, as_movement
from walkers.scenario.node_values import (
    NodeValues,
    as_node_values,
    as_probabilities,
    values_by_node,
)
from walkers.scenario.placement import as_placement, placement_on
from walkers.scenario.season import Season, as_season, season_over

MOST_EXPOSURE_LEVELS = 12
MOST_CLASSES = 256
"""A walker's class, which is its age and its level of exposure, takes one byte."""
_LARGEST_CV = 10
_MOST_SITES = {"individuals": 2**31 - 1, "counts": 10**12}
_VECTOR_KEYS = {"p_walker", "p_node", "initial_nodes", "reinfect_nodes_at_once"}
_NO_VECTORS = "a disease with no node_infection has no vectors"


def _as_sites(name: str, given: object) -> NodeValues | None:
    """Check the number of sites per node. A plain 1 becomes None, since it is the default."""
    if isinstance(given := checks.scalar(given), numbers.Number):
        count = checks.whole(name, given, 1, max(_MOST_SITES.values()))
        return None if count == 1 else float(count)
    return as_node_values(name, given)


def _as_exposure_cv(name: str, given: object) -> float | None:
    """Check the coefficient of variation. 0 becomes None, since it is the default."""
    wanted = f"from 0 to {_LARGEST_CV}"
    return checks.number(name, given, wanted, lambda cv: 0 <= cv <= _LARGEST_CV) or None


class WalkerScenario(Scenario, frozen=True, kw_only=True):
    model: Annotated[
        Literal["walkers"], key('The model: "walkers", or "sis" or "sir", which have other keys.')
    ] = "walkers"
    engine: Annotated[
        Literal["individuals", "counts"],
        key(
            'How the model is simulated. "individuals" follows every walker. "counts" takes no '
            "longer for more walkers, but needs a walker's place to depend only on its home node."
        ),
    ] = "individuals"
    disease: Annotated[
        Disease,
        key(
            "The distributions of the infectious periods, and of any latent period, immunity "
            "and time to death, in steps.",
            disease_from,
        ),
    ]
    walkers: Annotated[Count, key("The number of hosts.")]
    initial_walkers: Annotated[
        Whole,
        key(
            "The number of walkers that are infectious at step 0. If it is above 0, no node "
            "starts infected unless `initial_nodes` is given."
        ),
    ] = 0
    p_walker: Annotated[
        NodeValues,
        key(
            "The probability per step that an infectious node infects a susceptible walker on "
            "it. It can be given by node.",
            as_probabilities,
        ),
    ] = 1.0
    p_node: Annotated[
        NodeValues,
        key(
            "The probability per step that one infectious walker infects the susceptible node "
            "it is on. It can be given by node.",
            as_probabilities,
        ),
    ] = 1.0
    p_direct: Annotated[
        NodeValues | None,
        key(
            "The probability per step that one infectious walker infects a susceptible walker "
            "on the same site. It can be given by node.",
            as_probabilities,
        ),
    ] = None
    season: Annotated[
        Season | None,
        key(
            "Seasonal forcing, as a factor on the transmission probabilities: a list by step, "
            "which repeats; a cosine with a `period`, from 1 at the `peak` down to `low`; or "
            "factors by date.",
            as_season,
        ),
    ] = None
    drift: Annotated[
        Drift | None,
        key(
            "Random changes in transmission, on top of the season: a table with `sd`, `every` and "
            "`memory`. Each replicate has its own path, the same on all nodes and in all policies.",
            as_drift,
        ),
    ] = None
    placement: Annotated[
        NodeValues,
        key(
            'Where walkers start: "uniform", "stationary", or in proportion to values by node.',
            as_placement,
        ),
    ] = "uniform"
    movement: Annotated[
        Movement | None,
        key(
            "How walkers move: a `Walk` with returns home, jumps or stays, or a `Commute`. "
            "The default is a simple random walk.",
            as_movement,
        ),
    ] = None
    sites: Annotated[
        NodeValues | None,
        key(
            "The number of sites in each node. A site is a place where walkers meet, with its "
            "own vectors. It can be given by node.",
            _as_sites,
        ),
    ] = None
    walkers_per_site: Annotated[
        Positive | None,
        key(
            "An alternative to `sites`: each node gets one site per this many walkers "
            "expected to start there, and at least one."
        ),
    ] = None
    initial_immune: Annotated[
        Probability, key("The probability that a walker is immune for life from the start.")
    ] = 0.0
    ages: Annotated[
        Ages | None,
        key(
            "Age groups by name. Each is a table with its `share`, and any `susceptibility`, "
            "`infectiousness`, `initial_immune`, `death` and `stay` of its own.",
            as_ages,
        ),
    ] = None
    exposure_cv: Annotated[
        float | None,
        key(
            "The coefficient of variation of a lasting exposure, which has a Gamma distribution "
            "with mean 1, and multiplies a walker's susceptibility and infectiousness.",
            _as_exposure_cv,
        ),
    ] = None
    imports: Annotated[
        NotNegative,
        key(
            "The expected number of imported infections per step, if all walkers were susceptible."
        ),
    ] = 0.0
    start_date: Annotated[
        datetime.date | None, key("The date of time 0. A step is then a day.", as_date)
    ] = None
    groups: Annotated[
        Groups | None,
        key(
            "Count infections and deaths by the group of the walker's home. Give a node "
            "attribute, a label for each node, or true to make each node a group.",
            as_groups,
        ),
    ] = None
    by_node: Annotated[
        bool,
        key(
            "Record when the infection first reaches each node, and the infections of its "
            "vectors and residents."
        ),
    ] = False
    reinfect_nodes_at_once: Annotated[
        bool, key("Let a node be infected again in the step in which it recovers.")
    ] = False
    replicates: Annotated[
        Count, key("The number of independent stochastic runs on this graph.")
    ] = 1

    @classmethod
    def from_table(cls, table: Table, earlier: Checked | None = None) -> Self:
        if isinstance(season := table.get("season"), pd.Series) and not table.get("start_date"):
            table = table | {"season": season.tolist()}  # with no calendar, its dates mean nothing
        return super().from_table(table, earlier)

    def check(self) -> None:
        super().check()
        if not self.disease.has_vectors:
            self._check_without_vectors()
        for name, controls in self.named_policies.items():
            doses = sum(each.doses for each in controls if isinstance(each, Vaccination))
            if doses > self.walkers:
                raise InputError(
                    f"policy {name!r}: there are {doses:,} doses, but only {self.walkers:,} walkers"
                )
        if self.initial_walkers > self.walkers:
            raise InputError(
                f"initial_walkers is {self.initial_walkers}, "
                f"but there are only {self.walkers} walkers"
            )
        if self.sites is not None and self.walkers_per_site is not None:
            raise InputError("give sites or walkers_per_site, not both")
        if self.imports > self.walkers:
            raise InputError(
                f"imports is {self.imports:g}, but there are only {self.walkers} walkers"
            )
        if self.ages:
            self._check_ages(self.ages)
        if self.start_date:
            day_after(self.start_date, self.steps)
        if self.season is not None:
            with located("season"):
                self.season.at(np.array([0, self.steps - 1]), self.start_date)

    def _check_ages(self, ages: Ages) -> None:
        most = MOST_CLASSES // (MOST_EXPOSURE_LEVELS if self.exposure_cv else 1)
        if len(ages) > most:
            beside = " together with exposure_cv" if self.exposure_cv else ""
            raise InputError(f"there are {len(ages)} ages, and there can be {most}{beside}")
        for name, age in ages.items():
            if age.stay is not None and isinstance(self.movement, Walk):
                with located(f"age {name!r}"):
                    replace(self.movement, stay=age.stay)  # which checks the sum

    def _check_without_vectors(self) -> None:
        if self.p_direct is None:
            raise InputError(
                "the disease needs a node_infection; or, if there are no vectors, the scenario "
                "needs a p_direct"
            )
        for name in sorted(self.changed_keys() & _VECTOR_KEYS):
            if name != "initial_nodes" or self.initial_nodes:
                raise InputError(f"{name} has no effect, since {_NO_VECTORS}")

    def require_individuals(self, output: str) -> None:
        """Refuse to make this `output`, such as "a video", unless walkers are followed."""
        if self.engine == "counts":
            raise InputError(
                f'{output} shows single walkers, and engine = "counts" has none. Use engine = '
                '"individuals", which simulates the same model, with fewer walkers if need be'
            )

    def describe(self) -> Table:
        keys = super().describe()
        if self.engine == "individuals":  # so that earlier releases can run the result again
            del keys["engine"]
        return keys

    def name_of(self, step: int) -> str:
        return f"{step} ({day_after(self.start_date, step)})" if self.start_date else str(step)

    def check_control(self, control: Control) -> None:
        if isinstance(control, Vaccination) and control.order != "random":
            raise InputError("walkers have no degree, so their doses go in random order")
        if isinstance(control, Vaccination):
            control.check_ages(self.ages or ())
        if isinstance(control, VectorControl) and not self.disease.has_vectors:
            raise InputError(f"a {control.kind} has no effect, since {_NO_VECTORS}")

    @property
    def has_classes(self) -> bool:
        """Whether walkers have ages or differ in exposure."""
        return bool(self.ages or self.exposure_cv)

    @property
    def age_groups(self) -> list[AgeGroup]:
        """What holds for each age group, or if there are no ages, for the one group of all."""
        stay = self.movement.stay if self.movement else 0.0
        common = AgeGroup(1.0, 1.0, self.initial_immune, self.disease.death, stay)
        return [common.overridden_by(e) for e in self.ages.values()] if self.ages else [common]

    @property
    def stays_by_age(self) -> bool:
        return any(each.stay is not None for each in (self.ages or {}).values())

    @property
    def followed_controls(self) -> list[Control]:
        """The interventions of a scenario that has a single policy, or none."""
        (controls,) = self.named_policies.values()
        return controls

    @property
    def has_sites(self) -> bool:
        return self.sites is not None or self.walkers_per_site is not None

    @property
    def has_uniform_probabilities(self) -> bool:
        """Whether no transmission probability is given by node."""
        given = self.p_walker, self.p_node, self.p_direct
        return all(isinstance(each, float | None) for each in given)

    def season_factors(self) -> Floats:
        """Return the seasonal factor of each step, of shape (steps + 1,)."""
        return season_over(self.season, self.steps, self.start_date)

    def sites_by_node(self) -> Indices | None:
        """Return the number of sites in each node, or None if the scenario sets no sites."""
        graph = self.graph.made
        if self.sites is not None:
            counts = values_by_node(graph, "sites", self.sites)
            if (bad := np.flatnonzero((counts < 1) | (counts % 1 != 0))).size:
                raise InputError(
                    f"sites must be a whole number from 1, but is not at {graph.name_some(bad)}"
                )
        elif self.walkers_per_site:
            shares = placement_on(graph, self.placement)
            expected = self.walkers * (
                np.full(graph.nodes, 1 / graph.nodes) if shares is None else shares
            )
            counts = np.maximum(1, np.floor(expected / self.walkers_per_site + 0.5))
        else:
            return None
        if counts.sum() > (most := _MOST_SITES[self.engine]):
            raise InputError(f"there would be {counts.sum():.3g} sites, and there can be {most:,}")
        return counts.astype(np.int64)

    def count_sites(self) -> int:
        by_node = self.sites_by_node()
        return self.graph.made.nodes if by_node is None else int(by_node.sum())

    def chosen_initial_nodes(self) -> tuple[int, list[int]]:
        """Return how many initial sites to draw at random, and the indices of any named nodes."""
        if self.initial_nodes is None and (self.initial_walkers or not self.disease.has_vectors):
            return 0, []
        return initial_nodes_on(
            self.graph.made, self.initial_nodes, self.count_sites() if self.has_sites else 0
        )

    def tell_if_nobody_starts_infected(self) -> None:
        if not (any(self.chosen_initial_nodes()) or self.initial_walkers or self.imports):
            notify(
                "no node and no walker is infected at the start, so there is no outbreak: "
                "set initial_walkers or imports"
            )

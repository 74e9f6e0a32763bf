"""The keys of the walker model."""

from typing import Annotated, Literal

from meanfield.core.errors import InputError, notify
from meanfield.disease import Disease
from walkers.scenario.base import Scenario
from walkers.scenario.chosen_nodes import initial_nodes_on
from walkers.scenario.controls import Control, Vaccination
from walkers.scenario.disease import disease_from
from walkers.scenario.keys import Count, Whole, key
from walkers.scenario.node_values import NodeValues, as_probabilities
from walkers.scenario.placement import as_placement
from walkers.scenario.season import Season, as_season


class WalkerScenario(Scenario, frozen=True, kw_only=True):
    model: Annotated[Literal["walkers"], key('Or "sis" or "sir".')] = "walkers"
    disease: Annotated[Disease, key("The waiting times, in steps.", disease_from)]
    walkers: Annotated[Count, key("How many hosts there are.")]
    initial_walkers: Annotated[
        Whole,
        key("How many walkers are infectious at step 0. With any, no node is by default."),
    ] = 0
    p_walker: Annotated[
        NodeValues,
        key(
            "The probability that an infectious node infects a susceptible walker on it, in one "
            "step. It can go by node.",
            as_probabilities,
        ),
    ] = 1.0
    p_node: Annotated[
        NodeValues,
        key(
            "The probability that one infectious walker infects the susceptible node it is on, in "
            "one step. It can go by node.",
            as_probabilities,
        ),
    ] = 1.0
    season: Annotated[
        Season | None,
        key(
            "A factor on the probabilities of infection: a list by step, which repeats, or a "
            "cosine with a `period`, from 1 at the `peak` down to `low`.",
            as_season,
        ),
    ] = None
    placement: Annotated[
        NodeValues,
        key(
            'Where walkers start: "uniform", "stationary", or in proportion to values by node.',
            as_placement,
        ),
    ] = "uniform"
    by_node: Annotated[bool, key("Keep each node's time of arrival and count of infections.")] = (
        False
    )
    reinfect_nodes_at_once: Annotated[
        bool, key("Let a node be infected again in the step in which it recovers.")
    ] = False
    replicates: Annotated[Count, key("How many independent runs to make on this graph.")] = 1

    def check(self) -> None:
        super().check()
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

    def check_control(self, control: Control) -> None:
        if isinstance(control, Vaccination) and control.order != "random":
            raise InputError("walkers have no degree, so their doses go in random order")

    @property
    def has_uniform_probabilities(self) -> bool:
        return isinstance(self.p_walker, float) and isinstance(self.p_node, float)

    def chosen_initial_nodes(self) -> tuple[int, list[int]]:
        """How many initial nodes to draw, and the indices of those that were named."""
        if self.initial_nodes is None and self.initial_walkers:
            return 0, []
        return initial_nodes_on(self.graph.made, self.initial_nodes)

    def tell_if_nobody_starts_infected(self) -> None:
        if not (any(self.chosen_initial_nodes()) or self.initial_walkers):
            notify("no node and no walker is infected at the start, so there is no outbreak")

"""The counts behind the interface that all engines share."""

from dataclasses import dataclass
from typing import Self

from meanfield.core.jit import specialized
from walkers.engine.counts.model import Model, build_model
from walkers.engine.counts.state import State, new_state
from walkers.engine.counts.step import run_steps
from walkers.engine.interface import Engine
from walkers.engine.packed import Packed
from walkers.engine.setup import Setup
from walkers.engine.tallies import Tallies, new_tallies
from walkers.graphs.walk import Walk
from walkers.runtime.context import Arrays, arrays_in


@dataclass(frozen=True, kw_only=True)
class CountsEngine(Engine[State]):
    model: Model
    walk: Walk

    @classmethod
    def of(cls, setup: Setup) -> Self:
        return cls(scenario=setup.scenario, model=build_model(setup), walk=setup.walk)

    def arrays_to_save(self, state: State) -> Arrays:
        # Unlike those of individuals, the residents' counts do not follow from the last state.
        return super().arrays_to_save(state) | arrays_in(residents=state.tallies.residents)

    def _empty_tallies(self, runs: int) -> Tallies:
        return new_tallies([self.scenario], self.walk, runs, with_features=True)

    def _empty_state(self, tallies: Tallies) -> State:
        return new_state(self.model, tallies)

    def arrays_of_members(self, state: State) -> Arrays:
        return arrays_in(population=state.population, drift=state.drift)

    def _run_steps(self, state: State, until: int, turns: int, packed: Packed) -> None:
        if not hasattr(self._own, "kernel"):
            self._own.kernel = specialized(run_steps, self.model, state, until, turns, packed)
        self._own.kernel(self.model, state, until, turns, packed)

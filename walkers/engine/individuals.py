"""The engine that follows every walker. Whoever steps a single run does so through this class."""

from dataclasses import dataclass
from typing import Self

from meanfield.core.jit import kernel, specialized
from walkers.engine import tallies
from walkers.engine.block import Scratch, new_scratch
from walkers.engine.interface import Engine, end_step
from walkers.engine.model import Model, build_model
from walkers.engine.packed import Packed, begin_turn, end_turn
from walkers.engine.setup import Setup
from walkers.engine.state import NEXT_STEP, State, new_state
from walkers.engine.step import finish_run, take_step
from walkers.engine.tallies import Tallies, new_tallies
from walkers.engine.team import Team
from walkers.runtime.context import Arrays, arrays_in


@dataclass(frozen=True, kw_only=True)
class Individuals(Engine[State]):
    model: Model
    watched: bool = False
    """Whether all walkers move to the last step, even those whose moves change nothing."""
    logging: bool = False
    """Whether a run notes who infected whom in its latest step."""
    team: Team | None = None
    """The threads that share each step. Without them, a step stays on the caller's thread."""

    @classmethod
    def of(cls, setup: Setup, *, watched: bool = False, logging: bool = False) -> Self:
        scenario = setup.scenario
        if watched or logging:  # nobody reads their tallies
            scenario = scenario.with_defaults(tallies.KEYS).replace(record_every=scenario.steps)
        model = build_model(setup, with_features=logging)
        return cls(scenario=scenario, model=model, watched=watched, logging=logging)

    def _empty_tallies(self, runs: int) -> Tallies:
        with_features = self.model.stages is not None
        made = new_tallies([self.scenario], self.model.walk, runs, with_features=with_features)
        to_the_end = made.record.to_the_end or self.watched
        return made._replace(record=made.record._replace(to_the_end=to_the_end))

    def _empty_state(self, tallies: Tallies) -> State:
        threads = self.team.threads if self.team else 1
        return new_state(self.model, tallies, threads, logging=self.logging, watched=self.watched)

    def arrays_of_members(self, state: State) -> Arrays:
        # Between steps, no site is marked or counted.
        fields = state._asdict().keys() - {"header", "tallies", "caught", "carriers"}
        return arrays_in(**{f"state.{name}": getattr(state, name) for name in sorted(fields)})

    def _run_steps(self, state: State, until: int, turns: int, packed: Packed) -> None:
        if self.team:
            assert turns == 1, "runs that need a team are too long to share a call"
            self.team.run_steps(self.model, state, until)
            return
        own, work = self._own, (until, turns, packed)
        if not hasattr(own, "kernel"):
            own.scratch = new_scratch()
            own.kernel = specialized(_run_steps, self.model, state, own.scratch, *work)
        own.kernel(self.model, state, own.scratch, *work)


@kernel
def _run_steps(
    model: Model, state: State, scratch: Scratch, until: int, turns: int, packed: Packed
) -> None:
    header, record = state.header, state.tallies.record
    for turn in range(turns):
        if not begin_turn(packed, turn, header, state.tallies, until):
            continue
        while header[NEXT_STEP] <= until:
            walkers, nodes = take_step(model, state, scratch)
            end_step(header, record, walkers, nodes)
        if header[NEXT_STEP] > record.steps:
            finish_run(model, state)
        end_turn(packed, turn, state.tallies, until)

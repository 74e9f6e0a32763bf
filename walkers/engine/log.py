"""One replicate's infections and doses as rows, from what changes in each step."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meanfield.core.jit import inlined, kernel, specialized
from meanfield.core.machine import require_memory
from walkers.compiled.masks import bit_of
from walkers.engine.individuals import Individuals
from walkers.engine.infectors import BY_ITS_SITE, FROM_OUTSIDE, walker_in
from walkers.engine.model import Model
from walkers.engine.stages import Stages
from walkers.engine.state import NEXT_STEP, State
from walkers.engine.watch import Health, node_at, node_health, walker_health
from walkers.runtime.threads import Progress

COLUMNS = (
    *("time", "is_node", "who", "where", "parent", "onset", "end", "immune_until", "outcome"),
    *("home", "site", "class"),
)
_TIME, _IS_NODE, _WHO, _WHERE, _PARENT, _ONSET, _END, _IMMUNE_UNTIL, _OUTCOME = range(9)
_HOME, _SITE, _CLASS = range(9, 12)
NONE = -1

_BYTES_PER_ROW = 400
"""An event takes this much memory on its way into a DataFrame."""

_SUSCEPTIBLE, _INFECTED, _EXPOSED, _IMMUNE, _DEAD = map(int, Health)
_Numbers = NDArray[np.int64]


class Outcome(IntEnum):
    ONGOING = 0
    RECOVERED = 1
    DIED = 2
    VACCINATED = 3


class _Seen(NamedTuple):
    """What the log knew of each walker or each site at the end of the step before."""

    health: _Numbers
    row: _Numbers
    """The row of its latest infection."""
    mark: _Numbers
    """For a walker, whether it was protected; for a site, how often it had turned infectious."""
    home: _Numbers
    """For a walker, its node at step 0."""


def log_of(engine: Individuals, replicate: int, progress: Progress) -> _Numbers:
    """Run a replicate on an engine that is logging, and return its events by row and column.

    `parent` is the row of the infection that caused this one. `class` is that of a walker, or NONE.
    """
    model, state, steps = engine.model, engine.start(replicate), engine.scenario.steps
    sizes = model.walkers, model.site_at.size
    walkers, nodes = (_Seen(*np.zeros((4, size), np.int64)) for size in sizes)
    room = 2 * model.walkers + model.position_of.size  # the most rows of one step
    rows, used = np.empty((2 * room, len(COLUMNS)), np.int64), 0
    log_step = specialized(_log_step, model, state, walkers, nodes, rows, 0, used)
    while (step := int(state.header[NEXT_STEP])) <= steps:
        if len(rows) - used < room:
            require_memory({f"a log of {2 * used:,} events": 2 * used * _BYTES_PER_ROW})
            rows = np.concatenate([rows, np.empty_like(rows)])
        engine.advance(state, until=step)
        used = log_step(model, state, walkers, nodes, rows, step, used)
        progress(int(state.header[NEXT_STEP]) - step)
    rows = rows[:used]
    rows[:, _CLASS], of_walkers = NONE, rows[:, _IS_NODE] == 0
    if state.traits:
        rows[of_walkers, _CLASS] = state.traits.classes[rows[of_walkers, _WHO]]
    return rows


@kernel
def _log_step(
    model: Model, state: State, walkers: _Seen, nodes: _Seen, rows: _Numbers, step: int, used: int
) -> int:
    """Write what changed in the step just taken, and return how many rows are now `used`."""
    stages = state.stages
    assert stages is not None
    # Walkers come first, while the sites' rows are still those that infected them.
    for walker in range(model.walkers):
        used = _log_walker(model, state, stages, walkers, nodes, rows, walker, step, used)
    for slot in model.position_of:
        used = _log_node(model, state, stages, walkers, nodes, rows, slot, step, used)
    return used


@inlined
def _log_walker(
    model: Model,
    state: State,
    stages: Stages,
    walkers: _Seen,
    nodes: _Seen,
    rows: _Numbers,
    walker: int,
    step: int,
    used: int,
) -> int:
    before, now = walkers.health[walker], walker_health(stages, state, walker)
    slot, own = state.positions[walker], rows[walkers.row[walker]]
    protected = bit_of(stages.protected, walker) > 0
    assert model.stages is not None
    if step == 0:  # those that are protected by now had no dose
        walkers.home[walker], walkers.mark[walker] = node_at(model, slot), protected
    for_life = before == _INFECTED and now == _IMMUNE and model.stages.lifelong
    if protected and not walkers.mark[walker] and not for_life and before != _DEAD:
        _begin(model, rows[used], step, walker, walkers.home[walker], slot, NONE)
        rows[used, _OUTCOME] = Outcome.VACCINATED.value
        used += 1
    if before == _SUSCEPTIBLE and now in (_EXPOSED, _INFECTED):
        walkers.row[walker], own = used, rows[used]
        parent = _parent_of(state, walkers, nodes, walker) if step else NONE
        _begin(model, own, step, walker, walkers.home[walker], slot, parent)
        used += 1
    if now == _INFECTED and before != _INFECTED:
        own[_ONSET] = step
    if before == _INFECTED and now != _INFECTED:
        own[_END], own[_OUTCOME] = (
            step,
            Outcome.DIED.value if now == _DEAD else Outcome.RECOVERED.value,
        )
    if now == _SUSCEPTIBLE and before != _SUSCEPTIBLE:
        own[_IMMUNE_UNTIL] = step
    walkers.health[walker], walkers.mark[walker] = now, protected
    return used


@inlined
def _log_node(
    model: Model,
    state: State,
    stages: Stages,
    walkers: _Seen,
    nodes: _Seen,
    rows: _Numbers,
    slot: int,
    step: int,
    used: int,
) -> int:
    assert state.infectors is not None
    before, now = nodes.health[slot], node_health(stages, state, slot)
    own, onset = rows[nodes.row[slot]], state.nodes.infections[slot] != nodes.mark[slot]
    if before == _INFECTED and (onset or now != _INFECTED):
        own[_END], own[_OUTCOME] = step, Outcome.RECOVERED.value
    if before != _EXPOSED and (onset or now == _EXPOSED):
        nodes.row[slot], own = used, rows[used]
        parent = walkers.row[walker_in(state.infectors.of_sites[slot])] if step else NONE
        _begin(model, own, step, NONE, node_at(model, slot), slot, parent)
        used += 1
    if onset:
        own[_ONSET] = step
    nodes.health[slot], nodes.mark[slot] = now, state.nodes.infections[slot]
    state.infectors.of_sites[slot] = 0
    return used


@inlined
def _parent_of(state: State, walkers: _Seen, nodes: _Seen, walker: int) -> int:
    assert state.infectors is not None
    source = state.infectors.of_walkers[walker]
    if source == BY_ITS_SITE:
        return nodes.row[state.positions[walker]]
    return NONE if source == FROM_OUTSIDE else walkers.row[source]


@inlined
def _begin(
    model: Model, row: _Numbers, step: int, walker: int, home: int, position: int, parent: int
) -> None:
    """Fill in the row of a new event. For the infection of a site, `walker` is NONE."""
    row[_TIME], row[_IS_NODE], row[_WHO] = step, walker == NONE, home if walker == NONE else walker
    row[_WHERE], row[_HOME], row[_SITE] = node_at(model, position), home, model.site_at[position]
    row[_PARENT], row[_OUTCOME] = parent, Outcome.ONGOING.value
    row[_ONSET] = row[_END] = row[_IMMUNE_UNTIL] = NONE

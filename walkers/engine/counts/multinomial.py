"""Spreading a number of walkers or sites over outcomes at random.

Many are spread by a binomial number for each outcome in turn. Few are looked up one by one, and for
nearly all of those, the first 12 bits of a uniform number settle the outcome.
"""

from typing import NamedTuple

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from meanfield.core.arrays import Bytes, Floats
from meanfield.core.jit import compiled_once, inlined, kernel
from meanfield.core.streams import Bits, draw, uniform
from walkers.engine.counts.sampling import binomial
from walkers.engine.tables import first_to_reach

Numbers = NDArray[np.int64]

_BITS, _PREFIXES_PER_DRAW = 12, 5
_UNSETTLED = 255
_CELLS_PER_WEIGHT = 16
_FEW_OF_A_PERIOD, _FEW_BY_WEIGHT, _FEW_IN_THE_TAIL = 450, 250, 24
"""These were tuned for speed, but what a seed gives depends on them."""


class Distributions(NamedTuple):
    """Distributions over whole numbers from 0, stored one after the other."""

    first: Numbers
    """The index at which each distribution starts, and then the end of the last."""
    at_most: Floats
    """The cumulative probabilities. Each distribution ends with 1."""
    guide: Bytes
    """For each distribution, the outcome in each of 2^`bits` equal cells, or else _UNSETTLED."""
    bits: int
    few: int
    """So many or fewer are quicker to look up one by one."""


def from_cumulative(*at_most: Floats) -> Distributions:
    """Return a distribution for each array of cumulative probabilities."""
    first = np.cumsum([0, *map(len, at_most)])
    return _with_guide(first, np.concatenate(at_most), _BITS, _FEW_OF_A_PERIOD)


def from_weights(first: Numbers, weights: Floats) -> Distributions:
    """Return distributions in proportion to `weights`, which start at the indices in `first`."""
    at_most, cells = np.empty(weights.size), _CELLS_PER_WEIGHT * weights.size // (first.size - 1)
    _accumulate(first, weights, at_most)
    return _with_guide(first, at_most, min(cells.bit_length(), _BITS), _FEW_BY_WEIGHT)


def _with_guide(first: Numbers, at_most: Floats, bits: int, few: int) -> Distributions:
    made = Distributions(first, at_most, np.empty((first.size - 1, 2**bits), np.uint8), bits, few)
    _fill_guide(made)
    return made


@kernel
def _accumulate(first: Numbers, weights: Floats, at_most: Floats) -> None:
    for row in range(first.size - 1):
        total = 0.0
        for index in range(first[row], first[row + 1]):
            total += weights[index]
            at_most[index] = total
        for index in range(first[row], first[row + 1]):
            at_most[index] /= total


@kernel
def _fill_guide(table: Distributions) -> None:
    rows, cells = table.guide.shape
    for row in range(rows):
        at_most, outcome = table.at_most[table.first[row] :], 0
        for cell in range(cells):
            while at_most[outcome] * cells <= cell:
                outcome += 1
            is_settled = at_most[outcome] * cells >= cell + 1 and outcome < _UNSETTLED
            table.guide[row, cell] = outcome if is_settled else _UNSETTLED


@inlined
def spread(
    key: Bits, count: int, table: Distributions, row: int, targets: Numbers, into: Numbers
) -> None:
    """Draw `count` outcomes from a `row` of the table, and add each to `into[targets[outcome]]`.

    Outcomes beyond the end of `targets` are dropped, which changes none of the others.
    """
    at_most, guide = table.at_most[table.first[row] : table.first[row + 1]], table.guide[row]
    if guide[0] == guide[-1] and guide[0] < min(targets.size, _UNSETTLED):
        into[targets[guide[0]]] += count
    elif count <= table.few:
        _look_up(key, count, at_most, guide, _BITS - table.bits, targets, into)
    else:
        _by_binomials(key, count, at_most, targets, into)


@compiled_once
def _look_up(
    key: Bits,
    count: int,
    at_most: Floats,
    guide: Bytes,
    shift: int,
    targets: Numbers,
    into: Numbers,
) -> None:
    settled = uint64(min(targets.size, _UNSETTLED))
    for first in range(0, count, _PREFIXES_PER_DRAW):
        bits = draw(key, first)
        for member in range(_PREFIXES_PER_DRAW):  # of a fixed length, so that it is unrolled
            if first + member == count:
                break
            prefix = (bits >> uint64(_BITS * member)) & uint64(2**_BITS - 1)
            outcome = uint64(guide[prefix >> uint64(shift)])
            if outcome < settled:
                into[uint64(targets[outcome])] += 1
            else:
                u = (prefix + uniform(key, count + first + member)) / 2**_BITS
                _add_outcome_of(u, at_most, 0, targets, into)


@compiled_once
def _by_binomials(key: Bits, count: int, at_most: Floats, targets: Numbers, into: Numbers) -> None:
    before = 0.0
    for outcome in range(targets.size):
        if count <= _FEW_IN_THE_TAIL:
            for member in range(count):
                u = before + (1 - before) * uniform(key, outcome + member)
                _add_outcome_of(u, at_most, outcome, targets, into)
            return
        drawn = binomial(draw(key, outcome), count, (at_most[outcome] - before) / (1 - before))
        into[targets[outcome]] += drawn
        count, before = count - drawn, at_most[outcome]


@compiled_once
def _add_outcome_of(u: float, at_most: Floats, least: int, targets: Numbers, into: Numbers) -> None:
    outcome = first_to_reach(at_most, u, least, at_most.size - 1)
    if outcome < uint64(targets.size):
        into[targets[outcome]] += 1

"""Clocks as tables, so that a kernel gets an infection's length and outcome from a look-up.

A clock's value is `quantile(u)`, and it rounds to k steps or fewer exactly when u is at most the
probability of a value under k + 1/2. So comparing u with those needs no quantile at all.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numba import uint64
from numpy.typing import ArrayLike, NDArray

from meanfield.clocks.distributions import Clock
from meanfield.core.arrays import Array, Floats
from meanfield.core.errors import InputError
from meanfield.core.jit import inlined
from walkers.compiled.intrinsics import select

_GUIDE_CELLS = 1024
_TIE_PROBABILITY = 2.0**-28


class LengthTable(NamedTuple):
    at_most: Floats
    """Entry k is the probability that a period lasts k steps or fewer. The last entry is 1."""
    guide: NDArray[np.uint32]
    """The length at each multiple of 1 / _GUIDE_CELLS, which for most u settles the search."""


class DeathTable(NamedTuple):
    """The death clock, and its race with recovery. The arrays are empty if no walker dies."""

    at_most: Floats
    """Entry k is the probability of death within k steps. It is as long as recovery's table."""
    recovery_cdf: Floats
    death_cdf: Floats
    """This and `recovery_cdf` are at the same times, to judge which comes first within a step."""


@functools.lru_cache(maxsize=32)
def length_table(clock: Clock, steps: int, least: int = 1) -> LengthTable:
    """Tabulate a clock up to the end of its tail, or to one step past the end of the run."""
    longest = 1
    while longest <= steps and clock.cdf(longest) < 1:
        longest *= 2
    at_most = _cdf_by_length(clock, min(longest, steps + 1), least)
    at_most[-1] = 1
    guide = np.searchsorted(at_most, np.arange(_GUIDE_CELLS + 1) / _GUIDE_CELLS)
    return LengthTable(at_most, guide.astype(np.uint32))


def wait_table(clock: Clock | None, steps: int) -> LengthTable:
    """Tabulate a latency or an immunity, which can round to no step. No clock gives no entries."""
    if clock is None:
        return LengthTable(np.empty(0), np.empty(0, np.uint32))
    return length_table(clock, steps, least=0)


@functools.lru_cache(maxsize=32)
def death_table(recovery: Clock, death: Clock | None, steps: int) -> DeathTable:
    if death is None:
        return DeathTable(np.empty(0), np.empty(0), np.empty(0))
    longest = length_table(recovery, steps).at_most.size - 1
    return DeathTable(_cdf_by_length(death, longest), *_race(recovery, death, longest))


@functools.lru_cache(maxsize=4)
def death_tables(recovery: Clock, deaths: tuple[Clock | None, ...], steps: int) -> DeathTable:
    """Return a table whose arrays have a row for each of the `deaths`."""
    tables = [death_table(recovery, each, steps) for each in deaths]
    return DeathTable(*map(as_rows, zip(*tables, strict=True)))


def as_rows(arrays: Sequence[Array], least: int = 0) -> Array:
    """Stack arrays as rows, each padded with its last value, or with zeros if it is empty."""
    rows = np.zeros((len(arrays), max(least, *map(len, arrays))), arrays[0].dtype)
    for row, values in zip(rows, arrays, strict=True):
        row[: values.size], row[values.size :] = values, values[-1] if values.size else 0
    return rows


def ended_and_fatal(recovery: Clock, death: Clock, steps: int) -> tuple[Floats, Floats]:
    """Return the probabilities that an infection ends within k steps, and that it kills by then."""
    recovered, table = length_table(recovery, steps).at_most, death_table(recovery, death, steps)
    not_recovered = 1 - (table.recovery_cdf[:-1] + table.recovery_cdf[1:]) / 2
    fatal = np.r_[0, np.cumsum(np.diff(table.death_cdf) * not_recovered)]
    # The sum of the two cdfs rises along their race, and so finds the end of each step in it.
    along = table.recovery_cdf + table.death_cdf
    ended = 1 - (1 - recovered) * (1 - table.at_most)
    return ended, np.interp(recovered + table.at_most, along, fatal)


def _cdf_by_length(clock: Clock, longest: int, least: int = 1) -> Floats:
    cdf = _rising_cdf(clock, last_to_round_to(np.arange(longest + 1)))
    cdf[:least] = 0
    return cdf


def last_to_round_to(lengths: ArrayLike) -> Floats:
    """Return the largest time that rounds to each length."""
    return np.nextafter(np.add(lengths, 0.5), 0)


def _rising_cdf(clock: Clock, times: Floats) -> Floats:
    """Return the cdf, without the dips of rounding that would mislead a binary search."""
    cdf = clock.cdf(times)
    if np.isnan(cdf).any():
        raise InputError(f"{clock!r} has no cdf at time {times[np.isnan(cdf)][0]:g}")
    return np.maximum.accumulate(cdf.clip(0, 1))


def _race(recovery: Clock, death: Clock, longest: int) -> tuple[Floats, Floats]:
    """Return both cdfs at times so close that the clocks hardly ever fall between the same two."""
    marks = np.r_[0, np.arange(longest + 1) + 0.5, recovery.jumps, death.jumps]
    times = np.unique(np.r_[marks, np.nextafter(marks, 0)])
    cdfs = np.array([recovery.cdf(times), death.cdf(times)])
    while True:
        # Halving the floats' bit patterns closes in on any time in 64 rounds, even one near 0.
        patterns = times.view(np.int64)
        widths = np.diff(patterns)
        split = np.flatnonzero((np.diff(cdfs).prod(axis=0) > _TIE_PROBABILITY) & (widths > 1))
        if not split.size:
            break
        middles = (patterns[split] + widths[split] // 2).view(np.float64)
        times = np.insert(times, split + 1, middles)
        cdfs = np.insert(cdfs, split + 1, [recovery.cdf(middles), death.cdf(middles)], axis=1)

    # Where both jump at one time, the walker survives: the path takes recovery's jump first.
    cdfs = np.maximum.accumulate(np.c_[[0, 0], cdfs, [1, 1]], axis=1)
    jumps = np.flatnonzero(np.r_[True, widths == 1])
    cdfs = np.insert(cdfs, jumps + 1, [cdfs[0, jumps + 1], cdfs[1, jumps]], axis=1)
    return cdfs[0].copy(), cdfs[1].copy()


@inlined
def first_to_reach(rising: Array, value: float, low: int, high: int) -> int:
    """Return the first index from `low` whose entry is at least `value`, or `high` if none is."""
    first, left = uint64(low), uint64(high) + uint64(1) - uint64(low)
    while left > 1:  # with no branch on the value, which would be mispredicted
        half = left >> uint64(1)
        first = select(rising[first + half - uint64(1)] < value, first + half, first)
        left -= half
    return first


@inlined
def length_of(table: LengthTable, u: float) -> int:
    """Return the steps that a period lasts if its clock drew the uniform number `u`."""
    cell = uint64(int(u * _GUIDE_CELLS))
    return first_to_reach(table.at_most, u, table.guide[cell], table.guide[cell + uint64(1)])


@inlined
def outcome_of(table: DeathTable, length: int, u: float, death_u: float) -> tuple[int, bool]:
    """Return an infection's length and whether it kills, given the `length` that `u` set."""
    if death_u > table.at_most[length]:
        return length, False
    death_length = first_to_reach(table.at_most, death_u, 1, length)
    return death_length, death_length < length or _dies_first(table, u, death_u)


@inlined
def _dies_first(table: DeathTable, u: float, death_u: float) -> bool:
    """Check whether t_M < t_I, that is, `death_u` is under the death clock's cdf at t_I."""
    recovery, death = table.recovery_cdf, table.death_cdf
    after = first_to_reach(recovery, u, 1, recovery.size - 1)
    before = after - uint64(1)
    along = (u - recovery[before]) / (recovery[after] - recovery[before])
    return bool(death_u <= death[before] + along * (death[after] - death[before]))

"""Direct transmission, between walkers that share a site.

All walkers move first, and the infectious are counted on each site. So the time of a step grows
with the walkers, and not with the pairs among them.
"""

from typing import NamedTuple

import numpy as np
from numba import int64, uint64
from numpy.typing import NDArray

from meanfield.core.jit import inlined
from meanfield.core.streams import Purpose, draw, place_of, skip
from walkers.compiled.intrinsics import LANES, add_atomically, mask_above, scale_down
from walkers.compiled.masks import Words, padded, word_of
from walkers.engine import sites, traits, transmission
from walkers.engine.block import Block, Scratch, clear_at_risk, list_masked, stream_of
from walkers.engine.infectors import Infectors
from walkers.engine.setup import Setup
from walkers.engine.tables import first_to_reach
from walkers.engine.timers import Timers, draw_uniforms
from walkers.graphs.walk import Slots

KEYS = {"p_direct"}

_MOST_COUNTS_APART = 2**20
"""With more counts than this, threads seldom add to the same one, and so share a single row."""

Tables = transmission.Probabilities
"""The probability of infection by one walker. It has no rows if the model lacks this route."""


class Carriers(NamedTuple):
    """The infectious walkers on each site in a step. The arrays are empty without this route."""

    counts: NDArray[np.uint32 | np.uint64]
    """Their number, by thread and site. The first row receives the sum of all.

    If walkers differ, each counts with its `traits.weight_of`, in 64 bits.
    """
    most: NDArray[np.uint32 | np.uint64]
    """The one entry is the highest count on any site."""
    is_shared: bool
    """Whether all threads add to the same row."""
    by_site: Slots
    """For the event log, the infectious walkers in the order of their sites."""
    ends: Slots
    """For the event log, the index in `by_site` after each site's last walker."""
    running_counts: Words
    """For each entry of `by_site`, the count on its site up to and including that walker."""


def tables_for(setup: Setup) -> Tables:
    tables = transmission.probabilities_of(setup, "p_direct")
    if setup.scenario.p_direct is None:
        return tables._replace(by_slot=tables.by_slot[:0])
    return tables


def new_carriers(
    tables: Tables, walkers: int, sites: int, threads: int, *, logging: bool, weighted: bool
) -> Carriers:
    if not len(tables.by_slot):
        walkers = sites = 0
    size = padded(sites)
    rows = threads if size * threads <= _MOST_COUNTS_APART else 1
    by_site, ends = (np.zeros(n if logging else 0, np.uint32) for n in (walkers, sites))
    whole: type[np.uint32 | np.uint64] = np.uint64 if weighted else np.uint32
    counts, most = np.zeros((rows, size), whole), np.zeros(1, whole)
    return Carriers(counts, most, rows < threads, by_site, ends, np.zeros_like(by_site, np.uint64))


def add_up(carriers: Carriers) -> None:
    """Sum the threads' counts into the first row, once all of them have counted."""
    for row in carriers.counts[1:]:
        carriers.counts[0] += row
        row[:] = 0
    carriers.most[0] = carriers.counts[0].max()


@inlined
def is_on(tables: Tables | None) -> bool:
    if tables is None:
        return False
    return len(tables.by_slot) > 0


@inlined
def infects(probability: float, carriers: int, u: float) -> bool:
    """Check whether so many infectious walkers infect one that drew the uniform number `u`."""
    # Most contacts fail the first test, which needs no power.
    return u < carriers * probability and u < 1 - max(1 - probability, 0.0) ** int64(carriers)


@inlined
def _infects_walker(
    by_class: traits.Tables | None,
    own: traits.Traits | None,
    walker: int,
    probability: float,
    carriers: int,
    u: float,
) -> bool:
    """Check whether the `carriers` on its site infect a walker, given its susceptibility."""
    if by_class is None or own is None:
        return infects(probability, carriers, u)
    susceptibility = by_class.factors.susceptibility[own.classes[walker]]
    factor = susceptibility * traits.infectiousness_of(by_class, carriers)
    return traits.is_under(u, min(probability, 1.0), factor)


@inlined
def count(
    carriers: Carriers | None,
    by_class: traits.Tables | None,
    own: traits.Traits | None,
    walkers: Timers,
    positions: Slots,
    scratch: Scratch,
    block: Block,
) -> None:
    """Add the block's infectious walkers to the counts of the sites where they stand."""
    if carriers is None:
        return
    counts = carriers.counts[0 if carriers.is_shared else scratch.thread]
    for group in range(block.start, block.stop, LANES):
        scratch.masks[word_of(group - block.start)] = mask_above(walkers.steps_left, group, 0)
    for walker in scratch.members[: list_masked(scratch, block, scratch.members)]:
        weight = traits.weight_of(by_class, own, walker)
        if carriers.is_shared:
            add_atomically(counts, uint64(positions[walker]), weight)
        else:
            counts[positions[walker]] += weight


@inlined
def find_most(carriers: Carriers | None) -> None:
    """Note the highest count, once a single thread has counted all walkers."""
    if carriers is None:
        return
    counts, most = carriers.counts[0], carriers.counts[0, 0]
    for site in range(counts.size):
        most = max(most, counts[site])
    carriers.most[0] = most


@inlined
def sort_by_site(
    carriers: Carriers | None,
    by_class: traits.Tables | None,
    own: traits.Traits | None,
    walkers: Timers,
    positions: Slots,
) -> None:
    """Fill in the arrays for the event log, by a counting sort."""
    if carriers is None:
        return
    by_site, ends, before = carriers.by_site, carriers.ends, 0
    for site in range(ends.size):
        ends[site] = 0
    for walker in range(by_site.size):
        ends[positions[walker]] += walkers.steps_left[walker] > 0
    for site in range(ends.size):
        ends[site], before = before, before + ends[site]
    for walker in range(by_site.size):
        if walkers.steps_left[walker]:
            by_site[ends[positions[walker]]] = walker
            ends[positions[walker]] += 1
    for site in range(ends.size):
        so_far = uint64(0)
        for index in range(_first_on(carriers, site), ends[site]):
            so_far += traits.weight_of(by_class, own, by_site[index])
            carriers.running_counts[index] = so_far


@inlined
def _first_on(carriers: Carriers, site: int) -> int:
    """Return the index in `by_site` of a site's first walker."""
    return int64(carriers.ends[site - 1]) if site else 0


@inlined
def catch(
    tables: Tables | None,
    carriers: Carriers | None,
    layout: sites.Tables | None,
    by_class: traits.Tables | None,
    own: traits.Traits | None,
    positions: Slots,
    movers: Words,
    scratch: Scratch,
    block: Block,
    members: Words,
) -> int:
    """List those of the block's susceptible walkers that are infected, and count them.

    Only the `movers` are looked at, unless that list is empty.
    """
    kept = 0
    if tables is None or carriers is None:
        return kept
    if not carriers.most[0]:
        return kept
    counts, places = carriers.counts[0], positions[block.start : block.stop]
    clear_at_risk(scratch, block)
    for index in movers:
        scratch.at_risk[index] = counts[places[index]] != 0
    if not movers.size:
        for index in range(places.size):
            scratch.at_risk[index] = counts[places[index]] != 0
    for first in range(0, block.stop - block.start, LANES):
        at_risk = scratch.susceptible[word_of(first)] & mask_above(scratch.at_risk, first, 0)
        scratch.masks[word_of(first)] = at_risk
    listed = list_masked(scratch, block, members)
    key = skip(stream_of(block, Purpose.DIRECT_CONTACT), place_of(block.step, 0))
    draw_uniforms(key, members[:listed], scratch.draws)
    by_slot, factor = tables.by_slot[0], tables.season[block.step] * block.drift
    for index in range(uint64(listed)):
        walker = members[index]
        slot = sites.slot_at(layout, positions[walker]) if by_slot.size > 1 else uint64(0)
        contact = by_slot[slot] * factor, counts[positions[walker]], scratch.draws[index]
        if _infects_walker(by_class, own, walker, *contact):
            members[kept] = walker
            kept += 1
    return kept


@inlined
def note_infectors(
    carriers: Carriers | None,
    infectors: Infectors | None,
    positions: Slots,
    block: Block,
    walkers: Words,
) -> None:
    """Name a source for each of these walkers, drawn by infectiousness among those on its site."""
    if carriers is None or infectors is None:
        return
    if not carriers.ends.size:
        return
    key = stream_of(block, Purpose.DIRECT_INFECTOR)
    for walker in walkers:
        site = int64(positions[walker])
        mark = scale_down(draw(key, place_of(block.step, walker)), carriers.counts[0, site])
        present = _first_on(carriers, site), carriers.ends[site] - 1
        chosen = first_to_reach(carriers.running_counts, mark + uint64(1), *present)
        infectors.of_walkers[walker] = carriers.by_site[chosen]


@inlined
def clear(carriers: Carriers | None, block: Block) -> None:
    """Set the counts of a block of sites back to 0."""
    if carriers is None:
        return
    counts = carriers.counts[0, block.start : block.stop]
    for index in range(counts.size):
        counts[index] = 0

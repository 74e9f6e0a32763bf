"""Adding to the tallies by node and by group, if the scenario asks for them."""

from meanfield.core.jit import inlined
from walkers.engine.block import Block
from walkers.engine.counts.multinomial import Numbers
from walkers.engine.groups import INFECTIONS, GroupCounts
from walkers.engine.tallies import Tallies


@inlined
def count_residents(tallies: Tallies, now: Block, home: int, age: int, count: int) -> None:
    _, _, groups, residents = tallies
    assert groups is not None
    assert residents is not None
    if groups.walkers.size:
        _add(groups, groups.walkers[now.row], home, age, count)
    if residents.walkers.size:
        residents.walkers[now.row, home] += count


@inlined
def count_events(tallies: Tallies, now: Block, event: int, home: int, age: int, count: int) -> None:
    """Count so many `groups.INFECTIONS` or `groups.DEATHS` of a node's residents of one age."""
    _, _, groups, residents = tallies
    assert groups is not None
    assert residents is not None
    if count and groups.walkers.size:
        time = (now.step + groups.every - 1) // groups.every
        _add(groups, groups.events[event, now.row, time], home, age, count)
    if event == INFECTIONS and residents.infections.size:
        residents.infections[now.row, home] += count


@inlined
def _add(groups: GroupCounts, by_group: Numbers, home: int, age: int, count: int) -> None:
    if groups.group_of_node.size:
        by_group[groups.group_of_node[home]] += count
    if by_group.size > groups.first_age:
        by_group[groups.first_age + age] += count


@inlined
def counts_arrivals(tallies: Tallies) -> bool:
    assert tallies.arrivals is not None
    return tallies.arrivals.infections.size > 0


@inlined
def count_arrivals(tallies: Tallies, now: Block, slot: int, count: int) -> None:
    """Count infections at a node: those of its sites, or without vectors, of walkers there."""
    assert tallies.arrivals is not None
    if count and counts_arrivals(tallies):
        if not tallies.arrivals.infections[now.row, slot]:
            tallies.arrivals.arrivals[now.row, slot] = now.step
        tallies.arrivals.infections[now.row, slot] += count

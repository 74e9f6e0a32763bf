"""Totals among the rows or columns of a table. They are known by their sums."""

from collections.abc import Collection, Hashable, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from meanfield.core.arrays import Floats, Indices
from meanfield.core.errors import notify
from walkers.files.cells import folded

TOTAL_WORDS = "total", "totals", "grand total", "sum"
_LIKELY_WORDS = *TOTAL_WORDS, "all", ""
_ENOUGH_BITS = 7
"""Sums that match by chance less than once in 2**7 tables need no such word."""


def find_totals(
    sources: Indices,
    targets: Indices,
    values: Floats,
    labels: Sequence[Hashable],
    likely: Collection[int] = (),
) -> list[int]:
    """The labels whose values sum up those of all the others. A notice tells of them.

    For the `likely` ones, any matching sums are evidence enough.
    """
    if not _can_be_summed(values):
        return []
    top = int(values.argmax())  # if there are totals, this is one
    found = _grand_total_alone(sources, targets, values, labels, top)
    heaviest = max(values[ends == ends[top]].sum() for ends in (sources, targets))
    if not _is_heavy(heaviest, values):
        return []
    for lines, members in (sources, targets), (targets, sources):
        for total in _candidates(members, values):
            is_likely = total in likely or is_a_likely_total(labels[total])
            bits = _evidence(lines, members, values, total, is_likely)
            if bits is not None and (lines == total).any():  # then it must be one both ways
                more = _evidence(members, lines, values, total, is_likely)
                has_corner = (members[lines == total] == total).any()
                bits = None if more is None else (bits + more) * bool(has_corner)
            if bits is not None and (is_likely or bits >= _ENOUGH_BITS):
                found.append(total)
    found = list(dict.fromkeys(found))
    if not found:
        return []
    tell_of_totals([labels[each] for each in found])
    rest = ~(np.isin(sources, found) | np.isin(targets, found))  # they can have totals too
    return found + find_totals(sources[rest], targets[rest], values[rest], labels, likely)


def find_total_kind(
    pairs: Indices, kinds: Indices, values: Floats, labels: Sequence[Hashable]
) -> int | None:
    """In a list with a row for each pair and kind of trip, the kind that sums up the others."""
    if _can_be_summed(values):
        for total in _candidates(kinds, values):
            is_likely = is_a_likely_total(labels[total])
            bits = _evidence(pairs, kinds, values, total, is_likely)
            if bits is not None and (is_likely or bits >= _ENOUGH_BITS):
                return total
    return None


def is_the_sum(total: float, terms: Floats, is_likely: bool) -> bool:
    """Of one column. Two terms add up to a third too easily."""
    if not (_can_be_summed(terms) and _match(total, terms.sum(), _tolerance(terms, is_likely))):
        return False
    enough = total >= 2**_ENOUGH_BITS or (terms % 1).any()
    return bool(is_likely or (np.count_nonzero(terms) > 2 and enough))


def is_a_likely_total(label: Hashable) -> bool:
    return folded(str(label)) in _LIKELY_WORDS


def tell_of_totals(labels: Sequence[Hashable]) -> None:
    if labels:
        notify(f"left out {' and '.join(map(repr, labels))}, whose numbers are the others' totals")


def _can_be_summed(values: Floats) -> bool:
    return bool(values.size > 1 and values.min() >= 0 and 0 < values.max() < 1e290)


def _is_heavy(sums: ArrayLike, values: Floats) -> NDArray[np.bool_]:
    """Totals make up half of all, or a third if there are two sets and no grand total."""
    return np.asarray(sums) > 0.3 * float(values.sum())


def _candidates(members: Indices, values: Floats) -> list[int]:
    return np.flatnonzero(_is_heavy(np.bincount(members, values), values)).tolist()


def _evidence(
    lines: Indices, members: Indices, values: Floats, total: int, is_likely: bool
) -> float | None:
    """None unless `total` has the sum of the other members in every line. Else how odd that is."""
    is_total, count = members == total, int(lines.max()) + 1
    totals = np.bincount(lines[is_total], values[is_total], count)
    lines, terms = lines[~is_total], values[~is_total]
    sums, tolerance = np.bincount(lines, terms, count), _tolerance(values, is_likely)
    if totals[heaviest := sums.argmax()] == 0 and _match(sums[heaviest], totals.sum(), tolerance):
        sums[heaviest] = 0  # the line of the other totals, without a grand total
    if not _match(totals, sums, tolerance).all():
        return None
    largest = np.zeros(count)
    np.maximum.at(largest, lines, terms)
    telling = totals[sums - largest > 2 * tolerance * sums]  # lines with more than one term
    if not telling.size:
        return None
    if telling.size == 1 or not (np.ptp(telling) or np.ptp(terms)):  # as in a regular graph
        return 0
    return 5.0 * telling.size if (values % 1).any() else float(np.log2(telling).sum())


def _grand_total_alone(
    sources: Indices, targets: Indices, values: Floats, labels: Sequence[Hashable], top: int
) -> list[int]:
    """One row, such as "Total,,1500", whose labels are in no other."""
    ends = [int(sources[top]), int(targets[top])]
    is_likely = any(is_a_likely_total(labels[end]) for end in ends)
    if not (is_likely or ends[0] == ends[1]):
        return []
    alone = np.count_nonzero(np.isin(sources, ends) | np.isin(targets, ends)) == 1
    return ends if alone and is_the_sum(values[top], np.delete(values, top), is_likely) else []


def _tolerance(values: Floats, is_likely: bool) -> float:
    """Published numbers are rounded one by one."""
    return 0.02 if is_likely or (values % 1).any() else 0.002


def _match(totals: ArrayLike, sums: ArrayLike, tolerance: float) -> NDArray[np.bool_]:
    return np.isclose(np.asarray(sums), np.asarray(totals), rtol=tolerance, atol=0)

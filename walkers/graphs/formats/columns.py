"""Which column of an edge list holds what."""

import itertools
import re
from typing import NamedTuple

import numpy as np

from meanfield.errors import InputError, notify
from walkers.files.table import Table, counts_up, plain
from walkers.graphs.formats.timed import Verdict, may_end_with_a_time, starts_with_a_time

TIME_NAMES = "t", "time", "timestamp", "timestep", "step", "date", "datetime", "day"

_END_WORDS = [
    ("source", "target"),
    ("from", "to"),
    ("src", "dst"),
    ("src", "dest"),
    ("source", "destination"),
    ("origin", "destination"),
    ("origin", "dest"),
]
_WEAK_END_NAMES = [("i", "j"), ("u", "v")]
"""These could be the labels of an edge, too."""
_NOT_FOR_ENDS = "", "id", "index", "weight", *TIME_NAMES
_ASK = 'say what they hold, as in columns = ["time", "source", "target"]'


class Columns(NamedTuple):
    names: list[str]
    """Plain. Empty for a column without a name."""
    ends: tuple[int, int]
    has_header: bool


def names_the_ends(names: list[str]) -> bool:
    return _ends_by_word(names) is not None


def find_columns(table: Table, given: list[str] | None, *, konect: bool) -> Columns:
    width, top = table.shape[1], list(map(plain, table.first_row))
    if width < 2:
        raise InputError(f"line {table.lines[0]} has one column, and an edge needs two")
    if given is not None:
        return _as_given(table, top, given)
    if konect and width <= 4:
        return Columns(["source", "target", "weight", "timestamp"][:width], (0, 1), False)
    if _has_header(table, top):
        return Columns(top, _ends_by_name(top) or _first_two(table, top), True)
    commented = list(map(plain, re.split(r"[\s,;]+", table.preamble[-1]))) if table.preamble else []
    if len(commented) == width and (ends := _ends_by_name(commented)):
        return Columns(commented, ends, False)
    return _by_content(table)


def _as_given(table: Table, top: list[str], given: list[str]) -> Columns:
    """Either the header's names for the two ends, or a name for every column."""
    names = list(map(plain, given))
    if len(names) == len(top) and (ends := _ends_by_name(names)):
        return Columns(names, ends, names == top or _has_header(table, top))
    if len(set(names)) == len(names) == 2 and set(names) <= set(top):
        return Columns(top, (top.index(names[0]), top.index(names[1])), True)
    raise InputError(
        f"columns must name all {len(top)} columns, source and target among them, or pick the two "
        f"ends from the header; line {table.lines[0]} is {_shown(table)}"
    )


def _has_header(table: Table, top: list[str]) -> bool:
    """The first row names the two ends, or has words above numbered ends or above a quantity."""
    rows, cells = slice(1, 1000), table.cells
    if names_the_ends(top) or (table.shape[0] > 1 and {"source", "target", "weight"} & set(top)):
        return True
    if _has_row_names(table):
        return True
    by_pandas = table.first_row == list(map(str, range(len(top)))) and table.shape[0] > 1
    if by_pandas and np.isnan(cells.numbers(table.at(rows, 0, 1))).all():
        notify(f"took line {table.lines[0]} ({_shown(table)}) as a header")
        return True
    if table.shape[0] == 1 or any(re.fullmatch(r"[-+\d.,e]*\d", name) for name in table.first_row):
        return False
    columns = range(min(len(top), 20))
    numeric = [np.isnan(cells.numbers(table.at(rows, column))).mean() < 0.5 for column in columns]
    recurs = not set(table.first_row[:2]).isdisjoint(cells.texts(table.at(slice(1, 10**5), 0, 1)))
    by_name = _ends_by_name(top) is not None
    if (
        any(numeric[2:])
        or (all(numeric[:2]) and not recurs)
        or (by_name and not recurs and _unlike(table))
    ):
        if not by_name:
            notify(f"took line {table.lines[0]} ({_shown(table)}) as a header")
        return True
    if not recurs:
        notify(
            f"took line {table.lines[0]} ({_shown(table)}) as an edge; "
            "if it is a header, give its names for the ends as columns"
        )
    return False


def _unlike(table: Table) -> bool:
    """Whether the first row is unlike the labels: "id1" is among "ann" but not among "id7"."""
    shapes = [
        re.sub(r"\d+", "0", each) if len(each) > 1 else "a"
        for each in table.first_row[:1] + table.cells.texts(table.at(slice(1, 1000), 0))
    ]
    return shapes[0] not in shapes[1:]


def _ends_by_word(names: list[str]) -> tuple[int, int] | None:
    """As in "source" and "target", or "from_id" and "to_id": the barest pair, then the leftmost."""
    pairs = []
    for (source, target), name in itertools.product(_END_WORDS, names[:50]):
        others = [target + name.removeprefix(source)] if name.startswith(source) else []
        others += [name.removesuffix(source) + target] if name.endswith(source) else []
        for other in filter(names.__contains__, others):
            pairs.append((len(name) - len(source), names.index(name), names.index(other)))
    if not pairs:
        return None
    # Among bare words, the order of _END_WORDS decides.
    return min(pairs, key=lambda pair: (pair[0], pair[1] if pair[0] else 0))[1:]


def _ends_by_name(names: list[str]) -> tuple[int, int] | None:
    """Also "i" and "j", or neighbours such as "station1" and "station2"."""
    if ends := _ends_by_word(names):
        return ends
    for source, target in _WEAK_END_NAMES:
        if source in names and target in names:
            return names.index(source), names.index(target)
    numbered = [
        (place, place + 1)
        for place, (one, other) in enumerate(itertools.pairwise(names))
        if len(one) > 2
        and other in (one.replace("1", "2"), re.sub("a$", "b", one))
        and one != other
    ]
    return numbered[0] if numbered and (len(numbered) == 1 or numbered[0][0] <= 1) else None


def _first_two(table: Table, names: list[str]) -> tuple[int, int]:
    """Of the columns whose names leave it open."""
    below = table.cells.texts(table.at(slice(1, 50), *range(min(len(names), 50))))
    if len(set(filter(None, table.first_row)) & set(below)) > 1 and not _has_row_names(table):
        raise InputError(
            f"line {table.lines[0]} ({_shown(table)}) has labels that recur below it, as in a "
            "matrix; but a matrix must have the same labels in its first row and its first column"
        )
    open_ = [
        place
        for place, name in enumerate(names)
        if name not in _NOT_FOR_ENDS or (name == "id" and len(names) == 2)
    ]
    if len(open_) == 2 or (open_ == [0, 1, 2] and starts_with_a_time(table, 1) == Verdict.NO):
        return open_[0], open_[1]
    raise InputError(
        f"line {table.lines[0]} ({_shown(table)}) does not make clear which columns hold the ends "
        'of an edge: call them source and target, or name them, as in columns = ["ego", "alter"]'
    )


def _by_content(table: Table) -> Columns:
    rows, width = table.shape
    if width == 2 or table.first_row[2].startswith("{"):
        return Columns([""] * width, (0, 1), False)
    if width == 3 and _has_a_verb(table):
        notify("took the middle column as the kind of edge, as in Cytoscape's SIF")
        return Columns(["source", "", "target"], (0, 2), False)
    timed = starts_with_a_time(table, 0)
    if timed == Verdict.YES:
        notify("took the first three columns as time, source and target")
        return Columns(["time", "source", "target", *[""] * (width - 3)], (1, 2), False)
    if timed == Verdict.PERHAPS or (width == 3 and may_end_with_a_time(table)):
        raise InputError(f"one of its {width} columns may be a time, and no weight or node: {_ASK}")
    if width > 3:
        raise InputError(
            f"has {rows:,} rows of {width:,} columns with no header, so it is no square matrix, "
            f"and it is not clear which columns hold the ends of an edge: {_ASK}"
        )
    return Columns(["source", "target", "weight"], (0, 1), False)


def _has_a_verb(table: Table) -> bool:
    """A few words stand between two columns that share their labels."""
    first, middle, last = (table.cells.texts(table.at(slice(1000), column)) for column in range(3))
    words = len(set(middle)) <= 10 and all(cell[:1].isalpha() for cell in middle)
    return words and set(middle).isdisjoint(first + last) and not set(first).isdisjoint(last)


def _has_row_names(table: Table) -> bool:
    """An empty corner above numbered rows, as pandas and R write."""
    names = table.cells.texts(table.at(slice(1, 1000), 0))
    return not table.first_row[0] and bool(names) and counts_up(names)


def _shown(table: Table) -> str:
    return ", ".join(repr(cell[:30]) for cell in table.first_row[:8])

"""Edge lists and timed contact lists: one edge to a row, with or without a header."""

import ast
import re
from collections.abc import Hashable, Sequence

import numpy as np
from numpy.typing import NDArray

from meanfield.arrays import Floats, Indices
from meanfield.errors import InputError, notify, remark, unknown
from walkers.files.limits import check_declared_nodes
from walkers.files.scan import Places
from walkers.files.table import Table, plain
from walkers.graphs.formats.columns import TIME_NAMES, Columns, find_columns
from walkers.graphs.formats.parsed import Parsed, ReadOptions
from walkers.graphs.formats.timed import distinct_pairs, holds_moments

_DIRECTION = re.compile(
    r"(?:(directed|asym)|undirected|sym|bip)\b(?!\s*[:=]?\s*(false|no|0)\b)", re.IGNORECASE
)
_KONECT = re.compile(r"(sym|asym|bip)\s+(unweighted|\w*(weighted|signed)|positive|dynamic)\b")
_KONECT_SIZES = re.compile(r"(\d{1,18})\s+(\d{1,18})\s+(\d{1,18})")
_SNAP_SIZES = re.compile(r"Nodes:\s*(\d{1,18})\s+Edges:\s*(\d{1,18})")


def parse_edge_list(table: Table, options: ReadOptions) -> Parsed:
    konect = _KONECT.match(table.preamble[0]) if table.preamble else None
    columns = find_columns(table, options.columns, konect=bool(konect))
    rows = slice(int(columns.has_header), None)
    ends = table.at(rows, *columns.ends)
    if not ends.size:
        raise InputError("has a header, but no edges")
    remark("took the ends from columns {} and {}".format(*(each + 1 for each in columns.ends)))

    codes, labels = table.cells.labels(ends)
    if not isinstance(labels, range) and "" in labels:
        line = table.cells.line_of(ends[np.argmax(codes == labels.index(""))])
        raise InputError(f"line {line}: one end of the edge is missing")
    sources: Indices = codes[0::2]
    targets: Indices = codes[1::2]
    if konect:
        labels, sources, targets = _konect_nodes(
            table, labels, sources, targets, konect[1] == "bip"
        )
    _check_snap_sizes(table, len(labels), sources.size)

    used = set(columns.ends)
    weights = _weights(table, rows, columns, options.weight, used)
    if (time := _time_column(table, columns, used, codes)) is not None and options.weight:
        remark(f"summed the contacts of each pair over the times in column {time + 1}")
        weights = np.ones(sources.size) if weights is None else weights
        used.add(time)
    one_way = _direction(table, rows, columns, used)
    names = table.first_row if columns.has_header else columns.names
    if ignored := [
        repr(name) if name else str(place + 1)
        for place, name in enumerate(names)
        if place not in used
    ]:
        notify(f"ignored the column(s) {', '.join(ignored)}")
    return Parsed(labels, sources, targets, one_way, weights)


def _weights(
    table: Table, rows: slice, columns: Columns, weight: str | None, used: set[int]
) -> Floats | None:
    others = {name: place for place, name in enumerate(columns.names) if place not in used}
    if table.shape[1] == 3 and not columns.has_header and table.first_row[2].startswith("{"):
        used.add(2)
        return None if weight is None else _weights_in_dicts(table, table.at(rows, 2), weight)
    if weight is None or (plain(weight) == "weight" and "weight" not in others):
        return None
    if plain(weight) not in others:
        if not columns.has_header and set(others) <= {"", "weight"}:
            raise InputError(f"has no header, so no column is called {weight!r}: give columns too")
        raise unknown("weight column", weight, list(filter(None, others)) or columns.names)
    if columns.names.count(plain(weight)) > 1:
        raise InputError(f"line {table.lines[0]}: two columns are called {weight!r}")
    used.add(column := others[plain(weight)])
    remark(f"took the weights from column {column + 1}")
    return table.cells.amounts(table.at(rows, column), "the weight")


def _weights_in_dicts(table: Table, cells: Places, name: str) -> Floats | None:
    """networkx writes a dict after each edge. Most files have few distinct ones."""
    codes, texts = table.cells.labels(cells)

    def fault(code: int, what: str) -> InputError:
        return InputError(f"line {table.cells.line_of(cells[np.argmax(codes == code)])}: {what}")

    values = []
    for code, text in enumerate(map(str, texts)):
        try:
            bare = re.sub(r"\bnp\.\w+\(([^()]*)\)", r"\1", text)  # as NumPy 2 prints its numbers
            values.append(ast.literal_eval(bare).get(name))
        except (AttributeError, MemoryError, RecursionError, SyntaxError, TypeError, ValueError):
            raise fault(code, f"{text[:60]!r} is not a dict of plain values") from None
    if all(value is None for value in values):
        if name != "weight":
            raise InputError(f"no edge has the attribute {name!r}")
        return None
    for code, value in enumerate(values):
        if not (isinstance(value, int | float) and 0 <= value < 1e308):
            raise fault(code, f"the weight {value!r} is not a number of 0 or more")
    remark(f"took the weights from the entry {name!r} of each edge's dict")
    return np.array(values, float)[codes]


def _time_column(table: Table, columns: Columns, used: set[int], codes: Indices) -> int | None:
    """A header's "time" after the ends can be how long a trip takes: then pairs seldom recur."""
    for place, name in enumerate(columns.names):
        if name in TIME_NAMES and place not in used:
            if name != "time" or place < max(columns.ends) or not columns.has_header:
                return place
            sources, targets = codes[0::2], codes[1::2]
            if holds_moments(table, place) or 2 * distinct_pairs(sources, targets) <= sources.size:
                return place
    return None


def _direction(
    table: Table, rows: slice, columns: Columns, used: set[int]
) -> bool | NDArray[np.bool_] | None:
    if "type" in columns.names:  # as Gephi writes it
        codes, types = table.cells.labels(table.at(rows, column := columns.names.index("type")))
        words = [str(each).lower() for each in types]
        if set(words) <= {"directed", "undirected", "mutual"}:
            used.add(column)
            return np.equal(words, "directed")[codes]
    declared = next(filter(None, map(_DIRECTION.match, table.preamble)), None)
    return bool(declared[1]) if declared else None


def _check_snap_sizes(table: Table, nodes: int, edges: int) -> None:
    if sizes := next(filter(None, map(_SNAP_SIZES.match, table.preamble)), None):
        _require_all_edges(table, int(sizes[2]), edges)
        if int(sizes[1]) > nodes:
            notify(f"a comment declares {int(sizes[1]):,} nodes, but the edges name only {nodes:,}")


def _require_all_edges(table: Table, declared: int, found: int) -> None:
    if found < declared:
        raise InputError(
            f"line {table.lines[-1]}: the file ends after {found:,} of the {declared:,} edges "
            "that a comment declares. It is cut off; or if you took edges out, remove that comment"
        )


def _konect_nodes(
    table: Table, labels: Sequence[Hashable], sources: Indices, targets: Indices, two_kinds: bool
) -> tuple[Sequence[Hashable], Indices, Indices]:
    """KONECT numbers its nodes from 1, and in a bipartite graph, each side by itself."""
    sizes = _KONECT_SIZES.fullmatch(table.preamble[1]) if table.preamble[1:] else None
    counts = [int(sizes[2]), int(sizes[3])] if sizes else None
    if sizes:
        _require_all_edges(table, int(sizes[1]), sources.size)
    if two_kinds:
        remark('labelled the two sides of the bipartite graph "left 1" and "right 1" on')
        left, right = (
            _konect_side(labels, side, counts and counts[place])
            for place, side in enumerate((sources, targets))
        )
        names = [f"left {each}" for each in left[0]] + [f"right {each}" for each in right[0]]
        return tuple(names), left[1], right[1] + len(left[0])
    labels, ends = _konect_side(labels, np.r_[sources, targets], counts and max(counts))
    return labels, ends[: sources.size], ends[sources.size :]


def _konect_side(
    labels: Sequence[Hashable], ends: Indices, count: object
) -> tuple[Sequence[Hashable], Indices]:
    """All `count` nodes, the isolated ones too, if the ends are among 1 to `count`."""
    present, codes = np.unique(ends, return_inverse=True)
    numbers = np.array([labels[each] for each in present.tolist()])
    if (
        isinstance(count, int)
        and numbers.dtype.kind == "i"
        and 1 <= numbers.min() <= numbers.max() <= count
    ):
        return range(1, check_declared_nodes(count) + 1), (numbers - 1).astype(np.int32)[codes]
    return tuple(numbers.tolist()), codes.astype(np.int32)

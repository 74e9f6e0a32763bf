"""Finished parts: in a folder beside the output, or with no output, in memory."""

import contextlib
import functools
import secrets
from collections import defaultdict
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from meanfield.core.errors import notify
from meanfield.core.provenance import FORMAT_VERSION
from walkers.execution.task_result import Part, Variable, is_condensed
from walkers.files.bundle import Damaged, Stored, read_bundle, write_bundle
from walkers.files.output import writing
from walkers.graphs.csr import counted
from walkers.runtime.context import Arrays


class _Entry(NamedTuple):
    """Far smaller than its part, so that memory stays flat."""

    first: int
    last: int
    condensed: bool
    where: Part | tuple[Path, int]


class Store:
    def __init__(self, folder: Path | None) -> None:
        self.folder = folder
        self.drawn_seed: int | None = None
        """If the scenario has no seed, the one to save with its work."""
        self.drawn_seeds: set[int | None] = set()
        """Those found in the folder."""
        self._entries: dict[str, list[_Entry]] = defaultdict(list)
        self._owners: dict[Path, set[str]] = {}
        self._states: set[Path] = set()
        self._parts_in = functools.lru_cache(maxsize=4)(_parts_in)
        if folder and folder.is_dir():
            for draft in folder.glob(".walkers-*.part"):
                draft.unlink()
            for path in sorted([*folder.glob("*.piece"), *folder.glob("*.state")]):
                with self._unless_damaged(path):
                    header, _ = read_bundle(path)
                    readable = header["format_version"] == FORMAT_VERSION
                    self._owners[path] = set(header["points"] if readable else ["newer"])
                    self.drawn_seeds.add(header.get("drawn_seed"))

    def has_any_of(self, points: Collection[str]) -> bool:
        return any(each in points for owners in self._owners.values() for each in owners)

    def take_up(self, points: Collection[str]) -> None:
        """Check and list what was saved for these points."""
        own = [
            path for path, owners in self._owners.items() if any(map(points.__contains__, owners))
        ]
        if others := len(self._owners) - len(own):
            notify(
                f"{self.folder} holds {counted(others, 'file')} from another scenario, graph or "
                "version, not used here"
            )
        for path in own:
            with self._unless_damaged(path):
                for array in read_bundle(path)[1].values():
                    array.verify()
                if path.suffix == ".piece":
                    self._enter(path, self._parts_in(path))
                else:
                    self._states.add(path)

    def missing(self, point: str, replicates: int) -> list[range]:
        entries = self._chosen(point)
        starts, ends = [0, *(e.last for e in entries)], [*(e.first for e in entries), replicates]
        return [range(*gap) for gap in zip(starts, ends, strict=True) if gap[0] < gap[1]]

    def parts_of(self, point: str) -> Iterator[Part]:
        for *_, where in self._chosen(point):
            yield where if isinstance(where, Part) else self._parts_in(where[0])[where[1]]

    def is_condensed(self, point: str) -> bool:
        return any(each.condensed for each in self._entries[point])

    def hold(self, parts: list[Part]) -> None:
        """In memory only."""
        for part in parts:
            self._entries[part.point].append(
                _Entry(part.first, part.last, is_condensed(part), part)
            )

    def save(self, parts: list[Part]) -> None:
        if not (self.folder and parts):
            self.hold(parts)
            return
        described, arrays = [], Arrays()
        for number, part in enumerate(parts):
            dimensions = {name: each.dimensions for name, each in part.variables.items()}
            described.append(part._asdict() | {"variables": dimensions})
            arrays |= {f"{number}.{name}": each.values for name, each in part.variables.items()}
        path = self.folder / f"{secrets.token_hex(8)}.piece"
        self.write(path, {part.point for part in parts}, {"parts": described}, arrays)
        self._enter(path, parts)
        done = tuple(f"{part.point}-{part.first}-" for part in parts)
        for state in [each for each in self._states.copy() if each.name.startswith(done)]:
            self._remove(state)

    def save_held(self) -> None:
        held = [
            e.where for each in self._entries.values() for e in each if isinstance(e.where, Part)
        ]
        if self.folder:
            self.save(held)

    def replace(self, part: Part) -> None:
        """Put a part that has all replicates in the place of its point's others."""
        older = self._entries.pop(part.point)
        self.save([part])
        for *_, where in older:
            if not isinstance(where, Part) and self._owners.get(where[0]) == {part.point}:
                self._remove(where[0])

    def write(self, path: Path, points: set[str], header: dict[str, Any], arrays: Arrays) -> None:
        with writing(path.parent):
            path.parent.mkdir(exist_ok=True)
        about = {"format_version": FORMAT_VERSION, "drawn_seed": self.drawn_seed}
        write_bundle(path, about | {"points": sorted(points)} | header, arrays)
        self._owners[path] = points
        if path.suffix == ".state":
            self._states.add(path)

    def clear(self, points: Collection[str]) -> None:
        """Remove every file that serves only these points, and the folder if that empties it."""
        for path, owners in list(self._owners.items()):
            if all(map(points.__contains__, owners)):
                self._remove(path)
        if self.folder:
            with contextlib.suppress(OSError):
                self.folder.rmdir()

    @property
    def holds_files(self) -> bool:
        return bool(self._owners)

    def _enter(self, path: Path, parts: list[Part]) -> None:
        for place, part in enumerate(parts):
            entry = _Entry(part.first, part.last, is_condensed(part), (path, place))
            self._entries[part.point].append(entry)

    def _chosen(self, point: str) -> list[_Entry]:
        """In order, and with no replicate twice."""
        chosen: list[_Entry] = []
        for entry in sorted(
            self._entries[point], key=lambda e: (e.first, not e.condensed, -e.last)
        ):
            if not chosen or entry.first >= chosen[-1].last:
                chosen.append(entry)
        return chosen

    def _remove(self, path: Path) -> None:
        path.unlink(missing_ok=True)
        self._owners.pop(path, None)
        self._states.discard(path)

    @contextlib.contextmanager
    def _unless_damaged(self, path: Path) -> Iterator[None]:
        try:
            yield
        except Damaged:
            notify(f"{path} is damaged, so its work is done again")
            self._remove(path)


def _parts_in(path: Path) -> list[Part]:
    header, arrays = read_bundle(path)

    def variables(number: int, dimensions: dict[str, list[str]]) -> dict[str, Variable]:
        stored: dict[str, Stored] = {name: arrays[f"{number}.{name}"] for name in dimensions}
        return {name: Variable(dimensions[name], each) for name, each in stored.items()}

    return [
        Part(**each | {"variables": variables(number, each["variables"])})
        for number, each in enumerate(header["parts"])
    ]

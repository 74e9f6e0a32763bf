"""The fingerprint of a scenario: a hash of everything that its result depends on.

It hashes the keys as they were given, not their defaults, so that a later release with more keys
gets the same fingerprint.
"""

import hashlib
import json
import pickle
import weakref
from pathlib import Path

import numpy as np

from meanfield.clocks.scipy_clock import ScipyClock, as_clock
from meanfield.disease import Disease
from walkers.files.geo import sidecars_of
from walkers.graphs.csr import Graph
from walkers.scenario.controls import Control
from walkers.scenario.keys import Checked, Table
from walkers.scenario.movement import Movement
from walkers.scenario.table import PATH_KEYS, as_table_if_known

_PROBES = np.linspace(0, 1, 258)[1:-1]
_SCHEME = 1
"""A number that goes into every fingerprint. Changing it would stop saved work from resuming."""


class Fingerprints:
    """A maker of fingerprints that hashes each file and graph once. A sweep's points share one."""

    def __init__(self) -> None:
        self._files: dict[str, str] = {}
        self.checked: Checked = {}
        """The values that earlier points have checked, which later ones need not check again."""
        self._latest: dict[str, tuple[object, object]] = {}
        self._graphs: weakref.WeakKeyDictionary[Graph, str] = weakref.WeakKeyDictionary()

    def of(self, keys: Table) -> str:
        """Return the fingerprint of a scenario's keys. The order of policies and ages counts."""
        ordered = (keys.get(each) for each in ("policies", "ages"))
        order = [name for table in ordered if isinstance(table, dict) for name in table]
        return digest_of(
            [_SCHEME, {repr(k): self._cached_canonical(k, v) for k, v in keys.items()}, order]
        )

    def _cached_canonical(self, key: str, value: object) -> object:
        """Return the canonical form of a key's value, reusing the last if it is the same object.

        That saves much in a sweep, where most values are the same object at every point.
        """
        if key not in self._latest or self._latest[key][0] is not value:
            self._latest[key] = value, self._canonical(value, key)
        return self._latest[key][1]

    def _canonical(self, value: object, key: str = "") -> object:
        """Return a form of a value that JSON can hold, with files and graphs as their hashes."""
        if isinstance(value, dict):
            return {repr(name): self._canonical(each, name) for name, each in value.items()}
        if isinstance(value, list | tuple | range):
            return [self._canonical(each) for each in value]
        if isinstance(value, str) and key in PATH_KEYS:
            return "".join(map(self._file_digest, [value, *map(str, sidecars_of(Path(value)))]))
        if isinstance(value, float) and value.is_integer():
            return int(value)
        if isinstance(value, str | int | float | None):
            return value
        if isinstance(value, np.ndarray | np.generic):
            return self._canonical(value.tolist())
        if isinstance(value, Graph):
            return self._graph_digest(value)
        if isinstance(value, Disease | Control | Movement):
            given = {name: each for name, each in vars(value).items() if each is not None}
            return [type(value).__name__, self._canonical(given)]
        if hasattr(value, "cdf"):
            clock = as_clock(key, value)
            probed = clock.quantile(_PROBES).tolist() if isinstance(clock, ScipyClock) else []
            return [as_table_if_known(clock), probed]  # a name does not tell two histograms apart
        return hashlib.sha256(pickle.dumps(value)).hexdigest()

    def _file_digest(self, name: str) -> str:
        """Return a file's suffix and the hash of its contents, or its name if it is unreadable."""
        if name not in self._files:
            try:
                with Path(name).open("rb") as stream:
                    self._files[name] = hashlib.file_digest(stream, "sha256").hexdigest()
            except (OSError, ValueError):  # its reader will say what is wrong
                return name
        return Path(name).suffix + self._files[name]

    def _graph_digest(self, graph: Graph) -> str:
        if graph not in self._graphs:
            about = repr(graph.labels), repr(graph.attributes), dict(graph.origin)
            shapes = [graph.geometry, graph.crs] if graph.geometry else []
            self._graphs[graph] = digest_of([graph.digest, graph.directed, *about, *shapes])
        return self._graphs[graph]


def digest_of(value: object) -> str:
    """Return 32 hexadecimal digits of the SHA-256 of a value's JSON."""
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()[:32]

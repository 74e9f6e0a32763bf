"""The graphs and clocks from Python that the stored text of a scenario cannot bring back.

A fit keeps them in the `encoding` of its coordinate `replicate`, which xarray writes to no file but
carries along, even through `where`, which drops that of the Dataset. Each goes by its dotted key,
such as `disease.node_infection` or `policies.lockdown.0.graph`.
"""

import pickle
from collections.abc import Callable, Mapping
from typing import Self

from meanfield.clocks.scipy_clock import ScipyClock
from walkers.graphs.csr import Graph
from walkers.scenario.keys import Table
from walkers.scenario.table import files_in

ENCODING_KEY = "objects"


class Objects(dict[str, Graph | ScipyClock]):
    """The objects by their dotted keys. None of them can change, so copies share them."""

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __reduce__(self) -> tuple[object, ...]:
        """Leave out any object that cannot be pickled, as a saved file leaves out all."""
        return Objects, ({name: each for name, each in self.items() if _pickles(each)},)


def with_objects(table: Table, objects: Mapping[str, object]) -> Table:
    """Put objects in their places in a stored scenario.

    A graph whose files are still there is read again instead, so that a change in them is noticed.
    """

    def restored(name: str, stored: object) -> object:
        files = files_in(stored)
        is_on_disk = files and all(each.is_file() for each in files)
        return stored if is_on_disk else objects.get(name, stored)

    return _map_graphs_and_clocks(table, restored)


def missing_objects(table: Table) -> list[str]:
    """Return the dotted keys at which a stored scenario lacks an object that came from Python."""
    places: Table = {}
    _map_graphs_and_clocks(table, places.setdefault)
    return [name for name, stored in places.items() if stored == {} or _has_no_name(stored)]


def _map_graphs_and_clocks(table: Table, change: Callable[[str, object], object]) -> Table:
    """Return a copy with `change(dotted key, value)` in place of each graph and clock."""

    def changed(parent: Table, prefix: str, *names: str) -> Table:
        return parent | {n: change(prefix + n, parent[n]) for n in names if n in parent}

    table = changed(table, "", "graph")
    if isinstance(disease := table.get("disease"), dict):
        table["disease"] = changed(disease, "disease.", *disease)
    if table.get("ages"):
        table["ages"] = {k: changed(v, f"ages.{k}.", "death") for k, v in table["ages"].items()}
    if "calibrate" in table:
        table["calibrate"] = changed(table["calibrate"], "calibrate.", "delay")
    if table.get("policies"):
        table["policies"] = {
            policy: [changed(e, f"policies.{policy}.{n}.", "graph") for n, e in enumerate(controls)]
            for policy, controls in table["policies"].items()
        }
    return table


def _has_no_name(stored: object) -> bool:
    """Tell whether this is a SciPy distribution that `scipy.stats` cannot make by its name."""
    if not (isinstance(stored, dict) and stored.get("kind") == ScipyClock.kind):
        return False
    from scipy import stats

    family = getattr(stats, stored["name"], None)
    return not isinstance(family, stats.rv_continuous | stats.rv_discrete)


def _pickles(value: object) -> bool:
    try:
        pickle.dumps(value)
    except (AttributeError, TypeError, pickle.PicklingError):
        return False
    return True

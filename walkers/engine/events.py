"""`event_log`: who infected whom, as a table; and what that says about transmission."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from meanfield.core import checks
from meanfield.core.errors import InputError
from meanfield.disease import Disease, as_disease
from walkers.engine.log import COLUMNS, NONE, Outcome, log_of
from walkers.engine.settings import Settings
from walkers.engine.simulate import build_model, check_on
from walkers.graphs.convert import as_graph
from walkers.graphs.csr import Graph
from walkers.runtime.threads import Progress, in_shares
from walkers.scenario.chosen_nodes import storable

_NEEDED = "replicate", "event", "time", "host", "parent", "outcome"


def event_log(
    graph: Any, disease: Disease, *, progress: Progress | None = None, **arguments: Any
) -> pd.DataFrame:
    """List every infection in the runs that `simulate` makes with these arguments and this seed.

    Returns:
        A row for each infection, and for each dose that took: its `replicate`, any `policy`, and
        `event` number in that run; the `time`; the `host`, "walker" or "node"; `who`, and `where`;
        `infected_by` whom, in the event `parent`; the steps of its `onset` and `end`; the
        `outcome`; and until when a walker was then immune. `attrs["seed"]` has the seed.

    Example:
        >>> import walkers as wk
        >>> disease = wk.Disease(walker_infection=wk.Fixed(8), node_infection=wk.Fixed(15))
        >>> log = wk.event_log(wk.barabasi_albert(50, 2), disease, walkers=20, steps=30)
        >>> log.loc[0, ["time", "host", "end", "outcome"]].tolist()
        [np.int64(0), 'node', np.int64(15), 'recovered']
    """
    arguments.pop("threads", None)
    checks.keywords(Settings, arguments)
    settings = Settings(**arguments)
    tables = event_tables(
        as_graph(graph), as_disease(disease), settings, in_shares(progress, settings.steps_in_all)
    )
    log = pd.concat(tables, ignore_index=True)
    log.attrs["seed"] = settings.seed
    return log


def event_tables(
    graph: Graph, disease: Disease, settings: Settings, progress: Progress
) -> Iterator[pd.DataFrame]:
    """Run by run."""
    settings.require_room()
    check_on(graph, settings)
    labels = storable(graph.labels)
    for name, controls in settings.named_policies.items():
        model = build_model(graph, disease, settings, controls, range(0), with_extras=True)
        for replicate in range(settings.replicates):
            run = {"policy": name} if settings.policies else {}
            rows = log_of(model, replicate, settings.steps, progress)
            yield _as_table(
                dict(zip(COLUMNS, rows.T, strict=True)), labels, run | {"replicate": replicate}
            )


def _as_table(columns: dict[str, Any], labels: Any, run: dict[str, Any]) -> pd.DataFrame:
    def or_missing(name: str) -> Any:
        return pd.arrays.IntegerArray(columns[name].copy(), columns[name] == NONE)

    is_node, where = columns["is_node"] > 0, labels[columns["where"]]
    who = pd.array(np.where(is_node, where, columns["who"].astype(labels.dtype.kind)))
    outcomes = [each.name.lower() for each in Outcome]
    return pd.DataFrame(
        {
            **run,
            "event": np.arange(is_node.size),
            "time": columns["time"],
            "host": pd.Categorical.from_codes(columns["is_node"], ["walker", "node"]),
            "who": who,
            "where": where,
            "infected_by": who.take(columns["parent"], allow_fill=True),
            "parent": or_missing("parent"),
            "onset": or_missing("onset"),
            "end": or_missing("end"),
            "outcome": pd.Categorical.from_codes(columns["outcome"], outcomes),
            "immune_until": or_missing("immune_until"),
        }
    )


def transmission(log: pd.DataFrame) -> xr.Dataset:
    """Measure a whole cycle of transmission, from walker to node to walker or the other way round.

    Returns:
        Over any `policy`: `reproduction_number`, the infections one cycle on from each initial
        one; `generation_time`, the mean steps of a cycle from walker to walker; and over `time`,
        `reproduction_number_by_time`, for the walkers infected then. A cycle that the run's end
        cuts off is not counted, so late values are too low.

    Example:
        >>> import networkx as nx, walkers as wk
        >>> disease = wk.Disease(walker_infection=wk.Fixed(1), node_infection=wk.Fixed(1))
        >>> log = wk.event_log(nx.complete_graph(9), disease, walkers=99, steps=9, initial_nodes=1)
        >>> float(wk.transmission(log)["generation_time"])
        2.0
    """
    if not isinstance(log, pd.DataFrame) or not set(_NEEDED) <= set(log):
        raise InputError(f"log must be a table from event_log, with {', '.join(_NEEDED)}")
    if "policy" in log and log["policy"].isna().any():
        raise InputError("a policy has no name: read the file with converters={'policy': str}")
    keys = [*{"policy"} & set(log), "replicate"]
    return measured([cycles_in(run) for _, run in log.groupby(keys, sort=False)])


def cycles_in(run: pd.DataFrame) -> pd.DataFrame:
    """Sums by time over one run's infections, which add up over runs."""
    if not np.array_equal(run["event"], np.arange(len(run))):
        raise InputError("each run in the log must be whole, and in the order of its events")
    parents, times = run["parent"].fillna(NONE).to_numpy(int), run["time"].to_numpy()
    infection = (run["outcome"] != "vaccinated").to_numpy()
    walker, initial = (
        infection & (run["host"] == "walker").to_numpy(),
        infection & (parents == NONE),
    )
    sources = np.where(parents == NONE, NONE, parents[parents])
    closed = sources != NONE
    caused = np.bincount(sources[closed], minlength=len(run))
    sums = {
        "initial": initial,
        "from_initial": caused * initial,
        "walkers": walker,
        "from_walkers": caused * walker,
        "cycles": closed & walker,
        "cycle_steps": (times - times[sources]) * (closed & walker),
    }
    policy = run["policy"].to_numpy() if "policy" in run else ""
    return pd.DataFrame({"policy": policy, "time": times, **sums}).groupby(["policy", "time"]).sum()


def measured(cycles: list[pd.DataFrame]) -> xr.Dataset:
    if not sum(map(len, cycles)):
        raise InputError("nobody was infected, so there is no transmission to measure")
    joined = pd.concat(cycles)
    sums = joined.groupby(["policy", "time"]).sum().to_xarray().fillna(0)
    sums = sums.sel(policy=joined.index.unique("policy").to_numpy(str))
    totals = sums.sum("time")

    def ratio(of: xr.Dataset, above: str, below: str) -> xr.DataArray:
        return of[above] / of[below].where(of[below] > 0)

    result = xr.Dataset(
        {
            "reproduction_number": ratio(totals, "from_initial", "initial"),
            "generation_time": ratio(totals, "cycle_steps", "cycles"),
            "reproduction_number_by_time": ratio(sums, "from_walkers", "walkers"),
        }
    )
    return result.isel(policy=0, drop=True) if result["policy"].values.tolist() == [""] else result

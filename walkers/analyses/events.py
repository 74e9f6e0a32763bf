"""`event_log`: who infected whom, as a table; and what that says about transmission."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from meanfield.core.arrays import Array
from meanfield.core.errors import InputError
from meanfield.disease import Disease
from walkers.analyses.arguments import from_arguments, or_a_scenario, takes_keys
from walkers.analyses.base import analysis_for
from walkers.analyses.run import Simulation
from walkers.analyses.source import Source, read_scenario, without_vary
from walkers.engine.exposure import exposure_levels
from walkers.engine.individuals import Individuals
from walkers.engine.log import COLUMNS, NONE, Outcome, log_of
from walkers.engine.model import setup_for
from walkers.engine.simulate import check_on_the_graph
from walkers.files.output import replacing
from walkers.graphs.convert import GraphLike
from walkers.results.csv_table import as_text_cells
from walkers.results.run_report import FROM_EVENTS
from walkers.results.variables import with_metadata
from walkers.runtime.threads import Progress, in_shares
from walkers.scenario.chosen_nodes import storable
from walkers.scenario.dates import dates_at
from walkers.scenario.keys import Table
from walkers.scenario.raw import RawScenario
from walkers.scenario.spellings import with_analysis
from walkers.scenario.walker import WalkerScenario

_NEEDED = "replicate", "event", "time", "host", "parent", "outcome"


def _log_of_a_scenario(
    scenario: Source, *, progress: Progress | None = None, **keys: object
) -> pd.DataFrame:
    checked = with_events(
        with_analysis(None, without_vary(read_scenario(scenario).with_keys(keys)))
    )
    tables = list(_event_tables(checked, progress))  # inside concat, notices would point at pandas
    log = pd.concat(tables, ignore_index=True)
    log.attrs["seed"] = checked.seed
    return log


@or_a_scenario(_log_of_a_scenario)
@takes_keys(Simulation)
def event_log(
    graph: GraphLike, disease: Disease, *, progress: Progress | None = None, **keys: object
) -> pd.DataFrame:
    """List every infection in the runs that `simulate` makes with these arguments and this seed.

    It takes the arguments of `simulate`, or those of `run`: a scenario, and changes to it.

    Returns:
        A row for each infection and each successful vaccination. The columns are the `replicate`,
        any `policy`, and the `event` number in that run; the `time`; the kind of `host`, "walker"
        or "node"; `who` was infected, and `where`; the infector, `infected_by`, and the event of
        its own infection, `parent`; the `onset` and `end` of the infectious period; the `outcome`;
        `immune_until`; the `home`; and any `age`, `exposure`, `site` and `date`. `attrs["seed"]`
        has the seed.

    Example:
        >>> import walkers as wk
        >>> disease = wk.Disease(walker_infection=wk.Fixed(8), node_infection=wk.Fixed(15))
        >>> log = wk.event_log(wk.barabasi_albert(50, 2), disease, walkers=20, steps=30)
        >>> log.loc[0, ["time", "host", "end", "outcome"]].tolist()
        [np.int64(0), 'node', np.int64(15), 'recovered']
    """
    return _log_of_a_scenario(
        from_arguments(Simulation, keys, graph, disease=disease), progress=progress
    )


def with_events(raw: RawScenario) -> WalkerScenario:
    if "vary" in raw.table or not isinstance(analysis := analysis_for(raw), Simulation):
        raise InputError("only a single simulation of walkers has events")
    analysis.scenario.require_individuals("an event log")
    return analysis.scenario


def write_events(scenario: WalkerScenario, path: Path) -> xr.Dataset:
    """Write the events to a CSV file, run by run, and return what the report shows of them."""
    cycles: list[pd.DataFrame] = []
    with replacing(path) as stream:
        for table in _event_tables(scenario, None):
            as_text_cells(table).to_csv(stream, index=False, header=not cycles)
            cycles.append(_cycles_in(table))
    return _measured(cycles)[list(FROM_EVENTS)] if any(map(len, cycles)) else xr.Dataset()


def _event_tables(scenario: WalkerScenario, progress: Progress | None) -> Iterator[pd.DataFrame]:
    check_on_the_graph(scenario)
    labels, policies = storable(scenario.graph.made.labels), scenario.named_policies
    in_steps = in_shares(progress, len(policies) * scenario.replicates * (scenario.steps + 1))
    for name, controls in policies.items():
        engine = Individuals.of(setup_for(scenario, controls), logging=True)
        for replicate in range(scenario.replicates):
            run = ({"policy": name} if scenario.policies else {}) | {"replicate": replicate}
            rows = log_of(engine, replicate, in_steps)
            yield _as_table(dict(zip(COLUMNS, rows.T, strict=True)), labels, run, scenario)


def _as_table(
    columns: dict[str, Array], labels: Array, run: Table, scenario: WalkerScenario
) -> pd.DataFrame:
    def or_missing(name: str) -> pd.arrays.IntegerArray:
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
            "home": labels[columns["home"]],
            **_classes_in(columns["class"], scenario),
            **({"site": columns["site"]} if scenario.has_sites else {}),
            **(
                {"date": dates_at(scenario.start_date, columns["time"])}
                if scenario.start_date
                else {}
            ),
        }
    )


def _classes_in(classes: Array, scenario: WalkerScenario) -> Table:
    """Return any columns `age` and `exposure`, which are missing in the rows of sites."""
    levels, columns = exposure_levels(scenario.exposure_cv).levels, Table()
    if scenario.ages:
        columns["age"] = pd.Categorical.from_codes(classes // levels.size, list(scenario.ages))
    if scenario.exposure_cv:
        columns["exposure"] = np.where(classes == NONE, np.nan, levels[classes % levels.size])
    return columns


def transmission(log: pd.DataFrame) -> xr.Dataset:
    """Measure the reproduction number and the generation time from an event log.

    One generation is a whole cycle of transmission: from walker to node to walker, from node to
    walker to node, or one direct infection.

    Returns:
        Over any `policy`: `reproduction_number`, the secondary infections per initial infection;
        `generation_time`, the mean number of steps from walker to walker; and over `time`,
        `reproduction_number_by_time`, the secondary infections per walker infected at that time.
        Cycles that are unfinished at the end of the run are not counted, so late values are too
        low.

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
    return _measured([_cycles_in(run) for _, run in log.groupby(keys, sort=False)])


def _cycles_in(run: pd.DataFrame) -> pd.DataFrame:
    """Return sums by time over one run's infections, which can be added up over runs."""
    if not np.array_equal(run["event"], np.arange(len(run))):
        raise InputError("each run in the log must be whole, and in the order of its events")
    parents, times = run["parent"].fillna(NONE).to_numpy(int), run["time"].to_numpy()
    infection = (run["outcome"] != "vaccinated").to_numpy()
    walker, initial = (
        infection & (run["host"] == "walker").to_numpy(),
        infection & (parents == NONE),
    )
    sources = np.where(parents == NONE, NONE, parents[parents])
    sources = np.where(walker & walker[parents], parents, sources)  # infected directly
    sources[walker[sources] != walker] = NONE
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


def _measured(cycles: list[pd.DataFrame]) -> xr.Dataset:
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
    result = with_metadata(result)
    return result.isel(policy=0, drop=True) if result["policy"].values.tolist() == [""] else result

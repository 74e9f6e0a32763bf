"""`run` and `sweep`: a scenario in pieces, which survive a crash and can spread over a cluster."""

import contextlib
import os
import tempfile
from collections.abc import Collection, Iterator, Mapping
from importlib.util import find_spec
from inspect import signature
from pathlib import Path
from typing import Any

import xarray as xr

from meanfield.core import checks
from meanfield.core.errors import InputError, notify
from meanfield.core.machine import thread_count
from walkers.execution.executor import collect
from walkers.execution.store import Store
from walkers.execution.task import in_words
from walkers.execution.workers import Threads, Workers
from walkers.files.bundle import Damaged
from walkers.files.lock import sole_writer
from walkers.files.output import as_path
from walkers.results.files import check_output
from walkers.results.no_spread import tell_if_nobody_was_infected
from walkers.runtime.threads import Progress, unheard
from walkers.scenario.grid import Grid
from walkers.scenario.raw import Recipe, read_recipe, with_keys
from walkers.study.pieces.finish import earlier_sweep, finish, is_result_of
from walkers.study.pieces.plan import Plan

_SECONDS_BETWEEN_CHECKPOINTS = 120
_FAILURES_NAMED = 10


def run(
    scenario: Any,
    *,
    file: str | os.PathLike[str] | None = None,
    scheduler: Any = None,
    checkpoint_every: float | None = None,
    progress: Progress | None = None,
    **keys: Any,
) -> xr.Dataset:
    """Run a scenario of any model, as `walkers run` does.

    Args:
        scenario: a TOML file, a ready name, a result or its file, or a dict of keys.
        keys: changes to it. A value can be the Python object, such as a graph or a `Disease`.
        file: the .nc or .csv to write. Finished work is then saved in the folder FILE.pieces,
            and the same call, made again, does only what is missing.
        scheduler: a Dask `Client`, or its scheduler's address. By default this machine's threads.
        checkpoint_every: seconds between the saved states of a long replicate; by default 120, and
            0 for none. Ctrl-C saves one too. It needs a `file`, and no `scheduler`.
        progress: called with each further share of the work, from any thread.

    Returns:
        What `simulate`, `sis` or `sir` would. A large result is read from `file` as it is used.

    Example:
        >>> import walkers as wk
        >>> result = wk.run("granger-fig9", replicates=50, record_every=100, keep="summary")
        >>> result["dead_walkers_quantile"].shape
        (5, 4)
    """
    recipe = with_keys(read_recipe(scenario), keys)
    grid, path = Grid(recipe.table.get("vary", {})), None if file is None else as_path("file", file)
    if "optimize" in recipe.table and recipe.graph_digests:
        notify("this is the result of a search, which only optimize makes again")
    seconds = _checked_interval(checkpoint_every, path, scheduler)
    with _store_for(path, recipe) as store:
        earlier = earlier_sweep(path) if grid.shape else None
        plan = _plan_for(recipe, grid, store, earlier)
        if earlier is not None and is_result_of(plan, earlier):
            notify(f"{path} holds this result already")
            store.clear(plan.replicates_of)
            return earlier
        if earlier is not None:
            earlier.close()
        _require_a_point(plan)
        told = _tell_of_failures(plan)
        report = progress or unheard
        store.take_up(plan.replicates_of)
        report(_share_done(plan, store))
        with _workers(recipe, scheduler, store, seconds, report) as workers:
            collect(plan, store, workers)
        _require_a_point(plan)
        result = finish(plan, store, path)
        _tell_of_failures(plan, told)
        tell_if_nobody_was_infected(result, plan.latest.make_graph)
        if not plan.failures:
            store.clear(plan.replicates_of)
        return result


def sweep(scenario: Any, vary: Mapping[str, Any] | None = None, **options: Any) -> xr.Dataset:
    """Run a scenario at each point of a grid. All points share its seed, and so their luck.

    Args:
        scenario, options: as for `run`. With `compare=True`, each point is a comparison.
        vary: for each dotted key, its values, or a range such as
            {"from": 10, "to": 1000, "count": 5, "log": True}. These add to the scenario's own.

    Returns:
        The variables of a run and each replicate's outcomes, such as `final_dead`, with a
        dimension for each key. Where a point failed they are nan, and `failure` says why.

    Example:
        >>> import walkers as wk
        >>> grid = wk.sweep("granger-fig9", {"walkers": [50, 500], "graph.k": [4, 6, 8]}, steps=30)
        >>> grid["peak_walkers"].dims
        ('walkers', 'graph.k', 'replicate')
    """
    how = {key: options.pop(key) for key in options.keys() & signature(run).parameters}
    recipe = with_keys(read_recipe(scenario), options)
    given = Grid({} if vary is None else vary).values
    vary = Grid(recipe.table.get("vary", {})).values | given
    if not vary:
        raise InputError("a sweep needs a key to vary, such as walkers=100,200,400")
    return run(recipe.with_key("vary", vary) if given else recipe, **how)


def _checked_interval(seconds: object, path: Path | None, scheduler: object) -> float:
    if seconds is None:
        return _SECONDS_BETWEEN_CHECKPOINTS
    if (checked := checks.not_negative("checkpoint_every", seconds)) and (scheduler or not path):
        cause = "a cluster's workers save no state" if scheduler else "there is no output file"
        raise InputError(f"checkpoint_every has no effect, since {cause}")
    return checked


@contextlib.contextmanager
def _store_for(path: Path | None, recipe: Recipe) -> Iterator[Store]:
    if path is None:
        condenses = recipe.table.get("keep") == "summary"
        with tempfile.TemporaryDirectory() if condenses else contextlib.nullcontext() as folder:
            yield Store(Path(folder) if folder else None)
        return
    check_output(path, recipe.files)
    with sole_writer(path):
        store = Store(path.with_name(f"{path.name}.pieces"))
        try:
            yield store
        except BaseException as error:
            with contextlib.suppress(InputError):
                store.save_held()
            if store.holds_files:
                notify(f"finished work is kept in {store.folder}: run the same again to go on")
            if isinstance(error, Damaged):
                raise InputError(f"{error} was damaged meanwhile") from None
            raise


def _plan_for(recipe: Recipe, grid: Grid, store: Store, earlier: xr.Dataset | None) -> Plan:
    """With no seed given, it has that of its own earlier work, or a new one."""
    if "seed" in recipe.table:
        return Plan(recipe, grid)
    seeds = {*store.drawn_seeds, *([] if earlier is None else [earlier.attrs.get("seed")])} - {None}
    for seed in map(checks.seed, [*seeds, None]):
        store.drawn_seed = seed
        plan = Plan(recipe._replace(table=recipe.table | {"seed": seed}), grid)
        if store.has_any_of(plan.replicates_of) or is_result_of(plan, earlier):
            break
    return plan


@contextlib.contextmanager
def _workers(
    recipe: Recipe,
    scheduler: object,
    store: Store,
    seconds: float,
    report: Progress,
) -> Iterator[Workers]:
    if scheduler is None:
        yield Threads(thread_count(recipe.table.get("threads")), store, seconds, report)
        return
    if not find_spec("distributed"):
        raise InputError(
            'a scheduler needs Dask: install the extra, as in pip install ".[cluster]"'
        )
    from walkers.execution.cluster import Cluster, connected

    with connected(scheduler) as client:
        yield Cluster(client, thread_count(recipe.table.get("threads", 1)), report)


def _share_done(plan: Plan, store: Store) -> float:
    shares = (
        1 - sum(map(len, store.missing(point, count))) / count
        for point, count in plan.points.values()
        if count
    )
    if done := sum(shares) / plan.grid.size:
        notify(f"going on from {store.folder}, where {done:.0%} is done")
    return done


def _require_a_point(plan: Plan) -> None:
    if plan.failures.keys() >= plan.replicates_of.keys():
        point, (name, _) = next(iter(plan.points.items()))
        if not point:
            raise plan.failures[name]
        where, cause = plan.grid.name_of(point), in_words(plan.failures[name])
        raise InputError(f"every point of the sweep fails; at {where}: {cause}")


def _tell_of_failures(plan: Plan, told: Collection[str] = ()) -> Collection[str]:
    new = plan.failures.keys() - told
    failed = [(point, name) for point, (name, _) in plan.points.items() if name in new]
    for point, name in failed[:_FAILURES_NAMED]:
        notify(f"the point {plan.grid.name_of(point)} failed: {in_words(plan.failures[name])}")
    if more := failed[_FAILURES_NAMED:]:
        notify(f"{len(more):,} more failed: the variable failure has each cause")
    return new

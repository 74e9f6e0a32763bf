"""`run` and `sweep`: any analysis of a scenario, on threads or Dask, and resumed after a crash.

A *study* is what one call runs: a single analysis, or a sweep of one.
"""

import contextlib
import os
import tempfile
from collections.abc import Callable, Iterator, Mapping
from importlib.util import find_spec
from inspect import signature
from pathlib import Path
from typing import Any

import xarray as xr

from meanfield.core import checks
from meanfield.core.errors import InputError, notify
from meanfield.core.machine import thread_count
from meanfield.core.provenance import ENGINE_VERSION, engine_version_of
from walkers.analyses.base import Analysis, analysis_for, analysis_type
from walkers.analyses.source import Source, read_scenario
from walkers.analyses.sweep import Sweep
from walkers.analyses.sweepable import Sweepable
from walkers.execution import assembly
from walkers.execution.executor import Executor
from walkers.execution.store import SavedWork, Store
from walkers.execution.workers import Threads
from walkers.files.bundle import Damaged
from walkers.files.lock import sole_writer
from walkers.files.output import as_path
from walkers.graphs.shapes import has_polygons
from walkers.results.export import check_places, is_an_export
from walkers.results.files import check_output, load_result, open_result, save_or_hand_back
from walkers.results.migrate import migrated
from walkers.results.sweeps import has_failures
from walkers.runtime.threads import Progress, ignore_progress
from walkers.scenario.base import Scenario
from walkers.scenario.grid import Grid
from walkers.scenario.keys import Keys, keys_of
from walkers.scenario.raw import RawScenario
from walkers.scenario.spellings import with_analysis

Study = Analysis[Scenario, Keys] | Sweep

_SECONDS_BETWEEN_CHECKPOINTS = 120


def run(
    scenario: Source,
    *,
    file: str | os.PathLike[str] | None = None,
    scheduler: object = None,
    checkpoint_every: float | None = None,
    progress: Progress | None = None,
    **keys: object,
) -> xr.Dataset:
    """Run a scenario of any model, as `walkers run` does.

    Args:
        scenario: a TOML file, a ready scenario's name, a result or its file, or a dict of keys.
        keys: changes to it. A value can be the Python object, such as a graph or a `Disease`.
        file: the .nc or .csv to write. Finished work is then saved in the folder FILE.pieces,
            and the same call, made again, does only what is missing. A .geojson or .gpkg takes
            only the typical values by node.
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
    raw = read_scenario(scenario).with_keys(keys)
    grid, path = Grid(raw.table.get("vary", {})), None if file is None else as_path("file", file)
    if raw.graph_digests and "optimize" in raw.table and "analysis" not in raw.table:
        notify("this is the result of a search, which only optimize makes again")
    seconds = _checked_interval(checkpoint_every, path, scheduler)
    with _store_for(path, raw) as store:
        earlier = _earlier_sweep(path) if path and grid.shape else None
        study = _study_for(raw, grid, store, earlier)
        if raw.graph_digests and "calibrate" in raw.table and isinstance(study, Sweep | Sweepable):
            notify(
                "this takes the scenario of a fit, but not its posterior: set each fitted key "
                "to the value that you want"
            )
        if path and is_an_export(path):
            _check_export(study, path)
        if raw.made_by:
            _tell_of_corrections(study, *raw.made_by)
        if path and earlier is not None and _is_finished(study, earlier, path):
            notify(f"{path} holds this result already")
            is_large = earlier.nbytes > assembly.MOST_BYTES_IN_MEMORY
            result = migrated(earlier, curves=False) if is_large else load_result(path)
        else:
            store.load_saved(study.fingerprints, study.find_fault)
            with _executor(raw, store, scheduler, seconds, progress or ignore_progress) as executor:
                found = study.run(executor)
            result = (
                save_or_hand_back(found, path)
                if isinstance(found, xr.Dataset)
                else found.finish(path)
            )
            study.check_result(result)
        if not has_failures(result):
            store.clear(study.fingerprints)
        return result


def sweep(scenario: Source, vary: Mapping[str, object] | None = None, **options: Any) -> xr.Dataset:
    """Run a scenario at each point of a grid, with common random numbers.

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
    raw = read_scenario(scenario).with_keys(options)
    given = Grid({} if vary is None else vary).values
    if not (vary := Grid(raw.table.get("vary", {})).values | given):
        raise InputError("a sweep needs a key to vary, such as walkers=100,200,400")
    return run(raw.with_key("vary", vary) if given else raw, **how)


def runner_of(kind: str) -> Callable[..., xr.Dataset]:
    """Return a function like `run` that does the analysis `kind` in place of the scenario's own.

    That function also takes the analysis's options as keywords.
    """

    def run_it(scenario: Source, **keys: Any) -> xr.Dataset:
        raw = with_analysis(kind, read_scenario(scenario))
        if raw.table.get(kind) is not True:  # or else they are keys of the scenario itself
            analysis = analysis_type(raw.table)
            options = keys_of(analysis.options_type).keys() - keys_of(analysis.scenario_type)
            keys = {f"{kind}.{name}" if name in options else name: keys[name] for name in keys}
        return run(raw, **keys)

    return run_it


def _checked_interval(seconds: object, path: Path | None, scheduler: object) -> float:
    """Return the seconds between checkpoints, and refuse a value that would have no effect."""
    if seconds is None:
        return _SECONDS_BETWEEN_CHECKPOINTS
    if (checked := checks.not_negative("checkpoint_every", seconds)) and (scheduler or not path):
        cause = "a cluster's workers save no state" if scheduler else "there is no output file"
        raise InputError(f"checkpoint_every has no effect, since {cause}")
    return checked


def _check_export(study: Study, path: Path) -> None:
    """Refuse, before any work, a study whose result could not be exported as a map."""
    if isinstance(study, Sweep):
        raise InputError(
            f"cannot write {path}: a sweep has many maps, so save it as .nc, and export one point "
            "with walkers map --select"
        )
    is_by_node = {
        "run": getattr(study.scenario, "by_node", False),
        "predict": getattr(study.options, "method", None) == "node",
        "attack_rates": True,
    }
    if not is_by_node.get(study.kind):
        raise InputError(
            f"cannot write {path}: there would be nothing to map, which takes a run of the "
            'walkers with by_node = true, or a prediction with method = "node"'
        )
    graph = study.scenario.graph.made
    check_places(path, graph.crs, has_polygons(graph.geometry))


@contextlib.contextmanager
def _store_for(path: Path | None, raw: RawScenario) -> Iterator[Store]:
    """Yield the store for finished work, holding the lock on any output file meanwhile.

    If the run fails, the work so far is saved, and a notice says how to resume.
    """
    if path is None:
        condenses = raw.table.get("keep") == "summary"
        with tempfile.TemporaryDirectory() if condenses else contextlib.nullcontext() as folder:
            yield Store(Path(folder) if folder else None)
        return
    check_output(path, raw.files)
    with sole_writer(path):
        store = Store(path.with_name(f"{path.name}.pieces"))
        try:
            yield store
        except BaseException as error:
            with contextlib.suppress(InputError):
                store.save_held()
            if store.holds_files:
                notify(f"finished work is kept in {store.folder}: run the same again to resume")
            if isinstance(error, Damaged):
                raise InputError(f"{error} was damaged meanwhile") from None
            raise


def _earlier_sweep(path: Path) -> xr.Dataset | None:
    """Return the result at `path`, lazily read, if it is a sweep with no failed point."""
    with contextlib.suppress(InputError), open_result(path) as result:
        return result if "fingerprint" in result.attrs else None
    return None


def _is_result_of(study: Study, earlier: xr.Dataset | None) -> bool:
    """Return whether the study is a sweep, and `earlier` is its whole result."""
    return isinstance(study, Sweep) and earlier is not None and study.produced(earlier)


def _is_finished(study: Study, earlier: xr.Dataset, path: Path) -> bool:
    """Return whether the file holds this very sweep, and no correction has affected it since."""
    if not (isinstance(study, Sweep) and study.produced(earlier)):
        return False
    if fault := study.find_fault_of_whole(earlier):
        notify(f"{path} is from before a correction, and is made again: {fault}")
    return not fault and engine_version_of(earlier.attrs) <= ENGINE_VERSION


def _tell_of_corrections(study: Study, kind: str, engine_version: int) -> None:
    """Say why the study will differ from the stored result whose scenario it runs again."""
    if kind == (study.analysis_kind if isinstance(study, Sweep) else study.kind):
        faults = (study.find_fault(each, SavedWork(engine_version)) for each in study.fingerprints)
        for fault in sorted(set(filter(None, faults))):
            notify(f"the stored result is from before a correction, so this one differs: {fault}")


def _study_for(raw: RawScenario, grid: Grid, store: Store, earlier: xr.Dataset | None) -> Study:
    """Return the sweep or the analysis that the scenario asks for.

    If no seed is given, it takes the seed of its own saved work or earlier result, or a new one.
    """

    def study_of(raw: RawScenario) -> Study:
        return Sweep(raw, grid) if grid.shape else analysis_for(raw)

    if raw.table.get("seed") is not None:
        return study_of(raw)
    seeds = {*store.drawn_seeds, *([] if earlier is None else [earlier.attrs.get("seed")])} - {None}
    for seed in map(checks.seed, [*seeds, None]):
        store.drawn_seed = seed
        study = study_of(raw.with_table(raw.table | {"seed": seed}))
        if store.files_of(study.fingerprints) or _is_result_of(study, earlier):
            break
    return study


@contextlib.contextmanager
def _executor(
    raw: RawScenario, store: Store, scheduler: object, seconds: float, progress: Progress
) -> Iterator[Executor]:
    if scheduler is None:
        threads = Threads(thread_count(raw.table.get("threads")), store, seconds, progress)
        with contextlib.closing(Executor(store, threads, progress)) as executor:
            yield executor
        return
    if not find_spec("distributed"):
        raise InputError(
            'a scheduler needs Dask: install the extra, as in pip install ".[cluster]"'
        )
    from walkers.execution.cluster import Cluster
    from walkers.execution.dask_client import DaskClient, connected

    with connected(scheduler) as client:
        cluster = Cluster(DaskClient(client), thread_count(raw.table.get("threads", 1)), progress)
        yield Executor(store, cluster, progress)

"""`cases`: a tidy table of new infections or deaths, by period, group or age, and policy."""

import contextlib
import json
import os
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from meanfield.core import checks
from meanfield.core.arrays import Array, Floats
from meanfield.core.errors import InputError, notify
from meanfield.core.provenance import FORMAT_VERSION
from walkers.files.output import as_path
from walkers.results.files import load_result, open_result
from walkers.results.kinds import analysis_of
from walkers.results.periods import Calendar, Times
from walkers.results.sweeps import as_a_run

_CUMULATIVE_SHARES = {"infections": "cumulative_infections", "deaths": "dead_walkers"}
"""For each count, the variable that has it so far, as a share of all walkers."""
_CURVE_DIMENSIONS = "replicate", "time", "group"
_USUAL_LEVEL = 0.9
_VALUES_IN_A_SLAB = 2**21


def cases(
    result: xr.Dataset | str | os.PathLike[str],
    every: str | int = "week",
    *,
    weeks: str | None = None,
    count: str = "infections",
    level: float | None = None,
    by_group: bool = True,
    by_age: bool | None = None,
) -> pd.DataFrame:
    """Count the walkers' new infections in each period, by group or age, policy and sweep point.

    Args:
        result: the result of a run, a sweep or a prediction, or its file.
        every: "day", "week", "month", or a number of steps.
        weeks: "iso", from Monday, which is the default; or "cdc", from Sunday.
        count: "infections" or "deaths".
        level: the share of outcomes between `low` and `high`. By default 0.9, which makes them
            the 5% and 95% quantiles.
        by_group: False counts all groups together. Their quantiles cannot be added up later.
        by_age: True counts by age, in place of the home groups. That is the default for a result
            that has ages and no groups, unless `by_group` is False.

    Returns:
        A row for each period, with its first `date`, the `days` that the run covers, whether it is
        `complete`, and the label of a `week`. Without `start_date`, the first `step` replaces the
        date. The `median`, `low` and `high` give the range of outcomes over the `replicates`. The
        `standard_error` is that of the `mean`. A prediction or a summary has only the mean.

    Example:
        >>> import walkers as wk
        >>> table = wk.cases(wk.run("granger-fig9", steps=17, replicates=5))
        >>> table[["step", "days", "complete"]]
           step  days  complete
        0     1     7      True
        1     8     7      True
        2    15     3     False
    """
    calendar = checked_options(every, weeks, count, level)
    checks.switch("by_group", by_group)
    with _opened(result) as opened:
        split = _split_of(opened := as_a_run(opened), by_group, by_age)
        so_far = _counts_so_far(opened, count, split)
        if "replicate" not in so_far.dims:
            _tell_of_the_mean(opened, level)
        keys = [str(name) for name in so_far.dims if name not in _CURVE_DIMENSIONS]
        tables = []
        for point in np.ndindex(*(so_far.sizes[key] for key in keys)):
            at = dict(zip(keys, point, strict=True))
            table = _table_of(so_far.isel(at), opened.isel(at), calendar, level or _USUAL_LEVEL)
            if table is not None:
                labels = {key: opened[key].to_numpy()[index] for key, index in at.items()}
                tables.append(table.assign(**labels)[list(dict.fromkeys([*keys, *table]))])
        if "failure" in opened:
            _tell_of_missing_points(opened["failure"] != "", so_far, split)
    if not tables:
        raise InputError("this result has no values to count")
    return pd.concat(tables, ignore_index=True).rename(columns={"group": split or "group"})


def _tell_of_missing_points(
    has_failed: xr.DataArray, so_far: xr.DataArray, split: str | None
) -> None:
    """Tell of the points of a sweep that failed, and of those that lack the groups or ages."""
    if failed := int(has_failed.sum()):
        notify(f"left out {failed:,} point(s) of the sweep that failed")
    if split:
        first = so_far.isel(replicate=0, time=0, missing_dims="ignore")
        is_empty = first.isnull().all([each for each in first.dims if each not in has_failed.dims])
        if lacking := int((is_empty & ~has_failed).sum()):
            notify(
                f"left out {lacking:,} point(s) of the sweep that have no {split}s: "
                "count all walkers together to see them"
            )


def checked_options(every: object, weeks: object, count: object, level: object) -> Calendar:
    checks.choice("count", count, _CUMULATIVE_SHARES)
    if level is not None:
        checks.number("level", level, "above 0 and at most 1", lambda share: 0 < share <= 1)
    return Calendar.of(every, weeks)


@contextlib.contextmanager
def _opened(result: object) -> Iterator[xr.Dataset]:
    if isinstance(result, xr.Dataset):
        yield result
        return
    if not isinstance(result, str | os.PathLike):
        raise InputError(f"cases needs a result or its file, not {type(result).__name__}")
    with open_result(path := as_path("result", result)) as stored:
        yield stored if stored.attrs["format_version"] == FORMAT_VERSION else load_result(path)


def _split_of(result: xr.Dataset, by_group: bool, by_age: bool | None) -> str | None:
    """Return the dimension to count by, "group" or "age", or None for all walkers together."""
    has_groups, has_ages = (
        any(f"{count}_by_{name}" in result for count in _CUMULATIVE_SHARES)
        for name in ("group", "age")
    )
    if by_age is None:
        by_age = by_group and has_ages and not has_groups
    elif checks.switch("by_age", by_age) and not has_ages:
        raise InputError("this result has no ages to count by: give its scenario ages")
    return "age" if by_age else "group" if by_group and has_groups else None


def _counts_so_far(result: xr.Dataset, count: str, split: str | None) -> xr.DataArray:
    """Return the cumulative curve to count from: shares of all walkers, or counts over `group`.

    If the `split` is by age, the ages stand in that dimension.
    """
    if (analysis := analysis_of(result)) not in ("run", "predict"):
        raise InputError(f"cases counts the walkers of a run or a prediction, not of {analysis!r}")
    of_groups = f"{count}_by_{split}"
    name = of_groups if of_groups in result else _CUMULATIVE_SHARES[count]
    if name not in result or result[name].sizes.get("time", 0) < 2:
        raise InputError(f"this result has no {name} at two times or more: run its scenario again")
    so_far = result[name]
    if name == f"{count}_by_age":
        so_far = so_far.drop_vars("group", errors="ignore").rename(age="group")
    for selected in {"replicate", "group"} & set(so_far.coords) - set(so_far.dims):
        if selected == "replicate" or name == of_groups:
            so_far = so_far.expand_dims(selected)
    return so_far


def _tell_of_the_mean(result: xr.Dataset, level: float | None) -> None:
    """Refuse a `level` for a result with no replicates, and say why a run has only its mean."""
    if analysis_of(result) == "predict":
        cause = "a prediction has only a mean"
    else:
        cause = "this result keeps no single replicates, so it gives only the mean"
        cause += '; for the median and the range, run it with keep = "replicates"'
    if level is not None:
        raise InputError(f"level has no effect: {cause}")
    if analysis_of(result) != "predict":
        notify(cause)


def _table_of(
    so_far: xr.DataArray, run: xr.Dataset, calendar: Calendar, level: float
) -> pd.DataFrame | None:
    """Return the table of one policy at one point of a sweep, or None if that has no values."""
    # Where the points of a sweep differ in their times or groups, the gaps hold nan.
    known = so_far.isel(replicate=0, missing_dims="ignore").notnull()
    if not known.any():
        return None
    has_groups = "group" in so_far.dims
    recorded = np.flatnonzero(known.any("group") if has_groups else known)
    times = so_far["time"].to_numpy()[recorded]
    periods, bounds = calendar.periods(times, _start_date(run))
    walkers = 1 if has_groups else _walkers(run)
    statistics = _statistics(so_far, recorded[np.searchsorted(times, bounds)], walkers, level)

    groups = np.flatnonzero(known.any("time")) if has_groups else np.zeros(1, int)
    table = periods.iloc[np.tile(np.arange(len(periods)), groups.size)].reset_index(drop=True)
    if has_groups:
        table.insert(
            0, "group", so_far["group"].to_numpy()[groups].astype(str).repeat(len(periods))
        )
    return table.assign(**{name: each[:, groups].T.ravel() for name, each in statistics.items()})


def _statistics(
    so_far: xr.DataArray, bounds: Times, walkers: int, level: float
) -> dict[str, Array]:
    """Return the statistics of each period's new counts, each of shape (periods, groups).

    `bounds` are the indices of the times between periods, and `walkers` turns the curve into
    counts. To bound memory, it reads slabs that have every replicate, but few periods and groups.
    """
    replicates, groups = (so_far.sizes.get(name, 1) for name in ("replicate", "group"))
    width = max(1, min(groups, _VALUES_IN_A_SLAB // (2 * replicates)))
    length = max(1, _VALUES_IN_A_SLAB // (replicates * width) - 1)
    columns: dict[str, Array] = {}
    for first in range(0, bounds.size - 1, length):
        # The first period can be time 0 alone, and a file gives each time only once.
        times, repeats = np.unique(bounds[first : first + length + 1], return_inverse=True)
        for group in range(0, groups, width):
            some = slice(group, group + width)
            slab = so_far.isel(time=times, group=some, missing_dims="ignore").compute()
            slab = slab.expand_dims([name for name in _CURVE_DIMENSIONS if name not in slab.dims])
            totals = slab.transpose(*_CURVE_DIMENSIONS).to_numpy()[:, repeats] * float(walkers)
            if "replicate" in so_far.dims:
                found = _over_replicates(np.diff(np.rint(totals), axis=1), level)
            else:
                found = {"mean": np.diff(totals[0], axis=0).clip(min=0)}
            for name, values in found.items():
                if name not in columns:
                    columns[name] = np.empty((bounds.size - 1, groups), values.dtype)
                columns[name][first : first + length, some] = values
    return columns


def _over_replicates(counts: Floats, level: float) -> dict[str, Array]:
    # A sweep can vary the number of replicates.
    counts = counts[~np.isnan(counts).all(axis=(1, 2))] if np.isfinite(counts).any() else counts
    replicates, shape = len(counts), counts.shape[1:]
    median, low, high = np.quantile(counts, [0.5, (1 - level) / 2, (1 + level) / 2], axis=0)
    spread = counts.std(axis=0, ddof=1) if replicates > 1 else np.full(shape, np.nan)
    return {
        "median": median,
        "low": low.round(9),  # 0.05 is not exact in binary
        "high": high.round(9),
        "level": np.full(shape, float(level)),
        "mean": counts.mean(axis=0),
        "standard_error": spread / np.sqrt(replicates),
        "replicates": np.full(shape, replicates),
    }


def _key_of(run: xr.Dataset, key: str) -> Any:
    """Return a key's value at this point of a sweep, or else its value in the scenario."""
    if key in run.coords:
        return run[key].to_numpy()[()]
    return json.loads(run.attrs.get("scenario", "{}")).get(key)


def _walkers(run: xr.Dataset) -> int:
    if not (walkers := _key_of(run, "walkers")):
        raise InputError("this result has lost its scenario, which holds the number of walkers")
    return int(walkers)


def _start_date(run: xr.Dataset) -> pd.Timestamp | None:
    if "date" in run.coords and run["date"].dims == ("time",):
        first = pd.Timestamp(run["date"].to_numpy()[0])
        return first - pd.Timedelta(days=int(run["time"][0]))
    start = _key_of(run, "start_date")
    return None if start is None else pd.Timestamp(str(start))

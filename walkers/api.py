"""The public functions that take a graph and a disease, or else whatever `run` takes."""

import functools
import os
from collections.abc import Callable, Mapping
from inspect import signature
from typing import Any, TypeVar

import pandas as pd
import xarray as xr
from scipy import sparse

from meanfield.core.errors import InputError, notify
from walkers.analyses.compare import analysis as comparison
from walkers.animation import video as filming
from walkers.engine import events
from walkers.prediction import predict as prediction
from walkers.scenario.raw import read_recipe, with_keys
from walkers.study.run import run
from walkers.study.scenario import scenario_from

Result = TypeVar("Result")


def _or_a_scenario(
    on_a_graph: Callable[..., Result], on_a_scenario: Callable[..., Result]
) -> Callable[..., Result]:
    @functools.wraps(on_a_graph)
    def either(*given: Any, **keys: Any) -> Result:
        is_scenario = len(given) == 1 and _is_scenario(given[0]) if given else "scenario" in keys
        return (on_a_scenario if is_scenario else on_a_graph)(*given, **keys)

    return either


def _is_scenario(value: object) -> bool:
    return isinstance(value, str | os.PathLike | Mapping | xr.Dataset) and not sparse.issparse(
        value
    )


def _arguments(scenario: Any, keys: dict[str, Any]) -> dict[str, Any]:
    recipe = with_keys(read_recipe(scenario), keys)
    if "vary" in recipe.table:
        notify("this makes no sweep, so vary has no effect")
    arguments = (checked := scenario_from(recipe.table)).arguments()
    recipe.check_graph(arguments["graph"])
    return arguments | {"model": checked.model}


def _event_log(scenario: Any, *, progress: Any = None, **keys: Any) -> pd.DataFrame:
    arguments = _arguments(scenario, keys)
    if arguments.pop("model") != "walkers":
        raise InputError("only a simulation of walkers has events")
    return events.event_log(**arguments, progress=progress)


def _video(scenario: Any, **keys: Any) -> xr.Dataset:
    own = signature(filming.video).parameters.keys() - {"graph", "disease", "model", "threads"}
    options = {key: keys.pop(key) for key in own & keys.keys()}
    return filming.video(**_arguments(scenario, keys), **options)


predict = _or_a_scenario(prediction.predict, functools.partial(run, predict=True, compare=None))
compare = _or_a_scenario(comparison.compare, functools.partial(run, compare=True, predict=None))
event_log = _or_a_scenario(events.event_log, _event_log)
video = _or_a_scenario(filming.video, _video)

"""What a fit records of its inputs, and the check that they are still the same when it is run on.

The attribute `fit_inputs` is JSON. Its `values` has a digest of each thing that the model took from
a graph or its node table, so a change elsewhere in those files does not count. `contents` has a
digest of each file, which only serves to name the one that changed. `season` has the season's file.
"""

import contextlib
import hashlib
import json
import os
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
import xarray as xr

from meanfield.clocks.scipy_clock import ScipyClock
from meanfield.core.errors import InputError, located, notify
from walkers.analyses.calibrate.model import CaseModel
from walkers.analyses.template import ScenarioTemplate
from walkers.files.geo import sidecars_of
from walkers.graphs.csr import Graph
from walkers.graphs.subgraphs import on_the_nodes_of
from walkers.results.locations import with_files_found
from walkers.scenario.dates import as_date, day_after
from walkers.scenario.fingerprint import digest_of
from walkers.scenario.groups import grouping_on
from walkers.scenario.keys import Table
from walkers.scenario.node_values import values_by_node
from walkers.scenario.objects import ENCODING_KEY, Objects
from walkers.scenario.season import ByDate, as_season
from walkers.scenario.table import files_in

_BY_NODE = "placement", "sites", "p_walker", "p_node", "p_direct"
_PLACEMENT_RULES = ("placement", "uniform"), ("placement", "stationary")
"""The pairs of key and text in which the text names a rule, and not a node attribute."""


def record_inputs(fit: xr.Dataset, model: CaseModel, given: Table) -> None:
    """Add to a fit what it needs to be run on. `given` has the scenario's keys as they came."""
    scenario, graphs = model.template.scenario, policy_graphs(model.template)
    files = _files_of([scenario.graph.made, *graphs.values()])
    inputs: Table = {"values": _value_digests(model), "contents": sorted(map(_file_digest, files))}
    if files_in(given.get("season")):
        inputs["season"] = given["season"]
    fit.attrs["fit_inputs"] = json.dumps(inputs, default=str)

    clocks = {f"disease.{name}": each for name, each in vars(scenario.disease).items()}
    clocks |= {f"ages.{name}.death": each.death for name, each in (scenario.ages or {}).items()}
    clocks["calibrate.delay"] = model.delay
    objects = Objects({name: each for name, each in clocks.items() if isinstance(each, ScipyClock)})
    objects |= graphs
    if isinstance(given["graph"], Graph):
        objects["graph"] = given["graph"]
    fit["replicate"].encoding[ENCODING_KEY] = objects


def inputs_of(fit: xr.Dataset) -> Table:
    """Return what a fit recorded of its inputs. One from an earlier release recorded nothing."""
    return json.loads(fit.attrs.get("fit_inputs", "{}"))


def with_its_season_file(table: Table, fit: xr.Dataset) -> Table:
    """Return a fit's scenario with the season read again, as its file may have later dates by now.

    If the file is gone, the factors that the fit stores are used.
    """
    season = with_files_found(inputs_of(fit).get("season", {}), fit)
    is_there = season and os.access(season["file"], os.R_OK)
    return table | {"season": season} if is_there else table


def check_season(fit: xr.Dataset, given: object) -> None:
    """Refuse a season that differs from the fit's on a fitted day, and tell if it does later."""
    keys = json.loads(fit.attrs["scenario"])
    fitted, season = (
        None if each is None else as_season("season", each) for each in (keys.get("season"), given)
    )
    if season == fitted:
        return
    if not (isinstance(fitted, ByDate) and isinstance(season, ByDate)):
        raise InputError("season can replace a fit's own only if both have factors by date")
    start = as_date("start_date", keys["start_date"])
    end = (fit["date"] + fit["days"].astype("m8[D]")).max().to_numpy().astype("M8[D]").item()
    steps = (end - start).days - 1  # a run uses the factors of all its days but the last
    in_common = (min(max(fitted.factors), max(season.factors)) - start).days + 1
    times = np.arange(max(steps, in_common))
    with located(", ".join(map(str, files_in(given))) or "season"):
        same = np.isclose(season.at(times, start), fitted.at(times, start), rtol=1e-12, atol=0)
        day = day_after(start, int(same.argmin()))
        if not same[:steps].all():
            raise InputError(
                f"the factor for {day} has changed since the fit: restore it, or fit again"
            )
    if not same.all():
        notify(f"the season differs from the fit's from {day} on, which is after the fitted days")


def check_graphs(fit: xr.Dataset, graph: Graph, make_model: Callable[[], CaseModel]) -> None:
    """Refuse edges, values by node, groups and graphs of policies that are not those of the fit."""
    if graph.digest != fit.attrs["graph_digest"]:
        how = "the edges, their weights or the order of its nodes differ"
        raise changed_input_error(fit, [graph], how)
    try:
        digests = _value_digests(model := make_model())
    except InputError as error:  # such as a column or a group that is gone
        if not _changed_files(fit, [graph]):
            raise
        raise changed_input_error(fit, [graph], str(error)) from None
    recorded, graphs = inputs_of(fit).get("values", {}), policy_graphs(model.template)
    for name, digest in digests.items():
        if recorded.get(name, digest) != digest:
            raise changed_input_error(
                fit, [graphs.get(name, graph)], f"it now gives other values for {name}"
            )


def changed_input_error(
    fit: xr.Dataset, graphs: Iterable[Graph], how: str, otherwise: str = "the graph"
) -> InputError:
    """Return the error for a change in one of these graphs, with the files that can be at fault.

    If there is no such file, the error blames what `otherwise` names.
    """
    what = " or ".join(map(str, _changed_files(fit, graphs))) or otherwise
    return InputError(
        f"{what} has changed since the fit ({how}), so the draws no longer give the outbreaks "
        "that were fitted: restore it, or fit again"
    )


def policy_graphs(template: ScenarioTemplate) -> dict[str, Graph]:
    """Return the graphs of all confinements that have one, by their dotted keys."""
    return {
        f"policies.{policy}.{number}.graph": graph
        for policy, controls in template.policies.items()
        for number, each in enumerate(controls)
        if (graph := (each if isinstance(each, dict) else vars(each)).get("graph")) is not None
    }


def _value_digests(model: CaseModel) -> dict[str, str]:
    """Return, by key, a digest of each thing that the model takes from a graph or its nodes."""
    scenario = model.template.scenario
    graph, digests = scenario.graph.made, {}
    for name in _BY_NODE:
        if (
            isinstance(given := getattr(scenario, name), str)
            and (name, given) not in _PLACEMENT_RULES
        ):
            digests[name] = digest_of(values_by_node(graph, name, given).tolist())
    for name, age in (scenario.ages or {}).items():
        if isinstance(age.share, str):
            shares = values_by_node(graph, f"ages.{name}.share", age.share)
            digests[f"ages.{name}.share"] = digest_of(shares.tolist())
    if scenario.groups:
        # Only the groups that the data name have an effect.
        grouping = grouping_on(graph, scenario.groups)
        places = np.full(grouping.labels.size + len(model.ages), -1)
        places[model.groups] = np.arange(len(model.groups))
        digests["groups"] = digest_of(places[grouping.of_node].tolist())
    for name, each in policy_graphs(model.template).items():
        digests[name] = ""
        with contextlib.suppress(InputError):  # other nodes are refused only if the policy is tried
            digests[name] = on_the_nodes_of(graph, each).digest
    return digests


def _changed_files(fit: xr.Dataset, graphs: Iterable[Graph]) -> list[Path]:
    """Return the files of these graphs that are not known to be as they were."""
    before = inputs_of(fit).get("contents", [])
    return [each for each in _files_of(graphs) if _file_digest(each) not in before]


def _files_of(graphs: Iterable[Graph]) -> list[Path]:
    """Return the existing files from which these graphs were read, with their sidecars."""
    named = files_in([dict(each.origin) for each in graphs])
    return [file for each in named for file in (each, *sidecars_of(each)) if file.is_file()]


def _file_digest(file: Path) -> str:
    """Return a digest of the file's contents, or "" if it cannot be read."""
    with contextlib.suppress(OSError), file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()[:32]
    return ""

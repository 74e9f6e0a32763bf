"""`optimize`: the best controls for SIS or SIR, and the trade-off between their cost and harm."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from meanfield.core import checks
from meanfield.core.errors import InputError, notify
from meanfield.core.machine import thread_count
from walkers.compiled.lanes import WIDTHS
from walkers.contact.case import Study
from walkers.contact.goal import Choice, Goal, Space
from walkers.contact.models import scenario_of
from walkers.contact.names import COSTS, MODELS
from walkers.contact.schedule import run_study
from walkers.contact.search import Costs, Search
from walkers.contact.settings import Settings
from walkers.graphs.convert import as_graph
from walkers.results.provenance import provenance_on
from walkers.runtime.context import Portion
from walkers.runtime.threads import Progress, in_shares
from walkers.scenario.controls import KINDS, Control

_FIGURES = "infection_load", *COSTS


def optimize(
    graph: Any,
    *,
    model: str,
    confinement: dict[str, Any] | None = None,
    vaccination: dict[str, Any] | None = None,
    prices: dict[str, float] | None = None,
    budget: float | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    **arguments: Any,
) -> xr.Dataset:
    """Search the policies of at most one confinement and one vaccination.

    Args:
        model: "sis" or "sir".
        confinement: arguments of `Confinement`. Start, duration and depth can each be a range
            [low, high]; one that is left out ranges over all that it can be.
        vaccination: arguments of `Vaccination`, of which the start can be a range. With neither
            control given, a confinement is searched.
        prices: of a unit of "health", "social" and "vaccine" cost, each 1 by default, and of the
            infection "load", 0 by default. Health and load are the harm; the others, the controls.
        budget: find the least harm for controls that cost at most this. By default, find the
            least sum of both.
        progress: a search does not know its whole, so here each policy tried counts as 1.
        graph, threads, arguments: as for `sir`. Costs are means over any replicates.

    Returns:
        The Pareto front over `policy`, from the cheapest up: the choices, such as
        `confinement_start`, the costs, and `control_cost`, `harm` and `total_cost` at the prices.
        `best` is the number of the best policy, and `policy_of` gives its controls.

    Example:
        >>> import walkers as wk
        >>> options = {"beta": 1.5, "delta": 0.5, "steps": 40, "dt": 0.25, "seed": 1}
        >>> front = wk.optimize(wk.erdos_renyi(100, 0.1, seed=1), model="sir", budget=9, **options)
        >>> [control.kind for control in wk.policy_of(front)]
        ['confinement']
    """
    model, threads = checks.choice("model", model, MODELS), thread_count(threads)
    goal = Goal(confinement=confinement, vaccination=vaccination, prices=prices, budget=budget)
    for name in arguments.keys() & {"policies", "production", "by_node"}:
        raise InputError(f"optimize takes no {name}: run its best policy with {model} for that")
    checks.keywords(Settings, arguments)
    study = Study(model, as_graph(graph), Settings(**arguments))
    study.tell_of_surprises()
    space = Space(goal, study.graph, study.settings.steps)
    replicates = study.settings.all_replicates
    steps = len(replicates) * (study.settings.steps + 1)
    portion = Portion(replicates, threads, in_shares(progress, steps))
    figures: dict[Choice, dict[str, float]] = {}

    def trial_of(choices: Mapping[str, Choice]) -> Study:
        """Making it checks the policies against the graph."""
        policies = {name: space.controls(choice) for name, choice in choices.items()}
        return Study(model, study.graph, replace(study.settings, policies=policies))

    def evaluate(choices: list[Choice]) -> list[Costs]:
        # Filling the widest lanes costs less than compiling the kernels for narrower ones.
        filled = choices + choices[:1] * (WIDTHS[-1] - len(choices))
        trial = trial_of({str(number): choice for number, choice in enumerate(filled)})
        values = run_study(trial, portion).values
        for number, choice in enumerate(choices):
            figures[choice] = {name: float(values[name][number].mean()) for name in _FIGURES}
        return [_priced(figures[choice], goal.prices) for choice in choices]

    for ends in zip(*((axis.low, axis.high) for axis in space.axes), strict=True):
        trial_of({"searched": ends})  # refuses a bad range before any work
    search = Search(space, goal.budget, evaluate)
    search.run()
    if not any(map(space.controls, search.front())):
        notify("no policy within these ranges does less harm than no action")

    result = _to_dataset(search, space, figures)
    searched = {kind: {**keys, **_origin_of(keys)} for kind, keys in space.keys.items()}
    given = {key: value for key, value in vars(goal).items() if value is not None} | searched
    result.attrs = provenance_on(study.graph, scenario_of(study) | {"optimize": given})
    result.attrs["policies_tried"] = len(search.tried)
    return result


def policy_of(result: xr.Dataset, policy: int | None = None, *, graph: Any = None) -> list[Control]:
    """The controls of one `policy` in the result of `optimize`; by default of the best.

    If the search had a confined `graph` of your own, give it again: a result cannot hold it.

    Example:
        >>> import walkers as wk
        >>> options = {"beta": 1.5, "delta": 0.5, "steps": 40, "dt": 0.25, "seed": 1}
        >>> front = wk.optimize(wk.erdos_renyi(100, 0.1, seed=1), model="sir", **options)
        >>> wk.policy_of(front, 0)  # the cheapest
        []
    """
    if not isinstance(result, xr.Dataset) or "best" not in result:
        raise InputError("result must be a result of optimize")
    policy = int(result["best"].max()) if policy is None else checks.whole("policy", policy)
    controls = []
    for keys in described_policy(result, policy):
        if "graph" in keys and graph is None:
            raise InputError("the search had a confined graph: give it again, as graph")
        controls.append(
            KINDS[keys.pop("kind")](**keys | ({"graph": graph} if "graph" in keys else {}))
        )
    return controls


def described_policy(front: xr.Dataset, number: int) -> list[dict[str, Any]]:
    """The controls as a scenario writes them."""
    if number not in np.atleast_1d(front["policy"]):
        raise InputError(f"this front has no policy {number}")
    point = front.sel(policy=number) if "policy" in front.dims else front
    searched = json.loads(front.attrs["scenario"])["optimize"]
    controls = []
    for kind in KINDS:
        if kind in searched and point[f"{kind}_start"].notnull():
            chosen = {
                key: point[name].item()
                for key in searched[kind]
                if (name := f"{kind}_{key}") in point
            }
            whole = {key: int(value) for key, value in chosen.items() if value.is_integer()}
            controls.append({"kind": kind} | searched[kind] | chosen | whole)
    return controls


def _origin_of(keys: dict[str, Any]) -> dict[str, Any]:
    return {"graph": dict(as_graph(keys["graph"]).origin)} if "graph" in keys else {}


def _priced(figures: dict[str, float], prices: dict[str, float]) -> Costs:
    harm = prices["health"] * figures["health_cost"] + prices["load"] * figures["infection_load"]
    social, vaccine = (prices[name] * figures[f"{name}_cost"] for name in ("social", "vaccine"))
    return Costs(social, vaccine, harm)


def _to_dataset(
    search: Search, space: Space, figures: dict[Choice, dict[str, float]]
) -> xr.Dataset:
    front = search.front()
    costs = [search.tried[choice] for choice in front]
    columns = {
        "control_cost": [each.control for each in costs],
        "harm": [each.harm for each in costs],
        "total_cost": [each.control + each.harm for each in costs],
        **{name: [figures[choice][name] for choice in front] for name in _FIGURES},
        **{axis.name: [choice[place] for choice in front] for place, axis in enumerate(space.axes)},
    }
    variables = {name: ("policy", np.array(values, float)) for name, values in columns.items()}
    result = xr.Dataset(variables, {"policy": np.arange(len(front))})
    return result.assign(best=front.index(search.best()))

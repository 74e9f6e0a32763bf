"""Scenarios that differ only in the keys with a prior: making them, and running many at once.

A *parameter* is a key that has a prior. It is named by its dotted key, such as
"disease.walker_infection.mean". A *draw* is a value for each parameter.
"""

import contextlib
import datetime
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import xarray as xr

from meanfield.core.arrays import Floats
from meanfield.core.errors import InputError, collecting_remarks, located, unknown
from walkers.engine.interface import Engine
from walkers.engine.model import setup_for
from walkers.engine.sharing import walk_key
from walkers.engine.simulate import check_on_the_graph, engine_for, simulate_together
from walkers.runtime.context import Context
from walkers.runtime.threads import in_shares
from walkers.scenario.controls import Control, Vaccination
from walkers.scenario.dates import date_in, day_after
from walkers.scenario.graph_source import Graphs
from walkers.scenario.keys import Table, keys_of
from walkers.scenario.policies import policies_from, with_its_graph
from walkers.scenario.priors import Prior, Priors, Uniform
from walkers.scenario.raw import RawScenario
from walkers.scenario.season import ByDate, Wave
from walkers.scenario.table import as_plain_tables, with_key
from walkers.scenario.walker import WalkerScenario

Values = Mapping[str, object]
"""The parameter values of one draw, by dotted key."""
Validator = Callable[[Values], object]
"""A function that raises `InputError` if the scenario refuses the values."""
Controls = list[Table | Control]
"""The interventions of one policy as they were given, with dates not yet turned into steps."""

_OTHER_PARAMETERS = "reporting", "dispersion", "background", "delay"
_WHOLE = "walkers", "sites", "initial_nodes", "initial_walkers", "drift.every"
_NOT_PARAMETERS = {"model", "engine", "steps", "seed", "threads"}
_NOT_PARAMETERS |= {"replicates", "record_every", "keep"}


@dataclass(frozen=True)
class ScenarioTemplate:
    """A scenario and the one policy that it follows, into which parameter values can be put."""

    scenario: WalkerScenario
    policies: dict[str, Controls]
    policy: str
    """The name of the policy, among `policies`, that is followed."""

    @classmethod
    def of(cls, scenario: WalkerScenario, raw: RawScenario, policy: str | None) -> Self:
        """Return a template with the policies of `raw`, following `policy` or else the first."""
        given = raw.table.get("policies")
        given = {"none": []} if given is None else given
        # This checks the policies apart from their dates, which depend on each draw's start.
        earliest = scenario.start_date and datetime.date.min
        for name, checked in policies_from(given, raw.graphs, scenario.seed, earliest).items():
            for campaign in (each for each in checked if isinstance(each, Vaccination)):
                with located(f"policy {name!r}"):
                    campaign.check_ages(scenario.ages or ())
        policies = {
            name: [
                with_its_graph(each, raw.graphs, scenario.seed) if isinstance(each, dict) else each
                for each in controls
            ]
            for name, controls in given.items()
        }
        if policy is not None and policy not in policies:
            raise unknown("policy", policy, policies)
        return cls(scenario, policies, next(iter(policies)) if policy is None else policy)

    @property
    def follows_the_calendar(self) -> bool:
        """Whether another `start_date` changes a run, and does not merely shift it in time."""
        season, controls = self.scenario.season, as_plain_tables(self.policies[self.policy])
        dates = [each["start"] for each in controls] + [isinstance(season, Wave) and season.peak]
        return isinstance(season, ByDate) or any(map(date_in, dates))

    def with_parameters(self, values: Values, steps: int, padded_to: int = 0) -> WalkerScenario:
        """Return the checked scenario with these parameter values, for a run of `steps` steps.

        `padded_to` lengthens the run, so that it can share a walk with longer ones. Interventions
        that start after `steps` are left out even then.
        """
        base, keys = self.scenario, keys_of(WalkerScenario)
        table: Table = {"policies": self.policies}
        for dotted, value in values.items():
            table.setdefault(name := dotted.partition(".")[0], _editable_value(base, name))
            table = with_key(table, dotted, value)
        controls = table.pop("policies")[self.policy]
        if "graph" in table:
            table["graph"] = Graphs().source("graph", table["graph"], base.seed)
        changes = {name: keys[name].checked(name, value) for name, value in table.items()}
        scenario = base.replace(**changes, steps=steps)
        if controls:
            timed = policies_from({self.policy: controls}, Graphs(), base.seed, scenario.start_date)
            begun = [each for each in timed[self.policy] if each.first_step < steps]
            scenario = scenario.replace(policies={self.policy: begun})
        scenario.check()
        if "graph" in table:
            _ = scenario.graph.made  # a generator checks its arguments only when it runs
        return _padded(scenario, padded_to) if padded_to > steps else scenario

    def checked_priors(self, priors: Priors, validate: Validator) -> Priors:
        """Check each prior with `validate`, and return them with whole-number keys marked."""
        checked = {}
        for name, prior in priors.items():
            with located(f"the prior of {name}"):
                if name in _NOT_PARAMETERS:
                    raise InputError("this key is no parameter of the model")
                if name.startswith("policies.") and not name.startswith(f"policies.{self.policy}."):
                    raise InputError(f"only the policy {self.policy!r} is followed")
                checked[name] = _checked_prior(prior, name, validate)
        return checked

    def shares_walks(self, priors: Priors) -> bool:
        """Return whether scenarios that differ in these parameters can run on one shared walk."""
        scenarios = []
        for share in 0.5, 0.5, 0.4, 0.6, 0.1, 0.9:
            with contextlib.suppress(InputError):
                values = {
                    k: each.as_given(float(each.quantile(share))) for k, each in priors.items()
                }
                scenarios.append(self.with_parameters(values, 1))
        return len(set(map(walk_key, scenarios))) == 1


def with_typical_values(raw: RawScenario, priors: Priors) -> RawScenario:
    """Return the scenario with the prior's median for each parameter that has no value."""
    table = raw.table
    for dotted, prior in priors.items():
        if (name := dotted.partition(".")[0]) not in (known := keys_of(WalkerScenario)):
            raise unknown("key for a prior", name, [*known, *_OTHER_PARAMETERS])
        if name not in ("policies", "graph") and _lacks(table, dotted):
            median = float(prior.quantile(0.5))
            is_whole = name in _WHOLE or dotted in _WHOLE
            table = with_key(table, dotted, round(median) if is_whole else prior.as_given(median))
    return raw.with_table(table)


def simulate_each(
    scenarios: Sequence[WalkerScenario], replicates: Sequence[int], context: Context
) -> Iterator[tuple[list[int], xr.Dataset]]:
    """Simulate each scenario in the replicate at the same index, on shared walks where possible.

    Yield the indices of each batch that ran together, and its result. The very same scenario object
    can be repeated, if its replicates are consecutive.
    """
    repeats = Counter(map(id, scenarios))
    together: dict[Hashable, list[int]] = {}
    for number, (scenario, replicate) in enumerate(zip(scenarios, replicates, strict=True)):
        key = id(scenario) if repeats[id(scenario)] > 1 else (replicate, walk_key(scenario))
        together.setdefault(key, []).append(number)
    for numbers in together.values():
        first, last = replicates[numbers[0]], replicates[numbers[-1]]
        progress = in_shares(context.progress, len(scenarios) / len(numbers))
        with collecting_remarks():  # the user has had them once, for a typical scenario
            own = Context(range(first, last + 1), context.threads, progress)
            result = simulate_together(
                [scenarios[n] for n in numbers if replicates[n] == first], own
            )
        yield numbers, result


def engine_of(scenario: WalkerScenario) -> Engine[Any]:
    """Check a scenario with one policy on its graph, and return its engine."""
    with collecting_remarks():  # the user has had them once, for a typical scenario
        check_on_the_graph(scenario)
        return engine_for(setup_for(scenario, scenario.followed_controls))


def values_by_run(result: xr.Dataset, name: str) -> Floats:
    """Return a variable of a result of `simulate_each`, with a first axis for the batch's runs."""
    variable = result.variables[name]
    return variable.to_numpy().reshape(-1, *variable.shape[variable.dims.index("replicate") + 1 :])


def _editable_value(scenario: WalkerScenario, name: str) -> object:
    """Return the scenario's value of a top-level key, in a form where dotted keys can be set."""
    if name == "disease":  # clocks stay objects, so only the one that changes is made anew
        return {key: clock for key, clock in vars(scenario.disease).items() if clock}
    if name == "graph" and "kind" not in scenario.graph.describe():
        raise InputError("only the arguments of a graph's generator can have a prior")
    value = getattr(scenario, name, None)
    return {} if value is None else value.describe() if hasattr(value, "describe") else value


def _padded(scenario: WalkerScenario, steps: int) -> WalkerScenario:
    """Lengthen a run to `steps`. A season that ends too soon for that keeps its last factor."""
    if isinstance(season := scenario.season, ByDate) and scenario.start_date:
        end, last = day_after(scenario.start_date, steps), max(season.factors)
        season = ByDate(season.factors | {max(end, last): season.factors[last]})
    return scenario.replace(steps=steps, season=season)


def _lacks(table: Table, dotted: str) -> bool:
    """Return whether the table gives no value for this dotted key."""
    for name in dotted.split("."):
        if not isinstance(table, dict):
            return False
        if table.get(name) is None:
            return True
        table = table[name]
    return False


def _checked_prior(prior: Prior, name: str, validate: Validator) -> Prior:
    """Return the prior, marked if its key takes only whole numbers.

    Refuse it if the scenario refuses an end of a uniform prior, or the median of any other.
    """

    def takes(value: float) -> bool:
        with contextlib.suppress(InputError):
            validate({name: value})
            return True
        return False

    median = float(prior.quantile(0.5))
    near = round(median)
    if not prior.is_date and takes(near) and not (takes(near - 0.001) or takes(near + 0.001)):
        if isinstance(prior, Uniform) and (prior.low % 1 or prior.high % 1):
            raise InputError("this key takes whole numbers, so from and to must be whole")
        prior = replace(prior, is_whole=True)
    for value in (prior.low, prior.high) if isinstance(prior, Uniform) else (median,):
        validate({name: prior.as_given(value)})
    return prior

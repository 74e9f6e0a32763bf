"""`simulate`: runs of the walker model."""

from collections.abc import Iterable
from functools import partial

import xarray as xr

from meanfield.disease import Disease
from walkers.analyses.arguments import from_arguments, takes_keys
from walkers.analyses.base import Panel
from walkers.analyses.sweepable import Sweepable
from walkers.engine import memory, model
from walkers.engine.schedule import is_large, work_of_step
from walkers.engine.simulate import simulate_replicates
from walkers.execution.task import Task
from walkers.graphs.convert import GraphLike
from walkers.results.by_node import maps_in, with_nodes
from walkers.results.no_spread import tell_if_nobody_was_infected
from walkers.results.outcomes import walker_outcomes
from walkers.results.report import Report
from walkers.results.run_report import run_report
from walkers.runtime.context import Context
from walkers.runtime.threads import Progress
from walkers.scenario.keys import Keys
from walkers.scenario.walker import WalkerScenario


class Simulation(Sweepable[WalkerScenario, Keys]):
    kind = "run"
    scenario_type = WalkerScenario
    supports = model.KEYS | {"keep"}
    main_outcomes = "peak_walkers", "attack_rate", "endemic_walkers", "final_dead", "died_out"

    def check(self) -> None:
        memory.require_room_for_one(self.scenario)

    @property
    def replicates(self) -> int:
        return self.scenario.replicates

    def task(self) -> Task:
        return simulation_task(self.scenario)._replace(compute=self.compute)

    def compute(self, context: Context) -> xr.Dataset:
        result = simulate_replicates(self.scenario, context)
        if self.scenario.by_node:
            result = with_nodes(result, self.scenario.graph.made)
        return self.labelled(result, {})

    def check_result(self, result: xr.Dataset) -> None:
        tell_if_nobody_was_infected(result, self.scenario)

    @classmethod
    def outcomes(cls, result: xr.Dataset) -> dict[str, xr.Variable]:
        return walker_outcomes(result)

    @classmethod
    def report(cls, result: xr.Dataset) -> Report:
        return run_report(result)

    @classmethod
    def panels(cls, result: xr.Dataset) -> Iterable[Panel]:
        if result.sizes.get("policy", 1) == 1:
            yield Panel("run", run := result.isel(policy=0, missing_dims="ignore"))
            yield from (Panel("risk", run, options={"variable": name}) for name in maps_in(run))
            return
        if "walker_recoveries" in result and "total_infections" not in result:
            result = result.assign(walker_outcomes(result))
        for name in "infected_walkers", "infected_nodes", "dead_walkers", "total_infections":
            if name in result:
                yield Panel("policies", result, options={"variable": name})
        for policy in result["policy"].to_numpy().tolist() if maps_in(result) else []:
            yield Panel("risk", result.sel(policy=policy), policy)


def simulation_task(scenario: WalkerScenario) -> Task:
    work = work_of_step(scenario.walkers, scenario.count_sites())
    return Task(
        compute=partial(simulate_replicates, scenario),
        replicates=scenario.replicates,
        divisible=True,
        work=work * len(scenario.named_policies) * (scenario.steps + 1),
        result_bytes=memory.result_bytes(scenario),
        large=is_large(work),
    )


@takes_keys(Simulation)
def simulate(
    graph: GraphLike, disease: Disease, *, progress: Progress | None = None, **keys: object
) -> xr.Dataset:
    """Simulate random walkers that catch a disease from nodes and pass it on to nodes.

    Args:
        graph: a `Graph`, or anything that `as_graph` takes.
        disease: the waiting times, in steps.
        progress: called with each further share of the work, from any thread.

    Values by node are an array in the nodes' order, a mapping, Series or DataArray by label, or the
    name of a node attribute.

    Returns:
        Shares of all walkers or of all nodes, each of shape (replicate, time), after any policy.

    Example:
        >>> import walkers as wk
        >>> disease = wk.Disease(walker_infection=wk.Fixed(8), node_infection=wk.Fixed(15))
        >>> run = wk.simulate(wk.barabasi_albert(500, 3), disease, walkers=200, steps=50)
        >>> run["infected_walkers"].shape
        (1, 51)
    """
    return Simulation(from_arguments(Simulation, keys, graph, disease=disease)).compute_here(
        progress
    )

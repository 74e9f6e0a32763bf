"""`simulate`: runs of the walker model."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from functools import partial
from typing import Self

import xarray as xr

from meanfield.disease import Disease
from walkers.analyses.arguments import from_arguments, takes_keys
from walkers.analyses.base import Panel
from walkers.analyses.corrections import faults_of_coordinates
from walkers.analyses.run_panels import age_panels, group_panels, run_panels, with_outcomes
from walkers.analyses.sweepable import Sweepable
from walkers.engine import memory, model, sharing
from walkers.engine.schedule import is_large, work_of_step
from walkers.engine.simulate import simulate_replicates, simulate_together
from walkers.execution.store import SavedWork
from walkers.execution.task import Task
from walkers.graphs.convert import GraphLike
from walkers.results.by_node import with_nodes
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

    def faults_in(self, saved: SavedWork) -> Iterator[str]:
        yield from super().faults_in(saved)
        if self.scenario.by_node:
            yield from faults_of_coordinates(saved, self.scenario, self.table)

    @property
    def replicates(self) -> int:
        return self.scenario.replicates

    def task(self) -> Task:
        return simulation_task(self.scenario)._replace(compute=self.compute)

    def compute(self, context: Context) -> xr.Dataset:
        return self._finished(simulate_replicates(self.scenario, context))

    def group(self) -> Hashable:
        return sharing.walk_key(self.scenario)

    def most_together(self, threads: int) -> int:
        return sharing.most_scenarios(self.scenario, threads)

    @classmethod
    def joint_task(cls, group: Sequence[Self]) -> Task:
        task = simulation_task(group[0].scenario, len(group))._replace(
            compute=partial(cls._compute_together, group), apart=partial(cls._tasks_of, group)
        )
        return cls.with_outcomes(task)

    @staticmethod
    def _compute_together(group: Sequence["Simulation"], context: Context) -> xr.Dataset:
        result = simulate_together([each.scenario for each in group], context)
        return group[0]._finished(result.rename_dims(scenario="task"))

    @staticmethod
    def _tasks_of(group: Sequence["Simulation"]) -> list[Task]:
        return [each.task_with_outcomes() for each in group]

    def _finished(self, result: xr.Dataset) -> xr.Dataset:
        """Return the result `labelled`, and with the nodes' coordinates if it is by node."""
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
        return run_panels(result)

    @classmethod
    def panels_of(cls, result: xr.Dataset, variable: str) -> Iterable[Panel]:
        if variable == "infections_by_group" and variable in result:
            return group_panels(result)
        if variable.endswith(("infections_by_age", "deaths_by_age")) and variable in result:
            return age_panels(result, variable.split("_")[-3])
        compares = result.sizes.get("policy", 1) > 1
        return super().panels_of(with_outcomes(result) if compares else result, variable)


def simulation_task(scenario: WalkerScenario, together: int = 1) -> Task:
    """Return the task that simulates a scenario, sized for `together` scenarios on one walk."""
    work = work_of_step(scenario)
    return Task(
        compute=partial(simulate_replicates, scenario),
        replicates=scenario.replicates,
        divisible=True,
        work=work * sharing.cost_in_runs(scenario, together) * (scenario.steps + 1),
        result_bytes=together * memory.result_bytes(scenario),
        large=is_large(work),
    )


@takes_keys(Simulation)
def simulate(
    graph: GraphLike, disease: Disease, *, progress: Progress | None = None, **keys: object
) -> xr.Dataset:
    """Simulate random walkers that catch a disease from nodes and pass it on to nodes.

    Args:
        graph: a `Graph`, or anything that `as_graph` takes.
        disease: the infectious periods and other waiting times, in steps.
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

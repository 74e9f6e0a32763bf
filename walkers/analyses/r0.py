"""`measure_r0`: how many walkers one infectious walker infects, where all else is susceptible."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Annotated

import numpy as np
import xarray as xr

from meanfield.clocks.distributions import Fixed, Lifelong
from meanfield.core.arrays import Floats
from meanfield.core.errors import InputError, notify
from meanfield.disease import Disease
from walkers.analyses.arguments import from_arguments, or_a_scenario, takes_keys
from walkers.analyses.base import Panel
from walkers.analyses.run import simulation_task
from walkers.analyses.study import runner_of
from walkers.analyses.sweepable import Sweepable
from walkers.engine import memory, model
from walkers.engine.countable import require_countable
from walkers.engine.schedule import run_ensemble
from walkers.engine.simulate import engine_for
from walkers.execution.store import SavedWork
from walkers.execution.task import Task
from walkers.graphs.convert import GraphLike
from walkers.graphs.csr import counted
from walkers.results.estimates import Estimate, mean_of
from walkers.results.report import Report, row, with_interval
from walkers.runtime.context import Context
from walkers.runtime.threads import Progress
from walkers.scenario.keys import Count, Keys, key
from walkers.scenario.season import Cycle
from walkers.scenario.walker import WalkerScenario

_WALKERS_PER_INDEX_CASE, _SITES_PER_INDEX_CASE = 10_000, 100
"""Index cases this sparse seldom reach the same walker or vectors, and so can share a run."""
_FEWEST_RUNS = 5
_MOST_STEPS, _NEGLIGIBLE = 10_000, 1e-6
_SET_ASIDE = frozenset(
    {"initial_nodes", "initial_walkers", "initial_immune", "imports", "policies", "drift"}
    | {"start_date", "groups", "by_node", "record_every", "replicates", "keep"}
)


class R0Options(Keys, frozen=True, kw_only=True):
    index_cases: Annotated[
        Count,
        key(
            "The number of index cases to average over. Four times as many halve the "
            "confidence interval."
        ),
    ] = 2000


class MeasuredR0(Sweepable[WalkerScenario, R0Options]):
    kind = "r0"
    scenario_type, options_type = WalkerScenario, R0Options
    ignores = _SET_ASIDE | {"steps"}
    supports = model.KEYS - ignores
    main_curve, main_outcomes = None, ("r0",)

    def check(self) -> None:
        memory.require_room_for_one(self.scenario)

    def faults_in(self, saved: SavedWork) -> Iterator[str]:
        yield from super().faults_in(saved)
        yield from faults_of_r0(saved, self.scenario, self.options.index_cases)

    def task(self) -> Task:
        runs = simulation_task(first_generation(self.scenario, self.options.index_cases))
        return Task(self.compute, work=runs.work * runs.replicates, large=True)

    def compute(self, context: Context) -> xr.Dataset:
        runs = first_generation(self.scenario, self.options.index_cases)
        value, *interval = mean_of(secondary_cases(runs, context), least=0)
        result = xr.Dataset(
            {"r0": value, "r0_interval": ("bound", np.array(interval, float))},
            {"bound": ["low", "high"]},
            {"index_cases": runs.replicates * runs.initial_walkers},
        )
        asked = {"analysis": self.kind, self.kind: self.options.values()}
        needed = {name: self.scenario.describe().get(name) for name in ("steps", "start_date")}
        return self.labelled(result, asked | {k: v for k, v in needed.items() if v})

    @classmethod
    def outcomes(cls, result: xr.Dataset) -> dict[str, xr.Variable]:
        return {}

    @classmethod
    def report(cls, result: xr.Dataset) -> Report:
        r0 = Estimate(result["r0"].item(), *result["r0_interval"].to_numpy().tolist())
        facts = {name: result.attrs[name] for name in ("index_cases", "seed")}
        cases = counted(facts["index_cases"], "index case")
        lines = [
            f"Secondary cases per infectious walker, over {cases}; seed {facts['seed']}",
            "",
            row("", "mean     95% confidence interval of the mean"),
            row("R0", with_interval(r0, "#.3g")),
            "",
            "All are susceptible, with no intervention or drift, at the season's peak.",
        ]
        return Report(lines, facts | {"r0": r0._asdict()})

    @classmethod
    def panels(cls, result: xr.Dataset) -> Iterable[Panel]:
        raise InputError("one R0 has no figure: sweep a key to plot it")


def first_generation(scenario: WalkerScenario, index_cases: int) -> WalkerScenario:
    """Return runs in which only the index cases and their sites transmit: others stay exposed."""
    disease = scenario.disease
    cycle = disease.walker_infection, disease.node_latency, disease.node_infection
    longest = sum(float(clock.quantile(1 - _NEGLIGIBLE)) + 1 for clock in cycle if clock)
    steps = math.ceil(min(longest, _MOST_STEPS))
    at_once = min(_most_at_once(scenario, index_cases))
    ages = scenario.ages and {k: v.replace(initial_immune=None) for k, v in scenario.ages.items()}
    return scenario.with_defaults(_SET_ASIDE).replace(
        ages=ages,
        disease=replace(disease, walker_latency=Fixed(steps + 1), walker_immunity=Lifelong()),
        season=scenario.season and Cycle([scenario.season.highest]),
        initial_walkers=at_once,
        replicates=max(2, math.ceil(index_cases / at_once)),
        steps=steps,
        record_every=steps,
    )


def faults_of_r0(saved: SavedWork, scenario: WalkerScenario, index_cases: int) -> Iterator[str]:
    """Yield what was wrong in measuring R0 with so many `index_cases`. See `Analysis.faults_in`."""
    if saved.engine_version < 2 and scenario.walkers >= 2 * _WALKERS_PER_INDEX_CASE:
        *others, by_sites = _most_at_once(scenario, index_cases)
        if by_sites < min(others):
            yield "R0 was too low, since index cases competed for the vectors of a few sites"


def _most_at_once(scenario: WalkerScenario, index_cases: int) -> list[int]:
    """Return the most index cases in a run that their number, the walkers and the sites allow."""
    sites = scenario.count_sites() // _SITES_PER_INDEX_CASE
    limits = index_cases // _FEWEST_RUNS, scenario.walkers // _WALKERS_PER_INDEX_CASE
    return [
        max(1, each) for each in (*limits, sites if scenario.disease.has_vectors else index_cases)
    ]


def secondary_cases(runs: WalkerScenario, context: Context) -> Floats:
    """Return the mean number of walkers that an index case infects, in each run."""
    context = Context(range(runs.replicates), context.threads, context.progress)
    memory.require_room(runs, context)
    require_countable(runs)
    setup = model.setup_for(runs)._replace(has_index_cases=True)
    engine = replace(engine_for(setup), awaits_exposed=False)
    record = run_ensemble(engine, context.counting(runs.steps + 1)).record
    cut_off = (record.infected_walkers[:, -1] + record.infected_nodes[:, -1] > 0).mean()
    if runs.steps == _MOST_STEPS and cut_off:
        notify(
            f"{cut_off:.1%} of the runs still transmit after {_MOST_STEPS:,} steps, so R0 is higher"
        )
    return record.infections[:, 1] / runs.initial_walkers


@or_a_scenario(runner_of(MeasuredR0.kind))
@takes_keys(MeasuredR0)
def measure_r0(
    graph: GraphLike, disease: Disease, *, progress: Progress | None = None, **keys: object
) -> xr.Dataset:
    """Measure the basic reproduction number, by simulating one generation many times.

    The index case is one infectious walker, placed like any other in a fully susceptible
    population, with no intervention or drift and at the season's peak. If walkers differ, it is
    drawn by its risk of infection, as those who are infected are. Only it and the sites that
    it infects transmit. This function takes the arguments of `simulate`, or those of `run`: a
    scenario, and changes to it.

    Returns:
        `r0`, the mean number of secondary cases, and `r0_interval`, its 95% confidence interval.

    Example:
        >>> import walkers as wk
        >>> found = wk.measure_r0("dengue-town", index_cases=500)
        >>> low, high = found["r0_interval"].values
        >>> bool(low < found["r0"] < high)
        True
    """
    raw = from_arguments(MeasuredR0, keys, graph, disease=disease)
    return MeasuredR0(raw).compute_here(progress)

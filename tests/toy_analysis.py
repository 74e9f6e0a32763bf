"""A whole analysis in one file: the `p_node` that gives a wanted attack rate, by bisection."""

from typing import Annotated

import xarray as xr

from walkers.analyses.base import Analysis, Panel
from walkers.analyses.run import Simulation, simulation_task
from walkers.results.report import Report
from walkers.scenario.keys import Count, Keys, Probability, key
from walkers.scenario.walker import WalkerScenario


class Options(Keys, frozen=True, kw_only=True):
    attack_rate: Annotated[Probability, key("The one to reach.")] = 0.5
    rounds: Annotated[Count, key("How often to halve the range.")] = 5


class Bisection(Analysis[WalkerScenario, Options]):
    kind = "bisect"
    scenario_type, options_type = WalkerScenario, Options
    ignores = frozenset({"p_node", "record_every", "start_date", "groups", "by_node"})
    supports = Simulation.supports - ignores - {"policies", "keep"}

    def run(self, executor):
        low, high, tried = 0.0, 1.0, []
        for _ in range(self.options.rounds):
            middle = (low + high) / 2
            task = simulation_task(self.scenario.replace(p_node=middle))
            (runs,) = executor.map({self.key(middle): task}, share=1 / self.options.rounds)
            too_few = runs["cumulative_infections"][:, -1].mean() < self.options.attack_rate
            low, high = (middle, high) if too_few else (low, middle)
            tried.append(middle)
        return self.labelled(xr.Dataset({"p_node": ("round", tried, {"units": "1"})}))

    @classmethod
    def report(cls, result):
        found = result["p_node"][-1].item()
        return Report([f"p_node is {found:.3f}"], {"p_node": found})

    @classmethod
    def panels(cls, result):
        return [Panel(lambda values, ax: ax.plot(values), result["p_node"], "Bisection")]

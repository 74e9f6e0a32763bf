"""`attack_rates`: the posterior attack rate of each node, for a map of a fitted outbreak."""

import os
from collections.abc import Iterable
from functools import partial
from typing import Annotated

import numpy as np
import xarray as xr

from walkers.analyses.arguments import takes_options
from walkers.analyses.base import Panel, map_panels
from walkers.analyses.calibrate.ancestry import Lineages
from walkers.analyses.calibrate.diagnostics import BOUNDS, LEVEL
from walkers.analyses.calibrate.model import CaseModel, Draws
from walkers.analyses.calibrate.report import warning_lines, warnings_in
from walkers.analyses.calibrate.rerun import FromAFit, run_from
from walkers.analyses.source import Source
from walkers.analyses.template import engine_of
from walkers.engine.residents import by_node
from walkers.execution.executor import Executor
from walkers.execution.task import Task
from walkers.graphs.csr import counted
from walkers.results.by_node import ATTACK_RATE, typical, with_geometry, with_nodes
from walkers.results.report import Report, table
from walkers.runtime.context import Context
from walkers.runtime.threads import Progress
from walkers.scenario.keys import Count, Keys, key
from walkers.scenario.priors import date_of_day

_DRAWS_PER_TASK = 16
_MOST_LISTED = 20
_INTERVAL = "attack_rate_low", "attack_rate_high"


class AttackRatesOptions(Keys, frozen=True, kw_only=True):
    draws: Annotated[Count, key("The largest number of the fit's draws to run again.")] = 200


class AttackRates(FromAFit[AttackRatesOptions]):
    kind = "attack_rates"
    options_type = AttackRatesOptions

    def run(self, executor: Executor) -> xr.Dataset:
        fit, share = self.fit_and_remaining_share(executor)
        fit, likelihood = fit.isel(draw=slice(self.options.draws)), self.calibration.likelihood
        draws, lineages = self.calibration.draws_in(fit), Lineages.of(fit)
        count = partial(_count_by_home, likelihood.model, likelihood.cases.last_day)
        tasks = {
            self.key(["by node", first]): Task(
                partial(count, {name: draws[name][some] for name in draws}, lineages.only(some))
            )
            for first in range(0, fit.sizes["draw"], _DRAWS_PER_TASK)
            for some in [slice(first, first + _DRAWS_PER_TASK)]
        }
        result = xr.concat(executor.map(tasks, share), "draw")
        result = result.assign_coords(draw=fit["draw"].to_numpy())
        infections, residents = result["resident_infections_by_node"], result["residents_by_node"]
        self.check_attack_rates(fit, infections.sum("node").to_numpy())
        rates, lived_in = infections / residents.where(residents > 0), residents.any("draw")
        for name, bound in zip(_INTERVAL, BOUNDS, strict=True):
            quantiles = rates.where(lived_in, 0).quantile(bound, "draw").drop_vars("quantile")
            result[name] = quantiles.where(lived_in)
        result.attrs["end_date"] = str(date_of_day(likelihood.cases.last_day))
        result = with_nodes(result, self.scenario.graph.made)
        return with_geometry(self.finished(result, fit, self.options.values()), self.scenario)

    @classmethod
    def report(cls, result: xr.Dataset) -> Report:
        columns = typical(result, ATTACK_RATE), *(result[each].to_numpy() for each in _INTERVAL)
        nodes, rates = result["node"].to_numpy().astype(str), np.column_stack(columns)
        highest = np.argsort(-columns[0], kind="stable")[:_MOST_LISTED]
        rows = [["node", "attack rate", f"{LEVEL:.0%} credible interval"]] + [
            [nodes[n], f"{mean:.1%}", f"{low:.1%} to {high:.1%}"]
            for n in highest
            for mean, low, high in [rates[n]]
            if np.isfinite(mean)
        ]
        last, draws = result.attrs["end_date"], counted(result.sizes["draw"], "draw")
        which = f", at the {_MOST_LISTED} nodes where it is highest" * (nodes.size > _MOST_LISTED)
        lines = [f"The residents' mean attack rate up to {last}, over {draws} of the fit{which}"]
        by_label = {
            node: dict(zip(("mean", "low", "high"), own, strict=True))
            for node, own in zip(nodes.tolist(), rates.tolist(), strict=True)
        }
        facts = {"end_date": last, "level": LEVEL, "warnings": warnings_in(result)}
        return Report(
            [*lines, "", *table(rows), *warning_lines(result)], facts | {"nodes": by_label}
        )

    @classmethod
    def panels(cls, result: xr.Dataset) -> Iterable[Panel]:
        return map_panels(result, ATTACK_RATE)


def _count_by_home(
    model: CaseModel, last_day: int, draws: Draws, lineages: Lineages, context: Context
) -> xr.Dataset:
    """Simulate draws up to `last_day`, and return their residents and infections by home node."""
    found = []
    for draw, noises in enumerate(lineages.noises.tolist()):
        start = int(draws["start_date"][draw])
        scenario, _ = model.scenario_and_delay(model.values(draws, draw), last_day)
        engine = engine_of(scenario.replace(steps=max(0, last_day - start), by_node=True))
        state = engine.start(noises[0])
        for until, noise in zip(lineages.last_steps(start, last_day), noises, strict=True):
            engine.advance(state, int(until), noise)
        engine.advance(state, engine.scenario.steps)  # a run that starts after the last day
        found.append(by_node(state.tallies.residents))
        context.progress(1 / len(lineages.noises))
    return xr.Dataset(
        {name: (("draw", "node"), np.concatenate([e[name] for e in found])) for name in found[0]}
    )


@takes_options(AttackRates)
def attack_rates(
    fit: Source,
    *,
    file: str | os.PathLike[str] | None = None,
    scheduler: object = None,
    progress: Progress | None = None,
    **keys: object,
) -> xr.Dataset:
    """Estimate the attack rate among each node's residents, up to the last day of a fit.

    Each draw runs again on its own random numbers, so these are the outbreaks that explain the
    data. `plot_risk` draws the result as a map, and `save_result` exports it for a GIS.

    Args:
        fit, file, scheduler, progress: as for `forecast`.
        keys: those below. A fit from a file also needs any `graph` that came from Python.

    Returns:
        Over `draw` and `node`: `residents_by_node` and `resident_infections_by_node`. Over `node`:
        `attack_rate_low` and `attack_rate_high`, the ends of the 90% credible interval.

    Example:
        >>> import walkers as wk
        >>> fit = wk.calibrate("island-outbreak", simulations=200)
        >>> wk.attack_rates(fit, draws=20)["resident_infections_by_node"].shape
        (20, 500)
    """
    return run_from(AttackRates.kind, fit, keys, file=file, scheduler=scheduler, progress=progress)

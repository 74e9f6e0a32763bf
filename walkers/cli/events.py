"""`--events`: make each run again, and write its log as it comes."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import xarray as xr

from meanfield.core.errors import InputError
from walkers.cli.console import say
from walkers.contact.names import FROM_EVENTS
from walkers.engine.events import cycles_in, event_tables, measured
from walkers.files.output import check_writable, replacing
from walkers.results.csv_table import as_text_cells
from walkers.runtime.threads import unheard
from walkers.scenario.raw import Recipe
from walkers.study.scenario import scenario_from
from walkers.study.walker_scenario import WalkerScenario


def and_log(
    run: Callable[..., xr.Dataset], recipe: Recipe, file: Path, output: Path | None
) -> Callable[..., xr.Dataset]:
    """`run`, and then the log. What that measures joins the result, but not the result's file."""
    check_writable(file, [".csv"], [*recipe.files, *filter(None, [output])])
    scenario = None if "vary" in recipe.table else scenario_from(recipe.table)
    if not (isinstance(scenario, WalkerScenario) and scenario.divisible):
        raise InputError("only a single simulation of walkers has events")

    def both(recipe: Recipe, **how: Any) -> xr.Dataset:
        result = run(recipe, **how)
        again = scenario_from(recipe.table | {"seed": int(result.attrs["seed"])})
        cycles: list[Any] = []
        assert isinstance(again, WalkerScenario)
        with replacing(file) as stream:
            for table in event_tables(again.make_graph(), again.disease, again.settings, unheard):
                as_text_cells(table).to_csv(stream, index=False, header=not cycles)
                cycles.append(cycles_in(table))
        say(f"saved {file}")
        return (
            result.assign(measured(cycles)[list(FROM_EVENTS)]) if any(map(len, cycles)) else result
        )

    return both

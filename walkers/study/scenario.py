"""Scenarios: a call of one of the models, written as TOML."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from meanfield.core import checks
from walkers.contact.names import MODELS
from walkers.scenario.parsers import Graphs
from walkers.scenario.raw import read_recipe
from walkers.study.runnable import Scenario


def scenario_from(table: dict[str, Any], graphs: Graphs | None = None) -> Scenario:
    """Each model's code loads only if it is needed. Scenarios can share their `graphs`."""
    graphs = Graphs() if graphs is None else graphs
    if checks.choice("model", table.get("model", "walkers"), ["walkers", *MODELS]) == "walkers":
        from walkers.study.walker_scenario import WalkerScenario

        return WalkerScenario(table, graphs)
    from walkers.study.contact_scenario import ContactScenario

    return ContactScenario(table, graphs)


def load_scenario(name: str, *, graph: Path | None = None, changes: Iterable[str] = ()) -> Scenario:
    return scenario_from(read_recipe(name, graph=graph, changes=changes).table)

"""Write keys.md from the declarations of the scenario keys: python docs/write_keys.py"""

import inspect
import json
from collections.abc import Iterable, Mapping
from pathlib import Path

from walkers.analyses.base import all_analyses
from walkers.scenario.ages import Age
from walkers.scenario.base import Scenario
from walkers.scenario.contact import ContactScenario
from walkers.scenario.drift import Drift
from walkers.scenario.keys import Key, keys_of
from walkers.scenario.walker import WalkerScenario

PAGE = Path(__file__).with_name("keys.md")
INTRODUCTION = """\
<!-- docs/write_keys.py writes this page. Change the keys' declarations, and run it again. -->
# Scenario keys

Each key of a [scenario](scenarios.md) is also the Python argument of that name. Time is in steps.
[Places](places.md#values-by-node) shows how to give a value by node."""


def page() -> str:
    shared = keys_of(Scenario)
    sections = [INTRODUCTION, "## All models", table(shared)]
    for title, model in ("Walkers", WalkerScenario), ("SIS and SIR", ContactScenario):
        own = {name: key for name, key in keys_of(model).items() if name not in shared}
        sections += [f"## {title}", table(own)]
    sections += ["## The table `[drift]`", table(keys_of(Drift))]
    sections += ["## Each group in `[ages]`", table(keys_of(Age))]
    for kind, analysis in sorted(all_analyses().items()):
        options = keys_of(analysis.options_type)
        if not options or not analysis.__module__.startswith("walkers."):
            continue
        refused = keys_of(analysis.scenario_type).keys() - analysis.supports - analysis.ignores
        sections += [
            f"## The table `[{kind}]`",
            table(options),
            sentence("This analysis refuses", refused - {"threads"}),
            sentence("It ignores", analysis.ignores),
        ]
    return "\n\n".join(filter(None, sections)) + "\n"


def table(keys: Mapping[str, Key]) -> str:
    rows = [f"| `{name}` | {default_of(key)} | {key.meaning} |" for name, key in keys.items()]
    return "\n".join(["| key | default | meaning |", "|---|---|---|", *rows])


def default_of(key: Key) -> str:
    if key.default is inspect.Parameter.empty:
        return "required"
    return "" if key.default is None else f"`{json.dumps(key.default)}`"


def sentence(start: str, names: Iterable[str]) -> str:
    listed = ", ".join(f"`{name}`" for name in sorted(names))
    return listed and f"{start} {listed}."


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8", newline="\n")

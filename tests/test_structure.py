"""The direction of imports, those inside functions too."""

import ast
import graphlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = [
    ["cli"],
    ["papers"],
    ["animation"],
    ["plots"],
    ["analyses"],
    ["execution"],
    ["results"],
    ["prediction"],
    ["engine", "contact"],
    ["scenario", "runtime"],
    ["graphs"],
    ["files", "compiled"],
    ["meanfield"],
]
DEPTH = {folder: depth for depth, layer in enumerate(LAYERS) for folder in layer}


@pytest.fixture(scope="module")
def imports():
    files = [
        path for package in ("meanfield", "walkers") for path in (ROOT / package).rglob("*.py")
    ]
    modules = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in files}

    def named_in(path):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (each.name for each in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, path
                yield from (node.module, *(f"{node.module}.{each.name}" for each in node.names))

    return {name: modules.keys() & named_in(path) for name, path in modules.items()}


def folder_of(module):
    package, name = module.split(".")[:2]
    return package if package == "meanfield" else name


def test_imports_run_one_way(imports):
    pairs = {(folder_of(user), folder_of(used)) for user in imports for used in imports[user]}
    between = {(user, used) for user, used in pairs if user != used and not user.startswith("_")}
    assert ("cli", "analyses") in between
    assert [(user, used) for user, used in between if DEPTH[user] >= DEPTH[used]] == []


def test_there_are_no_cycles(imports):
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(imports)

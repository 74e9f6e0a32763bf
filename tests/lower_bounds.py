"""Prints each direct dependency, pinned to the lower bound that pyproject.toml states."""

import re
import tomllib
from pathlib import Path


def pins():
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    extras = [each for name, each in project["optional-dependencies"].items() if name != "dev"]
    for group in project["dependencies"], *extras:
        for requirement in group:
            if not re.search(r">=\s*\d", requirement.partition(";")[0]):
                raise SystemExit(f"{requirement} has no lower bound")
            yield requirement.replace(">=", "==", 1)


if __name__ == "__main__":
    print(*pins(), sep="\n")

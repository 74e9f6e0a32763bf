"""The scenarios that ship with the package."""

import json
import re
from pathlib import Path

from meanfield.core.errors import unknown

_FOLDER = Path(__file__).parent.parent / "scenarios"


def ready_scenarios() -> dict[str, Path]:
    """Return the file of each ready scenario by name, in natural order: fig9 before fig10."""
    paths = sorted(
        _FOLDER.glob("*.toml"), key=lambda path: re.sub(r"\d+", lambda n: n[0].zfill(9), path.stem)
    )
    return {path.stem: path for path in paths}


def ready_scenario(name: str) -> Path:
    ready = ready_scenarios()
    if name not in ready:
        raise unknown("scenario", name, ready)
    return ready[name]


def ready_file(scenario: str, name: str) -> Path:
    """Return the path of a ready scenario's data file."""
    return _FOLDER / scenario / name


def title_of(path: Path) -> str:
    """Return a scenario's title, which is the comment on the first line of its file."""
    return path.read_text("utf-8").partition("\n")[0].removeprefix("# ")


def text_of(name: str) -> str:
    """Return a ready scenario's TOML with full paths to its data files, so a copy runs anywhere."""
    folders = "|".join(map(re.escape, ready_scenarios()))  # one can use the files of another
    return re.sub(
        rf'"((?:{folders})/[^"]+)"',
        lambda found: json.dumps(str(_FOLDER / found[1]), ensure_ascii=False),
        ready_scenario(name).read_text("utf-8"),
    )

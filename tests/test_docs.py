import re
from pathlib import Path

from walkers.study.scenario import load_scenario

ROOT = Path(__file__).parents[1]


def example(page, language):
    return re.search(f"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)[1]


def test_the_python_example_in_the_readme():
    names = {}
    exec(example("README.md", "python"), names)
    assert names["curve"].max() > 0.9


def test_the_scenario_in_the_manual(tmp_path):
    (tmp_path / "s.toml").write_text(example("docs/scenarios.md", "toml"))
    assert load_scenario(str(tmp_path / "s.toml")).run()["dead_walkers"].any()

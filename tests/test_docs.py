import doctest
import inspect
import re
from pathlib import Path

import pytest

import meanfield
import walkers
from walkers.study.scenario import load_scenario

ROOT = Path(__file__).parents[1]


def example(page, language):
    return re.search(f"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)[1]


def test_the_python_example_in_the_readme():
    names = {}
    exec(example("README.md", "python"), names)
    assert names["curve"].max() > 0.9


def test_the_mean_field_example():
    names = {}
    exec(example("docs/mean-field.md", "python"), names)
    assert names["curve"]["dead_walkers"][-1] == pytest.approx(0.37830303)


def test_the_contact_example():
    names = {}
    exec(example("docs/contact.md", "python"), names)
    none, both = names["run"]["infection_load"]
    assert both < none


def test_the_scenario_in_the_manual(tmp_path):
    (tmp_path / "s.toml").write_text(example("docs/scenarios.md", "toml"))
    assert load_scenario(str(tmp_path / "s.toml")).run()["dead_walkers"].any()


@pytest.mark.parametrize("package", [meanfield, walkers], ids=lambda package: package.__name__)
def test_the_examples_in_docstrings(package):
    modules = {inspect.getmodule(getattr(package, name)) for name in package.__all__}
    failed, tried = map(sum, zip(*map(doctest.testmod, modules), strict=True))
    assert failed == 0 < tried


def test_the_plot_example(monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    names = {}
    exec(example("docs/pictures.md", "python"), names)
    assert names["ax"].lines[0].get_label() == "infected"
    names["plt"].close()


def test_the_sweep_example():
    names = {}
    exec(example("docs/studies.md", "python"), names)
    assert (names["dead"].diff("disease.death.mean") < 0).all()

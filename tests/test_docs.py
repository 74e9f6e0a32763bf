import doctest
import inspect
import re
from pathlib import Path

import networkx as nx
import pytest
from support import load_scenario
from typer.testing import CliRunner

import meanfield
import walkers
from walkers.cli.main import app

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
    assert load_scenario(str(tmp_path / "s.toml")).compute_here()["dead_walkers"].any()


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


def test_the_policies_example():
    names = {}
    exec(example("docs/what-if.md", "python"), names)
    assert names["averted"].low > 0


def test_the_tutorial(tmp_path, monkeypatch, capsys):
    """On a made-up grid of streets, written as OSMnx would."""
    monkeypatch.chdir(tmp_path)
    streets = nx.MultiDiGraph(nx.triangular_lattice_graph(12, 20), crs="epsg:4326")
    for _, values in streets.nodes(data=True):
        x, y = values.pop("pos")
        values.update(x=str(x / 1e3 - 47), y=str(y / 1e3 - 22))
    nx.write_graphml(nx.convert_node_labels_to_integers(streets), "streets.graphml")
    page, names = (ROOT / "docs/tutorial.md").read_text("utf-8"), {}
    for language, code in re.findall(r"```(python|sh)\n(.*?)```", page, re.DOTALL):
        if language == "python":
            exec(code, names)
        else:
            assert CliRunner().invoke(app, code.split()[1:], catch_exceptions=False).exit_code == 0
    assert capsys.readouterr().out.count("infections averted") == 3
    assert {each.suffix for each in tmp_path.iterdir()} == {".graphml", ".png", ".nc", ".mp4"}


@pytest.mark.parametrize("package", [meanfield, walkers], ids=lambda package: package.__name__)
def test_every_public_name_has_an_example_and_is_in_the_manual(package):
    names = set(package.__all__) - {"InputError", "Notice"}
    assert [name for name in names if ">>>" not in getattr(package, name).__doc__] == []
    manual = (ROOT / "docs/python.md").read_text("utf-8")
    assert [name for name in names if f"`{name}`" not in manual] == []


def test_links_lead_somewhere():
    for page in ROOT / "README.md", *ROOT.glob("docs/*.md"), ROOT / "videos/README.md":
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / file if file else page
            assert target.exists(), (page, file)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", e).replace(" ", "-") for e in headings], (
                    page
                )


@pytest.mark.slow
def test_the_commands_in_the_readme(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    nx.write_edgelist(nx.karate_club_graph(), "edges.csv", delimiter=",", data=False)
    for line in re.findall(
        r"^walkers ([^#\n]*)", (ROOT / "README.md").read_text("utf-8"), re.MULTILINE
    ):
        command, _, file = line.partition(">")
        done = CliRunner().invoke(app, command.split(), catch_exceptions=False)
        assert done.exit_code == 0, line
        if file:
            Path(file.strip()).write_text(done.stdout)

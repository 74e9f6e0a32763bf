import doctest
import inspect
import re
import runpy
import shutil
from functools import partial
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest
from support import load_scenario

import meanfield
import walkers
from walkers.results.report import with_margin

ROOT = Path(__file__).parents[1]
TUTORIAL = runpy.run_path(str(ROOT / "docs/write_tutorial.py"))
output_of = TUTORIAL["output_of_commands"]


def example(page, language):
    return re.search(f"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)[1]


def examples(page):
    """Each block of code, with its language."""
    return re.findall(r"```(\w+)\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


def test_the_python_example_in_the_readme():
    names = {}
    exec(example("README.md", "python"), names)
    assert names["prevalence"].max() > 0.9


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


@pytest.mark.slow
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


def test_the_counts_example_gives_the_attack_rate_that_it_states(capsys):
    exec(example("docs/engines.md", "python"), {})
    assert round(float(capsys.readouterr().out), 2) == 0.58


@pytest.mark.slow
def test_a_weeks_work_for_a_hub(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("locations.csv").write_text("location,population\n01,5000000\nUS,300000000\n")
    saturdays = pd.date_range("2023-09-02", "2024-01-06", freq="7D")
    rows = [
        {"date": date, "location": location, "value": round(size * 1.15**week), "weekly_rate": 0.5}
        for location, size in {"01": 20, "US": 900}.items()
        for week, date in enumerate(saturdays)
    ]
    pd.DataFrame(rows).to_csv("target-hospital-admissions.csv", index=False)
    monkeypatch.setattr(walkers, "calibrate", partial(walkers.calibrate, simulations=5000))
    exec(example("docs/real-epidemics.md", "python"), {})
    table = pd.read_csv("2024-01-13-team-model.csv", dtype={"location": str})
    assert table.groupby(["location", "horizon"]).size().tolist() == [23] * 8
    first = table.query("horizon == 0").set_index(["location", "output_type_id"])["value"]
    for location, size in ("01", 20), ("US", 900):
        assert first[location, 0.05] < size * 1.15**saturdays.size < first[location, 0.95]


def test_the_policies_example():
    names = {}
    exec(example("docs/what-if.md", "python"), names)
    assert names["averted"].low > 0


@pytest.mark.slow
def test_the_paper_tutorial_prints_what_it_shows(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names, printed, checked = {}, "", 0
    for language, code in examples("docs/tutorial-paper.md"):
        if language == "python":
            exec(code, names)
            printed = capsys.readouterr().out
        elif language == "sh":
            printed = output_of(code)
        else:
            assert code in printed
            checked += 1
    assert checked == 3
    assert (tmp_path / "fig9.png").exists()


@pytest.mark.slow
def test_the_tutorial_prints_what_it_shows(tmp_path):
    page = TUTORIAL["PAGE"].read_text("utf-8")
    fresh = TUTORIAL["with_fresh_output"](page, tmp_path)
    assert fresh == page, "run python docs/write_tutorial.py"
    assert (tmp_path / "forecast.png").exists()
    assert "attack_rate_high" in (tmp_path / "map.geojson").read_text("utf-8")
    fit = walkers.load_result(tmp_path / "fit.nc")
    for key, truth in ("p_node", 0.08), ("reporting", 0.25):
        assert fit[key].quantile(0.05) < truth < fit[key].quantile(0.95)


def test_the_prose_of_the_tutorial_agrees_with_its_files_and_output():
    page = TUTORIAL["PAGE"].read_text("utf-8")
    scenario = (TUTORIAL["FILES"] / "town.toml").read_text("utf-8")
    assert example("docs/tutorial.md", "toml") in scenario
    assert int(re.search(r"give (\d+) effective draws", page)[1]) >= 400
    assert int(re.search(r"is above 1 in (\d+)% of the draws", page)[1]) >= 95
    averted = dict(re.findall(r"^(spraying|vaccination) .*?\) +([\d,]+) \(", page, re.MULTILINE))
    assert int(averted["vaccination"].replace(",", "")) > int(averted["spraying"].replace(",", ""))
    assert re.search(r"\(total order\)\np_node .*\ninitial_immune ", page)


@pytest.mark.slow
def test_the_table_of_whom_to_vaccinate():
    run, page = walkers.run("whom-to-vaccinate"), (ROOT / "docs/ages.md").read_text("utf-8")
    for policy in "young first", "old first":
        whole, old = walkers.summarize(run)[policy], walkers.summarize_ages(run)[policy]["65+"]
        cells = (
            with_margin(whole.infections_averted, 0, 48_000),
            with_margin(old.infections_averted, 0),
            with_margin(whole.deaths_averted, 0, 48_000),
        )
        assert f"| {' | '.join([policy, *cells])} |" in page


@pytest.mark.slow
def test_the_three_values_of_r0():
    shown = re.findall(r"\| ([\d.]+) \|$", (ROOT / "docs/r0.md").read_text("utf-8"), re.MULTILINE)
    ways = walkers.measure_r0, walkers.predict, walkers.compare
    assert shown == [f"{way('granger-fig9')['r0'].item():.3g}" for way in ways]


def test_the_page_of_keys_is_current():
    script = runpy.run_path(str(ROOT / "docs/write_keys.py"))
    assert script["PAGE"].read_text("utf-8") == script["page"](), "run python docs/write_keys.py"


def test_the_scenario_of_a_real_place(tmp_path):
    town = Path(walkers.__file__).parent / "scenarios/commuter-town"
    shutil.copytree(town, tmp_path, dirs_exist_ok=True)
    (tmp_path / "s.toml").write_text(example("docs/places.md", "toml"))
    clock = walkers.Fixed(5)
    disease = walkers.Disease(walker_infection=clock, node_infection=clock)
    run = walkers.run(tmp_path / "s.toml", disease=disease, walkers=600, steps=9, seed=1)
    assert run["group"].values.tolist() == ["Centre", "East", "North", "South"]
    assert str(run["date"].values[-1]).startswith("2025-01-14")


@pytest.mark.slow
def test_the_street_example(tmp_path, monkeypatch):
    """On a made-up grid of streets, written as OSMnx would."""
    monkeypatch.chdir(tmp_path)
    streets = nx.MultiDiGraph(nx.triangular_lattice_graph(12, 20), crs="epsg:4326")
    for _, values in streets.nodes(data=True):
        x, y = values.pop("pos")
        values.update(x=str(x / 1e3 - 47), y=str(y / 1e3 - 22))
    nx.write_graphml(nx.convert_node_labels_to_integers(streets), "streets.graphml")
    names = {}
    exec(example("docs/places.md", "python"), names)
    assert names["run"]["arrival_by_node"].notnull().mean() > 0.5
    assert (tmp_path / "streets.png").exists()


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
@pytest.mark.parametrize("page", ["README.md", "docs/places.md", "docs/ages.md"])
def test_the_commands(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    nx.write_edgelist(nx.karate_club_graph(), "edges.csv", delimiter=",", data=False)
    shutil.copy(ROOT / "docs/tutorial/cases.csv", ".")
    commands = "".join(code for language, code in examples(page) if language == "sh")
    assert "attack rate" in output_of(commands)

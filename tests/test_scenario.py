import inspect
import json

import pytest
import xarray as xr
from scipy import stats
from support import load_scenario

import walkers as wk
from walkers.scenario.durations import read_durations
from walkers.scenario.keys import keys_of
from walkers.scenario.raw import RawScenario
from walkers.scenario.ready import ready_scenario, ready_scenarios, text_of
from walkers.scenario.walker import WalkerScenario


def fig9(*changes):
    return load_scenario("granger-fig9", changes=changes)


def test_a_scenario_is_the_same_call_as_python():
    disease = wk.Disease(
        walker_infection=wk.Gamma(mean=8, rate=10),
        node_infection=wk.Gamma(mean=15, rate=1e5),
        death=wk.Gamma(mean=14, rate=2),
    )
    graph = wk.watts_strogatz(nodes=1000, k=8, p=0.7, seed=1)
    options = {"walkers": 1000, "steps": 300, "initial_nodes": 10, "replicates": 20, "seed": 1}
    xr.testing.assert_identical(fig9().compute_here(), wk.simulate(graph, disease, **options))


def test_scenario_keys_have_the_defaults_of_simulate():
    arguments = inspect.signature(wk.simulate).parameters
    for name in keys_of(WalkerScenario).keys() - {"model", "keep"}:
        assert keys_of(WalkerScenario)[name].default == arguments[name].default


@pytest.mark.parametrize(
    "clock",
    [
        wk.Gamma(shape=2, rate=1),
        wk.Exponential(rate=0.2),
        wk.Fixed(3),
        wk.Weibull(shape=2, mean=5),
        wk.Lognormal(mean=5, sd=2),
        wk.MittagLeffler(alpha=0.7, rate=1),
        wk.Observed([1, 2.5, 9]),
        stats.pareto(1.5, 0, scale=2),
    ],
)
def test_a_result_holds_enough_to_run_it_again(clock):
    disease = wk.Disease(walker_infection=clock, node_infection=wk.Fixed(4))
    run = wk.simulate(wk.erdos_renyi(50, 0.9), disease, walkers=50, steps=20, initial_nodes=[3])
    xr.testing.assert_identical(wk.run(json.loads(run.attrs["scenario"])), run)


def test_files_are_relative_to_the_scenario_and_changes_to_the_shell(tmp_path, monkeypatch):
    (tmp_path / "study").mkdir()
    (tmp_path / "study/edges.csv").write_text("a,b\nb,c")
    (tmp_path / "edges.csv").write_text("a,b")
    (tmp_path / "study/days.csv").write_text("Case;Days\r\n1;2,5\r\n2;4\r\n", "utf-16")
    (tmp_path / "study/s.toml").write_text(
        'walkers = 1e2\r\nsteps = 5\r\ngraph = { file = "edges.csv" }\r\n[disease]\r\n'
        'walker_infection = { kind = "observed", file = "days.csv", column = "days" }\r\n'
        'node_infection = { kind = "fixed", duration = 2 }',
        "utf-8-sig",
    )
    monkeypatch.chdir(tmp_path)
    analysis = load_scenario("study/s.toml", changes=["initial_nodes=[a, c]"])
    assert analysis.scenario.disease.walker_infection == wk.Observed([2.5, 4])
    run = analysis.compute_here()
    assert run["infected_nodes"][0, 0] == 2 / 3
    xr.testing.assert_identical(wk.run(json.loads(run.attrs["scenario"])), run)
    assert (
        load_scenario("study/s.toml", changes=["graph.file=edges.csv"]).scenario.graph.made.nodes
        == 2
    )


def test_changes():
    analysis = fig9("disease.death=none", "disease.node_infection.mean = 3", "graph.seed=7")
    assert analysis.scenario.disease.death is None
    assert analysis.scenario.disease.node_infection.mean == 3
    assert analysis.scenario.graph.made.origin["seed"] == 7
    assert fig9('graph={kind="barabasi-albert", nodes=9, m=2}').scenario.graph.made.nodes == 9
    assert fig9("seed=2").scenario.graph.made.digest != fig9().scenario.graph.made.digest


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("walker=5", "unknown key 'walker'; did you mean 'walkers'"),
        ("graph.node=5", "graph: unknown key 'node'; did you mean 'nodes'"),
        ("graph.kind=watts_strogatz", "did you mean 'watts-strogatz'"),
        ("graph.kind=[1]", "unknown kind"),
        ("graph.file=x.txt", "a file or a kind, not both"),
        ("graph=none", "graph: must be a table .* missing"),
        ("graph.k=none", "graph: the key 'k' is missing"),
        ("disease.deaht.mean=5", "did you mean 'death'"),
        ("disease.deaht=none", "did you mean 'death'"),
        ("disease.death=5", "disease.death: must be a table"),
        ("disease.death.mean=-1", "disease.death: Gamma mean must be a positive number"),
        ("disease.death.kind=fixed", "unknown key 'mean'"),
        ("disease.death={mean=3}", "the key 'kind' is missing"),
        ('disease.death={kind="scipy", name="paretto"}', "did you mean 'pareto'"),
        ('disease.death={kind="scipy", name="pareto"}', "takes the numbers b, loc, scale"),
        ("model=walker", "unknown model"),
        ("steps=none", "the key 'steps' is missing"),
        ("steps=many", "steps must be a whole number, not 'many'"),
        ("steps.x=1", "steps is not a table"),
        ("steps", "KEY=VALUE"),
        ("walkers=1e13", "memory"),
    ],
)
def test_bad_scenarios_are_refused_before_the_graph_is_made(change, message):
    with pytest.raises(wk.InputError, match=message):
        fig9(change)


def test_bad_names_and_bad_toml(tmp_path):
    with pytest.raises(wk.InputError, match="did you mean 'granger-fig9'"):
        load_scenario("granger_fig9")
    with pytest.raises(wk.InputError, match=r"absent\.toml: cannot be read"):
        load_scenario("absent.toml")
    (tmp_path / "s.toml").write_text(ready_scenario("granger-fig9").read_text() + "x =")
    with pytest.raises(wk.InputError, match="not valid TOML"):
        load_scenario(str(tmp_path / "s.toml"))


def test_keys_in_any_case_and_a_node_table_beside_the_scenario(tmp_path):
    (tmp_path / "e.csv").write_text("1,2\n2,3\n3,1")
    (tmp_path / "n.csv").write_text("id,name,risk\n1,Kew,1\n2,Bank,2\n3,Oval,3")
    (tmp_path / "s.toml").write_text(
        'Model = "sir"\nSTEPS = 5\ndt\xa0= 0.1\nbeta = "risk"\ndelta = 1\n'
        'initial_nodes = ["Oval"]\n'
        '[Graph]\nFile = "e.csv"\nnode_table = "n.csv"\n[Policies]\nNoAction = []',
        "utf-16",
    )
    run = load_scenario(str(tmp_path / "s.toml")).compute_here()
    assert run["policy"].item() == "NoAction"
    xr.testing.assert_identical(wk.run(json.loads(run.attrs["scenario"])), run)


@pytest.mark.parametrize(
    "text",
    [
        "2.5\n4",
        "2,5\n4",
        "Ward 7, spring\n\nDays ill\n2,5\n4,0",
        "Survey;\n;\nCase; DAYS ILL \n1;2,5\n2;4",
    ],
)
def test_tables_of_durations(tmp_path, text):
    (tmp_path / "d.csv").write_text(text)
    column = "days ill" if "ill" in text.lower() else None
    assert read_durations(tmp_path / "d.csv", column) == wk.Observed([2.5, 4])


@pytest.mark.parametrize("labels", [("Aland", "Beland"), ("aland", "beland")])
def test_a_table_by_node_keeps_the_case_of_its_labels(tmp_path, labels):
    (tmp_path / "g.csv").write_text("source,target\n" + ",".join(labels))
    (tmp_path / "s.toml").write_text(
        'graph = { file = "g.csv" }\nwalkers = 9\nsteps = 1\ninitial_nodes = 1\n'
        'Groups = { Aland = "a", Beland = "b" }\nplacement = { Aland = 0, Beland = 1 }\n'
        'disease.walker_infection = { kind = "fixed", duration = 1 }\n'
        'disease.node_infection = { kind = "fixed", duration = 1 }'
    )
    assert wk.run(tmp_path / "s.toml")["walkers_by_group"].values.ravel().tolist() == [0, 9]


@pytest.mark.parametrize("name", ready_scenarios())
def test_a_copy_of_a_ready_scenario_finds_its_files(name, tmp_path):
    (copy := tmp_path / "copy.toml").write_text(text_of(name), "utf-8")
    assert all(each.is_file() for each in RawScenario.from_toml(str(copy)).files)

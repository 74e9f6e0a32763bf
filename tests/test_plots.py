import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats
from support import python

import meanfield
import walkers as wk

POLICIES = {"none": [], "_$5 or $^": [wk.Confinement(start=10, duration=20, remove=0.5)]}
SHARE = "share of walkers or nodes"
CONTACT = {"beta": 1.5, "delta": 0.3, "steps": 50, "dt": 0.1, "seed": 1}


@pytest.fixture(scope="module")
def results(graph, disease):
    walking = {"walkers": 300, "steps": 150, "replicates": 8, "seed": 1}
    firms = wk.erdos_renyi(graph.nodes, 0.003, seed=1)
    contact = CONTACT | {"production": firms, "by_node": [3, 7]}
    return {
        "run": wk.simulate(graph, disease, **walking),
        "solve": meanfield.solve(disease, beta_w=1, beta_n=1, t_end=20, samples=1000, seed=1),
        "compare": wk.compare(graph, disease, method="quadrature", **walking),
        "sis": wk.sis(graph, **contact),
        "policies": wk.sir(graph, policies=POLICIES, replicates=3, **contact),
        "front": wk.optimize(graph, model="sir", budget=5, **CONTACT),
    }


def curves(ax):
    return {line.get_label(): np.asarray(line.get_ydata()) for line in ax.lines}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("run", [SHARE]),
        ("solve", [SHARE]),
        ("compare", [SHARE, SHARE, SHARE, "probability density (per step)"]),
        ("sis", ["share of nodes", "probability of being infected", "share of full capacity"]),
        ("policies", ["share of nodes infected", "", "", "active nodes"]),
        ("front", ["cost of the outbreak (units of the prices)"]),
    ],
)
def test_each_saved_result_gets_its_figure(results, name, labels, tmp_path):
    wk.save_result(results[name], tmp_path / "result.csv")
    figure = wk.plot(wk.load_result(tmp_path / "result.csv"), tmp_path / "out.svg")
    assert [ax.get_ylabel() for ax in figure.axes][:4] == labels


def test_an_ensemble_is_its_mean_in_a_band(results):
    ax, runs = Figure().add_subplot(), results["run"]["dead_walkers"]
    assert wk.plot_curves(results["run"], ax, variables=["dead_walkers"]) is ax
    assert curves(ax)["dead walkers"] == pytest.approx(runs.mean("replicate"))
    outline = ax.collections[0].get_paths()[0].vertices
    at_the_end = np.unique(outline[outline[:, 0] == 150, 1])
    assert at_the_end == pytest.approx(np.quantile(runs[:, -1], [0.05, 0.95]))


def test_a_comparison_shows_both_sources(results):
    simulated, solved = wk.plot_comparison(results["compare"], mortality="without").lines[:2]
    expected = results["compare"]["infected_walkers"].sel(mortality="without")
    assert np.array_equal([simulated.get_ydata(), solved.get_ydata()], expected[:2])


def test_the_clocks_densities(disease):
    death = wk.plot_clocks(disease).lines[2]
    exact = stats.gamma(7, scale=2).pdf(death.get_xdata())
    assert death.get_ydata() == pytest.approx(exact, abs=1e-5)


def test_a_clock_that_cannot_be_written_down_costs_only_its_panel(graph):
    disease = wk.Disease(walker_infection=stats.Uniform(a=2, b=9), node_infection=wk.Fixed(3))
    result = wk.compare(graph, disease, walkers=300, steps=150, replicates=8, seed=1)
    assert [ax.get_ylabel() for ax in wk.plot(result).axes] == [SHARE, SHARE]


def test_policies_nodes_capacity_and_front(results):
    run = results["policies"]
    bars = wk.plot_policies(run, variable="infection_load").patches
    assert [bar.get_width() for bar in bars] == pytest.approx(
        run["infection_load"].mean("replicate")
    )
    confined = run.isel(policy=1)
    ax = wk.plot_nodes(confined)
    assert np.array_equal(curves(ax)["node 7"], confined["infected_by_node"].sel(node=7)[0])
    assert (ax.patches[0].get_x(), ax.patches[0].get_width()) == (1, 2)
    active = confined["cumulative_capacity"].mean("replicate") / 300
    assert curves(wk.plot_capacity(confined))["active nodes"] == pytest.approx(active)
    front = results["front"]
    assert np.nanmax(curves(wk.plot_front(front))["best"]) == front["harm"][front["best"]]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ending", "start"), [("png", b"\x89PNG"), ("SVG", b"<?xml"), ("pdf", b"%PDF")]
)
def test_formats_leave_matplotlib_alone(results, ending, start, tmp_path):
    before = matplotlib.rcParams.copy()
    wk.plot(results["run"], tmp_path / f"out.{ending}")
    written = (tmp_path / f"out.{ending}").read_bytes()
    assert written.startswith(start)
    assert b"/Type3" not in written
    assert dict.__eq__(matplotlib.rcParams, before)


@pytest.mark.slow
def test_no_display_and_no_pyplot(tmp_path):
    line = "-X", "importtime", "-m", "walkers", "run", "granger-fig9", "--plot", tmp_path / "a.png"
    assert "matplotlib.pyplot" not in python(*line, MPLBACKEND="qtagg", DISPLAY="").stderr
    assert (tmp_path / "a.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("draw", "name", "options", "message"),
    [
        (wk.plot_curves, "policies", {}, "choose one policy first"),
        (wk.plot_nodes, "policies", {}, "choose one policy first"),
        (wk.plot_curves, "run", {"variables": ["dead_walker"]}, "did you mean 'dead_walkers'"),
        (wk.plot_curves, "run", {"ax": Figure()}, "one matplotlib Axes, not Figure"),
        (wk.plot_front, "run", {}, "as in a result of optimize"),
        (wk.plot_comparison, "compare", {"mortality": "some"}, "unknown mortality"),
        (wk.plot, "run", {"file": "out.jpg"}, "must end in .png, .svg or .pdf"),
    ],
)
def test_refusals(results, draw, name, options, message):
    with pytest.raises(wk.InputError, match=message):
        draw(results[name], **options)


def test_a_graphs_values_go_by_label(graph):
    values = pd.Series(graph.degrees).sort_values()
    assert np.array_equal(
        wk.plot_graph(graph, values=values).collections[-1].get_array(), graph.degrees
    )

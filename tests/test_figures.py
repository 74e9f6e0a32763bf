"""What a journal asks of a figure: units, dates, letters, one legend, and colours that differ."""

import itertools
import string

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.dates import date2num, num2date
from typer.testing import CliRunner

import walkers as wk
from walkers.animation.walker_film import NODE_LOOKS, WALKER_COLOURS
from walkers.cli.main import app
from walkers.engine.watch import Health
from walkers.plots.style import COLOURS, MAP_RAMP

ODD = "_$5 or $^"
INCIDENCE = "incidence\n(share of walkers per day)"
TOWN = {"replicates": 3, "steps": 200, "by_node": True}
# These matrices act on linear RGB. They are those of Machado, Oliveira and Fernandes (2009) for
# full colour blindness, rounded to three decimals.
EYES = {
    "usual": np.eye(3),
    "protanopia": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deuteranopia": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritanopia": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}


@pytest.fixture(scope="module")
def town():
    return wk.run("commuter-town", **TOWN)


@pytest.fixture(scope="module")
def figures(town):
    results = {
        "policies": town,
        "one policy": town.sel(policy="spraying"),
        "summary": wk.run("commuter-town", keep="summary", **TOWN),
        "many groups": wk.run("commuter-town", groups=True, **TOWN),
        "one key": wk.sweep("granger-fig9", {"walkers": [50, 100, 500]}, steps=30),
        "two keys": wk.sweep("granger-fig9", {"walkers": [50, 500], "p_node": [0.5, 1]}, steps=30),
        "prediction": wk.predict("granger-fig10", steps=40),
        "ten policies": wk.run("broekaert-sir", replicates=2, **{"graph.nodes": 500}),
    }
    return {name: wk.plot(result) for name, result in results.items()}


def panels_in(figure):
    return [ax for ax in figure.axes if ax.get_label() != "<colorbar>"]


def legend_of(figure):
    (legend,) = figure.legends
    return [text.get_text() for text in legend.get_texts()]


def test_panels_have_letters_and_labels_under_one_legend(figures):
    for figure in figures.values():
        panels = panels_in(figure)
        letters = [f"({letter})" for letter in string.ascii_lowercase[: len(panels)]]
        assert [ax.get_title("left")[:3] for ax in panels] == letters
        assert all(ax.get_xlabel() for ax in panels if ax.axison)
        assert not any(ax.get_legend() for ax in panels)
        assert len(figure.legends) <= 1
        assert all(each.get_window_extent().width < figure.bbox.width for each in figure.legends)
        bars = [ax.get_ylabel() for ax in figure.axes if ax not in panels]
        assert len(bars) == len(set(bars))


def test_policies_show_their_incidence_over_dates(town, figures):
    ax = figures["policies"].axes[0]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("date (from 2025-01-05)", INCIDENCE)
    for line, mean in zip(ax.lines, town["walker_incidence"].mean("replicate"), strict=True):
        assert (line.get_xdata() == town["date"].values).all()
        assert line.get_ydata() == pytest.approx(mean.values)
    assert ax.yaxis.get_major_formatter()(0.0003) == "0.03%"
    assert "Mar" in [text.get_text() for text in ax.get_xticklabels()]
    assert legend_of(figures["policies"])[:3] == ["none", "spraying", "vaccination"]
    assert {"90% range of 3 runs", "95% CI of the mean"} < set(legend_of(figures["policies"]))


def test_each_intervention_has_its_window_above_the_curves(figures):
    ax = figures["policies"].axes[0]
    assert {bar.get_gid(): (bar.get_x(), bar.get_width()) for bar in ax.patches} == {
        "vector-control": (date2num(np.datetime64("2025-03-01")), 120),
        "vaccination": (date2num(np.datetime64("2025-02-01")), 15_000 / 250),
    }
    for bar, line in zip(ax.patches, ax.lines[1:], strict=True):
        assert bar.get_edgecolor()[:3] == to_rgb(line.get_color())
        assert bar.get_y() > ax.dataLim.y1 / ax.get_ylim()[1]


def test_a_point_of_a_sweep_has_its_own_windows():
    key, starts = "policies.spraying.0.start", ["2025-02-01", "2025-03-01"]
    grid = wk.sweep("commuter-town", {key: starts}, replicates=2, steps=70)
    for place, start in enumerate(starts):
        point = grid.isel({key: place})
        for ax in wk.plot(point).axes[0], wk.plot_policies(point, variable="infected_walkers"):
            assert ax.patches[0].get_x() == date2num(np.datetime64(start))


def test_a_low_prevalence_is_not_flattened(figures):
    ill, others, incidence = figures["one policy"].axes[:3]
    assert ill.get_ylim()[1] < 0.02
    assert [line.get_label() for line in others.lines] == ["susceptible walkers", "immune walkers"]
    assert incidence.get_ylabel() == INCIDENCE
    assert "infected walkers (a)" in legend_of(figures["one policy"])


def test_the_incidence_in_a_group_adds_up_to_its_attack_rate(town, figures):
    rates = town["infections_by_group"].isel(time=-1) / town["walkers_by_group"]
    panels = {ax.get_title("left")[4:]: ax for ax in figures["policies"].axes}
    for group in town["group"].values:
        sums = [
            np.diff(line.get_xdata()).astype(int) @ line.get_ydata()[1:]
            for line in panels[group].lines
        ]
        assert sums == pytest.approx(rates.sel(group=group).mean("replicate").values)
    assert len({panels[group].get_ylim() for group in town["group"].values}) == 1


def test_a_spared_group_does_not_flatten_the_others(town):
    run = town.sel(policy="none")
    run["infections_by_group"] = run["infections_by_group"].where(run["group"] != "East", 0)
    axes = wk.plot(run, variable="infections_by_group").axes
    assert max(ax.dataLim.y1 for ax in axes) > 0.9 * axes[0].get_ylim()[1]


def test_many_groups_are_heat_maps_on_one_scale(figures):
    maps = [ax for ax in figures["many groups"].axes if ax.get_ylabel() == "group"]
    assert [ax.collections[0].get_array().shape for ax in maps] == [(12, 29)] * 3
    assert len({ax.collections[0].get_clim() for ax in maps}) == 1
    assert len({tuple(text.get_text() for text in ax.get_yticklabels()) for ax in maps}) == 1


def test_a_sweep_leaves_out_what_is_constant_or_missing():
    keys = {"steps": 60, "disease.death": None, "disease.walker_immunity": "lifelong"}
    grid = wk.sweep("granger-fig9", {"disease.node_infection.mean": [2, 4]}, **keys)
    assert grid["endemic_walkers"].isnull().all()
    _, *outcomes = wk.plot(grid).axes
    assert [ax.get_ylabel()[:11] for ax in outcomes] == ["peak preval", "attack rate"]
    assert outcomes[0].get_xlabel() == "disease.node_infection.mean (steps)"
    assert len(wk.plot(grid, variable="final_dead").axes) == 1


@pytest.mark.slow
def test_the_attack_rate_of_a_result_by_node_is_a_map(town, tmp_path):
    for result in town, town.sel(policy="none"):
        *maps, bar = wk.plot(result, variable="attack_rate").axes
        assert (len(maps), bar.get_ylabel()) == (result["policy"].size, "attack rate of residents")
    totals = result.sum("replicate")
    rates = totals["resident_infections_by_node"] / totals["residents_by_node"]
    assert maps[0].collections[0].get_array().data == pytest.approx(rates.values)
    wk.save_result(town, file := tmp_path / "town.nc")
    assert CliRunner().invoke(app, ["plot", str(file), "--variable", "attack_rate"]).exit_code == 0


@pytest.mark.slow
def test_a_disease_without_vectors_shows_none():
    run = wk.run("flu-town", replicates=2, steps=60, by_node=True)
    for result in run, run.isel(policy=0):
        figure = wk.plot(result)
        words = [*legend_of(figure), *(ax.get_ylabel() for ax in figure.axes)]
        assert not [each for each in words if "node" in each or "vector" in each]
        assert all(ax.has_data() for ax in figure.axes)


@pytest.mark.slow
def test_users_text_is_no_formula(town, tmp_path):
    names = {"policy": ["none", ODD, "$a$"], "group": [ODD, "$b$", "c", "d"]}
    odd = town.assign_coords(names | {"node": [f"${number}^$" for number in range(12)]})
    figure = wk.plot(odd, tmp_path / "a.svg")
    assert [text.replace("\\", "").strip() for text in legend_of(figure)[:3]] == names["policy"]
    assert r"(g) \$b\$" in [ax.get_title("left") for ax in figure.axes]


def distance(first, second, eye):
    """Return how far apart two colours look to an `eye`, in CIELAB, where 2 is just noticeable."""
    # This is the matrix from sRGB to XYZ, with each row divided by its value for white.
    to_xyz = np.array([[0.434, 0.376, 0.19], [0.213, 0.715, 0.072], [0.018, 0.109, 0.873]])
    linear = np.array([to_rgb(first), to_rgb(second)]).T ** 2.2
    x, y, z = np.cbrt((to_xyz @ (EYES[eye] @ linear).clip(0, 1)).clip(0.0026))
    return np.linalg.norm(np.diff([116 * y, 500 * (x - y), 200 * (y - z)]))


@pytest.mark.parametrize("eye", EYES)
def test_colours_stay_apart(eye, figures):
    assert distance(COLOURS["infected_walkers"], COLOURS["infected_nodes"], eye) > 50
    halo, _ = NODE_LOOKS[Health.INFECTED]
    assert distance(WALKER_COLOURS[Health.INFECTED], halo, eye) > 50
    lines = {line.get_color() for ax in figures["one policy"].axes for line in ax.lines}
    for colours in lines, [halo, *WALKER_COLOURS.values()]:
        assert min(distance(*pair, eye) for pair in itertools.combinations(colours, 2)) > 10
    (ring,) = [e for e in figures["policies"].legends[0].legend_handles if "never" in e.get_label()]
    assert min(distance(ring.get_color(), MAP_RAMP(n)[:3], eye) for n in range(256)) > 30


@pytest.mark.slow
@pytest.mark.parametrize("steps", [20, 35, 70, 85, 150, 330])
def test_dates_do_not_overlap_in_a_row_of_four_panels(steps):
    figure = wk.plot(wk.run("flu-town", steps=steps, replicates=2))
    figure.draw_without_rendering()
    dated = [ax for ax in figure.axes if ax.get_xlabel().startswith("date")]
    assert len(dated) == 6
    for ax in dated:
        boxes = [each.get_window_extent() for each in ax.get_xticklabels()]
        assert len(boxes) > 1
        for label, day in zip(ax.get_xticklabels(), num2date(ax.get_xticks()), strict=True):
            assert label.get_text().split()[0] in (f"{day:%d}", f"{day:%b}" * (day.day == 1))
        assert all(left.x1 < right.x0 for left, right in itertools.pairwise(boxes))


def test_a_map_on_which_all_nodes_are_reached_at_once_spans_the_runs_dates():
    run = wk.run("flu-town", steps=20, replicates=1, initial_walkers=2000, by_node=True)
    ax = wk.plot_risk(run.isel(policy=0), variable="arrival_by_node")
    assert ax.collections[-1].get_clim() == tuple(date2num(run["date"].values[[0, -1]]))

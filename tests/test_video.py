import contextlib
import os
import signal
import subprocess
import sys
import time
from types import SimpleNamespace

import imageio.v3 as iio
import networkx as nx
import numpy as np
import pytest
import twin
import xarray as xr
from matplotlib.colors import to_rgb
from matplotlib.text import Text
from support import scenario_of, setup_of

import walkers as wk
from walkers.animation.paint import palette_of
from walkers.animation.stage import Stage
from walkers.contact.setup import Setup
from walkers.contact.watch import watch as watch_contacts
from walkers.engine.watch import Health, watch
from walkers.plots.style import BLUE, GREY, HALO, VERMILION

SIZE = 960, 540
SMALL = {"walkers": 20, "steps": 4, "seed": 1, "size": (320, 180)}
DEADLY = wk.Disease(
    walker_infection=wk.Fixed(4), node_infection=wk.Fixed(5), death=wk.Exponential(mean=8)
)


@pytest.fixture(scope="module")
def grid():
    graph = nx.grid_2d_graph(6, 6)
    graph.add_edge((0, 0), (1, 1))
    nx.set_node_attributes(graph, {node: node for node in graph}, "pos")
    return wk.as_graph(graph)


def pixels_of(graph, titles=("",)):
    return [chart.points for chart in Stage(SIZE, graph, "", lambda _: None, titles).charts]


def colours_near(frame, point, reach=12):
    """Those of the four that fill a spot near the point."""
    column, row = point.astype(int)
    patch = frame[row - reach : row + reach, column - reach : column + reach].astype(float)
    gaps = {
        each: abs(patch - 255 * np.array(to_rgb(each))).max(axis=2)
        for each in (BLUE, VERMILION, HALO, GREY)
    }
    return {colour for colour, gap in gaps.items() if (gap < 25).sum() >= 6}


def moments_of(graph, disease, **keys):
    return [
        SimpleNamespace(
            positions=each.positions,
            infected=each.walkers == Health.INFECTED,
            dead=each.walkers == Health.DEAD,
            infected_nodes=each.nodes == Health.INFECTED,
        )
        for each in watch(setup_of(graph, disease, **keys))
    ]


def test_watching_gives_the_twins_run(graph, disease):
    keys = {"walkers": 70, "steps": 40, "initial_nodes": 20, "seed": 3}
    moments, expected = moments_of(graph, disease, **keys), twin.simulate(graph, disease, **keys)
    assert [each.infected.mean() for each in moments] == expected["infected_walkers"]
    assert [each.dead.mean() for each in moments] == expected["dead_walkers"]
    assert [each.infected_nodes.mean() for each in moments] == expected["infected_nodes"]


@pytest.mark.slow
def test_an_mp4_shows_replicate_0(grid, tmp_path):
    keys, file = {"walkers": 8, "steps": 30, "initial_nodes": 12, "seed": 2}, tmp_path / "a.mp4"
    run = wk.video(
        grid, DEADLY, file=file, size=SIZE, fps=20, speed=10, crf=8, replicates=3, **keys
    )
    xr.testing.assert_equal(
        run, wk.simulate(grid, DEADLY, replicates=3, **keys).isel(replicate=[0])
    )
    frames, about = iio.imread(file), iio.immeta(file)
    assert frames.shape == (61, 540, 960, 3)
    assert (about["codec"], about["fps"], about["pix_fmt"][:7]) == ("h264", 20, "yuv420p")

    (points,), moments = pixels_of(grid), moments_of(grid, DEADLY, **keys)
    assert 0 < moments[-1].dead.sum() == 8 * run["dead_walkers"][0, -1]
    for step, (frame, now) in enumerate(zip(frames[::2], moments, strict=True)):
        for node, point in enumerate(points):
            place = f"step {step}, node {node}"
            here = np.flatnonzero((now.positions == node) & ~now.dead)
            seen = colours_near(frame, point)
            assert (HALO in seen) == now.infected_nodes[node], place
            walkers = {VERMILION if now.infected[each] else BLUE for each in here}
            assert seen - {HALO, GREY} == walkers or (here.size > 1 and seen & walkers), place
    for step, (frame, now, then) in enumerate(
        zip(frames[1::2], moments, moments[1:], strict=False)
    ):
        for walker in np.flatnonzero(~now.dead):
            halfway = (points[now.positions[walker]] + points[then.positions[walker]]) / 2
            assert colours_near(frame, halfway) & {BLUE, VERMILION}, f"step {step}, walker {walker}"

    coloured = np.ptp(frames[:, 170:470, 655:], axis=3) > 60
    reach = [np.flatnonzero(coloured[frame].any(axis=0)).max() for frame in (20, 40, 60)]
    assert np.diff(reach) == pytest.approx([0.3 * 960 / 3] * 2, abs=3)


def shade_at(frame, point):
    column, row = point.astype(int)
    return abs(palette_of()[:, :3] - frame[row, column]).sum(axis=1).argmin() / 255


def test_a_crowd_is_a_density_of_the_share_infected(grid, tmp_path):
    keys = {"walkers": 50_000, "steps": 2, "initial_nodes": 9, "p_walker": 0.6, "seed": 1}
    wk.video(grid, DEADLY, file=tmp_path / "a.png", size=SIZE, at=2, **keys)
    frame, now = iio.imread(tmp_path / "a.png"), moments_of(grid, DEADLY, **keys)[-1]
    large, small = pixels_of(grid, ("walkers", "nodes"))
    shares = [now.infected[(now.positions == node) & ~now.dead].mean() for node in range(36)]
    assert [shade_at(frame, point) for point in large] == pytest.approx(shares, abs=0.02)
    assert [shade_at(frame, point) for point in small] == now.infected_nodes.tolist()


def test_a_rare_infection_fills_the_scales_of_a_frame(grid, tmp_path, monkeypatch):
    stages, new_step = [], Stage.new_step
    monkeypatch.setattr(
        Stage, "new_step", lambda *given: stages.append(given[0]) or new_step(*given)
    )
    keys = {"walkers": 50_000, "steps": 3, "initial_nodes": 0, "initial_walkers": 90, "p_node": 0}
    keys |= {"seed": 1, "start_date": "2024-03-01"}
    run = wk.video(grid, DEADLY, file=tmp_path / "a.png", size=SIZE, at=2, **keys)
    *_, curves, bar = stages[0]._figure.axes
    assert run["infected_walkers"].max() / curves.get_ylim()[1] > 0.9
    assert bar.get_xlim() == (0, 0.01)
    frame, now = iio.imread(tmp_path / "a.png"), moments_of(grid, DEADLY, **keys)[2]
    shares = [now.infected[(now.positions == node) & ~now.dead].mean() for node in range(36)]
    shades = [shade_at(frame, point) for point in pixels_of(grid)[0]]
    assert shades == pytest.approx(np.divide(shares, 0.01), abs=0.02)
    coloured = np.ptp(frame[355:470, 655:], axis=2) > 60
    assert np.flatnonzero(coloured.any(axis=0)).max() == pytest.approx(0.3 * 960 * 2 / 3, abs=4)


@pytest.mark.parametrize("walkers", [200, 30_000])
def test_without_vectors_a_frame_shows_none(grid, walkers, tmp_path, monkeypatch):
    stages, new_step = [], Stage.new_step
    monkeypatch.setattr(
        Stage, "new_step", lambda *given: stages.append(given[0]) or new_step(*given)
    )
    disease, keys = wk.Disease(walker_infection=wk.Fixed(4)), {"p_direct": 0.1, "steps": 4}
    wk.video(grid, disease, file=tmp_path / "a.png", walkers=walkers, size=SIZE, seed=1, **keys)
    words = {each.get_text() for each in stages[0]._figure.findobj(Text)}
    assert not {"nodes", "infected node", "infected nodes", "susceptible node"} & words
    assert len(stages[0].charts) == 1


def test_sis_shows_each_chance_and_the_confined_graph(grid, tmp_path):
    policies = {"none": [], "shut": [wk.Confinement(start=20, duration=10, remove=1)]}
    keys = {"beta": 3, "delta": 0.5, "steps": 40, "dt": 0.1, "policies": policies, "seed": 1}
    with pytest.warns(wk.Notice, match="showing the policy 'shut'"):
        run = wk.video(
            grid, model="sis", file=tmp_path / "a.png", size=SIZE, at=[30, 19, 20], **keys
        )
    assert [name[-8:] for name in run.attrs["files"]] == ["a-19.png", "a-20.png", "a-30.png"]
    chances = wk.sis(grid, by_node=True, **keys)["infected_by_node"].sel(policy="shut")
    (points,) = pixels_of(grid)
    column, row = points[[14, 15]].mean(axis=0).astype(int)
    for step, file in zip((19, 20, 30), run.attrs["files"], strict=True):
        frame = iio.imread(file)
        assert [shade_at(frame, each) for each in points] == pytest.approx(chances[step], abs=0.01)
        assert (frame[row - 2 : row + 3, column - 2 : column + 3] == 255).all() == (step == 20)


def test_watching_contacts_gives_the_run_with_its_doses(graph):
    policies = {"jab": [wk.Vaccination(start=3, doses=100, batch=20, efficacy=0.8)]}
    keys = {"beta": 2, "delta": 0.5, "steps": 12, "dt": 0.1, "policies": policies, "seed": 1}
    watched = [
        each.infected for each in watch_contacts(Setup(scenario_of(graph, model="sir", **keys)))
    ]
    assert np.array_equal(watched, wk.sir(graph, by_node=True, **keys)["infected_by_node"][0])


@pytest.mark.slow
def test_odd_sides(grid, tmp_path):
    odd = SMALL | {"size": "673x411"}
    with pytest.warns(wk.Notice, match="674 × 412"):
        wk.video(grid, DEADLY, file=tmp_path / "a.mp4", **odd)
    assert iio.imread(tmp_path / "a.mp4").shape == (17, 412, 674, 3)
    wk.video(grid, DEADLY, file=tmp_path / "a.GIF", **odd)
    assert iio.imread(tmp_path / "a.GIF").shape[:3] == (17, 411, 673)


def test_no_system_ffmpeg_is_needed(grid, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.chdir(tmp_path)
    wk.video(grid, DEADLY, file="-a: %d.mp4", **SMALL)
    assert [each.name for each in tmp_path.iterdir()] == ["-a: %d.mp4"]


@pytest.fixture
def older(tmp_path):
    (tmp_path / "a.mp4").write_text("older")
    yield tmp_path / "a.mp4"
    assert [each.read_text() for each in tmp_path.iterdir()] == ["older"]


@pytest.mark.skipif(os.name != "posix", reason="needs a shell script")
@pytest.mark.parametrize("script", ["exit 1", "cat > /dev/null; echo No space left >&2"])
def test_a_failed_encode_keeps_the_older_file(grid, older, script, tmp_path_factory, monkeypatch):
    fake = tmp_path_factory.mktemp("bin") / "ffmpeg"
    fake.write_text(f"#!/bin/sh\n{script}\n")
    fake.chmod(0o755)
    monkeypatch.setenv("IMAGEIO_FFMPEG_EXE", str(fake))
    with pytest.raises(wk.InputError, match=r"ffmpeg failed: (its exit code was 1|No space left)"):
        wk.video(grid, DEADLY, file=older, **SMALL)


def test_an_interrupted_encode_keeps_the_older_file(grid, older):
    def interrupt(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        wk.video(grid, DEADLY, file=older, progress=interrupt, **SMALL)


def size_of(path):
    with contextlib.suppress(FileNotFoundError):
        return path.stat().st_size


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_so_does_a_terminated_command(older):
    line = "-m walkers video granger-fig9 --size 320x180 --speed 0.01 -o"
    process = subprocess.Popen([sys.executable, *line.split(), older])
    try:
        while not any(size_of(each) for each in older.parent.glob(".*")):
            assert process.poll() is None
            time.sleep(0.05)
        process.send_signal(signal.SIGTERM)
        assert process.wait() == 143
    finally:
        process.kill()


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.avi", {}, "must end in .mp4, .gif or .png"),
        ("a.mp4", {"at": 3}, "at is for .png"),
        ("a.png", {"speed": 3}, "speed is for .mp4 or .gif"),
        ("a.png", {"at": [2, 5]}, "step 5, but the run ends at step 4"),
        ("a.gif", {"fps": 60}, "from 1 to 50"),
        ("a.mp4", {"size": "big"}, "such as 1280x720"),
        ("a.mp4", {"policy": "x"}, "this run has no policies"),
        ("a.mp4", {"model": "sis"}, "no disease"),
        ("a.mp4", {"step": 4}, "did you mean 'steps'"),
    ],
)
def test_refusals(grid, tmp_path, name, options, message):
    with pytest.raises(wk.InputError, match=message):
        wk.video(grid, DEADLY, file=tmp_path / name, **SMALL | options)
    assert not list(tmp_path.iterdir())

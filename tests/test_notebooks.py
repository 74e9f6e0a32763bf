"""Pictures in a real Jupyter kernel, and from programs that a notebook starts."""

import base64
import json
import sys

import imageio.v3 as iio
import pytest
from jupyter_client import KernelManager
from jupyter_client.kernelspec import KernelSpecManager
from support import python

import walkers as wk

INLINE = "module://matplotlib_inline.backend_inline"
RESULTS = """
import walkers as wk
graph = wk.erdos_renyi(30, 0.3, seed=1)
disease = wk.Disease(walker_infection=wk.Fixed(4), node_infection=wk.Fixed(3))
run = wk.run("granger-fig9", steps=9, replicates=2)
"""
MORE_RESULTS = """
grid = wk.sweep("granger-fig9", {"walkers": [9, 20], "p_node": [0.5, 1]}, steps=9, replicates=2)
comparison = wk.run("granger-fig9", compare=True, replicates=2, samples=2000)
prediction = wk.predict(graph, disease, walkers=30, steps=9)
policies = wk.run("broekaert-sis", by_node=True)
search = wk.optimize(graph, model="sir", budget=5, beta=1.5, delta=0.3, steps=50, dt=0.1)
"""
CELLS = {
    "plot": "run",
    "plot_curves": "run",
    "plot_clocks": "disease",
    "plot_graph": "graph",
    "plot_sweep": "grid.isel(p_node=0)",
    "plot_phases": "grid",
    "plot_comparison": "comparison",
    "plot_risk": "prediction",
    "plot_policies": "policies",
    "plot_nodes": "policies.isel(policy=0)",
    "plot_capacity": "policies.isel(policy=0)",
    "plot_front": "search",
}


@pytest.fixture
def pictures_of(tmp_path, monkeypatch):
    """Runs a cell in a fresh kernel, and gives the pictures that it shows."""
    for name in "IPYTHONDIR", "JUPYTER_RUNTIME_DIR":
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    (tmp_path / "own").mkdir()
    command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    (tmp_path / "own/kernel.json").write_text(json.dumps({"argv": command, "language": "python"}))
    specs = KernelSpecManager(kernel_dirs=[str(tmp_path)])
    kernel = KernelManager(kernel_name="own", kernel_spec_manager=specs, ip="127.0.0.1")
    kernel.start_kernel(cwd=tmp_path)
    client = kernel.client()

    def execute(cell):
        messages = []
        reply = client.execute_interactive(cell, output_hook=messages.append, timeout=300)
        assert reply["content"]["status"] == "ok", reply["content"]
        shown = [message["content"].get("data", {}) for message in messages]
        return [
            iio.imread(base64.b64decode(each["image/png"])) for each in shown if "image/png" in each
        ]

    try:
        client.start_channels()
        client.wait_for_ready(timeout=60)
        yield execute
    finally:
        client.stop_channels()
        kernel.shutdown_kernel(now=True)


@pytest.mark.slow
def test_one_picture_before_and_after_pyplot(pictures_of):
    assert not pictures_of(RESULTS)
    for setup in "pass", "import matplotlib.pyplot as plt; plt.plot([1])", "%matplotlib inline":
        pictures_of(setup)
        for cell in "wk.plot(run)", "wk.plot_curves(run)", "wk.plot(run, 'a.png')":
            [picture] = pictures_of(cell)
            assert picture.std() > 0
        assert not pictures_of("figure = wk.plot(run)")
    assert len(pictures_of("wk.plot_curves(run, plt.subplots()[1])")) == 1


@pytest.mark.slow
def test_every_plot_shows_one_picture(pictures_of):
    assert set(CELLS) == {name for name in wk.__all__ if name.startswith("plot")}
    pictures_of(RESULTS + MORE_RESULTS)
    for setup in "pass", "%matplotlib inline":
        pictures_of(setup)
        counts = {name: len(pictures_of(f"wk.{name}({what})")) for name, what in CELLS.items()}
        assert counts == dict.fromkeys(CELLS, 1)


WITHOUT_INLINE = """
import importlib.metadata, sys
sys.modules["matplotlib_inline"] = None
real = importlib.metadata.entry_points
importlib.metadata.entry_points = lambda **which: (
    [] if which.get("group") == "matplotlib.backend" else real(**which)
)
"""
either_way = pytest.mark.parametrize("prelude", ["", WITHOUT_INLINE], ids=["present", "missing"])


@pytest.mark.slow
@either_way
def test_a_script_draws_without_pyplot(tmp_path, prelude):
    code = f"{prelude}{RESULTS}import sys; wk.plot(run, sys.argv[1]); print(*sys.modules)"
    imported = python("-c", code, tmp_path / "a.png", MPLBACKEND=INLINE).stdout.split()
    assert not {"matplotlib.pyplot", "IPython"} & set(imported)
    assert iio.imread(tmp_path / "a.png").std() > 0


@pytest.mark.slow
@either_way
def test_the_commands_write_their_files(tmp_path, monkeypatch, prelude):
    monkeypatch.chdir(tmp_path)
    program = f"{prelude}from walkers.cli.main import main; main()"
    for line, file in {
        "run granger-fig9 --set steps=9 -o a.nc --plot first.png": "first.png",
        "plot a.nc": "a.png",
        "video granger-fig9 --set steps=3 --size 320x180 -o a.mp4": "a.mp4",
        "reproduce granger-fig2 -o paper": "paper/*.png",
    }.items():
        python("-c", program, *line.split(), MPLBACKEND=INLINE)
        assert [path for path in tmp_path.glob(file) if path.stat().st_size]

"""What takes a fresh interpreter to see."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from support import python

ROOT = Path(__file__).parents[1]
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs fork, signals or a terminal")


def test_help_imports_nothing_heavy():
    done = python("-X", "importtime", "-m", "walkers", "--help")
    assert "scenarios" in done.stdout
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numba", "xarray", "numpy"}


@pytest.mark.slow
def test_meanfield_stands_alone():
    code = "import sys; from meanfield import *; import meanfield.core.streams; print(*sys.modules)"
    assert "walkers" not in python("-c", code).stdout.split()


@pytest.mark.slow
def test_only_the_first_run_compiles_and_says_so(tmp_path):
    first, second = (
        python("-m", "walkers", "run", "granger-fig9", NUMBA_CACHE_DIR=tmp_path) for _ in range(2)
    )
    assert first.stderr.count("compiling") == 1
    assert second.stderr == ""
    assert first.stdout == second.stdout


@pytest.mark.slow
def test_kernels_pass_with_bounds_checks_on():
    files = [
        ROOT / "tests" / f"test_{name}.py" for name in ("twin", "walk", "generators", "contact")
    ]
    chosen = "small_cases or (many_blocks and 3) or extremes or no_way_out or isolated"
    chosen = f"({chosen}) and not only_recover or many_policies"
    options = "-q", "-p", "no:cacheprovider", "-k", chosen
    assert " passed" in python("-m", "pytest", *options, *files, NUMBA_BOUNDSCHECK=1).stdout


@pytest.fixture
def install(tmp_path, monkeypatch):
    """A copy of the packages, which a fresh interpreter finds first."""
    for package in "meanfield", "walkers":
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__py*"))
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    return tmp_path


SMALL_GRAPH = "import walkers as wk; print(wk.erdos_renyi(30, 0.5, seed=1).digest)"


@pytest.mark.slow
def test_runs_where_no_cache_can_be_written(install):
    for package in install.rglob("__init__.py"):
        (package.parent / "__pycache__").touch()  # a file in the way stops even root
    homeless = python("-c", SMALL_GRAPH, HOME=os.devnull, XDG_CACHE_HOME=os.devnull)
    assert len(homeless.stdout.strip()) == 64
    assert not list(install.rglob("*.nbc"))


@pytest.mark.slow
def test_an_edit_in_another_file_does_not_leave_a_stale_kernel(install):
    before = python("-c", SMALL_GRAPH).stdout
    streams = install / "meanfield" / "core" / "streams.py"
    streams.write_text(streams.read_text().replace("uint64(27)", "uint64(26)"))
    assert python("-c", SMALL_GRAPH).stdout != before


@pytest.mark.slow
@posix_only
def test_a_forked_pool_works_after_a_run_in_the_parent():
    code = """
import multiprocessing
import walkers as wk

def run(walkers):
    keys = {"walkers": walkers, "steps": 9, "replicates": 1, "threads": 2}
    return float(wk.run("granger-fig9", **keys)["infected_walkers"].sum())

in_parent = [run(1000), run(300_000)]
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(pool.map(run, [1000, 300_000]) == in_parent)
"""
    assert python("-c", code).stdout == "True\n"


@pytest.mark.slow
@posix_only
def test_a_terminal_shows_progress_and_ctrl_c_leaves_nothing_behind(tmp_path):
    ours, theirs = os.openpty()
    line = "-m walkers run granger-fig9 -o out.nc --set walkers=1e6 --set steps=1e5"
    process = subprocess.Popen(
        [sys.executable, *line.split(), "--set", "disease.death=none", "--checkpoint-every", "0"],
        cwd=tmp_path,
        stderr=theirs,
        env=os.environ | {"TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    os.close(theirs)
    try:
        shown = b""
        while b"simulating" not in shown:
            shown += os.read(ours, 4096)
        process.send_signal(signal.SIGINT)
        with contextlib.suppress(OSError):  # how Linux tells that the other end has closed
            while chunk := os.read(ours, 4096):
                shown += chunk
        assert process.wait() == 130
    finally:
        process.kill()
        os.close(ours)
    assert shown.rstrip().endswith(b"interrupted")
    assert not list(tmp_path.iterdir())

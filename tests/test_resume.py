"""Work that is stopped, in every way, and goes on."""

import errno
import os
import random
import shutil
import signal
import sys
import time
from functools import partial
from pathlib import Path

import pytest
import xarray as xr
from support import python, start, wait_until

import walkers as wk
from walkers.contact import schedule as contact_schedule
from walkers.engine import schedule
from walkers.execution import batches, store, task
from walkers.execution.checkpoint import SavedState
from walkers.files.lock import sole_writer
from walkers.runtime.threads import Stopped

pytestmark = pytest.mark.filterwarnings("ignore::walkers.Notice")
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals")

STORED = Path(__file__).parent / "stored" / "version-1"
VARY = {"walkers": [50, 100, 150]}
KEYS = {"steps": 20, "replicates": 4, "threads": 1}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def computed(monkeypatch):
    """Each replicate becomes a piece, and is listed when it is computed."""
    replicates, compute = [], task.Chunk.compute

    def listing(chunk, *rest):
        result = compute(chunk, *rest)
        replicates.extend(chunk.replicates)
        return result

    monkeypatch.setattr(task.Chunk, "compute", listing)
    monkeypatch.setattr(batches, "_WORK_PER_BATCH", 1)
    return replicates


def pieces():
    return sorted(Path("a.nc.pieces").glob("*.piece"))


def fill_the_disk(monkeypatch, writes):
    left, fsync = iter(range(writes)), os.fsync

    def failing(handle):
        if next(left, None) is None:
            raise OSError(errno.ENOSPC, "No space left")
        fsync(handle)

    monkeypatch.setattr(os, "fsync", failing)


def stopped_sweep(writes, scenario="granger-fig9", **keys):
    with pytest.MonkeyPatch.context() as patch:
        fill_the_disk(patch, writes)
        with pytest.raises(wk.InputError, match="No space left"):
            wk.sweep(scenario, VARY, file="a.nc", **KEYS | keys)


@pytest.mark.slow
@pytest.mark.parametrize("writes", [5, 12])
def test_after_a_full_disk_only_the_missing_is_done(computed, writes):
    expected = wk.sweep("granger-fig9", VARY, **KEYS)
    Path("a.nc").write_text("older")
    stopped_sweep(writes)
    assert (len(pieces()), Path("a.nc").read_text()) == (writes, "older")
    for left in 12 - writes, 0:
        computed.clear()
        result = wk.sweep("granger-fig9", VARY, file="a.nc", **KEYS | {"threads": 2})
        xr.testing.assert_identical(result, expected)
        assert len(computed) == left
        assert [each.name for each in Path().iterdir()] == ["a.nc"]


@pytest.mark.slow
@pytest.mark.parametrize("harm", ["cut", "empty", "header", "numbers"])
def test_a_damaged_piece_alone_is_done_again(computed, harm):
    expected = wk.sweep("granger-fig9", VARY, **KEYS)
    stopped_sweep(12)
    data = bytearray(pieces()[0].read_bytes())
    data[{"header": 40, "numbers": -999}.get(harm, -1)] ^= 1
    pieces()[0].write_bytes(data[: {"cut": -50, "empty": 0}.get(harm)])
    computed.clear()
    with pytest.warns(wk.Notice, match="is damaged"):
        xr.testing.assert_identical(wk.sweep("granger-fig9", VARY, file="a.nc", **KEYS), expected)
    assert len(computed) == 1


@pytest.mark.slow
@pytest.mark.parametrize("change", ["key", "seed", "graph file", "durations", "newer engine"])
def test_foreign_pieces_are_neither_used_nor_removed(computed, change, monkeypatch):
    Path("g.txt").write_text("a b\nb c\nc a\n")
    Path("days.txt").write_text("3\n4\n")
    keys = {"graph": {"file": "g.txt"}, "disease.death": {"kind": "observed", "file": "days.txt"}}
    keys["initial_nodes"] = 1
    with monkeypatch.context() as patch:
        patch.setattr(store, "ENGINE_VERSION", store.ENGINE_VERSION + (change == "newer engine"))
        stopped_sweep(5, **keys)
    keys |= {"key": {"p_node": 0.5}, "seed": {"seed": 2}}.get(change, {})
    if name := {"graph file": "g.txt", "durations": "days.txt"}.get(change):
        Path(name).write_text(Path(name).read_text().replace("a b", "d b").replace("3", "2"))
    computed.clear()
    with pytest.warns(wk.Notice, match="holds 5 files from another scenario"):
        wk.sweep("granger-fig9", VARY, file="a.nc", **KEYS | keys)
    assert (len(computed), len(pieces())) == (12, 5)


def test_a_drawn_seed_is_kept(computed):
    stopped_sweep(5, seed=None, keep="summary")
    computed.clear()
    result = wk.sweep("granger-fig9", VARY, file="a.nc", seed=None, keep="summary", **KEYS)
    assert len(computed) <= 8
    xr.testing.assert_identical(wk.run(result), result)


def test_a_mended_point_alone_is_done(computed):
    wk.sweep("granger-fig9", {"p_node": [0.5, 7, 1]}, file="a.nc", **KEYS)
    computed.clear()
    result = wk.sweep("granger-fig9", {"p_node": [0.5, 0.7, 1]}, file="a.nc", **KEYS)
    assert len(computed) == 4
    assert result["peak_walkers"].notnull().all()


@pytest.mark.slow
def test_two_commands_cannot_write_one_output():
    with sole_writer(Path("a.nc")):
        for command in "run granger-fig9", "optimize broekaert-sis":
            other = start(f"{command} -o a.nc")
            assert "another command is writing it" in other.communicate()[1]
            assert other.returncode == 2
    assert not list(Path().iterdir())


THIRTEEN = {str(n): [wk.Vaccination(start=n, doses=9, batch=2, lag=9)] for n in range(13)}
LONG_RUNS = {
    "walkers": ("granger-fig9", {"replicates": 1, "record_every": 7}),
    "shared steps": ("granger-fig9", {"replicates": 1, "walkers": 20_000, "steps": 40}),
    "long infections": ("granger-fig9", {"replicates": 1, "disease.node_infection.mean": 270}),
    "policies": (
        "dengue-town",
        {"replicates": 1, "by_node": True, "disease.walker_immunity": wk.Fixed(40)},
    ),
    "sis": ("broekaert-sis", {"method": "rk4", "by_node": [4]}),
    "two batches": ("broekaert-sis", {"policies": THIRTEEN, "steps": 90}),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", LONG_RUNS)
def test_one_run_goes_on_from_its_checkpoint(case, monkeypatch):
    name, keys = LONG_RUNS[case]
    expected, restored, restore = wk.run(name, **keys), [], SavedState.restore
    monkeypatch.setattr(schedule, "_WORK_PER_CALL", 10_000)
    monkeypatch.setattr(contact_schedule, "_WORK_PER_CALL", 10_000)
    monkeypatch.setattr(
        SavedState, "restore", lambda *a: restored.append(restore(*a)) or restored[-1]
    )

    def stop_at(share):
        shares = []

        def progress(done):
            shares.append(done)
            if sum(shares) > share:
                raise Stopped

        return progress

    for threads, share in (1, 0.3), (2, 0.96):
        with pytest.raises(Stopped):
            wk.run(name, file="a.nc", threads=threads, progress=stop_at(share), **keys)
    restored.clear()
    xr.testing.assert_identical(wk.run(name, file="a.nc", threads=1, **keys), expected)
    assert restored[0] > 0
    assert [each.name for each in Path().iterdir()] == ["a.nc"]


LONG = "run granger-fig9 -o a.nc --set walkers=2e5 --set steps=1500 --set replicates=1"


@posix_only
@pytest.mark.slow
def test_ctrl_c_and_sigterm_save_the_state():
    python("-m", "walkers", *LONG.replace("a.nc", "whole.nc").split())
    process = start(LONG, "--checkpoint-every", 0.01)
    assert wait_until(lambda: any(Path().glob("*/*.state")), process)
    process.kill()
    process.communicate()
    (state,) = Path().glob("*/*.state")
    for number in signal.SIGINT, signal.SIGTERM:
        before = state.read_bytes()
        process = start(LONG, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
        assert "resuming from a checkpoint" in process.stderr.readline()
        process.send_signal(number)
        assert "run the same again" in process.communicate()[1]
        assert process.returncode == 128 + number
        assert state.read_bytes() != before
    assert "resuming from a checkpoint" in python("-m", "walkers", *LONG.split()).stderr
    xr.testing.assert_identical(wk.load_result("a.nc"), wk.load_result("whole.nc"))


def has_written(before):
    return (
        any(each.is_file() for each in set(Path().glob("*.pieces/*")) - before)
        or Path("a.nc").exists()
    )


@posix_only
@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        f"{LONG} --checkpoint-every 0.02",
        "sweep granger-fig9 -o a.nc --vary walkers=500:1500:12 --set replicates=500",
        "run granger-fig9 -o a.nc --set replicates=6000 --set keep=summary",
    ],
)
def test_sigkill_at_random_moments(line):
    python("-m", "walkers", *line.replace("a.nc", "whole.nc").split())
    moments, kills = random.Random(1), 0
    while True:
        before, process = set(Path().rglob("*")), start(line)
        wait_until(partial(has_written, before), process)
        time.sleep(moments.uniform(0, 0.2 * (kills + 1)))
        process.kill()
        process.communicate()
        if process.returncode == 0:
            break
        assert process.returncode == -signal.SIGKILL
        kills += 1
    assert kills
    xr.testing.assert_identical(wk.load_result("a.nc"), wk.load_result("whole.nc"))
    assert sorted(each.name for each in Path().iterdir()) == ["a.nc", "whole.nc"]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="limits the size of files")
@pytest.mark.parametrize("replicates", [300, 2000])
def test_hdf5_survives_a_write_that_really_fails(replicates):
    import resource

    size = 12_000 * replicates
    line = f"run granger-fig9 -o a.nc --set walkers=50 --set replicates={replicates}"
    process = start(
        line, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))
    )
    assert process.communicate()[1].endswith("cannot write a.nc: File too large\n")
    assert process.returncode == 2
    assert not Path("a.nc").exists()


def test_stored_files_of_version_1(computed):
    """If the engine now gives other numbers, raise ENGINE_VERSION, and say so in `faults_in`."""
    shutil.copytree(STORED, ".", dirs_exist_ok=True)
    for name in "run.nc", "run.csv", "sweep.nc":
        stored = wk.load_result(name)
        xr.testing.assert_equal(wk.run(stored), stored)
    computed.clear()
    with pytest.warns(wk.Notice, match="resuming from a checkpoint"):
        resumed = wk.run("scenario.toml", file="stopped.nc")
    assert computed == [1]
    xr.testing.assert_equal(resumed, wk.load_result("run.nc"))


@pytest.mark.slow
def test_a_drawn_seed_serves_only_its_own_work():
    def seed_of(*values):
        return wk.sweep("granger-fig9", {"p_node": values}, seed=None, file="a.nc", **KEYS).seed

    assert seed_of(0.1, 0.2) == seed_of(0.1, 0.2)
    assert seed_of(0.3, 7) == seed_of(0.3, 7) != seed_of(0.4, 0.5)


def test_a_part_of_a_result_is_not_taken_for_the_whole():
    whole = wk.sweep("granger-fig9", VARY, **KEYS)
    wk.save_result(whole.isel(replicate=[0]), "a.nc")
    xr.testing.assert_identical(wk.sweep("granger-fig9", VARY, file="a.nc", **KEYS), whole)

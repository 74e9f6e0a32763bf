"""The cache of compiled kernels. Whatever is wrong with it, a kernel is compiled again."""

import errno
import importlib
import os
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from support import python

SOURCE = """
from meanfield.core.jit import kernel

@kernel
def double(values):
    return 2 * values[0]
"""
WHOLE, REAL = np.array([21]), np.array([0.25])


@pytest.fixture
def fresh_kernel(tmp_path, monkeypatch):
    """Gives the kernel as a new process would find it."""
    (tmp_path / "doubling.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))

    def load():
        sys.modules.pop("doubling", None)
        return importlib.import_module("doubling").double

    yield load
    del sys.modules["doubling"]


def cache_files(folder):
    return sorted(path for path in (folder / "cache").rglob("*") if path.is_file())


def is_loaded_from_the_cache(double, values=WHOLE):
    assert double(values) == 2 * values[0]
    return bool(double.stats.cache_hits)


DAMAGE = {
    "empty": lambda content: b"",
    "cut": lambda content: content[: len(content) // 2],
    "zeros": lambda content: bytes(len(content)),
    "one name": lambda content: content.replace(b".text", b".texu", 1),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_a_miss_and_is_mended(fresh_kernel, tmp_path, damage):
    assert not is_loaded_from_the_cache(fresh_kernel())
    for path in cache_files(tmp_path):
        path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert not is_loaded_from_the_cache(fresh_kernel())
    assert is_loaded_from_the_cache(fresh_kernel())


def test_a_full_disk_leaves_no_file(fresh_kernel, tmp_path, monkeypatch):
    def write_a_part(path, content):
        with path.open("wb") as stream:
            stream.write(content[:100])
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", write_a_part)
    assert not is_loaded_from_the_cache(fresh_kernel())
    assert cache_files(tmp_path) == []


def test_code_for_other_types_is_never_loaded(fresh_kernel, tmp_path):
    fresh_kernel()(WHOLE), fresh_kernel()(REAL)
    assert is_loaded_from_the_cache(fresh_kernel(), WHOLE)
    assert is_loaded_from_the_cache(fresh_kernel(), REAL)
    one, other = cache_files(tmp_path)
    contents = one.read_bytes(), other.read_bytes()
    other.write_bytes(contents[0]), one.write_bytes(contents[1])
    assert not is_loaded_from_the_cache(fresh_kernel(), WHOLE)
    assert not is_loaded_from_the_cache(fresh_kernel(), REAL)


@pytest.mark.slow
def test_code_for_another_processor_is_never_loaded(fresh_kernel, tmp_path):
    code = "import doubling, numpy; doubling.double(numpy.array([21]))"
    places = {"PYTHONPATH": os.pathsep.join(sys.path), "NUMBA_CACHE_DIR": tmp_path / "cache"}
    python("-c", code, NUMBA_CPU_NAME="generic", **places)
    [theirs] = cache_files(tmp_path)
    assert not is_loaded_from_the_cache(fresh_kernel())
    [ours] = set(cache_files(tmp_path)) - {theirs}
    ours.write_bytes(theirs.read_bytes())
    assert not is_loaded_from_the_cache(fresh_kernel())

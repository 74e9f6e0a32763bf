"""Where Windows differs, with mocks that behave as it does."""

import errno
import os
import subprocess
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import walkers as wk
from walkers.animation.encode import write_film
from walkers.files.lock import sole_writer


def test_the_lock_file_goes_though_no_open_file_can_be_removed(tmp_path, monkeypatch):
    opened, real_open, real_close, real_unlink = {}, os.open, os.close, Path.unlink

    def open_file(path, *arguments):
        opened[handle := real_open(path, *arguments)] = path
        return handle

    def close(handle):
        opened.pop(handle, None)
        real_close(handle)

    def unlink(path, **options):
        if path in opened.values():
            raise PermissionError(errno.EACCES, "The file is being used by another process")
        real_unlink(path, **options)

    monkeypatch.setattr(os, "open", open_file)
    monkeypatch.setattr(os, "close", close)
    monkeypatch.setattr(Path, "unlink", unlink)
    with sole_writer(tmp_path / "a.nc"):
        assert list(tmp_path.iterdir()) == list(opened.values()) != []
    assert list(tmp_path.iterdir()) == list(opened) == []


@pytest.mark.parametrize("failing", [["write", "close"], ["close"]])
def test_a_dead_ffmpeg_is_quoted_though_its_pipe_gives_einval(tmp_path, monkeypatch, failing):
    def start(command, stderr, **_):
        stderr.write(b"Unknown encoder\n")
        process = mock.Mock(**{"wait.return_value": 1})
        for method in failing:
            getattr(process.stdin, method).side_effect = OSError(errno.EINVAL, "Invalid argument")
        return process

    monkeypatch.setenv("IMAGEIO_FFMPEG_EXE", "ffmpeg")
    monkeypatch.setattr(subprocess, "Popen", start)
    with pytest.raises(wk.InputError, match="ffmpeg failed: Unknown encoder"):
        write_film(tmp_path / "a.mp4", [np.zeros((2, 2, 4), np.uint8)], (2, 2), 25, 23)
    assert not list(tmp_path.iterdir())

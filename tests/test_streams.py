import numpy as np
import pytest
import twin
from scipy import stats
from support import FALSE_ALARM, SIGMAS, assert_frequencies

from meanfield.core.jit import kernel
from meanfield.core.streams import Purpose, place_of, stream, uniform, uniforms

DRAWS = 2**20


@kernel
def fill(keys, out):
    for index in range(out.size):
        seed, replicate, counter, member = keys[index]
        out[index] = uniform(stream(seed, replicate, Purpose.MOVE), place_of(counter, member))


def along(*direction):
    """Draws whose (seed, replicate, counter, member) goes in this direction from (1, 0, 0, 0)."""
    out = np.empty(DRAWS)
    fill(np.outer(np.arange(DRAWS), direction) + np.array([1, 0, 0, 0]), out)
    return out


def assert_independent(one, other):
    assert abs(np.corrcoef(one, other)[0, 1]) < SIGMAS / np.sqrt(one.size)
    for scale in 2**5, 2**30, 2**52:  # the leading five bits, five in the middle, the last five
        cells = (one * scale % 32).astype(int) * 32 + (other * scale % 32).astype(int)
        assert_frequencies(np.bincount(cells, minlength=1024), np.ones(1024))


def test_generator_is_splitmix64():
    # These are the first outputs for seed 1234567 on Rosetta Code's page for SplitMix64.
    published = [6457827717110365317, 3203168211198807973, 9817491932198370423]
    assert [twin.splitmix(1234567, place) for place in range(3)] == published
    expected = [twin.Streams(7, 3).uniform(Purpose.DEATH, 5, member) for member in range(9)]
    assert uniforms(7, Purpose.DEATH, 9, replicate=3, counter=5).tolist() == expected


@pytest.mark.slow
@pytest.mark.parametrize(
    "direction", [*np.eye(4, dtype=int).tolist(), [1, 1, 0, 0], [1, -1, 0, 0], [0, 0, 1, 1]]
)
def test_neighbouring_keys_are_uniform_and_independent(direction):
    draws = along(*direction)
    assert stats.kstest(draws, "uniform").pvalue > FALSE_ALARM
    assert_independent(draws[::2], draws[1::2])
    assert_independent(draws[::4], draws[2::4])


def test_streams_are_independent_and_share_no_numbers():
    streams = [uniforms(1, purpose, 2**16) for purpose in Purpose]
    streams += [uniforms(seed, Purpose.MOVE, 2**16, replicate=2 - seed) for seed in range(3)]
    streams += [uniforms(1, Purpose.MOVE, 2**16, counter=1)]
    assert np.unique(streams).size == np.size(streams)
    for other in streams[1:]:
        assert_independent(streams[0], other)

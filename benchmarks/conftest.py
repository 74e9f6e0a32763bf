"""Benchmarks report ratios of things timed in turns. They fail only on a wrong answer."""

import statistics
import time

import pytest

FIGURES = []


@pytest.fixture
def report(benchmark):
    def add(name, figure):
        benchmark.extra_info[name] = figure
        FIGURES.append((name, figure))

    return add


@pytest.fixture
def race(benchmark, report):
    """Time `ours` and `other` in turns, and report how many times as fast ours is."""

    def run(name, ours, other, rounds=7, warm_up=None):
        other_times, answers = [], {}

        def time_other():
            start = time.perf_counter()
            answers["other"] = other()
            other_times.append(time.perf_counter() - start)

        (warm_up or ours)()  # compiles, and fills the caches
        answer = benchmark.pedantic(ours, setup=time_other, rounds=rounds)
        our_times = benchmark.stats.stats.data
        ratios = [theirs / mine for theirs, mine in zip(other_times, our_times, strict=True)]
        spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
        seconds = statistics.median(our_times)
        report(name, f"{statistics.median(ratios):.2f}× ({spread}), in {seconds:.3f} s")
        return answer, answers["other"]

    return run


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("figures: median (range)")
    for name, figure in FIGURES:
        terminalreporter.write_line(f"{name:66}{figure}")

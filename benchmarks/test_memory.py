"""Peak resident memory of a whole process, graph and imports included."""

import sys
from pathlib import Path

import pytest
from memory import peak_of

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


def peak_of_run(name, variable, *changes):
    return peak_of(
        "import walkers as wk; from walkers.cli.work import read\n"
        f"assert wk.run(read({name!r}, None, {list(changes)!r}))[{variable!r}].any()"
    )


def peak_bytes(walkers, nodes, steps):
    graph = f'graph={{kind="barabasi-albert", nodes={nodes}, m=5}}'
    changes = graph, f"walkers={walkers}", f"steps={steps}", "replicates=1", "initial_nodes=1000"
    return peak_of_run("granger-fig9", "infected_walkers", *changes)


@pytest.fixture(scope="module", autouse=True)
def _compiled():
    peak_bytes(10**7, 1000, 1)


def test_bytes_per_walker(benchmark, report):
    many = benchmark.pedantic(peak_bytes, (5 * 10**7, 1000, 5))
    report("bytes per walker", f"{(many - peak_bytes(10**7, 1000, 5)) / 4e7:.1f}")


def test_ten_times_the_steps(benchmark, report):
    long = benchmark.pedantic(peak_bytes, (10**7, 1000, 200))
    report("memory of 200 steps against 20", f"{long / peak_bytes(10**7, 1000, 20):.3f}×")


@pytest.mark.parametrize("walkers", [10**power for power in range(3, 9)])
def test_growth(benchmark, report, walkers, tmp_path):
    """From step 20 on, most walkers are infected. There are as many nodes, up to 10^7."""
    nodes, steps = min(walkers, 10**7), 20 + max(10, 2 * 10**8 // walkers)
    peak = benchmark.pedantic(
        peak_of,
        (
            f"import sys, time; sys.path.append({str(Path(__file__).parent)!r})\n"
            "import walkers as wk; from baselines import DISEASE, graph_of\n"
            "marks, done = [], []\n"
            "def note(share): done.append(share); marks.append((sum(done), time.perf_counter()))\n"
            f"wk.simulate(graph_of({nodes}), DISEASE, walkers={walkers}, steps={steps}, threads=1,"
            f" initial_nodes={nodes // 10}, record_every=100, seed=1, progress=note)\n"
            f"first = next(each for each in marks if each[0] > {20 / (steps + 1)})\n"
            "seconds = (marks[-1][1] - first[1]) / (marks[-1][0] - first[0])\n"
            f"open({str(tmp_path / 'seconds')!r}, 'w').write(str(seconds))",
        ),
    )
    each = float((tmp_path / "seconds").read_text()) / walkers / (steps + 1)
    report(
        f"{walkers:,} walkers on {nodes:,} nodes",
        f"{each * 1e9:.1f} ns a move, {peak / 1e9:.2f} GB",
    )


def test_a_large_contact_graph(benchmark, report):
    def peak(nodes):
        graph = f'graph={{kind="barabasi-albert", nodes={nodes}, m=10}}'
        confinement = '{kind="confinement", start=2, duration=5, remove=0.5}'
        doses = f'{{kind="vaccination", start=2, doses={nodes // 2}}}'
        policies = f"policies={{none=[], both=[{confinement}, {doses}]}}"
        changes = "steps=10", "method=rk4", "production=none", "theta=none"
        return peak_of_run("broekaert-sis", "infected", graph, policies, *changes)

    peak(100_000)  # so that the compiler's memory does not count
    size = benchmark.pedantic(peak, (10**6,))
    report("SIS by RK4, two policies, 10,000,000 edges", f"{size / 1e9:.2f} GB")

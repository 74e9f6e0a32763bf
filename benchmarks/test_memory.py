"""Peak resident memory of a whole process, graph and imports included."""

import ast
import sys
from pathlib import Path

import pytest
from memory import peak_of

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


# The state of a walker has three 32-bit numbers, a byte and a bit. Any feature adds a number and
# three bits, and a home one more number. Its age and exposure share one byte.
PLAIN = 3 * 4 + 1 + 1 / 8
LATENCY = 'disease.walker_latency={kind="fixed", duration=2}'
BYTES_PER_WALKER = {
    "the paper's model": ([], PLAIN),
    "with latency": ([LATENCY], PLAIN + 4 + 3 / 8),
    "with latency and homes": ([LATENCY, "movement={home=0.5}"], PLAIN + 4 + 3 / 8 + 4),
    "with latency, ages and exposure": (
        [LATENCY, "ages={a.share=1, b.share=3, c.share=1}", "exposure_cv=1"],
        PLAIN + 4 + 3 / 8 + 1,
    ),
}


def peak_of_run(name, changes, checks):
    """Return the peak bytes of a run whose result, `run`, makes each of the `checks` true."""
    lines = [
        "import walkers as wk; from walkers.cli.work import read",
        f"run = wk.run(read({name!r}, None, {list(changes)!r}))",
        *(f"assert {check}, {check!r}" for check in checks),
    ]
    return peak_of("\n".join(lines))


def peak_bytes(walkers, steps, more=()):
    """Return the peak bytes of a run where all nodes start infected, and so infect everyone."""
    changes = ['graph={kind="barabasi-albert", nodes=1000, m=5}', "initial_nodes=1000", *more]
    changes += [f"walkers={walkers}", f"steps={steps}", "replicates=1"]
    return peak_of_run("granger-fig9", changes, ["run['walker_incidence'][0, 1] == 1"])


@pytest.fixture(scope="module", autouse=True)
def _compiled():
    for more, _ in BYTES_PER_WALKER.values():
        peak_bytes(10**7, 1, more)


@pytest.mark.parametrize("case", BYTES_PER_WALKER)
def test_bytes_per_walker(benchmark, report, case):
    more, expected = BYTES_PER_WALKER[case]
    many = benchmark.pedantic(peak_bytes, (5 * 10**7, 5, more))
    each = (many - peak_bytes(10**7, 5, more)) / 4e7
    report(f"bytes per walker, {case}", f"{each:.1f}")
    assert each < expected + 1  # one more array, even of bytes, would reach this


def test_ten_times_the_steps(benchmark, report):
    walkers = 10**7
    long, short = benchmark.pedantic(peak_bytes, (walkers, 200)), peak_bytes(walkers, 20)
    report("memory of 200 steps against 20", f"{long / short:.3f}×")
    # Keeping one bit for each walker and step would take 22 bytes a walker more.
    assert long - short < walkers


@pytest.mark.parametrize("walkers", [10**power for power in range(3, 9)])
def test_growth(benchmark, report, walkers, tmp_path):
    """From step 20 on, most walkers are infected. There are as many nodes, up to 10^7."""
    nodes, steps = min(walkers, 10**7), 20 + max(10, 2 * 10**8 // walkers)
    file = tmp_path / "measured"
    peak = benchmark.pedantic(
        peak_of,
        (
            f"import sys, time; sys.path.append({str(Path(__file__).parent)!r})\n"
            "import walkers as wk; from baselines import DISEASE, graph_of\n"
            "marks, done = [], []\n"
            "def note(share): done.append(share); marks.append((sum(done), time.perf_counter()))\n"
            f"run = wk.simulate(graph_of({nodes}), DISEASE, walkers={walkers}, steps={steps},"
            f" initial_nodes={nodes // 10}, threads=1, record_every=100, seed=1, progress=note)\n"
            "last = {name: each[0, -1].item() for name, each in run.items()}\n"
            f"first = next(each for each in marks if each[0] > {20 / (steps + 1)})\n"
            "seconds = (marks[-1][1] - first[1]) / (marks[-1][0] - first[0])\n"
            f"open({str(file)!r}, 'w').write(repr((seconds, last)))",
        ),
    )
    seconds, last = ast.literal_eval(file.read_text())
    each = seconds / walkers / (steps + 1)
    report(
        f"{walkers:,} walkers on {nodes:,} nodes",
        f"{each * 1e9:.1f} ns a move, {peak / 1e9:.2f} GB",
    )
    assert last["infected_walkers"] > 0.5
    # Each infection is under way, or has ended in recovery or death.
    outcomes = last["infected_walkers"] + last["walker_recoveries"] + last["dead_walkers"]
    assert outcomes == pytest.approx(last["cumulative_infections"], abs=0.5 / walkers)


def test_a_large_contact_graph(benchmark, report):
    def peak(nodes):
        graph = f'graph={{kind="barabasi-albert", nodes={nodes}, m=10}}'
        confinement = '{kind="confinement", start=2, duration=5, remove=0.5}'
        doses = f'{{kind="vaccination", start=2, doses={nodes // 2}}}'
        policies = f"policies={{none=[], both=[{confinement}, {doses}]}}"
        changes = "steps=10", "method=rk4", "production=none", "theta=none"
        # In SIS only a dose removes a node, and these doses remove half of the nodes wholly.
        checks = [
            "run['infected'].all()",
            "abs(run['removed'].isel(time=-1).squeeze() - [0, 0.5]).max() < 1e-9",
            "abs(run['susceptible'] + run['infected'] + run['removed'] - 1).max() < 1e-9",
        ]
        return peak_of_run("broekaert-sis", [graph, policies, *changes], checks)

    peak(100_000)  # so that the compiler's memory does not count
    size = benchmark.pedantic(peak, (10**6,))
    report("SIS by RK4, two policies, 10,000,000 edges", f"{size / 1e9:.2f} GB")

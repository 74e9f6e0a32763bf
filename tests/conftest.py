import pytest
from hypothesis import HealthCheck, settings

import walkers as wk

# Without this, pytest shows the values of a failed assert only in test modules.
pytest.register_assert_rewrite("case_files", "differences", "support")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def graph():
    return wk.barabasi_albert(300, 3, seed=1)


@pytest.fixture(scope="session")
def disease():
    return wk.Disease(
        walker_infection=wk.Gamma(mean=8, rate=2),
        node_infection=wk.Gamma(mean=6, rate=1),
        death=wk.Gamma(mean=14, rate=0.5),
    )


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("graphs")

    def write_and_read(content, name="edges.txt", **options):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return wk.read_graph(folder / name, **options)

    return write_and_read


def pytest_make_parametrize_id(val, argname):
    """Archives hold the time of day, and both test processes must find the same names."""
    return argname if isinstance(val, bytes) else None


@pytest.fixture(scope="session", autouse=True)
def _large_kernels(request, worker_id):
    """Have each of two test processes compile half of them, so that none is compiled twice."""
    brief = {"steps": 1, "replicates": 1, "policies": None, "threads": 1}
    has_slow_tests = any(each.get_closest_marker("slow") for each in request.session.items)
    if worker_id == "gw0":
        wk.run("flu-town", **brief)
        wk.run("whom-to-vaccinate", engine="counts", **brief)
        if has_slow_tests:
            wk.run("whom-to-vaccinate", **brief)
    elif worker_id == "gw1":
        wk.run("granger-fig9", **brief)
        wk.sweep("flu-town", {"p_direct": [0.1, 0.2, 0.3, 0.4]}, **brief)
        for name in "broekaert-sis", "broekaert-sir":
            wk.run(name, **brief)
        if has_slow_tests:
            wk.run("flu-town", walkers=200_000, **brief | {"threads": 2})

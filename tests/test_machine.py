"""The limits of a container or a cluster job, on made-up folders."""

import pytest

from meanfield.core import machine
from meanfield.core.errors import InputError

V2, V1 = "0::/jobs/mine\n", "4:memory:/jobs/mine\n2:cpu,cpuacct:/jobs/mine\n1:cpuset:/\n0::/\n"


@pytest.fixture
def made_up(tmp_path, monkeypatch):
    """A machine with 64 cores and 100 GB."""
    monkeypatch.setattr(machine, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(machine, "_CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(machine, "_cores", lambda: 64)
    monkeypatch.setattr(machine, "_system_memory", lambda: [10**11])
    monkeypatch.delenv("SLURM_CPUS_PER_TASK", raising=False)

    def write(own, files):
        for name, content in {"own": own, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{content}".strip() + "\n")

    machine._cpu_quotas.cache_clear()
    yield write
    machine._cpu_quotas.cache_clear()


def cfs(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": quota, f"{folder}/cpu.cfs_period_us": 100_000}


@pytest.mark.parametrize(
    ("own", "files", "threads"),
    [
        (V2, {}, 64),
        (V2, {"jobs/mine/cpu.max": "max 100000"}, 64),
        (V2, {"jobs/mine/cpu.max": "400000 100000"}, 4),
        (V2, {"jobs/mine/cpu.max": "250000 100000"}, 3),
        (V2, {"jobs/mine/cpu.max": "5000 100000"}, 1),
        (V2, {"jobs/mine/cpu.max": "9900000 100000"}, 64),
        (V2, {"jobs/mine/cpu.max": "400000 100000", "jobs/cpu.max": "100000 50000"}, 2),
        (V2, {"jobs/other/cpu.max": "100000 100000"}, 64),
        ("0::/", {"cpu.max": "200000 100000"}, 2),
        (V1, cfs("cpu,cpuacct/jobs/mine", -1), 64),
        (V1, cfs("cpu,cpuacct/jobs/mine", 300_000), 3),
        (V1, cfs("cpu", 200_000), 2),  # a container sees its own group as the root
    ],
)
def test_a_cpu_quota(made_up, own, files, threads):
    made_up(own, files)
    assert machine.thread_count(None) == threads
    assert machine.thread_count(80) == 80


@pytest.mark.parametrize(("value", "threads"), [("6", 6), ("99", 8), ("0", 8), ("", 8), ("x", 8)])
def test_the_cpus_of_a_slurm_task(made_up, monkeypatch, value, threads):
    made_up(V2, {"cpu.max": "800000 100000"})
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", value)
    assert machine.thread_count(None) == threads


GB = 10**9
SHARED_V2 = {
    "jobs/mine/memory.max": "max",
    "jobs/memory.max": 8 * GB,
    "jobs/memory.current": 7 * GB,
    "jobs/memory.stat": f"file {3 * GB}\nshmem {GB}\ninactive_file {GB}\nactive_file {GB}",
}
SHARED_V1 = {
    "memory/jobs/mine/memory.limit_in_bytes": 2**63 - 4096,
    "memory/jobs/memory.limit_in_bytes": 8 * GB,
    "memory/jobs/memory.usage_in_bytes": 7 * GB,
    "memory/jobs/memory.stat": f"active_file 5\ntotal_inactive_file {GB}\ntotal_active_file {GB}",
}


@pytest.mark.parametrize(("own", "files"), [(V2, SHARED_V2), (V1, SHARED_V1)])
def test_what_others_use_counts_but_not_the_page_cache(made_up, own, files):
    made_up(own, files)
    assert machine.available_memory() == 3 * GB
    with pytest.raises(InputError, match=r"only 3\.0 GB is available"):
        machine.require_memory({"the walkers": 4 * GB})


def test_a_group_over_its_limit_has_nothing_left(made_up):
    made_up(V2, {"memory.max": GB, "memory.current": 2 * GB})
    assert machine.available_memory() == 0

"""What this machine has to offer: threads and memory."""

import contextlib
import functools
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path

from meanfield.core import checks
from meanfield.core.errors import InputError

_MOST_THREADS = 4096
_OWN_CGROUPS, _CGROUP_ROOT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
_MEMORY_FILES = (
    ("memory.max", "memory.current", "(?:active_file|inactive_file|slab_reclaimable)"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_(?:active_file|inactive_file)"),
)
"""For cgroup v2 and v1: the limit, the use, and the rows of memory.stat that can be reclaimed."""


def thread_count(wanted: object) -> int:
    """The `wanted` number of threads, or for None, one for each core that this process may use."""
    if wanted is not None:
        return checks.whole("threads", wanted, 1, _MOST_THREADS)
    return min([_cores(), *_cpu_quotas(), *_slurm_cpus()])


def available_memory() -> float:
    """Bytes that this process may still take; infinite where the system does not tell."""
    return min([*_system_memory(), *_cgroup_memory(), *_address_space()], default=math.inf)


def require_memory(parts: dict[str, float]) -> None:
    """Refuse work whose `parts`, each with its size in bytes, do not fit in memory."""
    needed = sum(parts.values())
    if needed > 2**26 and needed > (available := available_memory()):
        largest = max(parts, key=parts.__getitem__)
        raise InputError(
            f"this needs {_in_words(needed)} of memory, most of it for {largest}, "
            f"but only {_in_words(available)} is available"
        )


def _in_words(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"


def _read(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""


def _kilobyte_field(path: str, name: str) -> int | None:
    found = re.search(rf"^{name}:\s*(\d+) kB", _read(Path(path)), re.MULTILINE)
    return int(found[1]) * 1024 if found else None


def _cgroups(controller: str) -> Iterator[Path]:
    """Containers and cluster jobs are capped by their control group, or by one above it."""
    for line in _read(_OWN_CGROUPS).splitlines():
        _, controllers, name = line.split(":", 2)
        if not controllers or controller in controllers.split(","):  # v2 names none
            group = Path(name.lstrip("/"))
            for mount in {controllers, controllers and controller}:
                yield from (_CGROUP_ROOT / mount / each for each in (group, *group.parents))


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@functools.cache  # a sweep asks at each point
def _cpu_quotas() -> tuple[int, ...]:
    """In cores, rounded up."""
    quotas = []
    for group in _cgroups("cpu"):
        words = _read(group / "cpu.max").split() or [
            _read(group / f"cpu.cfs_{name}_us") for name in ("quota", "period")
        ]
        with contextlib.suppress(ValueError):  # no quota is "max" in v2, and -1 in v1
            quota, period = map(int, words)
            if quota > 0 and period > 0:
                quotas.append(math.ceil(quota / period))
    return tuple(quotas)


def _slurm_cpus() -> Iterator[int]:
    if (count := os.environ.get("SLURM_CPUS_PER_TASK", "").strip()).isdecimal() and int(count):
        yield int(count)


def _system_memory() -> Iterator[int]:
    if free := _kilobyte_field("/proc/meminfo", "MemAvailable"):
        yield free
    with contextlib.suppress(AttributeError, ValueError):
        yield os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def _cgroup_memory() -> Iterator[int]:
    """What each limit leaves, after all processes under it."""
    for group in _cgroups("memory"):
        for limit_file, usage_file, reclaimable in _MEMORY_FILES:
            if (limit := _read(group / limit_file).strip()).isdecimal():
                yield max(0, int(limit) - _memory_in_use(group / usage_file, reclaimable))


def _memory_in_use(usage_file: Path, reclaimable: str) -> int:
    if not (usage := _read(usage_file).strip()).isdecimal():
        return _kilobyte_field("/proc/self/status", "VmRSS") or 0
    statistics = _read(usage_file.with_name("memory.stat"))
    cached = re.findall(rf"^{reclaimable} (\d+)$", statistics, re.MULTILINE)
    return max(0, int(usage) - sum(map(int, cached)))


def _address_space() -> Iterator[int]:
    """What `ulimit -v` leaves."""
    found = re.search(r"Max address space\s+(\d+)", _read(Path("/proc/self/limits")))
    if found:
        yield int(found[1]) - (_kilobyte_field("/proc/self/status", "VmSize") or 0)

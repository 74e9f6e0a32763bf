"""What this machine has to offer: threads and memory."""

import contextlib
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path

from meanfield import checks
from meanfield.errors import InputError

_MOST_THREADS = 4096


def thread_count(wanted: object) -> int:
    """The `wanted` number of threads, or for None, one for each core that this process may use."""
    if wanted is not None:
        return checks.whole("threads", wanted, 1, _MOST_THREADS)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def available_memory() -> float:
    """Bytes that this process may still take; infinite where the system does not tell."""
    return min([*_system_memory(), *_cgroup_limits(), *_address_space()], default=math.inf)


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


def _system_memory() -> Iterator[int]:
    if free := _kilobyte_field("/proc/meminfo", "MemAvailable"):
        yield free
    with contextlib.suppress(AttributeError, ValueError):
        yield os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def _cgroup_limits() -> Iterator[int]:
    """Containers and cluster jobs are capped by their control group, or by one above it."""
    used = _kilobyte_field("/proc/self/status", "VmRSS") or 0
    for line in _read(Path("/proc/self/cgroup")).splitlines():
        _, controller, name = line.split(":", 2)
        file = "memory.limit_in_bytes" if controller else "memory.max"
        group = Path(name.lstrip("/"))
        for folder in (group, *group.parents):
            limit = _read(Path("/sys/fs/cgroup", controller, folder, file)).strip()
            if limit.isdigit():
                yield int(limit) - used


def _address_space() -> Iterator[int]:
    """What `ulimit -v` leaves."""
    found = re.search(r"Max address space\s+(\d+)", _read(Path("/proc/self/limits")))
    if found:
        yield int(found[1]) - (_kilobyte_field("/proc/self/status", "VmSize") or 0)

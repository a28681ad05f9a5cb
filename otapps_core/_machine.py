"""What this process may use: CPUs, memory and instruction sets."""

import functools
import math
import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from .kernels import _cpu
from .pickling import Versioned

_CGROUP_ROOT = Path("/sys/fs/cgroup")
_CGROUP_MEMBERSHIP = Path("/proc/self/cgroup")


@dataclass(frozen=True)
class RuntimeInfo(Versioned):
    """The instruction set, CPUs and memory that the kernels run with.

    Attributes
    ----------
    cpu_path : str
        The instruction set in use, such as "baseline", "avx2" or "avx512".
    cpu_paths : tuple of str
        The instruction sets that this build and this CPU both have, slowest first.
    n_cpus : int
        The CPUs that this process may use, which is the default number of threads.
    bounds_checked : bool
        Whether this is the slower debugging build, which checks array indices.
    memory : float
        The bytes that this process may use. Work that needs more is refused.

    Examples
    --------
    >>> runtime_info().n_cpus >= 1
    True
    """

    cpu_path: str
    cpu_paths: tuple[str, ...]
    n_cpus: int
    bounds_checked: bool
    memory: float = math.inf


def runtime_info() -> RuntimeInfo:
    """Describe how the kernels run on this machine.

    The environment variable ``OTAPPS_CPU``, which is read at import, chooses the instruction set.

    Returns
    -------
    RuntimeInfo
        The instruction set, CPUs and memory at hand.

    Examples
    --------
    >>> "baseline" in runtime_info().cpu_paths
    True
    """
    return RuntimeInfo(
        cpu_path=_cpu.selected(),
        cpu_paths=_cpu.AVAILABLE,
        n_cpus=available_cpus(),
        bounds_checked=_cpu.BOUNDS_CHECKED,
        memory=memory_limit(),
    )


def available_cpus() -> int:
    """Return the number of CPUs that this process may run on, within its container's quota."""
    if hasattr(os, "sched_getaffinity"):
        n_cpus = len(os.sched_getaffinity(0))
    else:
        n_cpus = os.cpu_count() or 1
    return max(1, int(min(n_cpus, _cpu_quota())))


def memory_limit() -> float:
    """Return the least of the machine's memory and the container's and the process's limits."""
    limits = [math.inf]
    if sys.platform == "win32":
        import ctypes

        # MEMORYSTATUSEX: its own size in the first word, and the physical memory in the second.
        status = (ctypes.c_uint64 * 8)(64)
        ctypes.windll.kernel32.GlobalMemoryStatusEx(status)
        limits.append(status[1])
    else:
        import resource

        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    for folder in _cgroup_folders("memory"):
        limits += _read_integers(folder / "memory.max")  # cgroup version 2
        limits += _read_integers(folder / "memory.limit_in_bytes")  # version 1
    # A negative number stands for no limit.
    return min(limit for limit in limits if limit > 0)


@functools.cache
def _cpu_quota() -> float:
    """Return how many CPUs' worth of time the cgroups allow, rounded up, or inf for no limit."""
    n_cpus = math.inf
    for folder in _cgroup_folders("cpu"):
        quota_and_period = _read_integers(folder / "cpu.max")  # cgroup version 2
        if not quota_and_period:  # version 1 has a file for each
            quota_and_period = _read_integers(folder / "cpu.cfs_quota_us")
            quota_and_period += _read_integers(folder / "cpu.cfs_period_us")
        if len(quota_and_period) == 2 and min(quota_and_period) > 0:
            quota, period = quota_and_period
            n_cpus = min(n_cpus, math.ceil(quota / period))
    return n_cpus


def _cgroup_folders(controller: str) -> Iterator[Path]:
    """Yield the folders of the cgroups that bind this process: its own, and their ancestors."""
    try:
        lines = _CGROUP_MEMBERSHIP.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, name = line.split(":", 2)
        if not controllers:  # version 2 has one hierarchy for every controller
            root = _CGROUP_ROOT
        elif controller in controllers.split(","):
            root = _CGROUP_ROOT / controller
        else:
            continue
        cgroup = Path(name.lstrip("/"))
        for relative_path in (cgroup, *cgroup.parents):
            yield root / relative_path


def _read_integers(path: Path) -> list[int]:
    """Return the numbers in a cgroup's control file, or none if it is missing or says "max"."""
    try:
        return [int(word) for word in path.read_text().split()]
    except (OSError, ValueError):
        return []

"""The cores and memory that this job may use."""

import math
import os
import resource
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

_CGROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIPS = Path("/proc/self/cgroup")
_ALLOCATED_CORES = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NSLOTS", "NCPUS")
_IDLE_ADDRESSES = 450e6  # bytes that the libraries map and never touch, which only `ulimit -v` counts
_granted: dict[str, float] = {}  # in place of what the machine tells


@contextmanager
def assuming(**granted: float) -> Iterator[None]:
    """That this process has so many `cores`, or so much `memory`."""
    earlier = dict(_granted)
    _granted.update(granted)
    try:
        yield
    finally:
        _granted.clear()
        _granted.update(earlier)


def shared_among(world: Any) -> Any:
    """A context in which each rank of an MPI job has one core, and the least share of a node's memory that any has."""
    names = world.allgather(os.uname().nodename)
    return assuming(cores=1, memory=min(world.allgather(usable_memory(names.count(names[world.rank])))))


def usable_cores() -> int:
    """The least of the affinity mask, the scheduler's allocation and a container's quota."""
    if "cores" in _granted:
        return int(_granted["cores"])
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    limits += [value for name in _ALLOCATED_CORES if (value := _positive(name))]
    quotas = [*_cgroup_values("cpu.max"), *_cgroup_values("cpu.cfs_quota_us", "cpu.cfs_period_us")]  # v2 and v1
    limits += [math.ceil(int(quota) / int(period)) for quota, period in quotas if quota.isdecimal()]
    return max(1, min(limits))


def slurm_tasks() -> int:
    """How many tasks Slurm started for this step, or else for this job; 0 outside Slurm."""
    return _positive("SLURM_STEP_NUM_TASKS") or _positive("SLURM_NTASKS") or _positive("SLURM_NPROCS")


def usable_memory(sharers: int = 1) -> float:
    """Bytes: the least of the machine's memory, the scheduler's allocation, and the cgroup's and process's limits."""
    if "memory" in _granted:
        return _granted["memory"]
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / sharers]
    if megabytes := _positive("SLURM_MEM_PER_NODE"):
        limits.append(megabytes * 2**20 / sharers)
    elif megabytes := _positive("SLURM_MEM_PER_CPU"):
        limits.append(megabytes * 2**20 * (_positive("SLURM_CPUS_PER_TASK") or usable_cores() / sharers))
    for name in ("memory.max", "memory.limit_in_bytes"):
        limits += [float(words[0]) / sharers for words in _cgroup_values(name) if words[0].isdecimal()]
    if (address_space := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        limits.append(max(address_space - _IDLE_ADDRESSES, address_space / 3))
    return min(limits)


def granted_cores(workers: int | None) -> int:
    """The cores that one case may keep busy, with processes or threads."""
    cores = usable_cores()
    return min(workers or cores, cores)


def affordable_workers(wanted: int | None, bytes_each: float) -> int:
    """As many workers as asked for, or as there are cores, but no more than the memory holds."""
    return max(1, min(wanted or usable_cores(), int(0.9 * usable_memory() / bytes_each)))


def peak_megabytes() -> float:
    """The most memory that this process or any one of its finished workers has held."""
    parent, workers = (resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    with suppress(OSError, IndexError):  # the count above starts from that of the program which started this one
        parent = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    return max(parent, workers) * (1 if sys.platform == "darwin" else 1024) / 1e6


def _positive(variable: str) -> int:
    value = os.environ.get(variable, "")
    return int(value) if value.isdecimal() else 0


def _cgroup_values(*names: str) -> Iterator[list[str]]:
    """The words of the control files, in each cgroup of this process that has them all."""
    for folder in _cgroup_folders(_MEMBERSHIPS, _CGROUPS):
        with suppress(OSError):
            if words := " ".join((folder / name).read_text() for name in names).split():
                yield words


@cache
def _cgroup_folders(memberships: Path, root: Path) -> set[Path]:
    """This process's cgroups and all above them, of which a container sees only the topmost."""
    folders = set()
    with suppress(OSError, ValueError):
        for line in memberships.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            for mount in (controllers, *controllers.split(",")):  # "cpu,cpuacct" may be mounted under either name
                cgroup = root / mount / path.lstrip("/")
                folders |= {up for up in (cgroup, *cgroup.parents) if up.is_relative_to(root) and up.is_dir()}
    return folders

"""How many CPUs this process may really use."""

import os
from pathlib import Path


def usable_cpus(
    cgroups: Path = Path("/sys/fs/cgroup"), membership: Path = Path("/proc/self/cgroup")
) -> int:
    """The least of the CPU affinity, any cgroup quota and SLURM's allocation."""
    affinity = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    slurm = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE", "")
    quotas = _cgroup_quotas(cgroups, membership)
    limits = [affinity or 1, *quotas, *([int(slurm)] if slurm.isdigit() else [])]
    return max(1, int(min(limits)))


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except OSError:
        return []


def _cgroup_quotas(root: Path, membership: Path) -> list[float]:
    """The quotas of this process's groups and of all above them, in either cgroup version."""
    groups = {Path()}
    for line in _words(membership):
        own = Path(line.rpartition(":")[2].lstrip("/"))
        groups.update([own, *own.parents])
    quotas = []
    for group in groups:
        legacy = root / "cpu" / group
        words = _words(root / group / "cpu.max") or [
            *_words(legacy / "cpu.cfs_quota_us"),
            *_words(legacy / "cpu.cfs_period_us"),
        ]
        if len(words) == 2 and words[0].isdigit():
            quotas.append(int(words[0]) / int(words[1]))
    return quotas

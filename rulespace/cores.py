"""How many cores this process may use.

dask can tell, but importing it would add a fifth to the time of a small command.
"""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_CGROUPS, _OWN_CGROUP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def usable_cores() -> int:
    """The cores that affinity, cgroups and SLURM leave to this process."""
    has_affinity = hasattr(os, "sched_getaffinity")
    limits = [len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1, *_quotas()]
    if (allotted := os.environ.get("SLURM_CPUS_PER_TASK", "")).isdigit():
        limits.append(int(allotted))
    return min(math.ceil(limit) for limit in limits if limit > 0)


def _quotas() -> Iterator[float]:
    """The CPU quotas of cgroups, in cores. With no quota, version 1 has -1 and version 2 "max"."""
    for folder in ("cpu,cpuacct", "cpuacct,cpu"):
        with suppress(OSError, ValueError):
            quota, period = (_CGROUPS / folder / f"cpu.cfs_{k}_us" for k in ("quota", "period"))
            yield int(quota.read_text()) / int(period.read_text())
    with suppress(OSError, ValueError):
        own = _OWN_CGROUP.read_text().strip().rpartition(":")[2].lstrip("/")
        allowed, out_of = map(int, (_CGROUPS / own / "cpu.max").read_text().split())
        yield allowed / out_of

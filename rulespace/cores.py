"""How many cores this process may use."""

import os

from dask.system import cpu_count


def usable_cores() -> int:
    """The cores that affinity, cgroups and SLURM leave to this process."""
    allotted = os.environ.get("SLURM_CPUS_PER_TASK", "")
    return min(cpu_count(), int(allotted)) if allotted.isdigit() and int(allotted) else cpu_count()

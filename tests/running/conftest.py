import importlib.util
import shlex

import pytest
from helpers import has_slurm, needs, queue, wait_for

from rulespace.model.registry import REGISTRY


@pytest.fixture
def forget_plugins(isolated):
    """A function that unregisters what this test has registered, as a new process would."""
    entries = dict(REGISTRY._entries)

    def forget():
        REGISTRY._entries = dict(entries)

    return forget


@pytest.fixture
def slurm():
    needs('a local SLURM: eval "$(.ci/slurm-local.sh start)"', has_slurm())


@pytest.fixture
def slurm_cluster(slurm):
    """A dask cluster on loopback, whose two workers are SLURM jobs."""
    needs("the jobqueue extra", importlib.util.find_spec("dask_jobqueue"))
    from dask_jobqueue import SLURMCluster

    scheduler = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    worker = shlex.split("--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0")
    options = {"scheduler_options": scheduler, "worker_extra_args": worker}
    with SLURMCluster(cores=1, memory="2GB", walltime="00:20:00", **options) as running:
        running.scale(jobs=2)
        yield running
    wait_for(lambda: not queue())

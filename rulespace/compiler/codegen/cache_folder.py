"""Where compiled kernels are kept: outside the installation, apart for each build and CPU."""

import hashlib
import os
import sys
from functools import cache
from pathlib import Path

from llvmlite.binding import get_host_cpu_features, get_host_cpu_name
from platformdirs import user_cache_path


@cache
def cache_folder(compiler: str) -> Path:
    """A kernel may use any source in these folders, so all of them count."""
    machine = get_host_cpu_name(), get_host_cpu_features().flatten()
    digest = hashlib.sha256(repr((sys.version, compiler, machine)).encode())
    for folder in ("model/rules", "compiler", "engines"):
        for source in sorted((Path(__file__).parents[2] / folder).rglob("*.py")):
            digest.update(source.read_bytes())
    root = os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("rulespace")
    return Path(root) / digest.hexdigest()[:16]

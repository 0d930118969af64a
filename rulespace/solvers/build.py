"""Compile kernels on first use, and keep the machine code for the next process.

numba's own cache notices a change in one file only, needs a folder that it can write, and is
not safe against concurrent writers. So each state of the sources gets its own folder, outside
the installation, and a lock guards it. If no folder works, each process compiles for itself.
"""

import hashlib
import os
import shutil
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from filelock import FileLock
from llvmlite.binding import get_host_cpu_features, get_host_cpu_name
from numba.extending import register_jitable
from platformdirs import user_cache_path

F = TypeVar("F", bound=Callable[..., Any])

# No fastmath: the compiler may not reorder or fuse, so every CPU rounds the same way.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
_LOCK = threading.Lock()


def inner(function: F) -> F:
    """Mark a function that kernels call."""
    return register_jitable(**_OPTIONS)(function)


def inline(function: F) -> F:
    """Mark a small function that is compiled into its callers."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)


def entry(function: F) -> F:
    """Mark a kernel that Python calls, always with the same types. It releases the GIL."""
    compiled: list[Callable[..., Any]] = []

    @wraps(function)
    def call(*arguments: Any) -> Any:
        if not compiled:
            with _LOCK:
                if not compiled:
                    compiled.append(_load(function, tuple(map(numba.typeof, arguments))))
        return compiled[0](*arguments)

    return cast(F, call)


def compile_kernel(function: Any, signature: tuple[Any, ...], folder: Path | None = None) -> Any:
    kernel = numba.njit(nogil=True, **_OPTIONS)(function)
    if folder:
        config: Any = numba.config
        usual, config.CACHE_DIR = config.CACHE_DIR, str(folder)
        try:
            kernel.enable_caching()
        finally:
            config.CACHE_DIR = usual
    kernel.compile(signature)
    return kernel


def _load(function: Any, signature: tuple[Any, ...]) -> Any:
    # Whatever goes wrong with the cache (no folder, no locks, a torn file), compile afresh.
    with suppress(Exception):
        source = Path(function.__code__.co_filename)
        folder = _cache_folder(source.parent) / f"{source.stem}.{function.__name__}"
        folder.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(f"{folder}.lock", timeout=120):
            try:
                return compile_kernel(function, signature, folder)
            except Exception:
                shutil.rmtree(folder)
                return compile_kernel(function, signature, folder)
    return compile_kernel(function, signature)


@cache
def _cache_folder(package: Path) -> Path:
    """A kernel may call any other in its own package, so all of those sources count."""
    machine = get_host_cpu_name(), get_host_cpu_features().flatten()
    digest = hashlib.sha256(repr((sys.version, numba.__version__, machine)).encode())
    for source in [Path(__file__), *sorted(package.glob("*.py"))]:
        digest.update(source.read_bytes())
    root = os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("rulespace")
    return Path(root) / digest.hexdigest()[:16]

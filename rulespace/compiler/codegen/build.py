"""Compile kernels on first use, and keep the machine code for the next process.

numba's own cache notices a change in one file only, needs a folder that it can write, has no
checksum, and is not safe against concurrent writers. So each state of the sources gets its own
folder, outside the installation, and a lock guards it. If no folder works, each process compiles
for itself.
"""

import hashlib
import shutil
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from filelock import FileLock
from numba.extending import register_jitable

from rulespace.compiler.codegen.cache_folder import cache_folder
from rulespace.compiler.switch import compiling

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
        if not compiling():
            with np.errstate(all="ignore"):
                return function(*arguments)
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
        root = cache_folder(numba.__version__)
        folder, seal = (
            root / f"{source.stem}.{function.__name__}",
            root / f"{source.stem}.{function.__name__}.sha",
        )
        root.mkdir(parents=True, exist_ok=True)
        with FileLock(f"{folder}.lock", timeout=120):
            # numba would load damaged machine code, and crash.
            intact = seal.is_file() and seal.read_bytes() == _digest(folder)
            if not intact and folder.exists():
                shutil.rmtree(folder)
            kernel = compile_kernel(function, signature, folder)
            if not intact or kernel.stats.cache_misses:
                with suppress(OSError):
                    seal.write_bytes(_digest(folder))
            return kernel
    return compile_kernel(function, signature)


def _digest(folder: Path) -> bytes:
    digest = hashlib.sha256()
    for path in sorted(folder.rglob("*.nb?")):
        digest.update(path.name.encode() + path.read_bytes())
    return digest.digest()

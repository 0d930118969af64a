"""Compile a kernel once, and keep its machine code on disk for later processes.

The folder is outside the installation, and is named for the sources, the compiler and the CPU.
A file carries a checksum, because damaged machine code would crash the process. The cache is
never a reason to fail: with no folder, no locks or a damaged file, the kernel is compiled afresh.
"""

import hashlib
import os
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir
from platformdirs import user_cache_path

from rulespace import atomic

#: A kernel may use any source in these folders of the package.
_SOURCES = ("model/rules", "compiler", "engines")
_LOCK = threading.Lock()
#: By key, an address and the LLVM engine that owns the memory there.
_LOADED: dict[str, tuple[int, Any]] = {}


def load(key: str, write: Callable[[Any], None], symbol: str) -> int:
    """The address of the function ``symbol``, which ``write(module)`` defines.

    ``key`` must stand for all that the code depends on, besides the package's sources.
    """
    if key not in _LOADED:
        with _LOCK:
            if key not in _LOADED:
                engine = llvm.create_mcjit_compiler(_parse(""), _machine())
                engine.add_object_file(llvm.ObjectFileRef.from_data(_machine_code(key, write)))
                engine.finalize_object()
                _LOADED[key] = engine.get_function_address(symbol), engine
    return _LOADED[key][0]


def register_lanes() -> int:
    """How many floats a loop should take at once, to keep each variable in one register."""
    return 8 if llvm.get_host_cpu_features().get("avx512f") else 4


@cache
def _build_name() -> str:
    machine = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    digest = hashlib.sha256(repr((sys.version, llvmlite.__version__, machine)).encode())
    for folder in _SOURCES:
        for source in sorted((Path(__file__).parents[2] / folder).rglob("*.py")):
            digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


def _machine_code(key: str, write: Callable[[Any], None]) -> bytes:
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("rulespace")) / _build_name()
    path = folder / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.kernel"
    if found := _read(path):
        return found
    from filelock import FileLock  # it loads asyncio

    with ExitStack() as held:
        with suppress(Exception):  # one of a cluster's tasks compiles, and the others wait for it
            folder.mkdir(parents=True, exist_ok=True)
            held.enter_context(FileLock(path.with_suffix(".lock"), timeout=60))
        if found := _read(path):
            return found
        found = _machine().emit_object(_optimised(write))
        with suppress(OSError):
            atomic.write_bytes(path, _checksum(path, found), found)
    return found


def _checksum(path: Path, data: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + data).digest()


def _read(path: Path) -> bytes | None:
    """A file's machine code, or None if the file is missing or damaged."""
    with suppress(OSError):
        data = path.read_bytes()
        return data[32:] if _checksum(path, data[32:]) == data[:32] else None
    return None


def assembly(write: Callable[[Any], None]) -> str:
    with _LOCK:
        return _machine().emit_assembly(_optimised(write))


def _optimised(write: Callable[[Any], None]) -> Any:
    """Kernels are written with vectors already, so LLVM need not unroll or vectorise them."""
    written = ir.Module()
    with np.errstate(all="ignore"):
        write(written)
    module, machine = _parse(str(written)), _machine()
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    tuning = llvm.create_pipeline_tuning_options(speed_level=2)
    tuning.loop_unrolling = tuning.loop_vectorization = tuning.slp_vectorization = False
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    return module


def _parse(text: str) -> Any:
    return llvm.parse_assembly(text, llvm.create_context())  # others may use the global context


@cache
def _target() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.Target.from_triple(llvm.get_process_triple())


def _machine() -> Any:
    return _target().create_target_machine(
        cpu=llvm.get_host_cpu_name(),
        features=llvm.get_host_cpu_features().flatten(),
        opt=2,
        codemodel="jitdefault",
        jit=True,
    )

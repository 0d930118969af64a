"""Compile a generated kernel, and keep its machine code on disk under the digest of its graph."""

import ctypes
import hashlib
import threading
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm
import numpy as np
from filelock import FileLock
from llvmlite import ir

from rulespace import atomic
from rulespace.compiler.codegen.cache_folder import cache_folder

_LOCK = threading.Lock()
_LOADED: dict[str, dict[str, "Function"]] = {}


class Function:
    """Machine code. Call it with numbers, contiguous arrays and Functions; it frees the GIL."""

    def __init__(self, engine: Any, name: str, signature: str) -> None:
        self._engine, self.address = engine, engine.get_function_address(name)
        self._kinds = signature
        kinds = [ctypes.c_double if kind == "f" else ctypes.c_int64 for kind in signature]
        self._call = ctypes.CFUNCTYPE(ctypes.c_int64, *kinds)(self.address)

    def __call__(self, *arguments: Any) -> int:
        return self._call(*(_raw(*pair) for pair in zip(self._kinds, arguments, strict=True)))


def _raw(kind: str, argument: Any) -> Any:
    if kind.isupper():
        assert argument.flags.c_contiguous and argument.dtype == (
            np.float64 if kind == "F" else np.int64
        )
        return argument.ctypes.data
    return argument.address if kind == "k" else float(argument) if kind == "f" else int(argument)


def kernel(
    key: str, write: Callable[[Any], None], signatures: Mapping[str, str]
) -> dict[str, Function]:
    """The named functions that ``write(module)`` defines. ``key`` stands for all that it depends
    on, besides the sources of its own package and of this one."""
    if key not in _LOADED:
        with _LOCK:
            if key not in _LOADED:
                engine = llvm.create_mcjit_compiler(_parse(""), _machine())
                engine.add_object_file(llvm.ObjectFileRef.from_data(_machine_code(key, write)))
                engine.finalize_object()
                _LOADED[key] = {name: Function(engine, name, s) for name, s in signatures.items()}
    return _LOADED[key]


def _machine_code(key: str, write: Callable[[Any], None]) -> bytes:
    """Whatever goes wrong with the cache (no folder, no locks, a damaged file), compile afresh."""
    folder = cache_folder(llvmlite.__version__)
    path = folder / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.kernel"
    if found := _read(path):
        return found
    with ExitStack() as held:
        with suppress(Exception):  # one of a cluster's tasks compiles, and the others wait for it
            folder.mkdir(parents=True, exist_ok=True)
            held.enter_context(FileLock(path.with_suffix(".lock"), timeout=60))
        if found := _read(path):
            return found
        found = _compile(write)
        with suppress(OSError):
            atomic.write_bytes(path, _seal(path, found), found)
    return found


def _seal(path: Path, data: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + data).digest()


def _read(path: Path) -> bytes | None:
    with suppress(OSError):
        data = path.read_bytes()
        return data[32:] if _seal(path, data[32:]) == data[:32] else None
    return None


def _compile(write: Callable[[Any], None]) -> bytes:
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
    return machine.emit_object(module)


def _parse(text: str) -> Any:
    return llvm.parse_assembly(text, llvm.create_context())  # numba has the global context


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

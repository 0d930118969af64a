"""Whether the solvers may run machine code."""

import os


def compiling() -> bool:
    """numba's own switch, NUMBA_DISABLE_JIT=1, sends every rule down the plain path."""
    return os.environ.get("NUMBA_DISABLE_JIT", "0").strip() in ("", "0")

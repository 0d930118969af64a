"""Whether the solvers may run machine code."""

import os


def compiling() -> bool:
    """False under NUMBA_DISABLE_JIT=1, which sends every solver down its plain NumPy path.

    The name is numba's, which earlier releases used. Only simulations on graphs have no such path.
    """
    return os.environ.get("NUMBA_DISABLE_JIT", "0").strip() in ("", "0")

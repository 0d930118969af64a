"""The square matrices in a MATLAB .mat file, read by SciPy in a process of its own.

SciPy's reader trusts the file: on a damaged one it may crash the interpreter, or fill the memory.
"""

import io
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

from rulespace.errors import brief
from rulespace.model.populations.graph import check_size
from rulespace.readers.source import Fault, Source


def is_matlab(source: Source) -> bool:
    return source.start.startswith(b"MATLAB") and source.start[126:128] in (b"IM", b"MI")


def square_matrices(source: Source) -> dict[str, Any]:
    """Each as a sparse array, by its name. One inside a struct is called as in Problem.A."""
    from scipy.sparse import coo_array

    if source.start.startswith(b"MATLAB 7.3"):
        raise Fault("it has MATLAB's format 7.3. Save it with save(name, 'A', '-v7').")
    script = Path(__file__).with_name("matlab_process.py")
    command = [sys.executable, "-P", str(script), str(2 * source.limit)]
    done = subprocess.run(command, input=source.read(), capture_output=True, check=False)
    if done.returncode:
        reason = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise Fault(
            f"it is a damaged or too large .mat file ({brief(reason or 'SciPy crashed on it')}). "
            "Save the matrix again, by itself."
        )
    found, arrays = {}, io.BytesIO(done.stdout)
    while arrays.tell() < len(done.stdout):
        name, size, rows, columns, values = (np.load(arrays) for _ in range(5))
        check_size(str(source), int(size))
        found[str(name)] = coo_array((values, (rows, columns)), shape=(int(size), int(size)))
    if not found:
        raise Fault("it holds no square matrix of real numbers. Save one, or write a CSV file.")
    return found

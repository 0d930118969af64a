"""The script that ``matlab`` runs. It imports nothing of rulespace, so that it starts quickly.

It reads a .mat file from its input, within the bytes of memory that its argument allows. For each
square matrix it writes five .npy arrays: the name, the size, and the rows, columns and values.
"""

import io
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np


def _matrices(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """The variable if it is a square matrix, and those in a struct or a cell array."""
    if not hasattr(value, "dtype"):
        return
    if value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _matrices(f"{name}.{field}", value[field].item())
    elif value.dtype.kind == "O":
        for k, cell in enumerate(value.ravel("F"), start=1):
            yield from _matrices(f"{name}{{{k}}}", cell)
    elif value.dtype.kind in "biuf" and value.ndim == 2 and value.shape[0] == value.shape[1] > 1:
        yield name, value


def main() -> None:
    import scipy.io

    file, output = io.BytesIO(sys.stdin.buffer.read()), io.BytesIO()
    if sys.platform == "linux":  # other systems do not enforce such a limit
        import resource

        import psutil

        most = psutil.Process().memory_info().vms + int(sys.argv[1])
        if not 0 <= resource.getrlimit(resource.RLIMIT_AS)[0] <= most:
            resource.setrlimit(resource.RLIMIT_AS, (most, most))
    for variable in scipy.io.loadmat(file).items():
        for name, matrix in _matrices(*variable):
            if hasattr(matrix, "check_format"):
                matrix.check_format(full_check=True)
            entries = scipy.sparse.coo_array(matrix.astype(float))
            for part in (name, matrix.shape[0], entries.row, entries.col, entries.data):
                np.save(output, part)
    sys.stdout.buffer.write(output.getbuffer())


if __name__ == "__main__":
    main()

"""Arrays that numpy.save wrote. One that holds Python objects is refused, never unpickled."""

import math
from collections.abc import Iterator
from itertools import chain

from numpy.lib import format as npy

from rulespace.model.parameter import Array
from rulespace.readers.source import Fault, Source, library_errors
from rulespace.readers.tables.table import Row, Table, cell_text


def is_array(source: Source) -> bool:
    return source.start.startswith(npy.MAGIC_PREFIX)


def read_array(source: Source) -> Array:
    with source.open() as file, library_errors("it is a damaged .npy file ({}). Save it again."):
        old = npy.read_magic(file) == (1, 0)
        shape, _, kind = npy.read_array_header_1_0(file) if old else npy.read_array_header_2_0(file)
        if kind.hasobject:
            raise Fault(
                "it holds Python objects, and loading those could run code. Save numbers: "
                "numpy.save(path, array.astype(float))."
            )
        if math.prod(shape) * max(kind.itemsize, 1) > source.limit:
            raise Fault(f"its array is larger than the limit of {source.limit:,} bytes.")
        file.seek(0)
        return npy.read_array(file, allow_pickle=False)


def table_of(array: Array) -> Table:
    """The rows of a matrix, or the fields and records of a structured array."""
    header = [list(array.dtype.names)] if array.dtype.names else []
    if array.ndim != 2 - len(header):
        raise Fault(f"it holds an array of shape {array.shape}, which is not a table.")

    def rows() -> Iterator[Row]:
        records = (list(map(cell_text, record.tolist())) for record in array)
        numbered = enumerate(chain(header, records), start=1 - len(header))
        return ((line, cells) for line, cells in numbered if any(cells))

    return Table(rows)

"""Arrays that numpy.save wrote. One that holds Python objects is refused, never unpickled."""

import math
import warnings
from collections.abc import Iterator
from itertools import chain

import numpy as np

from rulespace.errors import brief
from rulespace.model.parameter import Array
from rulespace.readers.source import Fault, Source, clean
from rulespace.readers.tables.table import Row, Table


def is_array(source: Source) -> bool:
    return source.start.startswith(np.lib.format.MAGIC_PREFIX)


def read_array(source: Source) -> Array:
    form = np.lib.format
    with source.open() as file, warnings.catch_warnings(action="ignore"):
        try:
            first = form.read_magic(file) == (1, 0)
            shape, _, kind = (form.read_array_header_1_0 if first else form.read_array_header_2_0)(
                file
            )
            if kind.hasobject:
                raise Fault(
                    "it holds Python objects, and loading those could run code. Save numbers: "
                    "numpy.save(path, array.astype(float))."
                )
            if math.prod(shape) * max(kind.itemsize, 1) > source.limit:
                raise Fault(f"its array is larger than the limit of {source.limit:,} bytes.")
            file.seek(0)
            return form.read_array(file, allow_pickle=False)
        except Fault:
            raise
        except Exception as error:  # NumPy parses the header as Python, and passes those errors on
            raise Fault(
                f"it is a damaged .npy file ({brief(str(error))}). Save it again."
            ) from None


def table_of(array: Array) -> Table:
    """The rows of a matrix, or the fields and records of a structured array."""
    header = [list(array.dtype.names)] if array.dtype.names else []
    if array.ndim != 2 - len(header):
        raise Fault(f"it holds an array of shape {array.shape}, which is not a table.")

    def text(value: object) -> str:
        value = value.decode(errors="replace") if isinstance(value, bytes) else value
        return clean(str(value)).strip()

    def rows() -> Iterator[Row]:
        records = (list(map(text, record.tolist())) for record in array)
        numbered = enumerate(chain(header, records), start=1 - len(header))
        return (row for row in numbered if any(row[1]))

    return Table(rows)

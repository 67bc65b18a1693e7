"""Between NumPy and Arrow. PyArrow's own converters import pandas, which costs each job 0.3 s."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa


def to_numpy(column: pa.Array | pa.ChunkedArray) -> np.ndarray:
    """A column of numbers, or of lists of equal length, that holds no nulls."""
    if isinstance(column, pa.ChunkedArray):
        empty = np.empty(0, f"f{column.type.byte_width}")
        return np.concatenate([to_numpy(chunk) for chunk in column.chunks if len(chunk)] or [empty])
    if pa.types.is_fixed_size_list(column.type):
        return to_numpy(column.flatten()).reshape(len(column), -1)
    return np.from_dlpack(column)


def to_arrow(values: np.ndarray) -> pa.Array:
    """A column of numbers, or for two dimensions one of lists."""
    if values.ndim == 2:
        return pa.FixedSizeListArray.from_arrays(to_arrow(values.ravel()), values.shape[1])
    if values.dtype == bool:
        return to_arrow(values.astype(np.uint8)).cast(pa.bool_())
    data = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, data])


def from_rows(rows: Sequence[Mapping[str, Any]], schema: pa.Schema) -> pa.Table:
    """A table of text, whole numbers and floats."""
    columns = []
    for field in schema:
        values = [row[field.name] for row in rows]
        if pa.types.is_string(field.type):
            texts = [value.encode() for value in values]
            ends = np.cumsum([0, *map(len, texts)], dtype=np.int32)
            buffers = [None, pa.py_buffer(ends), pa.py_buffer(b"".join(texts))]
            columns.append(pa.Array.from_buffers(field.type, len(texts), buffers))
        else:
            columns.append(to_arrow(np.array(values, "i8" if field.type == pa.int64() else "f8")))
    return pa.Table.from_arrays(columns, schema=schema)

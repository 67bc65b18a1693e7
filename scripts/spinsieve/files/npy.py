"""One column of floats in NumPy's own format."""

from collections.abc import Callable

import numpy as np
from numpy.lib import format as npy

from spinsieve.errors import InputError
from spinsieve.files.streams import open_stream
from spinsieve.files.text import damaged


def read_floats(path: str, check_count: Callable[[str, int], None]) -> np.ndarray:
    """The column. Its type and length are checked before it is read, so nothing is unpickled."""
    with open_stream(path) as stream:
        try:
            first = npy.read_magic(stream) == (1, 0)
            read_header = npy.read_array_header_1_0 if first else npy.read_array_header_2_0
            shape, _, dtype = read_header(stream)
        except Exception as error:  # The header is Python text, whose parser raises many kinds.
            raise damaged(path, error) from error
        if dtype.kind != "f" or not shape or shape[0] < 0 or shape[1:] not in ((), (1,)):
            raise InputError(
                f"{path}: holds an array of {dtype} with shape {shape}. Save one column of "
                "float64 with numpy.save."
            )
        check_count(path, shape[0])
        content = stream.read(shape[0] * dtype.itemsize)
        if len(content) < shape[0] * dtype.itemsize:
            raise damaged(path, "it ends within the array")
        if stream.read(1):  # Reading to the end also verifies the checksum of a gzipped file.
            raise InputError(f"{path}: holds more than one array. Save them joined, as one.")
    return np.frombuffer(content, dtype)

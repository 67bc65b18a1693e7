"""Open input files, gzipped or not, whatever their names say."""

import gzip
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO, cast

from spinsieve.errors import InputError
from spinsieve.files.text import damaged


@contextmanager
def open_stream(path: str) -> Iterator[BinaryIO]:
    """The bytes of a file. Any failure to read them becomes an error that names it."""
    try:
        with open(path, "rb") as file:
            if file.peek(2).startswith(b"\x1f\x8b"):
                with gzip.GzipFile(fileobj=file) as unzipped:
                    yield cast(BinaryIO, unzipped)
            else:
                yield file
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise damaged(path, error) from error
    except OSError as error:
        raise InputError(f"{path}: cannot be opened ({error.strerror}). Check the path.") from error


def file_kind(path: str) -> str:
    """`fits`, `parquet` or `text`, by a file's first bytes."""
    with open_stream(path) as stream:
        start = stream.read(9)
    if start == b"SIMPLE  =":
        return "fits"
    return "parquet" if start.startswith(b"PAR1") else "text"

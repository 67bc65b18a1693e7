"""Open input files, gzipped or not, whatever their names say."""

import codecs
import gzip
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO, cast

from spinsieve.errors import InputError
from spinsieve.files.text import LONGEST_LINE, Line, damaged, decode, evident_encoding

_BLOCK_BYTES = 2**18  # Small, because a block takes many times its size while it is parsed.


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
    """`fits`, `parquet`, `npy` or `text`, by a file's first bytes."""
    with open_stream(path) as stream:
        start = stream.read(9)
    if start == b"SIMPLE  =":
        return "fits"
    if start.startswith(b"\x93NUMPY"):
        return "npy"
    return "parquet" if start.startswith(b"PAR1") else "text"


def text_blocks(path: str) -> Iterator[Line]:
    """The text of a long file in blocks of whole lines, each with the number of its first."""
    with open_stream(path) as stream:
        encoding = evident_encoding(stream.read(_BLOCK_BYTES))
        stream.seek(0)
        pieces: Iterator[bytes] = iter(lambda: stream.read(_BLOCK_BYTES), b"")
        if encoding not in (None, "utf-8"):  # The others cannot be cut at a newline's byte.
            pieces = map(str.encode, codecs.iterdecode(pieces, str(encoding)))
        number, held = 1, b""
        try:
            for piece in pieces:
                held += piece
                end = (held.rfind(b"\n") + 1) or (held.rfind(b"\r") + 1)
                if len(held) - end > LONGEST_LINE:
                    raise InputError(
                        f"{path}: is neither FITS, Parquet nor text with one time on each line. "
                        "Check the path."
                    )
                text, held = decode(held[:end], path, number), held[end:]
                yield number, text
                number += text.count("\n")
        except UnicodeError as error:
            raise damaged(path, f"it is not {encoding} text") from error
        yield number, decode(held, path, number)

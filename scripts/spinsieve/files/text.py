"""Files and numbers as people, editors and spreadsheets write them."""

import codecs
import gzip
import io
import logging
import math
import re
import zlib
from collections.abc import Iterable, Iterator

from spinsieve.errors import InputError
from spinsieve.files.tables import PathLike

MAX_FILE_BYTES = 100_000_000  # Of a catalog or a config, after decompression.
LONGEST_LINE = 10_000  # Characters of a header, or of a row of numbers.

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WINDOWS_1252 = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
_PLAIN = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?0{0,3}\d{1,3})?")
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([\s,.'\u2019])\d{3}(?:\2\d{3})*)((?!\2)[.,]\d+)?")
_DASHES = str.maketrans(dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-"))

# A decimal fraction to one reader and thousands to another, such as 1,500.
TWO_READINGS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")

Line = tuple[int, str]


def read_bytes(path: PathLike) -> bytes:
    """The content of a small file, unzipped if it is gzipped."""
    try:
        with open(path, "rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
        if content.startswith(b"\x1f\x8b") and len(content) <= MAX_FILE_BYTES:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_FILE_BYTES + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise damaged(path, error) from error
    except OSError as error:
        raise InputError(f"{path}: cannot be opened ({error.strerror}). Check the path.") from error
    if len(content) > MAX_FILE_BYTES:
        raise InputError(
            f"{path}: holds more than the limit of {MAX_FILE_BYTES // 10**6} MB. "
            "Check that it is the right file, or keep only the rows and columns that you need."
        )
    return content


def damaged(path: PathLike, cause: object) -> InputError:
    """The error for a file that its format's reader gives up on."""
    reason = " ".join(str(cause).split())[:200]
    return InputError(f"{path}: is cut short or damaged ({reason}). Fetch or save it again.")


def decode(content: bytes, path: PathLike, first_line: int = 1) -> str:
    """The text of a file in any usual encoding, with every line end as a newline."""
    encoding = evident_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding or b"\0" in content:
            raise damaged(path, f"it is not {error.encoding} text") from error
        # Byte by byte, because a file that two editors have saved holds both encodings.
        text = content.decode(errors="surrogateescape").translate(_WINDOWS_1252)
        logging.getLogger("spinsieve").warning(
            "%s, line %d: is not UTF-8, so it was read as Windows-1252, giving %r. "
            "If that is wrong, save the file as UTF-8.",
            path,
            content.count(b"\n", 0, error.start) + first_line,
            content[max(error.start - 10, 0) : error.start + 10].decode("cp1252", "replace"),
        )
    if "\0" in text:
        raise damaged(path, "it holds NUL characters, which text does not")
    # Files that were joined end to end carry a byte-order mark in the middle.
    return re.sub(r"\r\r*\n?", "\n", text.replace("\ufeff", "").rstrip("\x1a"))


def numbered_lines(blocks: Iterable[Line]) -> Iterator[Line]:
    """Each line with its number, from blocks of text with the number of their first line."""
    for first, text in blocks:
        yield from enumerate((match[1] for match in re.finditer(r"(?!\Z)(.*)\n?", text)), first)


def evident_encoding(content: bytes) -> str | None:
    """The encoding that a byte-order mark gives, or that the zero bytes of UTF-16 betray."""
    if marked := next((name for mark, name in _MARKS if content.startswith(mark)), None):
        return marked
    start = content[:1000]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if abs(even - odd) <= len(start) / 4:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def plain_minus(text: str) -> str:
    """`text` with typeset dashes, as in a table copied from a paper, as minus signs."""
    return text if text.isascii() else text.translate(_DASHES)


def plain_number(text: str, decimal: str = ".") -> str:
    """A number as Python spells it, digit for digit; `decimal` is the file's decimal mark.

    Raises:
        ValueError: with the cause and the remedy, where `text` is not one clear number.
    """
    plain = re.sub(r"(?<=[\d.])[dD](?=[+-]?\d)", "e", plain_minus(text.strip()))
    if match := TWO_READINGS.fullmatch(plain):
        if match[1] != decimal:
            whole, fraction = plain.split(match[1])
            raise ValueError(
                f"{text!r} may be {whole}{fraction} or {whole}{decimal}{fraction}. "
                "Write it as one of those."
            )
    elif match := _GROUPED.fullmatch(plain):
        plain = match[1].replace(match[2], "") + (match[3] or "")
    plain = plain.replace(",", ".")
    if not _PLAIN.fullmatch(plain) or not math.isfinite(float(plain)):
        raise ValueError(f"{text[:40]!r} is not a number. Write it like 12.5 or -1e-10.")
    return plain


def starts_with_error_cell(line: str) -> bool:
    """Whether a line starts with a spreadsheet's error, such as #N/A, and so is no comment."""
    return bool(re.match(r"[\s\"]*#(N/A|DIV/0!|(VALUE|REF|NUM|NULL)!|NAME\?)", line))

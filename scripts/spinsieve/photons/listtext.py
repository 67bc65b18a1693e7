"""Lists of times in text, as programs, people and spreadsheets write them."""

import codecs
import csv
import itertools
import math
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from spinsieve.errors import InputError
from spinsieve.files.streams import open_stream
from spinsieve.files.text import (
    TWO_READINGS,
    damaged,
    decode,
    plain_number,
    starts_with_error_cell,
)
from spinsieve.photons import limits
from spinsieve.photons.listfile import (
    TimeList,
    likely_weights,
    names_time,
    time_column,
    weight_column,
)

_BLOCK_BYTES = 2**20
_LONGEST_LINE = 10_000
_HEADER_WITHIN = 1000  # Lines.
_SEPARATORS = ";\t|, "
_COMMENTS = ("#", "%", "!", "//")
_EMPTY = re.compile(r"[-=\s,;|+:\"]*")
_HAS_LETTERS = re.compile(r"[^\W\d_]{2}|^[^\W\d_]")
_DIGITS = re.compile(r"[^\w]*\d[\d\s.,'\u2019]*([eEdD][^\w]?\d+)?")

Line = tuple[int, str]


@dataclass(frozen=True)
class _Layout:
    """The columns of a list, which are numbered from 1 where it has no header."""

    start: int
    separator: str
    headings: list[str]
    headed: bool
    decimal: str


def read_text_list(path: str, weights: str | None) -> TimeList:
    """The times of a list, and the weights in the column of that name or number."""
    # Counting lines is much faster than reading them, so an overlong list is refused first.
    count = 0
    for block in _blocks(path):
        count += block.count("\n") - block.count("\n\n")
        limits.check_count(path, count - _HEADER_WITHIN)
    layout = _layout(path, list(itertools.islice(_lines(path), _HEADER_WITHIN)))
    headings, width = layout.headings, len(layout.headings)
    at = time_column(path, headings) if layout.headed else 0
    weight_at = weight_column(path, headings, weights)
    whole, fraction, weight = array("d"), array("d"), array("d")
    rows, places = array("I"), array("h")
    line = ""
    for number, line in itertools.islice(_lines(path), layout.start - 1, None):
        if _is_blank(line):
            continue
        cells = _cells(line, layout.separator)
        if cells == headings and layout.headed:  # Files that were joined end to end repeat it.
            continue
        try:
            if len(cells) <= max(at, weight_at or 0) or any(cells[width:]):
                raise ValueError(f"has {len(cells)} cells, not {width}. Check that it is whole.")
            if len(cells) < width and layout.separator == " ":
                raise ValueError(f"has {len(cells)} cells, not {width}. Fill the blank one.")
            before, after, digits = _split(cells[at], layout.decimal)
            if weight_at is not None:
                weight.append(_weight(cells[weight_at], layout.decimal))
        except ValueError as error:
            raise InputError(f"{path}, line {number}: {error}") from error
        whole.append(before)
        fraction.append(after)
        places.append(digits)
        rows.append(number)
    if not _is_blank(line) and len(places) > 10 and places[-1] < min(places[:-1]) - 3:
        raise damaged(path, f"its last line, {line[:40]!r}, is unfinished")
    if not layout.headed and width > 1 and not any(fraction):
        raise InputError(
            f"{path}: its first column holds only whole numbers, so it may not be the times, or "
            "the comma may be a decimal mark. Add a header line that names the column `time`."
        )
    return TimeList(
        path=path,
        heading=headings[at] if layout.headed else "",
        whole=np.asarray(whole),
        fraction=np.asarray(fraction),
        weights=None if weight_at is None else np.asarray(weight),
        rows=np.asarray(rows),
        step=10.0 ** -float(np.median(places)) if places else 0.0,
        likely_weights=likely_weights(headings) if layout.headed or width == 1 else "2",
    )


def _blocks(path: str) -> Iterator[str]:
    """The text in blocks of whole lines."""
    with open_stream(path) as stream:
        content = stream.read(_BLOCK_BYTES)
        wide = b"\0" in content[:100]
        if wide:  # UTF-16 or UTF-32, which cannot be cut at a newline's byte.
            text = decode(content, path) if len(content) < _BLOCK_BYTES else None
            if text is not None:
                yield text
                return
            encoding = "utf-32" if b"\0\0" in content[:4] else "utf-16"
            stream.seek(0)
            chunks = iter(lambda: stream.read(_BLOCK_BYTES), b"")
            pieces = (piece.encode() for piece in codecs.iterdecode(chunks, encoding))
        else:
            rest = iter(lambda: stream.read(_BLOCK_BYTES), b"")
            pieces = (piece for piece in itertools.chain([content], rest))
        held = b""
        try:
            for piece in pieces:
                held += piece
                end = (held.rfind(b"\n") + 1) or (held.rfind(b"\r") + 1)
                if len(held) - end > _LONGEST_LINE:
                    raise InputError(
                        f"{path}: is neither FITS, Parquet nor text with one time on each line. "
                        "Check the path."
                    )
                yield _text(held[:end], path)
                held = held[end:]
        except UnicodeError as error:
            raise damaged(path, error) from error
        yield _text(held, path)


def _text(content: bytes, path: str) -> str:
    plain = content.isascii() and not any(mark in content for mark in (b"\r", b"\0", b"\x1a"))
    return content.decode() if plain else decode(content, path)


def _lines(path: str) -> Iterator[Line]:
    blocks = (block.removesuffix("\n").split("\n") for block in _blocks(path) if block)
    return enumerate(itertools.chain.from_iterable(blocks), start=1)


def _is_blank(line: str) -> bool:
    if line[:1].isdigit() or starts_with_error_cell(line):
        return False
    return line.lstrip(' \t"').startswith(_COMMENTS) or bool(_EMPTY.fullmatch(line))


def _cells(line: str, separator: str) -> list[str]:
    """The cells of a line, less any empty ones at its end. No separator makes it one cell."""
    if "#" in line:
        line = re.sub(r"\s#.*", "", line)
    if separator == " ":
        line = " ".join(line.split())
    if '"' in line:
        cells = next(
            csv.reader([line.strip(" ")], delimiter=separator or ";", skipinitialspace=True)
        )
    else:
        cells = line.split(separator) if separator else [line]
    cells = [cell.strip().strip("'\u200b") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_data(line: str) -> bool:
    """Whether a line has a number as a cell, unlike a header or a title such as `Run 7`."""
    separator = next((mark for mark in _SEPARATORS if mark in line.strip()), "")
    cells = _cells(line, separator)
    if separator == " " and cells and _HAS_LETTERS.search(cells[0]):
        return not any(map(_HAS_LETTERS.search, cells[1:])) and bool(re.search(r"\d\.\d", line))
    return any(map(_DIGITS.fullmatch, cells))


def _layout(path: str, lines: list[Line]) -> _Layout:
    filled = [(number, line) for number, line in lines if not _is_blank(line)]
    if any(len(line) > _LONGEST_LINE for _, line in lines):
        raise InputError(f"{path}: has overlong lines. Give one time on each line.")
    # A title may hold numbers too, but then a header follows it.
    header = next(((n, line) for n, line in filled[:20] if _is_header(line)), None)
    body = [(n, line) for n, line in filled if n > (header[0] if header else 0)]
    first = next((index for index, (_, line) in enumerate(body) if _is_data(line)), None)
    if first is None and (body or not header):
        raise InputError(
            f"{path}: is neither FITS, Parquet nor a list of times. Check the path, and that "
            "each line holds one time as a number."
        )
    above, body = body[: first or 0], body[first or 0 :]
    start = body[0][0] if body else lines[-1][0] + 1
    sample = [line for _, line in body[:100]]
    if header and above:
        # A line of units is part of the header; anything else here is bad data.
        units = re.fullmatch(r"[\W_]*(s|sec|d|days?|mjd|ms)\b[^\d]*", above[0][1], re.IGNORECASE)
        start = above[0][0] + bool(units)
    else:
        units = None
    comments = [line.lstrip("#%!/ \t") for n, line in lines if n < start and _is_blank(line)]
    unnamed = [header[1]] if header else [line for _, line in above[-1:]]
    for heading in unnamed or filter(_is_header, reversed(comments)):
        separator = _separator([heading, *sample], headed=True)
        headings = _headings(heading, separator)
        widest = max((len(_cells(line, separator)) for line in sample), default=0)
        if header or len(headings) == widest:
            if units:
                at = time_column(path, headings)
                headings[at] += f" ({units[1]})"
            return _Layout(start, separator, headings, True, _decimal(sample, separator))
    separator = _separator(sample, headed=False)
    numbers = [str(index + 1) for index in range(len(_cells(sample[0], separator)))]
    return _Layout(start, separator, numbers, False, _decimal(sample, separator))


def _is_header(line: str) -> bool:
    """Whether a line names a column of times. A sentence that mentions time does not."""
    separator = next((mark for mark in _SEPARATORS if mark in line.strip()), "")
    cells = _headings(line, separator)
    prose = separator == " " and (":" in line or "=" in line)
    short = [cell for cell in cells if len(cell.split()) <= 4]
    return not prose and not any(map(_DIGITS.fullmatch, cells)) and any(map(names_time, short))


def _headings(line: str, separator: str) -> list[str]:
    if separator != " ":
        return _cells(line, separator)
    # A unit belongs to the name before it.
    joined = re.sub(r"\s+(?=[(\[])", "", line)
    return _cells(joined, separator)


def _separator(lines: list[str], headed: bool) -> str:
    """The first mark that every line has; none for a single column."""
    bare = [re.sub(r'"[^"]*"|\s#.*', "x", line).strip(" ") for line in lines]
    for mark in _SEPARATORS:
        if sum(mark in line for line in bare) > len(bare) / 2 and (not headed or mark in bare[0]):
            spaced = mark == "," and not headed and re.search(r"\d,\d+\s+\d", bare[0])
            return " " if spaced else mark
    return ""


def _decimal(lines: list[str], separator: str) -> str:
    """The decimal mark, by the cells that can be read only one way."""
    cells = [cell for line in lines for cell in _cells(line, separator) if _DIGITS.fullmatch(cell)]
    marks = [re.search(r"[.,](?=[^.,]*$)", c) for c in cells if not TWO_READINGS.fullmatch(c)]
    commas = sum(match[0] == "," for match in marks if match)
    return "," if commas > sum(map(bool, marks)) / 2 else "."


def _split(cell: str, decimal: str) -> tuple[float, float, int]:
    """A number's whole part, its fraction, and its count of decimal places."""
    before, _, after = cell.partition(decimal)
    if cell.isascii() and before.isdigit() and after.isdigit() and len(before) < 15:
        return float(before), float("." + after), min(len(after), 99)
    value = Decimal(plain_number(cell, decimal))
    if abs(value) >= 10**15:
        raise ValueError(f"{cell[:40]!r} is too large for a time. Give seconds or MJD.")
    whole = math.floor(value)
    return whole, float(value - whole), max(min(-int(value.as_tuple().exponent), 99), -15)


def _weight(cell: str, decimal: str) -> float:
    if cell.lower() in ("", "nan", "inf", "na", "null"):
        return math.nan
    return float(plain_number(cell, decimal))

"""Columns of numbers from a long text table, a block at a time."""

import math
import re
from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import Any

import numpy as np

from spinsieve.errors import InputError
from spinsieve.files.rows import Layout, read_rows
from spinsieve.files.streams import text_blocks
from spinsieve.files.text import numbered_lines, plain_number

MAX_WHOLE_DIGITS = 15  # A float holds whole numbers of this length exactly.
_MOST_PLACES = 99  # Far finer than any clock, and small enough for one byte.
_TEXT = np.dtypes.StringDType()
_PLAIN_BYTES = b"0123456789+-.eE,;|\t \n"
_ODD_START = re.compile(r"\n(?! *-?\d|\Z)")
_MISSING = ("", "nan", "inf", "na", "null")


def read_columns(layout: Layout, wanted: list[int]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each block, the line of each row, and the text of the `wanted` columns."""
    for first, text in text_blocks(layout.path):
        if first < layout.start:
            above = layout.start - first
            first, text = layout.start, "".join(text.split("\n", above)[above:])
        cells = _plain_cells(text, layout, wanted)
        if cells is not None:
            yield np.arange(first, first + len(cells), dtype=np.uint32), cells.T
        elif rows := list(read_rows(numbered_lines([(first, text)]), layout, max(wanted) + 1)):
            columns = [[row[index] for _, row in rows] for index in wanted]
            yield np.array([number for number, _ in rows], np.uint32), np.array(columns, _TEXT)


def _plain_cells(text: str, layout: Layout, wanted: list[int]) -> np.ndarray | None:
    """The cells of a block of nothing but full rows of numbers, which NumPy can split alone."""
    if not text or text.encode().translate(None, _PLAIN_BYTES) or _ODD_START.search("\n" + text):
        return None
    delimiter = None if layout.separator == " " else layout.separator or "\0"
    try:
        cells = np.loadtxt(text.splitlines(), object, comments=None, delimiter=delimiter, ndmin=2)
    except ValueError:
        return None
    if cells.shape[1] != layout.width:
        return None
    cells = np.strings.strip(cells[:, wanted].astype(_TEXT))
    return None if (cells == "").any() else cells


def split_numbers(path: str, lines: np.ndarray, cells: np.ndarray, decimal: str) -> np.ndarray:
    """Three rows: whole parts, fractions and decimal places. Apart, they keep an MJD's digits."""
    before, _, after = np.strings.partition(cells, np.array(decimal, _TEXT))
    plain = np.strings.isdecimal(before) & np.strings.isdecimal(after)
    plain &= np.strings.str_len(before) < MAX_WHOLE_DIGITS
    parts = np.empty((3, len(cells)))
    parts[0, plain] = before[plain].astype(float)
    parts[1, plain] = np.strings.add(".", after[plain]).astype(float)
    parts[2, plain] = np.strings.str_len(after[plain])
    parts[:, ~plain] = np.transpose(_each(_split, path, lines[~plain], cells[~plain], decimal))
    parts[2] = parts[2].clip(-MAX_WHOLE_DIGITS, _MOST_PLACES)
    return parts


def to_floats(path: str, lines: np.ndarray, cells: np.ndarray, decimal: str) -> np.ndarray:
    """The value of each cell; NaN where it is missing."""
    plain = np.strings.isdecimal(np.strings.replace(cells, decimal, "", 1))
    values = np.empty(len(cells))
    values[plain] = np.strings.replace(cells[plain], decimal, ".").astype(float)
    values[~plain] = _each(_float, path, lines[~plain], cells[~plain], decimal)
    return values


def _each(
    parse: Callable[[str, str], Any], path: str, lines: np.ndarray, cells: np.ndarray, decimal: str
) -> list[Any]:
    values: list[Any] = []
    try:
        for cell in cells.tolist():
            values.append(parse(cell, decimal))
    except ValueError as error:
        raise InputError(f"{path}, line {lines[len(values)]}: {error}") from error
    return values


def _split(cell: str, decimal: str) -> tuple[float, float, int]:
    value = Decimal(plain_number(cell, decimal))
    if abs(value) >= 10**MAX_WHOLE_DIGITS:
        raise ValueError(f"{cell[:40]!r} is too large for a time. Give seconds or MJD.")
    whole = math.floor(value)
    return whole, float(value - whole), -int(value.as_tuple().exponent)


def _float(cell: str, decimal: str) -> float:
    return math.nan if cell.lower() in _MISSING else float(plain_number(cell, decimal))

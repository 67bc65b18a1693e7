"""The rows of a text table, be it a catalog or a list of times.

A table is `numeric` if its rows are known to be numbers. It may then have more kinds of comment,
since no name can be mistaken for one, and no cell of it runs over several lines.
"""

import csv
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass

from spinsieve.errors import InputError
from spinsieve.files.text import Line, starts_with_error_cell

_LONGEST_ROW = 100_000  # Characters; far more than a catalog with hundreds of columns needs.
_COMMENT_OR_RULE = re.compile(r"\s*#|[\s,;|+:]*[-=]{3}[-=\s,;|+:]*$")
_NO_NUMBERS = re.compile(r'[ \t"]*([#%!]|//)|[-=\s,;|+:"]*$')

Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Layout:
    """How a table is written.

    Attributes:
        separator: Blank for a single column. A space stands for any run of spaces and tabs.
        headings: The columns' numbers, from 1, where the table is not `headed`.
        units: The cells of a row of units under the header, if there is one.
        start: The number of the line at which the rows begin.
    """

    path: str
    numeric: bool
    separator: str
    headings: list[str]
    headed: bool
    units: list[str]
    start: int

    @property
    def width(self) -> int:
        """The number of columns up to the last heading."""
        return max((index + 1 for index, name in enumerate(self.headings) if name), default=1)

    def misfit(self, number: int, cells: list[str]) -> InputError:
        """The error for a row with too many or too few cells."""
        due = f" under {self.width} headings" if self.headed else f", not {self.width}"
        return InputError(
            f"{self.path}, line {number}: has {len(cells)} cells{due}. Check that the line is "
            "whole, fill any blank cell, and put quotes around any that holds a separator."
        )


def read_rows(lines: Iterator[Line], layout: Layout, needed: int = 0) -> Iterator[Row]:
    """The rows among `lines`, which must have at least the `needed` number of cells."""
    # With runs of spaces between cells, a blank cell would shift its neighbours unseen.
    needed = layout.width if layout.separator == " " else needed
    # The ATNF catalogue gives errors and references in columns without a heading.
    room = len(layout.headings) if "" in layout.headings[1 : layout.width] else layout.width
    lines = itertools.dropwhile(lambda line: line[0] < layout.start, lines)
    for number, cells in split_lines(layout.path, lines, layout.separator, layout.numeric, needed):
        if layout.headed and cells == layout.headings:  # Files joined end to end repeat it.
            continue
        if len(cells) < needed or any(cells[room:]):
            raise layout.misfit(number, cells)
        yield number, cells


def split_lines(
    path: str, lines: Iterator[Line], separator: str, numeric: bool, needed: int = 0
) -> Iterator[Row]:
    """The cells of each row that has any, with the number of its first line."""
    for number, line in lines:
        if len(line) > _LONGEST_ROW:
            raise InputError(f"{path}, line {number}: is too long for a table. Check the path.")
        if is_skipped(line, numeric):
            continue
        try:
            cells = (
                split(line, separator, needed) if numeric else _split_text(line, separator, lines)
            )
        except csv.Error as error:
            raise InputError(
                f"{path}, line {number}: cannot be split into cells ({error}). "
                "Check that each quote is closed."
            ) from error
        if numeric or any(cells):
            yield number, cells


def is_skipped(line: str, numeric: bool) -> bool:
    """Whether a line is a comment or a rule of dashes."""
    skipped = (_NO_NUMBERS if numeric else _COMMENT_OR_RULE).match(line)
    return bool(skipped) and not starts_with_error_cell(line)


def split(line: str, separator: str, needed: int = 0) -> list[str]:
    """The cells of a line of a numeric table, less a comment, or empty cells past the `needed`."""
    if "#" in line:
        line = re.sub(r"\s#.*", "", line)
    if separator == " ":
        line = " ".join(line.split())
    if '"' in line:
        cells = next(csv.reader([line], delimiter=separator or ";", skipinitialspace=True))
    else:
        cells = line.split(separator) if separator else [line]
    cells = [cell.strip().strip("'\u200b") for cell in cells]
    while len(cells) > needed and not cells[-1]:
        cells.pop()
    return cells


def _split_text(line: str, separator: str, rest: Iterator[Line]) -> list[str]:
    def source() -> Iterator[str]:
        yield (line.replace("\t", " ").strip() if separator == " " else line + "\n")
        # The reader draws further lines only while a quoted cell is open.
        yield from (more + "\n" for _, more in rest)
        raise csv.Error("the file ends within quotes")

    cells = next(csv.reader(source(), delimiter=separator, skipinitialspace=True))
    return [cell.replace("\u200b", "").strip() for cell in cells]

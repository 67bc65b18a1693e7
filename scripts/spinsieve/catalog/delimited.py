"""Tables in plain text: find the header, the separator and the decimal mark."""

import csv
import functools
import itertools
import re
from collections.abc import Iterator

from spinsieve.catalog.table import Column, Table, check_length, count_known, is_blank, split_unit
from spinsieve.errors import InputError
from spinsieve.files.text import TWO_READINGS, plain_minus, starts_with_error_cell

_SEPARATORS = ",;\t| "
_HEADER_WITHIN = 1000  # Lines; VizieR describes every column above the header.
_LONGEST_LINE = 100_000
_RULE = re.compile(r"[\s,;|+:]*[-=]{3}[-=\s,;|+:]*")
_FRACTION = re.compile(r"[+-]?\d*([.,])\d+([eE][+-]?\d+)?")

Line = tuple[int, str]


def read_delimited(text: str, path: str, known: frozenset[str]) -> Table:
    """The table in `text`. Its header is the line that names the most of the `known` columns."""
    start, separator = _find_header(text, path, known)
    lines = itertools.islice(_lines(text), start - 1, None)
    heading = next(lines)[1].lstrip("# ")
    records = _records(itertools.chain([(start, heading)], lines), separator, path)
    header = next(records, (start, [""]))[1]
    body = []
    for number, cells in records:
        if cells != header:  # Files that were joined end to end repeat it.
            body.append((number, cells))
            check_length(path, len(body))
    names, units = zip(*map(split_unit, header), strict=True)
    if body and _holds_units(body[0][1]):
        given = itertools.zip_longest(body.pop(0)[1], units, fillvalue="")
        units = tuple(unit if is_blank(cell) else cell.strip('()[]"') for cell, unit in given)
    width = max((index + 1 for index, name in enumerate(header) if name), default=1)
    # The ATNF catalogue gives errors and references in columns without a heading.
    room = len(header) if "" in header[1:width] else width
    for number, cells in body:
        cut = number == body[-1][0] and not text.endswith("\n")
        # With runs of spaces between cells, a blank cell would shift its neighbours unseen.
        if any(cells[room:]) or (len(cells) < width and (cut or separator == " ")):
            raise InputError(
                f"{path}, line {number}: has {len(cells)} cells under {width} headings. Check "
                "that the line is whole, and put quotes around any cell that holds a separator."
            )

    def down(index: int) -> list[str]:
        return [cells[index] if index < len(cells) else "" for _, cells in body]

    columns = [Column(n, units[i], functools.partial(down, i)) for i, n in enumerate(names) if n]
    # A list of harmonics such as 1,2 says nothing about the decimal mark.
    numbers = (column for column in columns if column.name.lower() != "harmonics")
    decimal = _decimal_mark((cell for column in numbers for cell in column.cells()), separator)
    return Table(path, columns, [f"line {number}" for number, _ in body], decimal)


def _lines(text: str) -> Iterator[Line]:
    return enumerate((match[0] for match in re.finditer(r".*\n|.+", text)), start=1)


def _find_header(text: str, path: str, known: frozenset[str]) -> tuple[int, str]:
    ranked = []
    for number, line in itertools.islice(_lines(text), _HEADER_WITHIN):
        line = line[:10_000].strip()
        if not line or line.lower().startswith("sep="):
            continue
        for separator in _SEPARATORS:
            cells = line.lstrip("#").split(separator)
            found = count_known(cells, known)
            plain = not line.startswith("#")
            # A comment or a title may name columns too, but in a sentence, with spaces.
            rank = (found >= 2, plain, found >= 2 and separator != " ", found if found >= 2 else 0)
            ranked.append((rank, -number, separator != " " and len(cells), separator))
        if max(ranked[-len(_SEPARATORS) :])[0] >= (True, True, True, 3):
            break
    if not ranked:
        raise InputError(f"{path}: is empty. It needs a header line and a line for each row.")
    _, number, _, separator = max(ranked)
    return -number, separator


def _records(lines: Iterator[Line], separator: str, path: str) -> Iterator[tuple[int, list[str]]]:
    """The cells of each row, with the number of its first line."""
    for number, line in lines:
        if len(line) > _LONGEST_LINE:
            raise InputError(f"{path}, line {number}: is too long for a table. Check the path.")
        comment = line.lstrip().startswith("#") and not starts_with_error_cell(line)
        if comment or _RULE.fullmatch(line):
            continue
        if separator == " ":
            line = line.replace("\t", " ").strip()
        # The reader draws further lines only while a quoted cell is open.
        source = itertools.chain([line], (rest for _, rest in lines), _unclosed_quote())
        try:
            cells = next(csv.reader(source, delimiter=separator, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(
                f"{path}, line {number}: cannot be split into cells ({error}). "
                "Check that each quote is closed."
            ) from error
        cells = [cell.replace("\u200b", "").strip() for cell in cells]
        if any(cells):
            yield number, cells


def _unclosed_quote() -> Iterator[str]:
    raise csv.Error("the file ends within quotes")
    yield


def _holds_units(cells: list[str]) -> bool:
    """Whether a row is one of units, as VizieR and the ATNF catalogue put under the header."""
    unit = re.compile(r"[(\[].*[)\]]|deg|h:m:s|d:m:s")
    numbers = any(re.match(r"[+-]?\.?\d+([.,: ]|$)", cell) for cell in cells)
    return not numbers and any(unit.fullmatch(cell) for cell in cells)


def _decimal_mark(cells: Iterator[str], separator: str) -> str:
    certain: set[str] = set()
    possible: set[str] = set()
    for cell in map(plain_minus, cells):
        if match := _FRACTION.fullmatch(cell):
            (possible if TWO_READINGS.fullmatch(cell) else certain).add(match[1])
            if "." in certain:
                return "."
    return "," if certain or (separator == ";" and possible == {","}) else "."

"""Find a text table's header, separator, units and decimal mark."""

import itertools
import re
import sys
from collections.abc import Callable, Iterable, Iterator

from spinsieve.errors import InputError
from spinsieve.files.rows import Layout, is_skipped, split, split_lines
from spinsieve.files.text import LONGEST_LINE, TWO_READINGS, Line, plain_minus

HEADER_WITHIN = 1000  # Lines; VizieR describes every column above the header.
SAMPLE_ROWS = 100  # Enough to outvote a few odd ones.
_TITLE_LINES = 20  # Further down a list, words are bad data and not a header.
_SEPARATORS = ";\t|, "  # A comma may be a decimal mark, and spaces may pad any of the others.
_WORD = re.compile(r"[^\W\d_]{2}|^[^\W\d_]")
_NUMBER = re.compile(r"[^\w]*\d[\d\s.,'\u2019]*([eEdD][^\w]?\d+)?")
_FRACTION = re.compile(r"[+-]?\d*[.,]\d+([eE][+-]?\d+)?")
_UNIT = re.compile(r"[(\[].*[)\]]|deg|h:m:s|d:m:s")
TIME_UNIT = re.compile(r"[\W_]*(s|sec|d|days?|mjd|ms)\b\D*", re.IGNORECASE)

Known = Callable[[list[str]], int]


def find_layout(path: str, lines: Iterator[Line], known: Known, *, numeric: bool) -> Layout:
    """The layout of the table in `lines`. `known` counts the headings that the caller expects."""
    top = list(itertools.islice(lines, HEADER_WITHIN))
    number, header, separator = (_above_numbers if numeric else _best_named)(path, top, known)
    below = itertools.chain(top[number:], lines)
    rows = split_lines(path, itertools.chain([(number, header)], below), separator, numeric)
    first = next(rows, (number, [""]))[1]  # With no header, this is the first row of numbers.
    if not header:
        numbers = [str(index + 1) for index in range(len(first))]
        return Layout(path, numeric, separator, numbers, False, [], number + 1)
    end: tuple[int, list[str]] = (sys.maxsize, [])
    start, cells = next((row for row in rows if row[1] != first), end)
    units = cells if _holds_units(cells, numeric) else []
    start = next(rows, end)[0] if units else start
    return Layout(path, numeric, separator, first, True, units, start)


def _best_named(path: str, top: list[Line], known: Known) -> tuple[int, str, str]:
    """The number, text and separator of the line that names the most columns."""
    ranked = []
    for number, line in top:
        text = line[:LONGEST_LINE].strip()
        if not text or text.lower().startswith("sep="):
            continue
        for mark in _SEPARATORS:
            cells = text.lstrip("#").split(mark)
            found = known(cells)
            # A comment or a title may name columns too, but only one, or in a sentence.
            named = found >= 2
            rank = (named, not text.startswith("#"), named and mark != " ", named * found)
            ranked.append((rank, -number, mark != " " and len(cells), mark))
        if max(ranked[-len(_SEPARATORS) :])[0] >= (True, True, True, 3):
            break
    if not ranked:
        raise InputError(f"{path}: is empty. It needs a header line and a line for each row.")
    _, number, _, mark = max(ranked)
    return -number, top[-number - 1][1].lstrip("# "), mark


def _above_numbers(path: str, top: list[Line], known: Known) -> tuple[int, str, str]:
    """The same for a numeric table. With no header, the number of the line before the rows."""
    if any(len(line) > LONGEST_LINE for _, line in top):
        raise InputError(f"{path}: has overlong lines. Give one time on each line.")
    filled = [(number, line) for number, line in top if not is_skipped(line, True)]
    # A title may hold numbers too, but then a header follows it.
    named = [line for line in filled[:_TITLE_LINES] if _is_header(line[1], known)][:1]
    body = filled[filled.index(named[0]) + 1 :] if named else filled
    rows = list(itertools.dropwhile(lambda line: not _is_data(line[1]), body))
    if not rows and (body or not named):
        raise InputError(
            f"{path}: is neither FITS, Parquet nor a list of times. Check the path, and that "
            "each line holds one time as a number."
        )
    sample = [line for _, line in rows[:SAMPLE_ROWS]]
    start = rows[0][0] if rows else 0
    comments = ((number, line.lstrip("#%!/ \t")) for number, line in reversed(top[: start - 1]))
    above = named or body[: -len(rows)][-1:] or [c for c in comments if _is_header(c[1], known)]
    for number, header in above:
        mark = _separator([header, *sample], headed=True)
        header = _join_units(header, mark)
        if named or len(split(header, mark)) == max(len(split(line, mark)) for line in sample):
            return number, header, mark
    return start - 1, "", _separator(sample, headed=False)


def _first_separator(line: str) -> str:
    return next((mark for mark in _SEPARATORS if mark in line.strip()), "")


def _join_units(header: str, separator: str) -> str:
    return re.sub(r"\s+(?=[(\[])", "", header) if separator == " " else header


def _is_header(line: str, known: Known) -> bool:
    """Whether a line names a known column. A sentence that mentions one does not."""
    mark = _first_separator(line)
    cells = split(_join_units(line, mark), mark)
    prose = mark == " " and (":" in line or "=" in line)
    return not prose and not any(map(_NUMBER.fullmatch, cells)) and known(cells) > 0


def _is_data(line: str) -> bool:
    """Whether a line has a number as a cell, unlike a header or a title such as `Run 7`."""
    mark = _first_separator(line)
    cells = split(line, mark)
    if mark == " " and cells and _WORD.search(cells[0]):
        return not any(map(_WORD.search, cells[1:])) and bool(re.search(r"\d\.\d", line))
    return any(map(_NUMBER.fullmatch, cells))


def _separator(lines: list[str], headed: bool) -> str:
    """The first mark that most lines have; none for a single column."""
    bare = [re.sub(r'"[^"]*"|\s#.*', "x", line).strip(" ") for line in lines]
    for mark in _SEPARATORS:
        if sum(mark in line for line in bare) > len(bare) / 2 and (not headed or mark in bare[0]):
            spaced = mark == "," and not headed and re.search(r"\d,\d+\s+\d", bare[0])
            return " " if spaced else mark
    return ""


def _holds_units(cells: list[str], numeric: bool) -> bool:
    """Whether a row is one of units, as VizieR and the ATNF catalogue put under the header."""
    if numeric:
        return bool(TIME_UNIT.fullmatch(" ".join(cells)))
    numbers = any(re.match(r"[+-]?\.?\d+([.,: ]|$)", cell) for cell in cells)
    return not numbers and any(map(_UNIT.fullmatch, cells))


def decimal_mark(cells: Iterable[str], layout: Layout) -> str:
    """The decimal mark, by the cells that can be read only one way."""
    # Among text, a date or a sexagesimal angle would pass for a number in groups of digits.
    numbers = filter((_NUMBER if layout.numeric else _FRACTION).fullmatch, map(plain_minus, cells))
    certain, possible = list[str](), list[str]()
    for cell in numbers:
        votes = possible if TWO_READINGS.fullmatch(cell) else certain
        votes += re.findall("[.,]", cell)[-1:]
        if not layout.numeric and certain[-1:] == ["."]:
            return "."
    if not certain and not layout.numeric and layout.separator == ";":
        return "," if set(possible) == {","} else "."
    return "," if certain.count(",") > len(certain) / 2 else "."

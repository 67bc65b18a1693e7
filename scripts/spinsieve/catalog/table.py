"""A user's table, whatever its format, as columns of text."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from spinsieve.catalog.ceilings import MAX_CATALOG_ROWS
from spinsieve.errors import InputError
from spinsieve.files.tables import PathLike

_BLANKS = {"", "nan", "na", "n/a", "#n/a", "<na>", "null", "\\n", "-", "--", "---", "*", "\u2014"}


@dataclass(frozen=True)
class Column:
    """A column. `cells` gives its text on demand, as most columns of a catalog go unused."""

    name: str
    unit: str
    cells: Callable[[], Sequence[str]]


@dataclass(frozen=True)
class Table:
    """A table, with what a message needs to point at one of its rows.

    Attributes:
        rows: Where each row is in the file, such as "line 7".
        decimal: The decimal mark of its numbers.
    """

    path: str
    columns: list[Column]
    rows: list[str]
    decimal: str = "."

    def place(self, row: int) -> str:
        """Where a row is, for a message."""
        return ", ".join(filter(None, [self.path, self.rows[row]]))

    def find(self, *names: str) -> Column | None:
        """The column that has the earliest of `names`, whatever its case and punctuation."""
        for name in names:
            found = [column for column in self.columns if fold(column.name) == fold(name)]
            # VizieR adds _RAJ2000, which it has computed, beside a catalog's own RAJ2000.
            found = [column for column in found if not column.name.startswith("_")] or found
            if len(found) > 1 and any(other.cells() != found[0].cells() for other in found):
                raise InputError(
                    f"{self.path}: the columns {found[0].name!r} and {found[1].name!r} both "
                    f"give {name}. Keep one."
                )
            if found:
                return found[0]
        return None


def fold(name: str) -> str:
    """`name` without case, spaces and punctuation, so that `F min` is `f_min`."""
    return re.sub(r"[\W_]+", "", name.casefold())


def split_unit(heading: str) -> tuple[str, str]:
    """The name and the unit in a heading such as `RA (deg)`."""
    match = re.fullmatch(r"(.*\S)\s*[(\[]([^()\[\]]*)[)\]]", heading)
    return (match[1], match[2].strip()) if match else (heading, "")


def count_known(headings: Iterable[str], known: frozenset[str]) -> int:
    """How many of `headings` are among the folded names `known`."""
    return len({fold(split_unit(heading.strip())[0]) for heading in headings} & known)


def is_blank(cell: str) -> bool:
    """Whether a cell is empty, or holds one of the usual marks for a missing value."""
    return cell.lower() in _BLANKS


def check_length(path: PathLike, rows: int) -> None:
    """Refuse a table that is too long, before its cells are read."""
    if rows > MAX_CATALOG_ROWS:
        raise InputError(
            f"{path}: has more than the limit of {MAX_CATALOG_ROWS:,} rows. "
            "Keep only the rows that you need."
        )

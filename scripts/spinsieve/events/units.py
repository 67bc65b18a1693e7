"""Which chip, camera or detector unit a table of good times is for."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from spinsieve.events.missions import (
    CAMERA_KEYS,
    CAMERA_NAMES,
    CHIP_TABLES,
    UNIT_ENDINGS,
    UNIT_WORDS,
    identify,
)
from spinsieve.files.fits import Table

_WORD_OF_KEY = {word + end: word for kind in UNIT_WORDS for word in kind for end in UNIT_ENDINGS}
_GTI = re.compile(r"[_ -]?(STD)?GTI[_ -]?")
_WORD_AND_NUMBER = re.compile(r"([A-Z_]+?)[_ -]?(\d+)")


@dataclass(frozen=True)
class Unit:
    """The photons whose `column`, divided by `size` and rounded down, is `number`."""

    column: str
    number: int
    size: int = 1

    def holds(self, values: np.ndarray) -> np.ndarray:
        """Whether each value of the column belongs to this unit."""
        return values // self.size == self.number


@dataclass(frozen=True)
class GoodTimeTables:
    """A file's tables of good times, by the photons that they are for.

    Attributes:
        groups: Tables to unite, each with its unit, or with None if they are for all photons.
        unassigned: Tables for some unit whose photons cannot be told from the rest.
    """

    groups: list[tuple[Unit | None, list[Table]]]
    unassigned: list[Table]

    @classmethod
    def of(cls, events: Table, gtis: Sequence[Table]) -> "GoodTimeTables":
        by_unit: dict[Unit | None, list[Table]] = defaultdict(list)
        plain: list[Table] = []
        unassigned: list[Table] = []
        for table in gtis:
            keys = _unit_keys(table, events)
            of_file = [key for key in keys if _describes_file(key, events, gtis)]
            own = [key for key in keys if key not in of_file]
            if unit := next(filter(None, _claims(table, own, events)), None):
                by_unit[unit].append(table)
            elif own or (_named_for_a_unit(table) and not of_file):
                unassigned.append(table)
            else:
                (by_unit[None] if of_file else plain).append(table)
        for key in (*CAMERA_KEYS, *_WORD_OF_KEY):
            if len({table.header[key] for table in plain if key in table.header}) > 1:
                unassigned += [table for table in plain if key in table.header]
                plain = [table for table in plain if key not in table.header]
        # In a merged list, STDGTI101 may be a second table for the photons of STDGTI01.
        for tables in by_unit.values():
            families = set(map(_family, tables))
            tables += [table for table in unassigned if _family(table) in families]
        return cls([*((None, [table]) for table in plain), *by_unit.items()], unassigned)

    @property
    def units(self) -> list[Unit]:
        """The units that have tables of their own."""
        return [unit for unit, _ in self.groups if unit]


def find_unit(events: Table, word: str, number: int) -> Unit | None:
    """The unit that a word such as CCD and a number stand for, if a column tells its photons."""
    stem = _WORD_OF_KEY.get(word, word)
    kind = next((kind for kind in UNIT_WORDS if stem in kind), ())
    for name in (word, *(other + end for other in (stem, *kind) for end in UNIT_ENDINGS)):
        if _holds_numbers(events, name):
            return Unit(name, number)
    name, size = identify(events.header).unit_groups.get(stem, ("", 1))
    return Unit(name, number, size) if _holds_numbers(events, name) else None


def _claims(table: Table, keys: Sequence[str], events: Table) -> Iterator[Unit | None]:
    """The units that a table's name and keywords point to, the most reliable first."""
    # The name comes first, as EPIC-pn's CCDID can count within a quadrant.
    if match := CHIP_TABLES.fullmatch(table.name):
        yield find_unit(events, "CCD", int(match[1]))
    if match := _WORD_AND_NUMBER.fullmatch(_GTI.sub("", table.name)):
        yield find_unit(events, match[1], int(match[2]))
    for key in keys:
        yield find_unit(events, key, int(float(table.header[key])))
    for key in CAMERA_KEYS:
        match = _WORD_AND_NUMBER.fullmatch(str(table.header.get(key, "")).strip().upper())
        if match and table.header[key] != events.header.get(key):
            yield find_unit(events, match[1], int(match[2]))
    numbered = identify(events.header).chip_tables
    if numbered and (match := re.fullmatch(numbered, table.name)):
        yield find_unit(events, "CCD", int(match[1]))


def _unit_keys(table: Table, events: Table) -> list[str]:
    """The keywords that give a unit's number: the usual ones, and any named like a column."""
    return [
        key
        for key, value in table.header.items()
        if (key in _WORD_OF_KEY or (key in events.columns and events.form(key)[1] in "BIJK"))
        and re.fullmatch(r"\s*\d{1,9}(\.0)?\s*", str(value))
    ]


def _describes_file(key: str, events: Table, gtis: Sequence[Table]) -> bool:
    """Whether all tables share a keyword's value, and no column holds one for each photon.

    Such a file is from one unit, or is merged and keeps the keyword of its first part.
    """
    unit = find_unit(events, key, 0)
    values = {table.header[key] for table in gtis if key in table.header}
    return values == {events.header.get(key)} and (unit is None or unit.size > 1)


def _named_for_a_unit(table: Table) -> bool:
    rest = _GTI.sub("", table.name)
    lettered = len(rest) == 1 or rest[:-1].rstrip("_") in _WORD_OF_KEY
    return lettered or rest in CAMERA_NAMES or any(map(str.isdigit, rest))


def _family(table: Table) -> str:
    return re.sub(r"[\d_]", "", table.name)


def _holds_numbers(events: Table, column: str) -> bool:
    return column in events.columns and events.form(column) in [(1, kind) for kind in "BIJKED"]

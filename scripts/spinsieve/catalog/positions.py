"""Positions and their errors, in the forms that catalogs give them."""

import math
import re
from collections.abc import Sequence

from spinsieve.catalog.faults import listing
from spinsieve.catalog.table import Column, Table, is_blank
from spinsieve.catalog.units import read_number, scale
from spinsieve.errors import InputError
from spinsieve.files.text import plain_minus, plain_number

RA = ("ra", "raj2000", "ra_deg", "ra_icrs", "rajd", "raj", "ra2000", "right_ascension", "ra_hms")
DEC: tuple[str, ...]
DEC = ("dec", "dej2000", "decj2000", "dec_deg", "de_deg", "de_icrs", "dec_icrs", "decjd", "decj")
DEC += ("dec2000", "de2000", "declination", "decl", "de", "dec_dms")
LONGITUDE = ("glon", "l", "lii", "gl", "gal_lon", "galactic_longitude")
LATITUDE = ("glat", "b", "bii", "gb", "gal_lat", "galactic_latitude")
# Semi-major axis, semi-minor axis and angle of the 95% region: ours, then Fermi's and EGRET's.
ELLIPSES = (
    ("position_error", "position_error_minor", "position_error_angle"),
    ("Conf_95_SemiMajor", "Conf_95_SemiMinor", "Conf_95_PosAng"),
    ("Pos_err_95",),
    ("Conf_95_Radius",),
    ("theta95",),
)

_SUPERSCRIPTS = str.maketrans("\u02b0\u1d50\u02e2", "hms")
_SEXAGESIMAL = re.compile(
    r"""([+-]?)\s*(\d{1,3})\s*([:hd\u00b0\u00ba\s])\s*(\d{1,2}(?:[.,]\d+)?)
    (?:\s*[:m'\u2019\u2032\s]\s*(\d{1,2}(?:[.,]\d*)?))?\s*(?:[ms"'\u2019\u201d\u2032\u2033]|'')?""",
    re.VERBOSE | re.IGNORECASE,
)


class Positions:
    """The position columns of a table. Calling it with a row's index gives ICRS degrees."""

    def __init__(self, table: Table) -> None:
        self.table = table
        first, second = table.find(*RA), table.find(*DEC)
        self.galactic = not (first and second)
        if self.galactic:
            first, second = table.find(*LONGITUDE), table.find(*LATITUDE)
        if not (first and second):
            raise InputError(
                f"{table.path}: has no position. Name two columns ra and dec, or glon and glat. "
                f"Its columns are {listing(column.name for column in table.columns)}."
            )
        self.columns = [(first, first.cells()), (second, second.cells())]

    def is_given(self, row: int) -> bool:
        """Whether either cell is filled."""
        return not all(is_blank(cells[row]) for _, cells in self.columns)

    def __call__(self, row: int) -> tuple[float, float]:
        """Raises ValueError with the cause and the remedy."""
        angles, faults = [], []
        for (column, cells), (low, high) in zip(self.columns, ((0, 360), (-90, 90)), strict=True):
            try:
                angle = self._angle(cells[row], column, hours=low == 0 and not self.galactic)
                if self.galactic and low == 0 and -180 <= angle < 0:
                    angle += 360
                if not low <= angle <= high:
                    raise ValueError(f"must be {low} to {high} degrees, but is {cells[row]!r}.")
                angles.append(angle)
            except ValueError as error:
                faults.append(f"{column.name}: {error}")
        if faults:
            raise ValueError(" ".join(faults))
        return _from_galactic(*angles) if self.galactic else (angles[0] % 360, angles[1])

    def _angle(self, cell: str, column: Column, hours: bool) -> float:
        if is_blank(cell):
            raise ValueError("is blank. Give the position.")
        text = plain_minus(cell).translate(_SUPERSCRIPTS)
        match = _SEXAGESIMAL.fullmatch(text)
        if not match:
            number = text.removesuffix("deg").rstrip("\u00b0\u00ba ")
            factor = 1.0 if number != text else scale(column.unit, "deg")
            # No angle reaches a thousand, so either mark is a decimal mark.
            return float(plain_number(number, "," if "," in number else ".")) * factor
        sign, whole, mark, *parts = match.groups()
        minutes, seconds = (float((part or "0").replace(",", ".")) for part in parts)
        if minutes >= 60 or seconds > 60 or (seconds and not minutes.is_integer()):
            raise ValueError(f"{cell!r} has impossible minutes or seconds. Correct it.")
        hours = mark in "hH" or (hours and mark not in "dD\u00b0\u00ba")
        if hours and int(whole) >= 24:
            raise ValueError(f"{cell!r} is past 24 hours. Mark degrees as in 83d38m00s.")
        angle = (int(whole) + minutes / 60 + seconds / 3600) * (15 if hours else 1)
        return -angle if sign == "-" else angle


def _from_galactic(longitude: float, latitude: float) -> tuple[float, float]:
    import erfa

    ra, dec = erfa.g2icrs(math.radians(longitude), math.radians(latitude))
    return math.degrees(ra), math.degrees(dec)


class Ellipses:
    """The position errors of a table. Calling it with a row's index gives that row's."""

    def __init__(self, table: Table) -> None:
        self.table = table
        forms = [[table.find(name) for name in names] for names in ELLIPSES]
        self.forms = [[(c, c.cells()) if c else None for c in form] for form in forms if any(form)]

    def __call__(self, row: int) -> list[float] | None:
        """Semi-major axis, semi-minor axis and angle east of north in degrees, if it has any."""
        for form in self.forms:
            major, minor, angle = [*(self._degrees(part, row) for part in form), None, None][:3]
            if major is None and minor is None:
                continue
            if major is None or not 0 <= (minor or 0) <= 1.001 * major <= 90:
                raise ValueError(
                    f"the position error has semi-axes of {major} and {minor} degrees. "
                    "Give the larger as position_error, between 0 and 90."
                )
            # An ellipse of unknown direction lies within the circle of its major axis.
            return [major, major, 0.0] if minor is None or angle is None else [major, minor, angle]
        return None

    def _degrees(self, part: tuple[Column, Sequence[str]] | None, row: int) -> float | None:
        # Fermi's catalogs give extended sources an infinite error.
        if part is None or is_blank(part[1][row]) or re.fullmatch(r"(?i)[+-]?inf\w*", part[1][row]):
            return None
        try:
            return read_number(part[1][row], part[0], self.table, "deg")
        except ValueError as error:
            raise ValueError(f"{part[0].name}: {error}") from error

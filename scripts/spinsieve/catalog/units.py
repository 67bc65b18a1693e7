"""Convert a column from the unit that its file states."""

import functools

from spinsieve.catalog.table import Column, Table, fold
from spinsieve.files.text import plain_number

# Spellings that astropy does not take as angles; a frame or a layout in the unit's place too.
_DEGREES = dict.fromkeys(("", "deg", "degs", "degree", "degrees", "j2000", "icrs", "dms"), 1.0)
_DEGREES |= dict.fromkeys(("h", "hr", "hour", "hours", "hms"), 15.0)
_SPELLINGS = {"'": "arcmin", '"': "arcsec", "radians": "rad", "MJD": "d", "hz": "Hz", "HZ": "Hz"}
_SPELLINGS |= dict.fromkeys(("sec", "seconds", "lt-s", "ls", "lt-sec", "light-s"), "s")
_SPELLINGS |= {"msec": "ms", "days": "d", "hours": "h", "hrs": "h", "mjd": "d"}


def read_number(cell: str, column: Column, table: Table, unit: str) -> float:
    """The number in a cell, in `unit`. Raises ValueError with the cause and the remedy."""
    return float(plain_number(cell, table.decimal)) * scale(column.unit, unit)


def scale(stated: str, wanted: str) -> float:
    """The factor from the unit `stated`, which may be blank, to the unit `wanted`."""
    if (factor := _factor(stated, wanted)) is None:
        raise ValueError(f"its unit {stated!r} is not one of {wanted}. Give it in {wanted}.")
    return factor


@functools.cache
def _factor(stated: str, wanted: str) -> float | None:
    """A failure is remembered too, as astropy takes milliseconds over it, and each row asks."""
    stated = _SPELLINGS.get(stated, stated)
    if stated in ("", wanted):
        return 1.0
    if wanted == "deg" and fold(stated) in _DEGREES:
        return _DEGREES[fold(stated)]
    from astropy import units

    try:
        return float(units.Unit(stated).to(wanted))
    except (ValueError, TypeError):
        return None

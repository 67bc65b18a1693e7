"""Match candidates against the user's table of known pulsars."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from spinsieve.catalog.columns import KNOWN, read_names
from spinsieve.catalog.faults import listing, raise_faults
from spinsieve.catalog.formats import read_user_table
from spinsieve.catalog.positions import Positions
from spinsieve.catalog.table import fold, is_blank
from spinsieve.catalog.units import read_number
from spinsieve.errors import InputError
from spinsieve.files.tables import PathLike
from spinsieve.files.text import plain_number

if TYPE_CHECKING:
    from spinsieve.candidates.candidate import Candidate

# Each quantity's unit and headings: ours first, then the ATNF catalogue's.
_COLUMNS = {
    "f": ("Hz", "f", "f0", "frequency", "freq"),
    "fdot": ("Hz/s", "fdot", "f1"),
    "fddot": ("Hz/s2", "fddot", "f2"),
    "period": ("s", "period", "p0", "p"),
    "pdot": ("s/s", "pdot", "p1"),
    "epoch": ("d", "epoch_mjd", "pepoch", "epoch"),
}
_HEADINGS = KNOWN | {fold(name) for _, *names in _COLUMNS.values() for name in names}

RADIUS_DEG = 5.0  # A bright pulsar's photons reach this far in the LAT.
# An ephemeris misses by glitches, a share of the spin, and by timing noise, a share of the
# spin-down since its epoch. One that cannot be moved misses by all of the spin-down.
_GLITCHES = 1e-5
_TIMING_NOISE = 0.02
_UNMOVED = 1e-3
_MOST_ROUNDING = 5e-3  # a spin of two digits would match too much by chance
_RATIOS = sorted(
    {Fraction(n, m) for n in range(1, 9) for m in range(1, 5)},
    key=lambda ratio: (ratio.numerator * ratio.denominator, ratio),
)
_RATIO_VALUES = np.array(_RATIOS, dtype=float)


@dataclass(frozen=True)
class KnownPulsar:
    """A position in ICRS degrees, and a spin in Hz and its derivatives at an MJD."""

    name: str
    ra: float
    dec: float
    f: float
    fdot: float | None
    fddot: float
    epoch_mjd: float | None
    rounding: float = 0.0  # how far the digits given leave `f` open

    def spin_at(self, mjd: float) -> tuple[float, float]:
        """The frequency at another epoch, and how far it may be off."""
        if self.fdot is None or self.epoch_mjd is None:
            return self.f, _UNMOVED * self.f + self.rounding
        seconds = (mjd - self.epoch_mjd) * 86400
        change = self.fdot * seconds + self.fddot * seconds**2 / 2
        return self.f + change, self.rounding + _GLITCHES * self.f + _TIMING_NOISE * abs(change)


def read_known(path: PathLike) -> list[KnownPulsar]:
    """The pulsars of a table. Rows without a spin, which the ATNF catalogue has, are left out."""
    table = read_user_table(path, _HEADINGS)
    names, positions = read_names(table), Positions(table)
    columns = {key: c for key, (_, *headings) in _COLUMNS.items() if (c := table.find(*headings))}
    if "f" not in columns and "period" not in columns:
        raise InputError(
            f"{path}: gives no spin. Add a column called f (Hz) or period (s). "
            f"Its columns are {listing(column.name for column in table.columns)}."
        )
    cells = {key: column.cells() for key, column in columns.items()}
    pulsars, faults = [], []
    for row, name in enumerate(names):
        try:
            given = {
                key: read_number(cells[key][row], column, table, _COLUMNS[key][0])
                for key, column in columns.items()
                if not is_blank(cells[key][row])
            }
            if "f" in given or "period" in given:
                pulsar, cell = (
                    _pulsar(name, positions(row), given),
                    "f" if "f" in given else "period",
                )
                digits = Decimal(plain_number(cells[cell][row], table.decimal))
                last = Decimal(1).scaleb(int(digits.as_tuple().exponent))
                share = min(float(last / digits) / 2, _MOST_ROUNDING)
                pulsars.append(replace(pulsar, rounding=share * pulsar.f))
        except ValueError as error:
            faults.append(f"{path}, {table.rows[row]} ({name}): {error}")
    raise_faults(faults)
    return pulsars


def _pulsar(name: str, position: tuple[float, float], given: dict[str, float]) -> KnownPulsar:
    if min(given.get("f", 1), given.get("period", 1)) <= 0:
        raise ValueError("the spin must be above 0. Correct it, or leave it blank.")
    if not 0 <= given.get("epoch", 0) <= 100_000:
        raise ValueError("the epoch must be an MJD. Correct it.")
    f = given.get("f") or 1 / given["period"]
    fdot = given.get("fdot", -given["pdot"] * f * f if "pdot" in given else None)
    return KnownPulsar(name, *position, f, fdot, given.get("fddot", 0.0), given.get("epoch"))


def match_known(
    candidates: Sequence["Candidate"], span_s: Mapping[str, float], path: PathLike | None
) -> list[str]:
    """For each candidate, the known pulsar that it is or is a harmonic of; else blank.

    Args:
        span_s: The length of each source's data, which sets its resolution in frequency.
        path: The table of known pulsars, if the user has one.
    """
    pulsars = read_known(path) if path else []
    if not pulsars:
        return [""] * len(candidates)
    directions = np.array([_direction(pulsar.ra, pulsar.dec) for pulsar in pulsars])
    labels = []
    for row in candidates:
        cosines = directions @ _direction(row.ra, row.dec)
        near = np.flatnonzero(cosines >= math.cos(math.radians(RADIUS_DEG)))
        nearest_first = [pulsars[index] for index in near[np.argsort(-cosines[near])]]
        labels.append(_label(row, nearest_first, resolution=1 / span_s[row.source]))
    return labels


def _label(candidate: "Candidate", pulsars: list[KnownPulsar], resolution: float) -> str:
    if not pulsars:
        return ""
    spins, slacks = np.transpose([pulsar.spin_at(candidate.epoch_mjd) for pulsar in pulsars])
    ratios = _RATIO_VALUES[:, None]
    fits = np.argwhere(abs(candidate.f - ratios * spins) <= resolution + ratios * slacks)
    if not len(fits):
        return ""
    ratio, name = _RATIOS[fits[0, 0]], pulsars[fits[0, 1]].name
    return name if ratio == 1 else f"{name} ({ratio.numerator}/{ratio.denominator} of its spin)"


def _direction(ra: float, dec: float) -> list[float]:
    ra, dec = math.radians(ra), math.radians(dec)
    return [math.cos(dec) * math.cos(ra), math.cos(dec) * math.sin(ra), math.sin(dec)]

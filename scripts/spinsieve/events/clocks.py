"""What the numbers in a time column mean, from the keywords of OGIP/93-003."""

import math
import warnings
from dataclasses import dataclass

import erfa
import numpy as np

from spinsieve.errors import InputError
from spinsieve.events.missions import identify
from spinsieve.files.fits import Header, Table

Epoch = tuple[int, float]

DAY_S = 86400.0
MJD_ZERO_JD = 2_400_000.5

_EPOCH_KEYS = ("MJDREFI", "MJDREFF", "MJDREF")
_ZERO_KEYS = ("TIMEZERO", "TIMEZERI", "TIMEZERF", "TIMEOFFS")
_SCALES = {"TT": "TT", "TDT": "TT", "ET": "TT", "TDB": "TDB", "UTC": "UTC"}
_PLACES = {
    "LOCAL": "spacecraft",
    "TOPOCENTER": "spacecraft",
    "GEOCENTRIC": "geocentre",
    "GEOCENTER": "geocentre",
    "SOLARSYSTEM": "barycentre",
    "BARYCENTER": "barycentre",
    "BARYCENTRIC": "barycentre",
}
_UNITS = {"d": DAY_S, "day": DAY_S, "days": DAY_S, "ms": 1e-3} | dict.fromkeys(
    ("s", "sec", "secs", "second", "seconds"), 1.0
)
_TT_MINUS_TAI_S = 32.184


@dataclass(frozen=True)
class Clock:
    """The meaning of a table's time stamps.

    Attributes:
        epoch: MJDREF as a whole day and a fraction.
        place: Where the photons are timed: `spacecraft`, `geocentre` or `barycentre`.
        step_s: The width of a time bin; 0 if there is none.
        to_centre_s: From a stamp to the middle of its bin.
        doubts: What was assumed in reading the keywords.
    """

    epoch: Epoch
    scale: str
    place: str
    unit_s: float = 1.0
    zero_s: float = 0.0
    step_s: float = 0.0
    to_centre_s: float = 0.0
    doubts: tuple[str, ...] = ()

    def seconds(self, stamps: np.ndarray) -> np.ndarray:
        """Seconds after the epoch: TDB at the barycentre, and TT elsewhere."""
        time = stamps.astype(float) * self.unit_s + self.zero_s
        if self.scale == "UTC":
            time += _tt_minus_utc(self.epoch[0] + self.epoch[1] + time / DAY_S)
        return time


def seconds_between(earlier: Epoch, later: Epoch) -> float:
    """What to add to seconds after `later` to count them from `earlier`."""
    return (later[0] - earlier[0]) * DAY_S + (later[1] - earlier[1]) * DAY_S


def read_clock(table: Table, column: str, parent: Header | None = None) -> Clock:
    """The clock of a column. What its table leaves unsaid comes from `parent` or the primary."""
    path, mission = table.path, identify(table.header)
    header = dict(mission.keywords) or time_keywords(table.header, parent or table.primary)
    doubts = []

    def get(key: str, default: float = 0.0) -> float:
        return number(path, header, key, default)

    scale, place = place_of(path, header)
    if scale == "TDB" and not header.keys() & {"TIMEREF", "TREFPOS"}:
        doubts.append("has TIMESYS = TDB and no TIMEREF, so its times are taken as barycentred")
    stated = table.unit(column) if column in table.columns else ""
    unit = _unit(path, header.get("TIMEUNIT", stated if stated in _UNITS else "s"))
    zero = get("TIMEZERO")
    if "TIMEZERI" in header or "TIMEZERF" in header:
        pair = get("TIMEZERI") + get("TIMEZERF")
        if "TIMEZERO" in header and abs(pair - zero) * unit > 1e-6:
            doubts.append("TIMEZERO differs from TIMEZERI + TIMEZERF, and the pair is used")
        zero = pair
    step = abs(get("TIMEDEL")) * unit
    return Clock(
        epoch=_epoch(path, header),
        scale=scale,
        place=place,
        unit_s=_UNITS.get(stated, unit),
        zero_s=(zero or get("TIMEOFFS")) * unit,
        step_s=step,
        to_centre_s=(0.5 - get("TIMEPIXR", 0.5)) * step,
        doubts=tuple(doubts),
    )


def time_keywords(header: Header, parent: Header) -> Header:
    """`header`, completed from `parent`. An offset passes only to a header with no time keyword."""
    groups = [_EPOCH_KEYS, ("TIMESYS",), ("TIMEREF", "TREFPOS"), ("TIMEUNIT",)]
    missing = [group for group in groups if not header.keys() & set(group)]
    if len(missing) == len(groups) and not header.keys() & set(_ZERO_KEYS):
        missing.append(_ZERO_KEYS)
    if "TIMESYS" in header and header["TIMESYS"] != parent.get("TIMESYS"):
        missing = [group for group in missing if "TIMEREF" not in group]
    return {key: parent[key] for group in missing for key in group if key in parent} | header


def number(path: str, header: Header, key: str, default: float = 0.0) -> float:
    """A keyword's value, which some missions write as text with a Fortran exponent."""
    try:
        value = float(str(header.get(key, default)).upper().replace("D", "E"))
    except ValueError:
        value = math.nan
    if not abs(value) < 1e15:
        raise InputError(f"{path}: {key} is {header[key]!r}, not a usable number. Mend the header.")
    return value


def _epoch(path: str, header: Header) -> Epoch:
    if "MJDREFI" in header and "MJDREFF" in header:
        whole, fraction = number(path, header, "MJDREFI"), number(path, header, "MJDREFF")
    elif "MJDREF" in header:
        whole, fraction = number(path, header, "MJDREF"), 0.0
    else:
        raise InputError(
            f"{path}: gives no epoch for its times. Add MJDREF, or both MJDREFI and MJDREFF, "
            "to the table's header."
        )
    carry, fraction = divmod(whole % 1 + fraction, 1)
    return math.floor(whole) + int(carry), fraction


def place_of(path: str, header: Header) -> tuple[str, str]:
    """The time scale that a header states, and where its photons were timed."""
    system = str(header.get("TIMESYS", "")).split("(")[0].strip().upper()
    if system not in _SCALES:
        raise InputError(
            f"{path}: TIMESYS is {system or 'missing'}, and must be TT, TDB or UTC. "
            "Set it in the table's header, converting the times if need be."
        )
    usual = "SOLARSYSTEM" if system == "TDB" else "LOCAL"
    reference = str(header.get("TIMEREF", header.get("TREFPOS", usual))).strip().upper()
    place = _PLACES.get(reference)
    if place is None or (place == "barycentre") != (system == "TDB"):
        raise InputError(
            f"{path}: TIMESYS = {system} with TIMEREF = {reference} does not tell which "
            "corrections were made. Use the raw file, or set TDB with SOLARSYSTEM for "
            "barycentred times, and TT with LOCAL or GEOCENTRIC for others."
        )
    return _SCALES[system], place


def _unit(path: str, name: object) -> float:
    unit = _UNITS.get(str(name).strip().lower())
    if unit is None:
        raise InputError(f"{path}: TIMEUNIT is {name!r}. Give the times in s or d.")
    return unit


def _tt_minus_utc(mjd: np.ndarray) -> np.ndarray:
    # Absurd dates are refused later, with the file's name.
    days = np.floor(np.clip(np.nan_to_num(mjd), 41317, 99999))
    year, month, day, _ = erfa.jd2cal(MJD_ZERO_JD, days)
    # ERFA calls a year dubious once a leap second might have been announced since its release.
    with warnings.catch_warnings(action="ignore", category=erfa.ErfaWarning):
        return _TT_MINUS_TAI_S + erfa.dat(year, month, day, 0.0)

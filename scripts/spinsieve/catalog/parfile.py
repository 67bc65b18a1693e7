"""Reads the orbit and the position from a TEMPO, TEMPO2 or PINT ephemeris (a .par file)."""

import json
import math
import re
from dataclasses import dataclass

from spinsieve.catalog.ceilings import MAX_ORBITAL_SPEED
from spinsieve.errors import InputError
from spinsieve.files.tables import PathLike
from spinsieve.files.text import decode, plain_minus, read_bytes

_MODELS = {"ELL1": "ELL1", "ELL1H": "ELL1", "ELL1K": "ELL1", "BT": "BT", "BTX": "BT"}
_MODELS |= dict.fromkeys(("DD", "DDS", "DDH", "DDK", "DDGR"), "DD")
_OTHER_NAMES = {"E": "ECC", "XDOT": "A1DOT", "ECCDOT": "EDOT", "FB": "FB0", "VARSIGMA": "STIGMA"}
_OTHER_NAMES |= {"STIG": "STIGMA", "LAMBDA": "ELONG", "BETA": "ELAT", "RA": "RAJ", "DEC": "DECJ"}
_OTHER_NAMES |= {"PMLAMBDA": "PMELONG", "PMBETA": "PMELAT"}
_APPLIED = re.compile(
    r"A1|A1DOT|PB|X?PBDOT|FB\d\d?|T0|TASC|ECC|EDOT|OM|OMDOT|EPS[12](DOT)?|GAMMA|M2|SINI"
)
_OF_SHAPIRO = ("H3", "H4", "STIGMA", "SHAPMAX", "KIN")
# Of the others, these can move a pulse by more than some microseconds.
_WEIGHTY = re.compile(
    r"ORB(WAVE|IFUNC).*|(PB|A1|T0|TASC)_\d+|(T0|A1)X_\d+|MTOT|XOMDOT|LNEDOT|FB\d{3,}"
)
_SLIGHT = ("PX", "KOM", "DR", "DTH", "DTHETA", "A0", "B0")
# TEMPO takes a rate above this to be in units of 1e-12.
_RATES, _MOST_RATE = ("PBDOT", "XPBDOT", "A1DOT", "EDOT", "EPS1DOT", "EPS2DOT"), 1e-7
_TCB_RATE, _TCB_MJD = 1 + 1.55051979176e-8, 43144.0003725
_OBLIQUITY = math.radians(84381.406 / 3600)
_SLOWEST_HZ = 1e-12  # an orbit of 30,000 years
_FASTEST_STAR = 0.01  # degrees a year; three times that of Barnard's star
_SUN_MASS_S = 4.925490947e-6


@dataclass(frozen=True)
class Ephemeris:
    """What a search takes from a .par file.

    Attributes:
        binary: As JSON: the `model`, its `values` in TDB, and the terms that are `left_out`, with
            those of them that are `weighty`. Blank for an isolated pulsar.
        position: ICRS degrees.
        motion: Degrees a day in right ascension and declination, and the MJD of `position`.
    """

    binary: str
    position: tuple[float, float] | None
    motion: list[float] | None


def read_par(path: PathLike) -> Ephemeris:
    """Raises an InputError where the orbit or the position is incomplete or unknown."""
    words: dict[str, str] = {}
    for line in plain_minus(decode(read_bytes(path), path)).splitlines():
        key, *rest = line.partition("#")[0].split() or ["C"]
        key = _OTHER_NAMES.get(key.upper(), key.upper())
        if (
            key != "C"
            and rest
            and words.setdefault(key, rest[0]) != rest[0]
            and _APPLIED.fullmatch(key)
        ):
            raise InputError(f"{path}: gives {key} twice. Keep one.")
    try:
        position, motion = _position(words)
        binary = _binary(words)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from error
    except ArithmeticError as error:
        raise InputError(f"{path}: its Shapiro delay is impossible. Check its terms.") from error
    if not (binary or position):
        raise InputError(
            f"{path}: holds neither an orbit nor a position. Name a pulsar's .par file."
        )
    return Ephemeris(binary, position, motion)


def _number(words: dict[str, str], key: str) -> float:
    try:
        value = float(words.get(key, "0").upper().replace("D", "E"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(f"its {key} is {words[key][:40]!r}. Give a number.")
    return value


def _binary(words: dict[str, str]) -> str:
    if not words.keys() & {"BINARY", "A1", "PB", "FB0"}:
        return ""
    name = words.get("BINARY", "T2").upper()
    model = _MODELS.get(name) or {"T2": "ELL1" if "TASC" in words else "DD"}.get(name)
    if not model:
        raise ValueError(f"has the binary model {name[:20]}. Convert it to ELL1, BT or DD.")
    for needed in (["A1"], ["PB", "FB0"], ["TASC" if model == "ELL1" else "T0"]):
        if not words.keys() & needed:
            raise ValueError(f"its {name} orbit lacks {' or '.join(needed)}. Add that line.")
    if words.get("SINI", "").upper() == "KIN":
        del words["SINI"]
    values = {key: _number(words, key) for key in words if _APPLIED.fullmatch(key)}
    values |= _shapiro({key: _number(words, key) for key in _OF_SHAPIRO if key in words})
    for key in values.keys() & _RATES:
        values[key] *= 1e-12 if abs(values[key]) > _MOST_RATE else 1
    eccentricity = math.hypot(*(values.get(key, 0) for key in ("ECC", "EPS1", "EPS2")))
    rate = values["FB0"] if "FB0" in values else 1 / (86400 * values["PB"] or math.inf)
    possible = _SLOWEST_HZ < rate < 1 and 0 <= 2 * math.pi * values["A1"] * rate < MAX_ORBITAL_SPEED
    if not (possible and eccentricity < 1):
        raise ValueError("its orbit is impossible. Check A1, the period and the eccentricity.")

    units = words.get("UNITS", "TCB" if words.get("EPHVER") == "5" else "TDB").upper()
    if units not in ("TDB", "TCB", "SI"):
        raise ValueError(f"has UNITS {units[:20]}. Convert it to TDB or TCB.")
    weighty = sorted(key for key in words if _WEIGHTY.fullmatch(key))
    left_out = [*weighty, *(key for key in _SLIGHT if key in words)]
    values = values if units == "TDB" else _in_tdb(values)
    return json.dumps({"model": model, "values": values, "left_out": left_out, "weighty": weighty})


def _shapiro(given: dict[str, float]) -> dict[str, float]:
    """M2 and SINI, from the other ways to give them (Freire & Wex 2010)."""
    ratio = given.get("STIGMA") or given.get("H4", 0) / (given.get("H3") or math.inf)
    if ratio and "H3" in given:
        return {"M2": given["H3"] / ratio**3 / _SUN_MASS_S, "SINI": 2 * ratio / (1 + ratio**2)}
    if "SHAPMAX" in given:
        return {"SINI": -math.expm1(-given["SHAPMAX"])}
    return {"SINI": math.sin(math.radians(given["KIN"]))} if "KIN" in given else {}


def _in_tdb(values: dict[str, float]) -> dict[str, float]:
    """The rates differ too, but by too little to matter."""

    def converted(key: str, value: float) -> float:
        if key in ("T0", "TASC"):
            return value - (value - _TCB_MJD) * (1 - 1 / _TCB_RATE)
        if key.startswith("FB"):
            return value * _TCB_RATE ** (int(key[2:]) + 1)
        return value / _TCB_RATE if key in ("PB", "A1") else value

    return {key: converted(key, value) for key, value in values.items()}


def _position(words: dict[str, str]) -> tuple[tuple[float, float] | None, list[float] | None]:
    if ecliptic := {"ELONG", "ELAT"} <= words.keys():
        place, rates = (_number(words, "ELONG"), _number(words, "ELAT")), ("PMELONG", "PMELAT")
    elif {"RAJ", "DECJ"} <= words.keys():
        place, rates = (15 * _angle(words, "RAJ"), _angle(words, "DECJ")), ("PMRA", "PMDEC")
    else:
        return None, None
    if not (0 <= place[0] <= 360 and abs(place[1]) < 90):
        raise ValueError("its position is not on the sky. Check it.")
    along, across = (_number(words, key) / 3.6e6 for key in rates)
    if math.hypot(along, across) > _FASTEST_STAR:
        raise ValueError("its proper motion is impossible. Give it in milliarcseconds a year.")
    later = place[0] + along / math.cos(math.radians(place[1])), place[1] + across
    if ecliptic:
        place, later = _equatorial(*place), _equatorial(*later)
    epoch = _number(words, "POSEPOCH" if "POSEPOCH" in words else "PEPOCH")
    if not 0 <= epoch <= 100_000:
        raise ValueError("its epoch is not an MJD. Check POSEPOCH and PEPOCH.")
    daily = [((b - a + 180) % 360 - 180) / 365.25 for a, b in zip(place, later, strict=True)]
    return place, [*daily, epoch] if epoch and (along or across) else None


def _angle(words: dict[str, str], key: str) -> float:
    if not re.fullmatch(r"[+-]?\d{1,3}(:([0-5]?\d|60)){0,2}(\.\d*)?", words[key]):
        raise ValueError(f"its {key} is {words[key][:40]!r}. Write it as 06:13:43.97.")
    size = sum(abs(float(part)) / 60**k for k, part in enumerate(words[key].split(":")))
    return -size if words[key].startswith("-") else size


def _equatorial(longitude: float, latitude: float) -> tuple[float, float]:
    along, up = math.radians(longitude), math.radians(latitude)
    x, y, z = math.cos(up) * math.cos(along), math.cos(up) * math.sin(along), math.sin(up)
    cos, sin = math.cos(_OBLIQUITY), math.sin(_OBLIQUITY)
    y, z = y * cos - z * sin, y * sin + z * cos
    return math.degrees(math.atan2(y, x)) % 360, math.degrees(math.atan2(z, math.hypot(x, y)))

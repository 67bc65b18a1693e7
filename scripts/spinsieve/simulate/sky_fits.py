"""Simulated photons and orbits in the layout of Fermi's FT1 and FT2 files."""

import numpy as np
from astropy.io import fits

from spinsieve.events.directions import separation
from spinsieve.files.tables import PathLike, atomic
from spinsieve.simulate import spacecraft
from spinsieve.simulate.sky_photons import Caught

_SOURCE_CLASS_BIT = 7


def write_events(
    path: PathLike, caught: Caught, good: np.ndarray, span: tuple[float, float]
) -> None:
    """An FT1 file of SOURCE-class photons."""
    x, y, z = caught.towards
    classes = np.zeros((len(caught.time), 32), bool)
    classes[:, 31 - _SOURCE_CLASS_BIT] = True
    zenith = separation(spacecraft.zenith(caught.time), caught.towards)
    events = [
        fits.Column("ENERGY", "E", "MeV", array=caught.energy),
        fits.Column("RA", "E", "deg", array=np.degrees(np.arctan2(y, x)) % 360),
        fits.Column("DEC", "E", "deg", array=np.degrees(np.arctan2(z, np.hypot(x, y)))),
        fits.Column("ZENITH_ANGLE", "E", "deg", array=zenith),
        fits.Column("TIME", "D", "s", array=caught.time),
        fits.Column("EVENT_CLASS", "32X", array=classes),
    ]
    _write(path, {"EVENTS": events, "GTI": _edges(good)}, span)


def write_orbit(path: PathLike, rows: np.ndarray, span: tuple[float, float]) -> None:
    """An FT2 file with these intervals as its rows."""
    columns = [
        *_edges(rows),
        fits.Column("SC_POSITION", "3E", "m", array=spacecraft.position(rows[:, 0]).T),
        fits.Column("LAT_CONFIG", "B", array=np.ones(len(rows))),
        fits.Column("DATA_QUAL", "I", array=np.ones(len(rows))),
    ]
    _write(path, {"SC_DATA": columns}, span)


def _edges(rows: np.ndarray) -> list[fits.Column]:
    return [fits.Column(n, "D", "s", array=rows[:, i]) for i, n in enumerate(("START", "STOP"))]


def _write(path: PathLike, tables: dict[str, list[fits.Column]], span: tuple[float, float]) -> None:
    keywords = {
        "TELESCOP": "GLAST",
        "INSTRUME": "LAT",
        "ORIGIN": "spinsieve simulation",
        "PASS_VER": "P8R3",
        "MJDREFI": spacecraft.EPOCH[0],
        "MJDREFF": spacecraft.EPOCH[1],
        "TIMESYS": "TT",
        "TIMEREF": "LOCAL",
        "TIMEUNIT": "s",
        "TIMEZERO": 0.0,
        "TSTART": span[0],
        "TSTOP": span[1],
    }
    hdus = [fits.BinTableHDU.from_columns(columns, name=name) for name, columns in tables.items()]
    for hdu in hdus:
        hdu.header.update(keywords)
    with atomic(path) as temporary:
        fits.HDUList([fits.PrimaryHDU(), *hdus]).writeto(temporary)

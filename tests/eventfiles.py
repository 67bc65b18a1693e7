"""Small event and orbit files, made to the documented layouts, and PINT as an oracle."""

from importlib.resources import files

import numpy as np
from astropy.io import fits

from spinsieve.catalog.config import load_config
from spinsieve.catalog.settings import PhotonSettings
from spinsieve.photons.preprocess import preprocess

EPOCH = {"MJDREFI": 51910, "MJDREFF": 7.428703703703703e-4}
BARYCENTRED = {**EPOCH, "TIMESYS": "TDB", "TIMEREF": "SOLARSYSTEM"}
RAW = {**EPOCH, "TIMESYS": "TT", "TIMEREF": "LOCAL"}
START = 3e8
TIMES = START + np.sort(np.random.default_rng(0).uniform(0, 1e4, 2000))

_DEFAULTS = load_config({})["photons"]
_FORMS = {"f8": "D", "f4": "E", "i4": "J", "i2": "I", "u1": "B"}


def table(name, keywords, units=None, **columns):
    made = []
    for heading, values in columns.items():
        values = np.asarray(values)
        form = f"{values.shape[1] if values.ndim > 1 else ''}{_FORMS[values.dtype.str[1:]]}"
        made.append(fits.Column(heading, form, (units or {}).get(heading), array=values))
    hdu = fits.BinTableHDU.from_columns(made, name=name)
    hdu.header.update(keywords)
    return hdu


def gti(intervals, keywords=BARYCENTRED, name="GTI"):
    start, stop = START + np.array(intervals, float).T
    return table(name, keywords, START=start, STOP=stop)


def write(path, *tables):
    fits.HDUList([fits.PrimaryHDU(), *tables]).writeto(path, overwrite=True)
    return path


def circle(time, metres=6.9e6, period=5700.0):
    """Positions on a round, tilted orbit; shape (n, 3)."""
    angle = 2 * np.pi * (time - START) / period
    return metres * np.c_[np.cos(angle), 0.9 * np.sin(angle), np.sqrt(0.19) * np.sin(angle)]


def orbit_file(path, time, scale=1.0):
    return write(path, table("SC_DATA", RAW, START=time, SC_POSITION=circle(time) * scale))


def read(*paths, ra=83.633, dec=22.0145, orbit=None, indexes=(), **changes):
    orbit = [str(path) for path in orbit] if isinstance(orbit, list) else orbit
    source = {"ra": ra, "dec": dec, "events": [str(path) for path in paths], "orbit": orbit}
    return preprocess(PhotonSettings.from_dict({**_DEFAULTS, **source, **changes}), *indexes)


def offline_pint():
    """PINT, with the installed DE421 and no downloads."""
    from astropy.utils import data, iers

    data.conf.allow_internet = iers.conf.auto_download = False
    iers.conf.auto_max_age = None
    import pint.logging
    from pint import solar_system_ephemerides

    pint.logging.setup(level="ERROR")
    solar_system_ephemerides.load_kernel(
        "de421", path=str(files("skyfield_data") / "data/de421.bsp")
    )
    return files("pint") / "data/examples"


def pint_toas(path):
    from pint.fermi_toas import get_Fermi_TOAs

    return get_Fermi_TOAs(str(path), ephem="de421", include_bipm=False, planets=False)

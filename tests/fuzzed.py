"""The ways into our own readers, for fuzzing and for the inputs that it found."""

import numpy as np

from eventfiles import RAW, TIMES, read, table, write
from spinsieve.catalog.parfile import read_par
from spinsieve.catalog.sources import load_survey
from spinsieve.errors import InputError
from spinsieve.photons.binary import without_orbit
from spinsieve.photons.data import Photons
from spinsieve.survey.known import read_known


def as_catalog(path):
    load_survey({"catalog": str(path)}, require_events=False)


def as_events(path):
    photons = read(path, orbit="geocenter", mjd_ref=[55000, 0.0])
    assert np.isfinite(photons.time).all()
    assert np.isfinite(photons.weights).all()


def as_orbit(path):
    events = path.with_name("raw.fits")
    if not events.exists():
        write(events, table("EVENTS", RAW, TIME=TIMES[:20]))
    assert np.isfinite(read(events, orbit=[path]).time).all()


def as_par(path):
    photons = Photons(np.linspace(0, 3e8, 20), np.ones((1, 20)), (55000, 0.0))
    ephemeris = read_par(path)
    assert np.isfinite([*(ephemeris.position or ()), *(ephemeris.motion or ())]).all()
    try:
        assert np.isfinite(without_orbit(photons, ephemeris.binary).time).all()
    except InputError as error:  # by then the file's name is that of the setting
        raise InputError(f"{path}: {error}") from error


def as_where(path):
    catalog = path.with_name("catalog.csv")
    if not catalog.exists():
        catalog.write_text("name,ra,dec,GLAT,flux,class\nA,1,2,3,0.1,psr\nB,4,5,,0,\n")
    where = path.read_bytes().decode(errors="replace")
    load_survey({"catalog": str(catalog), "select": {"where": where}}, require_events=False)


READERS = {
    "text": [as_catalog, read_known, as_events],
    "fits": [as_events, as_orbit, as_catalog],
    "par": [as_par],
    "where": [as_where],
}

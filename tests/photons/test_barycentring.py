"""The chain from the spacecraft to the barycentre, against the Fermi tools and PINT."""

import io
import warnings

import numpy as np
import pytest
from astropy.io import fits

from eventfiles import (
    BARYCENTRED,
    RAW,
    START,
    TIMES,
    offline_pint,
    orbit_file,
    pint_toas,
    read,
    table,
    write,
)
from spinsieve.errors import InputError
from spinsieve.photons.delays import shift_position

ROWS = START - 60 + 30.0 * np.arange(340)
J0030 = {"ra": 7.61428534041667, "dec": 4.86102943611111}


@pytest.fixture
def raw(tmp_path):
    return write(tmp_path / "raw.fits", table("EVENTS", RAW, TIME=TIMES))


@pytest.fixture
def orbit(tmp_path):
    return [orbit_file(tmp_path / "orbit.fits", ROWS)]


@pytest.mark.parametrize("name", ["raw", "geo", "bary"])
def test_agrees_with_gtbary(data_dir, name):
    folder = data_dir / "gtbary"
    photons = read(
        folder / f"events_{name}.fits", ra=85.0482, dec=-69.3319, orbit=[folder / "spacecraft.fits"]
    )
    miss = photons.time - np.sort(fits.getdata(folder / "events_bary.fits", "EVENTS")["TIME"])
    # Geocentring loses the spacecraft's clock term, of up to 2.3 microseconds, for good.
    lost = 2.3e-6 * (name == "geo")
    assert np.abs(miss).max() < 3e-6 + lost
    assert np.abs(miss - miss.mean()).max() < 0.5e-6 + 2 * lost


@pytest.mark.filterwarnings("ignore")
def test_agrees_with_pint_on_real_photons(tmp_path):
    from pint.models import get_model

    with fits.open(next(offline_pint().glob("J0030*GEO*.fits"))) as file:
        file["EVENTS"].data = file["EVENTS"].data[np.arange(0, 6973, 10)]
        file.writeto(tmp_path / "some.fits")
    toas = pint_toas(tmp_path / "some.fits")
    par = f"PSR J\nRAJ {J0030['ra'] / 15!r}\nDECJ {J0030['dec']!r}\nF0 1\nPEPOCH 55000\nUNITS TDB\n"
    theirs = get_model(io.StringIO(par)).get_barycentric_toas(toas).value
    photons = read(tmp_path / "some.fits", **J0030, weights="PSRJ0030+0451")
    seconds = np.sort((theirs - photons.epoch[0] - photons.epoch[1]) * 86400).astype(float)
    assert np.abs(photons.time - seconds).max() < 0.2e-6


def test_a_geocentre_is_within_the_orbit_of_gtbary(data_dir):
    place = {"ra": 98.4756, "dec": 17.7703}
    rough = read(data_dir / "geminga/events_raw.fits", orbit="geocenter", **place)
    exact = read(data_dir / "geminga/events_bary.fits", **place)
    assert 0.01 < np.abs(rough.time - exact.time).max() < 0.0233
    assert "without an orbit" in rough.info.warnings[0]


def test_times_are_corrected_exactly_once(tmp_path, raw, orbit):
    done = read(raw, orbit=orbit)
    assert np.abs(done.time - TIMES).min() > 400
    again = write(tmp_path / "again.fits", table("EVENTS", BARYCENTRED, TIME=done.time))
    assert np.array_equal(read(again, orbit=orbit).time, done.time)

    centre = write(
        tmp_path / "geo.fits", table("EVENTS", RAW | {"TIMEREF": "GEOCENTRIC"}, TIME=TIMES)
    )
    assert np.array_equal(read(centre, orbit=orbit).time, read(raw, orbit="geocenter").time)
    with pytest.raises(InputError, match="TDB with TIMEREF = LOCAL"):
        read(write(tmp_path / "odd.fits", table("EVENTS", RAW | {"TIMESYS": "TDB"}, TIME=TIMES)))
    with pytest.raises(InputError, match="geocenter"):
        read(raw)


def test_barycentred_for_another_position_is_a_warning(tmp_path):
    keywords = BARYCENTRED | {"RA_OBJ": 83.633, "DEC_OBJ": 22.0145}
    path = write(tmp_path / "a.fits", table("EVENTS", keywords, TIME=START + 3e3 * (TIMES - START)))
    assert not read(path).info.warnings
    moved = read(path, ra=83.643)
    assert "turns" in moved.info.warnings[0]
    # 33 arcseconds along the ecliptic, over nearly a year.
    assert 0.02 < moved.info.position_delay_s < 2 * 33.4 * 2.42e-3


def test_a_hole_in_the_orbit(tmp_path, raw, orbit):
    rows = ROWS[(ROWS < START + 3001) | (ROWS > START + 5399)]
    rows = rows[rows <= TIMES[-1] - 20]
    last = write(tmp_path / "last.fits", table("EVENTS", RAW, TIME=rows[-1:] + 20))
    holed = [orbit_file(tmp_path / "holed.fits", rows)]
    photons = read(raw, orbit=holed)
    lost = ((TIMES > START + 3030) & (TIMES < START + 5400)) | (rows[-1] + 30 < TIMES)
    assert photons.time == pytest.approx(read(raw, orbit=orbit).time[~lost], abs=1e-6, rel=0)
    assert lost.sum() in photons.info.dropped.values()
    assert len(read(last, orbit=holed)) == 1


def test_overlapping_orbits_in_reverse_order_and_in_kilometres(tmp_path, raw, orbit):
    parts = [
        orbit_file(tmp_path / "b.fits", ROWS[150:], 1e-3),
        orbit_file(tmp_path / "a.fits", ROWS[:200]),
    ]
    assert read(raw, orbit=parts).time == pytest.approx(
        read(raw, orbit=orbit).time, abs=1e-7, rel=0
    )
    with pytest.raises(InputError, match="no Earth orbit"):
        read(raw, orbit=[orbit_file(tmp_path / "c.fits", ROWS, 100)])


def test_future_dates_need_no_table_and_give_no_warning(tmp_path):
    keywords = RAW | {"MJDREFI": 62000, "TIMESYS": "UTC"}
    path = write(tmp_path / "a.fits", table("EVENTS", keywords, TIME=TIMES - START))
    with warnings.catch_warnings(action="error"):
        assert len(read(path, orbit="geocenter")) == len(TIMES)


def test_moving_the_position_is_barycentring_again(raw, orbit):
    moved = shift_position(read(raw, orbit=orbit), 83.9, 21.8)
    assert moved == pytest.approx(read(raw, orbit=orbit, ra=83.9, dec=21.8).time, abs=0.5e-6, rel=0)

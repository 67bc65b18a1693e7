"""The good times and the time resolution that photons carry to the later stages."""

import json

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from astropy.io import fits

from eventfiles import BARYCENTRED, RAW, START, TIMES, circle, gti, orbit_file, read, table, write
from spinsieve.events import archive, intervals
from spinsieve.files import tables
from spinsieve.photons.data import Detector, Photons, read_photons, write_photons

T = TIMES - START
ROWS = START - 60 + 30.0 * np.arange(340)
XMM = BARYCENTRED | {"TELESCOP": "XMM", "INSTRUME": "EPN"}


def events(time=TIMES, keywords=BARYCENTRED, **columns):
    return table("EVENTS", keywords, TIME=time, **columns)


def only_good_times(photons):
    (detector,) = photons.detectors
    assert photons.detector is None
    assert intervals.contains(detector.good_times, photons.time).all()
    assert (np.diff(detector.good_times.ravel()) > 0).all()
    return detector.good_times


@pytest.mark.parametrize("with_orbit", [True, False])
def test_edges_are_shifted_and_barycentred_like_photons(tmp_path, with_orbit):
    edges = TIMES[[0, 500, 900, -1]].reshape(2, 2)
    keywords = RAW | {"TIMEDEL": 0.5, "TIMEPIXR": 0.0}
    path = write(tmp_path / "a.fits", events(keywords=keywords), gti(edges - START, RAW))
    orbit = [orbit_file(tmp_path / "orbit.fits", ROWS)] if with_orbit else "geocenter"
    photons = read(path, orbit=orbit)
    expected = photons.time[[0, 500, 501, -1]]
    assert only_good_times(photons).ravel() == pytest.approx(expected, abs=5e-5, rel=0)


def test_raw_intervals_of_barycentred_photons_are_corrected_and_hold_them(tmp_path):
    raw = write(tmp_path / "raw.fits", events(keywords=RAW))
    time = read(raw, orbit=[orbit_file(tmp_path / "orbit.fits", ROWS)]).time
    photons = read(write(tmp_path / "a.fits", events(time), gti(T.reshape(-1, 10)[:, [0, 9]], RAW)))
    assert len(photons) == len(time)
    expected = time.reshape(-1, 10)[:, [0, 9]]
    assert only_good_times(photons) == pytest.approx(expected, abs=2 * 0.0235, rel=0)


def test_gaps_and_bad_rows_of_the_orbit_are_not_good_time(tmp_path):
    rows = ROWS[(ROWS <= START + 3000) | (ROWS >= START + 5400)]
    quality = np.where((rows >= START + 7200) & (rows < START + 7500), 0, 1).astype("i2")
    orbit = table("SC_DATA", RAW, START=rows, SC_POSITION=circle(rows), DATA_QUAL=quality)
    path = write(tmp_path / "a.fits", events(keywords=RAW), gti([[0, 1e4]], RAW))
    good = only_good_times(read(path, orbit=[write(tmp_path / "orbit.fits", orbit)]))
    assert (good - good[0, 0]).ravel() == pytest.approx([0, 3030, 5400, 7200, 7500, 1e4], abs=1.1)


def test_good_times_are_cut_to_the_photons_and_the_dates(tmp_path):
    path = write(tmp_path / "a.fits", events(), gti([[-1e8, -10], [0, 1e8]]))
    assert only_good_times(read(path)).ravel() - START == pytest.approx([0, 1e4], abs=20)
    stop = 51910 + BARYCENTRED["MJDREFF"] + (START + 4000) / 86400
    assert only_good_times(read(path, mjd_stop=stop))[-1, 1] - START == pytest.approx(4000)


def test_files_of_one_instrument_are_one_detector(tmp_path):
    bare = write(tmp_path / "a.fits", events(TIMES[T < 4000]))
    assert read(bare).detectors == (Detector(),)
    later = BARYCENTRED | {"MJDREFI": 51911}
    listing = events(TIMES[T > 5000] - 86400, later), gti([[5000, 1e4]])
    good = only_good_times(read(bare, write(tmp_path / "b.fits", *listing)))
    assert good.ravel() - START == pytest.approx([T[0], T[T < 4000][-1], 5000, 1e4])


def test_units_with_the_same_good_times_are_one_detector(tmp_path):
    chip = (np.arange(len(TIMES)) % 3 + 1).astype("i2")
    stops = {1: 1e4, 2: 6000, 3: 1e4, 4: 50}
    chips = [gti([[0, stop]], name=f"STDGTI0{number}") for number, stop in stops.items()]
    photons = read(write(tmp_path / "a.fits", events(keywords=XMM, CCDNR=chip), *chips))
    assert [each.good_times[0, 1] - START for each in photons.detectors] == [1e4, 6000]
    assert np.array_equal(photons.detector, chip[(chip != 2) | (T < 6000)] == 2)


def test_each_camera_keeps_its_resolution(tmp_path):
    slow = events(TIMES[::2], XMM | {"INSTRUME": "EMOS1", "TIMEDEL": 2.6})
    fast = events(TIMES[1::2], XMM | {"TIMEDEL": 0.0734, "FRMTIME": 200})
    photons = read(write(tmp_path / "a.fits", slow), write(tmp_path / "b.fits", fast))
    steps = np.array([each.resolution_s for each in photons.detectors])
    assert steps[photons.detector].tolist() == [2.6, 0.0734] * 1000
    assert photons.info.clock_step_s == 0.0734


@pytest.mark.parametrize("where", [0, 1, 2])
def test_the_frame_time_is_a_resolution_and_moves_nothing(tmp_path, where):
    exposure = table("EXPOSU04", {}, TIME=TIMES[:2])
    path = write(tmp_path / "a.fits", events(keywords=XMM | {"TIMEPIXR": 0.0}), exposure)
    fits.setval(path, "FRMTIME", value=73, ext=where)
    photons = read(path)
    assert photons.detectors[0].resolution_s == photons.info.clock_step_s == 0.073
    assert np.array_equal(photons.time, TIMES)
    fits.setval(path, "DATAMODE", value="TIMING", ext=1)
    assert read(path).info.clock_step_s == 3e-5


def test_a_chip_in_a_window_mode_has_its_own_frame_time(tmp_path):
    chip = (np.arange(len(TIMES)) % 2 + 1).astype("i2")
    frames = [table(f"EXPOSU0{n}", {"FRMTIME": ms}, TIME=T) for n, ms in ((1, 300), (2, 2700))]
    photons = read(write(tmp_path / "a.fits", events(keywords=XMM, CCDNR=chip), *frames))
    assert [each.resolution_s for each in photons.detectors] == pytest.approx([0.3, 2.7])
    assert np.array_equal(photons.detector, chip - 1)


def test_a_list_is_as_fine_as_its_rounding(tmp_path):
    np.savetxt(tmp_path / "a.txt", T, "%.2f")
    assert read(tmp_path / "a.txt").detectors[0].resolution_s == pytest.approx(0.01)


@pytest.mark.parametrize(
    ("keywords", "periods"),
    [
        ({"TELESCOP": "CHANDRA", "INSTRUME": "ACIS"}, [707.1, 1000]),
        ({"TELESCOP": "CHANDRA", "MJDREFI": 57000}, [707.1, 1000, 1414.2, 2000]),
        ({"TELESCOP": "CHANDRA", "INSTRUME": "HRC"}, [768.6, 1087]),
        ({"TELESCOP": "XMM"}, []),
    ],
)
def test_dither_periods(tmp_path, keywords, periods):
    path = write(tmp_path / "a.fits", events(keywords=BARYCENTRED | keywords))
    assert read(path).info.dither_periods_s == periods


@pytest.mark.parametrize("version", [1, tables.FORMAT_VERSION])
def test_an_index_gives_the_good_times_of_weekly_files(tmp_path, monkeypatch, version):
    monkeypatch.setattr(archive, "FORMAT_VERSION", version)
    paths, indexes = [], []
    for week in range(3):
        # The source has two photons in a file, and none in the last.
        here = np.isin(np.arange(len(TIMES)), [900, 1000]) & (week < 2)
        sky = {"RA": np.where(here, 83.633, 200.0), "DEC": np.where(T < 50, np.nan, 22.0)}
        photons = events(TIMES + 6e5 * week, RAW | {"TELESCOP": "GLAST"}, **sky)
        paths.append(write(tmp_path / f"{week}.fits", photons, gti([[-1e7, 1e7]], RAW)))
        indexes.append(tmp_path / f"{week}.parquet")
        archive.index_events(paths[-1], indexes[-1])
    monkeypatch.undo()
    direct = only_good_times(read(*paths, orbit="geocenter"))
    indexed = only_good_times(read(*paths, orbit="geocenter", indexes=[indexes]))
    assert np.array_equal(direct, indexed)
    assert np.diff(direct).ravel() == pytest.approx([1e4] * 3, rel=0.01)


def test_detectors_survive_their_file_outside_its_json(tmp_path):
    many = np.arange(2e5).reshape(-1, 2) / 3
    detectors = Detector(many, 0.1), Detector(None, 2.6), Detector(many[:2] + 1)
    path, index = tmp_path / "times.parquet", np.arange(len(T)) % 3
    write_photons(path, Photons(T, np.ones((1, len(T))), detectors=detectors, detector=index))
    again = read_photons(path)
    assert np.array_equal(again.detector, index)
    for one, two in zip(again.detectors, detectors, strict=True):
        assert np.array_equal(one.good_times, two.good_times)
        assert one.resolution_s == two.resolution_s
    assert len(pq.read_metadata(path).metadata[tables.METADATA_KEY]) < 1000
    write_photons(path, Photons(T, np.ones((1, len(T)))))
    assert pq.read_schema(path).names == ["time", "weight"]


@pytest.mark.parametrize("step", [None, 0.1])
def test_photons_of_format_1_still_open(tmp_path, step):
    about = {"format_version": 1, "epoch_mjd_day": 55000, "epoch_mjd_fraction": 0.0}
    about |= {"time_scale": "TDB", "ra": 1.0, "dec": 2.0, "info": {"clock_step_s": step}}
    old = pa.table({"time": T, "weight": 0 * T + 1}, metadata={"spinsieve": json.dumps(about)})
    pq.write_table(old, tmp_path / "times.parquet")
    photons = read_photons(tmp_path / "times.parquet")
    assert (photons.detectors, photons.detector) == ((Detector(None, step or 0.0),), None)

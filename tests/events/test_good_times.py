"""Which photons each table of good times is for."""

import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eventfiles import BARYCENTRED, START, TIMES, gti, read, table, write
from spinsieve.events import intervals

T = TIMES - START
ODD = np.arange(len(TIMES)) % 2 == 1
EARLY, LATE, ALL = [[0, 6000]], [[3000, 1e4]], [[0, 1e4]]
IN_OWN = np.where(ODD, T > 3000, T < 6000)
SPANS = st.lists(st.tuples(st.integers(0, 30), st.integers(0, 30)), max_size=8)


def photons_with(tmp_path, telescope, columns, *tables, **keywords):
    """Even photons have the first value of each column, and odd ones the second."""
    values = {name: np.where(ODD, odd, even).astype("i2") for name, (even, odd) in columns.items()}
    header = BARYCENTRED | {"TELESCOP": telescope} | keywords
    gtis = [gti(edges, BARYCENTRED | more, name) for name, more, edges in tables]
    return read(write(tmp_path / "a.fits", table("EVENTS", header, TIME=TIMES, **values), *gtis))


def listed(photons):
    return sorted((each.good_times - START).tolist() for each in photons.detectors)


@pytest.mark.parametrize(
    ("telescope", "columns", "even", "odd"),
    [
        ("CHANDRA", {"ccd_id": (6, 7)}, ("GTI", {"CCD_ID": 6}), ("GTI", {"CCD_ID": 7})),
        ("CHANDRA", {"ccd_id": (6, 7)}, ("GTI6", {}), ("GTI7", {})),
        ("CHANDRA", {"ccd_id": (6, 7)}, ("GTI7", {"CCD_ID": 6}), ("GTI6", {"CCD_ID": 7})),
        ("CHANDRA", {"chip_id": (1, 2)}, ("GTI", {"CHIP_ID": 1}), ("GTI", {"CHIP_ID": "2"})),
        ("XMM", {"CCDNR": (1, 4)}, ("STDGTI01", {}), ("STDGTI04", {"CCDID": 0, "QUADRANT": 1})),
        ("XMM", {"CCDNR": (4, 7)}, ("GTI00303", {"CCDID": 4}), ("GTI00603", {"CCDNR": 7})),
        ("NICER", {"DET_ID": (4, 63)}, ("GTI_DET04", {}), ("GTI_DET63", {})),
        ("NICER", {"DET_ID": (4, 63)}, ("GTI_MPU0", {}), ("GTI", {"MPU_ID": 6})),
        ("XTE", {"PCUID": (0, 2)}, ("GTI_PCU0", {}), ("GTI", {"DETNAM": "PCU2"})),
        ("NEW", {"BANK_ID": (1, 2)}, ("GTI_BANK1", {}), ("BANK2_GTI", {})),
        ("NEW", {"SENSOR": (1, 2)}, ("GTI", {"SENSOR": 1}), ("GTI", {"SENSOR": 2})),
    ],
)
def test_a_units_table_binds_its_photons_alone(tmp_path, telescope, columns, even, odd):
    photons = photons_with(tmp_path, telescope, columns, (*even, EARLY), (*odd, LATE))
    assert np.array_equal(photons.time, TIMES[IN_OWN])
    assert listed(photons) == [EARLY, LATE]
    assert np.array_equal(photons.detector, ODD[IN_OWN])
    assert not photons.info.warnings


@pytest.mark.parametrize(
    ("telescope", "columns", "header", "one", "two"),
    [
        ("CHANDRA", {"ccd_id": (7, 7)}, {}, ("GTI", {"CCD_ID": 7}), ("GTI7", {})),
        ("CHANDRA", {}, {"CCD_ID": 7}, ("GTI", {"CCD_ID": 7}), ("GTI", {"CCD_ID": 7})),
        ("XMM", {"CCDNR": (1, 1)}, {}, ("STDGTI01", {}), ("STDGTI01", {"INSTRUME": "EMOS1"})),
        ("XMM", {"CCDNR": (1, 1)}, {}, ("STDGTI01", {}), ("STDGTI101", {})),
    ],
)
def test_tables_of_one_unit_are_united(tmp_path, telescope, columns, header, one, two):
    tables = (*one, [[0, 4000]]), (*two, [[5000, 1e4]])
    photons = photons_with(tmp_path, telescope, columns, *tables, **header)
    assert np.array_equal(photons.time, TIMES[(T < 4000) | (T > 5000)])
    assert listed(photons) == [[[0, 4000], [5000, 1e4]]]


def test_tables_for_no_unit_are_intersected(tmp_path):
    tables = ("GTI", {}, EARLY), ("GTI_USER", {}, LATE)
    photons = photons_with(tmp_path, "XTE", {"PCUID": (0, 2)}, *tables)
    assert np.array_equal(photons.time, TIMES[(T > 3000) & (T < 6000)])
    assert (listed(photons), photons.detector) == ([[[3000, 6000]]], None)


def test_a_photon_obeys_the_file_its_group_and_its_detector(tmp_path):
    photons = photons_with(
        tmp_path,
        "NICER",
        {"DET_ID": (4, 5)},
        ("GTI", {"MPU_ID": 1}, [[1000, 1e4]]),
        ("GTI_MPU0", {}, [[0, 9000]]),
        ("GTI_DET04", {}, EARLY),
        ("GTI_DET63", {}, [[0, 0]]),
        MPU_ID=1,
    )
    assert listed(photons) == [[[1000, 6000]], [[1000, 9000]]]
    assert len(photons) == np.count_nonzero((T > 1000) & (np.where(ODD, 9000, 6000) > T))


def test_a_unit_that_is_off_loses_only_its_own_photons(tmp_path):
    tables = ("GTI_DET04", {}, ALL), ("GTI_DET63", {}, [[0, 0]])
    photons = photons_with(tmp_path, "NICER", {"DET_ID": (4, 63)}, *tables)
    assert np.array_equal(photons.time, TIMES[~ODD])
    assert listed(photons) == [ALL]


@pytest.mark.parametrize(
    ("columns", "one", "two"),
    [
        ({}, ("GTI", {"CCD_ID": 6}), ("GTI", {"CCD_ID": 7})),
        ({}, ("STDGTI01", {}), ("STDGTI02", {})),
        ({"CCDNR": (1, 2)}, ("GTI00003", {}), ("GTI00103", {})),
        ({"DET_ID": (1, 2)}, ("GTI_BANK1", {}), ("GTI_BANK2", {})),
        ({}, ("GTI_FPMA", {}), ("GTI_FPMB", {})),
        ({"CCDNR": (1, 2)}, ("GTI", {"INSTRUME": "EPN"}), ("GTI", {"INSTRUME": "EMOS1"})),
    ],
)
def test_tables_whose_photons_cannot_be_told_drop_none(tmp_path, columns, one, two):
    photons = photons_with(tmp_path, "XMM", columns, (*one, [[0, 10]]), (*two, LATE))
    assert len(photons) == len(TIMES)
    assert photons.detectors[0].good_times is None
    assert "drop none" in photons.info.warnings[0]
    assert listed(photons_with(tmp_path, "XMM", columns, (*one, EARLY), (*two, LATE))) == [ALL]


def test_real_nicer_file_with_tables_for_each_unit(data_dir):
    photons = read(data_dir / "j0243/events.evt.gz", ra=40.91843, dec=61.43438)
    assert len(photons) == 47_750
    assert 1 < len(photons.detectors) <= 8


@given(SPANS, SPANS)
def test_intersecting_keeps_the_shared_times(one, two):
    a, b = (intervals.merge(np.array(pairs, float).reshape(-1, 2)) for pairs in (one, two))
    probes = np.arange(-0.5, 31)
    shared = intervals.contains(a, probes) & intervals.contains(b, probes)
    assert np.array_equal(intervals.contains(intervals.intersect(a, b), probes), shared)


def test_a_search_without_photons_fails_with_the_cause(tmp_path):
    path = write(tmp_path / "a.fits", table("EVENTS", BARYCENTRED, TIME=TIMES), gti([[-9, -1]]))
    done = subprocess.run(
        [
            sys.executable,
            "-c",
            "from spinsieve.cli import main; main()",
            "search",
            str(path),
            "--ra",
            "83.6",
            "--dec",
            "22",
        ],
        capture_output=True,
        text=True,
        env=os.environ | {"XDG_CACHE_HOME": str(tmp_path)},
    )
    assert done.returncode
    (message,) = done.stderr.splitlines()
    assert "a.fits: every photon was dropped: 2,000 outside the good time intervals" in message
    assert "(GTI) belong" in message

"""Candidates are matched to known pulsars across epochs and harmonics, and to nothing else."""

from types import SimpleNamespace

import pytest

from spinsieve.errors import InputError
from spinsieve.survey.known import match_known

# A young pulsar at 30 Hz, whose ephemeris is 5e8 s older than the data: it has lost 0.2 Hz since.
EPOCH = 50000 + 5e8 / 86400
SPIN = 29.8
TABLES = {
    "ours": "name,ra,dec,f,fdot,epoch_mjd\nJ0534+2200,83.633,22.014,30.000000,-4e-10,50000\n",
    "periods": "PSR,RAJD,DECJD,P0 (ms),P1,PEPOCH\nJ0534+2200,83.6,22,33.333333,4.444e-13,50000\n",
    "atnf": (
        "#;PSRJ;;RAJ;;;DECJ;;;F0;;;F1;;;PEPOCH;;\n"
        ";;;(hms);;;(dms);;;(Hz);;;(s^-2);;;(MJD);;\n"
        "1;J0533+21;r;05:33;1;r;+21;1;r;*;0;*;*;0;*;*;*;\n"
        "2;J0534+2200;r;05:34:31.9;0.1;r;+22:00:52;1;r;30.000000;1e-6;r;-4.0E-10;2e-15;r;50000.0;r;\n"
    ),
}


def match(folder, table, f, dec=22.0):
    (folder / "known.csv").write_text(table)
    row = {"source": "A", "ra": 83.6, "dec": dec, "f": f, "epoch_mjd": EPOCH}
    return match_known([SimpleNamespace(**row)], {"A": 1e6}, folder / "known.csv")[0]


@pytest.mark.parametrize("form", TABLES)
@pytest.mark.parametrize(
    ("f", "label"),
    [
        (SPIN, "J0534+2200"),
        (SPIN + 0.002, "J0534+2200"),
        (2 * SPIN, "J0534+2200 (2/1 of its spin)"),
        (SPIN / 2, "J0534+2200 (1/2 of its spin)"),
        (30.0, ""),
        (SPIN + 0.01, ""),
    ],
)
def test_the_ephemeris_is_moved_to_the_candidates_epoch(tmp_path, form, f, label):
    assert match(tmp_path, TABLES[form], f) == label


def test_a_pulsar_elsewhere_on_the_sky_is_no_match(tmp_path):
    assert match(tmp_path, TABLES["ours"], SPIN, dec=26.5) == "J0534+2200"
    assert match(tmp_path, TABLES["ours"], SPIN, dec=27.5) == ""


def test_a_spin_beats_a_nearer_pulsars_harmonic(tmp_path):
    assert match(tmp_path, "name,ra,dec,f\nnear,83.6,22,5\nfar,83.6,24,10\n", 10.001) == "far"


def test_without_a_table_nothing_is_known():
    assert match_known([SimpleNamespace(f=f) for f in (1.0, 2.0)], {}, None) == ["", ""]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("name,ra,dec,DM\nA,1,2,3\n", "gives no spin"),
        ("name,ra,dec,p0\nA,1,2,0\nB,1,2,fast\n", "(?s)line 2.*above 0.*line 3.*not a number"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, table, message):
    with pytest.raises(InputError, match=message):
        match(tmp_path, table, SPIN)


@pytest.mark.parametrize(("period", "label"), [("0.004865", "J"), ("0.004865000", "")])
def test_a_match_allows_for_the_digits_that_are_given(tmp_path, period, label):
    table = f"name,ra,dec,P0,P1,PEPOCH\nJ,83.6,22,{period},1e-20,55000\n"
    assert match(tmp_path, table, 205.5307) == label

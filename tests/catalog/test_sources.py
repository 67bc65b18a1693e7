"""Rows to sources: overrides, positions, names and the selection."""

import json
import subprocess
import sys

import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.io import fits
from hypothesis import given, settings
from hypothesis import strategies as st

from spinsieve.catalog.columns import SETTINGS
from spinsieve.catalog.sources import load_survey, source_id
from spinsieve.errors import InputError
from spinsieve.shipped import ROOT

CLASSED = """name,ra,dec,CLASS1,Sp-Index,GLAT
4FGL J0001+01,1,1,,2.5,-3
Vela,2,2,PSR,1.5,-2
Blazar,3,3,bll,,40
Faint,4,4,psr,2.0,8
"""


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    path = tmp_path_factory.mktemp("survey") / "sources.csv"

    def load(text, **user):
        path.write_text(text, encoding="utf-8")
        return load_survey({"catalog": str(path), "events": "all.fits", **user})[1]

    load.folder = path.parent
    return load


def test_a_row_overrides_the_config_and_a_blank_does_not(survey):
    (survey.folder / "a2.fits").touch()
    (survey.folder / "a1.fits").touch()
    own, shared = survey(
        "name,ra,dec,events,orbit,weights,f_max,harmonics,mjd_ref,braking_min,braking_max\n"
        "A,1,2,a*.fits; b.fits,Geocenter,None,300,2 1,51910.00074287037037037,2,4\n"
        "B,1,2\n",
        orbit="sc.fits",
        search={"f_max": 20, "fddot_min": 0, "fddot_max": 1e-22},
    )
    files = [str(survey.folder / name) for name in ("a1.fits", "a2.fits", "b.fits")]
    assert (own["photons"] | own["box"]).items() >= {
        "events": files,
        "shared_events": False,
        "orbit": "geocenter",
        "shared_orbit": False,
        "weights": "none",
        "mjd_ref": [51910, 0.00074287037037037],
        "f_max": 300,
        "harmonics": [1, 2],
        "braking_max": 4,
        "fddot_max": None,
    }.items()
    assert (shared["photons"] | shared["box"]).items() >= {
        "events": ["all.fits"],
        "shared_events": True,
        "orbit": ["sc.fits"],
        "shared_orbit": True,
        "f_max": 20,
        "braking_max": None,
        "fddot_max": 1e-22,
    }.items()


def test_a_source_is_plain_data_and_ignores_other_rows(survey):
    (alone,) = survey("name,ra,dec\nA,1,2\n")
    _, among = survey("name,ra,dec,f_max\nB,3,4,10\nA,1,2,\n")
    assert repr(alone) == repr(among) == repr(json.loads(json.dumps(alone)))


def test_all_faults_come_together(survey):
    with pytest.raises(InputError) as caught:
        survey(
            "name,ra,dec,f_mni,f_max\nA,1,95,,\nB,1,2,,0.5\nB,1,2,,x\nC,1,2,,20000\n",
            alpha=2,
            strategy={"keeppower": 0.9},
        )
    lines = str(caught.value).splitlines()
    expected = ["7 things", "alpha", "'keep_power'", "also on line 3", "line 2 (A): dec"]
    expected += ["line 3 (B): f_min (1) is above", "line 4 (B): f_max: 'x'", "limit of 10,000"]
    assert [part in line for part, line in zip(expected, lines, strict=True)] == [True] * 8


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,ra,dec\nA B,1,2\nA/B,1,2\n", "line 3: 'A/B' and 'A B' on line 2.*'A_B'"),
        ("name,ra,dec\n..,1,2\n", "cannot name a folder"),
        ("name,ra,dec\n,1,2\n", "line 2: has no name"),
        ("nmae,ra,dec\nA,1,2\n", "Is it 'nmae'"),
        ("name,ra,dce\nA,1,2\n", "no position.*name, ra, dce"),
        ("name,ra,dec,f_max,period_min\nA,1,2,5,1\n", "both period_min and f_max"),
        ("name,ra,dec,p_min,p_max\nA,1,2,5,1\n", r"period_min \(5 s\) is not below"),
        ("name,ra,dec\nA,83:38:00,22:00:52\n", "past 24 hours"),
        ("name,ra,dec\nA,05:61:00,22:00:52\n", "impossible minutes"),
        ("name,ra,dec,mjd_start\nA,1,2,239557417\n", "mjd_start: must be at most"),
        ("name,ra,dec,position_error\nA,1,2,-1\n", "between 0 and 90"),
    ],
)
def test_a_bad_catalog_is_refused(survey, text, message):
    with pytest.raises(InputError, match=message):
        survey(text)


def test_columns_of_other_catalogs_are_left_alone(survey):
    others = "Vmax,Emin,Flux_max,n_events,e_RA,pmRA,Fdot,Porb,event_id,position_angle,_RAJ2000"
    (source,) = survey(f"name,RAJ2000,dec,{others}\nA,1,2{',5' * 11}\n")
    assert source["photons"]["ra"] == 1


def test_events_are_required_but_not_of_the_demo(survey):
    with pytest.raises(InputError, match="no event files"):
        survey("name,ra,dec\nA,1,2\n", events=None)
    assert len(load_survey({}, survey.folder / "sources.csv")[1]) == 1


def test_requests_must_name_a_source(survey):
    survey(CLASSED, report={"candidates": ["Vela:2", "Faint"]})
    with pytest.raises(InputError, match=r"report\.candidates: 'Vella'.*'Vela'"):
        survey(CLASSED, report={"candidates": ["Vella:2"]})


def test_ids():
    assert source_id("4FGL J0007.0+7303") == "4FGL_J0007.0+7303"
    assert source_id("<b>=1+1</b>") == "_b_1+1_b_"


@settings(derandomize=True, database=None, deadline=None, max_examples=30)
@given(
    st.floats(0, 359.99),
    st.floats(-1, 1) | st.floats(-90, 90),
    st.sampled_from([{"sep": ":"}, {"sep": " "}, {}, {"format": "unicode"}]),
)
def test_sexagesimal_and_galactic_positions_agree_with_astropy(survey, ra, dec, style):
    place = SkyCoord(ra, dec, unit="deg")
    hours = place.ra.to_string("hour", precision=5, **style)
    degrees = place.dec.to_string(precision=4, **style)
    galactic = place.galactic
    for columns, tolerance in (
        (f"RA,Dec\nA,{hours},{degrees}", 1e-3),
        (f"l,b\nA,{galactic.l.deg},{galactic.b.deg}", 0.03),  # Astropy goes by way of FK5.
    ):
        found = survey(f"name,{columns}\n")[0]["photons"]
        assert place.separation(SkyCoord(found["ra"], found["dec"], unit="deg")).arcsec < tolerance


@pytest.mark.parametrize(
    ("columns", "cells", "ellipse"),
    [
        ("position_error", "", None),
        ("position_error", "0.1", [0.1, 0.1, 0]),
        ("position_error (arcmin)", "6", [0.1, 0.1, 0]),
        ("position_error,position_error_minor,position_error_angle", "0.2,0.1,30", [0.2, 0.1, 30]),
        ("position_error,position_error_minor", "0.2,0.1", [0.2, 0.2, 0]),
        ("theta95,position_error", "0.5,0.1", [0.1, 0.1, 0]),
        ("theta95,position_error", "0.5,", [0.5, 0.5, 0]),
    ],
)
def test_position_errors(survey, columns, cells, ellipse):
    (source,) = survey(f"name,ra,dec,{columns}\nA,1,2,{cells}\n")
    assert source["box"]["position_error"] == pytest.approx(ellipse)


@pytest.mark.parametrize(
    ("select", "rows"),
    [
        ({"names": ["vela", "J0001+01"]}, [1, 2]),
        ({"classes": "unassociated"}, [1]),
        ({"classes": ["psr", "bll"], "where": "abs(GLAT) < 10"}, [2, 4]),
        ({"where": "CLASS1 == 'PSR' or class1 == ''"}, [1, 2]),
        ({"where": "1.6 < `Sp-Index` <= 2 * 1.25"}, [1, 4]),
        ({"where": "CLASS1 not in ['bll', ''] and not 'V' in name"}, [4]),
        ({"where": "log10(GLAT) > 0 and GLAT ** 2 / 2 > -GLAT + 50"}, [3]),
    ],
)
def test_selection(survey, select, rows):
    assert [source["photons"]["ra"] for source in survey(CLASSED, select=select)] == rows


@pytest.mark.parametrize(
    ("select", "message"),
    [
        ({"names": "Vella"}, "Did you mean 'Vela'"),
        ({"classes": "msp"}, "It has bll, psr, unassociated"),
        ({"where": "GLAT > 80"}, "no row"),
        ({"where": "GLATT > 0"}, "Did you mean 'GLAT'"),
        ({"where": "GLAT = 3"}, "cannot be understood"),
        ({"where": "GLAT"}, "not a comparison"),
        ({"where": "GLAT == '8'"}, "mixes text and numbers"),
        ({"where": "name * 3 == 'a'"}, "mixes text and numbers"),
        ({"where": "name.upper() == 'VELA'"}, "not allowed"),
        ({"where": "len(name) > 0"}, "not allowed"),
    ],
)
def test_a_bad_selection_is_refused(survey, select, message):
    with pytest.raises(InputError, match=message):
        survey(CLASSED, select=select)


def test_reading_a_csv_imports_no_science_library(survey):
    survey("name,ra,dec,f_max (Hz),mjd_stop (MJD)\nA,1,2,3,55000\n")
    code = (
        "import sys; from spinsieve.catalog.sources import load_survey;"
        "load_survey({'catalog': 'sources.csv', 'events': 'e'}); sys.exit('numpy' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], cwd=survey.folder, check=True)


def test_the_reference_names_every_column():
    page = (ROOT / "docs" / "catalogs.md").read_text(encoding="utf-8")
    assert [column for column in SETTINGS if f"`{column}`" not in page] == []


def test_4fgl_as_downloaded(data_dir):
    path = data_dir / "catalogs" / "gll_psc_v35.fit.gz"
    rows = np.array(fits.getdata(path, 1))
    assert len(load_survey({"catalog": str(path), "events": "e"})[1]) == 7195
    select = {"classes": "unassociated", "where": "abs(GLAT) < 5 and LP_SigCurv > 3"}
    _, sources = load_survey({"catalog": str(path), "events": "e", "select": select})
    rows = rows[
        (np.char.strip(rows["CLASS1"]) == b"") & (abs(rows["GLAT"]) < 5) & (rows["LP_SigCurv"] > 3)
    ]
    assert [source["name"] for source in sources] == [
        name.strip() for name in np.asarray(rows["Source_Name"], str)
    ]
    np.testing.assert_allclose(
        [source["box"]["position_error"] or [np.nan] * 3 for source in sources],
        np.transpose([rows[f"Conf_95_{part}"] for part in ("SemiMajor", "SemiMinor", "PosAng")]),
        rtol=1e-6,
    )


@pytest.mark.parametrize("file", ["3EG.fits", "3EG_all.fits"])
def test_3eg_as_downloaded(data_dir, file):
    user = {"catalog": str(data_dir / "catalogs" / file), "events": "e"}
    _, sources = load_survey(user)
    assert (len(sources), sources[0]["name"]) == (271, "3EG J0010+7309")
    assert sources[0]["box"]["position_error"] == [0.24, 0.24, 0]
    assert len(load_survey(user | {"select": {"classes": "unassociated"}})[1]) == 170


@pytest.mark.parametrize(
    ("heading", "meant"),
    [
        ("weight", "weights"),
        ("f_mni", "f_min"),
        ("emin", "emin_mev or emin_kev"),
        ("tmin", "mjd_start"),
        ("error_radius", "position_error"),
        ("spacecraft", "orbit"),
        ("freq_min", "f_min"),
        ("period_mid", "period_min"),
        ("max_cpu_seconds", "the config"),
        ("par", "no files"),
    ],
)
def test_a_column_that_looks_like_a_setting_gets_a_warning(survey, heading, meant):
    (source,) = survey(f"name,ra,dec,{heading}\nA,1,2,3\n")
    (caution,) = source["cautions"]
    assert f"'{heading}' is not read" in caution
    assert caution.endswith(f"{meant}.")


@pytest.mark.parametrize(
    "columns",
    [
        "period_min,period_max\nA,1,2,5,10",
        "p_min (ms),P max [min]\nA,1,2,5000,0.16666666666666666",
        "period_min,period_max,f_min,f_max\nA,1,2,5,10,0.1,0.2",
    ],
)
def test_a_range_may_be_given_as_periods(survey, columns):
    (source,) = survey(f"name,ra,dec,{columns}\n")
    assert (source["box"]["f_min"], source["box"]["f_max"]) == pytest.approx((0.1, 0.2))


def test_a_rows_form_of_the_range_replaces_the_configs(survey):
    periods = {"period_min": 5, "period_max": "10", "f_min": None}
    shared, own = survey("name,ra,dec,f_max\nA,1,2,\nB,1,2,3\n", search=periods)
    assert [shared["box"]["f_max"], own["box"]["f_max"], own["box"]["f_min"]] == [0.2, 3, 0.1]
    with pytest.raises(InputError, match="both period_min and f_max"):
        survey("name,ra,dec\nA,1,2\n", search=periods | {"f_max": 40})


def test_position_errors_as_fermis_other_catalogs_give_them(survey):
    known, extended = survey("name,RAJ2000,DEJ2000,Pos_err_95\nA,1,2,0.05\nB,1,2,inf\n")
    assert known["box"]["position_error"] == [0.05, 0.05, 0]
    assert extended["box"]["position_error"] is None

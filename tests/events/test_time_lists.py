"""Plain lists of times, as programs and spreadsheets save them."""

import gzip
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from eventfiles import read
from spinsieve.errors import InputError

SECONDS = np.array([0.5, 17.03125, 1234.0625, 86400.25])
WEIGHTS = np.array([0.25, 1, 0.5, 0.125])
in_one_folder = settings(
    max_examples=60, suppress_health_check=[HealthCheck.function_scoped_fixture]
)


@in_one_folder
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " ."]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    heading=st.sampled_from(["time", "TIME", "Time"]),
    above=st.sampled_from([[], ["# café"], ["", "Photons of a pulsar", ""]]),
)
def test_everyday_forms(tmp_path, encoding, marks, end, heading, above):
    separator, decimal = marks
    rows = [
        f"{w}{separator}{t}".replace(".", decimal) for t, w in zip(SECONDS, WEIGHTS, strict=True)
    ]
    lines = [*above, f"weight{separator}{heading}", *rows[::-1], ""]
    (tmp_path / "list.csv").write_bytes(end.join(lines).encode(encoding))
    photons = read(tmp_path / "list.csv", weights="weight", mjd_ref=[55000, 0.5])
    assert photons.epoch == (55000, 0.5)
    assert np.array_equal(photons.time, SECONDS)
    assert np.array_equal(photons.weights[0], WEIGHTS)


@in_one_folder
@given(st.lists(st.integers(0, 10**17), min_size=2, max_size=20, unique=True))
def test_mjds_keep_all_their_digits(tmp_path, parts):
    days = sorted(Decimal(part).scaleb(-16) for part in parts)
    (tmp_path / "list.txt").write_text("".join(f"{55000 + day}\n" for day in days))
    photons = read(tmp_path / "list.txt", time_format="mjd")
    expected = [float((55000 + day - photons.epoch[0]) * 86400) for day in days]
    assert photons.epoch[0] == 55000 + int(days[0])
    assert photons.time == pytest.approx(expected, abs=1e-9, rel=0)


@in_one_folder
@given(
    st.one_of(
        st.binary(max_size=60), st.text("0123456789.,;e-# \n\ttime", max_size=60).map(str.encode)
    )
)
def test_any_bytes_are_read_or_named(tmp_path, content):
    (tmp_path / "list.txt").write_bytes(content)
    try:
        message = (
            f"list.txt is finite: {np.isfinite(read(tmp_path / 'list.txt').time).all() or 1 / 0}"
        )
    except InputError as error:
        message = str(error)
    assert "list.txt" in message


def test_seconds_without_a_date_are_searched_with_a_warning(tmp_path):
    pq.write_table(pa.table({"time": SECONDS}), tmp_path / "list.parquet")
    photons = read(tmp_path / "list.parquet")
    assert np.array_equal(photons.time, SECONDS)
    assert (photons.epoch, photons.observer) == ((0, 0.0), None)
    assert "MJD 0" in photons.info.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1.5\n2.5\nabc\n4.5\n", "3"),
        ("1.5\n2.5\n#DIV/0!\n4.5\n", "line 3"),
        ("2455000.5\n2455001.5\n", "Julian"),
        ("a,b\n1,2\n3,4\n", "column"),
    ],
)
def test_what_cannot_be_told_is_refused(tmp_path, text, message):
    (tmp_path / "list.txt").write_text(text)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "list.txt")


@pytest.mark.parametrize("times", [SECONDS, SECONDS[:, None], SECONDS.astype(">f8")])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_numpy_array_is_a_list(tmp_path, times, pack):
    path = tmp_path / "list.npy"
    np.save(path, times)
    path.write_bytes(pack(path.read_bytes()))
    assert np.array_equal(read(path, mjd_ref=[55000, 0.5]).time, SECONDS)
    with pytest.raises(InputError, match="no column 'w'"):
        read(path, weights="w")


def test_long_doubles_keep_their_digits(tmp_path):
    days = 55000 + SECONDS.astype(np.longdouble) / 86400
    np.save(tmp_path / "list.npy", days)
    photons = read(tmp_path / "list.npy", time_format="mjd")
    assert photons.time == pytest.approx(((days - 55000) * 86400).astype(float), abs=1e-10, rel=0)


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (SECONDS.astype(object), "array of object"),
        (np.ones((4, 2)), r"shape \(4, 2\)"),
        (np.float64(1), r"shape \(\)"),
        (np.array([1, np.nan]), "row 2"),
        (SECONDS.astype("f4"), "float32"),
    ],
)
def test_other_arrays_are_refused(tmp_path, times, message):
    np.save(tmp_path / "list.npy", times)
    with pytest.raises(InputError, match=rf"list\.npy.*{message}"):
        read(tmp_path / "list.npy")


def test_an_array_of_the_wrong_length_is_named(tmp_path):
    path = tmp_path / "list.npy"
    np.save(path, SECONDS)
    whole = path.read_bytes()
    huge = whole.replace(b"(4,), }" + b" " * 11, b"(400000000000,), }")
    cut = [(whole[:length], "cut short") for length in range(6, len(whole), 7)]
    for content, message in [*cut, (whole * 2, "more than one array"), (huge, "past the limit")]:
        path.write_bytes(content)
        with pytest.raises(InputError, match=rf"list\.npy.*{message}"):
            read(path)

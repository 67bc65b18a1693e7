"""One catalog, saved in every everyday form, gives the same sources or a message."""

import csv
import gzip
import io
import logging
import random

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from astropy import units
from astropy.table import Table
from hypothesis import given, settings
from hypothesis import strategies as st

from spinsieve.catalog import ceilings
from spinsieve.catalog.columns import KNOWN
from spinsieve.catalog.formats import read_user_table
from spinsieve.catalog.sources import load_survey
from spinsieve.errors import InputError
from spinsieve.files.text import plain_number

CLEAN = "name,ra,dec,f_max,harmonics\nCrâb,83.633,22.0145,,1 2\nB 2,7.5,-0.5,1500.5,3\n"
EXPECTED = [("Crâb", 83.633, 22.0145, 40, [1, 2]), ("B 2", 7.5, -0.5, 1500.5, [3])]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
HEADER, BODY = CLEAN.split("\n", 1)
QUICK = settings(derandomize=True, database=None, deadline=None, max_examples=100)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("forms") / "sources.dat"


def read(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    _, sources = load_survey({"catalog": str(path), "events": "e.fits"})
    rows = [source | source["photons"] | source["box"] for source in sources]
    return [(r["name"], r["ra"], r["dec"], r["f_max"], r["harmonics"]) for r in rows]


TEXT_FORMS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "windows-1252": CLEAN.encode("cp1252"),
    "decomposed accents": CLEAN.replace("â", "a\u0302"),
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "padded": CLEAN.replace(",", " ,  "),
    "decimal comma": EUROPEAN,
    "thousands": EUROPEAN.replace("1500,5", "1.500,5"),
    "separator line": "sep=;\n" + EUROPEAN,
    "typeset minus": CLEAN.replace("-", "\u2212"),
    "title": "Targets, by name and class\nMade in May\n\n" + CLEAN,
    "comments": f"# name ra dec f_max harmonics events\n{HEADER}\n# it's \"odd\n\n,,,,\n{BODY}",
    "commented header": "# " + CLEAN,
    "joined files": CLEAN.replace("\nB", f"\n\ufeff{HEADER}\nB"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "other headings": "Source Name,RA (deg),DEJ2000,F max [Hz],HARMONICS\n" + BODY,
    "missing as NA": CLEAN.replace(",,", ",NA,"),
    "markdown": "|" + f"{HEADER}\n---,---\n{BODY}".replace(",", " | ").replace("\n", "|\n|"),
    "vizier": f"#RESOURCE=x\n\n{HEADER}\n,deg,deg,Hz,\n----,---,---,--,--\n{BODY}",
    "spaces": 'name  ra dec f_max harmonics\nCrâb 83.633 22.0145 nan "1 2"\n'
    ' "B 2"  7.5\t-0.5 1500.5 3 \n',
}


@pytest.mark.parametrize("form", TEXT_FORMS)
def test_text_forms(path, form):
    assert read(path, TEXT_FORMS[form]) == EXPECTED


def test_a_guessed_encoding_is_said(path, caplog):
    with caplog.at_level(logging.WARNING, "spinsieve"):
        read(path, CLEAN.encode("cp1252"))
    assert "line 2: is not UTF-8" in caplog.text


def saved(path, form):
    """The catalog as astropy writes it: in single precision, masked, and with other units."""
    table = Table.read(CLEAN.replace("â", "a"), format="ascii.csv")
    table["ra"] = table["ra"].astype("f4")
    table["dec"] = (table["dec"] * units.deg).to(units.rad)
    table.write(path, format=form, overwrite=True)
    return path.read_bytes()


BINARY_FORMS = ["fits", "votable", "parquet", "ascii.ecsv"]


@pytest.mark.parametrize("form", BINARY_FORMS)
def test_other_formats(path, form):
    assert read(path, saved(path, form)) == [
        (name.replace("â", "a"), ra, pytest.approx(dec, abs=1e-12), *rest)
        for name, ra, dec, *rest in EXPECTED
    ]


def test_parquet_of_other_programs(path):
    columns = dict(zip(HEADER.split(","), zip(*EXPECTED, strict=True), strict=True))
    columns |= {"ra": pa.array(columns["ra"], pa.float32()), "f_max": [None, 1500.5]}
    pq.write_table(pa.table(columns), path)
    assert read(path, path.read_bytes()) == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (HEADER, "has no rows"),
        (CLEAN.replace("1500.5", '"1,500"'), "line 3.*may be 1500 or 1.500"),
        (EUROPEAN.replace("1500,5", "1.500"), "line 3.*may be 1500 or 1,500"),
        (CLEAN.replace("7.5", "7,5"), "line 3: has 6 cells under 5"),
        (CLEAN[:-9], "line 3: has 4 cells under 5"),
        ("name ra dec f_min f_max\nA 1 2 30\n", "line 2: has 4 cells under 5"),
        (CLEAN.replace("Crâb", '"Crab'), "line 2.*quote is closed"),
        (CLEAN.replace("f_max", "RA"), "both give ra"),
        (CLEAN.replace("f_max", "f_max (km)"), "unit 'km'"),
        (CLEAN.replace("ra,", "RA (B1950),"), "unit 'B1950'"),
        (b"PK\x03\x04", "Save the table as CSV"),
        ("<VOTABLE><TABLE><DATA><FITS><STREAM href='rows.fits'/>", "rows kept elsewhere"),
    ],
)
def test_what_is_unclear_is_refused(path, content, message):
    with pytest.raises(InputError, match=rf"sources\.dat.*{message}"):
        read(path, content)


def test_limits(path):
    with pytest.raises(InputError, match="limit of 100,000 rows"):
        read(path, "name,ra,dec\n" + "a,1,2\n" * (ceilings.MAX_CATALOG_ROWS + 1))
    with pytest.raises(InputError, match="limit of 100 MB"):
        read(path, gzip.compress(bytes(10**6)) * 1000)


@pytest.mark.parametrize("form", ["fits", "votable", "parquet", "gzip"])
def test_a_file_cut_short_is_named(path, form):
    whole = TEXT_FORMS.get(form) or saved(path, form)
    end = len(whole.rstrip(b"\0\n")) if form == "fits" else len(whole.rstrip())
    for length in [*range(1, end, end // 25), end - 1]:
        with pytest.raises(InputError, match=r"sources\.dat"):
            read(path, whole[:length])


@pytest.mark.parametrize("form", [*BINARY_FORMS, "gzip", "clean", "utf-16"])
def test_a_corrupted_file_never_ends_in_a_traceback(path, form):
    whole = TEXT_FORMS.get(form) or saved(path, form)
    whole = whole.encode() if isinstance(whole, str) else whole
    rng = random.Random(0)
    messages = []
    for _ in range(40):
        content = bytearray(whole)
        for _ in range(3):
            content[rng.randrange(len(content))] = rng.randrange(256)
        try:
            read(path, bytes(content))
        except InputError as error:
            messages.append(str(error))
    assert messages
    assert all("sources.dat" in message for message in messages)


CELLS = st.text('ab é#",;|\t\n.1-', max_size=6).map(str.strip)


@QUICK
@given(
    rows=st.lists(st.tuples(CELLS.map("x{}x".format), CELLS, CELLS), min_size=1, max_size=4),
    separator=st.sampled_from(",;\t|"),
    line_end=st.sampled_from(["\n", "\r\n"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
)
def test_what_the_csv_module_writes_is_read_back(
    path, rows, separator, line_end, quoting, encoding
):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator=line_end, quoting=quoting)
    writer.writerows([("name", "ra", "dec"), *rows])
    path.write_bytes(text.getvalue().encode(encoding))
    table = read_user_table(path, KNOWN)
    assert list(zip(*(column.cells() for column in table.columns), strict=True)) == rows


@QUICK
@given(st.sampled_from(["", HEADER + "\n"]), st.text('name,radc;"\n\t #1.-:e(\0)', max_size=40))
def test_any_text_gives_sources_or_a_message(path, header, text):
    try:
        rows = read(path, header + text)
    except InputError as error:
        assert "sources.dat" in str(error)  # noqa: PT017
    else:
        assert all(0 <= ra < 360 and abs(dec) <= 90 for _, ra, dec, *_ in rows)


@QUICK
@given(st.floats(-1e15, 1e15), st.sampled_from(["{!r}", "{:.17e}", "{:,.4f}"]), st.booleans())
def test_numbers_keep_their_value_under_either_decimal_mark(number, layout, comma):
    text = layout.format(number)
    written = text.translate(str.maketrans(".,", ",.")) if comma else text
    assert float(plain_number(written, "," if comma else ".")) == float(text.replace(",", ""))

"""The CSV and FITS copies hold what the Parquet table holds."""

import csv
import math

import pyarrow as pa
from astropy import units
from astropy.table import Table

from spinsieve.files.tables import FORMAT_VERSION, write_table
from spinsieve.survey.export import export_table

NAMES = ["<b>=1+1</b>", "=1+1", "-2+3", "@SUM(A1)", 'η Car, "A"']
SCHEMA = pa.schema(
    [
        ("source", pa.string()),
        pa.field("fdot", pa.float64(), metadata={"unit": "Hz/s"}),
        pa.field("epoch_mjd", pa.float64(), metadata={"unit": "d"}),
        ("n_photons", pa.int32()),
        ("flag", pa.string()),
        ("significant", pa.bool_()),
    ]
)
FDOT = [-3.7194391234567891e-10, math.nan, None, 0.0, 1.0]
TABLE = pa.table(
    [NAMES, FDOT, [54686.139] * 5, [1, None, 3, 4, 5], [""] * 5, [True, *[False] * 4]],
    schema=SCHEMA,
)


def export(folder, table):
    write_table(folder / "t.parquet", table, {"alpha": 0.01})
    export_table(folder / "t.parquet", folder / "t.csv", folder / "t.fits")
    with open(folder / "t.csv", encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file)), Table.read(folder / "t.fits")


def test_csv_keeps_every_digit_and_runs_no_formula(tmp_path):
    rows, _ = export(tmp_path, TABLE)
    assert [row["source"] for row in rows] == [NAMES[0], "'=1+1", "'-2+3", "'@SUM(A1)", NAMES[4]]
    assert [row["fdot [Hz/s]"] for row in rows] == [repr(FDOT[0]), "", "", "0.0", "1.0"]


def test_fits_has_units_and_blanks(tmp_path):
    _, table = export(tmp_path, TABLE)
    assert (table["fdot"].unit, table["epoch_mjd"].unit) == (units.Hz / units.s, units.day)
    assert table["fdot"].tolist() == [FDOT[0], None, None, 0, 1]
    assert table["n_photons"].tolist() == [1, None, 3, 4, 5]
    assert table["significant"].tolist() == [True, *[False] * 4]
    assert [name.encode().decode("unicode_escape") for name in table["source"]] == NAMES
    assert (table.meta["FORMATV"], table.meta["ALPHA"]) == (FORMAT_VERSION, 0.01)


def test_an_empty_table(tmp_path):
    rows, table = export(tmp_path, SCHEMA.empty_table())
    assert (rows, len(table), table.colnames) == ([], 0, SCHEMA.names)

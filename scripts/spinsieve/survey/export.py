"""The survey's tables as CSV and FITS, with units."""

import csv
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
from astropy.io import fits

from spinsieve import __version__
from spinsieve.files.tables import FORMAT_VERSION, PathLike, atomic, read_table

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_FITS_UNITS = {"Hz/s": "Hz s-1", "Hz/s2": "Hz s-2", "erg/s": "erg s-1"}
_NO_INTEGER = np.iinfo(np.int64).min


def export_table(parquet: PathLike, as_csv: PathLike, as_fits: PathLike) -> None:
    """Write a survey table again in both formats."""
    table, metadata = read_table(parquet)
    # FITS would pad every row to the longest solution, and the .par files hold them anyway.
    table = table.select([name for name in table.column_names if name not in ("binary", "timing")])
    _write_csv(table, as_csv)
    _write_fits(table, metadata, as_fits)


def _unit(field: pa.Field) -> str:
    return (field.metadata or {}).get(b"unit", b"").decode()


def _write_csv(table: pa.Table, path: PathLike) -> None:
    with atomic(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
        writer.writerow(f"{f.name} [{_unit(f)}]" if _unit(f) else f.name for f in table.schema)
        for batch in table.to_batches(max_chunksize=5000):
            columns = (map(_csv_cell, column.to_pylist()) for column in batch.columns)
            writer.writerows(zip(*columns, strict=True))


def _csv_cell(value: Any) -> Any:
    if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS):
        return "'" + value  # A spreadsheet would run it, quoted or not.
    return None if isinstance(value, float) and math.isnan(value) else value


def _write_fits(table: pa.Table, metadata: Mapping[str, Any], path: PathLike) -> None:
    hdu = fits.BinTableHDU.from_columns([_fits_column(f, table[f.name]) for f in table.schema])
    hdu.header["CREATOR"] = f"spinsieve {__version__}"
    hdu.header["FORMATV"] = FORMAT_VERSION, "spinsieve format version"
    hdu.header["TIMESYS"] = "TDB"
    hdu.header["RADESYS"] = "ICRS"
    if "alpha" in metadata:
        hdu.header["ALPHA"] = metadata["alpha"], "false-alarm probability of the survey"
    with atomic(path) as temporary:
        hdu.writeto(temporary)


def _fits_column(field: pa.Field, column: pa.ChunkedArray) -> fits.Column:
    null = None
    if pa.types.is_floating(field.type):
        code, values = "D", column.to_numpy()
    elif pa.types.is_integer(field.type):
        null = _NO_INTEGER if column.null_count else None
        code, values = "K", column.cast(pa.int64()).fill_null(_NO_INTEGER).to_numpy()
    elif pa.types.is_boolean(field.type):
        code, values = "L", column.fill_null(False).to_numpy()
    else:
        # FITS holds printable ASCII alone, so other characters are kept as escapes.
        texts = [str(text or "").encode("unicode_escape") for text in column.to_pylist()]
        values = np.array(texts, dtype=bytes)
        code = f"{values.itemsize}A"
    unit = _FITS_UNITS.get(_unit(field), _unit(field))
    return fits.Column(field.name, code, unit=unit or None, null=null, array=values)

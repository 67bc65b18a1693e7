"""Read a user's table. Its content tells the format, not its name."""

import functools
import io
import itertools
import re
import warnings
from typing import Any

from spinsieve.catalog.table import Column, Table, check_length, count_known, is_blank, split_unit
from spinsieve.errors import InputError
from spinsieve.files.layout import decimal_mark, find_layout
from spinsieve.files.rows import read_rows
from spinsieve.files.tables import PathLike
from spinsieve.files.text import damaged, decode, numbered_lines, read_bytes

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_user_table(path: PathLike, known: frozenset[str]) -> Table:
    """Read CSV, TSV, ECSV, FITS, VOTable or Parquet, gzipped or not.

    Args:
        known: Folded column names, by which to tell the header from a title, and the wanted
            table from the others in its file.
    """
    path = str(path)
    content = read_bytes(path)
    if content.startswith(_WORKBOOKS):
        raise InputError(f"{path}: is a workbook or a zip archive. Save the table as CSV.")
    if content.startswith(b"SIMPLE  ="):
        reader = _read_fits
    elif content.startswith(b"PAR1"):
        reader = _read_parquet
    elif b"<VOTABLE" in content[:10_000].replace(b"\0", b""):
        reader = _read_votable
    else:
        text = decode(content, path)
        if not text.lstrip().startswith("# %ECSV"):
            return _read_text(text, path, known)
        reader, content = _read_ecsv, text.lstrip().encode()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Published catalogs bend the standards harmlessly.
            columns, length = reader(content, path, known)
    except InputError:
        raise
    except Exception as error:  # On damaged bytes, these libraries raise almost anything.
        raise damaged(path, error) from error
    return Table(path, columns, [f"row {index + 1}" for index in range(length)])


def _read_text(text: str, path: str, known: frozenset[str]) -> Table:
    count = functools.partial(count_known, known=known)
    layout = find_layout(path, numbered_lines([(1, text)]), count, numeric=False)
    rows = []
    for row in read_rows(numbered_lines([(1, text)]), layout):
        rows.append(row)
        check_length(path, len(rows))
    if rows and len(rows[-1][1]) < layout.width and not text.endswith("\n"):
        raise layout.misfit(*rows[-1])

    def down(index: int) -> list[str]:
        return [cells[index] if index < len(cells) else "" for _, cells in rows]

    columns = []
    headings = itertools.zip_longest(layout.headings, layout.units, fillvalue="")
    for index, (heading, under) in enumerate(headings):
        name, unit = split_unit(heading)
        unit = unit if is_blank(under) else under.strip('()[]"')
        if name:
            columns.append(Column(name, unit, functools.partial(down, index)))
    # A list of harmonics such as 1,2 says nothing about the decimal mark.
    cells = (cell for c in columns if c.name.lower() != "harmonics" for cell in c.cells())
    return Table(path, columns, [f"line {n}" for n, _ in rows], decimal_mark(cells, layout))


def _read_fits(content: bytes, path: str, known: frozenset[str]) -> tuple[list[Column], int]:
    from astropy.io import fits

    hdus = fits.open(io.BytesIO(content))
    tables = [hdu for hdu in hdus if isinstance(hdu, fits.BinTableHDU | fits.TableHDU)]
    if not tables:
        raise ValueError("it holds no table")
    hdu = max(tables, key=lambda table: count_known(table.columns.names, known))
    check_length(path, hdu.header["NAXIS2"])
    if hdu.fileinfo()["datLoc"] + hdu.size > len(content):
        raise ValueError("it ends within the table")
    if hdu.verify_datasum() == 0:
        raise ValueError("the table does not match its checksum")
    data = hdu.data

    def values(column: Any) -> Any:
        import numpy as np

        array = np.asarray(data[column.name])
        missing = column.null is not None and array.dtype.kind in "iu" and array == column.null
        return np.ma.masked_where(missing, array)

    return [
        _column(path, column.name, column.unit, functools.partial(values, column))
        for column in hdu.columns
    ], len(data)


def _read_parquet(content: bytes, path: str, known: frozenset[str]) -> tuple[list[Column], int]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    file = pq.ParquetFile(pa.BufferReader(content))
    check_length(path, file.metadata.num_rows)
    if b"table_meta_yaml" in (file.schema_arrow.metadata or {}):
        import astropy.table  # It keeps units and blank cells in a way of its own.

        return _from_astropy(astropy.table.Table.read(io.BytesIO(content), format="parquet"), path)
    table = file.read(use_threads=False)

    def values(index: int) -> list[Any]:
        column = table.column(index)
        return (column.cast(pa.string()) if column.type == pa.float32() else column).to_pylist()

    units = [(field.metadata or {}).get(b"unit", b"").decode() for field in table.schema]
    return [
        _column(path, name, units[index], functools.partial(values, index))
        for index, name in enumerate(table.column_names)
    ], len(table)


def _read_votable(content: bytes, path: str, known: frozenset[str]) -> tuple[list[Column], int]:
    from astropy.io import votable

    # Astropy would fetch such rows, and spinsieve never uses the network.
    if re.search(rb"STREAM\s[^<]*?href", content.replace(b"\0", b"")):
        raise InputError(f"{path}: points to rows kept elsewhere. Save it with the rows inside.")
    check_length(path, content.count(b"<TR>"))
    tables = votable.parse(io.BytesIO(content), verify="ignore").iter_tables()
    best = max(tables, key=lambda table: count_known((f.name for f in table.fields), known))
    return _from_astropy(best.to_table(use_names_over_ids=True), path)


def _read_ecsv(content: bytes, path: str, known: frozenset[str]) -> tuple[list[Column], int]:
    from astropy.io import ascii

    lines = content.decode().split("\n")
    check_length(path, sum(bool(line) and not line.startswith("#") for line in lines) - 1)
    return _from_astropy(ascii.read(lines, format="ecsv", guess=False), path)


def _from_astropy(table: Any, path: str) -> tuple[list[Column], int]:
    check_length(path, len(table))
    return [
        _column(path, name, getattr(column, "unit", None), functools.partial(_bare, column))
        for name, column in table.columns.items()
    ], len(table)


def _bare(column: Any) -> Any:
    return getattr(column, "value", column)


def _column(path: str, name: str, unit: object, values: Any) -> Column:
    @functools.cache
    def cells() -> list[str]:
        try:
            return [_text(value) for value in values()]
        except Exception as error:  # A FITS column is parsed only when it is first used.
            raise damaged(path, f"column {name}: {error}") from error

    return Column(name, str(unit or "").strip(), cells)


def _text(value: Any) -> str:
    """A value as a CSV file would hold it, so that a float32 7.6107 gains no digits."""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, list) or getattr(value, "shape", ()) != ():
        return " ".join(filter(None, map(_text, value)))
    text = "" if value is None else str(value).strip()
    return "" if text in ("nan", "--") else text

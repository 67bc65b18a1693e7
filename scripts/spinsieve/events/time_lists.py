"""What a list of times holds, how its columns are told apart, and the forms that it comes in."""

import itertools
import json
import re
from array import array
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from spinsieve.errors import InputError
from spinsieve.events import sizes
from spinsieve.events.clocks import Epoch
from spinsieve.events.weight_columns import no_such_column
from spinsieve.files.layout import HEADER_WITHIN, SAMPLE_ROWS, TIME_UNIT, decimal_mark, find_layout
from spinsieve.files.npy import read_floats
from spinsieve.files.numbers import MAX_WHOLE_DIGITS, read_columns, split_numbers, to_floats
from spinsieve.files.rows import is_skipped, read_rows
from spinsieve.files.streams import text_blocks
from spinsieve.files.tables import METADATA_KEY
from spinsieve.files.text import damaged, numbered_lines

_TIME_WORDS = {"time", "times", "t", "toa", "toas", "mjd", "bmjd", "jd", "bjd", "met", "tdb"}
_TIME_WORDS |= {"seconds", "barytime"}
_WEIGHT_WORDS = {"weight", "weights", "w", "wt", "prob", "probability"}
_COUNT_WORDS, _RATE_WORDS = {"counts", "count", "cts", "cnts"}, {"rate", "countrate", "flux"}
_ERROR_WORDS = {"err", "error", "errors", "sigma", "e"}
_SHARE_WORDS, _EXPOSURE_WORDS = {"fracexp", "frac", "fraction"}, {"exposure", "exp", "livetime"}
_HEADING_WORDS = 4  # More make a sentence.
# A last time was cut off if it has this many decimals fewer than all of at least so many others.
_LOST_PLACES, _OTHER_ROWS = 4, 10


@dataclass(frozen=True)
class TimeList:
    """Times in a unit that is yet to be settled, each split so as to keep all of its digits.

    Attributes:
        heading: The name of the time column, with its unit; blank if it has none.
        rows: The line or row of each time, for messages.
        step: The resolution to which the times were written.
        likely_weights: A column that looks like weights.
        epoch: The zero of the times, where the file states it.
        binned: For a light curve: its columns, as `counted` takes them.
    """

    path: str
    heading: str
    whole: np.ndarray
    fraction: np.ndarray
    weights: np.ndarray | None
    rows: np.ndarray
    step: float
    likely_weights: str | None = None
    single_precision: bool = False
    epoch: Epoch | None = None
    binned: dict[str, np.ndarray] | None = None


def names_time(heading: str) -> bool:
    """Whether a heading is that of a column of times."""
    words = _words(heading)
    return bool(words & _TIME_WORDS) and not words & {
        "err",
        "error",
        "dead",
        "live",
        *_EXPOSURE_WORDS,
    }


def time_column(path: str, headings: Sequence[str]) -> int:
    """Which column holds the times."""
    found = [index for index, heading in enumerate(headings) if names_time(heading)]
    if len(found) > 1:
        found = [index for index in found if _bare(headings[index]) == "time"] or found
    if len(found) == 1 or len(headings) == 1:
        return found[0] if found else 0
    raise InputError(
        f"{path}: it is not clear which column holds the times: {', '.join(headings)}. "
        "Name that column, and no other, `time`."
    )


def weight_column(path: str, headings: Sequence[str], name: str | None) -> int | None:
    """Which column the setting `weights` names."""
    if name is None:
        return None
    for index, heading in enumerate(headings):
        if name.lower() in (heading.lower(), _bare(heading)):
            return index
    raise no_such_column(path, name, headings)


def binned_columns(headings: Sequence[str], time: int) -> dict[str, int]:
    """Those of a light curve, by the names that `counted` gives them. None for photons."""
    words = {n: _words(heading) for n, heading in enumerate(headings) if n != time}
    errors = [n for n, own in words.items() if own & _ERROR_WORDS and not own & _TIME_WORDS]
    rates = [
        n for n, own in words.items() if own & _RATE_WORDS or (own & _COUNT_WORDS and "s" in own)
    ]
    counts = [n for n, own in words.items() if own & _COUNT_WORDS and n not in rates]
    values = [
        n
        for n in counts + rates
        if n not in errors and not words[n] & {"back", "background", "bkg"}
    ]
    if not values:
        return {}
    found = {
        "rate" if values[0] in rates else "counts": values,
        "error": errors,
        "share": [n for n, own in words.items() if own & _SHARE_WORDS and n not in errors],
        "exposure": [n for n, own in words.items() if own & _EXPOSURE_WORDS or "live" in own],
    }
    return {name: columns[0] for name, columns in found.items() if columns}


def _other_columns(headings: Sequence[str], time: int, weights: int | None) -> dict[str, int]:
    binned = binned_columns(headings, time)
    return binned if weights is None or weights in binned.values() else {"weights": weights}


def likely_weights(headings: Sequence[str]) -> str | None:
    """A heading that suggests weights."""
    return next((heading for heading in headings if _words(heading) & _WEIGHT_WORDS), None)


def _words(heading: str) -> set[str]:
    return set(re.findall(r"[a-z]+", heading.lower()))


def _bare(heading: str) -> str:
    return re.split(r"[(\[]", heading)[0].strip().lower()


def _count_times(cells: list[str]) -> int:
    return sum(names_time(cell) for cell in cells if len(cell.split()) <= _HEADING_WORDS)


def read_text_list(path: str, weights: str | None) -> TimeList:
    """The times of a list, and the weights in the column of that name or number."""
    # Counting lines is much faster than reading them, so an overlong list is refused first.
    count, last = 0, ""
    for _, text in text_blocks(path):
        count += text.count("\n") - text.count("\n\n")
        sizes.check_count(path, count - HEADER_WITHIN)
        last = text.removesuffix("\n").rpartition("\n")[2] if text else last
    top, again = itertools.tee(numbered_lines(text_blocks(path)))
    layout = find_layout(path, top, _count_times, numeric=True)
    at = time_column(path, layout.headings) if layout.headed else 0
    weight_at = weight_column(path, layout.headings, weights)
    sample = itertools.islice(read_rows(again, layout), SAMPLE_ROWS)
    decimal = decimal_mark((cell for _, cells in sample for cell in cells), layout)
    # These grow in place, where joining blocks at the end would hold the list twice.
    more = _other_columns(layout.headings if layout.headed else [], at, weight_at)
    whole, fraction, rows, places, *others = (array(code) for code in "ddIb" + "d" * len(more))
    for lines, cells in read_columns(layout, [at, *more.values()]):
        parts = [lines, *split_numbers(path, lines, cells[0], decimal)]
        parts += [to_floats(path, lines, column, decimal) for column in cells[1:]]
        for column, part in zip((rows, whole, fraction, places, *others), parts, strict=True):
            column.frombytes(part.astype(column.typecode).tobytes())
    short = len(places) > _OTHER_ROWS and places[-1] + _LOST_PLACES <= int(np.min(places[:-1]))
    if short and not is_skipped(last, numeric=True):
        raise damaged(path, f"its last line, {last[:40]!r}, is unfinished")
    unnamed = not layout.headed and layout.width > 1
    if unnamed and not any(fraction):
        raise InputError(
            f"{path}: its first column holds only whole numbers, so it may not be the times, or "
            "the comma may be a decimal mark. Add a header line that names the column `time`."
        )
    heading = layout.headings[at] if layout.headed else ""
    read = dict(zip(more, map(np.asarray, others), strict=True))
    unit = TIME_UNIT.match(" ".join(layout.units))
    return TimeList(
        path=path,
        heading=f"{heading} ({unit[1]})" if unit else heading,
        whole=np.asarray(whole),
        fraction=np.asarray(fraction),
        weights=read.pop("weights", None),
        binned=read or None,
        rows=np.asarray(rows),
        step=10.0 ** -float(np.median(places)) if places else 0.0,
        likely_weights="2" if unnamed else likely_weights(layout.headings),
    )


def read_npy_list(path: str, weights: str | None) -> TimeList:
    """A list that `numpy.save` wrote. Long doubles keep their extra digits."""
    if weights is not None:
        raise InputError(
            f"{path}: an array of times has no column {weights!r} to take weights from. Set "
            "`weights` to none, or save both columns as CSV or Parquet."
        )
    times = read_floats(path, sizes.check_count)
    fraction, whole = (part.astype(float, copy=False) for part in np.modf(times))
    check_times(path, whole)
    single = times.itemsize < np.dtype(float).itemsize
    step = float(np.spacing(np.abs(times).max(initial=1))) if single else 0.0
    rows = np.arange(1, len(times) + 1, dtype=np.uint32)
    return TimeList(path, "", whole, fraction, None, rows, step, single_precision=single)


def check_times(path: str, whole: np.ndarray, first_row: int = 1) -> None:
    """Refuse times that are NaN or absurd."""
    if len(bad := np.flatnonzero(~(np.abs(whole) < 10.0**MAX_WHOLE_DIGITS))):
        row = bad[0] + first_row
        raise InputError(f"{path}, row {row}: the time is missing or absurd. Remove it.")


def read_parquet_list(path: str, weights: str | None) -> TimeList:
    """A list in Parquet, which may be a `times.parquet` of ours."""
    try:
        with pq.ParquetFile(path) as file:
            sizes.check_count(path, file.metadata.num_rows)
            schema = file.schema_arrow
            time = schema.names[time_column(path, schema.names)]
            index = weight_column(path, schema.names, weights)
            more = _other_columns(schema.names, schema.names.index(time), index)
            names = {key: schema.names[n] for key, n in more.items()}
            table = file.read([*{time, *names.values()}], use_threads=False)
        ours = json.loads((schema.metadata or {}).get(METADATA_KEY, "{}"))
        whole, fraction, step = _split(path, time, table[time])
        read = {key: _floats(path, name, table[name]) for key, name in names.items()}
        unit = (schema.field(time).metadata or {}).get(b"unit", b"").decode()
    except (OSError, ValueError, KeyError, pa.ArrowException) as error:
        raise damaged(path, error) from error
    check_times(path, whole)
    dated = ours.get("epoch_mjd_day")
    return TimeList(
        path=path,
        heading=f"{time} {unit}".strip(),
        whole=whole,
        fraction=fraction,
        weights=read.pop("weights", None),
        binned=read or None,
        rows=np.arange(1, len(whole) + 1, dtype=np.uint32),
        step=step,
        likely_weights=likely_weights(schema.names),
        single_precision=table[time].type == pa.float32(),
        epoch=(dated, ours["epoch_mjd_fraction"]) if dated else None,
    )


def _floats(path: str, name: str, column: pa.ChunkedArray) -> np.ndarray:
    kinds = (pa.types.is_floating, pa.types.is_integer, _has_digits)
    if not any(kind(column.type) for kind in kinds):
        raise InputError(f"{path}: column {name} holds {column.type}. Save it as numbers.")
    return column.cast(pa.float64(), safe=False).to_numpy()


def _has_digits(kind: pa.DataType) -> bool:
    return pa.types.is_decimal(kind) or pa.types.is_string(kind) or pa.types.is_large_string(kind)


def _split(path: str, name: str, column: pa.ChunkedArray) -> tuple[np.ndarray, np.ndarray, float]:
    """Whole parts, fractions and resolution. Decimals and text keep digits that a float lacks."""
    fraction, whole = np.modf(_floats(path, name, column))
    if _has_digits(column.type):
        import pyarrow.compute as pc

        parts = pc.extract_regex(column.cast(pa.string()), r"^(?P<whole>\d+)(?P<fraction>\.\d+)$")
        plain = parts.is_valid().to_numpy()
        for values, key in ((whole, "whole"), (fraction, "fraction")):
            values[plain] = pc.struct_field(parts.drop_null(), key).cast(pa.float64()).to_numpy()
        return whole, fraction, 10.0 ** -getattr(column.type, "scale", 20)
    if pa.types.is_integer(column.type):
        return whole, fraction, 1.0
    largest = np.abs(whole).max(initial=1)
    return whole, fraction, float(np.spacing(np.float32(largest))) * (column.type == pa.float32())

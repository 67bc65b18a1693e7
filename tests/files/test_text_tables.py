"""The reader of text tables gives the same rows in bulk as line by line, wherever blocks end."""

import subprocess
import sys

import numpy as np
import pytest

from spinsieve.errors import InputError
from spinsieve.files import numbers, streams
from spinsieve.files.layout import find_layout
from spinsieve.files.rows import read_rows
from spinsieve.files.text import numbered_lines


def layout_of(path, numeric=True):
    lines = numbered_lines(streams.text_blocks(str(path)))

    def known(cells):
        return len({"time", "weight"} & {cell.strip() for cell in cells})

    return find_layout(str(path), lines, known, numeric=numeric)


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(streams, "_BLOCK_BYTES", 64)
    return tmp_path / "table.txt"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("separator", [",", " ; ", "\t", "   "])
def test_columns_are_the_rows_whatever_lies_between_them(path, separator, encoding):
    rows = [[f"{index}.25", "0.5"] for index in range(200)]
    lines = [separator.join(row) for row in rows]
    header = f"time{separator}weight"
    for at, extra in {150: header, 100: "", 70: "-----", 30: "# a note"}.items():
        lines.insert(at, extra)
    lines = [*["# a long preamble"] * 9, header, *lines]
    path.write_text("\r\n".join(lines), encoding, newline="")
    due = [lines.index(separator.join(row)) + 1 for row in rows]
    for numeric in (True, False):
        found = read_rows(numbered_lines(streams.text_blocks(path)), layout_of(path, numeric))
        assert list(found) == list(zip(due, rows, strict=True))
    places, cells = zip(*numbers.read_columns(layout_of(path), [0, 1]), strict=True)
    assert np.concatenate(places).tolist() == due
    assert np.concatenate(cells, axis=1).T.tolist() == rows


@pytest.mark.parametrize("row", ["1.5", "1.5,2,3"])
def test_a_ragged_row_far_down_is_named(path, row):
    path.write_text("time,weight\n" + "1.5,2\n" * 150 + f"{row}\n" + "1.5,2\n" * 50)
    with pytest.raises(InputError, match=r"table\.txt, line 152: has [13] cells under 2"):
        list(numbers.read_columns(layout_of(path), [0, 1]))


def test_a_guessed_encoding_far_down_is_said_with_its_line(path, caplog):
    path.write_text("1.5\n" * 100 + "# café\n", "cp1252")
    list(streams.text_blocks(path))
    assert "line 101: is not UTF-8" in caplog.text


def test_numbers_are_split_however_they_are_spelled():
    cells = np.array(["55000,000000000000000125", "-0,25", "1,5D2", "1.234,5"], "T")
    whole, fraction, places = numbers.split_numbers("list", np.arange(4), cells, ",")
    assert whole.tolist() == [55000, -1, 150, 1234]
    assert fraction.tolist() == [1.25e-16, 0.75, 0, 0.5]
    assert places.tolist() == [18, 2, -1, 1]


def test_a_catalog_needs_no_numpy_and_a_list_no_pandas(path):
    path.write_text("time,weight\n1.5,1\n")
    code = """
import sys
from spinsieve.catalog.formats import read_user_table
read_user_table(sys.argv[1], frozenset())
assert "numpy" not in sys.modules
from spinsieve.events.time_lists import read_text_list
read_text_list(sys.argv[1], "weight")
assert "pandas" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code, path], check=True)

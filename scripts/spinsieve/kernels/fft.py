"""Eight inverse FFTs at once, one in each lane.

A library works within one series, so it spends much of its time moving values between lanes and
putting them in order. Here no value changes its lane, and the results stay in the order in which
they arise. At the sizes of a search that is over twice as fast as FFTW.

A grid holds a complex value for each cell and lane, as (cells, real or imaginary, 8).
"""

from functools import cache
from typing import Any

import numpy as np

from spinsieve.kernels.simd import LANES, fma, inline, kernel, load, splat, store

CELL = 2 * LANES


def new_grid(cells: int) -> np.ndarray:
    """Of zeros, with each cell in one line of the cache."""
    floats = np.zeros((cells + 1) * CELL, np.float32)
    start = -floats.ctypes.data // floats.itemsize % CELL
    return floats[start : start + cells * CELL].reshape(cells, 2, LANES)


@cache
def twiddles(cells: int) -> np.ndarray:
    """For this many cells, a power of two from 8 up; as rows of cosine and sine.

    From row n / 4 * 3 on stand the first three multiples of each of n / 4 angles, for a stage that
    works on n cells. The angles of `pack` follow.
    """
    angles = np.zeros(3 * cells // 2 + cells // 2 + 1)
    for n in (2**k for k in range(2, cells.bit_length())):
        angles[3 * n // 4 : 3 * n // 2] = np.outer(np.arange(n // 4) / n, [1, 2, 3]).ravel()
    angles[3 * cells // 2 :] = np.arange(cells // 2 + 1) / (2 * cells)
    return np.exp(2j * np.pi * angles).astype(np.complex64).view(np.float32).reshape(-1, 2)


@cache
def order(cells: int) -> np.ndarray:
    """Which point of the series each cell of a transformed grid holds, and the other way round."""
    places = np.zeros(1, np.int64)
    while len(places) < cells:
        places = np.r_[2 * places, 2 * places + 1]
    return places


@inline
def _store_turned(grid: np.ndarray, at: int, re: Any, im: Any, table: np.ndarray, row: int) -> None:
    cos, sin = splat(table[np.uint64(row), 0]), splat(table[np.uint64(row), 1])
    store(grid, at, re * cos - im * sin)
    store(grid, at + LANES, fma(re, sin, im * cos))


@inline
def _four(grid: np.ndarray, at: int, step: int) -> tuple[Any, ...]:
    """The transform of four cells `step` apart, as real and imaginary parts."""
    ar, ai = load(grid, at), load(grid, at + LANES)
    br, bi = load(grid, at + step), load(grid, at + step + LANES)
    cr, ci = load(grid, at + 2 * step), load(grid, at + 2 * step + LANES)
    dr, di = load(grid, at + 3 * step), load(grid, at + 3 * step + LANES)
    pr, pi, mr, mi = ar + cr, ai + ci, ar - cr, ai - ci
    qr, qi, nr, ni = br + dr, bi + di, br - dr, bi - di
    return pr + qr, pi + qi, mr - ni, mi + nr, pr - qr, pi - qi, mr + ni, mi - nr


@kernel
def pack(grid: np.ndarray, cells: int, table: np.ndarray) -> None:
    """Prepare cells 0 to `cells` of the spectrum of a real series for `complex_series`.

    The even points then come out as real parts, and the odd ones as imaginary parts.
    """
    for k in range(cells // 2 + 1):
        low, high, row = k * CELL, (cells - k) * CELL, 3 * cells // 2 + k
        ar, ai = load(grid, low), load(grid, low + LANES)
        br, bi = load(grid, high), load(grid, high + LANES)
        cos, sin = splat(table[row, 0]), splat(table[row, 1])
        sr, si, dr, di = ar + br, ai - bi, ar - br, ai + bi
        tr, ti = fma(dr, sin, di * cos), dr * cos - di * sin
        store(grid, high, sr + tr)
        store(grid, high + LANES, ti - si)
        store(grid, low, sr - tr)
        store(grid, low + LANES, si + ti)


@kernel
def complex_series(grid: np.ndarray, cells: int, table: np.ndarray) -> None:
    """Transform the first `cells` of a grid in place, not normalised, and leave them in `order`."""
    leaf = cells
    while leaf > 256:
        leaf //= 4
    # Depth first, so that all but the first stages work within the fastest cache.
    for first in range(0, cells, leaf):
        n = cells
        while n > 4:
            if first % n == 0:
                step = n // 4 * CELL
                for start in range(first, first + max(n, leaf), n):
                    for j in range(n // 4):
                        at, row = (start + j) * CELL, 3 * (n // 4 + j)
                        r0, i0, r1, i1, r2, i2, r3, i3 = _four(grid, at, step)
                        store(grid, at, r0)
                        store(grid, at + LANES, i0)
                        _store_turned(grid, at + step, r2, i2, table, row + 1)
                        _store_turned(grid, at + 2 * step, r1, i1, table, row)
                        _store_turned(grid, at + 3 * step, r3, i3, table, row + 2)
            n //= 4
        for at in range(first * CELL, (first + leaf) * CELL, n * CELL):
            if n == 4:
                r0, i0, r1, i1, r2, i2, r3, i3 = _four(grid, at, CELL)
                for slot, value in enumerate((r0, i0, r2, i2, r1, i1, r3, i3)):
                    store(grid, at + slot * LANES, value)
            else:
                for part in (at, at + LANES):
                    a, b = load(grid, part), load(grid, part + CELL)
                    store(grid, part, a + b)
                    store(grid, part + CELL, a - b)


def padded_series(values: np.ndarray, size: int) -> np.ndarray:
    """Σ_j values_j exp(2πi jk / size) along the last axis, in single precision.

    NumPy's own padding and scaling would take five times as long as its transform.
    """
    padded = np.zeros((*values.shape[:-1], size), np.complex64)
    padded[..., : values.shape[-1]] = size * values
    return np.fft.ifft(padded, out=padded)

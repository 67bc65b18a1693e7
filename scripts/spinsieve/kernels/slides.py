"""Bands of the blocked statistic from the spectra of the blocks: for dense photon lists.

Within one block, neighbouring rows of the grid differ by little more than a change of frequency.
So a group of rows shares one spectrum for each block, and each row adds them with its own shifts.
"""

import threading

import numpy as np

from spinsieve.kernels.direct import cos_sin
from spinsieve.kernels.gridding import FRACTIONS, TAPS, RowTransform, gain, taps
from spinsieve.kernels.simd import (
    LANES,
    any_reaches,
    fma,
    kernel,
    load,
    narrow,
    rint,
    splat,
    store,
)

_PADDING = 8  # cells past the end of a row, which wrap round to its start
_TILE = 8 * LANES


@kernel
def _spread(
    centre: np.ndarray,
    basis: np.ndarray,
    weights: np.ndarray,
    targets: np.ndarray,
    window: np.ndarray,
    grid: np.ndarray,
) -> None:
    """Add each photon's phasor at `centre` to the four cells from `targets[:, 0]` on."""
    n = len(weights)
    grid[:] = 0
    floats = grid.view(np.float32)
    z = np.empty((2, LANES), np.float32)
    for start in range(0, n, LANES):
        turns = splat(centre[0]) * load(basis, start)
        for k in range(1, len(centre)):
            turns = fma(splat(centre[k]), load(basis, k * n + start), turns)
        cos, sin = cos_sin(narrow(turns - rint(turns)))
        store(z, 0, cos * load(weights, start))
        store(z, LANES, sin * load(weights, start))
        for lane in range(LANES):
            at, shape = targets[start + lane, 0], targets[start + lane, 1]
            total = fma(splat(z[0, lane]), load(window, shape), load(floats, at))
            store(floats, at, fma(splat(z[1, lane]), load(window, shape + LANES), total))
    size = grid.shape[1] - _PADDING
    for row in range(len(grid)):
        for cell in range(TAPS):
            grid[row, cell] += grid[row, size + cell]


@kernel
def _block_powers(spectrum: np.ndarray, scale: np.ndarray, power: np.ndarray) -> None:
    """|spectrum|^2 in order of frequency, corrected for the window by `scale`."""
    half, width = len(scale) // 2, spectrum.shape[1]
    for row in range(len(spectrum)):
        for source, out, factor in (
            (spectrum[row, width - 2 * half :], power[row], scale[:half]),
            (spectrum[row], power[row, half:], scale[half:]),
        ):
            for i in range(len(factor)):
                re, im = source[np.uint64(2 * i)], source[np.uint64(2 * i + 1)]
                out[i] = (re * re + im * im) * factor[i]


@kernel
def _collect(
    power: np.ndarray, starts: np.ndarray, level: float, bins: int, hits: np.ndarray
) -> int:
    """Add the blocks for each row; write (0, row, bin, F) wherever F reaches `level`."""
    count = 0
    floor, zero = splat(np.float32(level)), splat(np.float32(0))
    sums = np.empty(LANES, np.float32)
    for tile in range(0, bins, _TILE):
        for row in range(len(starts)):
            s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = zero
            for block in range(starts.shape[1]):
                at = starts[row, block] + tile
                s0, s1 = s0 + load(power, at), s1 + load(power, at + 8)
                s2, s3 = s2 + load(power, at + 16), s3 + load(power, at + 24)
                s4, s5 = s4 + load(power, at + 32), s5 + load(power, at + 40)
                s6, s7 = s6 + load(power, at + 48), s7 + load(power, at + 56)
            for part, vector in enumerate((s0, s1, s2, s3, s4, s5, s6, s7)):
                if any_reaches(vector, floor):
                    store(sums, 0, vector)
                    for lane in range(LANES):
                        index = tile + part * LANES + lane
                        if sums[lane] >= np.float32(level) and index < bins:
                            hits[count, 0] = 0
                            hits[count, 1] = row
                            hits[count, 2] = index
                            hits[count, 3] = sums[lane]
                            count += 1
    return count


class SlideScan:
    """Finds where F reaches a level, in a group of rows of `bins` frequencies `step` apart.

    Args:
        basis, weights, edges, step: As for `PairScan`.
        size: Of the FFT: at least 1.25 times `bins` and twice the largest shift together.
        row_offsets: Of each row from the middle of the group; shape (rows, dimensions).
        shifts: The same as a number of frequency steps in each block; shape (rows, blocks).
    """

    batch = 1

    def __init__(
        self,
        basis: np.ndarray,
        weights: np.ndarray,
        edges: np.ndarray,
        step: float,
        size: int,
        bins: int,
        row_offsets: np.ndarray,
        shifts: np.ndarray,
    ) -> None:
        self._size, self._bins, self._blocks = size, bins, len(edges) - 1
        margin = int(np.abs(shifts).max())
        usable = bins + 2 * margin
        self._to_centre = -row_offsets[0]
        self._to_centre[0] += step * (usable // 2 - margin)
        self._scale = (np.roll(gain(size, usable), usable // 2)[:usable] ** -2).astype(np.float32)
        self._width = usable + _TILE
        self._starts = np.arange(self._blocks) * self._width + margin + shifts.astype(np.int64)

        block = np.repeat(np.arange(self._blocks), np.diff(edges))
        position = (basis[:, 0] - basis[edges[block], 0]) * (step * size) % size
        cell = position.astype(np.int64)
        fraction = ((position - cell) * FRACTIONS).astype(np.int64)
        targets = np.stack([2 * (block * (size + _PADDING) + cell), 2 * LANES * fraction], axis=1)
        # Photons that follow each other touch overlapping cells, which stalls the processor.
        order = np.arange(-(-len(basis) // 32) * 32).reshape(32, -1).T.ravel()
        real = order < len(basis)
        order[~real] = 0
        self._targets = targets.astype(np.uint32)[order]
        self._basis = np.ascontiguousarray(basis[order].T)
        self._weights = weights[order] * real

        self._window = np.zeros((FRACTIONS, 2, TAPS, 2), np.float32)
        self._window[:, 0, :, 0] = self._window[:, 1, :, 1] = taps()
        self._local = threading.local()

    def __call__(self, origins: np.ndarray, level: float) -> np.ndarray:
        """Rows of (0, row, bin, F), for the group whose first row starts at `origins[0]`."""
        local = self._local
        if not hasattr(local, "fft"):
            local.fft = RowTransform(self._blocks, self._size, _PADDING)
            local.floats = local.fft.spectrum.view(np.float32)
            local.power = np.zeros((self._blocks, self._width), np.float32)
            local.hits = np.empty((len(self._starts) * self._bins, 4), np.float32)
        centre = origins[0] + self._to_centre
        _spread(centre, self._basis, self._weights, self._targets, self._window, local.fft.grid)
        local.fft.execute()
        _block_powers(local.floats, self._scale, local.power)
        count = _collect(local.power, self._starts, level, self._bins, local.hits)
        return local.hits[:count].copy()

"""Bands of the blocked statistic from the spectra of the blocks: for dense photon lists.

Within one block, neighbouring rows of the grid differ by little more than a change of frequency.
So a group of rows shares one spectrum for each block, and each row adds them with its own shifts.
Eight bands are done at once, one in each lane.
"""

import threading
from copy import copy

import numpy as np

from spinsieve.kernels.direct import CHUNK, in_lanes, phasors
from spinsieve.kernels.fft import CELL, complex_series, new_grid, order, twiddles
from spinsieve.kernels.gridding import FRACTIONS, TAPS, gain, taps
from spinsieve.kernels.simd import LANES, any_reaches, fma, kernel, load, splat, store

_TILE = 8  # frequencies that are added up together
_MOST_HITS = 2**20  # of one call. A bright pulsar may give more, and then the highest are kept


@kernel
def _block_powers(
    centres: np.ndarray,
    basis: np.ndarray,
    weights: np.ndarray,
    edges: np.ndarray,
    targets: np.ndarray,
    window: np.ndarray,
    table: np.ndarray,
    places: np.ndarray,
    scale: np.ndarray,
    grid: np.ndarray,
    power: np.ndarray,
) -> None:
    """Fill `power` with |spectrum|^2 of each block, in order of frequency.

    Args:
        targets: For each photon, the first of its four cells and its row of `window`.
        places, scale: For each frequency, its cell of the spectrum and the window's correction.
    """
    size, zero = len(grid) - TAPS, splat(np.float32(0))
    z = np.empty((CHUNK, 2, LANES), np.float32)
    for block in range(len(power)):
        for at in range(0, grid.size, LANES):
            store(grid, at, zero)
        for start in range(edges[block], edges[block + 1], CHUNK):
            stop = min(start + CHUNK, edges[block + 1])
            phasors(centres, basis[start:stop], weights[start:stop], z)
            for j in range(np.uint64(stop - start)):
                re, im = load(z, j * CELL), load(z, j * CELL + LANES)
                cell, fraction = targets[start:stop][j, 0], targets[start:stop][j, 1]
                for k in range(TAPS):
                    at, tap = (cell + k) * CELL, splat(window[fraction, k])
                    store(grid, at, fma(re, tap, load(grid, at)))
                    store(grid, at + LANES, fma(im, tap, load(grid, at + LANES)))
        for at in range(0, TAPS * CELL, LANES):
            store(grid, at, load(grid, at) + load(grid, size * CELL + at))
        complex_series(grid, size, table)
        for i in range(len(places)):
            re, im = load(grid, places[i] * CELL), load(grid, places[i] * CELL + LANES)
            store(power[block], i * LANES, fma(re, re, im * im) * splat(scale[i]))


@kernel
def _collect(
    power: np.ndarray, starts: np.ndarray, level: float, bins: int, hits: np.ndarray
) -> int:
    """Add the blocks for each row; write (lane, row, bin, F) wherever F reaches `level`.

    It stops when `hits` is full.
    """
    count = 0
    floor, zero = splat(np.float32(level)), splat(np.float32(0))
    sums = np.empty(LANES, np.float32)
    for tile in range(0, bins, _TILE):
        for row in range(len(starts)):
            s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = zero
            for block in range(starts.shape[1]):
                at = starts[row, block] + tile * LANES
                s0, s1 = s0 + load(power, at), s1 + load(power, at + 8)
                s2, s3 = s2 + load(power, at + 16), s3 + load(power, at + 24)
                s4, s5 = s4 + load(power, at + 32), s5 + load(power, at + 40)
                s6, s7 = s6 + load(power, at + 48), s7 + load(power, at + 56)
            for part, vector in enumerate((s0, s1, s2, s3, s4, s5, s6, s7)):
                if any_reaches(vector, floor) and tile + part < bins:
                    store(sums, 0, vector)
                    for lane in range(LANES):
                        if count == len(hits):
                            return count
                        hits[count, 0], hits[count, 1] = lane, row
                        hits[count, 2], hits[count, 3] = tile + part, sums[lane]
                        count += sums[lane] >= np.float32(level)
    return count


class SlideScan:
    """Finds where F reaches a level, in groups of rows of `bins` frequencies `step` apart.

    Args:
        basis, weights, step: As for `PairScan`.
        edges: Where each block that is not empty starts, and the number of photons.
        size: Of the FFT: a power of two, and at least 1.25 times `bins` and twice the largest
            shift together.
        row_offsets: Of each row from the middle of the group; shape (rows, dimensions).
        shifts: The same as a number of frequency steps in each block; shape (rows, blocks).
    """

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
        self._size, self._bins, blocks = size, bins, len(edges) - 1
        margin = int(np.abs(shifts).max())
        usable = bins + 2 * margin
        self._to_centre = -row_offsets[0]
        self._to_centre[0] += step * (usable // 2 - margin)
        self._shape = blocks, (usable + _TILE + 1) // 2 * 2 * LANES
        self._unshifted = np.arange(blocks) * self._shape[1] + margin * LANES
        self._starts, self._basis = self._unshifted + shifts.astype(int) * LANES, basis

        firsts = np.repeat(basis[edges[:-1], 0], np.diff(edges))
        cell, fraction = np.divmod((basis[:, 0] - firsts) * (step * size), 1)
        targets = np.stack([cell % size, fraction * FRACTIONS], axis=1).astype(np.uint32)
        outputs = (np.arange(usable) - usable // 2) % size
        places = order(size)[outputs].astype(np.uint32)
        scale = (gain(size, usable)[outputs] ** -2).astype(np.float32)
        self._fixed = weights, edges, targets, taps(), twiddles(size), places, scale
        self._local = threading.local()

    def over(self, basis: np.ndarray, shifts: np.ndarray | None = None) -> "SlideScan":
        """For another basis with the same times, and other rows whose `shifts` are no larger."""
        other = copy(self)
        other._basis = basis
        if shifts is not None:
            other._starts = self._unshifted + shifts.astype(int) * LANES
        return other

    def powers(self, origins: np.ndarray) -> np.ndarray:
        """Each block's part of F, as (blocks, frequencies, 8). The next call overwrites it."""
        local = self._local
        if not hasattr(local, "grid"):
            local.grid = new_grid(self._size + TAPS)
            local.power = new_grid(self._shape[0] * self._shape[1] // CELL).reshape(self._shape)
            local.hits = np.empty((_MOST_HITS, 4), np.float32)
        # Spare lanes repeat a band, as zero frequency would give a flood of hits.
        centres = in_lanes(np.resize(origins, (LANES, origins.shape[1])) + self._to_centre)[0]
        _block_powers(centres, self._basis, *self._fixed, local.grid, local.power)
        return np.asarray(local.power.reshape(len(local.power), -1, LANES))

    def __call__(self, origins: np.ndarray, level: float) -> np.ndarray:
        """Rows of (origin, row, bin, F), for up to eight groups whose first rows start there."""
        self.powers(origins)
        local = self._local
        while (count := _collect(local.power, self._starts, level, self._bins, local.hits)) == (
            _MOST_HITS
        ):
            level = float(np.nextafter(np.median(local.hits[:, 3]), np.float32(np.inf)))
        hits = local.hits[:count]
        return hits[hits[:, 0] < len(origins)]

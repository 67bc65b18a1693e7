"""A band of the blocked statistic by one FFT over pairs of photons: for sparse lists.

F is 2 plus a sum of cosines over the pairs that share a block or a lag window, so along frequency
it is the Fourier transform of the pairs' lags. Eight bands are done at once, one in each lane.
"""

import math
import threading
from copy import copy

import numpy as np

from spinsieve.kernels.direct import in_lanes, phasors
from spinsieve.kernels.fft import CELL, complex_series, new_grid, order, pack, twiddles
from spinsieve.kernels.gridding import FRACTIONS, TAPS, gain, taps
from spinsieve.kernels.simd import LANES, any_reaches, fma, kernel, load, splat, store

_BYTE = 255
_TAPERS = (np.arange(_BYTE + 1) / _BYTE).astype(np.float32)


@kernel
def _sorted_pairs(
    position: np.ndarray, firsts: np.ndarray, slope: float, size: int
) -> tuple[np.ndarray, np.ndarray]:
    """The pairs in order of the lag's cell, and where each cell starts.

    A pair is one word, so that millions pass through the cache quickly: 24 bits for each photon,
    8 for the place within the cell, and 8 for the taper, which falls from 1 by `slope` a cell.
    """
    starts, cursor = np.zeros(size // 2 + 2, np.int64), np.zeros(size // 2 + 2, np.int64)
    pairs = np.empty(0, np.int64)
    for filling in (False, True):
        for later in range(len(firsts)):
            for earlier in range(firsts[later], later):
                a, b, lag = later, earlier, position[later] - position[earlier]
                taper = int((1 - slope * lag) * _BYTE + 0.5)
                lag -= size * np.floor(lag / size)
                if lag > size // 2:  # aliases to a negative lag, which is the pair reversed
                    a, b, lag = b, a, size - lag
                cell = int(lag)
                if filling:
                    fraction = int((lag - cell) * FRACTIONS)
                    pairs[cursor[cell]] = a << 40 | b << 16 | fraction << 8 | taper
                    cursor[cell] += 1
                else:
                    starts[cell + 1] += 1
        if not filling:
            for cell in range(1, len(starts)):
                cursor[cell] = starts[cell] = starts[cell] + starts[cell - 1]
            pairs = np.empty(starts[-1], np.int64)
    return pairs, starts


@kernel
def _spread(
    z: np.ndarray, pairs: np.ndarray, starts: np.ndarray, window: np.ndarray, grid: np.ndarray
) -> None:
    """Fill `grid`, from cell -1 to 2 past the Nyquist lag, and fold those ends in."""
    cells, zero = len(starts) - 1, splat(np.float32(0))
    re0 = re1 = re2 = re3 = im0 = im1 = im2 = im3 = zero
    for cell in range(cells + TAPS - 1):
        if cell < cells:
            for p in range(np.uint64(starts[cell]), np.uint64(starts[cell + 1])):
                pair = pairs[p]
                a, b = (pair >> 40) * CELL, (pair >> 16 & 0xFFFFFF) * CELL
                fraction = np.uint8(pair >> 8)
                ar, ai, br, bi = load(z, a), load(z, a + LANES), load(z, b), load(z, b + LANES)
                weight = splat(_TAPERS[np.uint8(pair)])
                re, im = fma(ar, br, ai * bi) * weight, (ai * br - ar * bi) * weight
                tap = splat(window[fraction, 0])
                re0, im0 = fma(re, tap, re0), fma(im, tap, im0)
                tap = splat(window[fraction, 1])
                re1, im1 = fma(re, tap, re1), fma(im, tap, im1)
                tap = splat(window[fraction, 2])
                re2, im2 = fma(re, tap, re2), fma(im, tap, im2)
                tap = splat(window[fraction, 3])
                re3, im3 = fma(re, tap, re3), fma(im, tap, im3)
        # No later pair reaches the cell before this one.
        store(grid, cell * CELL, re0)
        store(grid, cell * CELL + LANES, im0)
        re0, re1, re2, re3, im0, im1, im2, im3 = re1, re2, re3, zero, im1, im2, im3, zero
    for at in range((cells + TAPS - 1) * CELL, grid.size, LANES):
        store(grid, at, zero)
    last = len(grid) - 3
    for source, target in (
        (0, 2),
        (1, 1),
        (last, last),
        (last + 1, last - 1),
        (last + 2, last - 2),
    ):
        re, im = source * CELL, source * CELL + LANES
        store(grid, target * CELL, load(grid, target * CELL) + load(grid, re))
        store(grid, target * CELL + LANES, load(grid, target * CELL + LANES) - load(grid, im))


@kernel
def _collect(
    series: np.ndarray, scale: np.ndarray, bins: np.ndarray, level: float, hits: np.ndarray
) -> int:
    """Write (lane, 0, bin, F) into `hits` wherever F reaches `level`, and count them."""
    count, excess, values = 0, np.float32(level - 2), series.reshape(-1, LANES)
    for i in range(len(scale)):
        if any_reaches(load(series, i * LANES) * splat(scale[i]), splat(excess)):
            for lane in range(LANES):
                value = values[i, lane] * scale[i]
                hits[count, 0], hits[count, 1] = lane, 0
                hits[count, 2], hits[count, 3] = bins[i], value + 2
                count += value >= excess
    return count


class PairScan:
    """Finds where F reaches a level, in bands of `bins` frequencies `step` apart.

    Args:
        basis: Shape (photons, dimensions). The first column is time.
        weights: From `unit_weights`.
        firsts: For each photon, the earliest with which it forms a pair.
        size: Of the FFT: a power of two, and at least 1.25 `bins`.
        length: The lag at which a pair's weight would have fallen to zero.
    """

    def __init__(
        self,
        basis: np.ndarray,
        weights: np.ndarray,
        firsts: np.ndarray,
        step: float,
        size: int,
        bins: int,
        length: float = math.inf,
    ) -> None:
        self._basis, self._weights = basis, weights
        self._step, self._size, self._bins = step, size, bins
        position, slope = basis[:, 0] * (step * size), 1 / (length * step * size)
        pairs, starts = _sorted_pairs(position, firsts, slope, size)
        self._pairs, self._starts = pairs.view(np.uint64), starts[: starts.argmax() + 1]
        outputs = (2 * order(size // 2)[:, None] + [0, 1]).ravel()
        self._scale = (1 / gain(size, bins)).astype(np.float32)[outputs]
        self._bin_of = ((outputs + bins // 2) % size).astype(np.float32)
        self._local = threading.local()

    def over(self, basis: np.ndarray) -> "PairScan":
        """For another basis with the same times. It shares the tables and the buffers."""
        other = copy(self)
        other._basis = basis
        return other

    def __call__(self, origins: np.ndarray, level: float) -> np.ndarray:
        """Rows of (origin, 0, bin, F), for up to eight bands that start at `origins`."""
        local = self._local
        if not hasattr(local, "grid"):
            local.grid, local.z = new_grid(self._size // 2 + TAPS), new_grid(len(self._weights))
            local.hits = np.empty((LANES * self._bins + 1, 4), np.float32)
        centres = in_lanes(origins)[0]
        centres[0] += self._step * (self._bins // 2)
        phasors(centres, self._basis, self._weights, local.z)
        _spread(local.z, self._pairs, self._starts, taps(), local.grid)
        grid, cells = local.grid[1:], self._size // 2
        pack(grid, cells, twiddles(cells))
        complex_series(grid, cells, twiddles(cells))
        hits = local.hits[: _collect(grid, self._scale, self._bin_of, level, local.hits)]
        return hits[hits[:, 0] < len(origins)]

"""A band of the blocked statistic by one FFT over pairs of photons: for sparse lists.

F is 2 plus a sum of cosines over the pairs that share a block or a lag window, so along frequency
it is the Fourier transform of the pairs' lags. The result is real, which lets one complex FFT
serve two bands. Eight bands are done at once, one in each lane.
"""

import math
import threading

import numpy as np

from spinsieve.kernels.direct import in_lanes, phasors
from spinsieve.kernels.gridding import FRACTIONS, TAPS, RowTransform, gain, taps
from spinsieve.kernels.simd import LANES, any_reaches, fma, kernel, load, splat, store
from spinsieve.kernels.simd import swap_pairs as swap

_SIGNS = np.array([-1, 1] * (LANES // 2), "f4")


@kernel
def _sorted_pairs(
    position: np.ndarray, firsts: np.ndarray, slope: float, size: int
) -> tuple[np.ndarray, np.ndarray]:
    """Rows of (photon, photon, fraction, weight) in order of the lag's cell, and where each cell
    starts. The weight is a float32, which falls from 1 by `slope` a cell."""
    starts = np.zeros(size // 2 + 2, np.int64)
    count = 0
    for later in range(len(firsts)):
        count += later - firsts[later]
    pairs = np.empty((count, 4), np.uint32)
    cursor, weights = starts, pairs.view(np.float32)
    for filling in (False, True):
        for later in range(len(firsts)):
            for earlier in range(firsts[later], later):
                a, b, lag = later, earlier, position[later] - position[earlier]
                weight = 1 - slope * lag
                lag -= size * np.floor(lag / size)
                if lag > size // 2:  # aliases to a negative lag, which is the pair reversed
                    a, b, lag = b, a, size - lag
                cell = int(lag)
                if filling:
                    pairs[cursor[cell], 0] = 2 * LANES * a
                    pairs[cursor[cell], 1] = 2 * LANES * b
                    pairs[cursor[cell], 2] = int((lag - cell) * FRACTIONS)
                    weights[cursor[cell], 3] = weight
                    cursor[cell] += 1
                else:
                    starts[cell + 1] += 1
        if not filling:
            starts = np.cumsum(starts)
            cursor = starts.copy()
    return pairs, starts[: np.searchsorted(starts, len(pairs)) + 1]


@kernel
def _spread(
    z: np.ndarray, pairs: np.ndarray, starts: np.ndarray, window: np.ndarray, grid: np.ndarray
) -> None:
    """Fill `grid` so that the real and imaginary parts of row r transform to lanes 2r, 2r + 1.

    Cells that no lag reaches must be zero already.
    """
    size, cells = grid.shape[1], len(starts) - 1
    # Only near lag 0 and the Nyquist lag do a cell and a mirror cell meet, and need adding up.
    for row in range(LANES // 2):
        for offset in range(-1, 2):
            grid[row, offset] = 0
        grid[row, size // 2 - 2 : size // 2 + 3] = 0
    mixed = np.empty((2, LANES // 2), np.complex64)
    floats, words, grid_words = mixed.view(np.float32), mixed.view(np.uint64), grid.view(np.uint64)
    weights = pairs.view(np.float32)
    signs, zero = load(_SIGNS, 0), splat(np.float32(0))
    re0 = re1 = re2 = re3 = im0 = im1 = im2 = im3 = zero
    for cell in range(cells + TAPS - 1):
        if cell < cells:
            for p in range(np.uint64(starts[cell]), np.uint64(starts[cell + 1])):
                a, b, fraction = pairs[p, 0], pairs[p, 1], pairs[p, 2]
                ar, ai, br, bi = load(z, a), load(z, a + LANES), load(z, b), load(z, b + LANES)
                weight = splat(weights[p, 3])
                re, im = fma(ar, br, ai * bi) * weight, (ai * br - ar * bi) * weight
                tap = splat(window[fraction, 0])
                re0, im0 = fma(re, tap, re0), fma(im, tap, im0)
                tap = splat(window[fraction, 1])
                re1, im1 = fma(re, tap, re1), fma(im, tap, im1)
                tap = splat(window[fraction, 2])
                re2, im2 = fma(re, tap, re2), fma(im, tap, im2)
                tap = splat(window[fraction, 3])
                re3, im3 = fma(re, tap, re3), fma(im, tap, im3)
        # No later pair reaches the cell before this one. Its conjugate goes to the mirror cell.
        turned = swap(im0) * signs
        store(floats, 0, re0 + turned)
        store(floats, LANES, re0 - turned)
        here = np.uint64(cell - 1 if cell else size - 1)
        mirror = np.uint64(size + 1 - cell if cell > 1 else 1 - cell)
        if 2 < cell < size // 2 - 1:
            for row in range(LANES // 2):
                grid_words[row, here], grid_words[row, mirror] = words[0, row], words[1, row]
        else:
            for row in range(LANES // 2):
                grid[row, here] += mixed[0, row]
                grid[row, mirror] += mixed[1, row]
        re0, re1, re2, re3, im0, im1, im2, im3 = re1, re2, re3, zero, im1, im2, im3, zero


@kernel
def _collect(
    spectrum: np.ndarray, scale: np.ndarray, level: float, bins: int, hits: np.ndarray
) -> int:
    """Write (lane, 0, bin, F) into `hits` wherever F reaches `level`, and count them."""
    count, width = 0, spectrum.shape[1]
    excess = np.float32(level - 2)
    for row in range(len(spectrum)):
        for at in range(0, width, LANES):
            if any_reaches(load(spectrum, row * width + at) * load(scale, at), splat(excess)):
                for i in range(at, at + LANES):
                    value = spectrum[row, i] * scale[i]
                    if value >= excess:
                        hits[count, 0] = 2 * row + i % 2
                        hits[count, 1] = 0
                        hits[count, 2] = (i // 2 + bins // 2) % (width // 2)
                        hits[count, 3] = value + 2
                        count += 1
    return count


class PairScan:
    """Finds where F reaches a level, in bands of `bins` frequencies `step` apart.

    Args:
        basis: Shape (photons, dimensions). The first column is time.
        weights: From `unit_weights`.
        firsts: For each photon, the earliest with which it forms a pair.
        size: Of the FFT: a multiple of 8, and at least 1.25 `bins`.
        length: The lag at which a pair's weight would have fallen to zero.
    """

    batch = LANES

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
        self._pairs, self._starts = _sorted_pairs(position, firsts, slope, size)
        self._scale = np.repeat(1 / gain(size, bins), 2).astype(np.float32)
        self._local = threading.local()

    def __call__(self, origins: np.ndarray, level: float) -> np.ndarray:
        """Rows of (origin, 0, bin, F), for up to `batch` bands that start at `origins`."""
        local = self._local
        if not hasattr(local, "fft"):
            local.fft = RowTransform(LANES // 2, self._size)
            local.floats = local.fft.spectrum.view(np.float32)
            local.z = np.empty((len(self._weights), 2, LANES), np.float32)
            local.hits = np.empty((LANES * self._bins, 4), np.float32)
        centres = in_lanes(origins)[0]
        centres[0] += self._step * (self._bins // 2)
        phasors(centres, self._basis, self._weights, local.z)
        _spread(local.z, self._pairs, self._starts, taps(), local.fft.grid)
        local.fft.execute()
        hits = local.hits[: _collect(local.floats, self._scale, level, self._bins, local.hits)]
        return hits[hits[:, 0] < len(origins)]

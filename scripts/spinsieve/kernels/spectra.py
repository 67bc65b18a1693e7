"""The power spectra of tapered blocks that overlap by half, as bytes.

Each block has one FFT for eight adjacent bands, one in each lane. Its steps are twice as coarse as
those wanted, which are interpolated: the taper leaves next to nothing for that to alias.
"""

import threading

import numpy as np

from spinsieve.kernels import bytes as b
from spinsieve.kernels.direct import in_lanes, phasors
from spinsieve.kernels.fft import CELL, complex_series, new_grid, order, twiddles
from spinsieve.kernels.gridding import FRACTIONS, TAPS, noise_gain, taps
from spinsieve.kernels.simd import LANES, fma, inline, kernel, load, splat, store

_QUARTER = FRACTIONS // 4  # the row of `taps` for the first of two frequencies between two steps


@inline
def _spread(
    z: np.ndarray, shares: np.ndarray, targets: np.ndarray, window: np.ndarray, grid: np.ndarray
) -> None:
    for j in range(len(shares)):
        share, cell, fraction = splat(shares[j]), targets[j, 0], targets[j, 1]
        re, im = load(z, j * CELL) * share, load(z, j * CELL + LANES) * share
        for k in range(TAPS):
            at, tap = (cell + k) * CELL, splat(window[fraction, k])
            store(grid, at, fma(re, tap, load(grid, at)))
            store(grid, at + LANES, fma(im, tap, load(grid, at + LANES)))


@inline
def _store_powers(
    grid: np.ndarray,
    places: np.ndarray,
    window: np.ndarray,
    scale: np.ndarray,
    mean: float,
    out: np.ndarray,
) -> None:
    """Of two frequencies for each of `places`, times `scale` and less `mean`."""
    t0, t1, t2, t3 = splat(window[0]), splat(window[1]), splat(window[2]), splat(window[3])
    r1, i1 = load(grid, places[0]), load(grid, places[0] + LANES)
    r2, i2 = load(grid, places[1]), load(grid, places[1] + LANES)
    r3, i3 = load(grid, places[2]), load(grid, places[2] + LANES)
    less = splat(np.float32(-mean))
    for m in range(len(scale)):
        at, factor = places[np.uint64(m + 3)], splat(scale[m])
        r0, r1, r2, r3 = r1, r2, r3, load(grid, at)
        i0, i1, i2, i3 = i1, i2, i3, load(grid, at + LANES)
        re = fma(r0, t0, fma(r1, t1, fma(r2, t2, r3 * t3)))
        im = fma(i0, t0, fma(i1, t1, fma(i2, t2, i3 * t3)))
        b.store_floats(out, 2 * m * LANES, fma(fma(re, re, im * im), factor, less))
        re = fma(r3, t0, fma(r2, t1, fma(r1, t2, r0 * t3)))
        im = fma(i3, t0, fma(i2, t1, fma(i1, t2, i0 * t3)))
        b.store_floats(out, (2 * m + 1) * LANES, fma(fma(re, re, im * im), factor, less))


@kernel
def _block_bytes(
    centres: np.ndarray,
    basis: np.ndarray,
    weights: np.ndarray,
    edges: np.ndarray,
    shares: np.ndarray,
    targets: np.ndarray,
    window: np.ndarray,
    table: np.ndarray,
    places: np.ndarray,
    scale: np.ndarray,
    means: np.ndarray,
    grid: np.ndarray,
    z: np.ndarray,
    lanes: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill a row of `out` for each block.

    Args:
        edges: For each block, its first photon, the first of its second half, and its end.
        shares, targets: Of each photon in its earlier and its later block: the taper; and the
            first of its four cells with its row of `window`.
        z, lanes: Room for the phasors of half a block, and for a row of `out`.
    """
    size, width, zero = len(grid) - TAPS, 2 * len(scale), splat(np.float32(0))
    for block in range(len(edges)):
        for at in range(0, grid.size, LANES):
            store(grid, at, zero)
        first, middle, last = edges[block]
        # The phasors of its first half are those that the block before has left.
        _spread(z, shares[1, first:middle], targets[1, first:middle], window, grid)
        phasors(centres, basis[middle:last], weights[middle:last], z)
        _spread(z, shares[0, middle:last], targets[0, middle:last], window, grid)
        for at in range(0, TAPS * CELL, LANES):
            store(grid, at, load(grid, at) + load(grid, size * CELL + at))
        complex_series(grid, size, table)
        _store_powers(grid, places, window[_QUARTER], scale, means[block], lanes)
        for at in range(0, width, LANES):
            b.store_lanes(out[block], at, width, b.load(lanes, at * LANES))


class Spectra:
    """For the blocks that hold photons.

    Args:
        basis, weights: As for `PairScan`.
        position: Of each photon, in half blocks from the middle of the first block.
        hop: Half a block in seconds. It is less than a quarter of 1 / `step`.
        step: Between two frequencies.
        size: Of the FFT, a power of two.
        width: The frequencies in one lane: a multiple of 8, and up to 1.6 `size`.
    """

    def __init__(
        self,
        basis: np.ndarray,
        weights: np.ndarray,
        position: np.ndarray,
        hop: float,
        step: float,
        size: int,
        width: int,
    ) -> None:
        half, within = np.divmod(position, 1)
        starts = np.searchsorted(half, np.arange(-1, half[-1] + 3))
        edges = np.c_[starts[:-2], starts[1:-1], starts[2:]]
        self.filled = np.flatnonzero(edges[:, 2] > edges[:, 0])
        since = np.array([within, within - 1])
        taper, turns = np.cos(np.pi / 2 * since), since * (2 * hop * step)
        masses = (
            np.bincount(half.astype(int) + n, (weights * taper[n]) ** 2, len(edges)) for n in (0, 1)
        )
        self.means = np.add(*masses)[self.filled]

        cell, fraction = np.divmod(turns * size, 1)
        targets = np.stack([(cell - 1) % size, fraction * FRACTIONS], axis=2).astype(np.uint32)
        samples = np.arange(width // 2 + 3) - width // 4 - 1
        self._scale = noise_gain((samples[1:-2] + 0.5) / size) ** -2.0
        self._lanes = step * (width * np.arange(LANES) + width // 2 - 0.5)
        self._fixed = (
            basis,
            weights,
            edges[self.filled],
            (taper / noise_gain(turns)).astype(np.float32),
            targets,
            taps(),
            twiddles(size),
            (order(size)[samples % size] * CELL).astype(np.uint32),
        )
        self.bins, self._step = LANES * width, step
        self._sizes, self._local = (size, int(np.diff(starts).max()), width), threading.local()

    def __call__(
        self, origin: np.ndarray, first: int, unit: float, gain: float, out: np.ndarray
    ) -> None:
        """Fill `out` with `gain` times the power, less its mean, from `first` steps past `origin`.

        `unit` is the power of 1 in a byte.
        """
        local, (size, most, width) = self._local, self._sizes
        if not hasattr(local, "room"):
            local.room = new_grid(size + TAPS), new_grid(most), np.empty(width * LANES, np.int8)
        centres = in_lanes(np.tile(origin, (LANES, 1)))[0]
        centres[0] += self._lanes + first * self._step
        scale = (self._scale * (gain / unit)).astype(np.float32)
        means = np.minimum(self.means / unit, 128)
        _block_bytes(centres, *self._fixed, scale, means, *local.room, out)

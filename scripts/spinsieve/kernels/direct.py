"""The blocked statistic (equation 2 of the paper, with weights) by direct summation.

A node's phase is its parent's plus an offset, and all parents share the offsets. So a child's
phasor is one product with a table, and two children on opposite sides share that product too.
The offsets change so slowly that the parent's phasors are first added up in short bins of time.
"""

import math
from typing import Any

import numpy as np

from spinsieve.kernels.simd import LANES, fma, inline, kernel, load, narrow, rint, splat, store

CHUNK = 256  # photons whose phasors stay in the fastest cache
_BINNING_LOSS = 0.008  # the mean share of a child's power, beside the 0.05 that each axis loses

# Least-squares polynomials for one turn, good to 3e-4.
_S1, _S3, _S5, _S7 = np.array([6.278553, -41.091077, 77.909029, -56.037471], "f4")
_C0, _C2, _C4, _C6, _C8 = np.array([0.999959, -19.730941, 64.671404, -82.390524, 45.620407], "f4")


@inline
def cos_sin(x: Any) -> tuple[Any, Any]:
    """Cosine and sine of float32 turns between -1/2 and 1/2."""
    y = x * x
    cos = fma(fma(fma(fma(splat(_C8), y, splat(_C6)), y, splat(_C4)), y, splat(_C2)), y, splat(_C0))
    return cos, x * fma(fma(fma(splat(_S7), y, splat(_S5)), y, splat(_S3)), y, splat(_S1))


@inline
def turns_at(points: np.ndarray, basis: np.ndarray, j: int) -> Any:
    """The phase of photon `j` at eight points, from -1/2 to 1/2.

    `points` has shape (dimensions, 8), and `basis` (photons, dimensions), with at least two.
    """
    turns = fma(load(points, LANES), splat(basis[j, 1]), load(points, 0) * splat(basis[j, 0]))
    # Spelt out for spin and sky, as a loop over so few takes twice as long.
    if basis.shape[1] > 2:
        turns = fma(load(points, 2 * LANES), splat(basis[j, 2]), turns)
    if basis.shape[1] > 3:
        turns = fma(load(points, 3 * LANES), splat(basis[j, 3]), turns)
    for k in range(4, basis.shape[1]):
        turns = fma(load(points, k * LANES), splat(basis[j, k]), turns)
    return narrow(turns - rint(turns))


@kernel
def phasors(points: np.ndarray, basis: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    """w exp(2 pi i phase) at eight points, as (photons, real or imaginary, 8) in `out`."""
    for j in range(len(weights)):
        cos, sin = cos_sin(turns_at(points, basis, j))
        weight = splat(weights[j])
        store(out, 2 * j * LANES, cos * weight)
        store(out, (2 * j + 1) * LANES, sin * weight)


@kernel
def _binned_phasors(
    points: np.ndarray, basis: np.ndarray, weights: np.ndarray, bins: np.ndarray, out: np.ndarray
) -> None:
    """As `phasors`, but added up between each two photons of `bins`."""
    for at in range(len(bins) - 1):
        re = im = splat(np.float32(0))
        for j in range(np.uint64(bins[at]), np.uint64(bins[at + 1])):
            cos, sin = cos_sin(turns_at(points, basis, j))
            re, im = fma(cos, splat(weights[j]), re), fma(sin, splat(weights[j]), im)
        store(out, 2 * at * LANES, re)
        store(out, (2 * at + 1) * LANES, im)


def binned_phasors(
    points: np.ndarray, basis: np.ndarray, weights: np.ndarray, bins: np.ndarray
) -> np.ndarray:
    """Σ w exp(2πi phase) between the photons `bins`, as (points, real or imaginary, bins)."""
    lanes = in_lanes(points)
    sums = np.empty((len(lanes), len(bins) - 1, 2, LANES), np.float32)
    for some, out in zip(lanes, sums, strict=True):
        _binned_phasors(some, basis, weights, bins, out)
    return sums.transpose(0, 3, 2, 1).reshape(-1, 2, len(bins) - 1)[: len(points)]


@kernel
def _family_power(
    parents: np.ndarray,
    basis: np.ndarray,
    weights: np.ndarray,
    bins: np.ndarray,
    edges: np.ndarray,
    table: np.ndarray,
) -> np.ndarray:
    """Sum over blocks of |sum of phasors|^2, as (parents / 8, offsets, plus or minus, 8).

    Args:
        edges: Of the blocks, among the bins.
        table: Cosine and sine of the offsets, as (offsets / 2, bins, 4).
    """
    n, groups = len(bins) - 1, len(table)
    power = np.zeros((len(parents), 2 * groups, 2, LANES), np.float32)
    z = np.empty((CHUNK, 2, LANES), np.float32)
    carried = np.zeros((groups, 8, LANES), np.float32)
    zero = splat(np.float32(0))
    for batch in range(len(parents)):
        first_block = 0
        for start in range(0, n, CHUNK):
            stop = min(start + CHUNK, n)
            _binned_phasors(parents[batch], basis, weights, bins[start : stop + 1], z)
            block = first_block
            for group in range(groups):
                row, sums = table[group], carried[group]
                # Real and imaginary parts times cosine and sine, for two offsets.
                rc1, rs1, ic1, is1 = load(sums, 0), load(sums, 8), load(sums, 16), load(sums, 24)
                rc2, rs2, ic2, is2 = load(sums, 32), load(sums, 40), load(sums, 48), load(sums, 56)
                out = power[batch, 2 * group : 2 * group + 2]
                block, begin = first_block, start
                while begin < stop:
                    end = min(edges[block + 1], stop)
                    for j in range(np.uint64(begin), np.uint64(end)):
                        at = 2 * LANES * (np.int64(j) - start)
                        re, im = load(z, at), load(z, at + LANES)
                        c, s = splat(row[j, 0]), splat(row[j, 1])
                        rc1, rs1 = fma(re, c, rc1), fma(re, s, rs1)
                        ic1, is1 = fma(im, c, ic1), fma(im, s, is1)
                        c, s = splat(row[j, 2]), splat(row[j, 3])
                        rc2, rs2 = fma(re, c, rc2), fma(re, s, rs2)
                        ic2, is2 = fma(im, c, ic2), fma(im, s, is2)
                    if end == edges[block + 1]:
                        _add_power(out, 0, rc1 - is1, ic1 + rs1)
                        _add_power(out, 8, rc1 + is1, ic1 - rs1)
                        _add_power(out, 16, rc2 - is2, ic2 + rs2)
                        _add_power(out, 24, rc2 + is2, ic2 - rs2)
                        rc1 = rs1 = ic1 = is1 = rc2 = rs2 = ic2 = is2 = zero
                        block += 1
                    begin = end
                for slot, vector in enumerate((rc1, rs1, ic1, is1, rc2, rs2, ic2, is2)):
                    store(sums, slot * LANES, vector)
            first_block = block
    return power


@inline
def _add_power(out: np.ndarray, at: int, re: Any, im: Any) -> None:
    store(out, at, fma(re, re, fma(im, im, load(out, at))))


def in_lanes(points: np.ndarray) -> np.ndarray:
    """Points (count, dimensions) as (count / 8, dimensions, 8), padded with zeros."""
    count, dimensions = points.shape
    padded = np.zeros((-(-count // LANES) * LANES, dimensions))
    padded[:count] = points
    return np.ascontiguousarray(padded.reshape(-1, LANES, dimensions).transpose(0, 2, 1))


def unit_weights(weights: np.ndarray) -> np.ndarray:
    """Weights scaled so that F is the plain sum of squared block sums, with a mean of 2."""
    return (weights * np.sqrt(2 / (weights @ weights))).astype(np.float32)


def _fine_bins(
    basis: np.ndarray, offsets: np.ndarray, weights: np.ndarray, edges: np.ndarray, parts: int
) -> tuple[np.ndarray, np.ndarray]:
    """Bins within which the offsets hardly turn, and their turns in each as (bins, offsets)."""
    time, mass = basis[:, 0], weights.astype(float) ** 2 + 1e-300
    starts, lengths = time[edges[:-1], None], (time[edges[1:] - 1] - time[edges[:-1]])[:, None]
    while 2 * parts * len(starts) < len(time):
        cuts = np.searchsorted(time, starts + lengths * np.arange(1, parts) / parts)
        bins = np.union1d(edges, cuts)
        means = np.add.reduceat(basis * mass[:, None], bins[:-1])
        means /= np.add.reduceat(mass, bins[:-1])[:, None]
        rest = basis - np.repeat(means, np.diff(bins), axis=0)
        loss = 4 * np.pi**2 * np.mean(np.sum(offsets @ (rest.T * mass @ rest) * offsets, axis=1))
        if loss <= _BINNING_LOSS * mass.sum():
            return bins, means @ offsets.T
        parts *= max(2, math.ceil(math.sqrt(loss / mass.sum() / _BINNING_LOSS)))
    return np.arange(len(time) + 1), basis @ offsets.T


class Siblings:
    """Evaluates F at fixed offsets from any number of parents.

    Args:
        offsets: Rows of which the last is minus the first, and so on.
        basis: Shape (photons, dimensions).
        weights: From `unit_weights`.
        edges: Where each block that is not empty starts, and the number of photons.
        parts: Into how many bins a block is cut, or more if these would blur the offsets.
    """

    def __init__(
        self,
        offsets: np.ndarray,
        basis: np.ndarray,
        weights: np.ndarray,
        edges: np.ndarray,
        parts: int,
    ) -> None:
        half = (len(offsets) + 1) // 2
        bins, turns = _fine_bins(basis, offsets[:half], weights, edges, parts)
        angles = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
        table = np.zeros((len(angles), half + half % 2, 2), np.float32)
        table[:, :half, 0], table[:, :half, 1] = np.cos(angles), np.sin(angles)
        table = np.ascontiguousarray(table.reshape(len(angles), -1, 4).transpose(1, 0, 2))
        self._fixed = basis, weights, bins, np.searchsorted(bins, edges), table
        self._columns = np.r_[2 * np.arange(half), 2 * np.arange(len(offsets) - half)[::-1] + 1]

    def __call__(self, parents: np.ndarray) -> np.ndarray:
        """F as (parents, offsets)."""
        power = _family_power(in_lanes(parents), *self._fixed)
        by_parent = power.transpose(0, 3, 1, 2).reshape(-1, 2 * power.shape[1])
        return by_parent[: len(parents), self._columns]


@kernel
def _coherent_sums(points: np.ndarray, basis: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """As (points / 8, real or imaginary, 8)."""
    sums = np.zeros((len(points), 2, LANES))
    z, part = np.empty((CHUNK, 2, LANES), np.float32), np.empty((2, LANES), np.float32)
    for start in range(0, len(weights), CHUNK):
        stop = min(start + CHUNK, len(weights))
        for batch in range(len(points)):
            phasors(points[batch], basis[start:stop], weights[start:stop], z)
            re = im = splat(np.float32(0))
            for at in range(0, 2 * LANES * (stop - start), 2 * LANES):
                re, im = re + load(z, at), im + load(z, at + LANES)
            store(part, 0, re)
            store(part, LANES, im)
            for lane in range(LANES):
                sums[batch, 0, lane] += part[0, lane]
                sums[batch, 1, lane] += part[1, lane]
    return sums


def coherent_sums(points: np.ndarray, basis: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Σ w exp(2πi phase) at each of `points`, for weights in single precision."""
    sums = _coherent_sums(in_lanes(points), basis, weights)
    return (sums[:, 0] + 1j * sums[:, 1]).ravel()[: len(points)]


def coherent_power(points: np.ndarray, basis: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """F (equation 1, with weights) at each of `points`."""
    return np.abs(coherent_sums(points, basis, unit_weights(weights))) ** 2

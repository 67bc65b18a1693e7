"""The blocked statistic (equation 2 of the paper, with weights) by direct summation.

A node's phase is its parent's plus an offset, and all parents share the offsets. So a child's
phasor is one product with a table, and two children on opposite sides share that product too.
"""

from typing import Any

import numpy as np

from spinsieve.kernels.simd import LANES, fma, inline, kernel, load, narrow, rint, splat, store

CHUNK = 256  # photons whose phasors stay in the fastest cache

# Least-squares polynomials for one turn, good to 3e-4.
_S1, _S3, _S5, _S7 = np.array([6.278553, -41.091077, 77.909029, -56.037471], "f4")
_C0, _C2, _C4, _C6, _C8 = np.array([0.999959, -19.730941, 64.671404, -82.390524, 45.620407], "f4")


@inline
def cos_sin(x: Any) -> tuple[Any, Any]:
    """Cosine and sine of float32 turns between -1/2 and 1/2."""
    y = x * x
    cos = fma(fma(fma(fma(splat(_C8), y, splat(_C6)), y, splat(_C4)), y, splat(_C2)), y, splat(_C0))
    return cos, x * fma(fma(fma(splat(_S7), y, splat(_S5)), y, splat(_S3)), y, splat(_S1))


@kernel
def phasors(points: np.ndarray, basis: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    """w exp(2 pi i phase) at eight points, as (photons, real or imaginary, 8) in `out`.

    `points` has shape (dimensions, 8), and `basis` (photons, dimensions), with at least two.
    """
    first, second = load(points, 0), load(points, LANES)
    for j in range(len(weights)):
        turns = fma(second, splat(basis[j, 1]), first * splat(basis[j, 0]))
        for k in range(2, basis.shape[1]):
            turns = fma(load(points, k * LANES), splat(basis[j, k]), turns)
        cos, sin = cos_sin(narrow(turns - rint(turns)))
        weight = splat(weights[j])
        store(out, 2 * j * LANES, cos * weight)
        store(out, (2 * j + 1) * LANES, sin * weight)


@kernel
def _offset_table(offsets: np.ndarray, count: int, basis: np.ndarray) -> np.ndarray:
    """Cosine and sine of the first `count` of eight offsets, as (count / 2, photons, 4)."""
    n = len(basis)
    table = np.empty(((count + 1) // 2, n, 4), np.float32)
    buffer = np.empty((CHUNK, 2, LANES), np.float32)
    ones = np.ones(CHUNK, np.float32)
    for start in range(0, n, CHUNK):
        size = min(CHUNK, n - start)
        phasors(offsets, basis[start : start + size], ones[:size], buffer)
        for group in range(len(table)):
            for j in range(size):
                for column in range(4):
                    table[group, start + j, column] = buffer[j, column % 2, 2 * group + column // 2]
    return table


@kernel
def _family_power(
    parents: np.ndarray,
    basis: np.ndarray,
    weights: np.ndarray,
    edges: np.ndarray,
    table: np.ndarray,
) -> np.ndarray:
    """Sum over blocks of |sum of phasors|^2, as (parents / 8, offsets, plus or minus, 8)."""
    n, groups = len(weights), len(table)
    power = np.zeros((len(parents), 2 * groups, 2, LANES), np.float32)
    z = np.empty((CHUNK, 2, LANES), np.float32)
    carried = np.zeros((groups, 8, LANES), np.float32)
    zero = splat(np.float32(0))
    for batch in range(len(parents)):
        first_block = 0
        for start in range(0, n, CHUNK):
            stop = min(start + CHUNK, n)
            phasors(parents[batch], basis[start:stop], weights[start:stop], z)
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


class Siblings:
    """Evaluates F at fixed offsets from any number of parents.

    Args:
        offsets: Up to 16 rows, where the last is minus the first, and so on.
        basis: Shape (photons, dimensions).
        edges: Where each block that is not empty starts, and the number of photons.
    """

    def __init__(self, offsets: np.ndarray, basis: np.ndarray, edges: np.ndarray) -> None:
        self.offsets, self._basis, self._edges = offsets, basis, edges
        half = (len(offsets) + 1) // 2
        self._table = _offset_table(in_lanes(offsets[:half])[0], half, basis)
        self._columns = np.r_[2 * np.arange(half), 2 * np.arange(len(offsets) - half)[::-1] + 1]

    def __call__(self, parents: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """F as (parents, offsets), for weights from `unit_weights`."""
        power = _family_power(in_lanes(parents), self._basis, weights, self._edges, self._table)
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

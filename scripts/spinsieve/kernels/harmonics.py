"""Fourier sums and series over the phases of photons, in double precision."""

import math
from typing import Any

import numpy as np

from spinsieve.kernels.simd import LANES, fma, inline, kernel, load, rint, splat, store

# Taylor series for an eighth of a turn to each side, good to 1e-11.
_SINE = np.array([(-1) ** k / math.factorial(2 * k + 1) for k in range(6)])
_COSINE = np.array([(-1) ** k / math.factorial(2 * k) for k in range(7)])


@inline
def _cos_sin(turns: Any) -> tuple[Any, Any]:
    """From a quarter of the angle, doubled twice."""
    x = (turns - rint(turns)) * splat(np.pi / 2)
    y, cos, sin = x * x, splat(_COSINE[6]), splat(0.0)
    for k in range(5, -1, -1):
        cos, sin = fma(cos, y, splat(_COSINE[k])), fma(sin, y, splat(_SINE[k]))
    sin = sin * x
    for _ in range(2):
        cos, sin = cos * cos - sin * sin, (cos + cos) * sin
    return cos, sin


@kernel
def sums_in_cells(
    turns: np.ndarray, weights: np.ndarray, count: int, edges: np.ndarray
) -> np.ndarray:
    result = np.zeros((len(edges) - 1, 2 * count))
    totals, last = np.empty((2 * count, LANES)), np.empty((2, LANES))
    for cell in range(len(result)):
        stop = edges[cell + 1]
        if stop == edges[cell]:
            continue
        for row in range(2 * count):
            store(totals, row * LANES, splat(0.0))
        for start in range(edges[cell], stop, LANES):
            if start + LANES <= stop:
                phase, re = load(turns, start), load(weights, start)
            else:
                for lane in range(LANES):
                    last[0, lane] = turns[min(start + lane, stop - 1)]
                    last[1, lane] = weights[start + lane] if start + lane < stop else 0.0
                phase, re = load(last, 0), load(last, LANES)
            (cos, sin), im = _cos_sin(phase), splat(0.0)
            for at in range(0, 2 * count * LANES, 2 * LANES):
                re, im = re * cos - im * sin, fma(re, sin, im * cos)
                store(totals, at, load(totals, at) + re)
                store(totals, at + LANES, load(totals, at + LANES) + im)
        for row in range(2 * count):
            for lane in range(LANES):
                result[cell, row] += totals[row, lane]
    return result


@kernel
def series_in_place(padded: np.ndarray, real: np.ndarray, imaginary: np.ndarray) -> None:
    for start in range(0, len(padded), LANES):
        cos, sin = _cos_sin(load(padded, start))
        re = im = splat(0.0)
        for k in range(len(real) - 1, -1, -1):
            re, im = re + splat(real[k]), im + splat(imaginary[k])
            re, im = re * cos - im * sin, fma(re, sin, im * cos)
        store(padded, start, re)


def binned_sums(
    turns: np.ndarray, weights: np.ndarray, count: int, edges: np.ndarray
) -> np.ndarray:
    """Σ w exp(2πi k turns) between each two `edges`, for k from 1 to `count`: (bins, count)."""
    turns, weights = (np.require(values, float, ["C", "W"]) for values in (turns, weights))
    return sums_in_cells(turns, weights, count, edges).view(complex)


def harmonic_sums(turns: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    """Σ w exp(2πi k turns), for k from 1 to `count`."""
    return binned_sums(turns, weights, count, np.array([0, len(turns)]))[0]


def fourier_series(turns: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """The real part of Σ c_k exp(2πi k turns), with k from 1."""
    padded = np.concatenate([turns, np.zeros(-len(turns) % LANES)])
    series_in_place(padded, coefficients.real.copy(), coefficients.imag.copy())
    return padded[: len(turns)]

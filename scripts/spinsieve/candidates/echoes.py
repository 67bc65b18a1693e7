"""Tells a signal's harmonics, sidebands and side lobes from other signals."""

import math
from fractions import Fraction

import numpy as np

from spinsieve.candidates.fold import harmonic_powers, harmonic_terms, power
from spinsieve.periodicity.space import F, Space

_MAX_HARMONICS = 64
_PHOTONS_PER_TERM = 30
_NEAR_CYCLES = 10  # over the whole data: closer frequencies than this are one signal's


def flatten(weights: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """`weights`, in effect divided by the pulse profile at the phases `turns`.

    This removes a signal with all its echoes, and leaves other signals. A bright one is treated
    piece by piece in time, so that changes of flux and slips of phase go too.
    """
    photons = (weights @ weights) ** 2 / np.sum(weights**4)
    powers = harmonic_powers(turns, weights, _MAX_HARMONICS)
    count = int(np.flatnonzero(powers >= min(14, powers.max()))[-1]) + 1
    count += count // 3
    pieces = int(np.clip(min(powers.sum() / 400, photons / (_PHOTONS_PER_TERM * count)), 1, 16))
    parts = zip(np.array_split(weights, pieces), np.array_split(turns, pieces), strict=True)
    return np.concatenate([_cancel_harmonics(w, phase, count) for w, phase in parts])


def _cancel_harmonics(weights: np.ndarray, turns: np.ndarray, count: int) -> np.ndarray:
    """`weights` times the Fourier series of `count` terms that zeroes as many harmonics."""
    sums = np.array([weights.sum(), *(t.sum() for t in harmonic_terms(turns, weights, 2 * count))])
    lags = np.subtract.outer(np.arange(2 * count + 1), np.arange(2 * count + 1))
    moments = np.where(lags >= 0, sums[np.abs(lags)], sums[np.abs(lags)].conj())
    wanted = np.zeros(2 * count + 1)
    wanted[count] = weights.sum()
    series = np.linalg.lstsq(moments, wanted, rcond=1e-12)[0][count:].conj()
    result = weights * series[0].real
    for coefficient, term in zip(series[1:], harmonic_terms(turns, weights, count), strict=True):
        result += 2 * (coefficient * term).real
    return result if result.any() else weights


def is_echo(space: Space, weights: np.ndarray, point: np.ndarray, spin: np.ndarray) -> bool:
    """Whether a peak at `point` belongs to the signal whose spin parameters are `spin`."""
    span = float(np.ptp(space.time))
    ratio = point[F] / spin[F]
    nearest = max(round(ratio), 1)
    beat = point - nearest * spin

    # Its frequency meets that of a harmonic at some time. Slow signals have few cycles to spare.
    near = min(_NEAR_CYCLES / span, spin[F] / 10)
    sample = space.basis[
        np.unique(np.searchsorted(space.time, space.time[0] + np.linspace(0, 1 - 1e-9, 17) * span))
    ]
    gaps = np.diff(sample[:, F])
    drift = np.diff(sample @ beat)[gaps > 0] / gaps[gaps > 0]
    if nearest <= _MAX_HARMONICS and drift.min() <= near and drift.max() >= -near:
        return True

    # Both are harmonics of something slower; among fractions too few to match by chance.
    simple = Fraction(ratio).limit_denominator(int(np.clip(math.sqrt(spin[F] * span / 2e3), 1, 32)))
    if simple and abs(point[F] - spin[F] * simple.numerator / simple.denominator) < 1 / span:
        return True

    # A sideband is a harmonic times the observing window, so the window is stronger than it is.
    own = power(space.basis @ point, weights)
    return own > 20 and power(space.basis @ beat, weights) > 0.8 * own

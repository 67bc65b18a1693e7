"""Removes a signal from the photons, and tells its harmonics and sidebands from other signals."""

import math
from fractions import Fraction
from itertools import pairwise

import numpy as np

from spinsieve.kernels.harmonics import fourier_series, harmonic_sums
from spinsieve.noise.model import NoiseModel
from spinsieve.periodicity.space import F, Space

_MAX_HARMONICS = 64
_HARMONIC_SHOWS = 14.0  # in F: p = 0.001
_SPARE_HARMONICS = 4 / 3  # the inverse of a profile has more harmonics than the profile
# A bright signal is removed in pieces of time, each with enough of all these to fit a profile.
_MAX_PIECES, _POWER_PER_PIECE, _CYCLES_PER_PIECE, _PHOTONS_PER_TERM = 16, 400, 32, 30

_NEAR_CYCLES = 10  # over the whole data: closer frequencies than this are one signal's
_AROUND = np.array([0, -7.1, -4.7, -2.3, 1.2, 3.6, 5.9, 8.3])  # in 1/T, and at no regular spacing
_CHANCE_OF_RATIO = 1e-3  # that two signals' frequencies are in one of the ratios that are tried


def flatten(model: NoiseModel, spin: np.ndarray) -> NoiseModel:
    """`model`, with its weights in effect divided by the pulse profile at `spin`.

    This removes a signal with all its echoes, and leaves other signals. A bright one is treated
    piece by piece in time, so that changes of the pulses and slips of phase go too.
    """
    weights, time = model.weights, model.space.time
    powers = model.power_of(model.sums(spin, _MAX_HARMONICS))
    shown = np.flatnonzero(powers >= _HARMONIC_SHOWS * model.rough_level(spin[F]).clip(max=1))
    if not len(shown):
        return model
    count = int((shown[-1] + 1) * _SPARE_HARMONICS)
    pieces = min(
        powers[:count].sum() / _POWER_PER_PIECE,
        spin[F] * model.exposure.seconds / _CYCLES_PER_PIECE,
        model.variance**2 / np.square(weights**2).sum() / (_PHOTONS_PER_TERM * count),
    )
    used = time[weights != 0]
    starts = used[np.linspace(0, len(used), int(np.clip(pieces, 1, _MAX_PIECES)), False, dtype=int)]
    cuts = np.r_[model.exposure.edges[0], starts[1:], model.exposure.edges[-1]]
    rows, turns = np.r_[0, np.searchsorted(time, starts[1:]), len(time)], model.space.basis @ spin
    expected = model.binned_expected(spin, cuts, count)
    parts = zip((slice(*ends) for ends in pairwise(rows)), expected, strict=True)
    return model.reweighted(np.concatenate([_with_sums(weights[p], turns[p], e) for p, e in parts]))


def _with_sums(weights: np.ndarray, turns: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """`weights` times the Fourier series in phase that gives their harmonics the `wanted` sums."""
    count = len(wanted)
    sums = np.r_[weights.sum(), harmonic_sums(turns, weights, 2 * count)]
    lags = np.subtract.outer(np.arange(2 * count + 1), np.arange(2 * count + 1))
    moments = np.where(lags >= 0, sums[np.abs(lags)], sums[np.abs(lags)].conj())
    target = np.r_[wanted[::-1].conj(), weights.sum(), wanted]
    series = np.linalg.lstsq(moments, target, rcond=1e-9)[0][count:].conj()
    result = weights * (series[0].real + 2 * fourier_series(turns, series[1:]))
    return result if result.sum() > 0 else weights


def sideband_of(model: NoiseModel, point: np.ndarray, parents: np.ndarray) -> int | None:
    """The first of `parents` whose copy by the window makes most of the sum at `point`."""
    own, *sums = model.sums_at(np.vstack([point, parents]))
    around = model.steady(_AROUND / model.span)
    for index, parent in enumerate(parents):
        if 2 * abs(sums[index]) < abs(own):  # no copy is stronger than its parent
            continue
        copies = sums[index] * model.window(point - parent + around)
        # Where the pulses change from visit to visit, the copies are as strong but in other places.
        if abs(own - copies[0]) < max(abs(copies[0]), np.median(np.abs(copies))):
            return index
    return None


def is_harmonic(space: Space, point: np.ndarray, spin: np.ndarray, steady: bool = False) -> bool:
    """Whether a peak at `point` lies on a harmonic of `spin`, or both on those of a slower spin.

    Args:
        steady: Whether the harmonics are sharp. Those of a pulsar may wander.
    """
    span = float(space.time[-1] - space.time[0])
    ratio = point[F] / spin[F]
    nearest = max(round(ratio), 1)

    # Its frequency meets that of a harmonic at some time. Slow signals have few cycles to spare.
    near = min((1 if steady else _NEAR_CYCLES) / span, spin[F] / _NEAR_CYCLES)
    times = space.time[0] + np.linspace(0, 1 - 1e-9, 17) * span
    sample = space.basis[np.unique(np.searchsorted(space.time, times))]
    gaps = np.diff(sample[:, F])
    drift = np.diff(sample @ (point - nearest * spin))[gaps > 0] / gaps[gaps > 0]
    if nearest <= _MAX_HARMONICS and drift.min() <= near and drift.max() >= -near:
        return True

    # There are about q^2 / 4 fractions with a denominator up to q between two harmonics.
    most = math.sqrt(_CHANCE_OF_RATIO * spin[F] * span / 2)
    simple = Fraction(ratio).limit_denominator(int(np.clip(most, 1, _MAX_HARMONICS // 2)))
    return bool(simple and abs(point[F] - spin[F] * float(simple)) < 1 / span)

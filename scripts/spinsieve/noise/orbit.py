"""The lines of a low orbit. Exposure and background follow it in ways that no good times list."""

import math

import numpy as np

from spinsieve.noise.level import Level
from spinsieve.noise.rate import LightCurve

LOW_ORBITS_S = (5_300.0, 6_100.0)
LINES = 64  # the highest multiple of the orbital frequency at which lines are looked for
NEIGHBOURS = 4  # lines to each side with which a peak is compared

_BIN_S = 400.0
_EVIDENT = 20.0  # the F from which the orbit shows in the photons
_SIGMAS_OF_LINES = 2.5  # by which the neighbouring lines must exceed the noise between them
# Fermi rocks to each side on alternate orbits, which puts lines at half multiples too.
_LOWEST_LINES = (0.5, 1.0)
_PRECESSION_HZ = 1 / (20 * 86_400)  # how far the turning of the orbit's plane moves those


def orbital_frequency(curve: LightCurve) -> float | None:
    """In Hz, if the photons come and go with the period of a low orbit."""
    first, last = curve.time[[0, -1]]
    if last - first < 2 * LOW_ORBITS_S[1]:
        return None
    binned = np.diff(curve.until(np.arange(first, last + _BIN_S, _BIN_S)))
    size = 2 ** math.ceil(math.log2(8 * len(binned)))
    amplitude = np.abs(np.fft.rfft(binned - binned.mean(), size))
    high, low = (round(size * _BIN_S / period) for period in LOW_ORBITS_S)
    top = low + int(amplitude[low : high + 1].argmax())
    left, peak, right = amplitude[top - 1 : top + 2]
    if 2 * peak**2 < _EVIDENT * (curve.weights @ curve.weights) or peak < max(left, right):
        return None
    return float(top + (right - left) / (2 * (2 * peak - left - right))) / (size * _BIN_S)


def on_lowest_line(f: float, orbit: float | None, span: float) -> bool:
    """Whether `f` is one of the lines that have no stronger ones below to be compared with."""
    width = 2 / span + _PRECESSION_HZ
    return orbit is not None and any(abs(f - k * orbit) < width for k in _LOWEST_LINES)


def neighbouring_lines(f: float, orbit: float) -> np.ndarray:
    """By how many orbital frequencies the places lie from `f` with which it is compared."""
    below = min(NEIGHBOURS, int(f / orbit - 0.4))
    return np.r_[-below:0, 1 : (below or NEIGHBOURS) + 1]


def with_lines(level: Level, powers: np.ndarray) -> Level:
    """`level`, or that of the `powers` at the neighbouring lines if they are clearly higher."""
    lines = Level(float(powers.mean()), len(powers), orbital=True)
    return lines if lines.sigmas_above(level.value) > _SIGMAS_OF_LINES else level

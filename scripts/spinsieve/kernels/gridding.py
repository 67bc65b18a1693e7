"""The window that spreads uneven times onto the even grid of an FFT."""

from functools import cache

import numpy as np

TAPS = 4
FRACTIONS = 256  # positions between two grid cells at which the window is tabulated

_BETA = 7.0  # Kaiser-Bessel shape for four taps and 25% oversampling (Beatty et al. 2005)


@cache
def taps() -> np.ndarray:
    """The window at cells -1, 0, 1 and 2, for each position between cells 0 and 1."""
    window = np.i0(_BETA * np.sqrt(1 - (2 * _tap_distances() / TAPS) ** 2))
    return (window / window.max()).astype(np.float32)


def gain(size: int, bins: int) -> np.ndarray:
    """By how much the window scales each output of an FFT of `size`.

    The `bins` outputs around zero frequency are usable. The others are given as NaN.
    """
    index = np.fft.fftfreq(size, 1 / size)
    usable = (index >= -(bins // 2)) & (index < bins - bins // 2)
    return np.where(usable, np.interp(np.abs(index) / size, *_transform()), np.nan)


def noise_gain(turns: np.ndarray) -> np.ndarray:
    """By how much the window scales noise, with its alias, at up to half a turn for each cell."""
    return np.hypot(*np.interp([np.abs(turns), 1 - np.abs(turns)], *_transform()))


@cache
def _transform() -> tuple[np.ndarray, np.ndarray]:
    knots = np.linspace(0, 1, 513)
    return knots, np.cos(2 * np.pi * np.outer(knots, _tap_distances())) @ taps().ravel() / FRACTIONS


def _tap_distances() -> np.ndarray:
    return np.arange(-1, TAPS - 1) - (np.arange(FRACTIONS)[:, None] + 0.5) / FRACTIONS

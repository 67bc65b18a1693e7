"""Recognises periodic power that comes from the instrument, not from a spin."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from spinsieve.noise.model import NoiseModel

CLOCK = "quantised clock"
ALIAS = "above the clock's Nyquist frequency"
WINDOW = "observing window"
RED_NOISE = "broad-band variability"
DITHER = "spacecraft dither"
DIPS = "eclipses or dropouts"

MIN_CYCLES = 8  # in the span; with fewer, a period cannot be told from a change of flux

_DOPPLER = 1.3e-4  # barycentring shifts a clock's lines by up to the observer's speed
_DITHER_SPREAD = 2e-3  # of a dither period from its nominal value
_DITHER_ORDER = 6  # the most multiples of the two frequencies that a line is made of
_DITHER_SHOWS = 15.0  # in F at one of the four main lines: p = 0.002


def clock_flag(model: NoiseModel, f: float) -> str:
    """For a peak above the Nyquist frequency: whether it is a line of the clock, or an alias."""
    ticks = np.unique(model.view.frames)
    ticks = ticks[ticks > 0]
    apart = np.abs(f - np.rint(f * ticks) / ticks)
    return CLOCK if (apart < _DOPPLER * f + 2 / model.span).any() else ALIAS


class Lines:
    """The frequencies at which the spacecraft modulates every source.

    Args:
        dither_periods: In seconds, in pairs, for the two axes; none where the pointing is steady.
    """

    def __init__(self, model: NoiseModel, dither_periods: Sequence[float]) -> None:
        self._model, self._dither = model, np.zeros(0)
        if dither_periods:
            axes = 1 / np.array(dither_periods)
            self._dither = np.r_[axes, 2 * axes]
            # A source on the edge of a chip has many more lines.
            if model.powers(model.steady(self._dither)).max() > _DITHER_SHOWS:
                orders = product(range(-_DITHER_ORDER, _DITHER_ORDER + 1), repeat=2)
                few = np.array([n for n in orders if sum(map(abs, n)) <= _DITHER_ORDER])
                mixed = few @ axes.reshape(-1, 2).T
                self._dither = mixed[mixed > 0]

    def is_clear(self, f: float) -> bool:
        """Whether `f` is on none of them."""
        return not self._flag(f)

    def flag_of_spin(self, f: float) -> str:
        """Why no pulsar can be told at this spin, or nothing."""
        return WINDOW if f * self._model.span < MIN_CYCLES else self._flag(f)

    def _flag(self, f: float) -> str:
        model = self._model
        if (np.abs(f - self._dither) < 1 / model.span + _DITHER_SPREAD * f).any():
            return DITHER
        return WINDOW if model.among_lowest_lines(f) else ""

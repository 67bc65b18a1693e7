"""Recognises periodic power that comes from the instrument or from eclipses, not from a spin."""

from itertools import product

import numpy as np

from spinsieve.candidates.fold import h_of
from spinsieve.noise import orbit
from spinsieve.noise.model import NoiseModel
from spinsieve.periodicity.space import F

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

_DIP_HARMONICS = 64
_DIP_WIDTHS = np.geomspace(1 / 128, 1 / 2, 37)  # in turns
_DIP_MARGIN = 14.0  # in F; a pulse profile loses to a square dip by this much once in 1,000


def clock_flag(model: NoiseModel, f: float) -> str:
    """For a peak above the Nyquist frequency: whether it is a line of the clock, or an alias."""
    ticks = np.unique(model.view.frames)
    ticks = ticks[ticks > 0]
    apart = np.abs(f - np.rint(f * ticks) / ticks)
    return CLOCK if (apart < _DOPPLER * f + 2 / model.span).any() else ALIAS


class Lines:
    """The frequencies at which the spacecraft modulates every source.

    Args:
        dither_periods: In seconds, along the two axes; none where the pointing is steady.
    """

    def __init__(self, model: NoiseModel, dither_periods: list[float]) -> None:
        self._model, self._dither = model, np.zeros(0)
        if dither_periods:
            axes = 1 / np.array(dither_periods)
            self._dither = np.r_[axes, 2 * axes]
            points = np.outer(self._dither, np.eye(model.space.basis.shape[1])[F])
            # A source on the edge of a chip has many more lines.
            if model.powers(points).max() > _DITHER_SHOWS:
                orders = product(range(-_DITHER_ORDER, _DITHER_ORDER + 1), repeat=len(axes))
                mixed = np.array([n for n in orders if sum(map(abs, n)) <= _DITHER_ORDER]) @ axes
                self._dither = mixed[mixed > 0]

    def flag(self, f: float) -> str:
        """Whose line `f` is, or nothing."""
        model = self._model
        if (np.abs(f - self._dither) < 1 / model.span + _DITHER_SPREAD * f).any():
            return DITHER
        return WINDOW if orbit.on_lowest_line(f, model.orbit_near(f), model.span) else ""


def is_dip(model: NoiseModel, spin: np.ndarray) -> bool:
    """Whether a steady flux with one square dip fits the folded photons better than pulses do."""
    orders = np.arange(1, _DIP_HARMONICS + 1)
    if model.view.frame:
        orders = orders[: max(int(0.5 / (model.view.frame * spin[F])), 1)]
    scatter = np.sqrt(model.rough_level(orders * spin[F]) * model.variance / 2)
    sums = model.sums(spin, len(orders)) / scatter
    shapes = np.sinc(np.outer(_DIP_WIDTHS, orders)) / scatter
    shapes /= np.linalg.norm(shapes, axis=1)[:, None]
    # The match of each width at each phase; a dip gives a negative one.
    matches = np.fft.fft(np.c_[np.zeros(len(shapes)), shapes * sums], 16 * _DIP_HARMONICS).real
    return bool(min(matches.min(), 0) ** 2 > h_of(np.abs(sums) ** 2)[0] + _DIP_MARGIN)

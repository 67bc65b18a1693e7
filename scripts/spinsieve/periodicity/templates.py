"""The pulse shapes by which harmonics are summed, and their share of the false alarms.

A template holds the complex amplitudes of the first 20 harmonics, with a length of 1. Its score is
the projection of the photons' amplitudes on it, at the best phase. The square of that is the
*summed power*, which for a sinusoid is F.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial.polynomial import polyval

from spinsieve.periodicity.tails import Tail, Tails

ORDERS = np.arange(1, 21)
SINGLES = 2  # the first templates are harmonics 1 and 2 alone
TRIED_AS = (1, 2, 3, 4)  # the harmonics of a spin that a peak may be
SINGLES_SHARE = 0.5  # of the false alarms; it costs a sinusoid 1.4 in F

# Harmonics are summed at peaks with this share of the threshold. A pruned search reaches few
# weaker ones, and an exhaustive one would spend most of its time on them.
GATE = 0.5

_WIDTHS = (0.1, 0.05, 0.025, 0.012)  # half widths of Lorentzian peaks, in turns
_HEIGHTS = (1.0, 0.5, 2.0)  # of a second peak
_SPARE_STEP = 0.02  # separations step by this and the width, which loses about 5% of the power
_PHASES = 256  # at which a template is tried; the sharpest then loses 0.3% of its power
# No known pulsar has a harmonic with this many times the power of the better of its first two.
# Such a harmonic is a line of its own.
_MOST_CONTRAST = 3.0


@cache
def bank() -> np.ndarray:
    """All templates: the single harmonics, single peaks, and pairs of peaks."""
    peaks = {width: np.exp(-2 * np.pi * width * ORDERS) for width in _WIDTHS}
    pairs = [
        peak * (1 + height * np.exp(2j * np.pi * apart * ORDERS))
        for width, peak in peaks.items()
        for apart in np.arange(0.5, 2 * width, -(width + _SPARE_STEP))
        for height in _HEIGHTS[: 2 if apart == 0.5 else None]
    ]
    shapes = np.array([*np.eye(SINGLES, len(ORDERS)), *peaks.values(), *pairs])
    return shapes / np.linalg.norm(shapes, axis=1, keepdims=True)


def sharpness() -> np.ndarray:
    """The rms harmonic of each template."""
    return np.sqrt(np.abs(bank()) ** 2 @ ORDERS**2)


@cache
def _turning(phases: int) -> np.ndarray:
    """From the real and imaginary parts of amplitudes to the score of each template and phase."""
    turned = bank()[:, None] * np.exp(2j * np.pi * np.outer(np.arange(phases) / phases, ORDERS))
    return np.ascontiguousarray(turned.reshape(-1, len(ORDERS)).view(float).T, np.float32)


def summed_powers(amplitudes: np.ndarray, phases: int = _PHASES // 4) -> np.ndarray:
    """Roughly, for each row of `amplitudes` and each template."""
    scores = np.ascontiguousarray(amplitudes).view(float).astype(np.float32) @ _turning(phases)
    powers = np.abs(amplitudes) ** 2
    pulsed = powers.max(axis=1) <= _MOST_CONTRAST * powers[:, :SINGLES].max(axis=1)
    return scores.reshape(len(amplitudes), len(bank()), phases).max(axis=2) ** 2 * pulsed[:, None]


def fitted(amplitudes: np.ndarray, template: int) -> np.ndarray:
    """The template at the phase and height that fit best. Its squares add up to the power."""
    shape = bank()[template]
    scores = np.fft.fft(np.r_[0, amplitudes * shape.conj()], 4 * _PHASES).real
    return scores.max() * shape * np.exp(2j * np.pi * scores.argmax() / len(scores) * ORDERS)


@dataclass(frozen=True)
class Sums:
    """What a summed power is worth in one source.

    Attributes:
        trials: The trials of one template over those of the source, as a polynomial in sharpness.
        needs: The summed power at which each template reaches the source's threshold.
        kept: The share of barely detectable pulsars, of real shapes, that the search reaches.
        kept_of_all: The same for all detectable ones, however bright.
    """

    trials: Sequence[float]
    needs: Sequence[float]
    kept: float = 1.0
    kept_of_all: float = 1.0

    @classmethod
    def of(cls, trials: Sequence[float], weights: np.ndarray, threshold: float) -> "Sums":
        """For photons of these `weights`."""
        blank, every = cls(trials, []), np.arange(len(bank()))
        tail = Tails(weights).where(bank(), lambda at: blank._evidence(at, every) >= threshold)
        return cls(trials, (tail.score**2).round(2).tolist())

    def margins(self, amplitudes: np.ndarray) -> np.ndarray:
        """Each template's summed power over what it needs, for each row of `amplitudes`."""
        return summed_powers(amplitudes) / np.array(self.needs)

    def evidence(self, power: float, template: int, tails: Tails) -> float:
        """The F that one harmonic would need to be as significant, all trials counted."""
        which = np.array([template])
        tail = tails.where(bank()[which], lambda at: at.score**2 >= power)
        return float(self._evidence(tail, which)[0])

    def _evidence(self, tail: Tail, which: np.ndarray) -> np.ndarray:
        sharp = sharpness()
        # Sharp templates are many, and so have smaller shares.
        shares = sharp[SINGLES:] ** -3 / np.sum(sharp[SINGLES:] ** -3) * (1 - SINGLES_SHARE)
        allowed = np.r_[sharp[:SINGLES] * polyval(sharp[:SINGLES], self.trials), shares]
        return tail.evidence - 2 * np.log(polyval(tail.sharpness, self.trials) / allowed[which])

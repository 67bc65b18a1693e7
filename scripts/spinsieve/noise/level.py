"""The noise level at one frequency, measured from the power at the frequencies around it."""

import math
from dataclasses import dataclass, replace

import numpy as np

# Noise is taken for Poisson's unless the widest band differs from that by three sigma. Where few
# frequencies make that test weak, a fifth more is believed from 1.3 sigma (p = 0.1).
_SIGMAS_FROM_POISSON = 3.0
_HARMFUL_EXCESS, _SIGMAS_IF_HARMFUL = 1.2, 1.3
# A narrower band overrules a wider one if it has more power at p = 1e-4.
_SIGMAS_OF_HUMP = 3.7
# Power counts up to this many times the level, so that another signal is not taken for noise.
_CLIP = 6.0
# Noise above this level comes from flares or the like, whose harmonics add up as a pulse's do.
QUIET = 1.25
_SLOPES = (-3.0, 0.5)  # the range of a power law's index


@dataclass(frozen=True)
class Level:
    """The mean power of noise, over that of Poisson noise.

    Attributes:
        count: The independent powers that it was measured from; infinite if it is known.
        orbital: Whether it is that of the lines of the spacecraft's orbit.
    """

    value: float = 1.0
    count: float = math.inf
    orbital: bool = False

    @property
    def is_quiet(self) -> bool:
        """Whether harmonics may be summed in it."""
        return self.value <= QUIET

    def evidence(self, power: float) -> float:
        """The F that is as unlikely in Poisson noise as `power` is in this.

        A power over the mean of `count` others follows Fisher's distribution, whose tail is
        (1 + power / (2 count value)) ** -count.
        """
        if self.count == math.inf:
            return power / self.value
        return 2 * self.count * math.log1p(power / (2 * self.count * self.value))

    def power_for(self, evidence: float) -> float:
        """The inverse of `evidence`."""
        if self.count == math.inf:
            return evidence * self.value
        return 2 * self.count * self.value * math.expm1(min(evidence / (2 * self.count), 500))

    def sigmas_above(self, value: float) -> float:
        """How far this mean of exponentials lies above `value` (Wilson and Hilferty's root)."""
        return (
            3 * math.sqrt(self.count) * (math.cbrt(self.value / value) - 1 + 1 / (9 * self.count))
        )


POISSON = Level()


@dataclass(frozen=True)
class Spectrum:
    """The power that is left around a frequency once the signal there is taken out.

    Attributes:
        offsets: From that frequency, as a share of it; evenly spaced.
        power: In units in which Poisson noise gives `room`.
        room: The share of the noise that taking out the signal leaves.
        coupling: The squared correlation of two powers that lie 0, 1, 2... steps apart.
        heavy: The number of equal contributions that the noise comes from. Bursts make it small.
    """

    offsets: np.ndarray
    power: np.ndarray
    room: np.ndarray
    coupling: np.ndarray
    heavy: float

    def level(self, narrowest: float, sloped: bool) -> Level:
        """From the widest band that agrees with all narrower ones, down to `narrowest` each side.

        Args:
            sloped: Whether the whole is so wide that it needs a power law.
        """
        whole = self._mean(np.ones(len(self.power), bool), sloped)
        if whole is None:
            return POISSON
        sigmas = whole.sigmas_above(1)
        harmful = whole.value > _HARMFUL_EXCESS and sigmas > _SIGMAS_IF_HARMFUL
        level = whole if harmful or abs(sigmas) > _SIGMAS_FROM_POISSON else POISSON
        reach = min(float(np.abs(self.offsets).max()), 1.0)
        while (reach := reach / 4) >= narrowest:
            narrow = self._mean(np.abs(self.offsets) <= reach, False)
            if narrow and narrow.sigmas_above(level.value) > _SIGMAS_OF_HUMP:
                level = narrow
        return level if level is POISSON else replace(level, count=min(level.count, self.heavy))

    def _mean(self, band: np.ndarray, sloped: bool) -> Level | None:
        power, room = self.power[band], self.room[band]
        count = room.sum() / (2 * self.coupling[: len(room) // 2 + 1].sum() - 1)
        if not room.sum() > 0 or not power.any():
            return None
        if sloped and len(power) > 2:
            x = np.log1p(self.offsets[band])
            power = power * np.exp(-_slope(x, power, room) * x)
            count /= 1 + x.mean() ** 2 / x.var()
        return Level(_clipped_mean(power, room), max(float(count), 1.0))


def _clipped_mean(power: np.ndarray, room: np.ndarray) -> float:
    mean = float(power.sum() / room.sum())
    for _ in range(12):
        last, mean = mean, float(np.minimum(power, _CLIP * mean).sum() / room.sum())
        mean /= -math.expm1(-_CLIP)
        if mean > 0.98 * last:
            break
    return mean


def _slope(x: np.ndarray, power: np.ndarray, room: np.ndarray) -> float:
    """The index of the power law that best fits `power` at log frequencies `x` (Whittle's fit)."""
    slope, centred = 0.0, x - x @ room / room.sum()
    for _ in range(8):
        flat = power * np.exp(-slope * x)
        ratio = np.minimum(flat / _clipped_mean(flat, room), _CLIP)
        step = centred @ ratio / (centred**2 @ np.maximum(ratio, room))
        slope = min(max(slope + float(step), _SLOPES[0]), _SLOPES[1])
        if abs(step) < 0.02:
            break
    return slope

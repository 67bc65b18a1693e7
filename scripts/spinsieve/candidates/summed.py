"""The significance of all harmonics of a spin together."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from spinsieve.candidates.beyond import SURE
from spinsieve.candidates.refine import Climber
from spinsieve.noise.model import NoiseModel
from spinsieve.periodicity.space import F
from spinsieve.periodicity.tails import Tails
from spinsieve.periodicity.templates import ORDERS, Sums, bank, fitted
from spinsieve.search.shortlist import Peak

_MEASURED_SHARE = 0.02  # of a template's power, from which a harmonic's own noise is measured
_PHASES = 128


@dataclass(frozen=True)
class Summed:
    """The top of a peak of summed power.

    Attributes:
        power: Net, and in units of the noise.
        evidence: The F that one harmonic would need to be as significant.
    """

    spin: np.ndarray
    power: float
    evidence: float

    def as_peak(self, model: NoiseModel, like: Peak, harmonic: int) -> Peak:
        """That of one harmonic, with its net F."""
        point = harmonic * self.spin
        power = float(model.powers(point[None])[0])
        return like._replace(power=power, point=tuple(point.tolist()), summed=False)


def summed(climber: Climber, spin: np.ndarray, sums: Sums, threshold: float) -> Summed:
    """Climb from `spin` with the template that fits best, and judge it against the noise."""
    model, limits = climber.model, partial(climber.space.limits_at, 1)
    scales = model.harmonic_scales(spin[F, None], ORDERS)[0]
    amplitudes, template = model.sums(spin, len(ORDERS)) * scales, -1
    for _ in range(2):  # at the top, another template may fit better
        margins = sums.margins(amplitudes[None])[0]
        if not margins.any():
            return Summed(spin, 0.0, 0.0)
        if margins.argmax() == template:
            break
        template = int(margins.argmax())
        spin = climber.climb(spin, limits, ORDERS, fit=partial(_fit, model, scales, template))[0]
        amplitudes = model.sums(spin, len(ORDERS)) * scales

    tails = Tails(model.weights)

    def judged(amplitudes: np.ndarray) -> Summed:
        shape = fitted(amplitudes, template)
        power = float(np.sum(np.abs(shape) ** 2)) / _unevenness(model, spin, shape)
        return Summed(spin, power, sums.evidence(power, template, tails))

    result = judged(amplitudes)
    # The table of noise levels ends with the box, and knows nothing of humps or lines.
    if threshold <= result.evidence and np.abs(amplitudes).max() ** 2 < threshold + SURE:
        for k in np.flatnonzero((np.abs(bank()[template]) ** 2 >= _MEASURED_SHARE) & (scales > 0)):
            level = model.level(ORDERS[k] * spin, int(ORDERS[k]), rough=True)
            power = float(model.power_of(amplitudes[k] / scales[k]))
            ratio = level.evidence(power) / abs(amplitudes[k]) ** 2
            amplitudes[k] *= np.sqrt(ratio) if level.is_quiet else 0
        result = judged(amplitudes)
    return result


def _fit(model: NoiseModel, scales: np.ndarray, template: int, sums: np.ndarray) -> np.ndarray:
    return fitted(sums * scales, template) * scales * (model.variance / 2)


def _unevenness(model: NoiseModel, spin: np.ndarray, shape: np.ndarray) -> float:
    """By how much the variance of a score is raised, where gaps favour the phases of the pulse."""
    depths = model.expected(spin, 2 * len(ORDERS)) / model.weights.sum()
    exposure, profile = (np.fft.fft(np.r_[0, each], _PHASES).real for each in (depths, shape))
    return max(1.0, 1 + 2 * float(exposure @ profile**2) / (float(profile @ profile) + 1e-300))

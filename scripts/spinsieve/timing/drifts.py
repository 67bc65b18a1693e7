"""Finds the drift of a bright pulsar from a peak at another.

Such a pulsar shows wherever a trial frequency meets its own for a while. Left there, it would be
reported once or several times, with a wrong spin and small uncertainties.
"""

import math

import numpy as np

from spinsieve.kernels.fft import padded_series
from spinsieve.periodicity.space import FDOT, F
from spinsieve.timing.climbing import Climber

_MOST_DRIFT = 2e-9  # Hz/s; the Crab's fifth harmonic has less
_MOST_CELLS = 1000  # of 1/T^2; this bounds the time taken
_MOST_SWEEP = 1 / 8  # the share of the frequency that a drift may cross; beyond, the noise differs
_AT_ONCE = 16  # drifts


def followed(
    climber: Climber, point: np.ndarray, power: float, gain: float
) -> tuple[np.ndarray, float]:
    """A peak whose frequency crosses that of `point`, and its F; if that is higher by `gain`."""
    model, space, span = climber.model, climber.space, climber.model.span
    # A drift that is off by k cells keeps 1/k of the power, and noise may have added to that.
    cells = min(16 * model.weights.sum() ** 2 / model.variance / power, _MOST_DRIFT * span**2)
    cells = min(cells, _MOST_CELLS, _MOST_SWEEP * point[F] * span)
    if cells < 4:
        return point, power
    size = 2 ** math.ceil(math.log2(4 * cells + 16))
    binned = model.binned_sums(point, space.time[0] + np.linspace(0, span, size + 1))
    cycles, drift, higher = _best_crossing(binned / math.sqrt(model.variance), cells)
    if higher < power + gain:
        return point, power
    other, middle = point.copy(), space.time[0] + span / 2
    other[[F, FDOT]] += cycles / span - drift * middle / span**2, drift / span**2
    limits = np.array([other, other])
    limits[:, [F, FDOT]] += np.outer([-1, 1], peak_size(span))
    other, higher = climber.climb(other, lambda _: limits, confined=False)
    # The pulsar may lie further out still.
    return followed(climber, other, higher, gain) if higher >= power + gain else (point, power)


def peak_size(span: float) -> np.ndarray:
    """How far a peak reaches to each side, in frequency and drift."""
    return np.array([2 / span, 8 / span**2])


def plane(binned: np.ndarray, drifts: np.ndarray, steps: int) -> np.ndarray:
    """F of the sums in even bins, by drift and by offset from the frequency at their middle.

    Args:
        binned: In units of the scatter of their total.
        drifts: Evenly spaced, in 1/T^2.
        steps: Of the offset, in 1/T. The negative ones come last, as in any FFT.
    """
    bend = 1j * np.pi * ((np.arange(len(binned)) + 0.5) / len(binned) - 0.5) ** 2
    rows = np.empty((len(drifts), len(binned)), np.complex64)
    rows[0] = binned * np.exp(drifts[0] * bend)
    rows[1:] = np.exp(np.ptp(drifts[:2]) * bend)
    return 2 * np.abs(padded_series(np.cumprod(rows, axis=0), steps * len(binned))) ** 2


def _best_crossing(binned: np.ndarray, cells: float) -> tuple[float, ...]:
    """The offsets in 1/T and 1/T^2, at the middle of the data, that give most power; and that F."""
    best, drifts = [], np.arange(-cells, cells, 2.0)
    for some in np.array_split(drifts, math.ceil(len(drifts) / _AT_ONCE)):
        reaches = np.abs(some).astype(int) + 4  # in steps of half a cycle
        near = np.arange(-reaches.max(), reaches.max() + 1)
        powers = plane(binned, some, 2)[:, near] * (np.abs(near) <= reaches[:, None])
        at, step = np.unravel_index(powers.argmax(), powers.shape)
        best.append((int(near[step]) / 2, float(some[at]), float(powers.max())))
    return max(best, key=lambda row: row[-1])

"""Tells which harmonic of the spin a peak is.

If the spin is m times slower than the peak, the harmonics in between hold power. They are tested
against the noise at their own frequencies, less what the window copies there from the peak itself.
"""

import math
from collections.abc import Callable

import numpy as np

from spinsieve.noise.level import Level
from spinsieve.noise.model import NoiseModel
from spinsieve.periodicity.harmonics import harmonic_sums
from spinsieve.periodicity.space import F

# The chance of wrongly dividing a frequency by each factor. Twice the spin is often the strongest
# harmonic of a pulsar, and the others rarely are. Four and six are needed because two peaks a
# quarter or a sixth of a turn apart leave no power on the way there. The large primes are for
# trains of narrow pulses or dips whose first harmonics lie below the box.
_LEVELS = {2: 2e-3, 3: 2e-4, 4: 1e-5, 5: 1e-5, 6: 1e-5, 7: 1e-5}
_LEVELS |= dict.fromkeys((11, 13, 17, 19, 23, 29, 31), 1e-7)
_MAX_HARMONIC = 64
_ORDERS = 4  # harmonics in between that are tested
_LEAST_CYCLES = 4  # of a spin, for a noise level to be measured there
_OWN_HARMONICS = 8  # of the peak, whose copies are taken out
# The full test, which is dear, is made where plain powers reach its level to this exponent.
_SCREEN = 0.4


def harmonic_of(model: NoiseModel, point: np.ndarray, usable: Callable[[float], bool]) -> int:
    """The fewest cycles of a signal at `point` that can make one rotation.

    Args:
        usable: Whether power at a frequency can be evidence; not so at an instrument's line.
    """
    harmonic = 1
    while factor := _slower_by(model, point / harmonic, _MAX_HARMONIC // harmonic, usable):
        harmonic *= factor
    return harmonic


def _slower_by(
    model: NoiseModel, point: np.ndarray, most: int, usable: Callable[[float], bool]
) -> int | None:
    """The factor that passes its level by the widest margin, if any does."""
    most = min(most, int(point[F] * model.span / _LEAST_CYCLES))
    tests = {
        factor: [order for order in _orders(factor) if usable(point[F] * order / factor)]
        for factor in _LEVELS
        if factor <= most and usable(point[F] / factor)
    }
    shares = [order / factor for factor, orders in tests.items() for order in orders]
    powers = model.powers(np.outer(shares, point)) / min(float(model.rough_level(point[F])), 1)
    margins, start = {}, 0
    for factor, orders in tests.items():
        own, level = powers[start : start + len(orders)], math.log(_LEVELS[factor])
        start += len(orders)
        if min(_log_tail(own[0], 1), _log_tail(own.sum(), len(own))) < _SCREEN * level:
            margins[factor] = _log_p_repeats(model, point, factor, np.array(orders)) - level
    if not margins or min(margins.values()) > 0:
        return None
    return min(margins, key=margins.__getitem__)


def _orders(factor: int) -> list[int]:
    """Harmonics of the slower spin that no faster one has: the first, and those near the peak."""
    own = [order for order in range(1, 2 * factor) if math.gcd(order, factor) == 1]
    return own[:_ORDERS] if factor < 2 * _ORDERS else [1, 2, factor - 1, factor + 1]


def _log_tail(power: float, harmonics: int) -> float:
    """Of chi-squared with two degrees of freedom for each harmonic."""
    half = power / 2
    return math.log(sum(half**k / math.factorial(k) for k in range(harmonics))) - half


def _log_p_repeats(model: NoiseModel, point: np.ndarray, repeats: int, orders: np.ndarray) -> float:
    """Log p for the hypothesis that the profile of a slower spin repeats itself `repeats` times."""
    spin = point / repeats
    turns = model.space.basis @ spin
    sums = harmonic_sums(turns, model.weights, orders[-1])[orders - 1]
    sums -= _copies(model, point, orders / repeats)
    levels = [model.level(order * spin, order) for order in orders]
    sums /= np.sqrt([level.value for level in levels])
    covariance = _covariance(turns, model.weights, orders)

    logs, parts = [], np.r_[sums.real, sums.imag]
    for count in {1, len(orders)}:
        pick = np.r_[:count, len(orders) : len(orders) + count]
        inverse = np.linalg.pinv(covariance[np.ix_(pick, pick)], 1e-6, hermitian=True)
        doubt = Level(1, count * min(level.count for level in levels[:count]))
        logs.append(_log_tail(doubt.evidence(float(parts[pick] @ inverse @ parts[pick])), count))
    return min(logs) + math.log(len(logs))


def _copies(model: NoiseModel, point: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The expected sums at these multiples of `point`, for a source that pulses at `point`."""
    depths = model.sums(point, _OWN_HARMONICS) / model.weights.sum()
    harmonics = np.arange(-_OWN_HARMONICS, _OWN_HARMONICS + 1)
    profile = np.r_[depths[::-1], 1, depths.conj()]
    copies = []
    for share in shares:
        basis, weights = model.edges(share * point[F])
        beats = share + harmonics
        window = weights @ np.exp(2j * np.pi * np.outer(basis @ point, beats))
        copies.append(profile @ (window * 1j / (beats * point[F])))
    return np.array(copies)


def _covariance(turns: np.ndarray, weights: np.ndarray, orders: np.ndarray) -> np.ndarray:
    """Of the real, then the imaginary parts of the sums. A strong signal makes it uneven."""
    moments = np.r_[weights @ weights, harmonic_sums(turns, weights**2, 2 * orders[-1])]
    lags = np.subtract.outer(orders, orders)
    apart = np.where(lags >= 0, moments[np.abs(lags)], moments[np.abs(lags)].conj())
    added = moments[np.add.outer(orders, orders)]
    mixed = (added - apart).imag
    return np.block([[(apart + added).real, mixed], [mixed.T, (apart - added).real]]) / 2

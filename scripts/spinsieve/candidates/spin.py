"""Tells which harmonic of the spin a peak is."""

import math

import numpy as np

from spinsieve.periodicity.box import SearchBox

# The chance of wrongly dividing a frequency by each factor. Twice the spin is often the strongest
# harmonic of a pulsar, and the others rarely are.
_LEVELS = {2: 2e-3, 3: 2e-4, 5: 1e-5, 7: 1e-5}
_MAX_HARMONIC = 24


def harmonic_of(turns: np.ndarray, weights: np.ndarray, f: float, box: SearchBox) -> int:
    """How many cycles of a signal, of phases `turns` and frequency `f`, make one rotation.

    The spin is the fastest that the pulse shape allows. If that lies outside the box, and a
    slower one at a searched harmonic lies inside, it is that one.
    """
    harmonic = 1
    while True:
        factors = [factor for factor in _LEVELS if factor * harmonic <= _MAX_HARMONIC]
        margins = {
            factor: _log_p_repeats(turns / (harmonic * factor), weights, factor)
            - math.log(_LEVELS[factor])
            for factor in factors
        }
        if not margins or min(margins.values()) > 0:
            break
        harmonic *= min(margins, key=margins.__getitem__)

    if f / harmonic > box.f_max * 1.001:
        inside = (h for h in box.harmonics if h % harmonic == 0 and f / h <= box.f_max * 1.001)
        return next(inside, harmonic)
    return harmonic


def _log_p_repeats(turns: np.ndarray, weights: np.ndarray, repeats: int) -> float:
    """Log p for the hypothesis that the profile repeats itself `repeats` times in a turn.

    Then the harmonics in between hold no power. Their noise is measured, not assumed, because a
    strong signal makes it uneven.
    """
    orders = [order for order in range(1, 2 * repeats) if order % repeats][:4]
    angles = np.outer(orders, (2 * np.pi * (turns % 1))).astype(np.float32)
    terms = np.vstack([np.cos(angles), np.sin(angles)]) * weights
    sums, covariance = terms.sum(axis=1), terms @ terms.T

    logs = []
    for count in (1, len(orders)):
        pick = np.r_[:count, len(orders) : len(orders) + count]
        inverse = np.linalg.pinv(covariance[np.ix_(pick, pick)], 1e-6, hermitian=True)
        half = float(sums[pick] @ inverse @ sums[pick]) / 2
        # The tail of chi-squared with 2 count degrees of freedom.
        logs.append(math.log(sum(half**k / math.factorial(k) for k in range(count))) - half)
    return min(logs) + math.log(len(logs))

"""Tells which harmonic of the spin a peak is."""

import math

import numpy as np

# The chance of wrongly dividing a frequency by each factor. Twice the spin is often the strongest
# harmonic of a pulsar, and the others rarely are. Four and six are needed because two peaks a
# quarter or a sixth of a turn apart leave no power on the way there.
_LEVELS = {2: 2e-3, 3: 2e-4, 4: 1e-5, 5: 1e-5, 6: 1e-5, 7: 1e-5}
_MAX_HARMONIC = 24


def harmonic_of(turns: np.ndarray, weights: np.ndarray) -> int:
    """The fewest cycles of a signal with phases `turns` that can make one rotation."""
    harmonic = 1
    while True:
        factors = [factor for factor in _LEVELS if factor * harmonic <= _MAX_HARMONIC]
        margins = {
            factor: _log_p_repeats(turns / (harmonic * factor), weights, factor)
            - math.log(_LEVELS[factor])
            for factor in factors
        }
        if not margins or min(margins.values()) > 0:
            return harmonic
        harmonic *= min(margins, key=margins.__getitem__)


def _log_p_repeats(turns: np.ndarray, weights: np.ndarray, repeats: int) -> float:
    """Log p for the hypothesis that the profile repeats itself `repeats` times in a turn.

    Then the harmonics in between hold no power. Their noise is measured, not assumed, because a
    strong signal makes it uneven.
    """
    orders = [order for order in range(1, 2 * repeats) if math.gcd(order, repeats) == 1][:4]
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

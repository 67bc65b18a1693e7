"""How often a sinusoidal pulsar would be found, and from that an upper limit."""

from collections.abc import Sequence

import numpy as np

CONFIDENCE = 0.95

_NORMAL = np.linspace(-5, 5, 401)
_DENSITY = np.exp(-(_NORMAL**2) / 2) / np.exp(-(_NORMAL**2) / 2).sum()


def effective_photons(weights: np.ndarray) -> float:
    """The number of photons of equal weight that would measure a pulsed fraction as well."""
    return float(weights.sum() ** 2 / (weights @ weights))


def found_share(
    fraction: float,
    photons: float,
    threshold: float,
    power: Sequence[float],
    kept: Sequence[float],
    fitted: int = 2,
) -> float:
    """The chance that a density of 1 + `fraction` sin(phase) is reached and passes `threshold`.

    Args:
        photons: The effective number.
        power, kept: The share of signals of each F that the search reaches.
        fitted: The number of parameters that the data can tell apart within the box.
    """
    # The square root of F is nearly normal. Noise across the signal's phase adds 1 to F, and so
    # does each parameter that refinement fits.
    centre = np.sqrt(fraction**2 * photons / 2 + 1 + fitted)
    found = (centre + _NORMAL * np.sqrt(max(1 - fraction**2 / 2, 0.1))) ** 2
    return float(_DENSITY @ (np.interp(found, power, kept) * (found >= threshold)))


def upper_limit(
    photons: float,
    threshold: float,
    power: Sequence[float],
    kept: Sequence[float],
    confidence: float = CONFIDENCE,
) -> float:
    """The least pulsed fraction that is found with `confidence`; NaN where even 1 is not."""
    low, high = 0.0, 1.0
    if not len(power) or found_share(high, photons, threshold, power, kept) < confidence:
        return float("nan")
    for _ in range(20):
        middle = (low + high) / 2
        if found_share(middle, photons, threshold, power, kept) < confidence:
            low = middle
        else:
            high = middle
    return high

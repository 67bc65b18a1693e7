"""Photon weights: how likely each photon is to come from the source."""

from collections.abc import Sequence

import numpy as np

_LOG_ENERGY_WIDTH = 0.5


def psf_width(energy_mev: np.ndarray) -> np.ndarray:
    """The width of the LAT's point-spread function in degrees (Bruel 2019, A&A 622, A108)."""
    return np.hypot(5.445 * (energy_mev / 100) ** -0.848, 0.084)


def psf_weights(energy_mev: np.ndarray, offset_deg: np.ndarray, mu: Sequence[float]) -> np.ndarray:
    """Bruel's model-free weights, a row for each favoured log10 of the energy `mu`."""
    king = (1 + (1.5 * offset_deg / psf_width(energy_mev)) ** 2) ** -2
    distance = np.log10(energy_mev) - np.asarray(mu, float)[:, None]
    return king * np.exp(-(distance**2) / (2 * _LOG_ENERGY_WIDTH**2))

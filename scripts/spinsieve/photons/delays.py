"""Light-travel delays to the solar system's barycentre. All lengths are in light-seconds."""

from typing import TYPE_CHECKING

import numpy as np

from spinsieve.events.directions import LIGHT_M_S, direction, dot

if TYPE_CHECKING:
    from spinsieve.photons.data import Photons

AU_S = 149_597_870_700 / LIGHT_M_S
_SUN_MASS_S = 4.925490947e-6
_SUN_RADIUS_S = 2.32


def light_delay(towards: np.ndarray, observer: np.ndarray, sun: np.ndarray) -> np.ndarray:
    """Seconds to add to an arrival time: the Roemer delay and the Sun's Shapiro delay."""
    from_sun = observer - sun
    path = np.sqrt(dot(from_sun, from_sun)) + dot(towards, from_sun)
    # The logarithm diverges behind the Sun, so it is held at its value on the limb.
    path = np.maximum(path, _SUN_RADIUS_S**2 / (2 * AU_S))
    return dot(towards, observer) + 2 * _SUN_MASS_S * np.log(path / AU_S)


def shift_position(photons: "Photons", ra: float, dec: float) -> np.ndarray:
    """The photons' times as if they had been barycentred for another position."""
    if photons.observer is None or photons.sun is None:
        raise ValueError("Photons without a date cannot be moved to another position.")
    observer, sun = photons.observer.astype(float), photons.sun.astype(float)
    before = light_delay(direction(photons.ra, photons.dec), observer, sun)
    return photons.time + (light_delay(direction(ra, dec), observer, sun) - before)

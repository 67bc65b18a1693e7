"""Light-travel delays to the solar system's barycentre. All lengths are in light-seconds."""

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from spinsieve.photons.data import Photons

LIGHT_M_S = 299_792_458.0
AU_S = 149_597_870_700 / LIGHT_M_S
_SUN_MASS_S = 4.925490947e-6
_SUN_RADIUS_S = 2.32


def direction(ra: float | np.ndarray, dec: float | np.ndarray) -> np.ndarray:
    """The unit vector, shape (3, ...), towards a position in degrees."""
    lon, lat = np.radians(ra, dtype=float), np.radians(dec, dtype=float)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Scalar products along the first axis.

    Unlike a BLAS product, this rounds the same way wherever a photon stands in the array.
    """
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def separation(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Degrees between unit vectors; the chord keeps its digits at small angles."""
    chord = np.sqrt(sum((a[axis] - b[axis]) ** 2 for axis in range(3)))
    return np.degrees(2 * np.arcsin(np.minimum(chord / 2, 1)))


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

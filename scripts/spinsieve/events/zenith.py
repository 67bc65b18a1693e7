"""Where a spacecraft was, from the angles that its photons make with the zenith."""

import numpy as np

from spinsieve.events.directions import LIGHT_M_S, direction

# Fermi's orbit. Its radius has stayed within 25 km of this, which is 80 µs.
_RADIUS_S, _INCLINATION = 6_912e3 / LIGHT_M_S, np.radians(25.6)
ERROR_S = 1e-4


def spacecraft_from(
    ra: np.ndarray, dec: np.ndarray, zenith: np.ndarray, azimuth: np.ndarray
) -> np.ndarray:
    """Geocentric positions in light-seconds, from degrees; the azimuth is east of north.

    The triangle of pole, zenith and photon has two solutions, and the one nearer the equator is
    taken. Where both lie within the orbit's inclination, they give nearly the same delay.
    """
    dec, zenith, azimuth = (np.radians(angle.astype(float)) for angle in (dec, zenith, azimuth))
    up, north = np.cos(zenith), np.sin(zenith) * np.cos(azimuth)
    angle = np.arcsin((np.sin(dec) / np.maximum(np.hypot(up, north), 1e-12)).clip(-1, 1))
    both = (np.array([angle, np.pi - angle]) - np.arctan2(north, up) + np.pi) % (2 * np.pi) - np.pi
    latitude = np.where(np.abs(both[0]) < np.abs(both[1]), *both).clip(-_INCLINATION, _INCLINATION)
    east = np.sin(zenith) * np.sin(azimuth)
    apart = np.arctan2(east, up * np.cos(latitude) - north * np.sin(latitude))
    return _RADIUS_S * direction(ra - np.degrees(apart), np.degrees(latitude))

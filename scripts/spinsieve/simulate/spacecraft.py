"""A satellite that surveys the sky as Fermi does. Times are TT seconds after `EPOCH`."""

import numpy as np

from spinsieve.events import intervals
from spinsieve.events.directions import dot

EPOCH = (51910, 7.428703703703703e-4)
PERIOD_S = 5715.0
ROW_S = 30.0

_RADIUS_M = 6.908e6
_INCLINATION = np.radians(25.6)
_PRECESSION_S = 53 * 86400.0
_SIDEREAL_DAY_S = 86164.1
_ROCKING = np.radians(50)
_EDGE_OF_VIEW = np.cos(np.radians(75))


def _axes(time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Unit vectors to the zenith and to the orbit's pole."""
    node, along = -2 * np.pi * time / _PRECESSION_S, 2 * np.pi * time / PERIOD_S
    rising = np.stack([np.cos(node), np.sin(node), np.zeros_like(node)])
    tilt = np.sin(_INCLINATION)
    pole = np.stack([tilt * rising[1], -tilt * rising[0], np.full_like(node, np.cos(_INCLINATION))])
    return np.cos(along) * rising + np.sin(along) * np.cross(pole, rising, axis=0), pole


def zenith(time: np.ndarray) -> np.ndarray:
    """The unit vector from the geocentre to the satellite."""
    return _axes(time)[0]


def position(time: np.ndarray) -> np.ndarray:
    """The geocentric position in metres, shape (3, n)."""
    return _RADIUS_M * zenith(time)


def acceptance(time: np.ndarray, towards: np.ndarray) -> np.ndarray:
    """The share of photons from `towards` that is caught. It rocks north and south in turn."""
    up, pole = _axes(time)
    side = 1 - 2 * (time // PERIOD_S % 2)
    axis = np.cos(_ROCKING) * up + side * np.sin(_ROCKING) * pole
    return np.maximum(dot(axis, towards) - _EDGE_OF_VIEW, 0) / (1 - _EDGE_OF_VIEW)


def mean_acceptance() -> float:
    """`acceptance`, averaged over the sky."""
    return float(1 - _EDGE_OF_VIEW) / 4


def live_rows(start: float, stop: float) -> np.ndarray:
    """The start and stop of each row of the spacecraft file: none in the South Atlantic Anomaly."""
    time = np.arange(start, stop, ROW_S)
    x, y, z = zenith(time)
    longitude = (np.degrees(np.arctan2(y, x)) - 360 * time / _SIDEREAL_DAY_S + 180) % 360 - 180
    time = time[~((z < -0.1) & (longitude > -90) & (longitude < 30))]
    return np.column_stack([time, np.minimum(time + ROW_S, stop)])


def good_time(rows: np.ndarray, start: float, stop: float) -> np.ndarray:
    """The intervals that `rows` cover between two times."""
    return intervals.merge(np.clip(rows, start, stop))

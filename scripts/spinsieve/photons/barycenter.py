"""Arrival times at the solar system's barycentre, from a JPL ephemeris."""

import functools
import importlib.util
import struct
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import erfa
import numpy as np
from jplephem.spk import SPK

from spinsieve.errors import InputError
from spinsieve.events.clocks import DAY_S, MJD_ZERO_JD, Epoch
from spinsieve.events.directions import LIGHT_M_S, dot
from spinsieve.photons.delays import light_delay

# Cubics through knots this far apart follow the Earth to a few nanoseconds.
_KNOT_S = 4 * 3600.0
# The edges of years of good times need no more than the 50 µs that these knots give.
_EDGE_KNOT_S = 2 * DAY_S
_LIGHT_KM_S = LIGHT_M_S / 1e3
_EARTH_MOON, _EARTH, _SUN = (0, 3), (3, 399), (0, 10)


@dataclass(frozen=True)
class Arrival:
    """What to add to each time, and the positions of the detector and the Sun in light-seconds."""

    delay: np.ndarray
    observer: np.ndarray
    sun: np.ndarray


class Ephemeris:
    """An SPK file, by default the installed DE421. Use it in a `with` statement."""

    def __init__(self, path: str | None = None) -> None:
        self.path = Path(path) if path else _installed_kernel()
        try:
            self._kernel = SPK.open(self.path)
        except (OSError, ValueError, struct.error) as error:
            raise self._unusable(error) from error
        bodies = (_EARTH_MOON, _EARTH, _SUN)
        if not self._kernel.pairs.keys() >= set(bodies):
            self._kernel.close()
            raise self._unusable("it lacks the Earth or the Sun")
        self.first_mjd = max(self._kernel[body].start_jd for body in bodies) - MJD_ZERO_JD + 1
        self.last_mjd = min(self._kernel[body].end_jd for body in bodies) - MJD_ZERO_JD - 1

    def __enter__(self) -> "Ephemeris":
        return self

    def __exit__(self, *_: object) -> None:
        self._kernel.close()

    def covers(self, epoch: Epoch, time: np.ndarray) -> bool:
        """Whether all of these seconds after `epoch` are within the ephemeris."""
        mjd = epoch[0] + time / DAY_S
        return bool(np.all((self.first_mjd <= mjd) & (mjd + 1 <= self.last_mjd)))

    def arrival(
        self, epoch: Epoch, tt: np.ndarray, towards: np.ndarray, spacecraft: np.ndarray | None
    ) -> Arrival:
        """The step from TT at the detector to TDB at the barycentre.

        `spacecraft` is geocentric, in light-seconds; None puts the detector at the geocentre.
        """
        state = _cubic(functools.partial(self._state, epoch), tt, _KNOT_S)
        einstein, observer, velocity, sun = state[0], state[1:4], state[4:7], state[7:]
        if spacecraft is not None:
            einstein = einstein + dot(spacecraft, velocity)
            observer = observer + spacecraft
        return Arrival(einstein + light_delay(towards, observer, sun), observer, sun)

    def edge_delay(self, epoch: Epoch, tt: np.ndarray, towards: np.ndarray) -> np.ndarray:
        """The geocentre's delay for the many edges of good times: rougher, and ten times faster."""
        if not self.covers(
            epoch, np.array([tt.min(), tt.max()]) + np.array([-2, 2]) * _EDGE_KNOT_S
        ):
            return self.arrival(epoch, tt, towards, None).delay

        def delay(knots: np.ndarray) -> np.ndarray:
            state = self._state(epoch, knots)
            return state[:1] + light_delay(towards, state[1:4], state[7:])

        return _cubic(delay, tt, _EDGE_KNOT_S)[0]

    def arrival_of_barycentred(self, epoch: Epoch, tdb: np.ndarray, towards: np.ndarray) -> Arrival:
        """Where the Earth was when photons with these barycentric times passed it."""
        # The delay changes by 1e-4 s a second, so one step finds the time to 0.05 s, or 5 µs of
        # the Earth's position, which is less than float32 resolves.
        tt = tdb - self.arrival(epoch, tdb, towards, None).delay
        return self.arrival(epoch, tt, towards, None)

    def _state(self, epoch: Epoch, tt: np.ndarray) -> np.ndarray:
        """Rows of TDB - TT, the Earth's position and velocity, and the Sun's position."""
        days, seconds = np.divmod(tt, DAY_S)
        jd, fraction = MJD_ZERO_JD + epoch[0] + days, epoch[1] + seconds / DAY_S
        einstein = erfa.dtdb(jd, fraction, 0.0, 0.0, 0.0, 0.0)
        fraction = fraction + einstein / DAY_S
        try:
            earth, velocity = np.add(
                self._kernel[_EARTH_MOON].compute_and_differentiate(jd, fraction),
                self._kernel[_EARTH].compute_and_differentiate(jd, fraction),
            )
            sun = self._kernel[_SUN].compute(jd, fraction)
        except (ValueError, TypeError) as error:
            raise self._unusable(error) from error
        return np.vstack([einstein, np.vstack([earth, velocity / DAY_S, sun]) / _LIGHT_KM_S])

    def _unusable(self, cause: object) -> InputError:
        return InputError(
            f"{self.path}: cannot be used as a planetary ephemeris ({cause}). "
            "Set photons.ephemeris to a JPL SPK file such as de440.bsp, or to null."
        )


def _cubic(rows_at: Callable[[np.ndarray], np.ndarray], tt: np.ndarray, step: float) -> np.ndarray:
    """Lagrange cubics on a fixed grid, so that a photon's delay depends on no other photon."""
    cell = np.floor(tt / step)
    knots = np.unique(np.unique(cell)[:, None] + np.arange(-1, 3))
    values = rows_at(knots * step)
    at, x = np.searchsorted(knots, cell), tt / step - cell
    state = values.take(at - 1, axis=1) * (-x * (x - 1) * (x - 2) / 6)
    state += values.take(at, axis=1) * ((x + 1) * (x - 1) * (x - 2) / 2)
    state += values.take(at + 1, axis=1) * (-(x + 1) * x * (x - 2) / 2)
    state += values.take(at + 2, axis=1) * ((x + 1) * x * (x - 1) / 6)
    return state


def _installed_kernel() -> Path:
    # The package's own function for this warns about an expired table that we do not use.
    spec = importlib.util.find_spec("skyfield_data")
    if spec is None or spec.origin is None:
        raise InputError("The package skyfield-data, which holds DE421, is missing. Install it.")
    return Path(spec.origin).parent / "data" / "de421.bsp"

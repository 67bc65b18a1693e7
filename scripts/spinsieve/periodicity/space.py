"""The phase model, and the region of its parameters that a search box stands for.

A *point* holds the parameters of the signal, which for harmonic h are h times those of the spin:
frequency, drift, then where they are searched the second derivative and two sky terms. Phase in
turns is the product of the point with each photon's basis functions. A sky term is the signal
frequency times the offset along one axis of the error ellipse, in units of that axis.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spinsieve.periodicity.box import SearchBox
from spinsieve.photons.data import Photons

F, FDOT, FDDOT = 0, 1, 2
SKY = slice(-2, None)


def frame(ra: float, dec: float) -> np.ndarray:
    """Unit vectors to a position in degrees, and to the east and north there, as rows."""
    a, d = np.radians([ra, dec])
    return np.array(
        [
            [np.cos(d) * np.cos(a), np.cos(d) * np.sin(a), np.sin(d)],
            [-np.sin(a), np.cos(a), 0.0],
            [-np.sin(d) * np.cos(a), -np.sin(d) * np.sin(a), np.cos(d)],
        ]
    )


@dataclass(frozen=True)
class Space:
    """The parameters that are searched in one source's photons.

    Attributes:
        basis: Shape (photons, dimensions): t, t^2/2, t^3/6, and the delay along each sky axis.
        origin: The photons' time at which t is zero.
        sky_axes: Two ICRS vectors in radians that span the error ellipse, or None.
        band: The signal frequencies that are searched, as far as the box holds them.
    """

    box: SearchBox
    basis: np.ndarray
    origin: float
    sky_axes: np.ndarray | None = None
    band: tuple[float, float] = (0.0, math.inf)

    @classmethod
    def of(cls, photons: Photons, box: SearchBox, origin: float | None = None) -> "Space":
        """Time counts from the middle of the data, unless `origin` says otherwise."""
        origin = photons.middle if origin is None else origin
        t = photons.time - origin
        columns, axes = _spin_columns(box, t), None
        if box.position_error and photons.observer is not None:
            axes = _sky_axes(photons, photons.observer, box.position_error, t)
            columns.extend(axes @ photons.observer)
        return cls(box, np.stack(columns, axis=1), origin, axes)

    def at(self, time: np.ndarray) -> np.ndarray:
        """The basis at other times than those of the photons."""
        columns = _spin_columns(self.box, time)
        columns += [np.interp(time, self.time, c) for c in self.basis.T[len(columns) :]]
        return np.stack(columns, axis=1)

    def within(self, low: float, high: float) -> "Space":
        """The part between two signal frequencies."""
        return replace(self, band=(max(low, self.band[0]), min(high, self.band[1])))

    def bands(self) -> list[tuple[int, float, float]]:
        """Those of the box, cut to `band`."""
        least, most = self.band
        inside = (band for band in self.box.bands() if band[1] < most and band[2] > least)
        return [(harmonic, max(low, least), min(high, most)) for harmonic, low, high in inside]

    @property
    def time(self) -> np.ndarray:
        """Seconds after `origin`."""
        return self.basis[:, F]

    @property
    def has_sky(self) -> bool:
        """Whether the last two dimensions are sky terms."""
        return self.sky_axes is not None

    def bounds(self, harmonic: int, low: float, high: float) -> np.ndarray:
        """Lowest and highest value of each parameter between two signal frequencies."""
        box = self.box
        ranges = [(low, high), (harmonic * box.fdot_min, harmonic * box.fdot_max)]
        if box.braking_min is not None:
            ranges.append(self._braking_range(*ranges[FDOT], low, high))
        elif box.fddot_min is not None and box.fddot_max is not None:
            ranges.append((harmonic * box.fddot_min, harmonic * box.fddot_max))
        return np.array(ranges + [(-high, high)] * (2 * self.has_sky)).T

    def touches(
        self, harmonic: int, low: float, high: float, centres: np.ndarray, half: np.ndarray
    ) -> np.ndarray:
        """Which boxes, `half` to each side of `centres`, may meet the region in a band."""
        least, most = self.bounds(harmonic, low, high)
        below, above = centres - half, centres + half
        meets = np.all((above >= least) & (below <= most) | (np.arange(len(half)) == F), axis=1)
        if self.box.braking_min is not None:
            drifts = np.clip([below[:, FDOT], above[:, FDOT]], least[FDOT], most[FDOT])
            lowest, highest = self._braking_range(drifts[0], drifts[1], low, high)
            meets &= (above[:, FDDOT] >= lowest) & (below[:, FDDOT] <= highest)
        if self.has_sky:
            meets &= np.hypot(*np.maximum(np.abs(centres[:, SKY]) - half[SKY], 0).T) <= high
        return meets

    def limits_at(self, harmonic: int, point: np.ndarray) -> np.ndarray:
        """Like `bounds`, for the whole box, but with the fddot and sky that `point` allows."""
        limits = self.bounds(harmonic, point[F], point[F])
        limits[:, F] = harmonic * self.box.f_min, harmonic * self.box.f_max
        if self.box.braking_min is not None:
            limits[:, FDDOT] = self._braking_range(point[FDOT], point[FDOT], point[F], point[F])
        return limits

    def random_points(
        self, harmonic: int, low: float, high: float, count: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Points of a band whose spins are drawn evenly from the box and the error ellipse."""
        least, most = self.bounds(harmonic, low, high)
        points = rng.uniform(least, most, (count, len(least)))
        f, fdot = points[:, F], points[:, FDOT]
        if self.box.braking_min is not None:
            points[:, FDDOT] = rng.uniform(*self._braking_range(fdot, fdot, f, f))
        if self.has_sky:
            offsets = f * np.sqrt(rng.random(count)) * np.exp(2j * np.pi * rng.random(count))
            points[:, SKY] = np.c_[offsets.real, offsets.imag]
        return points

    def _braking_range(self, fdot_low: Any, fdot_high: Any, low: Any, high: Any) -> tuple[Any, Any]:
        """The range of n fdot^2 / f, for numbers or arrays."""
        squares = np.clip(0, fdot_low, fdot_high) ** 2, np.maximum(fdot_low**2, fdot_high**2)
        indices = self.box.braking_min, self.box.braking_max
        corners = [n * square / f for n in indices for square in squares for f in (low, high)]
        return np.min(corners, axis=0), np.max(corners, axis=0)


def _spin_columns(box: SearchBox, t: np.ndarray) -> list[np.ndarray]:
    return [t, t**2 / 2, *([t**3 / 6] if box.has_fddot else [])]


def _sky_axes(
    photons: Photons, observer: np.ndarray, ellipse: tuple[float, ...], t: np.ndarray
) -> np.ndarray:
    """Conjugate axes of the ellipse, whose delays are uncorrelated once the spin is fitted."""
    major, minor, angle = np.radians(ellipse)
    _, east, north = frame(photons.ra, photons.dec)
    axes = np.array(
        [
            major * (np.sin(angle) * east + np.cos(angle) * north),
            minor * (np.cos(angle) * east - np.sin(angle) * north),
        ]
    )
    sample = slice(None, None, 1 + len(t) // 10_000)
    delays = (axes @ observer[:, sample]).T
    spin = np.vander(t[sample] / np.abs(t).max(), 3)
    residual = delays - spin @ np.linalg.lstsq(spin, delays, rcond=None)[0]
    turned = np.linalg.eigh(residual.T @ residual)[1].T[::-1]
    # The sign of an eigenvector is up to the library; the grid must not be.
    return turned * np.sign(turned[:, :1] + 1e-300) @ axes

"""Pulses from another position: by the bend of their phase, and by where their photons lie."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from spinsieve.events.directions import direction, frame, separation
from spinsieve.kernels.harmonics import fourier_series
from spinsieve.periodicity.solution import Solution
from spinsieve.periodicity.space import F
from spinsieve.periodicity.terms.sky import MAS_A_YEAR, ecliptic_errors
from spinsieve.timing.arrivals import Arrivals
from spinsieve.timing.explanation import Explanation, Verdict
from spinsieve.timing.prices import price
from spinsieve.timing.regression import Regression

_REACH_DEG = 1.0  # how far away they may be expected, where photons have no directions
_MOTION = 50.0  # in mas a year: the proper motion of a near pulsar
_PIXELS = 96  # across an image of the pulsed photons
_BLUR = 3.0  # in pixels: the radius that holds half the weight, by which that image is smoothed
# Cuts and an uneven response move the middle of an image, by up to these shares of that radius
# and of its distance.
_LEAST_ERROR = 0.15
_BIAS = 0.3

_IMAGES = WeakKeyDictionary[Arrivals, tuple[np.ndarray, float, float]]()


@dataclass(frozen=True, eq=False)
class Position(Explanation):
    """Its parameters are the spin `f` times offsets to the east and north, in radians. If it
    `moves`, those of a proper motion follow, in mas a year.

    Attributes:
        times, delays: The light-seconds that the observer lies to the east and north, by time.
        expected, error: In radians: the offsets at which the pulsed photons lie.
    """

    f: float
    times: np.ndarray
    delays: np.ndarray
    expected: np.ndarray
    error: float
    moves: bool

    name, spins = "another position", False

    @classmethod
    def proposed(cls, fit: Regression) -> Iterator[Explanation]:
        arrivals, pulses = fit.arrivals, fit.arrivals.pulses
        photons, f = pulses.photons, float(pulses.spin[F])
        if photons.observer is None or any(isinstance(each, cls) for each in fit.explanations):
            return
        rows = np.linspace(0, len(photons) - 1, min(len(photons), 4096)).astype(int)
        delays = frame(photons.ra, photons.dec)[1:] @ photons.observer[:, rows]
        if arrivals not in _IMAGES:
            _IMAGES[arrivals] = _middle_of_image(arrivals)
        expected, error, gain = _IMAGES[arrivals]
        offsets = np.radians(expected), math.radians(error)
        for moves in (False, True):
            yield cls(price(2 + 2 * moves) - gain, f, pulses.time[rows], delays, *offsets, moves)

    def columns(self, t: np.ndarray) -> np.ndarray:
        delays = np.column_stack([np.interp(t, self.times, delays) for delays in self.delays])
        return np.c_[delays, MAS_A_YEAR * t[:, None] * delays] if self.moves else delays

    @property
    def prior(self) -> tuple[np.ndarray, np.ndarray]:
        count = 2 + 2 * self.moves
        means, sigmas = np.r_[self.expected, 0, 0], np.repeat([self.error, _MOTION], 2)
        return self.f * means[:count], self.f * sigmas[:count]

    def slower(self, harmonic: int) -> "Position":
        return replace(self, f=self.f / harmonic)

    def applied(self, solution: Solution, values: np.ndarray) -> Solution:
        x, y, z = np.r_[1, values[:2] / self.f] @ frame(solution.ra, solution.dec)
        ra = math.degrees(math.atan2(y, x)) % 360
        dec = math.degrees(math.atan2(z, math.hypot(x, y)))
        pmra, pmdec = (values[2:] / self.f).tolist() or (0.0, 0.0)
        return replace(solution, ra=ra, dec=dec, pmra=pmra, pmdec=pmdec)

    def told(
        self, verdict: Verdict, values: np.ndarray, covariance: np.ndarray, arrivals: Arrivals
    ) -> Verdict:
        photons, ra, dec = arrivals.pulses.photons, verdict.solution.ra, verdict.solution.dec
        apart = float(separation(direction(ra, dec), direction(photons.ra, photons.dec)))
        away = f"{apart:.2g} degrees" if apart > 0.01 else f"{3600 * apart:.2g} arcsec"
        errors = ecliptic_errors(ra, dec, frame(ra, dec)[1:] / self.f, covariance[:2, :2])
        note = f"its pulses come from {away} away, at {ra:.4f}, {dec:.4f}"
        note += f", which moves by {math.hypot(*values[2:]) / self.f:.2g} mas a year" * self.moves
        return verdict.having(**errors).saying(note)


def _middle_of_image(arrivals: Arrivals) -> tuple[np.ndarray, float, float]:
    """Where the pulsed photons lie and its error, in degrees; and what that gains over zero."""
    photons, weights = arrivals.pulses.photons, arrivals.model.weights
    offsets = photons.offsets
    if offsets is None:
        return np.zeros(2), _REACH_DEG, 0.0
    own = arrivals.model.space.solution(photons, arrivals.spin)  # its position may be fitted
    moved = frame(photons.ra, photons.dec)[1:] @ direction(own.ra, own.dec)
    offsets = offsets - np.degrees(moved)[:, None]
    some = slice(None, None, 1 + len(weights) // 10_000)
    radius = np.quantile(
        np.hypot(*offsets[:, some]), 0.5, weights=weights[some] ** 2 + 1e-100, method="inverted_cdf"
    )
    pixel, axis = max(float(radius), 1e-9) / _BLUR, np.arange(_PIXELS) - _PIXELS // 2
    east, north = np.rint(offsets / pixel).clip(-_PIXELS, _PIXELS) + _PIXELS // 2
    used = (weights > 0) & (np.minimum(east, north) >= 0) & (np.maximum(east, north) < _PIXELS)
    pulsed = fourier_series(arrivals.turns[used], arrivals.template)
    cells = (east * _PIXELS + north)[used].astype(int)
    image, noise = (
        np.bincount(cells, v, _PIXELS**2).reshape(_PIXELS, -1) for v in (pulsed, pulsed**2)
    )
    blur = np.exp(-((np.subtract.outer(axis, axis) / _BLUR) ** 2) / 2)
    heights = blur @ image @ blur
    powers = heights.clip(0) ** 2 / (blur**2 @ noise @ blur**2 + 1e-300)
    top = np.unravel_index(heights.argmax(), heights.shape)
    found = pixel * axis[list(top)]
    # Noise moves the top of a blur by about its width over its signal-to-noise ratio.
    error = pixel * _BLUR * math.hypot(2 / math.sqrt(powers[top] + 1), _LEAST_ERROR)
    gain = min(found @ found / error**2, powers[top] - powers[_PIXELS // 2, _PIXELS // 2])
    return found, math.hypot(error, _BIAS * math.hypot(*found)), max(float(gain), 0.0)

"""The phase model of one source, and the region of its parameters that a box stands for."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spinsieve.catalog.box import SearchBox
from spinsieve.periodicity.orbits import Circle, Orbits
from spinsieve.periodicity.solution import Solution
from spinsieve.periodicity.terms import TERMS
from spinsieve.periodicity.terms.orbit import Orbit
from spinsieve.periodicity.terms.term import FDOT, Band, F, Term
from spinsieve.photons.data import Photons

__all__ = ["FDOT", "F", "Space", "bands_of", "seconds_of", "turns_of"]


def bands_of(box: SearchBox) -> list[Band]:
    """Harmonic, lowest and highest signal frequency, such that nothing is searched twice.

    Where all other ranges hold zero, those of a higher harmonic hold those of a lower one, and the
    lower one is needed only below the higher one's band.
    """
    nested, bands = all(kind.holds_zero(box) for kind in TERMS), []
    for harmonic, higher in zip(box.harmonics, (*box.harmonics[1:], None), strict=True):
        top = harmonic * box.f_max
        if nested and higher:
            top = min(top, higher * box.f_min)
        bands.append((harmonic, harmonic * box.f_min, top))
    return bands


def seconds_of(photons: Photons, solution: Solution) -> np.ndarray:
    """When each photon left the pulsar, in seconds after the solution's epoch."""
    for kind in TERMS:
        photons = replace(photons, time=photons.time + kind.delay(photons, solution))
    return photons.time - (solution.epoch_mjd - photons.epoch[0] - photons.epoch[1]) * 86400


def turns_of(photons: Photons, solution: Solution) -> np.ndarray:
    """Rotations from the solution's epoch to each photon."""
    t = seconds_of(photons, solution)
    return np.asarray(sum(kind.turns(t, solution) for kind in TERMS))


@dataclass(frozen=True)
class Space:
    """The parameters that are searched in one source's photons.

    Attributes:
        basis: Shape (photons, dimensions): the columns of all `terms`. The first is time.
        origin: The photons' time at which that is zero.
        band: The signal frequencies that are searched, as far as the box holds them.
        orbits: Those that are searched, if any are.
    """

    terms: tuple[Term, ...]
    basis: np.ndarray
    origin: float
    band: tuple[float, float] = (0.0, math.inf)
    orbits: Orbits | None = None

    @classmethod
    def of(cls, photons: Photons, box: SearchBox, origin: float | None = None) -> "Space":
        """Time counts from the middle of the data, unless `origin` says otherwise."""
        origin = photons.middle if origin is None else origin
        t, terms, columns = photons.time - origin, [], list[np.ndarray]()
        for kind in (kind for kind in TERMS if kind.is_asked(box)):
            if term := kind.of(box, slice(len(columns), len(columns) + kind.size), photons, t):
                terms.append(term)
                columns += term.columns(t, photons) or []
        orbits = Orbits.of(box, photons, origin) if Orbit.is_asked(box) else None
        return cls(tuple(terms), np.stack(columns, axis=1), origin, orbits=orbits)

    def next_place(self, size: int) -> slice:
        """That of a further term."""
        return slice(self.basis.shape[1], self.basis.shape[1] + size)

    def with_term(self, term: Term) -> "Space":
        """With a further term, which stands for the orbits."""
        basis = np.column_stack([self.basis, *(term.columns(self.time, None) or [])])
        return replace(self, terms=(*self.terms, term), basis=basis, orbits=None)

    def around(self, circle: Circle, f: float, trust: float = 1.0) -> "Space":
        """With the orbits near `circle`, for a signal at `f`."""
        assert self.orbits
        known = self.orbits, circle, f * circle.radius, float(np.abs(self.time[[0, -1]]).max())
        return self.with_term(Orbit(self.box, self.next_place(Orbit.size), *known, trust))

    @property
    def box(self) -> SearchBox:
        """The ranges of the spin that all terms keep to."""
        return self.terms[0].box

    @property
    def time(self) -> np.ndarray:
        """Seconds after `origin`."""
        return self.basis[:, F]

    @property
    def varies(self) -> bool:
        """Whether the range of any parameter depends on the frequency."""
        return any(term.varies for term in self.terms)

    def at(self, time: np.ndarray) -> np.ndarray:
        """The basis at other times than those of the photons."""
        columns = []
        for term in self.terms:
            own = self.basis.T[term.place]
            columns += term.columns(time, None) or [np.interp(time, self.time, c) for c in own]
        return np.stack(columns, axis=1)

    def with_box(self, box: SearchBox | None) -> "Space":
        """With other ranges of the same parameters, if any are given."""
        return replace(self, terms=tuple(replace(t, box=box) for t in self.terms)) if box else self

    def within(self, low: float, high: float) -> "Space":
        """The part between two signal frequencies."""
        return replace(self, band=(max(low, self.band[0]), min(high, self.band[1])))

    def bands(self) -> list[Band]:
        """Those of the box, cut to `band`."""
        least, most = self.band
        inside = (band for band in bands_of(self.box) if band[1] < most and band[2] > least)
        return [(harmonic, max(low, least), min(high, most)) for harmonic, low, high in inside]

    def bounds(self, harmonic: int, low: float, high: float) -> np.ndarray:
        """Lowest and highest value of each parameter between two signal frequencies."""
        return np.array(
            [ends for t in self.terms for ends in t.bounds((harmonic, low, high))], float
        ).T

    def touches(
        self, harmonic: int, low: float, high: float, centres: np.ndarray, half: np.ndarray
    ) -> np.ndarray:
        """Which boxes, `half` to each side of `centres`, may meet the region in a band."""
        least, most = self.bounds(harmonic, low, high)
        below, above = centres - half, centres + half
        meets = np.all((above >= least) & (below <= most) | (np.arange(len(half)) == F), axis=1)
        for term in self.terms:
            meets &= term.touches((harmonic, low, high), below, above)
        return meets

    def limits_at(self, harmonic: int, point: np.ndarray) -> np.ndarray:
        """Like `bounds`, for the whole box, but with the ranges that `point` itself allows."""
        return np.array(
            [ends for term in self.terms for ends in term.limits_at(harmonic, point)], float
        ).T

    def random_points(
        self, harmonic: int, low: float, high: float, count: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Points of a band whose spins are drawn evenly from the region."""
        least, most = self.bounds(harmonic, low, high)
        points = rng.uniform(least, most, (count, len(least)))
        for term in self.terms:
            points[:, term.place] = term.draw(points, rng)
        return points

    def solution(
        self, photons: Photons, spin: np.ndarray, covariance: np.ndarray | None = None
    ) -> Solution:
        """The point of a spin as a solution. It holds at the middle, wherever the origin is."""
        covariance = np.full((len(spin),) * 2, np.nan) if covariance is None else covariance
        fields = {"epoch_mjd": photons.mjd(photons.middle), "ra": photons.ra, "dec": photons.dec}
        for term in self.terms:
            fields |= term.fitted(photons, spin, covariance, photons.middle - self.origin)
        numbers: dict[str, Any] = {name: float(value) for name, value in fields.items()}
        return Solution(**numbers)

"""What a term of the phase model must say of itself, and what it need not.

A *point* holds the parameters of a signal, which for harmonic h are h times those of the spin. Its
phase in turns is the product of the point with each photon's *basis*. A term owns some adjacent
columns of the basis, and the same places in a point. The first two are always frequency and drift.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from spinsieve.catalog.box import SearchBox
from spinsieve.periodicity.solution import Solution
from spinsieve.photons.data import Photons

F, FDOT = 0, 1

Band = tuple[int, float, float]  # a harmonic, and its lowest and highest signal frequency


@dataclass(frozen=True)
class Term(ABC):
    """A term, as it is searched in one source's photons. `place` is its part of a point."""

    box: SearchBox
    place: slice

    size: ClassVar[int] = 1
    # The share of the box around its region that the region fills.
    fill: ClassVar[float] = 1.0
    # Whether zero is a catalog's value, to be kept where it fits as well as any other.
    anchored: ClassVar[bool] = False
    # If not, `delay` gives slightly other phases than the basis does, and has the last word.
    linear: ClassVar[bool] = True
    # Whether it bends so much that it must not be moved to make up for such a difference.
    rigid: ClassVar[bool] = False

    # Before any photon is read

    @classmethod
    @abstractmethod
    def is_asked(cls, box: SearchBox) -> bool:
        """Whether the box has it searched."""

    @classmethod
    def holds_zero(cls, box: SearchBox) -> bool:
        """Whether its range holds zero, so that a higher harmonic's holds a lower one's."""
        return True

    @classmethod
    def rough_cells(
        cls, box: SearchBox, band: Band, span: float, steps: tuple[float, float]
    ) -> tuple[float, float]:
        """For even photons: the range of drifts that it adds, and its own number of cells.

        Args:
            steps: Of the grid, in frequency and drift.
        """
        return 0.0, 1.0

    # Its basis

    @classmethod
    def of(cls, box: SearchBox, place: slice, photons: Photons, t: np.ndarray) -> Self | None:
        """For photons that came `t` seconds after the origin; None if they cannot show it."""
        return cls(box, place)

    @classmethod
    def cautions(cls, photons: Photons, box: SearchBox) -> list[str]:
        """What a user should know about searching it, or about leaving it out."""
        return []

    @abstractmethod
    def columns(self, t: np.ndarray, photons: Photons | None) -> list[np.ndarray] | None:
        """Its columns of the basis. Without photons, None says to interpolate between them."""

    # Its region

    @property
    def varies(self) -> bool:
        """Whether its range depends on the frequency."""
        return False

    @abstractmethod
    def bounds(self, band: Band) -> list[tuple[float, float]]:
        """The lowest and highest value of each parameter within a band."""

    def touches(self, band: Band, below: np.ndarray, above: np.ndarray) -> np.ndarray | bool:
        """Of cells within `bounds`, given by two corners: which meet a region that is no box."""
        return True

    def limits_at(self, harmonic: int, point: np.ndarray) -> list[tuple[float, float]]:
        """Its bounds, given the other parameters of `point`."""
        return self.bounds((harmonic, point[F], point[F]))

    def is_outside(self, point: np.ndarray) -> bool:
        """Whether a point within `limits_at` lies outside the region all the same."""
        return False

    def draw(self, points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Its part of points that are even in the region, from points that are even in bounds."""
        return points[:, self.place]

    def mean_sides(self, harmonic: int, f: float) -> list[float]:
        """The mean length of the region along each parameter, at one frequency."""
        return [high - low for low, high in self.bounds((harmonic, f, f))]

    def across(self, steps: np.ndarray) -> np.ndarray:
        """From the steps that it takes to cross each parameter's range, those for all."""
        return steps.sum(axis=0)

    # Its fit

    def prior(self, point: np.ndarray) -> float:
        """The standard deviation about zero that is known beforehand."""
        return math.inf

    def least_known(self, sides: np.ndarray) -> np.ndarray | float:
        """The largest standard deviation to quote, given the lengths of its ranges."""
        return math.inf

    def off_centre(self, point: np.ndarray, limits: np.ndarray) -> np.ndarray:
        """How far `point` lies from the middle of those ranges."""
        return np.asarray(point[self.place] - limits[:, self.place].mean(axis=0))

    @abstractmethod
    def fitted(
        self, photons: Photons, spin: np.ndarray, covariance: np.ndarray, wait: float
    ) -> dict[str, float]:
        """Its fields of a `Solution`, which holds `wait` seconds after the origin."""

    # From a solution, whether or not the term was searched

    @staticmethod
    def delay(photons: Photons, solution: Solution) -> np.ndarray | float:
        """Seconds to add to each photon's time."""
        return 0.0

    @staticmethod
    def turns(t: np.ndarray, solution: Solution) -> np.ndarray | float:
        """What it adds to the phase, `t` seconds after the epoch."""
        return 0.0

    @staticmethod
    @abstractmethod
    def par_lines(solution: Solution) -> dict[str, str]:
        """Its lines of a .par file. A key that starts with # is a comment."""


class Unsearched(Term):
    """A term that has no grid, and only adds to a solution's phases and to its .par file."""

    size = 0

    @classmethod
    def is_asked(cls, box: SearchBox) -> bool:
        return False

    def columns(self, t: np.ndarray, photons: Photons | None) -> list[np.ndarray]:
        return []

    def bounds(self, band: Band) -> list[tuple[float, float]]:
        return []

    def fitted(
        self, photons: Photons, spin: np.ndarray, covariance: np.ndarray, wait: float
    ) -> dict[str, float]:
        return {}


def par_value(value: float, error: float) -> str:
    """A value to its last digit, with the fit flag and its uncertainty where it has one."""
    return f"{float(value)!r} 1 {error:.3g}" if 0 < error < math.inf else repr(float(value))

"""The second derivative of the frequency, over a range of its own or of braking indices."""

import math
from typing import Any

import numpy as np

from spinsieve.catalog.box import SearchBox
from spinsieve.periodicity.solution import Solution
from spinsieve.periodicity.terms.term import FDOT, Band, F, Term, par_value
from spinsieve.photons.data import Photons


class SecondDerivative(Term):
    """fddot t^3 / 6. A braking index n gives fddot = n fdot^2 / f."""

    @classmethod
    def is_asked(cls, box: SearchBox) -> bool:
        return box.fddot_min is not None or box.braking_min is not None

    @classmethod
    def holds_zero(cls, box: SearchBox) -> bool:
        return (box.fddot_min or 0) <= 0 <= (box.fddot_max or 0)

    @classmethod
    def rough_cells(
        cls, box: SearchBox, band: Band, span: float, steps: tuple[float, float]
    ) -> tuple[float, float]:
        harmonic, low, high = band
        if box.braking_min is not None and box.braking_max is not None:
            steepest = harmonic**2 * max(box.fdot_min**2, box.fdot_max**2)
            side = (box.braking_max - box.braking_min) * steepest / (1.5 * (low + high))
        else:
            side = harmonic * ((box.fddot_max or 0) - (box.fddot_min or 0))
        return 0.0, max(1, side * span / (8 * steps[FDOT]))

    def columns(self, t: np.ndarray, photons: Photons | None) -> list[np.ndarray]:
        return [t**3 / 6]

    @property
    def varies(self) -> bool:
        return self.box.braking_min is not None

    def bounds(self, band: Band) -> list[tuple[float, float]]:
        (harmonic, low, high), box = band, self.box
        if self.varies:
            return [self._braking_range(*self._drifts(harmonic), low, high)]
        return [(harmonic * (box.fddot_min or 0), harmonic * (box.fddot_max or 0))]

    def touches(self, band: Band, below: np.ndarray, above: np.ndarray) -> np.ndarray | bool:
        if not self.varies:
            return True
        drifts = np.clip([below[:, FDOT], above[:, FDOT]], *self._drifts(band[0]))
        lowest, highest = self._braking_range(drifts[0], drifts[1], *band[1:])
        return (above[:, self.place.start] >= lowest) & (below[:, self.place.start] <= highest)

    def limits_at(self, harmonic: int, point: np.ndarray) -> list[tuple[float, float]]:
        if not self.varies:
            return super().limits_at(harmonic, point)
        return [self._braking_range(point[FDOT], point[FDOT], point[F], point[F])]

    def draw(self, points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        if not self.varies:
            return super().draw(points, rng)
        f, fdot = points[:, F], points[:, FDOT]
        return rng.uniform(*self._braking_range(fdot, fdot, f, f))[:, None]

    def mean_sides(self, harmonic: int, f: float) -> list[float]:
        if self.box.braking_min is None or self.box.braking_max is None:
            return super().mean_sides(harmonic, f)
        low, high = self._drifts(harmonic)
        mean_square = (low**2 + low * high + high**2) / 3
        return [(self.box.braking_max - self.box.braking_min) * mean_square / f]

    def least_known(self, sides: np.ndarray) -> float:
        # Short data cannot measure it, and its error would spoil that of the frequency.
        return float(sides[0]) / math.sqrt(12) or math.inf

    def fitted(
        self, photons: Photons, spin: np.ndarray, covariance: np.ndarray, wait: float
    ) -> dict[str, float]:
        at = self.place.start
        return {"fddot": spin[at], "fddot_error": np.sqrt(covariance[at, at])}

    @staticmethod
    def turns(t: np.ndarray, solution: Solution) -> np.ndarray | float:
        return solution.fddot / 6 * t**3 if solution.fddot else 0.0

    @staticmethod
    def par_lines(solution: Solution) -> dict[str, str]:
        return {"F2": par_value(solution.fddot, solution.fddot_error)} if solution.fddot else {}

    def _drifts(self, harmonic: int) -> tuple[float, float]:
        return harmonic * self.box.fdot_min, harmonic * self.box.fdot_max

    def _braking_range(self, fdot_low: Any, fdot_high: Any, low: Any, high: Any) -> tuple[Any, Any]:
        """The range of n fdot^2 / f, for numbers or arrays."""
        squares = np.clip(0, fdot_low, fdot_high) ** 2, np.maximum(fdot_low**2, fdot_high**2)
        indices = self.box.braking_min, self.box.braking_max
        corners = [n * square / f for n in indices for square in squares for f in (low, high)]
        return np.min(corners, axis=0), np.max(corners, axis=0)

"""The frequency and its drift, which every search has."""

import numpy as np

from spinsieve.catalog.box import SearchBox
from spinsieve.periodicity.solution import Solution
from spinsieve.periodicity.terms.term import FDOT, Band, F, Term, par_value
from spinsieve.photons.data import Photons


class Spin(Term):
    """f t + fdot t^2 / 2."""

    size = 2

    @classmethod
    def is_asked(cls, box: SearchBox) -> bool:
        return True

    @classmethod
    def holds_zero(cls, box: SearchBox) -> bool:
        return box.fdot_min <= 0 <= box.fdot_max

    @classmethod
    def rough_cells(
        cls, box: SearchBox, band: Band, span: float, steps: tuple[float, float]
    ) -> tuple[float, float]:
        return band[0] * (box.fdot_max - box.fdot_min), 1.0

    def columns(self, t: np.ndarray, photons: Photons | None) -> list[np.ndarray]:
        return [t, t**2 / 2]

    def bounds(self, band: Band) -> list[tuple[float, float]]:
        harmonic, low, high = band
        return [(low, high), (harmonic * self.box.fdot_min, harmonic * self.box.fdot_max)]

    def limits_at(self, harmonic: int, point: np.ndarray) -> list[tuple[float, float]]:
        return self.bounds((harmonic, harmonic * self.box.f_min, harmonic * self.box.f_max))

    def fitted(
        self, photons: Photons, spin: np.ndarray, covariance: np.ndarray, wait: float
    ) -> dict[str, float]:
        drift = covariance[FDOT, FDOT]
        moved = np.nan_to_num(2 * wait * covariance[F, FDOT] + wait**2 * drift)
        return {
            "f": spin[F] + spin[FDOT] * wait,
            "fdot": spin[FDOT],
            "f_error": np.sqrt(covariance[F, F] + moved),
            "fdot_error": np.sqrt(drift),
        }

    @staticmethod
    def turns(t: np.ndarray, solution: Solution) -> np.ndarray:
        return t * (solution.f + t * solution.fdot / 2)

    @staticmethod
    def par_lines(solution: Solution) -> dict[str, str]:
        return {
            "F0": par_value(solution.f, solution.f_error),
            "F1": par_value(solution.fdot, solution.fdot_error),
            "PEPOCH": repr(solution.epoch_mjd),
        }

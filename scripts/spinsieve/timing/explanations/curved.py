"""A steady pulsar with a derivative that was not searched, or that lies outside its range."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from spinsieve.periodicity.solution import Solution
from spinsieve.timing.arrivals import Arrivals
from spinsieve.timing.explanation import Explanation, Verdict
from spinsieve.timing.prices import price
from spinsieve.timing.regression import Regression


@dataclass(frozen=True)
class Drift(Explanation):
    """fdot t^2 / 2."""

    name = "another drift"

    @classmethod
    def proposed(cls, fit: Regression) -> Iterator[Explanation]:
        yield cls(price(1))

    def columns(self, t: np.ndarray) -> np.ndarray:
        return t[:, None] ** 2 / 2

    def applied(self, solution: Solution, values: np.ndarray) -> Solution:
        return replace(solution, fdot=solution.fdot + float(values[0]))

    def told(
        self, verdict: Verdict, values: np.ndarray, covariance: np.ndarray, arrivals: Arrivals
    ) -> Verdict:
        return verdict


@dataclass(frozen=True)
class Curved(Explanation):
    """fddot t^3 / 6."""

    name = "a second derivative"

    @classmethod
    def proposed(cls, fit: Regression) -> Iterator[Explanation]:
        yield cls(price(1))

    def columns(self, t: np.ndarray) -> np.ndarray:
        return t[:, None] ** 3 / 6

    def applied(self, solution: Solution, values: np.ndarray) -> Solution:
        return replace(solution, fddot=solution.fddot + float(values[0]))

    def told(
        self, verdict: Verdict, values: np.ndarray, covariance: np.ndarray, arrivals: Arrivals
    ) -> Verdict:
        note = f"it needs a second derivative of {verdict.solution.fddot:.2g} Hz/s2"
        return verdict.having(fddot_error=math.sqrt(covariance[0, 0])).saying(note)

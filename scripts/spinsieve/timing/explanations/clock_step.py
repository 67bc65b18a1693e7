"""A step of the clock, as by a leap second: the phase jumps, and the spin goes on as before."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from spinsieve.periodicity.solution import Solution
from spinsieve.timing.arrivals import Arrivals
from spinsieve.timing.explanation import Break, Explanation, Verdict, with_glitches
from spinsieve.timing.prices import DATES, price
from spinsieve.timing.regression import Regression


@dataclass(frozen=True)
class ClockStep(Break):
    """A step in phase."""

    name = "a step of the clock"

    @classmethod
    def proposed(cls, fit: Regression) -> Iterator[Explanation]:
        t = fit.arrivals.time
        dates = ((t[1:] + t[:-1]) / 2)[len(t) // DATES : len(t) - 1 - len(t) // DATES]
        gains = fit.gains(t > dates[:, None, None])[0]
        yield cls(price(1, DATES), float(dates[gains.argmax()]))

    def columns(self, t: np.ndarray) -> np.ndarray:
        return np.ones((len(t), 1))

    def applied(self, solution: Solution, values: np.ndarray) -> Solution:
        return with_glitches(solution, (self.at, float(values[0]), 0.0, 0.0))

    def told(
        self, verdict: Verdict, values: np.ndarray, covariance: np.ndarray, arrivals: Arrivals
    ) -> Verdict:
        turns, date = math.remainder(values[0], 1), verdict.date(self.at)
        return verdict.saying(
            f"its phase steps by {turns:.2g} turns near MJD {date:.3f}, as if the clock did"
        )

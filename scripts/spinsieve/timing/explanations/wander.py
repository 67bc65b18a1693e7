"""Timing noise: waves whose power falls with their frequency (Lentati et al. 2013)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from spinsieve.periodicity.solution import Solution
from spinsieve.timing.arrivals import Arrivals
from spinsieve.timing.explanation import WANDERING, Explanation, Verdict, timing_of
from spinsieve.timing.prices import price
from spinsieve.timing.regression import Regression

_PERIOD = 1.25  # of the slowest wave, in spans; so that the two ends need not meet
_MOST_WAVES = 64  # it bounds the time, and the length of a .par file
_SLOPES = (2.0, 3.0)  # of their amplitudes, for a random walk of the spin and of its drift


@dataclass(frozen=True)
class Wander(Explanation):
    """A square, a cube, and a sine and a cosine for each wave."""

    span: float
    waves: int
    slope: float = _SLOPES[0]

    name, wanders, sized = "timing noise", True, True

    @classmethod
    def of(cls, arrivals: Arrivals, slope: float = _SLOPES[0]) -> "Wander":
        """With as many waves as these cells can show."""
        waves = min(max(len(arrivals.pulses.starts) // 4, 1), _MOST_WAVES)
        return cls(price(1), arrivals.pulses.model.span, waves, slope)

    @classmethod
    def proposed(cls, fit: Regression) -> Iterator[Explanation]:
        return (cls.of(fit.arrivals, slope) for slope in _SLOPES)

    def columns(self, t: np.ndarray) -> np.ndarray:
        x = t / self.span
        turning = np.broadcast_to(np.exp(2j * np.pi * x / _PERIOD)[:, None], (len(x), self.waves))
        return np.c_[x**2, x**3, np.cumprod(turning, axis=1).view(float)]

    @property
    def prior(self) -> tuple[float, np.ndarray]:
        # The square and the cube stand for slower waves, and get the terms of the next slower one.
        slower = 2**self.slope * (np.pi / _PERIOD) ** np.array([2, 3]) / [2, 6]
        return 0.0, np.r_[slower, np.arange(1.0, self.waves + 1).repeat(2) ** -self.slope]

    def applied(self, solution: Solution, values: np.ndarray) -> Solution:
        timing = timing_of(solution).plus(0, 0, values[0] / self.span**2, values[1] / self.span**3)
        waves = tuple(map(tuple, values[2:].reshape(-1, 2)[:, ::-1].tolist()))
        timing = replace(timing, period=_PERIOD * self.span, waves=waves)
        return replace(solution, timing=timing.to_text())

    def told(
        self, verdict: Verdict, values: np.ndarray, covariance: np.ndarray, arrivals: Arrivals
    ) -> Verdict:
        return verdict.saying(behaviour=WANDERING)

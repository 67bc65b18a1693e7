"""Visits that share no phase. Some alias connects a few of them all the same, with a wrong spin."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from spinsieve.periodicity.solution import Solution
from spinsieve.timing.arrivals import Arrivals
from spinsieve.timing.explanation import LONG_GAP, Explanation, Verdict, timing_of, with_glitches
from spinsieve.timing.prices import price
from spinsieve.timing.regression import Regression

_OPEN = 0.25  # turns: with this error, the next whole one is within four sigmas


@dataclass(frozen=True)
class Slips(Explanation):
    """A step in phase within each long gap."""

    gaps: tuple[float, ...]

    name = "a slip between the visits"

    @classmethod
    def proposed(cls, fit: Regression) -> Iterator[Explanation]:
        t = fit.arrivals.pulses.time
        starts = fit.arrivals.starts[1:]
        long = starts[t[starts] - t[starts - 1] > LONG_GAP * (t[-1] - t[0])]
        if not (count := len(long)) or any(isinstance(each, cls) for each in fit.explanations):
            return
        slips = cls(price(count), tuple((t[long] + t[long - 1]) / 2))
        covariance = replace(fit, explanations=(*fit.explanations, slips)).covariance
        variances = np.linalg.eigvalsh(covariance[-count:, -count:]).clip(1e-100)
        # Where the visits leave whole turns open, it stands for all other aliases together. It then
        # pays no more than the odds that one of them fits as well by chance.
        odds = -np.log(2 * np.pi * variances).sum() if variances[-1] > _OPEN**2 else np.inf
        yield replace(slips, price=min(slips.price, max(float(odds), 0.0)))

    def columns(self, t: np.ndarray) -> np.ndarray:
        return np.ones((len(t), len(self.gaps)))

    @property
    def starts(self) -> np.ndarray:
        return np.array(self.gaps)

    def applied(self, solution: Solution, values: np.ndarray) -> Solution:
        steps = zip(self.starts.tolist(), values.tolist(), strict=True)
        return with_glitches(solution, *((at, step, 0.0, 0.0) for at, step in steps))

    def told(
        self, verdict: Verdict, values: np.ndarray, covariance: np.ndarray, arrivals: Arrivals
    ) -> Verdict:
        visits = np.split(arrivals.time, np.searchsorted(arrivals.time, self.gaps))
        pieces = tuple((float(t[0]), float(t[-1])) for t in visits)
        timing = replace(timing_of(verdict.solution), pieces=pieces)
        return verdict.having(timing=timing.to_text())

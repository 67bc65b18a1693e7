"""An orbit that was not searched: a sinusoid in the phase, with an overtone if it is eccentric."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from spinsieve.periodicity.solution import Solution
from spinsieve.timing.arrivals import Arrivals
from spinsieve.timing.explanation import ORBIT, Explanation, Verdict, timing_of
from spinsieve.timing.explanations.wander import Wander
from spinsieve.timing.prices import PARAMETER, price
from spinsieve.timing.regression import Regression

_MOST_CYCLES = 64  # in the span; it bounds the time
_YEAR = 31_557_600
_TRIES = 4  # of the period, for each further cycle in the span


@dataclass(frozen=True)
class Orbit(Explanation):
    """A sine and a cosine for each overtone. The data must hold a whole `period`."""

    period: float
    overtones: int

    name, wanders = "an orbit", True

    @classmethod
    def proposed(cls, fit: Regression) -> Iterator[Explanation]:
        t, span = fit.arrivals.time, fit.arrivals.pulses.model.span
        if any(each.key is Wander for each in fit.explanations):
            return
        # Across long gaps, many periods would fit.
        if (most := span / np.diff(fit.arrivals.seen).max(initial=span / len(t)) / 4) < 2:
            return

        def waves(cycles: np.ndarray) -> np.ndarray:
            angles = 2 * np.pi * np.outer(cycles, t / span)
            return np.stack([np.sin(angles), np.cos(angles)], axis=1)

        cycles, gain, _ = fit.scan(waves, np.arange(1, min(most, _MOST_CYCLES), 1 / _TRIES))
        if fit.arrivals.pulses.photons.observer is not None and abs(cycles - span / _YEAR) < 1 / 2:
            return  # that orbit is the Earth's, and shows another position
        # A strong wave fixes its period finely, and so had more of them to choose from.
        for overtones in (1, 2) if gain > PARAMETER else ():
            yield cls(price(1 + 2 * overtones, most * math.sqrt(gain)), span / cycles, overtones)

    @property
    def key(self) -> Hashable:
        return Wander  # a solution has one set of waves

    def columns(self, t: np.ndarray) -> np.ndarray:
        orders = np.arange(1, self.overtones + 1)
        return np.exp(2j * np.pi * np.outer(t / self.period, orders)).view(float)

    def applied(self, solution: Solution, values: np.ndarray) -> Solution:
        waves = tuple(map(tuple, values.reshape(-1, 2)[:, ::-1].tolist()))
        timing = replace(timing_of(solution), period=self.period, waves=waves)
        return replace(solution, timing=timing.to_text())

    def told(
        self, verdict: Verdict, values: np.ndarray, covariance: np.ndarray, arrivals: Arrivals
    ) -> Verdict:
        hours, radius = self.period / 3600, math.hypot(*values[:2]) / verdict.solution.f
        period = f"{hours:.3g} h" if hours < 48 else f"{hours / 24:.3g} d"
        return verdict.saying(
            f"it wanders like an orbit of {period} and {radius:.2g} light-seconds", ORBIT
        )

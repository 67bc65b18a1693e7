"""Pulses that are on for only a part of the span."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from spinsieve.timing.arrivals import CELLS, OFF, Arrivals
from spinsieve.timing.explanation import TRANSIENT, Explanation, Verdict
from spinsieve.timing.prices import DATES, price
from spinsieve.timing.regression import Regression

_CELLS = 12  # at least, however short it is
_HARMONICS = 2  # the strongest ones, by which it is found
# The ends of a stretch are fitted too, and it is often taken for longer than it is. In simulations
# that makes the errors this much larger than its length says.
_LOOSE_ENDS = 1.5


@dataclass(frozen=True)
class Transient(Explanation):
    """On between two times."""

    start: float
    stop: float

    name = "a pulsar that is on for a while"

    @classmethod
    def between(cls, start: float, stop: float) -> "Transient":
        """With its price, for two dates."""
        return cls(price(2, 2 * DATES), start, stop)

    @classmethod
    def proposed(cls, fit: Regression) -> Iterator[Explanation]:
        arrivals, time = fit.arrivals, fit.arrivals.pulses.time
        edges = np.unique(np.linspace(0, len(arrivals.time), CELLS + 1).astype(int))
        strongest = np.argsort(-np.abs(arrivals.profile), kind="stable")[:_HARMONICS]
        sums = np.cumsum(np.pad(arrivals.sums[:, strongest], ((1, 0), (0, 0))), axis=0)[edges]
        masses = np.r_[0, np.cumsum(arrivals.masses)][edges]
        masses = np.where(masses > masses[:, None], masses - masses[:, None], np.inf)
        powers = 2 * (np.abs(sums - sums[:, None]) ** 2).sum(axis=2) / masses
        first, last = np.unravel_index(powers.argmax(), powers.shape)
        # It is not off if another stretch shows it, at a fair share of its amplitude.
        shows = powers > price(2 * len(strongest), 2 * DATES)
        shows &= powers / masses > OFF**2 * powers[first, last] / masses[first, last]
        if not (shows[:first, :first].any() or shows[last + 1 :, last + 1 :].any()):
            rows = np.r_[arrivals.starts, len(time)][edges[[first, last]]]
            yield cls.between(float(time[rows[0]]), float(time[rows[1] - 1]))

    @property
    def breaks(self) -> list[float]:
        return [*np.linspace(np.nextafter(self.start, -np.inf), self.stop, _CELLS + 1)]

    def strength(self, t: np.ndarray) -> np.ndarray:
        return np.asarray((t >= self.start) & (t <= self.stop), float)

    def told(
        self, verdict: Verdict, values: np.ndarray, covariance: np.ndarray, arrivals: Arrivals
    ) -> Verdict:
        fit, start, stop = verdict.solution, verdict.date(self.start), verdict.date(self.stop)
        digits = max(2 - math.floor(math.log10(stop - start + 1e-9)), 0)
        note = f"on only from MJD {start:.{digits}f} to {stop:.{digits}f}"
        verdict = verdict.having(
            f_error=_LOOSE_ENDS * fit.f_error, fdot_error=_LOOSE_ENDS * fit.fdot_error
        )
        return verdict.saying(note, TRANSIENT, on_mjd_start=start, on_mjd_stop=stop)

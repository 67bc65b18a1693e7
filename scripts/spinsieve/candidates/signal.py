"""A peak, with what has been learnt about it."""

from dataclasses import dataclass

import numpy as np

from spinsieve.candidates.aliases import Aliases
from spinsieve.candidates.dips import Dip
from spinsieve.candidates.summed import Summed
from spinsieve.candidates.unsteady import Course
from spinsieve.catalog.box import SearchBox
from spinsieve.kernels.harmonics import binned_sums
from spinsieve.noise.level import POISSON, Level
from spinsieve.noise.model import NoiseModel
from spinsieve.periodicity.blocks import block_edges
from spinsieve.search.shortlist import Peak

_PARTS, _NOISE_POWER = 16, 6.0  # of the span; and the F that noise gives in one part of twenty


@dataclass
class Signal:
    """A refined peak.

    Attributes:
        peak: With the net F that is left once stronger signals are removed.
        level: Of the noise there.
        harmonic: Of the spin.
        echoes: Peaks above the threshold that were put down to this signal.
        box: Where the signal lies outside the box of the search, one that holds it.
        aliases: Other counts of turns across the gaps that fit about as well.
        dip: Its shape, if it is one of eclipses or dropouts.
        summed: The top of all its harmonics together, where they are summed.
        elsewhere: In Hz of its peak, how far away it shows at other times.
        course: If it is unsteady. Its peak and level are then those of the steadied photons.
    """

    peak: Peak
    level: Level = POISSON
    harmonic: int = 1
    flag: str = ""
    echoes: int = 0
    box: SearchBox | None = None
    aliases: Aliases | None = None
    dip: Dip | None = None
    summed: Summed | None = None
    course: Course | None = None
    elsewhere: float = 0.0

    @property
    def point(self) -> np.ndarray:
        """The parameters at which the power was found."""
        return np.array(self.peak.point)

    def crosses(self, point: np.ndarray, model: NoiseModel) -> bool:
        """Whether it is unsteady, and one of its harmonics passes the frequency of `point`."""
        spin = self.point / self.harmonic
        return self.course is not None and self.course.crosses(model, point, spin, self.harmonic)

    def when(self, model: NoiseModel) -> np.ndarray:
        """The share of its power in each visit, or in each part of a long one."""
        time = model.space.time
        gaps = 1 + np.flatnonzero(np.diff(time) > model.span / _PARTS**2)
        edges = np.union1d(gaps, block_edges(time, _PARTS))
        own = self.course.steadied(model) if self.course else model
        sums = binned_sums(own.space.basis @ self.point, own.weights, 1, edges)[:, 0]
        masses = np.add.reduceat(own.weights**2, edges[:-1]) + 1e-300
        excess = (2 * np.abs(sums) ** 2 / masses - _NOISE_POWER).clip(0)
        return np.asarray(excess / (excess.sum() + 1e-300))

    @property
    def own_evidence(self) -> float:
        """The F that would be as unlikely in Poisson noise as its peak."""
        return self.level.evidence(self.peak.power)

    @property
    def evidence(self) -> float:
        """The same for its peak or its summed harmonics, whichever is the more unlikely.

        That of an unsteady signal comes from before its course was fitted.
        """
        if self.course:
            return self.course.evidence
        return max(self.own_evidence, self.summed.evidence if self.summed else 0.0)

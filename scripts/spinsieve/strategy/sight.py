"""How well a first layer sees a signal, and what its rough pass lets through."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from spinsieve.periodicity.blocks import Noise

LEVELS = np.linspace(2, 8, 13)  # in standard deviations, at which a rule's level is tabulated
# The rough pass looks at eight frequencies together. That is worth so many standard deviations.
_NEIGHBOURS = 0.2
_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Sight:
    """Of one statistic on one grid.

    Attributes:
        shown: The share of a signal's F that it shows, right at the signal.
        losses: Of a sample of signals, the share that is lost at the nearest node.
        rough_losses: The same at the node of the rough pass.
        apart: What a signal at the one node would lose at the other.
        rough: The level of that pass, in standard deviations; minus infinity where there is none.
    """

    noise: Noise
    shown: float
    losses: np.ndarray
    rough_losses: np.ndarray | float = 0.0
    apart: float = 1.0
    rough: float = -math.inf

    @property
    def signal(self) -> float:
        """The standard deviations by which a signal stands out, for each unit of its F."""
        return self.shown / self.noise.sd * math.exp(-float(self.losses.mean()))

    def passing(self, powers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The share of signals that reach each of `LEVELS`; and of those, the share that is seen.

        Both have the shape (levels, powers).
        """
        fine, rough = (
            self.noise.score(2 + self.shown * powers[:, None] * np.exp(-losses))
            for losses in (self.losses, self.rough_losses)
        )
        above = ndtr(fine - LEVELS[:, None, None])
        noise = -ndtri(above * self._quantiles)
        # Noise is alike in two nodes by its short lags, so it decays half as fast as a signal does.
        alike = math.exp(-self.apart / 2)
        seen = ndtr((rough + alike * noise + _NEIGHBOURS - self.rough) / math.sqrt(1 - alike**2))
        return above.mean(axis=2), (above * seen).sum(axis=2) / above.sum(axis=2)

    @cached_property
    def _quantiles(self) -> np.ndarray:
        return (np.arange(len(self.losses)) * _GOLDEN + 0.5) % 1

    def depth(self, followed: float, share: float) -> float:
        """The F of which `share` pass, if that share of the nodes can be `followed` in noise."""
        powers = np.r_[0, np.linspace(2, 16, 29) / self.signal]
        above, seen = self.passing(powers)
        both = np.maximum(above * seen, 1e-300)
        level = np.interp(-math.log(followed), -np.log(both[:, 0]), LEVELS)
        passed = [np.interp(level, LEVELS, column) for column in both.T]
        return float(np.interp(share, passed, powers, right=math.inf))

"""Blocks that overlap by half, each with a sine taper: a lag window that is made of spectra.

The squares of a photon's two tapers add up to 1, so the summed power has a mean of 2, as F has.
A signal stands out of its noise to within 2% of how it does in a lag window of the same resolution.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spinsieve.periodicity.blocks import Noise

# Over the length of a layer's blocks, that of a plain block with the tapered one's resolution. It
# is short enough that every second row of the layer's grid still shows most of a signal.
STRETCH = 0.63
_HOP = 0.663  # half a tapered block, over that plain one


@dataclass(frozen=True)
class Tapers:
    """For photons at sorted `time`, in place of a number of `blocks`."""

    time: np.ndarray
    blocks: int

    @property
    def hop(self) -> float:
        """Half the length of a block, which is the time from one to the next."""
        return _HOP * STRETCH * float(self.time[-1] - self.time[0]) / self.blocks

    @cached_property
    def position(self) -> np.ndarray:
        """Of each photon, in hops from the middle of the first block."""
        return (self.time - self.time[0]) / self.hop

    @cached_property
    def _members(self) -> tuple[np.ndarray, np.ndarray]:
        """Each photon's two blocks and its taper in each, as (2, photons)."""
        half, within = np.divmod(self.position, 1)
        return np.add.outer([0, 1], half.astype(int)), np.cos(
            np.pi / 2 * np.array([within, 1 - within])
        )

    def _sums(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._members[0].ravel(), values.ravel())

    @cached_property
    def filled(self) -> np.ndarray:
        """The blocks that hold photons."""
        return np.flatnonzero(self._sums(np.ones((2, len(self.time)))))

    def shown(self, weights: np.ndarray) -> float:
        """The share of a signal's F that stands above the noise."""
        mass = weights**2 / (weights @ weights)
        sums = self._sums(mass * self._members[1])
        return float(sums @ sums - mass @ mass)

    def noise(self, weights: np.ndarray) -> Noise:
        """From the covariances of the blocks' sums, less each photon's pairs with itself."""
        (earlier, later), (down, up) = self._members
        mass = weights**2 / (weights @ weights)
        own = self._sums(mass * self._members[1] ** 2)
        shared = np.bincount(earlier, mass * down * up, len(own) - 1)
        variance = max(4 * float(own @ own + 2 * shared @ shared - mass @ mass), 1e-12)
        around = down**2 * own[earlier] + 2 * down * up * shared[earlier] + up**2 * own[later]
        triples = np.sum(own**3) + 3 * shared**2 @ (own[:-1] + own[1:])
        third = 16 * float(triples - 3 * mass**2 @ around + 2 * np.sum(mass**3))
        return Noise(variance**0.5, max(third / variance**1.5, 1e-3))

    def lines(self, turns: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Fit a straight line to each column of `turns` in each block.

        Gives their slopes in Hz, as (filled blocks, columns). And for each column, the share of a
        signal's power that those turns lose: whole, and once the lines are taken off.
        """
        blocks, mass = self._members[0], weights**2 * self._members[1]
        totals = self._sums(mass) + 1e-300
        pairs = mass * totals[blocks] / (totals @ totals - np.sum(mass**2) + 1e-300)

        def centred(values: np.ndarray) -> np.ndarray:
            return np.asarray(values - (self._sums(mass * values) / totals)[blocks])

        time = centred(self.time)
        spread = self._sums(mass * time**2) + 1e-6 * self.hop**2 * totals
        slopes, losses = [], []
        for column in map(centred, turns.T):
            slopes.append(self._sums(mass * time * column) / spread)
            rest = column - time * slopes[-1][blocks]
            losses.append([np.sum(pairs * column**2), np.sum(pairs * rest**2)])
        return np.array(slopes).T[self.filled], 4 * np.pi**2 * np.array(losses).T

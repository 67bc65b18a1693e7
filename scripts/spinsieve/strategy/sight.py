"""How well a first layer sees a signal, at the nodes around it; and how many peaks noise gives."""

import math
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import ndtr

from spinsieve.periodicity.blocks import Noise

SIGNALS = 512  # whose places in the grid stand for all
# A rough pass lets eight frequencies through together. That is worth so many standard deviations.
_NEIGHBOURS = 0.2
_SCORES, _ODDS = hermegauss(15)


@dataclass(frozen=True)
class Placed:
    """A sample of signals in a grid. All fields have a row for each, and a column for each axis.

    Attributes:
        position: In cells from the first corner.
        cells: How many the grid has.
        parts: The cells that one node of a rough pass stands for.
        blur: The share of its power that each loses at any node, as one column.
    """

    position: np.ndarray
    cells: np.ndarray
    parts: np.ndarray
    blur: np.ndarray

    @classmethod
    def join(cls, parts: list[tuple[np.ndarray, np.ndarray, np.ndarray, float]]) -> "Placed":
        """From those of each stripe, across all axes but frequency."""
        rng, rows = np.random.default_rng(0), []
        for position, cells, own, blur in parts:
            whole = np.c_[1 + rng.random(len(position)), position]
            rows.append(np.broadcast_arrays(whole, np.r_[3, cells], np.r_[1, own], blur))
        position, cells, own, blurs = np.concatenate(rows, axis=1)
        return cls(position, cells, own, blurs[:, :1])

    def around(self, rough: bool) -> tuple[np.ndarray, np.ndarray]:
        """The steps to the nodes around each signal, as (signals, nodes, axes); and their numbers.

        At the edge of the grid and in a rough pass, several are the same node.
        """
        corners = np.array(list(product((0, 1), repeat=self.position.shape[1])))
        cells = (np.floor(self.position - 0.5)[:, None] + corners).clip(0, self.cells[:, None] - 1)
        parts = self.parts[:, None] if rough else 1
        numbers = (cells // parts % 2 @ 2 ** np.arange(corners.shape[1])).astype(int)
        return (cells // parts + 0.5) * parts - self.position[:, None], numbers


@dataclass(frozen=True)
class Sight:
    """Of one statistic on one grid.

    Attributes:
        shown: The share of a signal's F that the statistic shows, right at the signal.
        losses: The share of that which one step along each axis loses.
        rounding: What a node loses by the way in which it is computed: itself, and a rough one.
        rough: The level of the rough pass in standard deviations, or 0 if there is none.
    """

    noise: Noise
    shown: float
    losses: np.ndarray
    placed: Placed
    rounding: tuple[float, float] = (0.0, 0.0)
    rough: float = 0.0

    def at(self, rough: float) -> "Sight":
        """With this level of the rough pass."""
        return replace(self, rough=rough)

    def needs(self, levels: np.ndarray) -> np.ndarray:
        """The F that each signal must seem to have, noise included, for some node to pass.

        It has the shape (levels, signals), and each row is sorted.
        """
        needs = self._needs(levels[:, None, None], rough=False)
        if self.rough:
            needs = np.maximum(needs, self._needs(np.array(self.rough - _NEIGHBOURS / 2), True))
        return np.sort(needs.min(axis=2))

    def _needs(self, levels: np.ndarray, rough: bool) -> np.ndarray:
        (steps, numbers), rng = self.placed.around(rough), np.random.default_rng(0)
        misses, slope = steps * np.sqrt(self.losses), rng.normal(size=steps[:, :1].shape)
        own = np.take_along_axis(rng.normal(size=(2, *numbers.shape))[int(rough)], numbers, 1)
        loss = np.sum(misses**2, axis=2) + self.rounding[rough] + 1e-12
        # Noise is alike in two nodes by its short lags, so it decays half as fast as a signal does.
        noise = np.sum(slope * misses, axis=2) + own * self.rounding[rough] ** 0.5
        noise *= np.sqrt(-np.expm1(-loss) / loss)
        kept = self.shown * np.exp(-np.minimum(loss + self.placed.blur, 30))
        return np.asarray((self.noise.power(levels - noise) - 2) / kept)

    def seeming(self, powers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What signals of these F may seem to have, along a new last axis; and the odds of each."""
        scatter = (self.noise.power(_SCORES) - 2) / self.shown
        return powers[..., None] + scatter, _ODDS / _ODDS.sum()

    def peaks(self, levels: np.ndarray) -> np.ndarray:
        """How many noise gives above each level, for each node."""
        resolved = (self.placed.cells > 1).mean(axis=0)
        # The chance that a high node has a higher neighbour, along each axis.
        shaded = 2 * ndtr(-levels[:, None] * np.sqrt(self.losses + self.rounding[False]) / 2)
        peaks = ndtr(-levels) * np.prod(1 - resolved * shaded, axis=1)
        if not self.rough:
            return np.asarray(peaks)
        apart = (self.placed.parts.mean(axis=0) - 1) @ self.losses / 4 + self.rounding[True]
        mean = math.exp(-apart / 2) * (levels + 1 / levels) + _NEIGHBOURS
        return np.asarray(peaks * ndtr((mean - self.rough) / math.sqrt(-math.expm1(-apart))))

    def levels_for(self, peaks: np.ndarray) -> np.ndarray:
        """The inverse of `peaks`."""
        levels = np.linspace(2, 9, 71)
        return np.asarray(np.interp(-np.log(peaks), -np.log(self.peaks(levels)), levels))

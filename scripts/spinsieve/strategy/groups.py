"""Cuts the rows of a first layer into groups that share the spectra of tapered blocks."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spinsieve.periodicity.blocks import Noise
from spinsieve.periodicity.space import F, Space
from spinsieve.periodicity.tapers import Tapers
from spinsieve.periodicity.tree import centres
from spinsieve.strategy.tiling import CURVATURE_LOSS, Rows, Stripe

# Of a group: its rows along one axis, and its rough rows in all. More would leave the caches.
_WIDEST, _MOST_ROUGH = 768, 6000
_OVERFULL = 0.25  # of a group, rather than another


@dataclass(frozen=True)
class Stacking:
    """How the steps of a layer look from inside its tapered blocks.

    Attributes:
        slopes: For each block, the steps of frequency that one step along each other axis makes.
        losses: The share of power that one step along each axis loses.
        curvature: What a step along each other axis loses by being taken for its slope.
        noise, shown: Of their statistic, as for a `Sight`.
    """

    steps: np.ndarray
    slopes: np.ndarray
    losses: np.ndarray
    curvature: np.ndarray
    noise: Noise
    shown: float

    @classmethod
    def of(cls, space: Space, weights: np.ndarray, steps: np.ndarray, blocks: int) -> "Stacking":
        """By a straight-line fit to each step's phase in each block."""
        tapers = Tapers(space.time, blocks)
        slopes, (losses, curvature) = tapers.lines(space.basis @ steps.T, weights)
        statistic = tapers.noise(weights), tapers.shown(weights)
        return cls(steps, slopes[:, 1:] / steps[F, F], losses, curvature[1:], *statistic)


class Groups:
    """Those of one stripe. A rough row stands for two rows along each axis that has several.

    Attributes:
        parts: The rows along each axis that a rough row stands for.
        counts: The rough rows of a group along each axis.
        rows: With a whole group as one cell.
    """

    def __init__(self, space: Space, stacking: Stacking, stripe: Stripe) -> None:
        self._space, self._stacking, self.stripe = space, stacking, stripe
        self._cells = Rows(space, stacking.steps, stripe)
        self.parts = np.minimum(self._cells.counts, 2)
        across = np.ceil(self._cells.counts / self.parts)
        widest = np.sqrt(12 * CURVATURE_LOSS / np.maximum(stacking.curvature, 1e-12))
        groups = np.ceil(self._cells.counts / np.clip(widest, 2, _WIDEST) - _OVERFULL).clip(1)
        while (counts := np.ceil(across / groups)).prod() > _MOST_ROUGH:
            groups[counts.argmax()] = math.ceil(1.2 * groups[counts.argmax()])
        self.counts = counts
        self.rows = Rows(space, stacking.steps, stripe, counts * self.parts)

    @property
    def near(self) -> np.ndarray:
        """The rows that a rough one stands for, in steps from it."""
        return centres(self.parts.astype(int))

    @property
    def margin(self) -> int:
        """The most steps of frequency by which a block is shifted, with room for rounding."""
        return math.ceil((np.abs(self._stacking.slopes) @ (self.counts * self.parts)).max() / 2) + 4

    @property
    def blur(self) -> float:
        """The mean share of power that is lost by sharing the spectra."""
        sides = np.minimum(self.counts * self.parts, self._cells.counts)
        return float(self._stacking.curvature @ (sides**2 - 1)) / 12

    @cached_property
    def _all(self) -> np.ndarray:
        return centres(self.counts.astype(int)) * self.parts

    def members(self, every: int = 1) -> np.ndarray:
        """The rough rows that meet the region in some group, in steps from the group's middle."""
        steps, members = self._stacking.steps[1:], self._all[::every]
        if self.rows.counts.prod() > 3 ** len(steps):
            return members
        points = self.rows.centres()[:, None] + members @ steps
        rough = Rows(self._space, self._stacking.steps, self.stripe, self.parts)
        inside = rough.meet(points.reshape(-1, len(steps) + 1)).reshape(len(points), -1).any(axis=0)
        return members[inside] if inside.any() else members

    def rough_rows(self) -> float:
        """About how many `members` there are."""
        every = next(n for n in (1, 7, 23, 61) if len(self._all) < 128 * n)
        return len(self._all) * len(self.members(every)) / len(self._all[::every])

    def placed(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
        """Signals at these points, as `Placed` takes them."""
        sizes = self.counts * self.parts
        return self.rows.position(points) * sizes, self.rows.counts * sizes, self.parts, self.blur

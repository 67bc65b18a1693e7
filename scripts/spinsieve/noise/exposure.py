"""When photons could have been seen, and by how much of the instrument."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spinsieve.events.intervals import contains


@dataclass(frozen=True)
class Exposure:
    """A step function of time, from 0 in a gap to 1 where the instrument is most sensitive.

    Attributes:
        edges: The times of its steps, rising.
        share: Its value between each two edges.
    """

    edges: np.ndarray
    share: np.ndarray

    @classmethod
    def of(cls, good_times: Sequence[np.ndarray], rates: Sequence[float]) -> "Exposure":
        """Of detectors that each count at their own rate, within their own good times."""
        edges = np.unique(np.concatenate([times.ravel() for times in good_times]))
        middles = (edges[1:] + edges[:-1]) / 2
        on = np.array([contains(times, middles) for times in good_times])
        share = (np.array(rates)[:, None] * on).sum(axis=0)
        return cls(edges, share / max(share.max(), np.finfo(float).tiny))

    def without(self, cuts: np.ndarray) -> "Exposure":
        """With gaps at `cuts`, which are sorted and disjoint intervals."""
        if not len(cuts):
            return self
        edges = np.unique(np.r_[self.edges, np.clip(cuts.ravel(), *self.edges[[0, -1]])])
        middles = (edges[1:] + edges[:-1]) / 2
        return Exposure(edges, self.at(middles) * ~contains(cuts, middles))

    def at(self, time: np.ndarray) -> np.ndarray:
        """The share at each time."""
        return np.r_[0, self.share, 0][np.searchsorted(self.edges, time, side="right")]

    @cached_property
    def _gathered(self) -> np.ndarray:
        return np.r_[0, np.cumsum(self.share * np.diff(self.edges))]

    @property
    def seconds(self) -> float:
        """The whole exposure."""
        return float(self._gathered[-1])

    @cached_property
    def steps(self) -> np.ndarray:
        """By how much the share rises at each edge."""
        return np.diff(np.r_[0, self.share, 0])

    def until(self, time: np.ndarray) -> np.ndarray:
        """The exposure gathered by each time: a clock that stands still in the gaps."""
        return np.interp(time, self.edges, self._gathered)

    def when(self, seconds: np.ndarray) -> np.ndarray:
        """The inverse of `until`."""
        return np.interp(seconds, self._gathered, self.edges)

    def bins(self, width: float) -> np.ndarray:
        """Of bins that are `width` long from the first edge on, the numbers of the exposed ones."""
        exposed = self.share > 0
        first, last = (
            ((ends[exposed] - self.edges[0]) // width).astype(np.int64)
            for ends in (self.edges[:-1], self.edges[1:])
        )
        first[1:] = np.maximum(first[1:], last[:-1] + 1)
        counts = last - first + 1
        return np.arange(counts.sum()) + np.repeat(last + 1 - np.cumsum(counts), counts)

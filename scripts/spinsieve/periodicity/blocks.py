"""Photons cut into blocks of equal length: the metric of their statistic, and its noise."""

from dataclasses import dataclass

import numpy as np


def block_edges(time: np.ndarray, blocks: int) -> np.ndarray:
    """Where each block that holds photons starts in sorted `time`, and the number of photons."""
    cuts = np.linspace(time[0], time[-1], blocks + 1)[:-1]
    return np.unique(np.r_[np.searchsorted(time, cuts), len(time)])


def block_starts(edges: np.ndarray) -> np.ndarray:
    """For each photon, the first of its block."""
    return np.repeat(edges[:-1], np.diff(edges))


def levelled(weights: np.ndarray, count: int = 1000) -> np.ndarray:
    """`weights` capped so that the highest `count` are equal.

    These show how the photons are spread in time, and not where the few heaviest happened to fall.
    """
    positive = weights[weights > 0]
    cap = max(len(positive) - count, 0)
    return np.minimum(weights, np.partition(positive, cap)[cap])


def centred(values: np.ndarray, mass: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Columns of `values` less their mean in each block, weighted by `mass`."""
    totals = np.maximum(np.add.reduceat(mass, edges[:-1]), np.finfo(float).tiny)
    means = np.add.reduceat(values * mass[:, None], edges[:-1]) / totals[:, None]
    return values - np.repeat(means, np.diff(edges), axis=0)


def pair_mass(weights: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Each photon's part in an average over the pairs that share a block.

    With this mass, the variance of a function within blocks is half its mean squared difference
    over those pairs. Only pairs carry signal, so a photon alone in its block does not count.
    """
    mass = weights**2
    totals = np.add.reduceat(mass, edges[:-1])
    pairs = max(totals @ totals - mass @ mass, np.finfo(float).tiny)
    return mass * np.repeat(totals, np.diff(edges)) / pairs


def metric(basis: np.ndarray, weights: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The matrix g by which an offset d from a signal loses the share d g d of its power."""
    residual = centred(basis, weights**2, edges)
    return 4 * np.pi**2 * (residual.T * pair_mass(weights, edges)) @ residual


@dataclass(frozen=True)
class Noise:
    """The exact spread and skewness of a blocked F without a signal. Its mean is 2."""

    sd: float
    skewness: float

    @classmethod
    def of(cls, weights: np.ndarray, edges: np.ndarray) -> "Noise":
        """The variance is a sum over pairs in a block, and the third moment over triples."""
        mass = weights**2 / (weights @ weights)
        p1, p2, p3 = (np.add.reduceat(mass**k, edges[:-1]) for k in (1, 2, 3))
        variance = max(4 * float(np.sum(p1**2 - p2)), 1e-12)
        third = 16 * float(np.sum(p1**3 - 3 * p1 * p2 + 2 * p3))
        return cls(variance**0.5, max(third / variance**1.5, 1e-3))

    @property
    def blocks(self) -> float:
        """The number of equal, well-filled blocks that would give this spread."""
        return 4 / self.sd**2

    def score(self, power: np.ndarray) -> np.ndarray:
        """F in Gaussian standard deviations, by the cube root of Wilson and Hilferty."""
        g = self.skewness
        return 6 / g * (np.cbrt(1 + g / 2 * (power - 2) / self.sd) - 1) + g / 6

    def power(self, score: np.ndarray) -> np.ndarray:
        """The inverse of `score`."""
        g = self.skewness
        return 2 + self.sd * 2 / g * ((1 + g / 6 * (score - g / 6)) ** 3 - 1)

"""Covers the search region with the nodes of one layer, in bands that one FFT can do."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from spinsieve.periodicity.blocks import block_edges, centred, pair_mass
from spinsieve.periodicity.space import F, Space
from spinsieve.periodicity.tree import steps_across

MAX_ROWS = 2_000_000
CURVATURE_LOSS = 0.03  # mean share of power that rows may lose by sharing their blocks' spectra
_STRIPE_RATIO = 1.15


@dataclass(frozen=True)
class Stripe:
    """A range of signal frequency over which the rows of the grid stay the same."""

    harmonic: int
    low: float
    high: float


def stripes(space: Space, steps: np.ndarray, width: float) -> list[Stripe]:
    """Stripes that cover the region, cut where the number of rows changes.

    Cuts are whole multiples of `width` from the start of their band.
    """
    result: list[Stripe] = []
    for harmonic, low, high in space.bands():
        cuts = np.zeros(1)
        if space.varies:
            count = max(1, math.ceil(math.log(high / low, _STRIPE_RATIO)))
            cuts = np.unique((np.geomspace(low, high, count + 1)[:-1] - low) // width) * width
        rows = 0.0
        for start, stop in pairwise([*(low + cuts).tolist(), high]):
            stripe = Stripe(harmonic, start, stop)
            here = Rows(space, steps, stripe).counts.prod()
            if 1 / _STRIPE_RATIO < rows / here < _STRIPE_RATIO:
                result[-1] = replace(result[-1], high=stop)
            else:
                result.append(stripe)
                rows = here
    return result


def extent(space: Space, stripe: Stripe, overhang: float, step: float) -> tuple[float, int]:
    """Where the frequencies of a stripe's rows start, and how many there are."""
    # Only at the ends of a harmonic's band could shear leave part of the region uncovered.
    _, low, high = next(band for band in space.bands() if band[0] == stripe.harmonic)
    start = stripe.low - overhang * (stripe.low == low)
    stop = stripe.high + overhang * (stripe.high == high)
    return start, max(1, math.ceil((stop - start) / step - 1e-6))


class Rows:
    """The cells of a stripe across all axes but frequency.

    Args:
        steps: The edges of one cell.
        group: Cells that count as one: along the second axis, or along each of those axes.
    """

    def __init__(
        self, space: Space, steps: np.ndarray, stripe: Stripe, group: int | np.ndarray = 1
    ) -> None:
        self._space, self._stripe = space, stripe
        sizes = np.r_[group, np.ones(len(steps) - 1 - np.size(group))]
        self._steps = steps[1:] * sizes[:, None]
        bounds = space.bounds(stripe.harmonic, stripe.low, stripe.high)
        self._middle = bounds.mean(axis=0)
        self._middle[F] = 0
        across = steps_across(space, steps, bounds[1] - bounds[0])[1:] / sizes
        self.counts = np.maximum(np.ceil(across * (1 - 1e-6)), 1)
        self._half = np.abs(self._steps).sum(axis=0) / 2

    @property
    def overhang(self) -> float:
        """How far in frequency a sheared cell reaches beyond its own step."""
        return float(self._half[F])

    def centres(self, near: np.ndarray | None = None) -> np.ndarray:
        """The cells that meet the region, or of those only the ones around the point `near`."""
        low, high = np.zeros(len(self.counts)), self.counts
        if near is not None:
            nearest = np.floor(self.position(near[None])[0])
            low, high = np.clip(nearest - 1, 0, high), np.clip(nearest + 2, 0, high)
        shape = tuple((high - low).astype(int))
        return self._inside(np.indices(shape).reshape(len(shape), -1).T + low)

    def estimate(self) -> float:
        """How many `centres` there are, from a sample where they are many."""
        total = self.counts.prod()
        if total <= 2048:
            return len(self.centres())
        sample = np.random.default_rng(0).random((2048, len(self.counts)))
        return total * max(len(self._inside(np.floor(sample * self.counts))), 1) / len(sample)

    def spread(self) -> np.ndarray:
        """The mean square offset of a signal from its cell's centre along each axis.

        The unit is that of a full cell. A region that is thinner than a cell has less.
        """
        stripe, rng = self._stripe, np.random.default_rng(0)
        points = self._space.random_points(stripe.harmonic, stripe.low, stripe.high, 512, rng)
        offsets = self.position(points) % 1 - 0.5
        return np.where(self.counts > 2, 1, 12 * np.mean(offsets**2, axis=0))

    def position(self, points: np.ndarray) -> np.ndarray:
        """In cells from the first corner of the grid."""
        scale = self._half[1:]
        offsets = (points - self._middle)[:, 1:] / scale
        return offsets @ np.linalg.inv(self._steps[:, 1:] / scale) + self.counts / 2

    def _inside(self, cells: np.ndarray) -> np.ndarray:
        centres = self._middle + (cells - (self.counts - 1) / 2) @ self._steps
        return centres[self.meet(centres)]

    def meet(self, centres: np.ndarray) -> np.ndarray:
        """Which cells of this size around `centres` may meet the region."""
        stripe, reach = self._stripe, self.overhang
        low, high = max(stripe.low - reach, stripe.low / 2), stripe.high + reach
        return self._space.touches(stripe.harmonic, low, high, centres, self._half)


@dataclass(frozen=True)
class Sliding:
    """How a step along the second axis looks from inside each block.

    Attributes:
        slopes: The change of frequency, in steps of the grid.
        curvature: The share of power that is lost by taking it for nothing more than that.
    """

    slopes: np.ndarray
    curvature: float

    @classmethod
    def of(cls, space: Space, weights: np.ndarray, steps: np.ndarray, blocks: int) -> "Sliding":
        """By a straight-line fit to the step's phase in each block."""
        edges, mass = block_edges(space.time, blocks), weights**2
        along, across = centred(space.basis @ steps[:2].T, mass, edges).T
        spread = np.add.reduceat(mass * along**2, edges[:-1])
        slopes = np.add.reduceat(mass * along * across, edges[:-1]) / np.maximum(spread, 1e-300)
        slopes[np.diff(edges) < 2] = 0
        residual = across - along * np.repeat(slopes, np.diff(edges))
        return cls(slopes, 4 * np.pi**2 * float(pair_mass(weights, edges) @ residual**2))

    def shifts(self, group: int) -> np.ndarray:
        """Whole steps for each row of a group and each block."""
        return np.rint(np.outer(np.arange(group) - (group - 1) / 2, self.slopes))

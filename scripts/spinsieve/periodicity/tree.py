"""The grids of all layers, laid out by the metric so that each cell splits into whole cells."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from spinsieve.periodicity.blocks import block_edges, levelled, metric
from spinsieve.periodicity.orbits import orbit_metric
from spinsieve.periodicity.space import F, Space
from spinsieve.periodicity.spacing import FAMILY_SIZE, MISMATCH

FINE_LAYERS = 2  # coherent layers at the end, each twice as fine as the last
_SPLITS = np.array(sorted([1, *(k * 2**j for k in (2, 3) for j in range(50))]), float)


@dataclass(frozen=True)
class Tree:
    """Nested grids in the parameters of a `Space`.

    Attributes:
        blocks: The number of blocks in each layer, coarsest first.
        axes: The edges of a cell of the first layer, as rows. The first is a step in frequency
            alone. The others are sheared, so that the metric sees right angles.
        splits: Into how many parts each layer but the last cuts each axis.
        origin: The photons' time at which the parameters hold.
        orbits: Where orbits are searched, their `orbit_metric`. Each chart then has further axes.
    """

    blocks: tuple[int, ...]
    axes: np.ndarray
    splits: np.ndarray
    origin: float
    orbits: np.ndarray | None = None

    @cached_property
    def _refinement(self) -> np.ndarray:
        return np.cumprod([np.ones(len(self.axes)), *self.splits], axis=0, dtype=float)

    @cached_property
    def branching(self) -> tuple[int, ...]:
        """Children of a node, for each layer but the last."""
        return tuple(math.prod(row) for row in self.splits.tolist())

    def steps(self, layer: int) -> np.ndarray:
        """The edges of a cell of `layer`, as rows."""
        return self.axes / self._refinement[layer][:, None]

    def descendants(
        self, layer: int, target: int, linear: int | None = None, most: float = math.inf
    ) -> tuple[np.ndarray, np.ndarray]:
        """Offsets from a node to its descendants, as all sums of an outer and an inner one.

        The inner offsets make one family, and lie symmetrically about zero. They keep to the
        first `linear` axes. Of more than the `most` descendants, only the central ones are given.
        """
        total = self.splits[layer:target].prod(axis=0)
        inner = np.ones_like(total)
        for _, axis, factor in product(
            range(FAMILY_SIZE.bit_length()), range(linear or len(total)), (2, 3)
        ):
            if total[axis] % (inner[axis] * factor) == 0 and inner.prod() * factor <= FAMILY_SIZE:
                inner[axis] *= factor
        steps, outer = self.steps(target), total // inner
        while outer.prod(dtype=float) * inner.prod() > most:
            outer[outer.argmax()] -= outer.max() // 2
        return centres(outer) @ (steps * inner[:, None]), centres(inner) @ steps

    def to_dict(self) -> dict:
        """As JSON values."""
        return {
            "blocks": list(self.blocks),
            "axes": self.axes.tolist(),
            "splits": self.splits.tolist(),
            "origin": self.origin,
            "orbits": None if self.orbits is None else self.orbits.tolist(),
        }

    @classmethod
    def from_dict(cls, values: dict) -> "Tree":
        """The inverse of `to_dict`."""
        axes, splits = np.array(values["axes"]), np.array(values["splits"])
        orbits = np.array(values["orbits"]) if values.get("orbits") else None
        return cls(tuple(values["blocks"]), axes, splits, values["origin"], orbits)


def centres(counts: np.ndarray) -> np.ndarray:
    """The cells of a small grid, in steps from its middle."""
    return np.indices(tuple(counts)).reshape(len(counts), -1).T - (counts - 1) / 2


def mismatches(axes: np.ndarray, g: np.ndarray) -> np.ndarray:
    """The mean loss of power along each axis of a cell."""
    return np.maximum(np.einsum("ki,ij,kj->k", axes, g, axes), 0) / 12


def metric_tree(
    space: Space, weights: np.ndarray, top: int, first: int | None = None
) -> tuple[Tree, np.ndarray]:
    """The tree that halves `top` blocks down to one; and its mismatch by layer.

    Args:
        first: The layer in which the search will start, if that is known.
    """
    blocks = [math.ceil(top / 2**k) for k in range((top - 1).bit_length() + 1)]
    edges, steady = [block_edges(space.time, n) for n in blocks], levelled(weights)
    metrics = [metric(space.basis, steady, cuts) for cuts in edges]

    # A search most often starts near 16 blocks, so that is where the steps should be just right.
    anchor = sum(count > 16 for count in blocks) if first is None else first
    axes = _sheared_axes(space, metrics[anchor])
    axes[F] *= math.sqrt(MISMATCH / mismatches(axes, metrics[anchor])[F])
    wanted = np.sqrt(np.array([mismatches(axes, g) for g in metrics]) / MISMATCH)
    counts = np.array([_cells(column, anchor, k == F) for k, column in enumerate(wanted.T)]).T
    if first is not None:  # only its rows need to fill the box, so they can be any whole number
        rows = np.maximum(np.rint(wanted[first]), 1)
        axes *= (counts[first] / np.r_[1, rows[1:]])[:, None]

    # An axis that one coherent cell spans is left to the refinement of candidates.
    halved = np.where((counts[-1] > 1) | (np.arange(len(axes)) == F), 2, 1)
    splits = np.array([*np.rint(counts[1:] / counts[:-1]).astype(int), *[halved] * FINE_LAYERS])
    tree = Tree((*blocks, *[1] * FINE_LAYERS), axes / counts[0][:, None], splits, space.origin)
    if space.orbits:
        tree = replace(tree, orbits=orbit_metric(space.orbits, space.time, steady, blocks))
    if (steady != weights).any():
        metrics = [metric(space.basis, weights, cuts) for cuts in edges]
    return tree, np.array([mismatches(tree.steps(n), g) for n, g in enumerate(metrics)])


def splits_of(wanted: np.ndarray) -> np.ndarray:
    """For a cell that each blocked layer wants cut into `wanted` parts, as (layers, axes)."""
    counts = np.array([_cells(np.r_[1, column[1:]], 0, False) for column in wanted.T]).T
    halved = np.where(wanted[-1] > counts[-1] / 2, 2, 1)
    return np.array([*np.rint(counts[1:] / counts[:-1]).astype(int), *[halved] * FINE_LAYERS])


def _cells(wanted: np.ndarray, anchor: int, endless: bool) -> list[float]:
    """Cells along one axis in each layer: near `wanted`, and each a multiple of the last.

    Along an `endless` axis a count may be a fraction. Along the others it is whole, so that no
    row of the grid hangs over the edge of the box.
    """

    def nearest(choices: np.ndarray, ratio: float) -> float:
        return float(choices[np.abs(np.log(max(ratio, 1) / choices)).argmin()])

    counts = [nearest(_SPLITS, wanted[anchor])]
    for count in wanted[:anchor][::-1]:
        divisors = _SPLITS if endless else _SPLITS[counts[0] % _SPLITS == 0]
        counts.insert(0, counts[0] / nearest(divisors, counts[0] / max(count, 1e-9)))
    for count in wanted[anchor + 1 :]:
        # Halving is the rule. Held to it where possible, similar sources get the same tree.
        ratio = count / counts[-1]
        usual = 1.45 < ratio < 2.9
        counts.append(counts[-1] * (2 if usual else nearest(_SPLITS, ratio)))
    return counts


def _sheared_axes(space: Space, g: np.ndarray) -> np.ndarray:
    """Axes at right angles in the metric that span the region; for frequency, 1 Hz.

    This is Gram-Schmidt, longest side first. What a sky offset shares with frequency and drift
    then only widens those ranges a little, instead of multiplying the number of cells.
    """
    sides = np.max([np.diff(space.bounds(*band), axis=0)[0] for band in space.bands()], axis=0)
    sides = np.maximum(sides, 1e-6 / np.abs(space.basis).max(axis=0))  # a range may be one value
    sides[F] = 1
    scaled = g * np.outer(sides, sides)
    vectors = np.eye(len(sides))
    order, left = [F], list(range(1, len(sides)))
    while left:
        pivot = vectors[order[-1]]
        length = pivot @ scaled @ pivot
        if order[-1] == F or length > 1e-3:  # a side that loses nothing needs no right angles
            vectors[left] -= np.outer(vectors[left] @ scaled @ pivot / length, pivot)
        order.append(left.pop(int(mismatches(vectors[left], scaled).argmax())))
    axes = vectors[order] * sides
    return axes * np.r_[1, steps_across(space, axes, sides)[1:]][:, None]


def steps_across(space: Space, steps: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """How many of each step it takes to cross a region with these sides."""
    scale = np.abs(space.basis[[0, -1]]).max(axis=0) + 1e-300
    reach = np.abs(np.linalg.inv(steps * scale)) * (sides * scale)[:, None]
    return np.sum([term.across(reach[term.place]) for term in space.terms], axis=0)


def paper_tree(space: Space) -> Tree:
    """The tree of the paper's section 3, for a space whose time counts from the first photon."""
    span = float(np.ptp(space.time))
    axes = np.diag([16 / (3 * span), 256 / (9 * span**2)])
    return Tree((16, 8, 4, 2, 1), axes, np.array([[2, 4]] * 4), space.origin)

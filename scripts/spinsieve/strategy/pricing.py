"""Prices each fitted strategy for a real source, from each first layer."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from spinsieve.periodicity.blocks import Noise
from spinsieve.periodicity.space import F, Space
from spinsieve.periodicity.spacing import FAMILY_SIZE
from spinsieve.periodicity.tree import Tree, mismatches
from spinsieve.periodicity.window import LagWindow
from spinsieve.strategy import costs
from spinsieve.strategy.binaries import whole_tree
from spinsieve.strategy.first_layer import FirstLayer, Grid
from spinsieve.strategy.groups import Stacking
from spinsieve.strategy.plan import Plan
from spinsieve.strategy.thinning import Thinning

# The fit knows the F of a leaf. The top of a peak has used up noise that would have raised the
# blocked layers, by 1 for each axis. Where the grid has several rows, second paths to the same peak
# give some of that back.
_TOP_OF_PEAK, _SECOND_PATHS = 2.0, 1.0
_LIFTED = 6  # columns that a chart usually has
FAMILIES_PER_PEAK = 7  # of leaves that are opened, for each peak that passes the gate


@dataclass(frozen=True)
class Job:
    """What is to be searched.

    Attributes:
        weights: One row for each time that the box is searched.
        fixed: The CPU time that any plan takes.
        photons: All that the source has. `space` and `weights` hold those of the `thinning`.
        chances: Whether the weights are those.
        stacked: Whether a ladder starts from stacks, and not from a lag window.
    """

    space: Space
    weights: np.ndarray
    threshold: float
    fixed: float
    photons: int
    thinning: Thinning
    chances: bool = False
    stacked: bool = False
    grids: dict[tuple[object, ...], Grid] = field(default_factory=dict)
    stackings: dict[tuple[object, ...], Stacking] = field(default_factory=dict)

    def thinned(self, thinning: Thinning) -> "Job":
        """From one that has all photons."""
        space, rows = thinning.of(self.space, self.weights[0])
        return replace(self, space=space, weights=self.weights[:, rows], thinning=thinning)

    def of_harmonics(self, harmonics: tuple[int, ...]) -> "Job":
        """For the bands of these alone."""
        return replace(
            self, space=self.space.with_box(replace(self.space.box, harmonics=harmonics))
        )

    def ways(self, tree: Tree, layer: int, exact: bool = False) -> list[FirstLayer]:
        """Into a layer."""
        return self._grid(tree, layer).ways(self.space, self.weights[0], exact, self.chances)

    def long_ways(self, tree: Tree, layer: int) -> list[FirstLayer]:
        """Those that lead to a ladder."""
        grid, photons = self._grid(tree, layer), (self.space, self.weights[0])
        if not self.stacked:
            return grid.sighted(*photons, self.chances)
        if (key := (self.thinning, tree.blocks[0], layer)) not in self.stackings:
            self.stackings[key] = Stacking.of(*photons, tree.steps(layer), tree.blocks[layer])
        return grid.stacked(self.stackings[key], len(self.weights[0]))

    def _grid(self, tree: Tree, layer: int) -> Grid:
        """It is kept, for this job and those that are made from it."""
        key = self.space.box.harmonics, tree.blocks[0], layer
        if key not in self.grids:
            self.grids[key] = Grid(self.space, tree, layer)
        return self.grids[key]


def price_family(
    family: dict[str, Any],
    job: Job,
    tree: Tree,
    noises: list[Noise],
    mismatch: np.ndarray | None,
) -> list[Plan]:
    """A plan for each strategy of `family`, each of its first layers and each way into that.

    Args:
        mismatch: The source's own, by layer and axis. None for the paper's set-up.
    """
    space, weights, fixed = job.space, job.weights, job.fixed
    (settings, photons), whole = weights.shape, whole_tree(space, tree)
    dimensions = space.basis.shape[1] + _LIFTED * bool(space.orbits)
    node_seconds = np.array([costs.node_seconds(photons, blocks) for blocks in tree.blocks])
    if space.box.summed:
        node_seconds[-1] += costs.sum_seconds(job.photons, dimensions) / (
            FAMILIES_PER_PEAK * whole.branching[-1]
        )
    family_seconds = costs.family_seconds(photons, dimensions)

    ways: dict[int, list[tuple[FirstLayer, list[float]]]] = {}
    for first in {start["first"] for s in family["strategies"] for start in s["starts"]}:
        ways[first] = []
        for entry in job.ways(tree, first, exact=mismatch is None):
            if entry.scan.method != "window":
                gain = _gain(family, first, noises[first], mismatch, entry)
            elif str(first) in family["window_signal"]:
                gain = _window_gain(family, first, space, weights[0], tree, entry)
            else:
                continue
            top = _TOP_OF_PEAK - _SECOND_PATHS * (whole.splits[first:, 1:] > 1).any()
            top += int((whole.splits[:, len(tree.axes) :] > 1).any(axis=0).sum())
            ways[first].append((entry, (np.array(family["power"]) / gain + top).round(3).tolist()))

    plans = []
    for strategy in family["strategies"]:
        for start in strategy["starts"]:
            first, nodes = start["first"], np.array(start["nodes"])
            rules = list(strategy["rules"])
            rules[first] = start.get("rule", rules[first])
            below = nodes[first + 1 :] @ node_seconds[first + 1 :]
            # Children at other orbital rates share nothing.
            rates = whole.splits[first, -1] if space.orbits else 1
            families = rates * math.ceil(whole.branching[first] / rates / FAMILY_SIZE)
            families /= math.ceil(whole.branching[first] / FAMILY_SIZE)
            below += start["families"] * families * family_seconds
            plans += [
                Plan(
                    space.box,
                    tree,
                    job.threshold,
                    first=first,
                    scan=entry.scan,
                    rules=rules,
                    nodes=(settings * entry.roots * nodes).tolist(),
                    cpu_seconds=float(fixed + settings * (entry.seconds + entry.roots * below)),
                    power=power,
                    kept=start["kept"],
                    thinning=job.thinning,
                )
                for entry, power in ways[first]
                if ("rule" in start) == (entry.scan.method == "window")
            ]
    return plans


def _gain(
    family: dict[str, Any], first: int, noise: Noise, mismatch: np.ndarray | None, entry: FirstLayer
) -> float:
    """How much stronger a signal looks to the source's early layers than to the model's.

    The model is binned. Most losses come in the first layer, so what the bins hide there is made
    good by scaling the signal.
    """
    if mismatch is None:
        return 1.0
    spread = noise.sd / family["noise_sd"][first]
    rounding = mismatch[first, F] if entry.scan.group > 1 else 0.0
    extra = mismatch[first] @ entry.spread - family["mismatch"][first] + entry.blur + rounding
    return spread * math.exp(-extra)


def _window_gain(
    family: dict[str, Any],
    first: int,
    space: Space,
    weights: np.ndarray,
    tree: Tree,
    entry: FirstLayer,
) -> float:
    """As `_gain`. A lag window may join visits that blocks keep apart, so it has its own metric."""
    window = LagWindow(space.time, tree.blocks[first], entry.scan.least)
    shown, scatter = window.moments(weights)
    losses = mismatches(tree.steps(first), window.metric(space.basis, weights))
    extra = min(losses @ entry.spread + entry.blur - family["window_mismatch"][str(first)], 30)
    return max(shown / scatter / family["window_signal"][str(first)] * math.exp(-extra), 1e-9)

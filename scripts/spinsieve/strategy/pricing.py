"""Prices each fitted strategy for a real source, from each first layer."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from spinsieve.periodicity.blocks import Noise
from spinsieve.periodicity.space import F, Space
from spinsieve.periodicity.spacing import FAMILY_SIZE
from spinsieve.periodicity.tree import Tree
from spinsieve.strategy import costs
from spinsieve.strategy.binaries import whole_tree
from spinsieve.strategy.first_layer import FirstLayer, Grid, sight_of
from spinsieve.strategy.plan import Plan
from spinsieve.strategy.sight import LEVELS, Sight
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
        stacked: Whether first layers are searched by stacks.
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

    def ways(self, tree: Tree, layer: int, exact: bool = False) -> list[FirstLayer]:
        """Into a layer. Its grid is kept, for this job and those that are made from it."""
        key = self.space.box.harmonics, tree.blocks[0], layer
        if key not in self.grids:
            self.grids[key] = Grid(self.space, tree, layer)
        if self.stacked:
            return self.grids[key].stacked(self.space, self.weights[0])
        return self.grids[key].ways(self.space, self.weights[0], exact, self.chances)


@dataclass(frozen=True)
class _Way:
    """Into a layer: the F that the fit's grid stands for, and what its rough pass has `seen`."""

    entry: FirstLayer
    windowed: bool
    power: list[float]
    seen: np.ndarray | None

    def thinned(
        self, rule: list[tuple[float, int]], kept: list[float]
    ) -> tuple[float, list[float]]:
        """The share of the noise that is left by the rough pass, and what is then `kept`."""
        if self.seen is None or not rule:
            return 1.0, kept
        row, share = divmod(np.interp(rule[0][0], LEVELS, np.arange(len(LEVELS))) * 0.999999, 1)
        seen = np.array([1 - share, share]) @ self.seen[int(row) : int(row) + 2]
        return float(seen[0]), np.maximum.accumulate(kept * seen[1:]).round(4).tolist()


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

    ways: dict[int, list[_Way]] = {}
    for first in {start["first"] for s in family["strategies"] for start in s["starts"]}:
        ways[first] = []
        for entry in job.ways(tree, first, exact=mismatch is None):
            if not (windowed := entry.scan.method in ("window", "stacks")):
                gain = _gain(family, first, noises[first], mismatch, entry)
            elif str(first) in family["window_signal"]:
                gain = _window_gain(family, first, sight_of(entry, space, weights[0], tree, first))
            else:
                continue
            top = _TOP_OF_PEAK - _SECOND_PATHS * (whole.splits[first:, 1:] > 1).any()
            top += int((whole.splits[:, len(tree.axes) :] > 1).any(axis=0).sum())
            power = np.array(family["power"]) / gain + top
            seen = (
                entry.sight.passing(np.r_[0, power * job.thinning.held])[1] if entry.sight else None
            )
            ways[first].append(_Way(entry, windowed, power.round(3).tolist(), seen))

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
            for way in (way for way in ways[first] if way.windowed == ("rule" in start)):
                entry, (noise, kept) = way.entry, way.thinned(rules[first], start["kept"])
                counts = settings * entry.roots * nodes
                counts[first + 1 :] *= noise
                seconds = fixed + settings * (entry.seconds + entry.roots * noise * below)
                plan = Plan(
                    space.box,
                    tree,
                    job.threshold,
                    first=first,
                    scan=entry.scan,
                    rules=rules,
                    nodes=counts.tolist(),
                    cpu_seconds=float(seconds),
                    power=way.power,
                    kept=kept,
                    thinning=job.thinning,
                )
                plans.append(plan)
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


def _window_gain(family: dict[str, Any], first: int, sight: Sight) -> float:
    """As `_gain`."""
    fitted = family["window_signal"][str(first)] * math.exp(-family["window_mismatch"][str(first)])
    return max(sight.signal / fitted, 1e-9)

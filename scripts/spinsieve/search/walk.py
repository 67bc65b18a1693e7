"""The hierarchical search below the first layer (section 2.3 of the paper)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from spinsieve.hierarchy.strategy import STOP, Strategy
from spinsieve.kernels.direct import Siblings
from spinsieve.periodicity.blocks import block_edges
from spinsieve.periodicity.space import F, Space
from spinsieve.periodicity.spacing import BINS_IN_BLOCK, FAMILY_SIZE
from spinsieve.periodicity.tree import Tree
from spinsieve.search.shortlist import Peak
from spinsieve.strategy import costs

Gain = Callable[[np.ndarray], np.ndarray]

_MIN_BEAM = 32  # nodes that go on from a layer, if there is time, whatever noise would give
_LEAST_FAMILIES = 2  # that the best node may open, however little time there is
_GREEDY_SECONDS = 0.005  # for one step from one node, in the descent to a runner-up
_NODES_AT_ONCE, _LEAST_KEPT = 1 << 20, 1 << 14


@dataclass(frozen=True)
class Nodes:
    """Points in a `Space`, and the statistic at each."""

    points: np.ndarray
    values: np.ndarray

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, which: np.ndarray) -> "Nodes":
        return Nodes(self.points[which], self.values[which])

    def best(self, count: int) -> "Nodes":
        """The `count` highest, in order."""
        return self[np.argsort(-self.values, kind="stable")[:count]]

    @classmethod
    def join(cls, parts: list["Nodes"], dimensions: int) -> "Nodes":
        """All of `parts`, which may be none."""
        parts = parts or [cls(np.zeros((0, dimensions)), np.zeros(0, np.float32))]
        if len(parts) == 1:
            return parts[0]
        return cls(np.vstack([p.points for p in parts]), np.hstack([p.values for p in parts]))


@dataclass(frozen=True)
class Allowance:
    """What one unit of work may do below its first layer.

    Attributes:
        nodes: The descendants that the nodes of each layer may open.
        seconds: What noise is planned to take, by the cost model.
        spare: Further seconds. Half of them are shared out among the layers, so that the first
            cannot use up what the way to a leaf takes.
    """

    nodes: np.ndarray
    seconds: float
    spare: float


@dataclass(frozen=True)
class Walked:
    """The leaves that were reached, and the nodes that were observed in each layer.

    Attributes:
        crowded: Whether any were left out.
        wandering: The peaks of pulsars that no leaf would show, with their evidence as `power`.
    """

    leaves: Nodes
    observed: np.ndarray
    crowded: bool
    wandering: Sequence[Peak] = ()


class Walker:
    """Follows a strategy down a tree, for weights from `unit_weights`.

    Args:
        gain: For each frequency, the factor that gives the statistic of noise a mean of 2.
        lifted: Where the phase is not linear in the tree's last axis: from nodes to points.
    """

    def __init__(
        self,
        space: Space,
        weights: np.ndarray,
        tree: Tree,
        strategy: Strategy,
        gain: Gain | None = None,
        lifted: Callable[[np.ndarray], np.ndarray] | None = None,
    ) -> None:
        self._gain, self._lifted = gain, lifted or np.asarray
        self._linear = len(tree.axes) - bool(lifted)
        self._space, self._weights, self._tree, self._strategy = space, weights, tree, strategy
        self._floors = [rule.threshold for rule in strategy.rules] + [-np.inf]
        self._steps: dict[tuple[int, int, float], tuple[np.ndarray, np.ndarray, Siblings]] = {}
        # From a node of one layer, its descendants in each later one, and what they cost.
        self._opened = np.zeros((len(tree.blocks),) * 2)
        for layer in range(len(tree.branching)):
            self._opened[layer, layer + 1 :] = np.cumprod(tree.branching[layer:], dtype=float)
        photons, dimensions = space.basis.shape
        self._seconds = np.array(
            [
                [
                    costs.step_seconds(photons, dimensions, *each)
                    for each in zip(tree.blocks, row, strict=True)
                ]
                for row in self._opened.tolist()
            ]
        )

    def walk(self, roots: Nodes, first: int, allowance: Allowance) -> Walked:
        """From the `roots` in layer `first`.

        Around a bright pulsar nearly every node passes. So the nodes of a layer go on, best first,
        only as far as the `allowance` goes.
        """
        depth, dimensions = len(self._tree.blocks), roots.points.shape[1]
        waiting: list[list[Nodes]] = [[] for _ in range(depth)]
        waiting[first].append(roots)
        observed, crowded, left = np.zeros(depth), False, allowance.seconds + allowance.spare / 2
        path = np.diagonal(self._seconds, 1)
        for layer in range(first, depth - 1):
            left += allowance.spare / 2 * path[layer] / path[first:].sum()
            nodes = Nodes.join(waiting[layer], dimensions)
            if not len(nodes):
                continue
            targets = self._strategy.rules[layer](nodes.values)
            opened, seconds = self._opened[layer], self._seconds[layer]
            if opened[targets].sum() > allowance.nodes[layer] or seconds[targets].sum() > left:
                order = np.argsort(-nodes.values, kind="stable")
                room = np.searchsorted(np.cumsum(opened[targets[order]]), allowance.nodes[layer])
                paid = np.searchsorted(np.cumsum(seconds[targets[order]]), left)
                stopped = order[max(min(max(room, _MIN_BEAM), paid), 1) :]
                crowded |= bool(targets[stopped].any())
                targets[stopped] = STOP
            for target in sorted(set(self._strategy.rules[layer].targets) - {STOP}):
                if len(parents := nodes.points[targets == target]):
                    most = self._affordable(layer, target, left)
                    kept = max(int(allowance.nodes[layer]), _LEAST_KEPT)
                    found = self._open(parents, layer, target, most, self._floors[target], kept)
                    waiting[target].append(found)
                    share = min(most / opened[target], 1)
                    observed[target] += len(parents) * opened[target] * share
                    left, crowded = (
                        left - len(parents) * seconds[target] * share,
                        crowded or share < 1,
                    )
        return Walked(Nodes.join(waiting[-1], dimensions), observed, crowded)

    def best_leaf(self, root: np.ndarray, first: int, beam: int = 4) -> Nodes:
        """The best leaf that a greedy descent finds below one point, whatever the strategy says."""
        points = root[None]
        for layer in range(first, len(self._tree.blocks) - 1):
            most = self._affordable(layer, layer + 1, _GREEDY_SECONDS)
            nodes = self._open(points, layer, layer + 1, most, -np.inf, beam).best(beam)
            points = nodes.points
        return nodes.best(1)

    def _affordable(self, layer: int, target: int, seconds: float) -> float:
        """How many descendants of one node can be observed; infinite if all can.

        Across a long gap a node has millions, which differ in the turns that they count there.
        """
        opened = self._opened[layer, target]
        most = max(opened * seconds / self._seconds[layer, target], _LEAST_FAMILIES * FAMILY_SIZE)
        return math.inf if most >= opened else 2.0 ** math.floor(math.log2(most))

    def _open(
        self, points: np.ndarray, layer: int, target: int, most: float, floor: float, kept: int
    ) -> Nodes:
        """Observe the `most` central descendants of each point.

        Of those that reach `floor`, it gives at least the best `kept`.
        """
        if (layer, target, most) not in self._steps:
            outer, inner = self._tree.descendants(layer, target, self._linear, most)
            edges = block_edges(self._space.time, self._tree.blocks[target])
            parts = BINS_IN_BLOCK * self._tree.blocks[layer] // self._tree.blocks[target]
            siblings = Siblings(self._lifted(inner), self._space.basis, self._weights, edges, parts)
            self._steps[layer, target, most] = outer, inner, siblings
        outer, inner, siblings = self._steps[layer, target, most]

        found, families = list[Nodes](), len(points) * len(outer)
        for start in range(0, families, stride := _NODES_AT_ONCE // len(inner)):
            point, offset = np.divmod(np.arange(start, min(start + stride, families)), len(outer))
            parents = points[point] + outer[offset]
            values = siblings(self._lifted(parents))
            if self._gain:
                values *= self._gain(parents[:, F])[:, None]
            if np.count_nonzero(passed := values >= floor) > kept:
                floor = np.partition(values[passed], -kept)[-kept]
                passed = values >= floor
            parent, child = np.nonzero(passed)
            found.append(Nodes(parents[parent] + inner[child], values[parent, child]))
        return Nodes.join(found, points.shape[1])

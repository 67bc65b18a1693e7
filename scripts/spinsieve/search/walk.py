"""The hierarchical search below the first layer (section 2.3 of the paper)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spinsieve.hierarchy.strategy import STOP, Strategy
from spinsieve.kernels.direct import Siblings
from spinsieve.periodicity.blocks import block_edges
from spinsieve.periodicity.space import F, Space
from spinsieve.periodicity.tree import Tree

Gain = Callable[[np.ndarray], np.ndarray]

_MIN_BEAM = 32  # nodes that go on from a layer, whatever the allowance
_NODES_AT_ONCE = 1 << 20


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
        self._steps: dict[tuple[int, int], tuple[np.ndarray, np.ndarray, Siblings]] = {}

    def walk(
        self, roots: Nodes, first: int, allowance: np.ndarray
    ) -> tuple[Nodes, np.ndarray, bool]:
        """The leaves reached, the nodes observed in each layer, and whether any were left out.

        Around a bright pulsar nearly every node passes. So the nodes of a layer go on, best first,
        only until they have opened that layer's `allowance` of descendants.
        """
        depth, dimensions = len(self._tree.blocks), roots.points.shape[1]
        waiting: list[list[Nodes]] = [[] for _ in range(depth)]
        waiting[first].append(roots)
        observed, crowded = np.zeros(depth), False
        for layer in range(first, depth - 1):
            nodes = Nodes.join(waiting[layer], dimensions)
            if not len(nodes):
                continue
            rule = self._strategy.rules[layer]
            targets = rule(nodes.values)
            opened = np.r_[
                np.zeros(layer + 1), np.cumprod(self._tree.branching[layer:], dtype=float)
            ]
            if opened[targets].sum() > allowance[layer] and len(nodes) > _MIN_BEAM:
                order = np.argsort(-nodes.values, kind="stable")
                room = np.searchsorted(np.cumsum(opened[targets[order]]), allowance[layer])
                targets[order[max(room, _MIN_BEAM) :]] = STOP
                crowded = True
            for target in sorted(set(rule.targets) - {STOP}):
                parents = nodes.points[targets == target]
                waiting[target] += self._open(parents, layer, target, self._floors[target])
                observed[target] += len(parents) * opened[target]
        return Nodes.join(waiting[-1], dimensions), observed, crowded

    def best_leaf(self, root: np.ndarray, first: int, beam: int = 4) -> Nodes:
        """The best leaf that a greedy descent finds below one point, whatever the strategy says."""
        points = root[None]
        for layer in range(first, len(self._tree.blocks) - 1):
            nodes = Nodes.join(self._open(points, layer, layer + 1, -np.inf), len(root)).best(beam)
            points = nodes.points
        return nodes.best(1)

    def _open(self, points: np.ndarray, layer: int, target: int, floor: float) -> list[Nodes]:
        """Observe the descendants of `points`, and return those that reach `floor`."""
        if not len(points):
            return []
        if (layer, target) not in self._steps:
            outer, inner = self._tree.descendants(layer, target, linear=self._linear)
            edges = block_edges(self._space.time, self._tree.blocks[target])
            siblings = Siblings(self._lifted(inner), self._space.basis, edges)
            self._steps[layer, target] = outer, inner, siblings
        outer, inner, siblings = self._steps[layer, target]

        found = []
        stride = max(1, _NODES_AT_ONCE // (len(outer) * len(inner)))
        for start in range(0, len(points), stride):
            parents = (points[start : start + stride, None] + outer).reshape(-1, points.shape[1])
            values = siblings(self._lifted(parents), self._weights)
            if self._gain:
                values *= self._gain(parents[:, F])[:, None]
            parent, child = np.nonzero(values >= floor)
            found.append(Nodes(parents[parent] + inner[child], values[parent, child]))
        return found

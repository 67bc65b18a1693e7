"""Trees, simulated paths and search strategies (sections 2.2, 2.3 and 2.5.1 of the paper).

Layers are numbered from 0, the coarsest. No action leads to layer 0, so 0 means "stop".
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

STOP = 0


@dataclass(frozen=True)
class Hierarchy:
    """The shape of a tree, and the price of looking at it.

    Attributes:
        branching: Children of a node, for each layer but the last.
        costs: Cost of observing one node, for each layer.
        max_jump: A jump over layers may open at most this many nodes.
        family_cost, family_size: Work that nodes opened together share, and how many at most.
    """

    branching: tuple[int, ...]
    costs: tuple[float, ...]
    max_jump: float = math.inf
    family_cost: float = 0.0
    family_size: int = 1

    @property
    def depth(self) -> int:
        """The number of layers, G."""
        return len(self.costs)

    def descendants(self, layer: int, target: int) -> float:
        """The number of nodes in `target` below one node of `layer`."""
        return float(math.prod(self.branching[layer:target]))

    def families(self, layer: int, target: int) -> int:
        """Into how many families those descendants fall."""
        return math.ceil(self.descendants(layer, target) / self.family_size)

    def step_cost(self, layer: int, target: int) -> float:
        """The cost of observing all those descendants."""
        shared = self.family_cost * self.families(layer, target)
        return shared + self.costs[target] * self.descendants(layer, target)

    def targets(self, layer: int) -> list[int]:
        """The layers in which the search may go on from `layer`."""
        return [
            target
            for target in range(layer + 1, self.depth)
            if target == layer + 1 or self.descendants(layer, target) <= self.max_jump
        ]


@dataclass(frozen=True)
class Paths:
    """The statistic along random paths from a root to a leaf (equation 13).

    Attributes:
        values: Shape (layers, paths).
        weights: The probability that each path stands for under the null hypothesis.
            For plain sampling, one over their number.
        openings: For some layers, another statistic that they can have as the first layer.
    """

    values: np.ndarray
    weights: np.ndarray
    openings: Mapping[int, np.ndarray] = field(default_factory=dict)


def mixture_weights(log_ratios: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Importance weights of paths that were drawn from a mixture.

    Args:
        log_ratios: Log likelihood ratio of each component to the null; (components, paths).
        shares: The share of the paths that each component drew.
    """
    top = log_ratios.max(axis=0)
    log_mixture = top + np.log(shares @ np.exp(log_ratios - top))
    # Paths rarer than this cost nothing, but a weight of exactly zero would be divided by.
    return np.exp(-np.minimum(log_mixture, 600.0)) / log_ratios.shape[1]


@dataclass(frozen=True)
class Rule:
    """One layer's strategy, a step function: from `levels[i]` up, go to `targets[i]`."""

    levels: tuple[float, ...] = ()
    targets: tuple[int, ...] = ()

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """The next layer for each value, or STOP."""
        # For the few levels of a rule, this is several times as fast as a binary search.
        actions = np.full(np.shape(values), STOP, np.int8)
        for level, (old, new) in zip(self.levels, pairwise((STOP, *self.targets)), strict=True):
            actions += (values >= np.float64(level)) * np.int8(new - old)
        return actions

    @property
    def threshold(self) -> float:
        """The search stops below this value."""
        return self.levels[0] if self.levels else math.inf


@dataclass(frozen=True)
class Strategy:
    """A rule for each layer but the last; and one for each of the paths' `openings`."""

    rules: tuple[Rule, ...]
    openings: Mapping[int, Rule] = field(default_factory=dict)

    def actions(self, values: np.ndarray) -> np.ndarray:
        """What each layer's rule says for each path; shape (layers - 1, paths)."""
        return np.array([rule(row) for rule, row in zip(self.rules, values, strict=False)])


def observed(actions: np.ndarray, first: int = 0) -> np.ndarray:
    """The paper's O along each path, for a search that observes all of layer `first`."""
    seen = np.zeros((len(actions) + 1, actions.shape[1]), dtype=bool)
    seen[first] = True
    for layer in range(first, len(actions)):
        going = np.flatnonzero(seen[layer] & (actions[layer] != STOP))
        seen[actions[layer, going], going] = True
    return seen


def expected_work(
    hierarchy: Hierarchy, actions: np.ndarray, weights: np.ndarray, first: int = 0
) -> tuple[np.ndarray, float]:
    """The terms of equation 3 for one node of layer `first`: nodes by layer, and families."""
    nodes, families = np.zeros(hierarchy.depth), 0.0
    nodes[first] = 1
    waiting = np.full(len(weights), first, actions.dtype)  # the next layer that each path observes
    for layer in range(first, hierarchy.depth - 1):
        here = np.flatnonzero(waiting == layer)
        waiting[here] = taken = actions[layer].take(here)
        shares = np.bincount(taken, weights.take(here), hierarchy.depth)
        for target in hierarchy.targets(layer):
            opened = shares[target] * hierarchy.descendants(first, layer)
            nodes[target] += opened * hierarchy.descendants(layer, target)
            families += opened * hierarchy.families(layer, target)
    return nodes, families


def reaches_leaf(actions: np.ndarray) -> np.ndarray:
    """Whether each path's leaf is observed, for every choice of first layer; (layers, paths)."""
    reaches = np.zeros((len(actions) + 1, actions.shape[1]), dtype=bool)
    reaches[-1] = True
    for layer in reversed(range(len(actions))):
        going = np.flatnonzero(actions[layer] != STOP)
        reaches[layer, going] = reaches[actions[layer, going], going]
    return reaches

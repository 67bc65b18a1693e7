"""The optimal strategy by dynamic programming on simulated paths (sections 2.4 and 2.5).

The paper writes for a binary tree. Its factor 2^(s-l) is here the number of descendants, and the
regression of equation 18 is on the statistic of the layer that decides.
"""

import numpy as np
import pandas as pd
from sklearn import config_context
from sklearn.isotonic import isotonic_regression

from spinsieve.hierarchy.strategy import STOP, Hierarchy, Paths, Rule, Strategy

_MIXER = 6_364_136_223_846_793_005  # Knuth's; two codes agree by chance once in 1e19


class Fitter:
    """Fits strategies to one sample of paths, for any reward and any price of computing."""

    def __init__(self, hierarchy: Hierarchy, paths: Paths, bins: int = 400) -> None:
        self.hierarchy = hierarchy
        self.weights = paths.weights
        # Pooling neighbours first makes each regression small, and there are thousands.
        self._layers = [_Pooled(values, paths.weights, bins) for values in paths.values[:-1]]
        self._openings = {n: _Pooled(v, paths.weights, bins) for n, v in paths.openings.items()}

    def fit(self, reward: np.ndarray, price: float, ordered: bool = False) -> Strategy:
        """The strategy that maximises power less `price` times cost (equation 5).

        Args:
            reward: What observing each path's leaf is worth. The paper's is `leaf >= q`.
            price: The paper's lambda.
            ordered: Never let a higher value take a shorter step. Where two steps are nearly as
                good, the plain fit flips between them with the noise of the sample.
        """
        tree = self.hierarchy
        # Path payoffs (equation 14), times the paths' weights.
        payoffs = {tree.depth - 1: reward * self.weights}
        rules: list[Rule] = []
        openings = {}
        for layer in reversed(range(tree.depth - 1)):
            pooled = self._layers[layer]
            targets = tree.targets(layer)
            responses = [
                tree.descendants(layer, target) * payoffs[target]
                - price * tree.step_cost(layer, target) * self.weights
                for target in targets
            ]
            actions = _actions(pooled, responses, targets, ordered)
            rules.append(pooled.rule(actions))
            if other := self._openings.get(layer):
                openings[layer] = other.rule(_actions(other, responses, targets, ordered))

            taken = actions[pooled.index]
            payoffs[layer] = np.zeros_like(self.weights)
            for target, response in zip(targets, responses, strict=True):
                np.copyto(payoffs[layer], response, where=taken == target)
        return Strategy(tuple(reversed(rules)), openings)


def distinct(actions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The different columns of `actions`, and which of those each path has.

    Most paths do the same as many others, so sums over these are many times as quick.
    """
    codes = np.zeros(actions.shape[1], np.int64)
    for row in actions:
        codes *= _MIXER
        codes += row
    kinds, found = pd.factorize(codes)
    examples = np.empty(len(found), np.intp)
    examples[kinds] = np.arange(len(kinds))
    return actions[:, examples], kinds


def _actions(
    pooled: "_Pooled", responses: list[np.ndarray], targets: list[int], ordered: bool
) -> np.ndarray:
    continuation = np.array([pooled.regress(response) for response in responses])
    if ordered:
        return _ordered_actions(continuation * pooled.weights, targets)
    return _best_actions(continuation, targets)


def _best_actions(continuation: np.ndarray, targets: list[int]) -> np.ndarray:
    """Equation 11. Ties go to the shortest step."""
    best = np.array(targets)[continuation.argmax(axis=0)]
    return np.where(continuation.max(axis=0) > 0, best, STOP)


def _ordered_actions(worth: np.ndarray, targets: list[int]) -> np.ndarray:
    """The rising sequence of actions that is worth most in all."""
    bins = worth.shape[1]
    best, gains = np.zeros(bins + 1), []  # best[i]: of the first i bins, with the actions so far
    for row in worth:
        total = np.r_[0, np.cumsum(row)]
        gains.append(best - total)
        best = total + np.maximum.accumulate(gains[-1])
    actions, end = np.full(bins, STOP), bins
    for target, gain in zip(targets[::-1], gains[::-1], strict=True):
        start = end - int(gain[: end + 1][::-1].argmax())
        actions[start:end], end = target, start
    return actions


class _Pooled:
    """One layer's values, in bins that hold equal numbers of paths."""

    def __init__(self, values: np.ndarray, weights: np.ndarray, bins: int) -> None:
        edges = np.unique(values)
        if len(edges) > bins:
            edges = np.unique(np.sort(values)[np.arange(bins) * len(values) // bins])
        self.edges = edges
        self.index = np.searchsorted(edges, values, "right") - 1
        self.weights = np.bincount(self.index, weights)

    def regress(self, weighted_response: np.ndarray) -> np.ndarray:
        """The continuation value in each bin: a rising least-squares fit (equation 18)."""
        means = np.bincount(self.index, weighted_response) / self.weights
        with config_context(assume_finite=True, skip_parameter_validation=True):
            return isotonic_regression(means, sample_weight=self.weights)

    def rule(self, actions: np.ndarray) -> Rule:
        """The step function that takes `actions` in the bins."""
        steps = np.flatnonzero(np.diff(actions, prepend=STOP))
        levels = np.where(steps == 0, np.finfo(np.float32).min, self.edges[steps])
        return Rule(tuple(levels.tolist()), tuple(actions[steps].tolist()))

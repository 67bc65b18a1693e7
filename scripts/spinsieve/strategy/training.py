"""Fits the family of strategies for one shape, and measures each on paths that it has not seen.

The family runs over the price of computing and, for tight budgets, over the strength of the
signal. Nothing here depends on a real source: costs are counted in nodes.
"""

import math
import operator
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import i0e, i1e
from sklearn import config_context
from sklearn.isotonic import isotonic_regression

from spinsieve.files.caches import is_compiled
from spinsieve.hierarchy.fitting import Fitter, distinct
from spinsieve.hierarchy.strategy import (
    Hierarchy,
    Paths,
    Rule,
    Strategy,
    expected_work,
    mixture_weights,
    reaches_leaf,
)
from spinsieve.kernels.warming import warm
from spinsieve.periodicity.blocks import Noise
from spinsieve.periodicity.spacing import FAMILY_SIZE
from spinsieve.periodicity.templates import GATE
from spinsieve.periodicity.tree import FINE_LAYERS
from spinsieve.strategy import costs
from spinsieve.strategy.compiling import warm_sampler
from spinsieve.strategy.model_photons import model_of
from spinsieve.strategy.population import leaf_powers
from spinsieve.strategy.sampling import Model, PathSampler, log_i0
from spinsieve.strategy.shape import ABOVE_THRESHOLD, Shape

_PAPER_PATHS = 500_000
_BLOCK_SCORES = (2.0, 4.0, 6.5, 10.0)  # standard deviations by which tilts raise a blocked F
# Of the top layer, where blocks are many. The model's few photons stand for many light ones then.
_PHOTONS_IN_BLOCK = 12
_MAX_JUMP = 64  # longer jumps save nothing, and would let a bright source flood the search


def fit_family(shape: Shape) -> dict[str, Any]:
    """The content of a cache file.

    `power` is a grid of F. Each of `strategies` has `rules`, with levels as Gaussian scores, and
    `starts`: for each sensible first layer, the work below one of its nodes, and the share `kept`
    of signals of each `power`. A start with a rule of its own is by a lag window.
    """
    if not is_compiled("paths"):
        warm("tracks")  # in place of waiting for the process that compiles those
    warm_sampler()
    trainer = Trainer(shape)
    if shape.paper_price is None:
        strategies = list(trainer.family())
    else:
        strategies = [trainer.describe(trainer.paper_fits([shape.paper_price])[0], [0])]
    return {
        "power": trainer.grid.round(3).tolist(),
        "noise_sd": [noise.sd for noise in trainer.noises],
        "window_signal": {
            str(layer): operator.truediv(*window.moments(np.ones(shape.photons)))
            for layer, window in trainer.model.windows.items()
        },
        "window_mismatch": {
            str(layer): np.trace(window.metric(trainer.model.turns[layer], np.ones(shape.photons)))
            / 12
            for layer, window in trainer.model.windows.items()
        },
        "mismatch": shape.mismatch.sum(axis=1).tolist(),
        "strategies": strategies,
    }


class Trainer:
    """The model, the tree and the held-out paths of one shape."""

    def __init__(self, shape: Shape) -> None:
        self.shape = shape
        self._rng = np.random.default_rng(shape.seed)
        self.model = model = model_of(shape, self._rng)
        self.noises = [Noise.of(np.ones(model.photons), edges) for edges in model.edges]
        self._window_noises = {n: w.noise(np.ones(model.photons)) for n, w in model.windows.items()}
        self.hierarchy = self._hierarchy()

        self._aims = [shape.threshold * (GATE if shape.summed else 1) + ABOVE_THRESHOLD]
        while 1.5 * self._aims[-1] < min(16 * math.sqrt(shape.blocks[0]), 0.8 * model.photons):
            self._aims.append(1.5 * self._aims[-1])
        highest = min(max(1.5 * self._aims[-1], 3 * self._aims[0]), 1.4 * model.photons)
        self._mixture = _Mixture(model, self._aims, highest)

        self._count = int(np.clip(1.6e9 / (model.photons * len(model.edges)), 25_000, 80_000))
        # Few paths reach a layer that the strategy mostly jumps over, and its nodes count too.
        self.held_out, signal = self._mixture.draw(self._count, self._rng, blocked=10)
        self._signals = np.flatnonzero(signal)
        leaves = self.held_out.values[-1, signal]
        bins = np.floor(np.log(np.clip(leaves, 6, highest)) / 0.12)
        _, self._bin, self._sizes = np.unique(bins, return_inverse=True, return_counts=True)
        self.grid = np.bincount(self._bin, leaves) / self._sizes

    def _hierarchy(self) -> Hierarchy:
        shape = self.shape
        branching = tuple(math.prod(row) for row in shape.splits)
        if shape.paper_price is not None:
            return Hierarchy(branching, (1.0,) * len(shape.blocks))
        photons = max(shape.photons, round(_PHOTONS_IN_BLOCK * shape.blocks[0]))
        prices = tuple(costs.node_seconds(photons, round(n)) for n in shape.blocks)
        shared = costs.family_seconds(photons, len(shape.splits[0]))
        return Hierarchy(branching, prices, _MAX_JUMP, shared, FAMILY_SIZE)

    def paper_fits(self, prices: list[float]) -> list[Strategy]:
        """As in section 3: plain paths of noise, and a reward for each leaf above the threshold."""
        sampler = PathSampler(self.model, [np.zeros(0)] * self.hierarchy.depth)
        values, _ = sampler.draw(_PAPER_PATHS, 0, 0.0, self._rng)
        paths = Paths(values, np.full(_PAPER_PATHS, 1 / _PAPER_PATHS))
        fitter = Fitter(self.hierarchy, paths, bins=20_000)
        return [fitter.fit(values[-1] >= self.shape.threshold, price) for price in prices]

    def family(self) -> Iterator[dict[str, Any]]:
        """Strategies for each aim, from thorough to frugal."""
        tree, blocks = self.hierarchy, np.array(self.shape.blocks)
        paths, _ = self._mixture.draw(self._count, self._rng)
        fitter = Fitter(tree, paths)
        rewards = [self._reward(paths, aim) for aim in (0.7 * self._aims[0], *self._aims)]
        if self.shape.summed:
            powers, shares = leaf_powers(self.shape.threshold)
            rewards[1] = shares @ np.array([self._reward(paths, power) for power in powers])
        for index, aim in enumerate(self._aims):
            # Weaker signals count a little, so they are not dropped where keeping them is free.
            reward = rewards[index + 1] + 0.05 * np.mean(rewards[: index + 1], axis=0)
            scores = aim / (2 * np.sqrt(blocks))
            likely = int(np.abs(np.log(scores / 6)).argmin())
            # A kept share of 1 is weighed against opening one in `sparing` nodes of that layer.
            likely = min(likely, tree.depth - 2)
            unit = tree.descendants(likely, tree.depth - 1) / tree.step_cost(likely, likely + 1)
            if aim == self._aims[0]:
                firsts = [n for n in range(tree.depth - FINE_LAYERS) if scores[n] > 1.5]
                sparing = np.r_[np.geomspace(0.02, 200, 32), np.geomspace(300, 3e4, 8)]
            else:
                firsts = [n for n in range(tree.depth - FINE_LAYERS) if 3.5 < scores[n] < 11]
                sparing = np.geomspace(0.3, 3e4, 14)
            if self.shape.vast:
                sparing = np.r_[sparing[sparing > 0.9], 1e4, 5e4, 2e5, 1e6]
            for factor in sparing if firsts else []:
                yield self.describe(fitter.fit(reward, unit * factor, ordered=True), firsts)

    def _reward(self, paths: Paths, aim: float) -> np.ndarray:
        """Each leaf's likelihood of being a signal whose F is near `aim`; its mean is 1."""
        leaves, n = paths.values[-1].astype(float), self.model.photons
        ratio = _coherent_log_ratio(_strength(aim, n), leaves, n)
        width = max(0.35, 0.04 * math.sqrt(aim))
        logs = ratio - (np.sqrt(leaves) - math.sqrt(aim)) ** 2 / (2 * width**2)
        reward = np.exp(np.minimum(logs, 600))
        return reward / (reward @ paths.weights)

    def kept(self, reached: np.ndarray) -> np.ndarray:
        """The share of signals of each F in `grid`, from whether each held-out one is reached."""
        shares = np.bincount(self._bin, reached) / self._sizes
        with config_context(assume_finite=True, skip_parameter_validation=True):
            return np.asarray(isotonic_regression(shares, sample_weight=self._sizes))

    def describe(self, strategy: Strategy, firsts: list[int]) -> dict[str, Any]:
        """The rules of a strategy, and its work and power from each of the layers `firsts`."""
        paths, opened = self.held_out, [first for first in firsts if first in strategy.openings]
        others = [strategy.openings[first](paths.openings[first]) for first in opened]
        rows, kinds = distinct(np.vstack([strategy.actions(paths.values), *others]))
        weights, signals = np.bincount(kinds, paths.weights), kinds[self._signals]
        actions = rows[: len(strategy.rules)]
        reached = reaches_leaf(actions)
        starts = [self._start(actions, weights, first, reached[first, signals]) for first in firsts]
        for first, row in zip(opened, rows[len(strategy.rules) :], strict=True):
            own = np.vstack([actions[:first], row, actions[first + 1 :]])
            start = self._start(own, weights, first, reaches_leaf(own)[first, signals])
            rule = _in_scores(strategy.openings[first], self._window_noises[first])
            starts.append({**start, "rule": rule})
        rules = [_in_scores(*each) for each in zip(strategy.rules, self.noises, strict=False)]
        return {"rules": rules, "starts": starts}

    def _start(
        self, actions: np.ndarray, weights: np.ndarray, first: int, reached: np.ndarray
    ) -> dict[str, Any]:
        nodes, families = expected_work(self.hierarchy, actions, weights, first)
        return {
            "first": first,
            "nodes": [float(f"{count:.4g}") for count in nodes],
            "families": float(f"{families:.4g}"),
            "kept": self.kept(reached).round(4).tolist(),
        }


def _in_scores(rule: Rule, noise: Noise) -> list[tuple[float, int]]:
    scores = noise.score(np.array(rule.levels)).round(4).tolist()
    return list(zip(scores, rule.targets, strict=True))


class _Mixture:
    """Noise, tilts about each blocked layer (which show the cost), and about the leaf (power)."""

    def __init__(self, model: Model, aims: list[float], highest: float) -> None:
        n, leaf = model.photons, len(model.edges) - 1
        blocked = []
        for edges in model.edges:
            blocks = Noise.of(np.ones(n), edges).blocks
            excess = [2 * score * math.sqrt(blocks) for score in _BLOCK_SCORES]
            blocked.append(np.array([_strength(power, n) for power in excess if len(edges) > 2]))
        self._sampler = PathSampler(model, blocked)

        ladder = np.geomspace(5, highest, math.ceil(math.log(highest / 5) / 0.2))
        self._signals = np.array([_strength(power, n) for power in (*ladder, *aims)])
        tilts = [(layer, k) for layer, strengths in enumerate(blocked) for k in strengths]
        self._components = [(leaf, 0.0), *tilts, *((leaf, k) for k in self._signals)]
        shares = np.r_[
            0.06,
            np.full(len(tilts), 0.3 / max(len(tilts), 1)),
            np.full(len(ladder), 0.25 / len(ladder)),
            0.3 if len(aims) < 5 else 0.1,
            np.full(len(aims) - 1, 0.045),
        ]
        self._shares = shares / shares.sum()

    def draw(
        self, count: int, rng: np.random.Generator, blocked: float = 1.0
    ) -> tuple[Paths, np.ndarray]:
        """Weighted paths, and which of them were tilted about the leaf.

        Tilts about blocked layers get `blocked` times their usual share.
        """
        shares = self._shares.copy()
        shares[1 : -len(self._signals)] *= blocked
        counts = np.ceil(shares * count).astype(int)
        total, model, n = counts.sum(), self._sampler.model, self._sampler.model.photons
        values, weights = [], []
        for size, (layer, strength) in zip(counts, self._components, strict=True):
            part, tilted = self._sampler.draw(size, layer, strength, rng)
            leaves = part[len(model.edges) - 1].astype(float)
            coherent = _coherent_log_ratio(self._signals[:, None], leaves, n)
            ratios = np.vstack([np.zeros(size), tilted, coherent])
            values.append(part)
            weights.append(mixture_weights(ratios, counts / total) * size / total)
        signal = np.arange(total) >= counts[: -len(self._signals)].sum()
        layers, windowed = np.split(np.hstack(values), [len(model.edges)])
        openings = dict(zip(model.windows, windowed, strict=True))
        return Paths(layers, np.hstack(weights), openings), signal


def _coherent_log_ratio(strength: Any, power: np.ndarray, photons: int) -> np.ndarray:
    return log_i0(strength * np.sqrt(power * photons / 2)) - photons * log_i0(strength)


def _strength(power: float, photons: int) -> float:
    """The von Mises strength that adds `power` to the coherent F of these photons."""
    resultant = min(math.sqrt(power / (2 * photons)), 0.9)
    return brentq(lambda k: i1e(k) / i0e(k) - resultant, 0, 10)

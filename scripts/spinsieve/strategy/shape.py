"""A search problem without its units, binned so that similar sources share one fit."""

import hashlib
import json
import math
from dataclasses import asdict, dataclass, replace

import numpy as np

from spinsieve.periodicity.blocks import Noise, block_edges, levelled
from spinsieve.periodicity.spacing import MISMATCH
from spinsieve.periodicity.tree import FINE_LAYERS, Tree

# Raise this whenever the same shape would be fitted differently.
FIT_VERSION = 3
_PAPER_VERSION = 1  # the paper's set-up is fitted as it always was

# Power "at the threshold" is that for detections up to 8 above it, so with this mean excess.
ABOVE_THRESHOLD = 4.0


@dataclass(frozen=True)
class Shape:
    """All that a fit depends on.

    Attributes:
        photons: Of equal weight.
        threshold: The F of a detection.
        blocks: The effective number in each layer.
        splits: As in `Tree`, without the axes that never split.
        paper_price: For the paper's own set-up, its lambda.
        summed: Whether harmonics are summed below the leaves, so that weaker leaves count too.
        vast: Whether the first layer may be so large that only one node in a million can go on.
    """

    photons: int
    threshold: float
    blocks: tuple[float, ...]
    splits: tuple[tuple[int, ...], ...]
    paper_price: float | None = None
    summed: bool = False
    vast: bool = False

    @property
    def key(self) -> str:
        """A name for the shape."""
        return self._hash(FIT_VERSION if self.paper_price is None else _PAPER_VERSION)

    @property
    def seed(self) -> int:
        """All of the paper's prices share their paths, so that cost falls steadily with them."""
        paper = self.paper_price is not None
        return int(replace(self, paper_price=None)._hash(_PAPER_VERSION) if paper else self.key, 16)

    def _hash(self, version: int) -> str:
        named = {key: value for key, value in asdict(self).items() if value is not False}
        text = json.dumps({"version": version, **named})
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    @property
    def mismatch(self) -> np.ndarray:
        """The mean loss of power by layer and axis. An axis loses nothing until it is to split."""
        splitting = np.logical_or.accumulate(np.array([*self.splits, self.splits[-1]]) > 1)
        loss = MISMATCH * splitting
        loss[-FINE_LAYERS:] /= 4.0 ** np.arange(1, FINE_LAYERS + 1)[:, None]
        return loss


def shape_of(tree: Tree, time: np.ndarray, weights: np.ndarray, threshold: float) -> Shape:
    """Bin a source's problem."""
    steady = levelled(weights)
    noises = [Noise.of(steady, block_edges(time, blocks)) for blocks in tree.blocks]
    axes = (tree.splits > 1).any(axis=0)
    filled = np.log2([noise.blocks for noise in noises]) - np.log2(tree.blocks)
    blocks = np.array(tree.blocks) * 2 ** np.minimum(_steady(filled, 0.5), 0)

    level = 1.2 ** round(math.log(threshold, 1.2))
    return Shape(
        photons=_model_photons(weights, level, tree.blocks[0]),
        threshold=round(level, 2),
        blocks=tuple(blocks.round(2).tolist()),
        splits=tuple(map(tuple, tree.splits[:, axes].tolist())),
    )


def _steady(values: np.ndarray, step: float) -> np.ndarray:
    """Multiples of `step` near `values`, changed from layer to layer only where they must be.

    With plain rounding, values that hover at the edge of a bin would give each source its own key.
    """
    result, level = [], 0.0
    for value in values[::-1]:
        if abs(value - level) > 0.8 * step:
            level = round(value / step) * step
        result.append(level)
    return np.array(result[::-1])


def _model_photons(weights: np.ndarray, threshold: float, top: int) -> int:
    """More photons than this change nothing but the time that the fit takes."""
    photons = (weights @ weights) ** 2 / np.sum(weights**4)
    sizes = [128, 512, 2048] if top <= 64 else [128, 256, 512, 1024, 2048, 4096]
    enough = [size for size in sizes if size >= 2 * threshold] or sizes[-1:]
    return min(enough, key=lambda size: abs(math.log(size / photons)))


def paper_shape(tree: Tree, weights: np.ndarray, price: float) -> Shape:
    """The paper's set-up: training at the 0.999 quantile, at a given lambda."""
    return Shape(
        photons=_model_photons(weights, 0, 128),
        threshold=round(-2 * math.log(1e-3), 4),
        blocks=tuple(map(float, tree.blocks)),
        splits=tuple(map(tuple, tree.splits.tolist())),
        paper_price=float(price),
    )

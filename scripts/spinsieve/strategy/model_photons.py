"""The simulated photons that stand for all sources of one shape."""

import math

import numpy as np
from numpy.polynomial.legendre import legint, legval

from spinsieve.periodicity.blocks import block_edges, metric
from spinsieve.periodicity.window import LagWindow
from spinsieve.strategy.sampling import Model
from spinsieve.strategy.shape import Shape

_FEWEST_WINDOWS = 4  # in the span; with fewer, its ends take most of what a lag window gains


def model_of(shape: Shape, rng: np.random.Generator) -> Model:
    """Photons that have that shape."""
    time = np.sort(rng.random(shape.photons))
    if shape.paper_price is not None:
        edges = tuple(block_edges(time, int(n)) for n in shape.blocks)
        steps = np.array([[n / 3, n**2 / 9] for n in shape.blocks])
        turns = np.stack([time, time**2 / 2], axis=1) * steps[:, None, :]
        return Model(edges, turns, np.array(shape.splits))

    edges = _nested_blocks(time, shape.blocks)
    # Sheared to right angles, smooth basis functions drift like Legendre polynomials.
    orders = np.eye(len(shape.splits[0]))
    basis = np.stack([legval(2 * time - 1, legint(order)) for order in orders], axis=1)
    ones = np.ones(shape.photons)
    layers = [
        (basis - basis.mean(axis=0)) * np.sqrt(12 * loss / np.diag(metric(basis, ones, cuts)))
        for cuts, loss in zip(edges, shape.mismatch, strict=True)
    ]
    windows = {
        layer: LagWindow(time, round(blocks))
        for layer, blocks in enumerate(shape.blocks)
        if blocks >= _FEWEST_WINDOWS
    }
    return Model(edges, np.array(layers), np.array(shape.splits), windows)


def _nested_blocks(time: np.ndarray, effective: tuple[float, ...]) -> tuple[np.ndarray, ...]:
    """Cut each block in two, as unevenly as it takes to give each effective number."""
    cuts, count, edges = np.array([0.0]), 1.0, []
    for wanted in reversed(effective):
        ratio = min(wanted / count, 2.0)
        if ratio > 1.02:
            share = (1 - math.sqrt(2 / ratio - 1)) / 2
            cuts = np.sort(np.r_[cuts, cuts + share * np.diff(np.r_[cuts, 1.0])])
            count *= ratio
        edges.append(np.unique(np.r_[np.searchsorted(time, cuts), len(time)]))
    return tuple(reversed(edges))

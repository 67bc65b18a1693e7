"""Leaves the lightest photons out of the tree. Candidates are measured with all of them.

With PSF weights, two in five LAT photons hold 1% of the power between them.
"""

from dataclasses import replace

import numpy as np

from spinsieve.periodicity.space import Space

_MOST_LOSS = 0.01  # of a signal's power, which a strategy makes good for about 4% more time
_LEAST_SAVING = 0.1  # of the photons
_QUANTILES = 64


def heavy_pairs(weights: np.ndarray) -> tuple[float, float, float]:
    """The same for the pairs of a first layer, whose weight is the product of two.

    Returns:
        The least weight of a pair that is summed, over the mean square of `weights`; and the
        share of all pairs that those have, in number and in variance.
    """
    squares = np.sort(weights**2) / np.mean(weights**2)
    levels = [part.mean() for part in np.array_split(squares, min(_QUANTILES, len(squares)))]
    products = np.sort(np.outer(levels, levels), axis=None)
    # A signal stands out by the root of the variance that is kept.
    lost = np.cumsum(products) / products.sum()
    dropped = int(np.searchsorted(lost, 2 * _MOST_LOSS))
    dropped = int(np.searchsorted(products, 0.99 * products[dropped]))  # equal ones all stay
    if dropped < _LEAST_SAVING * len(products):
        return 0.0, 1.0, 1.0
    floor = np.sqrt(products[dropped - 1 : dropped + 1].mean())
    return float(floor), 1 - dropped / len(products), 1 - float(lost[dropped - 1])


def thinned(space: Space, weights: np.ndarray) -> tuple[Space, np.ndarray | slice]:
    """The space of the photons that the tree sums, and which those are."""
    squares = np.sort(weights**2)
    lightest = squares[np.searchsorted(np.cumsum(squares), _MOST_LOSS * squares.sum())]
    rows = weights**2 >= lightest
    rows[[0, -1]] = True  # so that the blocks stay where they are
    if rows.mean() > 1 - _LEAST_SAVING:
        return space, slice(None)
    return replace(space, basis=space.basis[rows]), rows

"""Leaves the lightest photons out of the tree. Candidates are measured with all of them."""

from dataclasses import replace

import numpy as np

from spinsieve.periodicity.space import Space

_MOST_LOSS = 0.02  # of a pulsar's power; with PSF weights, that spares one LAT photon in five
_LEAST_SAVING = 0.1  # of the photons


def thinned(space: Space, weights: np.ndarray) -> tuple[Space, np.ndarray | slice]:
    """The space of the photons that the tree sums, and which those are.

    The loss is reckoned for a pulsar whose light photons pulse as deeply as its heavy ones.
    """
    sizes = np.sort(np.abs(weights))
    lightest = sizes[np.searchsorted(np.cumsum(sizes), _MOST_LOSS / 2 * sizes.sum())]
    rows = np.abs(weights) >= lightest
    rows[[0, -1]] = True  # so that the blocks stay where they are
    if rows.mean() > 1 - _LEAST_SAVING:
        return space, slice(None)
    return replace(space, basis=space.basis[rows]), rows

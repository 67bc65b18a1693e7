"""From power to probability: how many independent trials a search box holds.

The count is of the continuous maximum over the whole box, so it covers values that were refined
between grid points, and does not depend on what was pruned. It is the expected Euler
characteristic of a chi-squared field with two degrees of freedom (Worsley 1994).
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from statistics import NormalDist

import numpy as np
from numpy.polynomial.hermite_e import hermeval, hermevander

from spinsieve.catalog.box import SearchBox
from spinsieve.periodicity.blocks import centred
from spinsieve.periodicity.orbits import Circle
from spinsieve.periodicity.space import F, Space
from spinsieve.periodicity.templates import SINGLES_SHARE
from spinsieve.periodicity.unsteady import COHERENT_SHARE

OWN_LEVEL = 0.05

# The count grows slowly with F. Taken this far above the source's own threshold, it also holds
# at the threshold of a survey of 20,000 such sources.
_HEADROOM = 20.0
_ORBITS = 3  # at which the metric is taken
_TEMPLATE_HEADROOM = 15.0  # about what a template needs more, for its further trials


def log10_p(power: float) -> float:
    """The chance of this F in one trial of noise."""
    return -power / (2 * math.log(10))


def threshold(n_trials: float, alpha: float = OWN_LEVEL) -> float:
    """The F that noise exceeds with probability `alpha` in `n_trials`."""
    return 2 * math.log(n_trials / alpha)


def sigma(log10_p: float) -> float:
    """The one-sided Gaussian equivalent of a probability; 0 from one half up."""
    if log10_p > -300:
        return max(0.0, -NormalDist().inv_cdf(min(10**log10_p, 0.5)))
    z = math.sqrt(-2 * log10_p * math.log(10))
    for _ in range(4):
        z = math.sqrt(-2 * (log10_p * math.log(10) + math.log(z * math.sqrt(2 * math.pi))))
    return z


def singles_share(box: SearchBox) -> float:
    """The share of the false alarms that goes to single, coherent harmonics."""
    return (SINGLES_SHARE if box.summed else 1) * (COHERENT_SHARE if box.unsteady else 1)


def count_trials(space: Space, weights: np.ndarray) -> float:
    """Trials of all harmonics and all rows of `weights`."""
    volumes, share = _volumes(space, weights), singles_share(space.box)
    power = 30.0
    for _ in range(8):
        power = threshold(max(1.0, float(hermeval(math.sqrt(power), volumes))) / share)
    return max(1.0, float(hermeval(math.sqrt(power + _HEADROOM), volumes))) / share


def template_trials(space: Space, weights: np.ndarray, n_trials: float) -> list[float]:
    """The trials of one template over `n_trials`, as a polynomial in its sharpness.

    A template that is s times as sharp as a sinusoid sees each side of the box s times as long.
    """
    volumes = _volumes(space.with_box(replace(space.box, harmonics=(1,))), weights)
    root = math.sqrt(threshold(n_trials) + _HEADROOM + _TEMPLATE_HEADROOM)
    allowed = n_trials * (COHERENT_SHARE if space.box.unsteady else 1)
    return [float(x) for x in volumes * hermevander(root, len(volumes) - 1)[0] / allowed]


def handicap(
    space: Space, weights: np.ndarray, own: np.ndarray, edges: np.ndarray | None = None
) -> float:
    """What another statistic must have above F, if it had all false alarms to itself.

    Args:
        own, edges: Its weights, and its blocks.
    """
    n_trials = count_trials(space, weights[None])
    root = math.sqrt(threshold(n_trials) + _HEADROOM)
    return 2 * math.log(max(1.0, hermeval(root, _volumes(space, own[None], edges))) / n_trials)


def _volumes(space: Space, weights: np.ndarray, edges: np.ndarray | None = None) -> np.ndarray:
    edges = np.array([0, weights.shape[1]]) if edges is None else edges
    parts = [[_intrinsic_volumes(s, row, edges) for row in weights] for s in _samples(space)]
    volumes = np.mean(parts, axis=0).sum(axis=0)
    return np.asarray(volumes / (2 * np.pi) ** (np.arange(len(volumes)) / 2))


def _samples(space: Space) -> Iterator[Space]:
    """Linear spaces whose volumes have the mean of that of `space`."""
    if not (orbits := space.orbits):
        yield space
        return
    for share in (np.arange(_ORBITS) + 0.5) / _ORBITS:
        rate = float(np.interp(share, [0, 1], orbits.rates))
        phase = orbits.middle_phase(rate) + (2 * share - 1) * float(orbits.arc(rate))
        yield space.around(Circle(rate, orbits.radii[1], phase), space.box.f_max)


def _intrinsic_volumes(space: Space, weights: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The sizes of the region's faces of each dimension, measured by the metric."""
    mass = weights**2 / (weights @ weights)
    residual = centred(space.basis, mass, edges)
    # From the triangular factor, as the metric itself would lose the near-degenerate directions.
    factor = _triangle(2 * np.pi * residual * np.sqrt(mass)[:, None])
    dimensions = space.basis.shape[1]
    faces = [f for n in range(dimensions + 1) for f in combinations(range(dimensions), n)]
    volumes = np.zeros(dimensions + 1)
    for harmonic in space.box.harmonics:
        cuts = np.geomspace(harmonic * space.box.f_min, harmonic * space.box.f_max, 129)
        sides = _sides(space, harmonic, cuts if space.varies else cuts[[0, -1]])
        for face in faces:
            products = sides[:, face].prod(axis=1)
            size = products.sum() if 0 in face else products.max()
            for term in space.terms:
                size *= term.fill if set(range(dimensions)[term.place]) <= set(face) else 1
            if len(face) <= len(factor):
                stretch = np.abs(np.diag(_triangle(factor[:, face]))).prod()
                volumes[len(face)] += size * stretch
    return volumes


def _triangle(columns: np.ndarray) -> np.ndarray:
    return np.asarray(np.linalg.qr(columns, mode="r"))


def _sides(space: Space, harmonic: int, cuts: np.ndarray) -> np.ndarray:
    """The length of the region along each dimension, in each slab between two frequencies."""
    middles = (cuts[1:] + cuts[:-1]) / 2
    sides = np.array([[x for t in space.terms for x in t.mean_sides(harmonic, f)] for f in middles])
    sides[:, F] = np.diff(cuts)
    return sides

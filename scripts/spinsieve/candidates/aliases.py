"""Chooses among the peaks that gaps make of one signal, and says when the choice is open.

Between two distant visits the count of turns may be off by one, two and so on. Each count is a peak
of nearly the same height.
"""

import math
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from spinsieve.candidates.fold import H_HARMONICS, h_of
from spinsieve.candidates.refine import Climber
from spinsieve.kernels.fft import padded_series
from spinsieve.kernels.harmonics import binned_sums
from spinsieve.noise import orbit
from spinsieve.noise.model import NoiseModel
from spinsieve.periodicity.blocks import block_edges, centred, metric
from spinsieve.periodicity.space import FDOT, F, Space

PLAUSIBLE = 11.6  # a loss of F that leaves an alias 0.3% as likely as the best
_SIGMAS = 3  # within which the quoted error puts every plausible alias
_HARMONICS_MAY_GAIN = 20.0  # in F; an alias that is further behind in one harmonic is not tried
_NEAR_TOP = 0.9
MOST_TRIED = 12
_GAP_PARTS = 20  # a wait of more than one such part of the span lies between two visits
_VISITS = 16  # blocks, enough to part visits that are far apart
_STEPS = 4  # of the map of peaks, in 1/T and in 4/T^2
_MOST_BINS, _MOST_CELLS = 2**17, 2**20  # of that map; they bound the time taken


@dataclass(frozen=True)
class Aliases:
    """Other points that fit a signal about as well.

    Attributes:
        offsets: From the best point, one row each.
        losses: How much less F each has, in units of the noise.
        floor: The variance of the frequency, where there are more aliases than were tried.
    """

    offsets: np.ndarray
    losses: np.ndarray
    floor: float = 0.0

    def variances(self) -> np.ndarray:
        """What the doubt adds to the variance of each parameter."""
        odds = np.exp(-self.losses / 2)
        spread = odds @ self.offsets**2 / (1 + odds.sum())
        spread[F] = max(spread[F], self.floor)
        return np.maximum(spread, (np.abs(self.offsets).max(axis=0) / _SIGMAS) ** 2)


def best_alias(
    climber: Climber, space: Space, point: np.ndarray, band: int, harmonic: int, level: float
) -> tuple[np.ndarray, Aliases | None]:
    """The likeliest of the aliases of `point`, by all harmonics; and the plausible others.

    Args:
        space: With the box to keep to.
        band: The harmonic of the box that `point` lies in.
        harmonic: Of the spin, as far as that is known.
    """
    limits = partial(space.limits_at, band)
    rivals = _rivals(climber.model, point, limits(point), level)
    if not len(rivals):
        return point, None

    # Only the right alias shows the odd harmonics of a spin that is twice as slow.
    model, halves = climber.model, 2 * max(H_HARMONICS, harmonic)
    if model.view.frame:  # higher ones are mirrored onto the noise of other frequencies
        halves = min(halves, max(int(harmonic / (model.view.frame * point[F])), 2 * harmonic))
    orders = np.arange(1, halves + 1) / (2 * harmonic)
    noise = model.rough_level(orders * point[F])
    noise = np.maximum(noise, level * noise / noise[2 * harmonic - 1])

    def shape(start: np.ndarray) -> tuple[float, int, int]:
        """H, the step between the orders that it takes, and their number."""
        powers = model.power_of(climber.sums(start, orders)) / noise
        (whole, count), (halved, more) = h_of(powers[1::2]), h_of(powers)
        return max((whole, 2, count), (halved - PLAUSIBLE, 1, more))

    starts = [point, *(climber.climb(rival, limits)[0] for rival in rivals)]
    shapes = list(map(shape, starts))
    highest, step, count = max(shapes)
    # These points are the tops of one harmonic, so the others may yet gain a little.
    least = _NEAR_TOP * highest - 2 * PLAUSIBLE
    starts = [start for start, (h, _, _) in zip(starts, shapes, strict=True) if h >= least]
    if len(starts) == 1:
        return starts[0], None
    used = slice(step - 1, max(step * count, 2 * harmonic), step)
    tops = np.array([climber.climb(start, limits, orders[used])[0] for start in starts])
    powers = np.array([shape(top)[0] for top in tops])
    best = int(powers.argmax())
    offsets = tops - tops[best]
    # Two starts may have ended on one peak.
    other = (powers > powers[best] - PLAUSIBLE) & (model.mismatch(offsets) > 1)
    floor = 0.0
    if len(rivals) == MOST_TRIED and other.sum() > MOST_TRIED / 3:
        # Then the visits alone fix the frequency, with no turns counted between them.
        blocked = metric(space.basis, model.weights, block_edges(space.time, _VISITS))
        floor = level / (float(model.powers(point[None])[0]) * blocked[F, F])
    doubt = Aliases(offsets[other], powers[best] - powers[other], floor) if other.any() else None
    return starts[best], doubt


def disagreement(model: NoiseModel, point: np.ndarray, level: float) -> float:
    """In Hz: how far the frequency within distant visits lies from `point`, if it clearly does.

    Some alias connects any few visits, also where the pulsar has slipped in between.
    """
    time, weights = model.space.time, model.weights
    edges = np.r_[0, 1 + np.flatnonzero(np.diff(time) > model.span / _GAP_PARTS), len(time)]
    if len(edges) == 2:
        return 0.0
    since = 2 * np.pi * centred(time[:, None], weights**2, edges)[:, 0]
    turns, masses = model.space.basis @ point, np.add.reduceat(weights**2, edges[:-1]) + 1e-300
    sums, slopes = (binned_sums(turns, w, 1, edges)[:, 0] for w in (weights, weights * since))
    spreads = np.add.reduceat((weights * since) ** 2, edges[:-1]) / masses
    curvature = float(np.sum(2 * np.abs(sums) ** 2 / masses * spreads)) + 1e-300
    offset = abs(float(np.sum(2 * (sums.conj() * slopes).imag / masses))) / curvature
    return offset * (offset**2 * curvature > _SIGMAS**2 * level)


def alias_reach(model: NoiseModel) -> float:
    """In Hz: as far as one stretch between gaps leaves the frequency open."""
    reach = int((model.exposure.steps > 0).sum()) / model.exposure.seconds
    if model.low_orbit and model.span > orbit.LOW_ORBITS_S[0]:
        return max(reach, 2 / orbit.LOW_ORBITS_S[0])
    return reach


def _rivals(model: NoiseModel, point: np.ndarray, limits: np.ndarray, level: float) -> np.ndarray:
    """The highest other peaks in frequency and drift that the gaps allow."""
    span, reach = model.span, alias_reach(model)
    bins = min(2 ** math.ceil(math.log2(4 * min(reach, point[F] / 4) * span + 1)), _MOST_BINS)
    if bins < 16:
        return np.zeros((0, len(point)))
    cuts = np.linspace(model.space.time[0], model.space.time[-1], bins + 1)
    sums, time = model.binned_sums(point, cuts), (cuts[1:] + cuts[:-1]) / 2

    step, rows = 4 / (_STEPS * span**2), max(_MOST_CELLS // (2 * _STEPS * bins), 1) - 1
    low, high = np.clip(np.trunc((limits[:, FDOT] - point[FDOT]) / step), -rows, rows)
    drifts = np.arange(min(low, 0), max(high, 0) + 1) * step
    bent, onward = np.empty((len(drifts), bins), complex), np.exp(1j * np.pi * step * time**2)
    bent[0] = sums * np.exp(1j * np.pi * drifts[0] * time**2)
    for before, after in pairwise(bent):
        np.multiply(before, onward, out=after)
    size = _STEPS * bins
    steps = np.arange(-size // 4, size // 4 + 1)
    powers = model.power_of(padded_series(bent, size)[:, steps].astype(complex))
    powers /= level * np.sinc(steps / size) ** 2

    # The map's steps lose up to a tenth of a peak.
    own = powers[np.abs(drifts).argmin(), size // 4]
    high = powers > max(0.9 * own - _HARMONICS_MAY_GAIN - PLAUSIBLE, own / 2)
    high[:, 1:-1] &= (powers[:, 1:-1] >= powers[:, :-2]) & (powers[:, 1:-1] > powers[:, 2:])
    row, column = np.nonzero(high[:, 1:-1])
    order = np.argsort(-powers[row, column + 1], kind="stable")
    offsets = np.zeros((len(order), len(point)))
    offsets[:, F], offsets[:, FDOT] = steps[column + 1][order] / (_STEPS * span), drifts[row][order]
    offsets = offsets[(point[F] + offsets[:, F]).clip(*limits[:, F]) == point[F] + offsets[:, F]]

    chosen, last = list[np.ndarray](), np.zeros(len(point))
    while len(chosen) < MOST_TRIED:
        offsets = offsets[model.mismatch(offsets - last) > 1]
        if not len(offsets):
            break
        chosen.append(last := offsets[0])
    return point + np.reshape(chosen, (-1, len(point)))

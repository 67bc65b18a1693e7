"""The last fit of a signal: with all its harmonics, and with delays that are exact."""

from collections.abc import Callable
from functools import partial

import numpy as np

from spinsieve.candidates import fold
from spinsieve.candidates.refine import AS_GOOD, FIRST, Climber, Limits
from spinsieve.candidates.signal import Signal
from spinsieve.periodicity.space import F, Space, turns_of
from spinsieve.photons.data import Photons

_WORTH_A_MOVE = 1.0  # the gain in F for which a catalog's value is given up
_ROUNDS = 3  # of making the delays exact; each shrinks what is left a thousandfold
_FREQUENCY_ROOM = 0.1  # the share by which a bright signal may leave the box's frequencies


def polished(
    photons: Photons, climber: Climber, signal: Signal, sure: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The best point, and the multiples of its phase that were fitted.

    Args:
        climber: Its `offset` is left at what the linear model lacks at that point.
        sure: Whether the signal is so strong that it may leave the box.
    """
    space, point = climber.space, signal.point
    if signal.course and signal.course.timing:  # it was fitted together with that
        return point, _shown(climber, signal, point)
    limits: Limits = partial(space.limits_at, signal.peak.harmonic)
    anchored = np.zeros(len(point), bool)
    for term in space.terms:
        anchored[term.place] = term.anchored
    curved = not all(term.linear for term in space.terms)

    orders = _shown(climber, signal, point) if signal.evidence > signal.own_evidence else FIRST
    if anchored.any():
        held, power = climber.climb(point, partial(_held, anchored, limits), orders)
        if power > climber.model.power_of(climber.sums(point, orders)).sum() - _WORTH_A_MOVE:
            point = held
    for _ in range(_ROUNDS * curved):
        offset = _curvature(photons, space, point)
        sides = np.diff(limits(point), axis=0)[0]
        point = climber.absorb(point, climber.offset - offset, signal.peak.power, sides)
        climber.offset = offset
    if not sure:
        if point[anchored].any():
            point = climber.climb(point, limits, orders)[0]
        return point, orders

    # A pulsar may lie just outside the box, and one in twenty lies outside its error ellipse.
    freed, top = climber.climb(point, partial(_widened, limits), orders, confined=False)
    confined = top <= climber.climb(point, limits, orders)[1] + AS_GOOD
    if not confined:
        point, limits = freed, partial(_widened, limits)
    if not point[anchored].any():
        limits = partial(_held, anchored, limits)

    for _ in range(2):  # the first fit may show more harmonics
        orders = _shown(climber, signal, point)
        point, _ = climber.climb(point, limits, orders, confined)
        if curved:
            climber.offset = _curvature(photons, space, point)
    return point, orders


def _shown(climber: Climber, signal: Signal, point: np.ndarray) -> np.ndarray:
    """The harmonics that show, as multiples of `point`."""
    sums = climber.sums(point, np.arange(1, fold.H_HARMONICS + 1) / signal.harmonic)
    powers = climber.model.power_of(sums) / max(signal.level.value, 1)
    count = max(fold.harmonics_to_fit(powers, len(point)), signal.harmonic)
    return np.arange(1, count + 1) / signal.harmonic


def _widened(limits: Callable[[np.ndarray], np.ndarray], point: np.ndarray) -> np.ndarray:
    low, high = limits(point)
    wide = np.array([2 * low - high, 2 * high - low])
    wide[:, F] = (1 - _FREQUENCY_ROOM) * low[F], (1 + _FREQUENCY_ROOM) * high[F]
    return wide


def _held(anchored: np.ndarray, limits: Limits, point: np.ndarray) -> np.ndarray:
    return np.where(anchored, 0, limits(point))


def _curvature(photons: Photons, space: Space, point: np.ndarray) -> np.ndarray:
    """The turns that exact delays add to those of the linear model."""
    extra = turns_of(photons, space.solution(photons, point)) - space.basis @ point
    return extra - extra.mean()

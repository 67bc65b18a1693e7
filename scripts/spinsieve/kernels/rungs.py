"""Newton's method on the lag-window statistic of binned phasors, with a prior on the wander."""

from typing import Any

import numpy as np

from spinsieve.kernels.direct import cos_sin
from spinsieve.kernels.simd import LANES, fma, inline, kernel, load, rint, splat, store

# These bound the time: most peaks are noise, and only one that stands high gets many steps.
_FEW_STEPS, _MOST_STEPS, _HIGH_SCORE = 3, 10, 6.5
_SETTLED = 0.0015  # a step that gains a smaller share of the power is the last
_LEAST_SCORE = 3.0  # a lower peak is taken to be this sharp, so that its steps stay short


@inline
def _total(vector: Any, lanes: np.ndarray) -> float:
    store(lanes, 0, vector)
    return float(lanes.sum())


@inline
def _pulls(z: np.ndarray, taps: np.ndarray, pulls: np.ndarray, lanes: np.ndarray) -> float:
    """The sum over pairs; and in `pulls`, half its slope with the phase of each bin.

    The real and imaginary rows of `z` have as many zeros to each side as there are `taps`.
    """
    reach, stride, total = len(taps), z.shape[1], splat(np.float32(0))
    for at in range(reach, reach + len(pulls), LANES):
        re, im = load(z, at), load(z, stride + at)
        near_re, near_im = re, im
        for lag in range(1, reach):
            tap = splat(taps[lag])
            near_re = fma(tap, load(z, at - lag) + load(z, at + lag), near_re)
            near_im = fma(tap, load(z, stride + at - lag) + load(z, stride + at + lag), near_im)
        total = fma(re, near_re, fma(im, near_im, total))
        store(pulls, at - reach, re * near_im - im * near_re)
    return _total(total, lanes)


@inline
def _turn(z: np.ndarray, reach: int, columns: np.ndarray, step: np.ndarray) -> None:
    stride, bins = z.shape[1], columns.shape[1]
    for at in range(0, bins, LANES):
        turns = splat(np.float32(0))
        for axis in range(len(step)):
            turns = fma(load(columns, axis * bins + at), splat(step[axis]), turns)
        cos, sin = cos_sin(turns - rint(turns))
        re, im = load(z, reach + at), load(z, stride + reach + at)
        store(z, reach + at, re * cos - im * sin)
        store(z, stride + reach + at, fma(re, sin, im * cos))


@inline
def _shrink(
    wanted: np.ndarray, precisions: np.ndarray, variances: np.ndarray, priors: np.ndarray
) -> None:
    """Move `wanted` to its posterior mean, if all its values share one of the `variances`."""
    logs = priors.copy()
    for index in range(len(logs)):
        volume = 1.0
        for axis in range(len(wanted)):
            wider = 1 + variances[index] * precisions[axis]
            logs[index] -= wanted[axis] ** 2 * precisions[axis] / (2 * wider)
            volume *= wider
        logs[index] -= np.log(volume) / 2
    top, total = logs.max(), 0.0
    for index in range(len(logs)):
        logs[index] = np.exp(logs[index] - top)
        total += logs[index]
    for axis in range(len(wanted)):
        lost = 0.0
        for index in range(len(logs)):
            lost += logs[index] / (1 + variances[index] * precisions[axis])
        wanted[axis] *= 1 - lost / total


@kernel
def climb_rung(
    samples: np.ndarray,
    points: np.ndarray,
    priors: np.ndarray,
    variances: np.ndarray,
    columns: np.ndarray,
    losses: np.ndarray,
    free: int,
    taps: np.ndarray,
    shown: float,
    sd: float,
) -> np.ndarray:
    """Move each of `points` to its top, turn its `samples` with it, and give the excess there.

    Args:
        samples: Shape (points, real or imaginary, bins). Their squares add up to 1 in noise.
        priors: For each point, the log chance that its wander has each of the `variances`.
        columns: The turns of each bin for a unit of each axis; shape (axes, bins).
        losses: The share of power that such a unit loses. The axes are at right angles.
        free: How many axes come before those of the wander.
        taps: The weight of a pair, by its lag in bins.
        shown, sd: Half the sum over pairs for a signal of unit F; and the scatter of the excess.
    """
    (axes, bins), reach = columns.shape, len(taps)
    z, pulls = np.zeros((2, bins + 2 * reach), np.float32), np.empty(bins, np.float32)
    lanes, step = np.empty(LANES, np.float32), np.empty(axes, np.float32)
    excess, wanted, precisions = np.empty(len(points)), np.empty(axes), np.empty(axes)
    for index in range(len(points)):
        for part in range(2):
            for at in range(0, bins, LANES):
                store(z[part], reach + at, load(samples[index, part], at))
        for count in range(_MOST_STEPS + 1):
            excess[index] = 2 * (_pulls(z, taps, pulls, lanes) - 1) / shown
            if count >= (_MOST_STEPS if excess[index] > _HIGH_SCORE * sd else _FEW_STEPS):
                break
            height, gain = max(excess[index], _LEAST_SCORE * sd), 0.0
            for axis in range(axes):
                slope = splat(np.float32(0))
                for at in range(0, bins, LANES):
                    slope = fma(load(pulls, at), load(columns, axis * bins + at), slope)
                move = 4 * np.pi * _total(slope, lanes) / (shown * height * losses[axis])
                wanted[axis] = points[index, axis] + move
                # The scatter of that, from noise with noise and from noise with the signal.
                precisions[axis] = losses[axis] / (sd**2 / (4 * height**2) + 1 / height)
            _shrink(wanted[free:], precisions[free:], variances, priors[index])
            for axis in range(axes):
                step[axis] = wanted[axis] - points[index, axis]
                gain += step[axis] ** 2 * losses[axis]
            if gain < _SETTLED:
                break
            for axis in range(axes):
                points[index, axis] += step[axis]
            _turn(z, reach, columns, step)
        for part in range(2):
            for at in range(0, bins, LANES):
                store(samples[index, part], at, load(z[part], reach + at))
    return excess

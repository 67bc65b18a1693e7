"""Climbs from many peaks of one harmonic to the tops of all harmonics together.

Each step takes more harmonics, as the last has made the spin good enough for them.
"""

import numpy as np

from spinsieve.kernels.harmonics import series_in_place, sums_in_cells
from spinsieve.kernels.simd import LANES, fma, kernel, load, splat, store

STAGES = (4, 6, 9, 14, 20)  # harmonics


@kernel
def climb_harmonics(
    points: np.ndarray,
    columns: np.ndarray,
    weights: np.ndarray,
    steps: np.ndarray,
    floors: np.ndarray,
) -> np.ndarray:
    """Move `points` by Newton's method, and give the sums of 20 harmonics there.

    Args:
        columns: The basis less its mean, as (dimensions, photons); the photons in whole lanes.
        steps: The inverse of the metric, times 2π.
        floors: For each of `STAGES`, the power below which a point is given up, with sums of zero.
    """
    dimensions, n = columns.shape
    result = np.zeros((len(points), 2 * STAGES[-1]))
    turns, lanes, edges = np.empty(n), np.empty(LANES), np.array([0, n])
    real, imaginary = np.empty(STAGES[-1]), np.empty(STAGES[-1])
    for index in range(len(points)):
        for stage, count in enumerate(STAGES):
            for at in range(0, n, LANES):
                total = splat(0.0)
                for k in range(dimensions):
                    total = fma(splat(points[index, k]), load(columns, k * n + at), total)
                store(turns, at, total)
            sums = sums_in_cells(turns, weights, count, edges)[0]
            power = curvature = 0.0
            for k in range(count):
                own = sums[2 * k] ** 2 + sums[2 * k + 1] ** 2
                power, curvature = power + own, curvature + (k + 1) ** 2 * own
                real[k], imaginary[k] = (k + 1) * sums[2 * k + 1], (k + 1) * sums[2 * k]
            if power < floors[stage]:
                break
            if count == STAGES[-1]:
                for k in range(2 * count):
                    result[index, k] = sums[k]
                break
            series_in_place(turns, real[:count], imaginary[:count])
            for k in range(dimensions):
                total = splat(0.0)
                for at in range(0, n, LANES):
                    pull = load(turns, at) * load(weights, at)
                    total = fma(pull, load(columns, k * n + at), total)
                store(lanes, 0, total)
                for lane in range(LANES):
                    for other in range(dimensions):
                        points[index, other] += steps[other, k] * lanes[lane] / curvature
    return result


@kernel
def apart(places: np.ndarray, most: int) -> np.ndarray:
    """The first `most` rows that lie at least 1 from each earlier one that was taken."""
    taken, count = np.empty(min(most, len(places)), np.int64), 0
    for row in range(len(places)):
        if count == most:
            break
        free = True
        for earlier in range(count):
            distance = 0.0
            for k in range(places.shape[1]):
                distance += (places[row, k] - places[taken[earlier], k]) ** 2
            free &= distance >= 1
        if free:
            taken[count] = row
            count += 1
    return taken[:count]

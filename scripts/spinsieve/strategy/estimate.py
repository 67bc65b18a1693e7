"""A source's trials, CPU time and memory before any photon is read. Standard library only."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from spinsieve.errors import InputError
from spinsieve.periodicity.box import SearchBox
from spinsieve.periodicity.spacing import even_steps
from spinsieve.strategy import costs

MAX_TRIALS = 1e30
MAX_BLOCKS = 16384

_AU_SECONDS = 499.005
_YEAR_RATE = 1.991e-7  # radians a second


@dataclass(frozen=True)
class Estimate:
    """Rough figures for one source's search."""

    n_trials: float
    cpu_seconds: float
    memory_mb: int


def check_trials(n_trials: float) -> None:
    """Refuse a box that no computer could search."""
    if not n_trials <= MAX_TRIALS:
        raise InputError(
            f"The search box holds {n_trials:.1e} trials, and the limit is {MAX_TRIALS:.0e}. "
            "Narrow the box, the position error or the time range."
        )


def estimate(
    box: dict[str, Any],
    strategy: dict[str, Any],
    span_s: float,
    n_photons: float,
    n_weights: int = 1,
) -> Estimate:
    """For photons spread evenly over `span_s`, and the `box` and `strategy` of the config."""
    region, span = SearchBox.from_dict(box), max(span_s, 1e-3)
    photons = max(round(n_photons), 1)
    dimensions = 2 + region.has_fddot + 2 * (region.position_error is not None)

    # A cell of the coherent grid holds about seven trials at the usual thresholds.
    bands = [(h, h * region.f_min, h * region.f_max) for h in region.harmonics]
    n_trials = n_weights * sum(7 * math.prod(_cells(region, band, span, 1)) for band in bands)
    check_trials(n_trials)
    threshold = strategy["threshold"] or 2 * math.log(n_trials / 0.05)
    keep = 0.95 if strategy["lambda"] is not None else min(strategy["keep_power"], 0.999)

    seconds = math.inf
    for blocks in (1, 2, 4, 8, 16, 32, 64):
        total = 0.0
        for band in region.bands():
            bins, rows = _cells(region, band, span, blocks)
            scan = _scan_seconds(photons, blocks, _rounded(bins), _rounded(rows))
            total += bins * rows * (scan + _below(photons, dimensions, blocks, threshold, keep))
        seconds = min(seconds, n_weights * total)
    seconds = min(seconds + costs.fixed_seconds(photons, dimensions), strategy["max_cpu_seconds"])
    return Estimate(n_trials, seconds, costs.memory_mb(photons, dimensions))


def _cells(
    box: SearchBox, band: tuple[int, float, float], span: float, blocks: int
) -> tuple[float, float]:
    """Frequencies and rows of a layer."""
    harmonic, low, high = band
    f_step, fdot_step = even_steps(span, blocks)
    drifts, rows = harmonic * (box.fdot_max - box.fdot_min), 1.0
    if box.position_error:
        # The Doppler shift from a wrong position is a yearly wave. Over short data its slope only
        # widens the range of drifts; what a straight line leaves needs rows of its own.
        swing = 2 * (low + high) / 2 * _AU_SECONDS * _YEAR_RATE * 0.7
        arc = _YEAR_RATE * span
        major, minor = (swing * math.radians(axis) for axis in box.position_error[:2])
        drifts += major * _YEAR_RATE / (1 + (arc / 4) ** 3)
        step = max(f_step, 0.3 * _YEAR_RATE)  # blocks of over a season resolve it no better
        rows *= max(1, major * min(arc**2 / 8, 2.4) / step)
        rows *= max(1, minor * min(arc**3 / 100, 1.5) / step)
    if box.braking_min is not None and box.braking_max is not None:
        steepest = harmonic**2 * max(box.fdot_min**2, box.fdot_max**2)
        fddots = (box.braking_max - box.braking_min) * steepest / (1.5 * (low + high))
    else:
        fddots = harmonic * ((box.fddot_max or 0) - (box.fddot_min or 0))
    rows *= max(1, drifts / fdot_step) * max(1, fddots * span / (8 * fdot_step))
    return (high - low) / f_step + 1, rows


def _rounded(count: float) -> float:
    return 2 ** (round(2 * math.log2(count)) / 2)


@lru_cache(maxsize=4096)
def _scan_seconds(photons: int, blocks: int, bins: float, rows: float) -> float:
    group = max(1, min(int(rows), blocks))
    scans = (
        costs.pair_scan(photons, photons**2 / (2 * blocks), bins, rows),
        costs.slide_scan(photons, blocks, bins, rows, group, group // 2),
    )
    return min((scan.seconds for scan in scans if scan), default=math.inf)


def _below(photons: int, dimensions: int, blocks: int, threshold: float, keep: float) -> float:
    """Seconds spent under one node of the first layer, by a normal approximation to both tails."""
    signal = 0.9 * (threshold + 4) - 2
    spread = math.sqrt(3 * (blocks - 1) + (0.08 * signal) ** 2)
    score = math.sqrt(max(0.0, -1.6 * math.log(max(1 - keep, 1e-3) * 2)))
    level = max(signal + 2 * blocks - score * spread, 0.0)
    noise = ((level / (2 * blocks)) ** (1 / 3) - 1 + 1 / (9 * blocks)) * 3 * math.sqrt(blocks)
    passing = math.erfc(noise / math.sqrt(2)) / 2
    family = costs.family_seconds(photons, dimensions) + 4 * costs.node_seconds(photons, blocks)
    return 1.6 * passing * family

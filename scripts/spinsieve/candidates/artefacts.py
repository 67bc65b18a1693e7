"""Recognises power that comes from the instrument or from a varying flux, not from a spin."""

import math

import numpy as np

from spinsieve.candidates.fold import binned_phasors
from spinsieve.periodicity.blocks import Noise, block_edges
from spinsieve.periodicity.space import F, Space
from spinsieve.photons.data import Photons

CLOCK = "quantised clock"
ALIAS = "above the clock's Nyquist frequency"
WINDOW = "observing window"
RED_NOISE = "broad-band variability"

_DAY = 86_400.0
_LOW_ORBITS = (5_300.0, 6_100.0)  # seconds: the periods of low Earth orbits
_ORBIT_HARMONICS = 40
_MIN_CYCLES = 8
_MIN_GAP = 10.0  # seconds
_NOISE_REACHES = (256, 8192)  # in 1/T, to each side


def clock_step(space: Space, point: np.ndarray) -> float | None:
    """The tick of a clock, if the photons follow each other at whole cycles of `point`."""
    gaps = np.diff(space.basis @ point)
    gaps = gaps[gaps > 0.5]
    on_ticks = len(gaps) >= 10 and np.median(np.abs(gaps - np.rint(gaps))) < 0.003
    return 1 / point[F] if on_ticks else None


def explain(
    photons: Photons,
    space: Space,
    weights: np.ndarray,
    point: np.ndarray,
    harmonic: int,
    threshold: float,
    step: float | None,
) -> str:
    """Why a peak at `point` is no pulsar, or nothing.

    Args:
        weights: With stronger signals removed.
        harmonic: Of the spin.
        step: The tick of the clock in seconds, where known.
    """
    f, span = point[F], photons.span
    if clock_step(space, point):
        return CLOCK
    if step and f * step > 0.5:
        # Barycentring shifts the clock's lines by up to the Earth's speed.
        return CLOCK if abs(f - round(f * step) / step) < 1.3e-4 * f + 2 / span else ALIAS
    orbit = photons.info.get("orbit_period_s")
    if any(_on_orbit(line, span, orbit) for line in (f, f / harmonic)):
        return WINDOW
    if _made_by_gaps(space, weights, point, threshold):
        return WINDOW
    return ""


def _on_orbit(f: float, span: float, orbit: float | None) -> bool:
    """Whether `f` is too slow to tell from the window, or a line of a satellite's orbit."""
    if f * span < _MIN_CYCLES:
        return True
    if span < _LOW_ORBITS[1] or (orbit or 0) > _LOW_ORBITS[1]:
        return False
    if orbit is None:
        return any(k / _LOW_ORBITS[1] < f < k / _LOW_ORBITS[0] for k in (0.5, 1, 2, 3))
    # Half the orbital frequency is that of Fermi's rocking. Days put sidebands on every line.
    line = round(2 * f * orbit) / 2
    width = 2 / span + 3.1 / _DAY + 0.006 * f
    return line <= _ORBIT_HARMONICS and abs(f - line / orbit) < width


def _made_by_gaps(space: Space, weights: np.ndarray, point: np.ndarray, threshold: float) -> bool:
    """Whether a steady flux between the evident gaps would give this power."""
    time, waits = space.time, np.diff(space.time)
    usual = float(np.median(waits)) / math.log(2)
    shortest = max(usual * math.log(len(time)), _MIN_GAP)
    starts = np.r_[0, np.flatnonzero(waits > shortest) + 1]
    ends = np.r_[starts[1:], len(time)] - 1
    turns = space.basis @ point
    lengths = np.where(ends > starts, time[ends] - time[starts] + 2 * usual, shortest)
    middles = np.exp(1j * np.pi * (turns[starts] + turns[ends]))
    steady = np.add.reduceat(weights, starts) * np.sinc(point[F] * lengths) @ middles
    found = weights @ np.exp(2j * np.pi * turns)
    whole, explained, rest = 2 * np.abs([found, steady, found - steady]) ** 2 / (weights @ weights)
    return bool(explained > 6 and rest < min(max(whole / 4, threshold), 0.8 * whole))


def noise_level(space: Space, weights: np.ndarray, point: np.ndarray) -> float:
    """The mean F at frequencies around `point`, over that of white noise; 1 unless clearly more.

    A narrow band shows a hump, and a wide one a slight excess, which matters as much at F = 60.
    """
    span, size = float(np.ptp(space.time)), 8 * max(_NOISE_REACHES)
    binned = binned_phasors(space.time, space.basis @ point, weights, size)
    # The peak itself is taken out, with the sidebands that gaps give it.
    window = binned_phasors(space.time, np.zeros(len(weights)), weights, size)
    binned -= window * (binned.sum() / window.sum())
    powers, level = 2 * np.abs(np.fft.fft(binned, 2 * size)) ** 2, 1.0
    for most in _NOISE_REACHES:
        offsets = np.arange(6, int(min(2 * most, point[F] * span)))  # in steps of 1/2T
        if len(offsets):
            found = float(np.median(powers[np.r_[offsets, -offsets]])) / (2 * math.log(2))
            # A mean over n frequencies varies like F in n blocks; a median 1.44 times as much.
            spread = Noise.of(weights, block_edges(space.time, len(offsets))).sd / 2
            error = 1.44 * max(spread, len(offsets) ** -0.5)
            if found > math.exp(3.5 * error):
                level = max(level, found)
    return level

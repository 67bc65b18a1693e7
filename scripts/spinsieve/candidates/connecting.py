"""Connects the phase along a track, and fits glitches and waves to it.

Phases are in turns of the harmonic that was tracked, and add to those of its point.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from spinsieve.candidates.fold import H_HARMONICS, h_of
from spinsieve.candidates.tracking import Track
from spinsieve.kernels.harmonics import binned_sums, fourier_series, harmonic_sums
from spinsieve.noise.model import NoiseModel
from spinsieve.periodicity.timing import Timing, glitch_turns

_CELLS, _FEWEST_CELLS = 4, 128  # in a block, and in all; each gives one measurement of the phase
_WINDOW_POWER = 16.0  # the F over which a phase is first measured: slips are then 1 in 3,000
_FAINT = 0.25  # of the mean amplitude; where the pulses are weaker they are taken to be off
_PERIOD = 1.25  # of the slowest wave, in spans; so that the two ends need not meet
_MOST_WAVES, _MOST_GLITCHES = 64, 6
_PER_TERM, _PER_GLITCH = 3.0, 25.0  # the chi-squared that a further term must gain
_LOOSE = 30.0  # the prior on a wave's amplitude, in units of the whole wander
_OUTLIER = 4.0  # in sigmas
_EPOCHS = 48  # at which a small glitch is tried


@dataclass(frozen=True)
class Phases:
    """Measurements of the phase: when, its value, and the inverse of its variance."""

    time: np.ndarray
    turns: np.ndarray
    weights: np.ndarray

    def apart_from(self, epochs: list[float], seconds: float) -> "Phases":
        """Those that are no nearer than `seconds` to any of `epochs`."""
        far = (np.abs(np.subtract.outer(self.time, epochs)) >= seconds).all(axis=1)
        if far.sum() < len(far) / 4:  # short visits beside their jumps would all be lost
            return self
        return Phases(self.time[far], self.turns[far], self.weights[far])


class Connector:
    """Fits the timing of the signal that `track` follows from `point`."""

    def __init__(self, model: NoiseModel, point: np.ndarray, track: Track) -> None:
        self._model, self._track, self._time = model, track, model.space.time
        self._base = model.space.basis @ point
        count = max(_CELLS * len(track.offsets), _FEWEST_CELLS)
        self._per_block = count // len(track.offsets)
        self._cuts = np.linspace(track.cuts[0], track.cuts[-1], count + 1)
        self._rows = np.searchsorted(self._time, self._cuts)
        self._mass = self._in_cells(model.weights**2)
        moments = self._in_cells(model.weights**2 * self._time) / np.maximum(self._mass, 1e-300)
        self._middles = np.where(self._mass > 0, moments, (self._cuts[1:] + self._cuts[:-1]) / 2)
        seen = track.powers[track.powers > 0]
        self._width = self._per_block * np.clip(0.28 * _WINDOW_POWER / (seen.mean() - 2), 0.3, 0.8)

    def first_fit(self) -> Timing:
        """From the tracked harmonic alone."""
        blocks = np.r_[0, self._track.jumps[:_MOST_GLITCHES], len(self._track.offsets)]
        rough = np.concatenate([self._unwrapped(*ends) for ends in pairwise(blocks)])
        epochs = self._track.cuts[blocks[1:-1]].tolist()
        means = self._in_cells(self._model.weights**2 * rough) / np.maximum(self._mass, 1e-300)
        phases = self._stepped(rough, means, 1, 1).apart_from(epochs, self._track.length)
        return self.improved(self._fitted(phases, epochs), 1, 2, count=1)

    def improved(self, timing: Timing, harmonic: int, rounds: int, count: int = 0) -> Timing:
        """With `count` harmonics of the spin; by default, with those that the H-test takes."""

        def merit(each: Timing) -> float:
            powers = self.powers(each, harmonic, count or H_HARMONICS)
            return h_of(powers)[0] - _PER_TERM * each.terms

        for _ in range(rounds):
            timing = self._redated(timing, harmonic, count)
            phases = self.measured(timing, harmonic, count)
            fitted = self._fitted(phases, [glitch[0] for glitch in timing.glitches])
            if merit(fitted) <= merit(timing):
                break
            timing = fitted
        return replace(timing, pieces=self._pieces(phases))

    def aligned(self, timing: Timing, harmonic: int) -> Timing:
        """With the whole turns across each glitch that suit a spin `harmonic` times slower."""
        for index, (at, phase, *rest) in enumerate(timing.glitches):
            before, after = timing.glitches[:index], timing.glitches[index + 1 :]
            choices = [
                replace(timing, glitches=(*before, (at, phase + turn, *rest), *after))
                for turn in range(harmonic)
            ]
            timing = max(choices, key=lambda each: self.powers(each, harmonic, 2 * harmonic).sum())
        return timing

    def powers(self, timing: Timing, harmonic: int, count: int) -> np.ndarray:
        """F at the first harmonics of the spin, over the noise level."""
        turns = (self._base + timing.turns(self._time)) / harmonic
        sums = harmonic_sums(turns, self._model.weights, count)
        return self._model.power_of(sums) / self._track.level

    def measured(self, timing: Timing, harmonic: int, count: int = 0) -> Phases:
        """In the cells where pulses show, and that hold no glitch."""
        phases = self._stepped(
            timing.turns(self._time), timing.turns(self._middles), harmonic, count
        )
        epochs = [glitch[0] for glitch in timing.glitches]
        return phases.apart_from(epochs, float(self._cuts[1] - self._cuts[0]))

    def _stepped(self, extra: np.ndarray, start: np.ndarray, harmonic: int, count: int) -> Phases:
        """One Newton step from `extra` turns for each photon, which are `start` in each cell."""
        model = self._model
        turns, profile = self._profile(extra, harmonic, count)
        slopes = 2j * np.pi * np.arange(1, len(profile) + 1) / harmonic * profile
        match = self._in_cells(model.weights * fourier_series(turns, profile))
        pulls = model.weights * fourier_series(turns, slopes)
        pull = self._in_cells(pulls)
        # Pulsed photons gather on the slopes, and scatter more than those of noise.
        scatter = 2 * (pulls @ pulls) / (model.variance * np.sum(np.abs(slopes) ** 2))
        # The pulses may be stronger at some times than at others.
        smooth = [_smoothed(each, 3 * self._width) for each in (match, self._mass)]
        depth = smooth[0] / np.maximum(smooth[1], 1e-300) / np.sum(np.abs(profile) ** 2)
        curvature = self._mass * depth * np.sum(np.abs(slopes) ** 2)
        used = (depth > _FAINT) & (self._mass > 0)
        weights = 2 * (depth * curvature)[used] / (self._track.level * max(scatter, 1))
        return Phases(self._middles[used], start[used] + pull[used] / curvature[used], weights)

    def _profile(
        self, extra: np.ndarray, harmonic: int, count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The spin's phases, and the Fourier series of its pulses."""
        model, turns = self._model, (self._base + extra) / harmonic
        sums = harmonic_sums(turns, model.weights, count or H_HARMONICS)
        count = count or max(h_of(model.power_of(sums) / self._track.level)[1], harmonic)
        return turns, sums[:count].conj() / model.variance

    def _in_cells(self, values: np.ndarray) -> np.ndarray:
        totals = np.add.reduceat(np.r_[values, 0], self._rows)[:-1]
        return np.asarray(totals * (np.diff(self._rows) > 0))

    def _unwrapped(self, first: int, last: int) -> np.ndarray:
        """A rough phase for each photon of these blocks, which hold no jump."""
        track, cells = self._track, slice(first * self._per_block, last * self._per_block)
        rows = self._rows[cells.start : cells.stop + 1]
        time, base, weights = (
            each[rows[0] : rows[-1]] for each in (self._time, self._base, self._model.weights)
        )
        grid, filled = self._cuts[cells.start : cells.stop + 1], self._mass[cells] > 0
        if not filled.any():
            return np.zeros(len(time))
        middles, step = (grid[1:] + grid[:-1]) / 2, grid[1] - grid[0]
        offsets = np.repeat(track.offsets[first:last], self._per_block)
        ones, near = np.ones(len(offsets)), self._per_block / 2
        phase = np.r_[0, np.cumsum(_smoothed(offsets, near) / _smoothed(ones, near)) * step]

        def amplitude(width: float) -> np.ndarray:
            turns = base + np.interp(time, grid, phase)
            return _smoothed(binned_sums(turns, weights, 1, rows - rows[0])[:, 0], width)

        # The turning of the phase from cell to cell gives the frequency, with no turns to count.
        short, lag = amplitude(near / 2), min(int(near), len(offsets) - 1)
        turning = np.pad(short[lag:] * short[:-lag].conj(), (lag // 2, lag - lag // 2))
        drift = np.angle(_smoothed(turning, 2 * self._width)) / (2 * np.pi * lag)
        phase -= np.r_[0, np.cumsum(drift)]
        for _ in range(2):
            angles = np.unwrap(np.angle(amplitude(self._width))[filled])
            phase -= np.interp(grid, middles[filled], angles) / (2 * np.pi)
        return np.asarray(np.interp(time, grid, phase))

    def _redated(self, timing: Timing, harmonic: int, count: int) -> Timing:
        """With each glitch where the photons around it fit best."""
        for index, (at, *steps) in enumerate(timing.glitches):
            extra, time = timing.turns(self._time), self._time
            _, profile = self._profile(extra, harmonic, count)
            near = np.flatnonzero(np.abs(time - at) < 1.5 * self._track.length)
            if len(near) < 2:
                continue
            jump = glitch_turns(time[near] - at, steps)
            before = self._base[near] + extra[near] - jump * (time[near] > at)
            gains = fourier_series(before / harmonic, profile)
            gains -= fourier_series((before + jump) / harmonic, profile)
            last = near[np.cumsum(self._model.weights[near] * gains)[:-1].argmax()]
            wait = float(time[last] + time[last + 1]) / 2 - at
            phase = float(glitch_turns(np.array(wait), steps))
            moved = (at + wait, phase, steps[1] + steps[2] * wait, steps[2])
            glitches = (*timing.glitches[:index], moved, *timing.glitches[index + 1 :])
            timing = replace(timing, glitches=glitches)
        return timing

    def _fitted(self, phases: Phases, epochs: list[float]) -> Timing:
        """With glitches at `epochs`, and one more if that fits far better."""
        span, blocks = self._model.span, len(self._track.offsets)
        most = min(_MOST_WAVES, max(blocks, 8), len(phases.time) // 4)
        misses = phases.turns - _least_squares(phases, epochs, most, span)[0].turns(phases.time)
        # A cell with a few lucky photons must not bend the fit.
        trust = np.minimum(1, _OUTLIER**2 / (misses**2 * phases.weights + 1e-300))
        phases = replace(phases, weights=phases.weights * trust)
        timing, cost = _least_squares(phases, epochs, most, span)
        cost, waves = cost - _PER_GLITCH, len(timing.waves)
        worth = len(epochs) < _MOST_GLITCHES and (waves or timing.polynomial[3])
        for count in sorted({0, waves // 4, waves // 2}) if worth else ():
            at = _best_kink(phases, epochs, count, span)
            other, less = _least_squares(phases, [*epochs, at], most, span)
            alone = all(abs(at - epoch) > 2 * self._track.length for epoch in epochs)
            if alone and less < cost and other.glitches[-1][2] > 0:
                timing, cost = other, less
        return timing

    def _pieces(self, phases: Phases) -> tuple[tuple[float, ...], ...]:
        """The stretches in which the phase is never out of sight for a block."""
        breaks = 1 + np.flatnonzero(np.diff(phases.time) > 1.25 * self._track.length)
        return tuple((float(t[0]), float(t[-1])) for t in np.split(phases.time, breaks) if len(t))


def _smoothed(values: np.ndarray, width: float) -> np.ndarray:
    """By a Gaussian of this many cells."""
    reach = int(4 * width) + 1
    kernel = np.exp(-((np.arange(-reach, reach + 1) / width) ** 2) / 2)
    return np.convolve(values, kernel)[reach:-reach]


def _design(time: np.ndarray, epochs: list[float], waves: int, span: float) -> np.ndarray:
    """Columns in the order in which they are taken: quadratic, glitches, cubic, waves."""
    x, angles = time / span, np.outer(time / (_PERIOD * span), 2 * np.pi * np.arange(1, waves + 1))
    steps = [(time > at) * ((time - at) / span) ** k for at in epochs for k in range(3)]
    swings = np.stack([np.sin(angles), np.cos(angles)], axis=2).reshape(len(time), -1)
    return np.column_stack([x**0, x, x**2, *steps, x**3, swings])


def _least_squares(
    phases: Phases, epochs: list[float], most: int, span: float
) -> tuple[Timing, float]:
    """The timing with the best number of waves, and its chi-squared with the cost of its terms."""
    root, fixed = np.sqrt(phases.weights), 3 + 3 * len(epochs)
    design, values = _design(phases.time, epochs, most, span) * root[:, None], phases.turns * root
    smooth = np.linalg.lstsq(design[:, :fixed], values, rcond=None)[0]
    values = values - design[:, :fixed] @ smooth
    # Slow waves and the polynomial nearly cancel, so a loose prior keeps them in bounds.
    wander = _LOOSE * (np.sqrt(values @ values / phases.weights.sum()) + 0.1)
    prior = np.r_[np.full(fixed + 1, 1e-3), 1 + np.arange(2 * most) // 2] / wander
    q, r = np.linalg.qr(np.vstack([design, np.diag(prior)]))
    parts = values @ q[: len(values)]
    counts = np.r_[fixed, fixed + 1 + 2 * np.arange(most + 1)]
    costs = values @ values - np.cumsum(parts**2)[counts - 1] + _PER_TERM * counts
    count = counts[costs.argmin()]
    fit = np.zeros(max(count, fixed + 1))
    fit[:count] = np.linalg.solve(r[:count, :count], parts[:count])
    fit[:fixed] += smooth
    steps = fit[3:fixed].reshape(-1, 3) * [1, 1 / span, 2 / span**2]
    return Timing(
        tuple((fit[[0, 1, 2, fixed]] / span ** np.arange(4.0)).tolist()),
        tuple((at, *row) for at, row in zip(epochs, steps.tolist(), strict=True)),
        _PERIOD * span,
        tuple(map(tuple, fit[fixed + 1 :].reshape(-1, 2).tolist())),
    ), float(costs.min())


def _best_kink(phases: Phases, epochs: list[float], waves: int, span: float) -> float:
    """The time at which a step in frequency fits best, beside a few waves."""
    root = np.sqrt(phases.weights)[:, None]
    known = np.linalg.qr(_design(phases.time, epochs, waves, span) * root)[0]
    ends = np.quantile(phases.time, [0.05, 0.95])
    for _ in range(2):  # a bright pulsar needs the second, finer round
        tries = np.linspace(ends[0], ends[1], _EPOCHS)
        ramps = np.subtract.outer(phases.time, tries).clip(0) / span * root
        ramps -= known @ (known.T @ ramps)
        gains = (phases.turns * root[:, 0]) @ ramps / (np.linalg.norm(ramps, axis=0) + 1e-9)
        best = float(tries[gains.argmax()])
        ends = best + np.array([-1, 1]) * (tries[1] - tries[0])
    return best

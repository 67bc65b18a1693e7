"""Fits when a node stops on the ladder, for the pulsars that a box holds.

The paths are real climbs, of simulated phasors: of noise that passed the first layer, of steady
pulsars, and of pulsars with timing noise and glitches. A path is rewarded if any way leads to its
detection. That takes about a second, so the fit is made for each source and is not kept.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr
from sklearn.isotonic import isotonic_regression

from spinsieve.hierarchy.fitting import Fitter
from spinsieve.hierarchy.strategy import Hierarchy, Paths
from spinsieve.periodicity.ladder import Climb, Ladder
from spinsieve.periodicity.population import History, drifts
from spinsieve.periodicity.space import FDOT, F
from spinsieve.strategy import costs

_NOISE_PATHS, _PULSARS = 400, 64
_STRENGTHS = np.geomspace(0.9, 2.2, 8)  # of the signals that are trained on, over the first level
# In standard deviations: what a peak gains at its top, and by how much the first rung's score of it
# may differ from the first layer's.
_REFINED, _UNSURE = 0.2, 0.3
# Ten times the CPU time finds 1.3 times the pulsars, and a third of it goes to the ladder. So its
# time, in that of starting a node, is worth this share of all that are found.
_PRICE = 0.04
_HIGHEST_LEVEL = 12.0  # too little noise goes further to be worth a fit, or a risk
_REACHED = 0.85  # of its F, at the top of the ladder


@dataclass(frozen=True)
class Pulsars:
    """A sample, as one ladder sees it from the best node of the first layer.

    Attributes:
        points: Their spins.
        pulses: For each, its mean phasors for an F of 2.
        seen: The share of its power that the first layer sees.
    """

    points: np.ndarray
    pulses: np.ndarray
    seen: np.ndarray

    @classmethod
    def drawn(
        cls, ladder: Ladder, count: int, rng: np.random.Generator, noisier: float = 1.0
    ) -> "Pulsars":
        """With `noisier` times the timing noise of real ones. At 0 they have no glitches either."""
        space, first, free = ladder.space, ladder.rungs[0], len(ladder.steps)
        points = space.random_points(1, space.box.f_min, space.box.f_max, count, rng)
        points[:, FDOT] = drifts(space.box, (np.arange(count) + 0.5) / count)
        offsets, on = np.zeros((count, ladder.basis.shape[1])), np.ones((count, len(ladder.masses)))
        shares = (np.arange(on.shape[1]) + 0.5) / on.shape[1]
        for row, point in enumerate(points if noisier and space.box.unsteady else ()):
            history = History.draw(point[F], point[FDOT], ladder.span, rng, noisier)
            offsets[row, free:] = history.noise
            on[row] = (shares > history.calm[0]) & (shares < history.calm[1])
        offsets[:, :free] = (
            -offsets @ first.to_axes[:, :free] @ np.linalg.inv(first.to_axes[:free, :free])
        )
        pulses = on * ladder.masses * np.exp(2j * np.pi * offsets @ ladder.basis.T)

        bright = 1e4  # so that the mean of the noise, which the excess leaves out, does not count
        steady = replace(first, columns=first.columns[:free])
        top = steady.climbed(ladder.start(points, _parts(bright * pulses)))
        top.offsets[:, :free] += rng.random((count, free)) - 0.5
        pulses *= np.exp(2j * np.pi * top.offsets @ ladder.basis.T)
        return cls(points, pulses.astype(np.complex64), top.excess / (2 * bright**2))

    def climbs(
        self,
        ladder: Ladder,
        power: float,
        threshold: float,
        rng: np.random.Generator,
        levels: Sequence[float] = (),
    ) -> tuple[np.ndarray, np.ndarray]:
        """With this F: their scores as (rungs, pulsars), and which are detected or reached."""
        noise = _noise(rng, self.pulses.shape) * np.sqrt(ladder.masses, dtype=np.float32)
        # A pulsar's F is what it shows, so the noise adds nothing along its own phases.
        norm = np.abs(self.pulses).sum(axis=1, keepdims=True)
        along = np.sum(noise * self.pulses.conj() / (ladder.masses + 1e-30), axis=1, keepdims=True)
        samples = noise + self.pulses * (math.sqrt(power / 2) - along / norm)
        scores, found = np.zeros((len(ladder.rungs), len(samples))), np.zeros(len(samples), bool)
        for number, climb in ladder.up(ladder.start(self.points, _parts(samples)), levels):
            scores[number, climb.which] = climb.excess / ladder.rungs[number].sd
            if number in ladder.exits:
                found[climb.which] |= ladder.evidence(number, climb) >= threshold
            if number == len(scores) - 1:
                found[climb.which] |= ladder.steadied(climb).excess >= min(
                    _REACHED * power, threshold
                )
        return scores, found


@dataclass(frozen=True)
class Fitted:
    """The strategy for one ladder.

    Attributes:
        levels: For each rung but the last, the standard deviations from which a node goes on.
        going: The share of the nodes of noise that reach each rung.
        scores, reached: The share of steady pulsars that reach the top, by their first score.
    """

    levels: np.ndarray
    going: np.ndarray
    scores: np.ndarray
    reached: np.ndarray

    def of_length(self, rungs: int) -> "Fitted":
        """For a ladder that starts lower. A signal's score grows alike from any start."""
        more = 0, rungs - len(self.going)
        levels = np.pad(self.levels, more, constant_values=_HIGHEST_LEVEL)
        return replace(self, levels=levels, going=np.pad(self.going, more, "edge"))


def rung_seconds(ladder: Ladder) -> np.ndarray:
    """What one node takes at each."""
    return np.array([costs.rung_seconds(len(rung.masses)) for rung in ladder.rungs])


def fit_ladder(ladder: Ladder, threshold: float, level: float, start_seconds: float) -> Fitted:
    """By the dynamic programme, for a tree in which each node has one child.

    Args:
        level: About that of the first layer, in standard deviations.
    """
    rng, first = np.random.default_rng(0), ladder.rungs[0]
    samples = [
        Pulsars.drawn(ladder, _PULSARS, rng, n) for n in (0, 1, 10)[: 1 + 2 * bool(ladder.exits)]
    ]
    strengths = level * _STRENGTHS
    climbs = [
        each.climbs(ladder, z * first.sd, threshold, rng) for each in samples for z in strengths
    ]
    scores, found = (np.hstack(each) for each in zip(*climbs, strict=True))
    # Equal steps of log F hold pulsars as 1 / F does. Those count that pass the first layer.
    worth = found * ndtr((scores[0] - level - _REFINED) / _UNSURE)
    worth /= np.resize(strengths.repeat(_PULSARS), len(found))

    climb = _passing_noise(ladder, level, samples[0].points, rng)
    noise = np.array([each.excess / ladder.rungs[n].sd for n, each in ladder.up(climb)])
    rare, count = 1e-9, noise.shape[1]  # a pulsar costs nothing beside the noise
    paths = Paths(np.c_[noise, scores], np.r_[np.full(count, 1 / count), np.full(len(found), rare)])
    tree = Hierarchy((1,) * (len(noise) - 1), tuple(rung_seconds(ladder) / start_seconds), 0)
    reward = np.r_[np.zeros(count), worth / max(worth.sum(), rare) / rare]
    rules = Fitter(tree, paths).fit(reward, _PRICE, ordered=True).rules
    levels = np.clip([rule.threshold for rule in rules], 0, _HIGHEST_LEVEL).round(3)

    def going(scores: np.ndarray) -> np.ndarray:
        return np.cumprod(np.vstack([np.ones(scores.shape[1]), scores[:-1] >= levels[:, None]]), 0)

    steady = np.argsort(scores[0, : _PULSARS * len(strengths)]).reshape(len(strengths), -1)
    firsts, reached = (each[steady].mean(axis=1) for each in (scores[0], found * going(scores)[-1]))
    return Fitted(
        levels, going(noise).mean(axis=1), firsts - _REFINED, isotonic_regression(reached)
    )


def _passing_noise(
    ladder: Ladder, level: float, points: np.ndarray, rng: np.random.Generator
) -> Climb:
    """Noise that is tilted to score as the peaks above `level` do. What comes nearest is taken."""
    first, bins, wanted = ladder.rungs[0], len(ladder.masses), level - _REFINED / 2
    response = 2 * np.fft.fft(first.taps, bins).real - 1

    def scores(powers: np.ndarray) -> np.ndarray:
        return np.asarray(2 * (powers @ response / bins - 1) / first.shown / first.sd)

    gains = 1 / (1 - np.outer(np.linspace(0, 0.99, 200), response / response.max()))
    gains /= gains.mean(axis=1, keepdims=True)
    gain = np.sqrt(gains[np.abs(scores(gains) - wanted).argmin()] * bins, dtype=np.float32)
    z = np.fft.ifft(_noise(rng, (3 * _NOISE_PATHS, bins)) * gain) * np.sqrt(
        ladder.masses, dtype="f4"
    )
    nearest = np.argsort(np.abs(scores(np.abs(np.fft.fft(z)) ** 2) - wanted))[:_NOISE_PATHS]
    return ladder.start(np.resize(points, (_NOISE_PATHS, points.shape[1])), _parts(z[nearest]))


def _noise(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    return rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0] * 0.5**0.5


def _parts(samples: np.ndarray) -> np.ndarray:
    return np.stack([samples.real, samples.imag], axis=1).astype(np.float32)

"""Follows a node of the first layer through ever longer lag windows, up to full coherence.

A peak that stands five standard deviations high is placed to a tenth of its width. So it needs no
grid of children: at each rung, a few steps of Newton's method find its top, which lies well within
the peak of the next. That costs hardly more with further parameters, so the modes of timing noise
are fitted too, each as far as the photons ask for it.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import eigvals_banded
from scipy.special import logsumexp

from spinsieve.kernels.direct import binned_phasors, unit_weights
from spinsieve.kernels.rungs import climb_rung
from spinsieve.kernels.simd import LANES
from spinsieve.periodicity.population import modes, usual_turns
from spinsieve.periodicity.space import FDOT, F, Space
from spinsieve.periodicity.unsteady import WANDER_SHARE

_BINS_IN_WINDOW = 2.5  # at least; and under twice as many
_FEWEST_BINS = 96  # they resolve the last mode
_GENTLE_UP_TO = 1 / 24  # of the span: shorter windows grow by √2 from rung to rung, longer by 2
# The prior of the rms of timing noise, in turns: none, or one of these. It is wider than the known
# pulsars' scatter, and twice as high, since those that are still to be found are the noisier ones.
_RMS = np.r_[0, np.geomspace(0.01, 100, 13)]
_STEADY, _NOISIER, _SCATTER = 0.3, 2.0, 2.0
_EXIT_EVERY = 5  # rungs, from the top. Those between would find hardly more, and add trials
# The parts of the span that may detect, in eighths. A shorter one would not pass the first layer.
_PARTS = np.array(
    [np.r_[[0] * a, [1] * n, [0] * (8 - n - a)] for n in range(3, 8) for a in range(9 - n)]
)
_PARTS_PRICE = 2 * math.log(len(_PARTS))
_UNSEEN = 1e-3  # a mode that loses a smaller share of the power, at the highest rms, is left alone
_SURELY_WITHIN = 0.01  # as a loss for one step of the first layer, so that no axis runs away


@dataclass(frozen=True)
class Rung:
    """One lag window, with axes that it sees at right angles.

    Attributes:
        length: The lag at which a pair's weight reaches zero, in spans. Infinite for coherence.
        masses: Each bin's share of Σw².
        taps, shown, sd, columns, losses: As for `climb_rung`.
        to_axes: From the offsets of a `Climb` to these axes.
        free: The axes of the search. Those of the wander follow.
    """

    length: float
    masses: np.ndarray
    taps: np.ndarray
    shown: float
    sd: float
    columns: np.ndarray
    losses: np.ndarray
    to_axes: np.ndarray
    free: int

    @classmethod
    def of(cls, length: float, masses: np.ndarray, basis: np.ndarray, free: int) -> "Rung":
        """For the mean `basis` of each bin."""
        lags = np.arange(min(length * len(masses), len(masses)))
        taps, basis = 1 - lags / (length * len(masses)), basis - masses @ basis

        def near(values: np.ndarray, taps: np.ndarray = taps) -> np.ndarray:
            return np.convolve(values, np.r_[taps[:0:-1], taps])[len(taps) - 1 :][: len(values)]

        shown, held = float(masses @ near(masses)), masses[:, None] * basis
        g = basis.T * (masses * near(masses)) @ basis - held.T @ np.apply_along_axis(near, 0, held)
        g *= 4 * np.pi**2 / shown
        own = g[:free, :free] + _SURELY_WITHIN * np.eye(free)
        root, absorbed = np.linalg.cholesky(own), np.linalg.solve(own, g[:free, free:])
        losses, turned = np.linalg.eigh(g[free:, free:] - g[free:, :free] @ absorbed)
        to_axes = np.block([[root, 0 * absorbed], [absorbed.T @ root, turned[:, ::-1]]])
        losses = np.r_[np.ones(free), losses[::-1].clip(0)]
        seen = free + np.count_nonzero(losses[free:] * _RMS[-1] ** 2 > _UNSEEN * len(losses))
        columns = np.ascontiguousarray((np.linalg.inv(to_axes) @ basis.T)[:seen], np.float32)
        sd = 2 * math.sqrt(masses @ near(masses, taps**2)) / shown
        return cls(length, masses, taps.astype("f4"), shown, sd, columns, losses, to_axes, free)

    def climbed(self, climb: "Climb") -> "Climb":
        """At the tops of this rung."""
        samples = climb.samples
        while samples.shape[2] > len(self.masses):
            samples = samples[..., ::2] + samples[..., 1::2]
        points, samples = climb.offsets @ self.to_axes, np.array(samples, order="C")
        fixed = self.columns, self.losses, self.free, self.taps, self.shown, self.sd
        excess = climb_rung(samples, points, climb.priors, _RMS**2, *fixed)
        return replace(climb, samples=samples, offsets=points @ self._from_axes, excess=excess)

    @cached_property
    def _from_axes(self) -> np.ndarray:
        return np.linalg.inv(self.to_axes)

    @cached_property
    def _tail(self) -> tuple[np.ndarray, np.ndarray]:
        """Values of the excess, and -2 ln of their chance in noise by the saddlepoint method."""
        roots = np.sqrt(self.masses)
        bands = [tap * roots * np.r_[roots[n:], np.zeros(n)] for n, tap in enumerate(self.taps)]
        spectrum = eigvals_banded(np.array(bands), lower=True).clip(0)
        tilts = (1 - np.geomspace(0.9, 1e-9, 400)) / spectrum.max()
        left = 1 - np.outer(tilts, spectrum)
        sums, variances = (np.sum((spectrum / left) ** power, axis=1) for power in (1, 2))
        rarity = 2 * (tilts * sums + np.log(left).sum(axis=1)) + np.log(
            2 * np.pi * tilts**2 * variances
        )
        return 2 * (sums - 1) / self.shown, rarity

    def rarity(self, climb: "Climb") -> np.ndarray:
        """-2 ln p of its excess at one spin, less the price of the wander that gives it.

        That price is the prior's, and the number of peaks that the modes can tell apart. It is
        averaged over the rms of the prior, as a Bayes factor is. A coherent rung may also take a
        part of the span, as a large glitch leaves no more; that counts as an exit of its own.
        """
        height, rarity = np.maximum(climb.excess, self.sd), np.interp(climb.excess, *self._tail)
        if self.length == math.inf:
            part = self._best_part(climb.samples)
            height, rarity = np.maximum(height, part), np.maximum(rarity, part - _PARTS_PRICE)
        precisions = np.outer(1 / (self.sd**2 / (2 * height**2) + 1 / height), self.losses)
        squares = np.sum(climb.offsets[:, self.free :] ** 2, axis=1, keepdims=True)
        peaks = np.log1p(precisions[:, None, self.free :] * _RMS[1:, None] ** 2).sum(axis=2)
        paid = logsumexp(climb.priors[:, 1:] - (squares / _RMS[1:] ** 2 + peaks) / 2, axis=1)
        return np.asarray(rarity + 2 * paid)

    def _best_part(self, samples: np.ndarray) -> np.ndarray:
        """The highest F in any of the `_PARTS`."""
        taken = np.repeat(_PARTS, len(self.masses) // _PARTS.shape[1], axis=1)
        powers = np.sum((samples @ taken.T) ** 2, axis=1) / (taken @ self.masses + 1e-300)
        return np.asarray(2 * powers.max(axis=1))

    @property
    def cells(self) -> float:
        """Twice the log of the number of peaks in a box, but for a constant."""
        return float(2 * np.log(np.diag(self.to_axes)[: self.free]).sum())


@dataclass(frozen=True)
class Climb:
    """Some nodes on their way up.

    Attributes:
        which: Their places among those that started.
        samples, priors: As for `climb_rung`.
        offsets: From each node: in steps of the first layer, and then in `modes`.
        excess: Of the last rung's statistic. It is the F of a signal that loses nothing.
    """

    which: np.ndarray
    samples: np.ndarray
    priors: np.ndarray
    offsets: np.ndarray
    excess: np.ndarray

    def __getitem__(self, rows: np.ndarray) -> "Climb":
        return Climb(*(each[rows] for each in vars(self).values()))


class Ladder:
    """For one source's photons.

    Args:
        steps: Of the first layer's grid.
        length: Of its lag window, in spans.
    """

    def __init__(self, space: Space, weights: np.ndarray, steps: np.ndarray, length: float) -> None:
        self.space, self.steps, self._weights = space, steps, unit_weights(weights)
        self.span = float(space.time[-1] - space.time[0])
        halvings = max(int(math.log2(_BINS_IN_WINDOW / length / _FEWEST_BINS)), 0)
        unit = LANES * 2**halvings
        bins = unit * math.ceil(max(_BINS_IN_WINDOW / length, _FEWEST_BINS) / unit)
        cuts = space.time[0] + np.arange(bins) / bins * self.span
        self._edges = np.r_[np.searchsorted(space.time, cuts), len(weights)]
        places, mass = (
            np.repeat(np.arange(bins), np.diff(self._edges)),
            weights**2 / (weights @ weights),
        )
        masses = np.bincount(places, mass, bins)
        sums = np.transpose([np.bincount(places, mass * x, bins) for x in steps @ space.basis.T])
        if space.box.unsteady:
            sums = np.c_[sums, masses[:, None] * modes((np.arange(bins) + 0.5) / bins)]
        self.masses, self.basis = masses, sums / (masses[:, None] + 1e-300)

        self.rungs: list[Rung] = []
        while not self.rungs or self.rungs[-1].length < math.inf:
            while len(masses) > bins >> halvings and length * len(masses) >= 2 * _BINS_IN_WINDOW:
                masses, sums = masses[::2] + masses[1::2], sums[::2] + sums[1::2]
            basis = sums / (masses[:, None] + 1e-300)
            self.rungs.append(
                Rung.of(length if length < 1 else math.inf, masses, basis, len(steps))
            )
            length *= math.sqrt(2) if length < _GENTLE_UP_TO else 2
        self._last_basis, self._own_pairs = basis, float(mass @ mass)

    def calmer(self) -> np.ndarray:
        """For each rung, the scatter of these photons' noise over that of normal phasors.

        A photon's pair with itself does not vary.
        """
        varying = np.array([(rung.sd * rung.shown / 2) ** 2 for rung in self.rungs])
        return np.sqrt((1 - self._own_pairs / varying).clip(0))

    def layers(self, blocks: Sequence[int], first: int) -> list[int]:
        """For each rung, the layer of a tree below `first` whose blocks are most like it."""
        below, top = np.log(blocks[first + 1 :]), len(blocks) - 1
        nearest = (np.abs(below + math.log(rung.length)).argmin() for rung in self.rungs[:-1])
        return [*(first + 1 + int(each) for each in nearest), top]

    def samples(self, points: np.ndarray) -> np.ndarray:
        """The binned phasors at `points`."""
        return binned_phasors(points, self.space.basis, self._weights, self._edges) * 0.5**0.5

    def start(self, points: np.ndarray, samples: np.ndarray) -> Climb:
        """From nodes at `points`."""
        usual = _NOISIER * usual_turns(points[:, F], points[:, FDOT], self.span)
        logs = -(np.log(_RMS[1:] / usual.clip(_RMS[1], _RMS[-1])[:, None]) ** 2) / (2 * _SCATTER**2)
        logs += math.log(1 - _STEADY) - np.log(np.exp(logs).sum(axis=1, keepdims=True))
        priors = np.c_[np.full(len(points), math.log(_STEADY)), logs]
        offsets = np.zeros((len(points), self.basis.shape[1]))
        return Climb(np.arange(len(points)), samples, priors, offsets, np.zeros(len(points)))

    def up(self, climb: Climb, levels: Sequence[float] = ()) -> Iterator[tuple[int, Climb]]:
        """Each rung's number and tops. Those below its level, in standard deviations, stop."""
        for number, rung in enumerate(self.rungs):
            if not len(climb.which):
                return
            yield number, (climb := rung.climbed(climb))
            if number < len(levels):
                climb = climb[climb.excess >= levels[number] * rung.sd]

    def steadied(self, climb: Climb) -> Climb:
        """From the tops of the last rung to those without any wander."""
        rung, free = self.rungs[-1], len(self.steps)
        points = climb.offsets @ rung.to_axes
        points[:, free:] = 0
        offsets = np.linalg.solve(rung.to_axes.T, points.T).T
        z = climb.samples[:, 0] + 1j * climb.samples[:, 1]
        z = z * np.exp(2j * np.pi * (offsets - climb.offsets) @ self._last_basis.T)
        samples = np.stack([z.real, z.imag], axis=1).astype(np.float32)
        steady = replace(rung, columns=rung.columns[:free])
        return steady.climbed(replace(climb, samples=samples, offsets=offsets))

    @cached_property
    def exits(self) -> list[int]:
        """The rungs at which a wandering pulsar can be detected."""
        return list(range(len(self.rungs)))[::-_EXIT_EVERY][::-1] * self.space.box.unsteady

    @property
    def price(self) -> float:
        """In F, for the share of the false alarms that one of the `exits` has."""
        return 2 * math.log((len(self.exits) + 1) / WANDER_SHARE)

    def evidence(self, number: int, climb: Climb) -> np.ndarray:
        """At one of the `exits`: about the F of a steady pulsar that is as significant."""
        rung = self.rungs[number]
        return rung.rarity(climb) + self.rungs[-1].cells - rung.cells - self.price

    def moved(self, points: np.ndarray, climb: Climb) -> np.ndarray:
        """Where the nodes that started at `points` are now."""
        return np.asarray(points[climb.which] + climb.offsets[:, : len(self.steps)] @ self.steps)

"""Real pulse shapes in summary, and the share of such pulsars that a search reaches.

A pulsar is reached if the search of harmonic 1 or that of harmonic 2 reaches it. The band of the
first is at most half as large, so it pays to search the two to different depths.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from spinsieve.periodicity.templates import GATE, SINGLES, Sums, sharpness
from spinsieve.strategy.plan import Plan
from spinsieve.strategy.pricing import Job
from spinsieve.strategy.shape import ABOVE_THRESHOLD

# 139 pulsars of the third LAT pulsar catalog (Smith et al. 2023), in groups: their number, the
# power in harmonics 1 and 2 over that of the best template, and that template's sharpness.
_GROUPS = np.array(
    [
        (11, 0.94, 0.13, 1.6),
        (12, 0.77, 0.04, 1.6),
        (16, 0.75, 0.22, 1.8),
        (21, 0.60, 0.26, 1.7),
        (7, 0.53, 0.39, 1.6),
        (10, 0.45, 0.08, 3.0),
        (4, 0.39, 0.58, 2.0),
        (7, 0.35, 0.22, 2.5),
        (7, 0.18, 0.81, 2.2),
        (13, 0.15, 0.40, 3.1),
        (10, 0.11, 0.19, 5.9),
        (8, 0.08, 0.54, 3.1),
        (13, 0.05, 0.36, 5.4),
    ]
)
# Brighter pulsars, in multiples of the least detectable power. Their number above a power goes as
# its inverse, which lies between the laws for a disc and for a sphere of sources.
_BRIGHTER = 1.35 ** np.arange(0.5, 15)
# The kept power is that of pulsars with this share of the threshold in harmonic 1 or 2, which three
# in four have. To keep 95% of the sharper ones too would take some five times as long.
COUNTED_FROM = 2 / 3
_POOLS = 80
# A fit serves many sources. It takes them for this many photons, in a box of spin and drift.
_USUAL_PHOTONS, _USUAL_TRIALS = 1000, (0.0, 0.0, 0.1)


@dataclass(frozen=True)
class Pulsars:
    """A sample: the F of harmonics 1 and 2, as two rows, and each pulsar's share."""

    powers: np.ndarray
    shares: np.ndarray

    @classmethod
    def barely(cls, sums: Sums, threshold: float, gate: float) -> "Pulsars":
        """Those just above the threshold."""
        return cls.at(sums, threshold, np.array([1 + ABOVE_THRESHOLD / threshold]), gate)

    @classmethod
    def at(cls, sums: Sums, threshold: float, brightness: np.ndarray, gate: float) -> "Pulsars":
        """With `brightness` times the least detectable power, and one harmonic above `gate`."""
        counts, shares, sharp = _GROUPS[:, 0], _GROUPS[:, 1:3].T, _GROUPS[:, 3]
        order = SINGLES + np.argsort(sharpness()[SINGLES:])
        needs = np.interp(sharp, sharpness()[order], np.array(sums.needs)[order])
        needs = np.minimum(needs, threshold / shares.max(axis=0))
        # The summed power is given, so noise only moves it from one harmonic to another.
        scores, odds = hermegauss(5 if len(brightness) > 1 else 15)
        noise = np.array(np.meshgrid(scores, scores)).reshape(2, 1, 1, -1)
        shares = shares[:, None, :, None]
        means = shares * np.outer(brightness, needs)[..., None]
        powers = ((np.sqrt(means) + noise * np.sqrt(1 - shares)) ** 2 + 1).reshape(2, -1)
        weights = np.outer(np.outer(1 / brightness, counts), np.outer(odds, odds)).ravel()
        gated = powers.max(axis=0) >= gate * threshold
        return cls(powers[:, gated], weights[gated] / weights[gated].sum())

    def pooled(self, harmonic: int) -> tuple[np.ndarray, np.ndarray]:
        """Evenly spaced values of log F in one harmonic, and the share that each stands for."""
        shares, edges = np.histogram(np.log(self.powers[harmonic - 1]), _POOLS, weights=self.shares)
        return np.exp((edges[1:] + edges[:-1]) / 2), shares

    def missed(self, plans: list[Plan], harmonic: int) -> np.ndarray:
        """The chance that each plan misses each pulsar in one harmonic."""
        powers = self.powers[harmonic - 1]
        gated = powers >= GATE * plans[0].threshold
        return 1 - gated * np.array([np.interp(powers, p.power, p.kept) for p in plans])


def leaf_powers(threshold: float) -> tuple[np.ndarray, np.ndarray]:
    """The F of the better harmonic in barely detectable pulsars: a few values, and their shares."""
    sums = Sums.of(_USUAL_TRIALS, np.ones(_USUAL_PHOTONS), threshold)
    pulsars = Pulsars.barely(sums, threshold, GATE)
    best = pulsars.powers.max(axis=0)
    _, bins = np.unique(np.floor(np.log(best / (GATE * threshold)) / 0.12), return_inverse=True)
    shares = np.bincount(bins, pulsars.shares)
    return np.bincount(bins, pulsars.shares * best) / shares, shares


def for_real_shapes(
    job: Job, both: list[Plan], firsts: list[Plan], seconds: list[Plan], sums: Sums
) -> list[Plan]:
    """The searches that no cheaper one beats.

    Args:
        both: Plans that treat the two harmonics alike.
        firsts, seconds: Plans for each harmonic alone, to be paired.
    """
    threshold = job.threshold
    barely = Pulsars.barely(sums, threshold, COUNTED_FROM)
    samples = barely, Pulsars.at(sums, threshold, _BRIGHTER, GATE)
    kept = [np.zeros(0)] * len(samples)
    if both := both and _worthwhile(both, samples, 1):
        kept = [1 - (each.missed(both, 1) * each.missed(both, 2)) @ each.shares for each in samples]
    cost = _costs(both)
    if firsts and seconds:
        firsts, seconds = _worthwhile(firsts, samples, 1), _worthwhile(seconds, samples, 2)
        seconds = [replace(plan, cpu_seconds=plan.cpu_seconds - job.fixed) for plan in seconds]
        cost = np.r_[cost, np.add.outer(_costs(firsts), _costs(seconds)).ravel()]
        for index, each in enumerate(samples):
            paired = 1 - (each.missed(firsts, 1) * each.shares) @ each.missed(seconds, 2).T
            kept[index] = np.r_[kept[index], paired.ravel()]

    def plan_at(index: int) -> Plan:
        barely, of_all = (max(0.0, float(each[index])) for each in kept)
        own = replace(sums, kept=barely, kept_of_all=of_all)
        if index < len(both):
            return replace(both[index], sums=own)
        first, second = divmod(index - len(both), len(seconds))
        pair = replace(firsts[first], second=seconds[second], cpu_seconds=float(cost[index]))
        return replace(pair, box=job.space.box, sums=own)

    return [plan_at(index) for index in _front(cost, kept)]


def _costs(plans: list[Plan]) -> np.ndarray:
    return np.array([plan.cpu_seconds for plan in plans])


def _worthwhile(plans: list[Plan], samples: tuple[Pulsars, ...], harmonic: int) -> list[Plan]:
    rough = [each.pooled(harmonic) for each in samples]
    powers = np.hstack([each[0] for each in rough])
    kept = np.split(np.array([np.interp(powers, p.power, p.kept) for p in plans]), 2, axis=1)
    merits = [own @ each[1] for own, each in zip(kept, rough, strict=True)]
    return [plans[index] for index in _front(_costs(plans), merits)]


def _front(cost: np.ndarray, merits: list[np.ndarray]) -> list[int]:
    """Those that beat all cheaper ones by one of the `merits`, cheapest first."""
    order = np.argsort(cost, kind="stable")
    ranked = np.round(merits, 4)[:, order]
    rises = np.diff(np.maximum.accumulate(ranked, axis=1), axis=1, prepend=-1) > 0
    return [int(index) for index in order[rises.any(axis=0)]]

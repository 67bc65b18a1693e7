"""Plans for years of photons: a first layer with many blocks, and the ladder below it."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from spinsieve.periodicity.ladder import Ladder
from spinsieve.periodicity.tree import Tree
from spinsieve.strategy import costs
from spinsieve.strategy.first_layer import FirstLayer
from spinsieve.strategy.ladders import Fitted, Pulsars, fit_ladder, rung_seconds
from spinsieve.strategy.plan import Plan, ladder_of
from spinsieve.strategy.pricing import Job
from spinsieve.strategy.sight import Sight
from spinsieve.strategy.trees import FIRST

_USUAL = 4.5  # level of a first layer
_FOLLOWING = np.geomspace(0.04, 2.5, 28)  # the ladder's time, over the first layer's
_STRENGTHS = np.geomspace(1.5, 16, 40)  # in standard deviations of the first layer
_FORESEEN = np.geomspace(3, 60, 16)  # the same, for pulsars that are not steady
_SAMPLE = 400  # of those; a share is then good to 0.02


@dataclass(frozen=True)
class LongPlans:
    """Prices them for any photons of one source. The ladder is fitted once."""

    job: Job
    tree: Tree
    _ladders: dict[int, Ladder] = field(default_factory=dict)

    def __call__(self, job: Job) -> list[Plan]:
        """For a part of the box, and a thinning."""
        ways = ((n, way) for n in range(FIRST + 1) for way in job.long_ways(self.tree, n))
        return [plan for first, way in ways for plan in self._plans(job, first, way)]

    def _ladder(self, first: int) -> Ladder:
        if first not in self._ladders:
            photons = self.job.space, self.job.weights[0]
            self._ladders[first] = ladder_of(*photons, self.tree, first, self.job.stacked)
        return self._ladders[first]

    @cached_property
    def _fit(self) -> Fitted:
        ladder, ways = self._ladder(FIRST), self.job.long_ways(self.tree, FIRST)
        start = costs.start_seconds(self.job.space.basis.shape, len(ladder.masses))
        levels = [w.sight.levels_for(np.array(w.scan.seconds / start / 2)) for w in ways if w.sight]
        return fit_ladder(ladder, self.job.threshold, float(np.median(levels or _USUAL)), start)

    def _plans(self, job: Job, first: int, way: FirstLayer) -> list[Plan]:
        ladder, sight = self._ladder(first), way.sight
        fit = self._fit.of_length(len(ladder.rungs))
        assert sight
        each = costs.start_seconds(job.space.basis.shape, len(ladder.masses))
        each += fit.going @ rung_seconds(ladder)
        levels = sight.levels_for(_FOLLOWING * way.scan.seconds / each).round(3)
        peaks, settings = way.roots * sight.peaks(levels), len(job.weights)

        powers = _STRENGTHS * sight.noise.sd / sight.shown
        seeming, odds = sight.seeming(powers)
        reached = np.interp(seeming * sight.shown / sight.noise.sd, fit.scores, fit.reached) * odds
        # The top of a peak has 1 more for each parameter that is fitted.
        power = (powers / job.thinning.held + len(self.tree.axes)).round(3).tolist()
        going = np.zeros(len(self.tree.blocks))
        np.maximum.at(going, ladder.layers(self.tree.blocks, first), fit.going)
        plans = []
        for level, count, needs in zip(levels.tolist(), peaks, sight.needs(levels), strict=True):
            nodes = settings * count * going
            nodes[first] = settings * way.roots
            kept = np.sum(np.searchsorted(needs, seeming) / len(needs) * reached, axis=1)
            rules: list[list[tuple[float, int]]] = [[]] * len(self.tree.splits)
            rules[first] = [(level, first + 1)]
            plan = Plan(
                job.space.box,
                self.tree,
                job.threshold,
                first=first,
                scan=way.scan,
                rules=rules,
                nodes=nodes.tolist(),
                cpu_seconds=float(job.fixed + settings * (way.seconds + count * each)),
                power=power,
                kept=np.maximum.accumulate(kept).round(4).tolist(),
                thinning=job.thinning,
                rungs=fit.levels.tolist(),
            )
            plans.append(plan)
        return plans

    def foreseen(self, plan: Plan, job: Job, noisier: float = 1.0) -> Plan:
        """With the share that it finds of the pulsars that the box holds, for its own `job`."""
        way = next(way for way in job.long_ways(plan.tree, plan.first) if way.scan == plan.scan)
        assert way.sight
        powers, shares = _found(self._ladder(plan.first), way.sight, plan, noisier)
        powers = powers / plan.thinning.held + len(plan.tree.axes)
        return replace(plan, unsteady=[powers.round(3).tolist(), shares.round(4).tolist()])


def _found(
    ladder: Ladder, sight: Sight, plan: Plan, noisier: float
) -> tuple[np.ndarray, np.ndarray]:
    """Values of F, and the share of each that is detected."""
    rng, sd = np.random.default_rng(1), ladder.rungs[0].sd
    pulsars = Pulsars.drawn(ladder, _SAMPLE, rng, noisier)
    (needs,) = sight.needs(np.array([plan.rules[plan.first][0][0]]))
    powers, shares = _FORESEEN * sd, []
    for power in powers.tolist():
        seeming, odds = sight.seeming(power * pulsars.seen)
        passing = np.mean(np.searchsorted(needs, seeming) @ odds) / len(needs)
        scores, found = pulsars.climbs(ladder, power, plan.threshold, rng, plan.rungs)
        counted = np.searchsorted(needs, scores[0] * sd) + 1e-9
        shares.append(passing * np.average(found, weights=counted))
    return powers, np.maximum.accumulate(shares)

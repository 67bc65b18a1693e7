"""Sends the peaks of a first layer up the ladder, in place of a walk down the tree."""

import numpy as np

from spinsieve.kernels.climbing import apart
from spinsieve.periodicity.ladder import Climb, Ladder
from spinsieve.periodicity.space import F
from spinsieve.search.shortlist import Peak
from spinsieve.search.walk import Allowance, Gain, Nodes, Walked
from spinsieve.strategy import costs
from spinsieve.strategy.plan import Plan

_AT_ONCE = 64  # peaks; then the time that is left is counted
_SAME_PEAK = 1.0  # the loss up to which a node lies on the slope of a better one
_WORTH_A_LOOK = 0.8  # of the threshold; all photons and a longer fit may add the rest
_MOST_WANDERING = 4  # of one unit


class LadderWalker:
    """As a `Walker`. Its leaves are the tops that steady pulsars would have.

    Args:
        level: The F from which a node of the first layer goes on.
    """

    def __init__(self, ladder: Ladder, plan: Plan, level: float, gain: Gain | None) -> None:
        self._ladder, self._plan, self._level, self._gain = ladder, plan, level, gain
        self._levels = [a * b for a, b in zip(plan.rungs, ladder.calmer(), strict=False)]
        free, first = len(ladder.steps), ladder.rungs[0]
        self._to_places = np.linalg.solve(
            ladder.steps, first.to_axes[:free, :free] / _SAME_PEAK**0.5
        )
        self._seconds = np.array([costs.rung_seconds(len(rung.masses)) for rung in ladder.rungs])
        self._seconds[0] += costs.start_seconds(ladder.space.basis.shape, len(ladder.masses))

    def walk(self, roots: Nodes, first: int, allowance: Allowance) -> Walked:
        """Best first, as far as the `allowance` goes."""
        ladder, left = self._ladder, allowance.seconds + allowance.spare
        roots = roots[roots.values >= self._level].best(len(roots))
        most = int(left / self._seconds[0]) + _AT_ONCE
        points = roots.points[apart((roots.points - roots.points[:1]) @ self._to_places, most)]
        counts, leaves, wandering = np.zeros(len(ladder.rungs)), [], list[Peak]()
        while len(points) and (not counts[0] or counts @ self._seconds < left):
            some, points = points[:_AT_ONCE], points[_AT_ONCE:]
            best: dict[int, Peak] = {}
            for number, climb in ladder.up(self._start(some), self._levels):
                counts[number] += len(climb.which)
                if number in ladder.exits:
                    self._note(best, number, climb, some)
                if number == len(counts) - 1:
                    tops = self._tops(ladder.steadied(climb), some)
                    # Where wander is the better account, its steady top is no more than an echo.
                    evidence = np.array([best[n].power if n in best else 0 for n in climb.which])
                    leaves.append(tops[evidence <= np.maximum(tops.values, self._plan.threshold)])
                    for which in climb.which[evidence <= tops.values].tolist():
                        best.pop(which, None)
            wandering += best.values()
        observed = np.zeros(len(self._plan.tree.blocks))
        np.maximum.at(observed, ladder.layers(self._plan.tree.blocks, first), counts)
        wandering = sorted(wandering, reverse=True)[:_MOST_WANDERING]
        return Walked(Nodes.join(leaves, len(ladder.steps)), observed, len(points) > 0, wandering)

    def best_leaf(self, root: np.ndarray, first: int) -> Nodes:
        """The top above one point, whatever the strategy says."""
        *_, (_, climb) = self._ladder.up(self._start(root[None]))
        return self._tops(self._ladder.steadied(climb), root[None])

    def _start(self, points: np.ndarray) -> Climb:
        samples = self._ladder.samples(points)
        if self._gain:
            samples *= np.sqrt(self._gain(points[:, F]), dtype=np.float32)[:, None, None]
        return self._ladder.start(points, samples)

    def _tops(self, climb: Climb, points: np.ndarray) -> Nodes:
        return Nodes(self._ladder.moved(points, climb), climb.excess + 2)

    def _note(self, best: dict[int, Peak], number: int, climb: Climb, points: np.ndarray) -> None:
        """Keep each node's best exit, if that comes near a detection."""
        ladder, least = self._ladder, _WORTH_A_LOOK * self._plan.threshold
        rung = ladder.rungs[number]
        # The square of a score is more than its rarity, and spares working that out for most noise.
        hopeful = (climb.excess / rung.sd) ** 2 + ladder.rungs[-1].cells - rung.cells >= least
        if not len((climb := climb[hopeful]).which):
            return
        blocks = max(round(1 / rung.length), 1)
        wanders = climb.offsets[:, len(ladder.steps) :].tolist()
        rows = (
            climb.which.tolist(),
            ladder.evidence(number, climb).tolist(),
            ladder.moved(points, climb).tolist(),
            wanders,
        )
        for which, evidence, point, wander in zip(*rows, strict=True):
            if evidence > (best[which].power if which in best else least):
                best[which] = Peak(
                    evidence, 1, 0, tuple(point), blocks=blocks, wander=tuple(wander)
                )

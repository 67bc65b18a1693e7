"""Chooses the blocks of a source's tree: as many as its budget needs."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from spinsieve.periodicity.blocks import Noise, block_edges, levelled
from spinsieve.periodicity.tree import Tree, metric_tree
from spinsieve.strategy import costs
from spinsieve.strategy.estimate import MAX_BLOCKS
from spinsieve.strategy.first_layer import FirstLayer, Grid
from spinsieve.strategy.pricing import Job
from spinsieve.strategy.thinning import Thinning

FREE_SECONDS = 0.02  # no power is traded for a saving as small as this
_MIN_PAIRS = 30  # with fewer photons sharing blocks, a layer can tell nothing
_MANY_BLOCKS = 256  # a tree that needs more is for a search whose budget binds
# Such a search takes the ladder, if its photons fill this share of the blocks. Across longer gaps
# a peak splits into aliases, and only a tree tries them all.
_FILLED = 0.5
# Harmonic 1 then starts in this layer, and harmonic 2 in one with twice or four times the blocks.
FIRST = 2
_FIRST_HARMONIC = 0.85  # its share of the budget
_FIRST_LAYER = 0.55  # of that, about
_COST_OF_BLOCKS = 3.3  # the first layer's cost falls by about this power of their number
_PER_OCTAVE = 12  # numbers of blocks that may be tried
_RUNGS = 4  # that a node of noise climbs, about
_STACKED_PHOTONS = 200_000
_SHARE = 0.8  # of the signals, at which depths are compared
_COST_OF_DEPTH, _SPARE, _MOST_BUDGETS = 6, 1.3, 8  # the cost goes as this power of 1 / depth
_NEARLY = 1.05  # as deep as the other way, so that other numbers of blocks are tried too


@dataclass(frozen=True)
class Deep:
    """A tree, and its mismatch by layer and axis.

    Attributes:
        seconds: The least that any first layer takes.
        thinning: One that is likely to be good.
        laddered: Whether a ladder takes the place of its later layers.
        stacked: As for a `Job`.
        depth: For a ladder, about the F of which its budget finds four in five.
    """

    tree: Tree
    mismatch: np.ndarray
    seconds: float
    thinning: Thinning
    laddered: bool = False
    stacked: bool = False
    depth: float = 0.0


def deep_enough(whole: Job, thinnings: list[Thinning], likely: int, budget: float) -> Deep:
    """A tree whose top layer takes a small part of `budget`, or else the deepest that there is.

    Args:
        thinnings, likely: As `thinnings` gives them.
    """
    job = replace(whole.thinned(thinnings[likely]), grids={}, stackings={})
    space, weights, summed = job.space, job.weights[0], job.space.box.summed

    def pairs(blocks: int) -> float:
        sizes = np.diff(block_edges(space.time[weights > 0], blocks))
        return float(sizes @ (sizes - 1.0) / 2)

    top, needed = 1, job.of_harmonics((1,)).space if summed and space.orbits else space
    while True:
        tree, mismatch = metric_tree(needed, weights, top)
        ways = Grid(needed, tree, 0).ways(needed, weights, chances=job.chances)
        if laddered := top > _MANY_BLOCKS and not space.orbits and _is_filled(job):
            ways += replace(job, stacked=True).long_ways(tree, 0)
        least, deeper = _seconds(job, ways), min(max(4 * top, 64), MAX_BLOCKS)
        while deeper > top and pairs(deeper) < _MIN_PAIRS:
            deeper //= 2
        if deeper == top or least <= (FREE_SECONDS if top == 1 else budget / 8):
            break
        top = deeper
    if not laddered:
        return Deep(tree, mismatch, least, job.thinning)
    # Stacks take hardly longer for more photons.
    more = next((each for each in thinnings if each.photons <= _STACKED_PHOTONS), thinnings[-1])
    jobs = job, replace(whole.thinned(more), stacked=True)
    tries = _Tries(jobs, (_FIRST_HARMONIC if summed else 1) * budget, top)
    return replace(tries.best(), seconds=least)


def budget_for(
    job: Job, thinnings: list[Thinning], likely: int, budget: float, deep: Deep, depth: float
) -> float:
    """About the least with which a ladder goes to `depth`, from the tree for a smaller `budget`."""
    for _ in range(_MOST_BUDGETS):
        if deep.depth <= depth:
            break
        factor = _SPARE * min(deep.depth / depth, 2) ** _COST_OF_DEPTH
        budget = max(factor * budget, deep.seconds)
        deep = deep_enough(job, thinnings, likely, budget)
    return budget


def _is_filled(job: Job) -> bool:
    edges = block_edges(job.space.time, _MANY_BLOCKS)
    return Noise.of(levelled(job.weights[0]), edges).blocks >= _FILLED * _MANY_BLOCKS


def _seconds(job: Job, ways: list[FirstLayer]) -> float:
    return len(job.weights) * min((way.seconds for way in ways), default=math.inf)


@dataclass(frozen=True)
class _Tries:
    """Trees for a ladder, by the step in their number of blocks and by whether they are stacked."""

    jobs: tuple[Job, Job]
    budget: float
    top: int
    tried: dict[tuple[int, bool], Deep] = field(default_factory=dict)

    def best(self) -> Deep:
        """The deepest of those whose first layer takes about its share; else the cheapest."""
        least = _PER_OCTAVE * round(math.log2(_MANY_BLOCKS / 8))
        most = round(_PER_OCTAVE * (math.log2(min(2 * self.top, MAX_BLOCKS)) - FIRST))
        steps, step = {}, most - _PER_OCTAVE
        for stacked in (True, False):
            for _ in range(3):
                over = self._with(step, stacked).seconds / (_FIRST_LAYER * self.budget)
                octaves = min(math.log2(over) / _COST_OF_BLOCKS, 1)
                step = min(max(step + round(_PER_OCTAVE * octaves), least), most)
            steps[stacked] = step
        depths = {stacked: self._with(step, stacked).depth for stacked, step in steps.items()}
        for stacked, step in steps.items():
            if depths[stacked] <= _NEARLY * min(depths.values()):
                for other in range(max(step - 1, least), min(step + 2, most) + 1):
                    self._with(other, stacked)
        return min(self.tried.values(), key=lambda each: (each.depth, each.seconds))

    def _with(self, step: int, stacked: bool) -> Deep:
        if (step, stacked) not in self.tried:
            job = replace(self.jobs[stacked], grids={}, stackings={})
            top = 2**FIRST * round(2 ** (step / _PER_OCTAVE))
            tree, mismatch = metric_tree(job.space, job.weights[0], top, FIRST)
            ways = (job.of_harmonics((1,)) if job.space.box.summed else job).long_ways(tree, FIRST)
            depth = min((self._depth(job, way) for way in ways), default=math.inf)
            seconds = _seconds(job, ways)
            self.tried[step, stacked] = Deep(
                tree, mismatch, seconds, job.thinning, True, stacked, depth
            )
        return self.tried[step, stacked]

    def _depth(self, job: Job, way: FirstLayer) -> float:
        """About the F that passes the first layer, if the rest of the budget follows its peaks."""
        assert way.sight
        if (left := self.budget / len(job.weights) - way.seconds) <= 0:
            return math.inf
        each = costs.family_seconds(*job.space.basis.shape) + _RUNGS * costs.rung_seconds(1000)
        (needs,) = way.sight.needs(way.sight.levels_for(np.array([left / each / way.roots])))
        powers = np.linspace(0.8, 2, 25) * np.median(needs)
        seeming, odds = way.sight.seeming(powers)
        passing = np.searchsorted(needs, seeming) @ odds / len(needs)
        return float(np.interp(_SHARE, passing, powers)) / job.thinning.held

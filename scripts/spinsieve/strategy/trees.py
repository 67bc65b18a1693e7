"""Chooses the blocks of a source's tree: as many as its budget needs."""

import math
from dataclasses import dataclass, replace

import numpy as np

from spinsieve.periodicity.blocks import block_edges
from spinsieve.periodicity.space import Space
from spinsieve.periodicity.tree import Tree, metric_tree
from spinsieve.strategy import costs
from spinsieve.strategy.estimate import MAX_BLOCKS
from spinsieve.strategy.first_layer import FirstLayer, Grid, sight_of
from spinsieve.strategy.pricing import Job
from spinsieve.strategy.thinning import Thinning

FREE_SECONDS = 0.02  # no power is traded for a saving as small as this
_MIN_PAIRS = 30  # with fewer photons sharing blocks, a layer can tell nothing
_MANY_BLOCKS = 256  # a tree that needs more is for a search whose budget binds
# Harmonic 1 then starts in this layer, and harmonic 2 in one with twice or four times the blocks.
_FIRST = 2
_FIRST_HARMONIC = 0.85  # its share of the budget
_FIRST_LAYER = 0.6  # of that, about
_COST_OF_BLOCKS = 3.3  # the first layer's cost falls by about this power of their number
_PER_OCTAVE = 8  # numbers of blocks that are tried. Each is a fit of its own
_FAMILIES = 1.5  # that are opened below a node that passes the first layer
_SHARE = 0.8  # of the signals, at which depths are compared
_NEARLY = 1.08  # as deep as the other way, so that other numbers of blocks are tried too


@dataclass(frozen=True)
class Deep:
    """A tree, and its mismatch by layer and axis.

    Attributes:
        seconds: The least that any first layer takes.
        stacked: Whether its first layers are searched by stacks.
    """

    tree: Tree
    mismatch: np.ndarray
    seconds: float
    stacked: bool = False


def deep_enough(job: Job, thinning: Thinning, budget: float) -> Deep:
    """A tree whose top layer takes a small part of `budget`, or else the deepest that there is."""
    space, rows = thinning.of(job.space, job.weights[0])
    weights, first = job.weights[0, rows], space.with_box(replace(space.box, harmonics=(1,)))
    source = _Source(space, weights, len(job.weights), job.chances)

    def pairs(blocks: int) -> float:
        sizes = np.diff(block_edges(space.time[weights > 0], blocks))
        return float(sizes @ (sizes - 1.0) / 2)

    top, needed = 1, first if space.box.summed and space.orbits else space
    while True:
        tree, mismatch = metric_tree(needed, weights, top)
        may_stack = top > _MANY_BLOCKS and not space.orbits
        least = min(source.seconds(needed, tree, 0, stacked) for stacked in {False, may_stack})
        deeper = min(max(4 * top, 64), MAX_BLOCKS)
        while deeper > top and pairs(deeper) < _MIN_PAIRS:
            deeper //= 2
        if deeper == top or least <= (FREE_SECONDS if top == 1 else budget / 8):
            break
        top = deeper
    found = Deep(
        tree, mismatch, least, may_stack and least == source.seconds(needed, tree, 0, True)
    )
    if may_stack and least < budget:
        region, share = (first, _FIRST_HARMONIC) if space.box.summed else (space, 1)
        return source.best(region, found, share * budget)
    return found


@dataclass(frozen=True)
class _Source:
    space: Space
    weights: np.ndarray
    repeats: int
    chances: bool

    def ways(self, region: Space, tree: Tree, layer: int, stacked: bool) -> list[FirstLayer]:
        grid = Grid(region, tree, layer)
        if stacked:
            return grid.stacked(region, self.weights)
        return grid.ways(region, self.weights, chances=self.chances)

    def seconds(self, region: Space, tree: Tree, layer: int, stacked: bool) -> float:
        ways = self.ways(region, tree, layer, stacked)
        return self.repeats * min((way.seconds for way in ways), default=math.inf)

    def best(self, region: Space, found: Deep, budget: float) -> Deep:
        """Of the trees whose first layer takes about its share of a budget, the deepest."""
        tried: dict[tuple[int, bool], tuple[float, Deep]] = {}

        def with_blocks(step: int, stacked: bool) -> tuple[float, Deep]:
            if (step, stacked) not in tried:
                octave, within = divmod(step, _PER_OCTAVE)
                top = round(2 ** (octave + _FIRST) * (1 + within / _PER_OCTAVE))
                tree, mismatch = metric_tree(self.space, self.weights, top, _FIRST)
                ways = self.ways(region, tree, _FIRST, stacked)
                seconds = self.repeats * min((way.seconds for way in ways), default=math.inf)
                depths = (self._depth(tree, way, budget) for way in ways)
                tried[step, stacked] = (
                    min(depths, default=math.inf),
                    Deep(tree, mismatch, seconds, stacked),
                )
            return tried[step, stacked]

        least = _PER_OCTAVE * round(math.log2(_MANY_BLOCKS / 8))
        most = _PER_OCTAVE * round(math.log2(min(2 * found.tree.blocks[0], MAX_BLOCKS) / 2**_FIRST))
        steps = {}
        for stacked in (True, False):
            step = steps.get(True, most - _PER_OCTAVE)
            for _ in range(3):
                over = with_blocks(step, stacked)[1].seconds / (_FIRST_LAYER * budget)
                octaves = min(math.log2(over) / _COST_OF_BLOCKS, 1)
                step = min(max(step + round(_PER_OCTAVE * octaves), least), most)
            steps[stacked] = step
        depths = {stacked: with_blocks(step, stacked)[0] for stacked, step in steps.items()}
        for stacked, step in steps.items():
            if depths[stacked] <= _NEARLY * min(depths.values()):
                for other in range(max(step - 1, least), min(step + 2, most) + 1):
                    with_blocks(other, stacked)
        depth, best = min(tried.values(), key=lambda each: each[0])
        return replace(best, seconds=found.seconds) if depth < math.inf else found

    def _depth(self, tree: Tree, way: FirstLayer, budget: float) -> float:
        """Roughly the F that passes the first layer, if the rest of `budget` follows its nodes."""
        if (left := budget / self.repeats - way.seconds) <= 0:
            return math.inf
        step = len(self.weights), len(tree.axes), tree.blocks[_FIRST + 1], tree.branching[_FIRST]
        followed = left / (_FAMILIES * costs.step_seconds(*step) * way.roots)
        return sight_of(way, self.space, self.weights, tree, _FIRST).depth(followed, _SHARE)

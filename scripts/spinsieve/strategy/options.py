"""The plans that one source could follow, with more or fewer of its photons in the tree."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from spinsieve.catalog.settings import StrategySettings
from spinsieve.periodicity.blocks import Noise, block_edges
from spinsieve.periodicity.templates import Sums
from spinsieve.periodicity.tree import Tree, paper_tree
from spinsieve.strategy.binaries import whole_tree
from spinsieve.strategy.cache import family_for
from spinsieve.strategy.plan import Plan
from spinsieve.strategy.population import for_real_shapes
from spinsieve.strategy.pricing import Job, price_family
from spinsieve.strategy.shape import paper_shape, shape_of
from spinsieve.strategy.thinning import Thinning
from spinsieve.strategy.trees import Deep


@dataclass(frozen=True)
class Options:
    """One fitted family, priced for a source.

    Attributes:
        key: The name of the fit.
        mismatch: The source's own, by layer and axis. None for the paper's set-up.
        priced: For each set of harmonics, the plans of all thinnings that have been added.
    """

    job: Job
    tree: Tree
    mismatch: np.ndarray | None
    key: str
    family: dict[str, Any]
    priced: dict[tuple[int, ...], list[Plan]] = field(default_factory=dict)

    @classmethod
    def fitted(cls, job: Job, deep: Deep, thinning: Thinning, cache: str | None) -> "Options":
        """With the family for this thinning, which serves the others too."""
        space, rows = thinning.of(job.space, job.weights[0])
        tree, job = deep.tree, replace(job, stacked=deep.stacked)
        shape = shape_of(whole_tree(space, tree), space.time, job.weights[0, rows], job.threshold)
        shape = replace(
            shape, summed=space.box.summed, vast=bool(space.orbits), stacked=job.stacked
        )
        return cls(job, tree, deep.mismatch, shape.key, family_for(shape, cache))

    @classmethod
    def of_the_paper(cls, job: Job, settings: StrategySettings) -> "Options":
        """With its own tree, at its own price."""
        tree = paper_tree(job.space)
        shape = paper_shape(tree, job.weights[0], settings.price or 0.0)
        return cls(job, tree, None, shape.key, family_for(shape, settings.cache))

    def add(self, thinning: Thinning) -> None:
        """Price the family for one more thinning."""
        job, box = self.job, self.job.space.box
        space, rows = thinning.of(job.space, job.weights[0])
        weights, family = job.weights[:, rows], thinning.seen_by(self.family)
        noises = [Noise.of(weights[0], block_edges(space.time, n)) for n in self.tree.blocks]
        for harmonics in (box.harmonics, *[(1,), (2,)] * box.summed):
            part = replace(job, space=space.with_box(replace(box, harmonics=harmonics)))
            part = replace(part, weights=weights, thinning=thinning)
            plans = price_family(family, part, self.tree, noises, self.mismatch)
            self.priced.setdefault(harmonics, []).extend(plans)

    def plans(self, sums: Sums | None) -> list[Plan]:
        """In order of cost."""
        plans, fixed = self.priced[self.job.space.box.harmonics], self.job.fixed
        if sums:
            seconds = list(self.priced[(2,)])
            # Orbits make harmonic 2 some 16 times as dear as the first, so it may be left out.
            if self.job.space.orbits and seconds:
                nodes, kept = [0.0] * len(self.tree.blocks), [0.0] * len(seconds[0].kept)
                seconds.append(replace(seconds[0], cpu_seconds=fixed, nodes=nodes, kept=kept))
            plans = for_real_shapes(plans, self.priced[(1,)], seconds, sums, fixed)
        return sorted(plans, key=lambda plan: plan.cpu_seconds)

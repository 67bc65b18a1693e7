"""The plans that one source could follow, with more or fewer of its photons in the tree."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, cast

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

if TYPE_CHECKING:
    from spinsieve.strategy.long_plans import LongPlans

LADDER = "ladder"  # in place of the name of a fit that is kept


@dataclass(frozen=True)
class Options:
    """Strategies of one kind, priced for a source.

    Attributes:
        key: The name of the fit.
        price: Gives the plans for a part of the box and a thinning.
        priced: For each set of harmonics, the plans of all thinnings that have been added.
    """

    job: Job
    key: str
    price: Callable[[Job], list[Plan]]
    priced: dict[tuple[int, ...], list[Plan]] = field(default_factory=dict)

    @classmethod
    def fitted(cls, job: Job, deep: Deep, cache: str | None) -> "Options":
        """With the fit for its thinning, which serves the others too."""
        if deep.laddered:
            # This import takes a second, which no search of years would notice.
            from spinsieve.strategy.long_plans import LongPlans

            job = replace(job, stacked=deep.stacked)
            return cls(job, LADDER, LongPlans(job.thinned(deep.thinning), deep.tree))
        own = job.thinned(deep.thinning)
        shape = shape_of(
            whole_tree(own.space, deep.tree), own.space.time, own.weights[0], job.threshold
        )
        shape = replace(shape, summed=job.space.box.summed, vast=bool(job.space.orbits))
        return cls(
            job, shape.key, partial(_plans, family_for(shape, cache), deep.tree, deep.mismatch)
        )

    @classmethod
    def of_the_paper(cls, job: Job, settings: StrategySettings) -> "Options":
        """With its own tree, at its own price."""
        tree = paper_tree(job.space)
        shape = paper_shape(tree, job.weights[0], settings.price or 0.0)
        return cls(job, shape.key, partial(_plans, family_for(shape, settings.cache), tree, None))

    def add(self, thinning: Thinning) -> None:
        """Price the strategies for one more thinning."""
        job, box = self.job.thinned(thinning), self.job.space.box
        # A ladder's harmonic 2 is far too dear to be searched as the first is.
        alike = [box.harmonics] * (self.key != LADDER or not box.summed)
        for harmonics in (*alike, *[(1,), (2,)] * box.summed):
            self.priced.setdefault(harmonics, []).extend(self.price(job.of_harmonics(harmonics)))

    def foreseen(self, plan: Plan) -> Plan:
        """With what it finds of pulsars that are not steady, where that was fitted."""
        if not (plan.rungs and plan.box.unsteady):
            return plan
        job = self.job.thinned(plan.thinning).of_harmonics(plan.passes()[0].box.harmonics)
        return cast("LongPlans", self.price).foreseen(plan, job)

    def plans(self, sums: Sums | None) -> list[Plan]:
        """In order of cost."""
        plans, fixed = self.priced.get(self.job.space.box.harmonics, []), self.job.fixed
        if sums:
            seconds = list(self.priced[(2,)])
            # Orbits and years make harmonic 2 some 16 times as dear, so it may be left out.
            if (self.job.space.orbits or self.key == LADDER) and seconds:
                nodes, kept = [0.0] * len(seconds[0].nodes), [0.0] * len(seconds[0].kept)
                seconds.append(replace(seconds[0], cpu_seconds=fixed, nodes=nodes, kept=kept))
            plans = for_real_shapes(self.job, plans, self.priced[(1,)], seconds, sums)
        return sorted(plans, key=lambda plan: plan.cpu_seconds)


def _plans(family: dict[str, Any], tree: Tree, mismatch: np.ndarray | None, job: Job) -> list[Plan]:
    """Of a fitted family. The `mismatch` is the source's own, or None for the paper's set-up."""
    noises = [Noise.of(job.weights[0], block_edges(job.space.time, n)) for n in tree.blocks]
    return price_family(job.thinning.seen_by(family), job, tree, noises, mismatch)

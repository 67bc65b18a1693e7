"""Runs a plan, in units of work that are independent of each other and of the threads."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import TYPE_CHECKING, Generic, TypeVar

import numpy as np

from spinsieve.catalog.box import SearchBox
from spinsieve.kernels.climbing import apart
from spinsieve.kernels.direct import unit_weights
from spinsieve.kernels.pairs import PairScan
from spinsieve.kernels.simd import LANES
from spinsieve.kernels.slides import SlideScan
from spinsieve.kernels.stacks import StackScan
from spinsieve.periodicity.blocks import block_starts, metric
from spinsieve.periodicity.space import F
from spinsieve.periodicity.templates import GATE
from spinsieve.search.layout import BaseLayout, Layout
from spinsieve.search.shortlist import SPECTRUM_BINS, Peak, Shortlist
from spinsieve.search.summing import Summer
from spinsieve.search.walk import Allowance, Gain, Nodes, Walker
from spinsieve.strategy.pricing import FAMILIES_PER_PEAK

if TYPE_CHECKING:
    from spinsieve.search.laddering import LadderWalker

_PEAKS_PER_UNIT = 16
_LEAVES_PER_PEAK = 64  # among which those are looked for
SAME_PEAK = 1.5  # the mismatch up to which a leaf lies on the slope of a better one
_SPARE_ROOTS = 100  # noise roots worth noting, so that there are best candidates to report
_LOUD_ROOTS = 0.03  # that noise gives in one first layer; each is tracked, which takes some 30 ms
# Room in each unit and layer for a signal, beyond what noise needs: as many nodes as take about
# 5 ms, within these bounds.
_SPARE_NODES, _SPARE_TERMS = (256, 4096), 1e8

Scanner = PairScan | SlideScan | StackScan
AnyLayout = TypeVar("AnyLayout", bound=BaseLayout)


@dataclass(frozen=True)
class Bands:
    """For one scan: each band's first node and number of frequencies, and each row's offset."""

    scan: Scanner
    origins: np.ndarray
    widths: np.ndarray
    offsets: np.ndarray


@dataclass(frozen=True)
class Ground:
    """What the nodes of a unit need.

    Attributes:
        to_places: Gives coordinates in which distinct peaks are at least 1 apart.
        placed: From a peak at a node to one in the source's own space.
        summed: From leaves to the peaks of all harmonics.
    """

    walker: "Walker | LadderWalker"
    to_places: np.ndarray
    placed: Callable[[Peak], Peak]
    summed: Callable[[np.ndarray], list[Peak]]


class BaseEngine(ABC, Generic[AnyLayout]):
    """Searches units of a layout with one set of weights, from the source's `view`.

    Args:
        gain: As for `Walker`.
        summer: Where harmonics are summed.
    """

    def __init__(
        self,
        layout: AnyLayout,
        weights: np.ndarray,
        view: int,
        gain: Gain | None = None,
        summer: Summer | None = None,
    ) -> None:
        self._layout: AnyLayout = layout
        self._view, self._gain, self._summer = view, gain, summer
        space, plan = layout.space, layout.plan
        self._weights = unit_weights(weights)
        noises = plan.noises(space.time, weights)
        self.strategy = plan.strategy(noises)
        cell = plan.tree.steps(plan.tree.blocks.index(1))
        losses, axes = np.linalg.eigh(
            cell @ metric(space.basis, weights, np.array([0, len(weights)])) @ cell.T
        )
        self._to_places = np.linalg.solve(cell, axes * np.sqrt(losses.clip(0) / SAME_PEAK))
        self._slack, self._first_cell = (np.abs(each).sum(axis=0) for each in (cell, layout.steps))

        roots = plan.nodes[plan.first]
        score = -NormalDist().inv_cdf(min(_SPARE_ROOTS / roots, 0.5))
        spare = float(noises[plan.first].power(np.array(score)))
        self._level = min(self.strategy.rules[plan.first].threshold, spare)
        self._noise = noises[plan.first]
        deeper = np.cumsum(plan.nodes[::-1])[::-1] / roots
        self._below = 3 * np.r_[deeper[1:], 0]

    @abstractmethod
    def _work(self, unit: int) -> tuple[int, list[Bands], Ground]:
        """A unit's harmonic, and all that it takes to search it."""

    @abstractmethod
    def _slides(self) -> tuple[np.ndarray, np.ndarray]:
        """The offsets and shifts of the rows, for a `SlideScan`."""

    @abstractmethod
    def best_leaf(self, root: Peak) -> list[Peak]:
        """The best leaf below a root, if it lies in the region."""

    def _loud_roots(self, roots: Nodes, harmonic: int, ground: Ground) -> list[Peak]:
        return []

    @cached_property
    def _scan(self) -> PairScan | SlideScan:
        layout, scan = self._layout, self._layout.scan
        basis, grid = layout.space.basis, (layout.step, scan.size, scan.bins)
        if scan.method == "pairs":
            return PairScan(basis, self._weights, block_starts(layout.edges), *grid)
        if scan.method == "window":
            window = layout.plan.window(layout.space.time)
            least = 2 * window.least  # the squares of unit weights add up to 2
            return PairScan(basis, self._weights, window.firsts(), *grid, window.length, least)
        return SlideScan(basis, self._weights, layout.edges, *grid, *self._slides())

    def search(self, unit: int, name: int) -> Shortlist:
        """Search one unit down to the leaves. If crowded, it is listed as `name`."""
        started, plan = time.thread_time(), self._layout.plan
        harmonic, work, ground = self._work(unit)
        count = sum(float(bands.widths.sum()) * len(bands.offsets) for bands in work)
        allowance = self._allowance(count)
        parts = [self._roots(bands, int(allowance.nodes[plan.first])) for bands in work]
        roots = Nodes.join(parts, len(ground.to_places))
        walked = ground.walker.walk(roots, plan.first, allowance)
        leaves, nodes = walked.leaves, walked.observed
        nodes[plan.first] = count

        tops = self._distinct(leaves, harmonic, _PEAKS_PER_UNIT, ground)
        peaks = self._peaks(tops, harmonic, ground)
        detected = bool(peaks) and peaks[0].power >= plan.threshold
        if self._summer:
            most = int(allowance.nodes[-2]) // (2 * plan.tree.branching[-1])
            # There is time for twice the peaks that noise gives, as those are soon given up.
            planned = plan.nodes[-1] * count / plan.nodes[plan.first]
            paid = 2 * planned / (FAMILIES_PER_PEAK * plan.tree.branching[-1])
            most = min(most, math.ceil(paid + allowance.spare / self._summer.seconds))
            gated = leaves[leaves.values >= GATE * plan.threshold * plan.thinning.held]
            peaks += ground.summed(self._distinct(gated, harmonic, most, ground).points)
        best = np.array([roots.values.argmax()]) if len(roots) else np.zeros(0, int)
        if len(self._layout) < 32:
            best = np.argsort(-roots.values, kind="stable")[:32]
        shortlist = Shortlist(roots=self._peaks(roots[best], harmonic, ground))
        shortlist.nodes, shortlist.loud = nodes.tolist(), self._loud_roots(roots, harmonic, ground)
        coherent = [leaves, roots] if plan.tree.blocks[plan.first] == 1 else [leaves]
        shortlist.spectrum = self._spectrum(Nodes.join(coherent, 0))
        shortlist.wandering = [
            peak._replace(harmonic=harmonic, view=self._view)
            for peak in walked.wandering
            if self._inside(np.array([peak.point]), harmonic, self._first_cell)[0]
        ]
        if walked.crowded or detected or shortlist.wandering:
            shortlist.strong, shortlist.crowded_units = peaks, [name]
        else:
            shortlist.weak = peaks
        shortlist.cpu_seconds = time.thread_time() - started
        return shortlist

    def _allowance(self, roots: float) -> Allowance:
        """Of a unit with so many nodes in its first layer."""
        plan = self._layout.plan
        planned = plan.cpu_seconds * roots / plan.nodes[plan.first]
        spare = np.clip(_SPARE_TERMS / len(self._weights), *_SPARE_NODES)
        return Allowance(
            self._below * roots + spare,
            max(planned - roots * plan.scan.seconds, 0),
            plan.headroom * max(planned, self._layout.unit_seconds),
        )

    def _spectrum(self, nodes: Nodes) -> dict[str, float]:
        box: SearchBox = self._layout.plan.box
        best: dict[str, float] = {}
        # Bands overlap, and the search of harmonic 2 then serves the first as well.
        harmonics = {*box.harmonics, *[1] * box.summed}
        for harmonic in sorted(harmonics) if len(nodes) else ():
            spins = nodes.points[:, F].clip(1e-300) / harmonic
            shares = np.log(spins / box.f_min) / np.log(box.f_max / box.f_min)
            inside, tops = (shares >= 0) & (shares < 1), np.zeros(SPECTRUM_BINS, np.float32)
            np.maximum.at(tops, (shares[inside] * SPECTRUM_BINS).astype(int), nodes.values[inside])
            best |= {f"{harmonic}:{n}": round(float(tops[n]), 1) for n in np.flatnonzero(tops)}
        return best

    def _leaf_below(self, node: np.ndarray, harmonic: int, ground: Ground) -> list[Peak]:
        leaf = ground.walker.best_leaf(node, self._layout.plan.first)
        return self._peaks(self._distinct(leaf, harmonic, 1, ground), harmonic, ground)

    def _roots(self, bands: Bands, most: int) -> Nodes:
        """The nodes of the first layer that are worth a look: no more than the best `most`."""
        parts, total, level = [np.zeros((0, 4), np.float32)], 0, self._level
        for start in range(0, len(bands.origins), LANES):
            hits = self._hits(bands.scan, bands.origins[start : start + LANES], level)
            hits[:, 0] += start
            parts.append(hits)
            total += len(hits)
            if total > 4 * most:
                hits = np.concatenate(parts)
                level = float(np.partition(hits[:, 3], -most)[-most])
                parts, total = [hits[hits[:, 3] >= level]], most
        hits = np.concatenate(parts)
        task, row, frequency = hits[:, :3].astype(np.intp).T
        points = bands.offsets[row]
        points[:, : bands.origins.shape[1]] += bands.origins[task]
        points[:, F] += frequency * self._layout.step
        return Nodes(points, hits[:, 3])[frequency < bands.widths[task]]

    def _hits(self, scan: Scanner, origins: np.ndarray, level: float) -> np.ndarray:
        step, width = self._layout.step, self._layout.step * self._layout.scan.bins
        if isinstance(scan, StackScan):
            return scan(origins, level, (self._gain or np.ones_like)(origins[:, F] + width / 2))
        if not self._gain:
            return scan(origins, level)
        highest = self._gain(np.linspace(origins[:, F].min(), origins[:, F].max() + width)).max()
        hits = scan(origins, level / float(highest))
        hits[:, 3] *= self._gain(origins[hits[:, 0].astype(np.intp), F] + hits[:, 2] * step)
        return hits[hits[:, 3] >= level]

    def _distinct(self, leaves: Nodes, harmonic: int, most: int, ground: Ground) -> Nodes:
        """The best leaves near the region that are not on the slopes of a better one."""
        if not len(leaves):
            return leaves
        leaves = leaves.best(_LEAVES_PER_PEAK * most)
        leaves = leaves[self._inside(leaves.points, harmonic, self._slack)]
        return leaves[apart((leaves.points - leaves.points[:1]) @ ground.to_places, most)]

    def _inside(self, points: np.ndarray, harmonic: int, slack: np.ndarray) -> np.ndarray:
        """Which lie within `slack` of the region."""
        space, f, own = self._layout.space, points[:, F], points[:, : len(slack)]
        low = max(harmonic * space.box.f_min, space.band[0])
        high = min(harmonic * space.box.f_max, space.band[1])
        inside = (f >= max(low - slack[F], low / 2)) & (f <= high + slack[F])
        low, high = np.clip([f.min(), f.max()], low, high)
        return np.asarray(inside & space.touches(harmonic, low, high, own, slack))

    def _peaks(self, nodes: Nodes, harmonic: int, ground: Ground) -> list[Peak]:
        """With the F that all photons would give, if these are pulsars."""
        held = self._layout.plan.thinning.held
        return [
            ground.placed(Peak(value / held, harmonic, self._view, tuple(point)))
            for value, point in zip(nodes.values.tolist(), nodes.points.tolist(), strict=True)
        ]


class Engine(BaseEngine[Layout]):
    """For a space without orbits, all of whose units have the same tree."""

    @cached_property
    def _ground(self) -> Ground:
        space, plan, summer = self._layout.space, self._layout.plan, self._summer
        walker: Walker | LadderWalker
        if plan.rungs:
            from spinsieve.search import laddering  # only a search of years waits for SciPy

            ladder = plan.ladder(space, self._weights.astype(float))
            level = self.strategy.rules[plan.first].threshold
            walker = laddering.LadderWalker(ladder, plan, level, self._gain)
        else:
            walker = Walker(space, self._weights, plan.tree, self.strategy, self._gain)

        def summed(points: np.ndarray) -> list[Peak]:
            return summer(points, self._slack) if summer else []

        return Ground(walker, self._to_places, lambda peak: peak, summed)

    def _slides(self) -> tuple[np.ndarray, np.ndarray]:
        return self._layout.row_offsets, self._layout.shifts

    def _work(self, unit: int) -> tuple[int, list[Bands], Ground]:
        stripe, origins, widths = self._layout.tasks(unit)
        offsets = self._layout.row_offsets - self._layout.row_offsets[0]
        return stripe.harmonic, [Bands(self._scan, origins, widths, offsets)], self._ground

    def best_leaf(self, root: Peak) -> list[Peak]:
        return self._leaf_below(np.array(root.point), root.harmonic, self._ground)

    def _loud_roots(self, roots: Nodes, harmonic: int, ground: Ground) -> list[Peak]:
        """The best of a unit, and the best at a quite different frequency."""
        plan, found = self._layout.plan, list[Peak]()
        loud = -NormalDist().inv_cdf(min(_LOUD_ROOTS / plan.nodes[plan.first], 0.5))
        while plan.box.unsteady and len(roots) and len(found) < 2:
            best = roots.best(1)
            if (score := float(self._noise.score(best.values)[0])) < loud:
                break
            peak = self._peaks(best, harmonic, ground)[0]
            found.append(peak._replace(power=score**2, blocks=plan.tree.blocks[plan.first]))
            roots = roots[np.abs(roots.points[:, F] / peak.point[F] - 1) > 0.01]
        return found

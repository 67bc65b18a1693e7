"""Runs a plan, in units of work that are independent of each other and of the threads."""

import time
from functools import cached_property
from statistics import NormalDist

import numpy as np

from spinsieve.kernels.climbing import apart
from spinsieve.kernels.direct import unit_weights
from spinsieve.kernels.pairs import PairScan
from spinsieve.kernels.simd import LANES
from spinsieve.kernels.slides import SlideScan
from spinsieve.periodicity.blocks import block_starts, metric
from spinsieve.periodicity.space import F
from spinsieve.periodicity.templates import GATE
from spinsieve.periodicity.window import LagWindow
from spinsieve.search.layout import Layout
from spinsieve.search.shortlist import Peak, Shortlist
from spinsieve.search.summing import Summer
from spinsieve.search.walk import Gain, Nodes, Walker

_PEAKS_PER_UNIT = 16
_LEAVES_PER_PEAK = 64  # among which those are looked for
_SAME_PEAK = 1.5  # the mismatch up to which a leaf lies on the slope of a better one
_SPARE_ROOTS = 100  # noise roots worth noting, so that there are best candidates to report
_LOUD_ROOTS = 0.03  # that noise gives in one first layer; each is tracked, which takes some 30 ms
# Room in each unit and layer for a signal, beyond what noise needs: as many nodes as take about
# 5 ms, within these bounds.
_SPARE_NODES, _SPARE_TERMS = (256, 4096), 1e8


class Engine:
    """Searches units of a layout with one set of weights, from the source's `view`.

    Args:
        gain: As for `Walker`.
        summer: Where harmonics are summed.
    """

    def __init__(
        self,
        layout: Layout,
        weights: np.ndarray,
        view: int,
        gain: Gain | None = None,
        summer: Summer | None = None,
    ) -> None:
        self._layout, self._view, self._gain, self._summer = layout, view, gain, summer
        space, plan = layout.space, layout.plan
        self._weights = unit_weights(weights)
        noises = plan.noises(space.time, weights)
        self.strategy = plan.strategy(noises)
        self._walker = Walker(space, self._weights, plan.tree, self.strategy, gain)
        cell = plan.tree.steps(plan.tree.blocks.index(1))
        losses, axes = np.linalg.eigh(
            cell @ metric(space.basis, weights, np.array([0, len(weights)])) @ cell.T
        )
        self._to_places = np.linalg.solve(cell, axes * np.sqrt(losses.clip(0) / _SAME_PEAK))
        self._slack = np.abs(cell).sum(axis=0)

        roots = plan.nodes[plan.first]
        score = -NormalDist().inv_cdf(min(_SPARE_ROOTS / roots, 0.5))
        spare = float(noises[plan.first].power(np.array(score)))
        self._level = min(self.strategy.rules[plan.first].threshold, spare)
        self._noise = noises[plan.first]
        self._loud = -NormalDist().inv_cdf(min(_LOUD_ROOTS / roots, 0.5))
        deeper = np.cumsum(plan.nodes[::-1])[::-1] / roots
        self._allowance = 3 * np.r_[deeper[1:], 0]

    @cached_property
    def _scan(self) -> PairScan | SlideScan:
        layout, scan = self._layout, self._layout.scan
        basis, grid = layout.space.basis, (layout.step, scan.size, scan.bins)
        if scan.method == "pairs":
            return PairScan(basis, self._weights, block_starts(layout.edges), *grid)
        if scan.method == "window":
            window = LagWindow(layout.space.time, layout.plan.tree.blocks[layout.plan.first])
            return PairScan(basis, self._weights, window.firsts(), *grid, window.length)
        rows = layout.row_offsets, layout.shifts
        return SlideScan(basis, self._weights, layout.edges, *grid, *rows)

    def search(self, unit: int, name: int) -> Shortlist:
        """Search one unit down to the leaves. If crowded, it is listed as `name`."""
        started = time.thread_time()
        plan = self._layout.plan
        harmonic, origins, widths = self._layout.tasks(unit)
        count = float(widths.sum()) * self._layout.scan.group
        allowance = self._allowance * count + np.clip(
            _SPARE_TERMS / len(self._weights), *_SPARE_NODES
        )
        roots = self._roots(origins, widths, int(allowance[plan.first]))
        leaves, nodes, crowded = self._walker.walk(roots, plan.first, allowance)
        nodes[plan.first] = count

        peaks = self._peaks(self._distinct(leaves, harmonic, _PEAKS_PER_UNIT), harmonic)
        detected = bool(peaks) and peaks[0].power >= plan.threshold
        if self._summer:
            most = int(allowance[-2]) // (2 * plan.tree.branching[-1])
            tops = self._distinct(leaves[leaves.values >= GATE * plan.threshold], harmonic, most)
            peaks += self._summer(tops.points, self._slack)
        best = np.array([roots.values.argmax()]) if len(roots) else np.zeros(0, int)
        if len(self._layout) < 32:
            best = np.argsort(-roots.values, kind="stable")[:32]
        shortlist = Shortlist(roots=self._peaks(roots[best], harmonic), nodes=nodes.tolist())
        shortlist.loud = self._loud_roots(roots, harmonic)
        if crowded or detected:
            shortlist.strong, shortlist.crowded_units = peaks, [name]
        else:
            shortlist.weak = peaks
        shortlist.cpu_seconds = time.thread_time() - started
        return shortlist

    def best_leaf(self, root: Peak) -> list[Peak]:
        """The best leaf below a root, if it lies in the region."""
        leaf = self._walker.best_leaf(np.array(root.point), self._layout.plan.first)
        return self._peaks(self._distinct(leaf, root.harmonic, 1), root.harmonic)

    def _loud_roots(self, roots: Nodes, harmonic: int) -> list[Peak]:
        """The best of a unit, and the best at a quite different frequency."""
        plan, found = self._layout.plan, list[Peak]()
        while plan.box.unsteady and len(roots) and len(found) < 2:
            best = roots.best(1)
            if (score := float(self._noise.score(best.values)[0])) < self._loud:
                break
            peak = self._peaks(best, harmonic)[0]
            found.append(peak._replace(power=score**2, blocks=plan.tree.blocks[plan.first]))
            roots = roots[np.abs(roots.points[:, F] / peak.point[F] - 1) > 0.01]
        return found

    def _roots(self, origins: np.ndarray, widths: np.ndarray, most: int) -> Nodes:
        """The nodes of the first layer that are worth a look: no more than the best `most`."""
        layout, parts, total = self._layout, [], 0
        for start in range(0, len(origins), LANES):
            hits = self._hits(origins[start : start + LANES])
            hits[:, 0] += start
            parts.append(hits)
            total += len(hits)
            if total > 4 * most:
                hits = np.concatenate(parts)
                parts, total = [hits[np.argsort(-hits[:, 3], kind="stable")[:most]]], most
        hits = np.concatenate(parts)
        task, row, frequency = hits[:, :3].astype(np.intp).T
        points = origins[task] + (layout.row_offsets - layout.row_offsets[0])[row]
        points[:, F] += frequency * layout.step
        return Nodes(points, hits[:, 3])[frequency < widths[task]]

    def _hits(self, origins: np.ndarray) -> np.ndarray:
        if not self._gain:
            return self._scan(origins, self._level)
        step, width = self._layout.step, self._layout.step * self._layout.scan.bins
        highest = self._gain(np.linspace(origins[:, F].min(), origins[:, F].max() + width)).max()
        hits = self._scan(origins, self._level / float(highest))
        hits[:, 3] *= self._gain(origins[hits[:, 0].astype(np.intp), F] + hits[:, 2] * step)
        return hits[hits[:, 3] >= self._level]

    def _distinct(self, leaves: Nodes, harmonic: int, most: int) -> Nodes:
        """The best leaves near the region that are not on the slopes of a better one."""
        if not len(leaves):
            return leaves
        space = self._layout.space
        leaves = leaves.best(_LEAVES_PER_PEAK * most)
        f = leaves.points[:, F]
        low = max(harmonic * space.box.f_min, space.band[0])
        high = min(harmonic * space.box.f_max, space.band[1])
        inside = (f >= max(low - self._slack[F], low / 2)) & (f <= high + self._slack[F])
        low, high = np.clip([f.min(), f.max()], low, high)
        leaves = leaves[inside & space.touches(harmonic, low, high, leaves.points, self._slack)]
        return leaves[apart((leaves.points - leaves.points[:1]) @ self._to_places, most)]

    def _peaks(self, nodes: Nodes, harmonic: int) -> list[Peak]:
        return [
            Peak(value, harmonic, self._view, tuple(point))
            for value, point in zip(nodes.values.tolist(), nodes.points.tolist(), strict=True)
        ]

"""The ways to search all of one layer, and what each costs."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import NormalDist

import numpy as np

from spinsieve.periodicity.blocks import block_edges
from spinsieve.periodicity.space import F, Space
from spinsieve.periodicity.spacing import MISMATCH
from spinsieve.periodicity.tree import Tree, mismatches
from spinsieve.periodicity.window import STRETCH, LagWindow, heavy_pairs
from spinsieve.strategy import costs
from spinsieve.strategy.binaries import BinaryCover, strip_width
from spinsieve.strategy.groups import Groups, Stacking
from spinsieve.strategy.sight import SIGNALS, Placed, Sight
from spinsieve.strategy.tiling import CURVATURE_LOSS, MAX_ROWS, Rows, Sliding, Stripe, stripes

# Ten times the CPU time finds pulsars 1.26 times as faint, so it goes as this power of the depth.
_COST_OF_DEPTH = 10
_LIGHT_PAIRS = np.r_[0, np.geomspace(1e-7, 1e-3, 21)]  # values of `least` that are tried
_MOST_SIFTED_PAIRS = 2e8  # among which the heavy ones are picked, in about a second
# For stacks: the time that what passes the rough pass may take, over that of the pass itself.
_AFTER_ROUGH = (0.15, 0.4, 1.0)
_RUNS = 0.85  # of eight frequencies, for each single frequency that passes
# What the rows and the rough pass lose by their shifts and patterns, in roundings of one shift.
_ROUNDINGS = (3.2, 5.0)
_BYTES_LOSS = 0.007
# For orbits.
_WIDEST_GROUP, _FEWEST_BINS = 32, 64
_WIDER = (1, 4, 16)  # bands that are tried, in the width that would waste no cells


@dataclass(frozen=True)
class FirstLayer:
    """One way to search all of a layer.

    Attributes:
        roots: Its nodes, for one weight setting.
        spread: Along each axis, the share of a full cell's mismatch that signals suffer.
        blur: The further share of their power that the transform and the orbital axes lose.
        sight: For a ladder, in place of those two.
    """

    scan: costs.Scan
    roots: float
    spread: np.ndarray
    blur: float = 0.0
    sight: Sight | None = None

    @property
    def seconds(self) -> float:
        """CPU time for one weight setting."""
        return self.roots * self.scan.seconds


class Grid:
    """The cells of one layer that cover a region. They are the same for any of its photons."""

    def __init__(self, space: Space, tree: Tree, layer: int) -> None:
        self._space, self._tree, self._layer, self._steps = space, tree, layer, tree.steps(layer)
        self._step = float(self._steps[F, F])
        self._stripes = stripes(space, self._steps, self._step * 8192)
        self._rows = [Rows(space, self._steps, stripe) for stripe in self._stripes]
        self._bins = max(high - low for _, low, high in space.bands()) / self._step + 1
        self._counts: dict[int, float] = {}

    def roots(self, group: int = 1) -> float:
        """Its nodes, in whole groups of rows; infinite where the rows are too many to list."""
        if group not in self._counts:
            rows = [Rows(self._space, self._steps, stripe, group) for stripe in self._stripes]
            self._counts[group] = math.inf
            if max(row.counts.prod() for row in rows) <= MAX_ROWS:
                self._counts[group] = group * sum(
                    float(row.estimate()) * ((at.high - at.low + 2 * row.overhang) / self._step + 1)
                    for row, at in zip(rows, self._stripes, strict=True)
                )
        return self._counts[group]

    @cached_property
    def _shares(self) -> np.ndarray:
        """Of the spins, in each stripe."""
        widths = [(each.high - each.low) / each.harmonic + self._step for each in self._stripes]
        return np.array(widths) / sum(widths)

    @cached_property
    def _spread(self) -> np.ndarray:
        return self._shares @ [np.r_[1, rows.spread()] for rows in self._rows]

    def stacked(self, stacking: Stacking, photons: int) -> list[FirstLayer]:
        """Ways by stacks, which differ in how much their rough pass lets through."""
        groups = [Groups(self._space, stacking, stripe) for stripe in self._stripes]
        if max(each.rows.counts.prod() for each in groups) > MAX_ROWS:
            return []
        bins = [
            (g.stripe.high - g.stripe.low + 2 * g.rows.overhang) / self._step + 1 for g in groups
        ]
        tasks = np.multiply(bins, [each.rows.estimate() for each in groups])
        rough = tasks * [each.rough_rows() for each in groups]
        roots, blocks = float(rough @ [len(each.near) for each in groups]), len(stacking.slopes)
        shape = self._bins, max(tasks.sum() / self._bins, 1), rough.sum() / tasks.sum()
        margin = max(each.margin for each in groups)
        if not (scan := costs.stack_scan(photons, blocks, *shape, margin)):
            return []
        placed = Placed.join([each.placed(self._signals[each.stripe]) for each in groups])
        rounding = tuple(share * stacking.losses[F] / 12 + _BYTES_LOSS for share in _ROUNDINGS)
        sight = Sight(stacking.noise, stacking.shown, stacking.losses, placed, rounding)
        ways = []
        for share in _AFTER_ROUGH:
            passing = share * scan.seconds / costs.run_seconds(blocks, roots / rough.sum()) / _RUNS
            level = -NormalDist().inv_cdf(min(passing, 0.01))
            seconds = float(scan.seconds * (1 + share) * rough.sum() / roots)
            own = replace(scan, seconds=seconds, rough=level)
            ways.append(FirstLayer(own, roots, self._spread, sight=sight.at(level)))
        return ways

    def sighted(self, space: Space, weights: np.ndarray, chances: bool) -> list[FirstLayer]:
        """The way by a lag window, if there is one, with its sight."""
        window = LagWindow(space.time, self._tree.blocks[self._layer])
        if not (way := self._windowed(window, weights, chances)):
            return []
        window, parts = replace(window, least=way.scan.least), np.ones(len(self._steps) - 1)
        losses = 12 * mismatches(self._steps, window.metric(space.basis, weights))
        rows = zip(self._rows, self._signals.values(), strict=True)
        placed = Placed.join([(row.position(x), row.counts, parts, 0.0) for row, x in rows])
        sight = Sight(window.noise(weights), window.moments(weights)[0], losses, placed)
        return [replace(way, sight=sight)]

    @cached_property
    def _signals(self) -> dict[Stripe, np.ndarray]:
        """A sample of points in each stripe."""
        rng = np.random.default_rng(0)
        counts = np.diff(np.rint(np.cumsum(np.r_[0, self._shares]) * SIGNALS)).astype(int)
        return {
            each: self._space.random_points(each.harmonic, each.low, each.high, count, rng)
            for each, count in zip(self._stripes, counts.tolist(), strict=True)
        }

    def ways(
        self, space: Space, weights: np.ndarray, exact: bool = False, chances: bool = False
    ) -> list[FirstLayer]:
        """The cheapest exact way; one by a lag window; and one that slides, if that is cheaper.

        Args:
            space: The region, with the photons that are summed.
            chances: Whether the `weights` are those, so that light pairs hold little power.
        """
        if space.orbits:
            priced = _orbit_scans(space, weights, self._tree, self._layer, exact)
            return [FirstLayer(scan, roots, self._spread, loss) for scan, roots, loss in priced]
        blocks, roots = self._tree.blocks[self._layer], self.roots()
        sizes, scans = np.diff(block_edges(space.time, blocks)).astype(float), []
        if roots < math.inf:
            shape = self._bins, max(roots / self._bins, 1)
            scans.append(costs.pair_scan(len(weights), float(sizes @ (sizes - 1) / 2), *shape))
            scans.append(costs.slide_scan(len(weights), len(sizes), *shape))
        found = [FirstLayer(scan, roots, self._spread) for scan in scans if scan]
        result = sorted(found, key=lambda way: way.seconds)[:1]
        if exact or len(sizes) == 1:
            return result
        slid = self._sliding(space, weights, len(sizes))
        if slid and result and result[0].seconds < slid.seconds:
            slid = None
        windowed = self._windowed(LagWindow(space.time, blocks), weights, chances)
        return [*result, *filter(None, [windowed, slid])]

    def _windowed(self, window: LagWindow, weights: np.ndarray, chances: bool) -> FirstLayer | None:
        """Without the light pairs that cost more than the depth that they add is worth."""
        roots, pairs = self.roots(), window.pairs()
        if roots == math.inf or pairs > _MOST_SIFTED_PAIRS:
            return None
        leasts = _LIGHT_PAIRS if chances else np.zeros(1)
        shares = heavy_pairs(weights, leasts) if chances else np.ones((2, 1))
        best, lowest, rows = None, math.inf, max(roots / self._bins, 1)
        for least, kept, held in zip(leasts.tolist(), *shares.tolist(), strict=True):
            scan = costs.pair_scan(len(weights), kept * pairs, self._bins, rows, "window")
            # A pulsar stands above the noise by the root of what the pairs hold.
            if scan and (price := scan.seconds / held ** (_COST_OF_DEPTH / 2)) < lowest:
                best, lowest = replace(scan, least=least), price
        return FirstLayer(best, roots, self._spread) if best else None

    def _sliding(self, space: Space, weights: np.ndarray, filled: int) -> FirstLayer | None:
        sliding = Sliding.of(space, weights, self._steps, self._tree.blocks[self._layer])
        across = max(rows.counts[0] for rows in self._rows)
        widest = min(256, math.sqrt(1 + 12 * CURVATURE_LOSS / max(sliding.curvature, 1e-12)))
        group = math.ceil(across / math.ceil(across / int(widest)))
        if group == 1 or (roots := self.roots(group)) == math.inf:
            return None
        margin, rows = int(np.abs(sliding.shifts(group)).max()), max(roots / self._bins, 1)
        scan = costs.slide_scan(len(weights), filled, self._bins, rows, group, margin)
        blur = sliding.curvature * (group**2 - 1) / 12
        return FirstLayer(scan, roots, self._spread, blur) if scan else None


def cover_of(space: Space, tree: Tree, layer: int, scan: costs.Scan) -> BinaryCover:
    """The eight lanes of a group that slides must hold bands of one strip."""
    return BinaryCover(space, tree, layer, scan.bins, costs.LANES if scan.group > 1 else 1)


def margin_of(cover: BinaryCover, group: int) -> int:
    """The most steps of frequency by which a row of a group may slide."""
    slopes = cover.edges[1:] * np.hypot(*cover.sectors.cell) / cover.step
    return math.ceil(float(slopes.max()) * (group - 1) / 2)


def _orbit_scans(
    space: Space, weights: np.ndarray, tree: Tree, layer: int, exact: bool
) -> Iterator[tuple[costs.Scan, float, float]]:
    """For blocks and for a lag window: the cheapest scan, its nodes, and its loss of power."""
    assert tree.orbits is not None
    photons, step = len(weights), float(tree.steps(layer)[F, F])
    sizes = np.diff(block_edges(space.time, tree.blocks[layer])).astype(float)
    total = max(high - low for _, low, high in space.bands()) / step + 1
    narrow = strip_width(space, tree, layer) / step
    rough = BinaryCover(space, tree, layer, math.ceil(min(max(narrow, _FEWEST_BINS), total)))
    if not rough.nodes.sum() < math.inf:
        return
    # The Doppler shift bends within a block, by a fifth of the square of what it shows of an orbit.
    bending = MISMATCH * tree.orbits[:, layer, 0].max() / (2 * np.pi**2) / 5
    group = int(min(math.sqrt(1 + CURVATURE_LOSS / 2 / bending), _WIDEST_GROUP))
    group = min(group, int(rough.sectors.counts.max()))
    filled = rough.nodes.sum() / np.sum(rough.nodes / rough.tasks() * rough.tasks(group))

    blocked, windowed = [], []
    pairs = LagWindow(space.time, tree.blocks[layer]).pairs()
    for bins in sorted({min(max(narrow * wider, _FEWEST_BINS), total) for wider in _WIDER}):
        rows = max(float(rough.nodes.sum()) / bins, 1)
        blocked.append(costs.pair_scan(photons, float(sizes @ (sizes - 1) / 2), bins, rows))
        blocked.append(costs.slide_scan(photons, len(sizes), bins, rows))
        if not exact and len(sizes) > 1:
            windowed.append(costs.pair_scan(photons, pairs, bins, rows, "window"))
        if not exact and len(sizes) > 1 and group > 1:
            shape = (
                max(bins / costs.LANES, 1),
                rows * costs.LANES,
                round(filled),
                margin_of(rough, group),
            )
            scan = costs.slide_scan(photons, len(sizes), *shape)
            blocked.append(scan and replace(scan, group=group))

    def priced(scan: costs.Scan) -> tuple[costs.Scan, float, float]:
        cover = cover_of(space, tree, layer, scan)
        roots, charts = float(cover.nodes.sum()), float(cover.charts.sum())
        seconds = scan.seconds + charts * costs.chart_seconds(photons) / roots
        loss = cover.mismatch(STRETCH if scan.method == "window" else 1)
        loss += 2 * bending * (scan.group > 1) * (min(scan.group**2, filled) - 1)
        return replace(scan, seconds=seconds), roots, loss

    for scans in (blocked, windowed):
        ways = [priced(scan) for scan in dict.fromkeys(scans) if scan]
        yield from sorted(ways, key=lambda way: way[0].seconds * way[1])[:1]

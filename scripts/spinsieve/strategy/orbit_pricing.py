"""The ways to scan a first layer that holds orbits, and what they cost."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from spinsieve.periodicity.blocks import block_edges
from spinsieve.periodicity.space import F, Space
from spinsieve.periodicity.spacing import MISMATCH
from spinsieve.periodicity.tree import Tree
from spinsieve.periodicity.window import STRETCH, LagWindow
from spinsieve.strategy import costs
from spinsieve.strategy.orbit_tiling import OrbitCover, strip_width

_CURVATURE_LOSS = 0.03  # mean share of power that rows may lose by sharing their blocks' spectra
LANES = 8  # as in the kernels, which planning does not import
_WIDEST_GROUP, _FEWEST_BINS = 32, 64
_WIDER = (1, 4, 16)  # bands that are tried, in the width that would waste no cells


def cover_of(space: Space, tree: Tree, layer: int, scan: costs.Scan) -> OrbitCover:
    """The eight lanes of a group that slides must hold bands of one strip."""
    return OrbitCover(space, tree, layer, scan.bins, LANES if scan.group > 1 else 1)


def margin_of(cover: OrbitCover, group: int) -> int:
    """The most steps of frequency by which a row of a group may slide."""
    slopes = cover.edges[1:] * np.hypot(*cover.sectors.cell) / cover.step
    return math.ceil(float(slopes.max()) * (group - 1) / 2)


def orbit_scans(
    space: Space, weights: np.ndarray, tree: Tree, layer: int, exact: bool
) -> Iterator[tuple[costs.Scan, float, float]]:
    """For blocks and for a lag window: the cheapest scan, its nodes, and its loss of power."""
    assert tree.orbits is not None
    photons, step = len(weights), float(tree.steps(layer)[F, F])
    sizes = np.diff(block_edges(space.time, tree.blocks[layer])).astype(float)
    total = max(high - low for _, low, high in space.bands()) / step + 1
    narrow = strip_width(space, tree, layer) / step
    rough = OrbitCover(space, tree, layer, math.ceil(min(max(narrow, _FEWEST_BINS), total)))
    if not rough.nodes.sum() < math.inf:
        return
    # The Doppler shift bends within a block, by a fifth of the square of what it shows of an orbit.
    bending = MISMATCH * tree.orbits[:, layer, 0].max() / (2 * np.pi**2) / 5
    group = int(min(math.sqrt(1 + _CURVATURE_LOSS / 2 / bending), _WIDEST_GROUP))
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
            shape = max(bins / LANES, 1), rows * LANES, round(filled), margin_of(rough, group)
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

"""Runs a plan that holds orbits, chart by chart."""

from collections.abc import Callable
from functools import cached_property, lru_cache, partial

import numpy as np

from spinsieve.kernels.slides import SlideScan
from spinsieve.periodicity.charts import AXES, Chart
from spinsieve.periodicity.orbits import Circle
from spinsieve.periodicity.space import F
from spinsieve.search.engine import SAME_PEAK, Bands, BaseEngine, Ground
from spinsieve.search.orbit_layout import OrbitLayout
from spinsieve.search.shortlist import Peak
from spinsieve.search.walk import Walker


class OrbitEngine(BaseEngine[OrbitLayout]):
    """Its peaks have the points of the source's own space, and an `orbit` each."""

    @cached_property
    def _charts(self) -> Callable[..., tuple[Chart, np.ndarray, Ground]]:
        return lru_cache(maxsize=2)(self._set_up)

    def _set_up(self, strip: int, slab: int, index: int) -> tuple[Chart, np.ndarray, Ground]:
        """A chart, the basis of its first layer, and all that its nodes need."""
        layout, cover = self._layout, self._layout.cover
        chart, tree = cover.chart(strip, slab, index), cover.chart_tree(strip, slab)
        space = layout.space.with_term(chart)
        walker = Walker(space, self._weights, tree, self.strategy, self._gain, chart.lifted)
        scales = cover.scales(strip, slab)[-1] / np.sqrt(SAME_PEAK)
        to_places = np.diag(np.r_[np.zeros(len(self._to_places)), scales])
        to_places[:-AXES, :-AXES] = self._to_places
        ground = Ground(walker, to_places, partial(_placed, chart), partial(self._summed, chart))
        return chart, np.ascontiguousarray(space.basis[:, : chart.place.start + 2]), ground

    def _summed(self, chart: Chart, nodes: np.ndarray) -> list[Peak]:
        if not (self._summer and len(nodes)):
            return []
        points = chart.lifted(nodes)
        slack = np.r_[self._slack, np.full(points.shape[1] - len(self._slack), np.inf)]
        peaks = self._summer.with_term(chart)(points, slack)
        lowered = (p._replace(point=tuple(chart.lowered(np.array(p.point)))) for p in peaks)
        return [_placed(chart, peak) for peak in lowered]

    def _work(self, unit: int) -> tuple[int, list[Bands], Ground]:
        layout, scan = self._layout, self._scan
        place = layout.locate(unit)[0]
        chart, basis, ground = self._charts(*place)
        angles = chart.rate * self._middles + chart.phase
        slopes = chart.rate / layout.step * np.array([-np.cos(angles), np.sin(angles)])
        work = []
        for group in layout.groups(unit, chart):
            offsets = np.pad(group.offsets, ((0, 0), (len(self._slack), 1)))
            if isinstance(scan, SlideScan):
                scan = scan.over(basis, np.rint(group.offsets @ slopes))
            work.append(Bands(scan.over(basis), group.origins, group.widths, offsets))
        return layout.harmonic(place[0]), work, ground

    @cached_property
    def _middles(self) -> np.ndarray:
        """The time in each block at which the Doppler shift is taken."""
        mass, starts = self._weights.astype(float) ** 2 + 1e-30, self._layout.edges[:-1]
        return np.add.reduceat(mass * self._layout.space.time, starts) / np.add.reduceat(
            mass, starts
        )

    def _slides(self) -> tuple[np.ndarray, np.ndarray]:
        return np.zeros((1, len(self._slack) + 2)), np.full((1, 1), self._layout.margin)

    def best_leaf(self, root: Peak) -> list[Peak]:
        circle, f = Circle(*root.orbit), root.point[F]
        chart, _, ground = self._charts(*self._layout.chart_of(f, root.harmonic, circle.rate))
        return self._leaf_below(np.r_[root.point, chart.place_of(circle, f)], root.harmonic, ground)


def _placed(chart: Chart, peak: Peak) -> Peak:
    node = np.array(peak.point)
    return peak._replace(point=tuple(node[:-AXES].tolist()), orbit=tuple(chart.circle_at(node)))

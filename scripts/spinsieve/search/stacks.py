"""The first layer in groups of rows that share the spectra of tapered blocks."""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache
from statistics import NormalDist

import numpy as np

from spinsieve.kernels.simd import LANES
from spinsieve.kernels.spectra import Spectra
from spinsieve.kernels.stacks import TILE, StackScan
from spinsieve.periodicity.tapers import Tapers
from spinsieve.search.engine import Bands, Engine, Ground
from spinsieve.search.layout import Layout
from spinsieve.strategy import costs
from spinsieve.strategy.groups import Groups, Stacking
from spinsieve.strategy.tiling import Rows, Stripe

# Runs of frequencies that may pass the rough pass in one tile: so many times those of noise, and so
# many more for a pulsar.
_RUNS_OF_NOISE, _SPARE_RUNS = 3, 256


class StackLayout(Layout):
    """A task is one band of one of the `Groups`."""

    batch = 1

    def _arrange(self, weights: np.ndarray) -> None:
        self.tapers = Tapers(self.space.time, self.plan.tree.blocks[self.plan.first])
        self.stacking = Stacking.of(self.space, weights, self.steps, self.tapers.blocks)
        self.groups = lru_cache(None)(lambda stripe: Groups(self.space, self.stacking, stripe))

    def _rows(self, stripe: Stripe) -> Rows:
        return self.groups(stripe).rows

    def _rows_in_task(self, stripe: Stripe) -> float:
        return self.groups(stripe).rough_rows() * len(self.groups(stripe).near)


class StackEngine(Engine):
    """For a `StackLayout`."""

    _layout: StackLayout

    @cached_property
    def _spectra(self) -> tuple[Spectra, int]:
        """With their margin, which serves all stripes."""
        layout, tapers = self._layout, self._layout.tapers
        margin = max(layout.groups(stripe).margin for stripe in layout.stripes)
        width = LANES * math.ceil((layout.scan.bins + 2 * margin) / LANES**2)
        size = max(2 ** math.ceil(math.log2(width / costs.STACK_USABLE)), 16)
        blocks = tapers.position, tapers.hop
        return Spectra(layout.space.basis, self._weights, *blocks, layout.step, size, width), margin

    @cached_property
    def _of_stripe(self) -> Callable[[Stripe], tuple[StackScan, np.ndarray]]:
        return lru_cache(2)(self._set_up)

    def _set_up(self, stripe: Stripe) -> tuple[StackScan, np.ndarray]:
        """The scan, and the offsets of its rows."""
        layout, (spectra, margin) = self._layout, self._spectra
        rows, near = layout.groups(stripe).members(), layout.groups(stripe).near
        slopes, rough = layout.stacking.slopes, layout.scan.rough
        of_noise = len(rows) * min(TILE, layout.scan.bins) * NormalDist().cdf(-rough)
        scan = StackScan(
            spectra,
            layout.scan.bins,
            margin,
            rows,
            near,
            slopes,
            self._noise.sd,
            float(self._noise.power(np.array(rough))),
            math.ceil(_RUNS_OF_NOISE * of_noise) + _SPARE_RUNS,
        )
        return scan, (rows[:, None] + near).reshape(-1, rows.shape[1]) @ layout.steps[1:]

    def _work(self, unit: int) -> tuple[int, list[Bands], Ground]:
        stripe, origins, widths = self._layout.tasks(unit)
        scan, offsets = self._of_stripe(stripe)
        return stripe.harmonic, [Bands(scan, origins, widths, offsets)], self._ground

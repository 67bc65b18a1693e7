"""Circular orbits: one of them, the ranges of a search, and their metric.

Times are seconds after the origin of a `Space`.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from spinsieve.catalog.box import SearchBox
from spinsieve.errors import InputError
from spinsieve.periodicity.blocks import block_edges, metric
from spinsieve.photons.data import Photons

DAY = 86_400.0
_SLAB_RATIO = 1.12  # of the rates that share a grid; the slowest then has 40% too many cells
_SAMPLE, _PER_BLOCK = 8000, 8  # photons that measure the metric


class Circle(NamedTuple):
    """An orbit.

    Attributes:
        rate: 2π over its period, in radians a second.
        radius: The projected semi-major axis, in light-seconds.
        phase: At the origin, in radians past the ascending node.
    """

    rate: float
    radius: float
    phase: float

    def angles(self, t: np.ndarray) -> np.ndarray:
        """The pulsar's phase in its orbit when it sent the photons that came at `t`."""
        arrival = angles = self.rate * t + self.phase
        for _ in range(2):  # each gains a factor of the pulsar's speed over that of light
            angles = arrival - self.rate * self.radius * np.sin(angles)
        return angles

    def delay(self, t: np.ndarray) -> np.ndarray:
        """Of those photons, in seconds."""
        return self.radius * np.sin(self.angles(t))


@dataclass(frozen=True)
class Orbits:
    """The lowest and highest rate and radius of a box, and time of a node, if it has those."""

    rates: tuple[float, float]
    radii: tuple[float, float]
    nodes: tuple[float, float] | None = None

    @classmethod
    def undated(cls, box: SearchBox) -> "Orbits":
        """With the range of nodes centred on the origin."""
        assert box.pb_min
        assert box.pb_max
        assert box.a1_max
        rates = 2 * math.pi / (box.pb_max * DAY), 2 * math.pi / (box.pb_min * DAY)
        half = ((box.tasc_max or 0) - (box.tasc_min or 0)) * DAY / 2
        nodes = None if box.tasc_min is None else (-half, half)
        return cls(rates, (box.a1_min or 0.0, box.a1_max), nodes)

    @classmethod
    def of(cls, box: SearchBox, photons: Photons, origin: float) -> "Orbits":
        """For a space whose origin is at this time of `photons`."""
        if box.tasc_min is None or box.tasc_max is None:
            return cls.undated(box)
        if not photons.epoch[0]:
            raise InputError("tasc_min: the times have no date. Give mjd_ref, or leave tasc open.")
        first, last = (
            (mjd - photons.epoch[0] - photons.epoch[1]) * DAY - origin
            for mjd in (box.tasc_min, box.tasc_max)
        )
        return replace(cls.undated(box), nodes=(first, last))

    @property
    def any_phase(self) -> bool:
        """Whether every orbit has a node within the range."""
        return not self.nodes or (self.nodes[1] - self.nodes[0]) * self.rates[0] >= 2 * math.pi

    @property
    def date(self) -> float:
        """The time near which a node is quoted."""
        return sum(self.nodes) / 2 if self.nodes else 0.0

    def arc(self, rate: np.ndarray | float, reach: np.ndarray | float = 0.0) -> np.ndarray:
        """How far the phase at the origin may lie from `middle_phase`, for rates within `reach`."""
        half = (self.nodes[1] - self.nodes[0]) / 2 if self.nodes else math.inf
        return np.minimum(rate * half + reach * abs(self.date), math.pi)

    def middle_phase(self, rate: float) -> float:
        """Of the orbit whose node is at `date`."""
        return math.remainder(-rate * self.date, 2 * math.pi)

    def node(self, circle: Circle) -> float:
        """The time of the one nearest to `date`."""
        late = math.remainder(circle.phase + circle.rate * self.date, 2 * math.pi)
        return self.date - late / circle.rate

    def nearest(self, circle: Circle) -> Circle:
        """`circle`, moved into the ranges."""
        rate, radius = np.clip([circle.rate, circle.radius], *np.c_[self.rates, self.radii])
        inside = Circle(float(rate), float(radius), circle.phase)
        if self.any_phase or not self.nodes:
            return inside
        # The data fix the phase at the origin. So where the node is far from it, the rate gives.
        node = self.node(inside)
        wanted = min(max(node, self.nodes[0]), self.nodes[1])
        if abs(wanted) > 1 / rate:
            rate = np.clip(rate * node / wanted, *self.rates)
        return Circle(float(rate), inside.radius, math.remainder(-rate * wanted, 2 * math.pi))

    def widened(self) -> "Orbits":
        """With each range that is not a single value three times as long."""

        def wide(low: float, high: float, least: float) -> tuple[float, float]:
            return max(2 * low - high, least), 2 * high - low

        nodes = self.nodes and wide(*self.nodes, -math.inf)
        return Orbits(wide(*self.rates, self.rates[0] / 2), wide(*self.radii, 0.0), nodes)

    def draw(self, rng: np.random.Generator) -> Circle:
        """One that is even in period, radius and node."""
        rate = 1 / rng.uniform(1 / self.rates[1], 1 / self.rates[0])
        phase = self.middle_phase(rate) + float(self.arc(rate)) * rng.uniform(-1, 1)
        return Circle(rate, rng.uniform(*self.radii), phase)

    def slabs(self) -> np.ndarray:
        """The edges between ranges of the rate over which the metric changes little."""
        count = math.ceil(math.log(self.rates[1] / self.rates[0], _SLAB_RATIO))
        return np.geomspace(*self.rates, max(count, 1) + 1)


def orbit_metric(
    orbits: Orbits, time: np.ndarray, weights: np.ndarray, blocks: list[int]
) -> np.ndarray:
    """The loss of power for an offset of 1, as (slabs, layers, 2).

    The first is for the orbit's amplitude in turns, in any direction. The second is for the rate,
    at an amplitude of one turn. Both are means over the orbit's phase.
    """
    used = np.flatnonzero(weights)
    used = used[:: 1 + len(used) // max(2 * _SAMPLE, 2 * _PER_BLOCK * blocks[0])]
    time, weights = time[used], weights[used]
    cuts, losses = [block_edges(time, count) for count in blocks], []
    for rate in orbits.slabs():
        waves = np.c_[np.cos(rate * time), np.sin(rate * time)]
        basis = np.c_[waves, waves * time[:, None]]
        losses.append([np.diag(metric(basis, weights, edges)).reshape(2, 2) for edges in cuts])
    means = np.mean(losses, axis=-1).clip(1e-30)
    # At the spacecraft's own period, gaps can hide an orbit that they show beside it.
    return np.maximum(means[1:], means[:-1])

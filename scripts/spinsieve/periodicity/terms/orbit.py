"""An unknown circular orbit, over ranges of its period, its radius and the time of its node.

The phase is not linear in the period. So a source's own space has no columns for the orbit. A
search adds them chart by chart (see `charts`), and a fit adds this term, around one orbit.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from spinsieve.catalog.box import SearchBox
from spinsieve.periodicity.orbits import DAY, Circle, Orbits
from spinsieve.periodicity.solution import Solution
from spinsieve.periodicity.terms.term import Band, F, Term, par_value
from spinsieve.photons.binary import Binary
from spinsieve.photons.data import Photons

_LINEAR_TURNS, _LINEAR_RADIANS = 0.1, 0.5  # how far the term is trusted
_HARMFUL_LOSS = 0.2  # of the power
_BLOCK_STEP = 0.427  # the grid's step in frequency, times the length of a block
_CELLS = 0.174, 0.6  # its steps in the orbit's amplitude and rate, where blocks are long
_PULSAR_MASS, _SUN_MASS_S = 1.35, 4.925490947e-6
_BOTH = np.array([-1.0, 1.0])


@dataclass(frozen=True)
class Orbit(Term):
    """Its parameters are the orbit's amplitude in turns, A = f a1; and A times the offsets from
    `circle` of the phase at the node, and of the rate.

    Attributes:
        amplitude: A, for the signal that it was set up for.
        half_span: The seconds from the origin to the ends of the data.
        trust: The share of its linear range that a fit may use.
    """

    orbits: Orbits
    circle: Circle
    amplitude: float
    half_span: float
    trust: float = 1.0

    size, linear, rigid = 3, False, True

    @classmethod
    def is_asked(cls, box: SearchBox) -> bool:
        return box.pb_min is not None

    @classmethod
    def rough_cells(
        cls, box: SearchBox, band: Band, span: float, steps: tuple[float, float]
    ) -> tuple[float, float]:
        orbits, block = Orbits.undated(box), _BLOCK_STEP / steps[F]
        f = np.linspace(band[1], band[2], 9)[1::2, None]
        rates = np.linspace(*orbits.rates, 9)[1::2]
        return 0.0, float(np.prod(rough_sides(orbits, f, rates, span, block), axis=0).mean())

    @classmethod
    def of(cls, box: SearchBox, place: slice, photons: Photons, t: np.ndarray) -> Self | None:
        return None

    @classmethod
    def cautions(cls, photons: Photons, box: SearchBox) -> list[str]:
        if not cls.is_asked(box):
            return []
        orbits = Orbits.of(box, photons, photons.middle)
        (least, most), rate = orbits.radii, orbits.rates[1]
        unknown = most - bend_share(float(orbits.arc(rate))) * (least + most) / 2
        loss = (math.pi * box.f_max * most * unknown * rate) ** 2 / 2
        fast = (
            "The largest of these orbits are so fast that the search loses part of their power, "
            "unless their phase is known. Narrow tasc, or lower a1_max."
        )
        slow = "Every one of these orbits is longer than the data. pb is in days: check its unit."
        return [fast] * (loss > _HARMFUL_LOSS) + [slow] * (rate * photons.span < 2 * math.pi)

    @property
    def node(self) -> float:
        """Of `circle`."""
        return self.orbits.node(self.circle)

    def columns(self, t: np.ndarray, photons: Photons | None) -> list[np.ndarray]:
        angles = self.circle.angles(t)
        cos = np.cos(angles)
        return [-np.sin(angles), -cos, -cos * (t - self.node)]

    @property
    def varies(self) -> bool:
        return True

    def bounds(self, band: Band) -> list[tuple[float, float]]:
        least, most = self.orbits.radii
        sides = self._sides(band[2] * self.circle.radius)
        return [(band[1] * least, band[2] * most), *((-side / 2, side / 2) for side in sides[1:])]

    def mean_sides(self, harmonic: int, f: float) -> list[float]:
        least, most = self.orbits.radii
        return self._sides(f * math.sqrt((least**2 + least * most + most**2) / 3), f).tolist()

    def _sides(self, amplitude: float, f: float | None = None) -> np.ndarray:
        (least, most), (slow, fast) = self.orbits.radii, self.orbits.rates
        f = amplitude / self.circle.radius if f is None else f
        arc = 2 * float(self.orbits.arc(self.circle.rate))
        return np.array([f * (most - least), amplitude * arc, amplitude * (fast - slow)])

    def limits_at(self, harmonic: int, point: np.ndarray) -> list[tuple[float, float]]:
        """Within the ranges, and so near to `circle` that the columns hold."""
        orbits, circle, own = self.orbits, self.circle, point[self.place]
        amplitude = abs(own[0]) + 1e-9
        turn = self.trust * min(math.sqrt(2 * _LINEAR_TURNS / amplitude), _LINEAR_RADIANS)
        rates = np.clip(np.array(orbits.rates) - circle.rate, *turn / self.half_span * _BOTH)
        phases = turn * (1 + abs(self.node) / self.half_span) * _BOTH
        if orbits.nodes and not orbits.any_phase:
            phases = np.clip(circle.rate * (self.node - np.array(orbits.nodes[::-1])), *phases)
        sizes = point[F] * np.array(orbits.radii)
        if self.trust < 1:
            sizes = sizes.clip(*point[F] * circle.radius + self.trust * _BOTH)
        ends = [sizes, amplitude * phases, amplitude * rates]
        return [
            (min(low, value), max(high, value)) if high > low else (value, value)
            for (low, high), value in zip(ends, own, strict=True)
        ]

    def least_known(self, sides: np.ndarray) -> np.ndarray:
        whole = self._sides(self.amplitude) / math.sqrt(12)
        return np.where(whole > 0, whole, np.inf)

    def off_centre(self, point: np.ndarray, limits: np.ndarray) -> np.ndarray:
        orbits, circle = self.orbits, self.circle
        turn = 0.0 if orbits.any_phase else circle.rate * (self.node - orbits.date)
        middle = [np.mean(orbits.radii) / circle.radius, turn, np.mean(orbits.rates) - circle.rate]
        return point[self.place] - self.amplitude * np.array(middle)

    def circle_at(self, point: np.ndarray) -> Circle:
        """The orbit that a point stands for."""
        amplitude, turned, faster = point[self.place].tolist()
        (least, most), size = self.orbits.radii, amplitude or math.inf
        phase = self.circle.phase + (turned - faster * self.node) / size
        radius = least if least == most else abs(amplitude) / point[F]
        return Circle(self.circle.rate + faster / size, radius, phase + math.pi * (size < 0))

    def fitted(
        self, photons: Photons, spin: np.ndarray, covariance: np.ndarray, wait: float
    ) -> dict[str, float]:
        circle, origin = self.circle_at(spin), photons.middle - wait
        amplitude, turned, faster = np.sqrt(np.diag(covariance)[self.place]).tolist()
        pb, size = 2 * math.pi / circle.rate / DAY, circle.radius * spin[F] + 1e-300
        return {
            "pb": pb,
            "a1": circle.radius,
            "tasc": photons.mjd(origin + self.orbits.node(circle)),
            "pb_error": pb * faster / size / circle.rate,
            "a1_error": amplitude / spin[F],
            "tasc_error": turned / size / circle.rate / DAY,
        }

    @staticmethod
    def delay(photons: Photons, solution: Solution) -> np.ndarray | float:
        if solution.binary or math.isnan(solution.pb):
            return 0.0
        values = {"PB": solution.pb, "A1": solution.a1, "TASC": solution.tasc}
        return -Binary("ELL1", values, [], []).delay(photons.epoch, photons.time)

    @staticmethod
    def par_lines(solution: Solution) -> dict[str, str]:
        if solution.binary or math.isnan(solution.pb):
            return {}
        return {
            "BINARY": "ELL1",
            "PB": par_value(solution.pb, solution.pb_error),
            "A1": par_value(solution.a1, solution.a1_error),
            "TASC": par_value(solution.tasc, solution.tasc_error),
            "EPS1": "0",
            "EPS2": "0",
        }


def bend_share(arc: float) -> float:
    """The mean, over phases within `arc`, of the part of the delay that is of second order."""
    return max(float(np.sinc(2 * arc / math.pi)), 0.0) * (arc < math.pi / 2)


def rough_sides(
    orbits: Orbits, f: np.ndarray | float, rate: np.ndarray | float, span: float, block: float
) -> list[np.ndarray]:
    """Cells along the period, the radius and the node, for even photons in blocks this long."""
    shown = np.sqrt(np.maximum(1 - np.sinc(rate * block / (2 * np.pi)) ** 2, 1e-14))
    (least, most), (slow, fast) = orbits.radii, orbits.rates
    across = f * shown / _CELLS[0]
    rates = (fast - slow) * span * np.maximum(f * most * shown / _CELLS[1], 0.5)
    sides = rates, across * (most - least), across * (least + most) * orbits.arc(rate)
    return [np.maximum(side, 1) for side in np.broadcast_arrays(*sides)]


def least_companion_mass(pb: float, a1: float) -> float:
    """In solar masses, for an orbit that is seen edge on and a pulsar of 1.35."""
    function = (2 * math.pi / (pb * DAY)) ** 2 * a1**3 / _SUN_MASS_S
    mass = function
    for _ in range(100):  # each gains at least a third of what is left
        mass = (function * (_PULSAR_MASS + mass) ** 2) ** (1 / 3)
    return mass

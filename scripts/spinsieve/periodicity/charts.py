"""A chart holds the orbits of nearly one period, for one range of frequency.

At one rate the phase is linear in the orbit's amplitude in turns, X + iY = f a1 exp(i phase). A
node of a chart has X, Y and its rate's offset from the chart's. That offset is small, so a few
terms of a Taylor series make the phase linear again. A point with those terms is called *lifted*.
"""

import math
from dataclasses import dataclass

import numpy as np

from spinsieve.periodicity.orbits import Circle
from spinsieve.periodicity.space import F
from spinsieve.periodicity.terms.term import Band, Unsearched

AXES = 3  # of a node
MOST_TURN = 0.5  # in radians; how far an orbit of a chart may get ahead of the chart's own
_TAYLOR_TURNS = 0.02  # the most that the series may be off, at the ends of the data


def taylor_order(amplitude: float, turn: float) -> int:
    """The last term that is needed, for orbits that get `turn` radians ahead."""
    order = 0
    while amplitude * turn ** (order + 1) / math.factorial(order + 1) > _TAYLOR_TURNS:
        order += 1
    return order


@dataclass(frozen=True)
class Chart(Unsearched):
    """As a term of a space, it has the columns of lifted points.

    Attributes:
        rate, phase: Of the orbit along X.
        reach: The largest offset of the rate.
        radius: The largest of the box.
        bend: The size of the delay's term of second order over that of the first.
        order: Of the series.
    """

    rate: float
    phase: float
    reach: float
    radius: float
    bend: float
    order: int

    def columns(self, t: np.ndarray, photons: object = None) -> list[np.ndarray]:
        angles = self.rate * t + self.phase
        columns = [-np.sin(angles), -np.cos(angles)]
        for _ in range(self.order):
            columns += [t * columns[-2], t * columns[-1]]
        if self.bend:
            columns[0] = columns[0] * (1 + self.bend * columns[1])
        return columns

    def bounds(self, band: Band) -> list[tuple[float, float]]:
        """The higher terms follow from the first two, and have no room of their own."""
        sizes = band[2] * self.radius * np.r_[1, self.reach, np.zeros(self.order)]
        return [(-size, size) for size in np.repeat(sizes[: self.order + 1], 2)]

    @staticmethod
    def par_lines(solution: object) -> dict[str, str]:
        return {}

    def lifted(self, nodes: np.ndarray) -> np.ndarray:
        """For rows of nodes."""
        terms = np.empty((len(nodes), self.order + 1), complex)
        terms[:, 0] = nodes[:, -3] + 1j * nodes[:, -2]
        for k in range(1, self.order + 1):
            terms[:, k] = terms[:, k - 1] * (1j / k * nodes[:, -1])
        return np.hstack([nodes[:, :-AXES], terms.view(float)])

    def lowered(self, point: np.ndarray) -> np.ndarray:
        """The node that is nearest to a lifted point."""
        first, second = np.r_[point[self.place], 0, 0][:4].view(complex)
        offset = np.clip((second / (first or 1)).imag, -2 * self.reach, 2 * self.reach)
        return np.r_[point[: self.place.start + 2], offset]

    def circle_at(self, node: np.ndarray) -> Circle:
        """The orbit of a node."""
        x, y, offset = node[-AXES:].tolist()
        radius = math.hypot(x, y) / max(float(node[F]), 1e-300)
        return Circle(self.rate + offset, radius, self.phase + math.atan2(y, x))

    def place_of(self, circle: Circle, f: float) -> np.ndarray:
        """The inverse of `circle_at`: X, Y and the offset."""
        amplitude, angle = f * circle.radius, circle.phase - self.phase
        offset = circle.rate - self.rate
        return np.array([amplitude * math.cos(angle), amplitude * math.sin(angle), offset])

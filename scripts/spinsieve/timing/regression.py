"""Fits explanations to arrival times by least squares, and gives the likelihood of each set."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spinsieve.periodicity.space import FDOT, F
from spinsieve.timing.arrivals import Arrivals
from spinsieve.timing.explanation import Explanation
from spinsieve.timing.prices import PARAMETER

Explanations = tuple[Explanation, ...]

_SIZES = np.geomspace(1e-1, 1e13, 43)  # that are tried for a prior, as the χ² of its largest mode
_ZOOMS = 2  # each narrows a scan eightfold
_RIDGE = 1e-7  # keeps columns that are alike from cancelling each other without bound
_STEP = 1e-4  # of the span, for derivatives


def design(explanations: Explanations, t: np.ndarray, span: float = 0.0) -> np.ndarray:
    """The turns that one unit of each of their parameters gives; or with a `span`, the Hz."""

    def columns(each: Explanation) -> np.ndarray:
        if not (step := _STEP * span):
            return each.columns(t)
        return (each.columns(t + step) - each.columns(t - step)) / (2 * step)

    masked = (columns(each) * (t[:, None] > each.starts) for each in explanations)
    return np.column_stack([np.zeros((len(t), 0)), *masked])


def parts(explanations: Explanations, first: int) -> Iterator[tuple[Explanation, slice]]:
    """Each with the place of its parameters, which follow the `first` of the steady spin."""
    for each in explanations:
        place = slice(first, first + each.columns(np.zeros(1)).shape[1])
        yield each, place
        first = place.stop


def strength_of(explanations: Explanations, t: np.ndarray) -> np.ndarray:
    """The amplitude that they give the pulses at these times."""
    return np.prod([np.ones(len(t)), *(each.strength(t) + 0 * t for each in explanations)], axis=0)


@dataclass(frozen=True)
class Spin:
    """What a fit adds to the spin and its drift at the middle of the data, with their errors.

    Attributes:
        wander: The rms of the spin about that line. It is part of the errors.
    """

    f: float
    fdot: float
    f_error: float
    fdot_error: float
    wander: float


class Data:
    """Arrival times, and what every set of explanations needs of them.

    Args:
        turns: The phase of each cell, less that of the first guess `Pulses.spin`.
    """

    def __init__(self, arrivals: Arrivals, turns: np.ndarray) -> None:
        self.arrivals, self.turns, self._root = arrivals, turns, np.sqrt(arrivals.weights)
        spread = np.r_[arrivals.pulses.spread, np.inf]  # the last parameter is a constant phase
        columns = np.c_[arrivals.base, np.ones(len(turns))] * (spread > 0)
        matrix = self.weighted(columns.T).T
        matrix[len(turns) :] = np.diag(1 / np.where(spread > 0, spread, 1))
        self.base, self._modes = matrix, dict[Explanation, tuple[np.ndarray, np.ndarray, float]]()
        self._frame = np.linalg.qr(matrix * _units(matrix))[0]

    def weighted(self, rows: np.ndarray) -> np.ndarray:
        """In sigmas, and followed by a zero for each prior of the steady spin."""
        padding = np.zeros((*rows.shape[:-1], len(self.arrivals.spin) + 1))
        return np.concatenate([rows * self._root, padding], axis=-1)

    def left(self, rows: np.ndarray) -> np.ndarray:
        """What a steady spin leaves of each row of turns, in sigmas."""
        rows = self.weighted(rows)
        return np.asarray(rows - rows @ self._frame @ self._frame.T)

    def modes(self, sized: Explanation | None) -> tuple[np.ndarray, np.ndarray, float]:
        """The independent shapes that a prior allows; their relative variances, and the top."""
        if not sized:
            return np.zeros((len(self.base), 0)), np.zeros(0), 1.0
        if sized not in self._modes:
            rows = self.left((design((sized,), self.arrivals.time) * sized.prior[1]).T)
            squares, axes = np.linalg.eigh(rows @ rows.T)
            kept, largest = squares > _RIDGE**2 * squares[-1], float(squares[-1]) + 1e-300
            modes = rows.T @ axes[:, kept] / np.sqrt(squares[kept])
            self._modes[sized] = modes, squares[kept] / largest, largest
        return self._modes[sized]


@dataclass(frozen=True)
class Regression:
    """The best values of the steady spin's parameters and of those of some explanations."""

    data: Data
    explanations: Explanations = ()

    @property
    def arrivals(self) -> Arrivals:
        """Those of `data`."""
        return self.data.arrivals

    @property
    def _sized(self) -> Explanation | None:
        return next((each for each in self.explanations if each.sized), None)

    @cached_property
    def _free(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """For those that are not sized: their columns and the data, with a row for each prior; the
        unit of each parameter, and its prior in that unit."""
        free = tuple(each for each in self.explanations if not each.sized)
        columns = design(free, self.arrivals.time).T
        means, sigmas = _priors(free)
        units = _units(np.c_[self.data.weighted(columns), 1 / sigmas].T)
        priors = np.diag(np.hypot(units / sigmas, _RIDGE))
        matrix = np.vstack([self.data.left(columns).T * units, priors])
        return matrix, np.r_[self.data.left(self.data.turns), means / sigmas], units, sigmas / units

    @cached_property
    def _solved(self) -> tuple[float, float, float]:
        """The best size of the prior that has one, the χ² with that of all priors, and the price of
        the room that they leave (Occam's factor)."""
        (matrix, data, _, sigmas), (modes, shares, _) = self._free, self.data.modes(self._sized)
        frame, triangle = np.linalg.qr(matrix)
        plain, count = data @ frame, len(sigmas)
        both = np.c_[frame, data - frame @ plain]
        inside = modes.T @ both[: len(modes)]
        both[: len(modes)] -= modes @ inside
        sizes = _SIZES if self._sized else _SIZES[:1]
        ratios = np.outer(sizes, shares)
        normal = both.T @ both + (inside.T / (1 + ratios)[:, None]) @ inside
        steps = np.linalg.solve(normal[:, :-1, :-1], normal[:, :-1, -1:])[..., 0]
        misfits = normal[:, -1, -1] - (steps * normal[:, :-1, -1]).sum(axis=1)
        # A free parameter might have had any value up to its own. Its price covers a few sigmas.
        values = np.linalg.solve(triangle, (plain + steps).T).T
        spans = triangle * np.where(np.isfinite(sigmas), sigmas, np.abs(values))[:, None]
        fine = np.linalg.slogdet(np.eye(count) + spans.swapaxes(1, 2) @ normal[:, :-1, :-1] @ spans)
        rooms = np.log1p(ratios).sum(axis=1) + (fine[1] - PARAMETER * count).clip(0)
        best = int((misfits + rooms).argmin())
        return float(sizes[best]), float(misfits[best]), float(rooms[best])

    @cached_property
    def score(self) -> float:
        """Twice the log likelihood, less all prices; up to a constant that all sets share."""
        arrivals, (_, misfit, room) = self.arrivals, self._solved
        power = arrivals.power(strength_of(self.explanations, arrivals.time)) / arrivals.scatter
        return power - misfit - room - sum(each.price for each in self.explanations)

    @cached_property
    def price(self) -> float:
        """The part of the score that is not the photons'."""
        arrivals, (_, misfit, room) = self.arrivals, self._solved
        columns = np.c_[arrivals.base, design(self.explanations, arrivals.time)]
        misses = self.data.turns - columns @ self.values
        misses -= np.average(misses, weights=arrivals.weights + 1e-100)
        strain = max(misfit - float(arrivals.weights @ misses**2), 0)
        return strain + room + sum(each.price for each in self.explanations)

    def _whitened(self, rows: np.ndarray) -> np.ndarray:
        modes, shares, _ = self.data.modes(self._sized)
        along = rows[..., : len(modes)] @ modes * (1 - (1 + self._solved[0] * shares) ** -0.5)
        return rows - np.concatenate([along @ modes.T, 0 * rows[..., len(modes) :]], axis=-1)

    @cached_property
    def _frame(self) -> np.ndarray:
        return np.asarray(np.linalg.qr(self._whitened(self._free[0].T).T)[0])

    def _left(self, rows: np.ndarray) -> np.ndarray:
        rows = self._whitened(rows)
        return np.asarray(rows - rows @ self._frame @ self._frame.T)

    def gains(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For further columns of shape (tries, parameters, cells): what each try would gain, and
        its values."""
        rows = self.data.left(columns.reshape(-1, columns.shape[2]))
        rows = self._left(np.c_[rows, np.zeros((len(rows), self._frame.shape[1]))])
        rows = rows.reshape(*columns.shape[:2], -1)
        normal, pulls = rows @ rows.swapaxes(1, 2), rows @ self._left(self._free[1])
        ridge = _RIDGE**2 * (columns**2 @ self.arrivals.weights)[..., None] + 1e-100
        values = np.linalg.solve(normal + ridge * np.eye(rows.shape[1]), pulls[..., None])[..., 0]
        return (pulls * values).sum(axis=1), values

    def scan(
        self, columns: Callable[[np.ndarray], np.ndarray], tries: np.ndarray
    ) -> tuple[float, float, np.ndarray]:
        """The best of a parameter that is not linear, from even `tries`; its gain and values."""
        ends = tries[[0, -1]]
        for _ in range(1 + _ZOOMS):
            gains, values = self.gains(columns(tries))
            best = int(gains.argmax())
            found = float(tries[best]), float(gains[best]), values[best]
            step = tries[1] - tries[0]
            tries = np.linspace(max(found[0] - step, ends[0]), min(found[0] + step, ends[1]), 17)
        return found

    @cached_property
    def _posterior(self) -> tuple[np.ndarray, np.ndarray]:
        """The values, and a square root of their covariance."""
        data, (means, sigmas) = self.data, _priors(self.explanations)
        for each, place in parts(self.explanations, 0):
            sigmas[place] *= math.sqrt(self._solved[0] / data.modes(each)[2]) if each.sized else 1
        columns = data.weighted(design(self.explanations, self.arrivals.time).T).T
        size = data.base.shape[1]
        priors = np.c_[np.zeros((len(means), size)), np.diag(1 / sigmas), means / sigmas]
        rows = np.r_[np.c_[data.base, columns, data.weighted(data.turns)], priors]
        units = _units(rows[:, :-1])
        ridge = _RIDGE * np.eye(len(units), len(units) + 1)[np.r_[[True] * size, np.isinf(sigmas)]]
        triangle = np.asarray(np.linalg.qr(np.r_[rows * np.r_[units, 1], ridge], mode="r"))
        root = np.delete(units[:, None] * np.linalg.inv(triangle[:-1, :-1]), size - 1, axis=0)
        return root @ triangle[:-1, -1], root / self.arrivals.sharpness

    @property
    def values(self) -> np.ndarray:
        """First what is added to the steady spin's parameters, then those of the explanations."""
        return self._posterior[0]

    @cached_property
    def covariance(self) -> np.ndarray:
        """Of the values. The parameters that are held have none."""
        root = self._posterior[1].copy()
        root[: len(self.arrivals.spin)] *= (self.arrivals.pulses.spread > 0)[:, None]
        return root @ root.T

    def spin(self, values: np.ndarray) -> Spin:
        """For these values. Of waves it takes the part that a line and the others could give."""
        arrivals, t, span = self.arrivals, self.arrivals.time, self.arrivals.pulses.model.span
        size, step = len(arrivals.spin), _STEP * span
        root = np.sqrt(arrivals.weights + 1e-100)[:, None]
        root /= np.linalg.norm(root)
        wait = arrivals.pulses.photons.middle - arrivals.model.space.origin
        # For one unit of each parameter: the spin in each cell; and it and its drift at the middle.
        spins, middle = np.zeros((len(t), len(values))), np.zeros((2, len(values)))
        spins[:, F], spins[:, FDOT] = 1, t + wait
        middle[0, F], middle[0, FDOT], middle[1, FDOT] = 1, wait, 1
        waves = np.zeros(len(values), bool)
        for each, place in (part for part in parts(self.explanations, size) if part[0].spins):
            early, now, late = each.columns(np.array([-step, 0, step])) * np.less(each.starts, 0)
            middle[:, place] = (late - early) / (2 * step), (late - 2 * now + early) / step**2
            spins[:, place], waves[place] = design((each,), t, span), each.wanders
        others = spins[:, ~waves] * root
        shares = np.linalg.lstsq(others * _units(others), spins[:, waves] * root, 1e-9)[0]
        shares *= _units(others)[:, None]
        lines = middle.copy()
        lines[:, waves] = middle[:, ~waves] @ shares
        rms = float(np.linalg.norm((spins[:, waves] * root - others @ shares) @ values[waves]))
        spread = math.sqrt(np.cov(t, aweights=root[:, 0] ** 2, bias=True)) + 1e-100
        f_error, fdot_error = (
            math.sqrt(max(x @ self.covariance @ x, 0)) for x in (middle[0], lines[1])
        )
        f, fdot = (lines @ values).tolist()
        return Spin(f, fdot, math.hypot(f_error, rms), math.hypot(fdot_error, rms / spread), rms)


def _units(matrix: np.ndarray) -> np.ndarray:
    """Those that give each column a length of 1."""
    norms = np.linalg.norm(matrix, axis=0)
    return 1 / np.where(norms > 0, norms, 1)


def _priors(explanations: Explanations) -> np.ndarray:
    """The mean and the standard deviation of each of their parameters."""
    priors = np.zeros((2, design(explanations, np.zeros(1)).shape[1]))
    for each, place in parts(explanations, 0):
        priors[0, place], priors[1, place] = each.prior
    return priors

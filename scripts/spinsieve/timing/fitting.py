"""A solution on its way: a steady spin, some explanations, and the photons folded with them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from spinsieve.kernels.harmonics import binned_sums, fourier_series
from spinsieve.noise.model import NoiseModel
from spinsieve.periodicity.solution import Solution
from spinsieve.periodicity.space import F, turns_of
from spinsieve.timing.arrivals import Arrivals, Pulses
from spinsieve.timing.explanation import Break
from spinsieve.timing.explanations import Transient
from spinsieve.timing.folding import H_HARMONICS
from spinsieve.timing.prices import SETTLED
from spinsieve.timing.regression import Data, Explanations, Regression, design, parts, strength_of

_WILD = 0.25  # of itself; no spin changes by so much
_PHASES = 256  # that are tried for a step


@dataclass(frozen=True)
class Fit:
    """Pulses with a set of explanations, and the values of their parameters as in `Regression`."""

    pulses: Pulses
    explanations: Explanations
    values: np.ndarray
    price: float = 0.0

    @classmethod
    def steady(cls, pulses: Pulses) -> "Fit":
        """With none."""
        return cls(pulses, (), np.zeros(len(pulses.spin)))

    @classmethod
    def of(cls, regression: Regression) -> "Fit":
        """With the values of a regression, less the whole turns of its steps in phase."""
        pulses, values = regression.arrivals.pulses, regression.values.copy()
        for each, place in parts(regression.explanations, len(pulses.spin)):
            is_step = np.ptp(each.columns(regression.arrivals.time), axis=0) == 0
            values[place] -= np.rint(values[place]) * is_step * bool(each.breaks)
        return cls(pulses, regression.explanations, values, regression.price)

    @property
    def is_wild(self) -> bool:
        """Whether its spin runs far away, as that of a free fit can within a gap."""
        t = np.linspace(self.pulses.time[0], self.pulses.time[-1], _PHASES)
        return not np.abs(self.frequency(t) + self.values[F]).max() < _WILD * self.pulses.spin[F]

    @property
    def spin(self) -> np.ndarray:
        """The steady part."""
        return self.pulses.spin + self.values[: len(self.pulses.spin)]

    def solution(self, covariance: np.ndarray | None = None) -> Solution:
        """With the errors of the steady part, if its covariance is given."""
        solution = self.pulses.model.space.solution(self.pulses.photons, self.spin, covariance)
        for each, place in parts(self.explanations, len(self.spin)):
            solution = each.applied(solution, self.values[place])
        return solution

    def slower(self, harmonic: int, level: float) -> "Fit":
        """As for `Pulses`. Each doubling of the harmonics prepares the phases for the next."""
        explanations = tuple(each.slower(harmonic) for each in self.explanations)
        pulses = self.pulses.slower(harmonic, level)
        fit, most = Fit(pulses, explanations, self.values / harmonic, self.price), 2 * harmonic
        while most < H_HARMONICS:
            fit = replace(fit, pulses=replace(pulses, most=most)).redated()
            if 2 * len(fit.arrivals.profile) <= most // 2:
                break
            fit, most = fit.moved_to(fit.regression), 2 * most
        return replace(fit, pulses=pulses)

    def moved_to(self, option: Regression) -> "Fit":
        """The fit that a regression to its arrival times gives, unless that is wild.

        The steady spin makes up for what the columns leave out, as they do of a far position.
        """
        pulses, rows, new = self.pulses, option.arrivals.starts, Fit.of(option)
        photons, basis, t = pulses.photons, pulses.model.space.basis[rows], pulses.time[rows]
        if photons.observer is not None and photons.sun is not None:
            observer, sun = photons.observer[:, rows], photons.sun[:, rows]
            some = replace(photons, time=photons.time[rows], observer=observer, sun=sun)

            def left_out(fit: Fit) -> np.ndarray:
                return turns_of(some, fit.solution()) - basis @ fit.spin - fit.turns(t)

            for _ in range(2):
                more = left_out(new) - left_out(self)
                if not np.ptp(2 * np.pi * more) ** 2 * self.power > SETTLED:
                    break
                new = Fit.of(replace(option, data=Data(option.arrivals, option.data.turns - more)))
        return self if new.is_wild else new

    def redated(self) -> "Fit":
        """With the step in phase, and the date, of each break that suit the photons best."""
        return reduce(_redated, range(len(self.explanations)), self)

    def turns(self, t: np.ndarray) -> np.ndarray:
        """What the explanations add to the steady part."""
        return design(self.explanations, t) @ self.values[len(self.spin) :]

    def frequency(self, t: np.ndarray) -> np.ndarray:
        """The derivative of `turns`."""
        return design(self.explanations, t, self.pulses.model.span) @ self.values[len(self.spin) :]

    @property
    def stretch(self) -> Transient | None:
        """Its explanation of when the pulses show, if they do not all the time."""
        return next((each for each in self.explanations if isinstance(each, Transient)), None)

    @property
    def on(self) -> tuple[float, float]:
        """The times of the model's space between which the pulses show."""
        time, lag = self.pulses.time, self.pulses.model.space.time[0] - self.pulses.time[0]
        start, stop = (self.stretch.start, self.stretch.stop) if self.stretch else time[[0, -1]]
        return start + lag, stop + lag

    def while_on(self, model: NoiseModel) -> NoiseModel:
        """`model` without the other times."""
        return model.within(*self.on) if self.stretch else model

    @cached_property
    def _shifts(self) -> np.ndarray | None:
        space = self.pulses.model.space
        if not self.explanations and all(term.linear for term in space.terms):
            return None
        extra = turns_of(self.pulses.photons, self.solution()) - space.basis @ self.spin
        return np.asarray((extra - extra[len(extra) // 2]) / self.spin[F])

    def steadied(self, model: NoiseModel) -> NoiseModel:
        """`model`, on a clock by which the pulses are steady at `spin`."""
        return model if self._shifts is None else model.on_clock(self._shifts)

    @cached_property
    def arrivals(self) -> Arrivals:
        """Folded with this solution."""
        breaks = [t for each in self.explanations for t in each.breaks]
        found = Arrivals.of(self.pulses, self.steadied(self.pulses.model), self.spin, breaks)
        return replace(found, strength=strength_of(self.explanations, found.time))

    @cached_property
    def regression(self) -> Regression:
        """Of the same explanations to those arrival times."""
        arrivals = self.arrivals
        turns = arrivals.base @ self.values[: len(self.spin)] + self.turns(arrivals.time)
        return Regression(Data(arrivals, turns + arrivals.residuals), self.explanations)

    @property
    def power(self) -> float:
        """H, in units of the noise."""
        return self.arrivals.power(self.arrivals.strength)

    def lead(self, other: "Fit") -> float:
        """By how much the photons prefer it to another fit of theirs, with the prices paid."""
        gain = self.power - other.power * other.pulses.level / self.pulses.level
        return gain / self.arrivals.scatter - (self.price - other.price)


def _redated(fit: Fit, index: int) -> Fit:
    old, place = list(parts(fit.explanations, len(fit.spin)))[index]
    if not isinstance(old, Break):
        return fit
    arrivals, time, values = fit.arrivals, fit.pulses.time, fit.values.copy()
    first, weights = int(np.searchsorted(time, old.at, "right")), arrivals.model.weights
    edges, count = np.array([0, first, len(time)]), len(arrivals.profile)
    before, after = binned_sums(arrivals.turns, weights, count, edges)
    matches = np.fft.fft(np.r_[0, before * after.conj() / fit.pulses.levels[:count]], _PHASES).real
    step = math.remainder(int(matches.argmax()) / _PHASES, 1)
    values[place.start] += step

    turned = np.exp(2j * np.pi * step * np.arange(1, count + 1))
    template = (before + after * turned).conj() / fit.pulses.levels[:count]
    others = [each.at for each in fit.explanations if isinstance(each, Break) and each is not old]
    fences = np.sort(np.r_[-np.inf, (np.array(others) + old.at) / 2, np.inf])
    near = np.arange(*np.searchsorted(time, fences[np.searchsorted(fences, old.at) - 1 :][:2]))
    if len(near) < 2:
        return fit
    columns = old.columns(time[near])
    without = arrivals.turns[near] - (columns @ fit.values[place]) * (near >= first)
    gains = fourier_series(without, template)
    gains -= fourier_series(without + columns @ values[place], template)
    # Any moment is as likely as any other, so a long wait between two photons counts for more.
    logs = np.cumsum(weights[near] * gains)[:-1] * 2 / (arrivals.model.variance * arrivals.scatter)
    last = near[(logs + np.log(np.diff(time[near]) + 1e-300)).argmax()]
    new = replace(old, at=float(time[last] + time[last + 1]) / 2)
    later = np.linspace(max(new.at, old.at), time[-1], 64)
    values[place] = np.linalg.lstsq(new.columns(later), old.columns(later) @ values[place])[0]
    values[place.start] = math.remainder(values[place.start], 1)
    explanations = (*fit.explanations[:index], new, *fit.explanations[index + 1 :])
    moved = replace(fit, explanations=explanations, values=values)
    return fit if moved.is_wild else moved

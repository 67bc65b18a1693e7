"""Fits the orbit of a peak, and says how well the photons fix it."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from spinsieve.candidates.aliases import PLAUSIBLE
from spinsieve.candidates.beyond import SURE
from spinsieve.candidates.candidate import Candidate
from spinsieve.candidates.refine import AS_GOOD, FIRST, Climber
from spinsieve.noise.model import NoiseModel
from spinsieve.periodicity.orbits import Circle, Orbits
from spinsieve.periodicity.space import F
from spinsieve.periodicity.terms.orbit import Orbit
from spinsieve.photons.data import Photons
from spinsieve.search.shortlist import Peak

_MOST_ROUNDS, _SETTLED = 25, 0.05  # of a fit; and the gain in F at which it ends
_LEAST_TRUST = 0.02
_LEAST_TURNS = 1e-3  # an orbit needs some size, to have a phase
_RIVALS, _RIVAL_SHARE = 6, 0.8  # that are fitted, of the leaves with this share of the best one's F
_PROBES = (1.5, 3.0, 6.0, 12.0)  # in sigmas of the rate, where the best other fit is looked for
_FEW_ORBITS = 3  # in the span; with more, a peak is as its curvature says
_UNFIXED = {"pb": 0.1, "a1": 0.3}  # from these relative errors on
_FAR = 6.0  # in sigmas: a fit this far away is another orbit
_AT_THE_EDGE = 1e-4  # of the length of a range
_OPEN = "the data do not fix the orbit"


@dataclass(frozen=True)
class Fit:
    """A peak with its orbit.

    Attributes:
        peak: In the source's own space, with its net F.
        model: Around that orbit.
    """

    peak: Peak
    model: NoiseModel

    @classmethod
    def at(
        cls, model: NoiseModel, peak: Peak, orders: np.ndarray = FIRST, trust: float = 1
    ) -> "Fit":
        """With the nearest orbit of the ranges."""
        assert model.space.orbits
        f, circle = peak.point[F], model.space.orbits.nearest(Circle(*peak.orbit))
        circle = circle._replace(radius=max(circle.radius, _LEAST_TURNS / f))
        point = np.clip(peak.point, *model.space.limits_at(peak.harmonic, np.array(peak.point)))
        peak = peak._replace(point=(f, *point[1:].tolist()), orbit=circle)
        fit = cls(peak, model.over(model.space.around(circle, f, trust)))
        sums = fit.model.sums(orders[0] * fit.point, len(orders))
        return replace(fit, peak=fit.peak._replace(power=float(fit.model.power_of(sums).sum())))

    @property
    def term(self) -> Orbit:
        """Of its model."""
        term = self.model.space.terms[-1]
        assert isinstance(term, Orbit)
        return term

    @property
    def point(self) -> np.ndarray:
        """In its model's space."""
        return np.r_[self.peak.point, self.term.amplitude, 0, 0]

    @property
    def local_peak(self) -> Peak:
        """In its model's space."""
        return self.peak._replace(point=tuple(self.point.tolist()))

    def peak_at(self, point: np.ndarray) -> Peak:
        """For another point of its model's space."""
        own = tuple(point[: -Orbit.size].tolist())
        return self.peak._replace(point=own, orbit=self.term.circle_at(point))


def fitted(model: NoiseModel, peak: Peak, orders: np.ndarray = FIRST) -> Fit:
    """The top that is nearest to `peak`, by the sum of F over `orders`."""
    fit, trust = Fit.at(model, peak, orders), 1.0
    for _ in range(_MOST_ROUNDS):
        limits = partial(fit.model.space.limits_at, peak.harmonic)
        point, promised = Climber(fit.model).climb(fit.point, limits, orders)
        if promised < fit.peak.power + _SETTLED:
            break
        other = Fit.at(model, fit.peak_at(point), orders, trust)
        if other.peak.power > fit.peak.power + _SETTLED / 2:
            fit = other
        elif (trust := trust / 4) < _LEAST_TRUST:
            break
        else:
            fit = Fit.at(model, fit.peak, orders, trust)
    return fit if trust == 1 and orders is FIRST else Fit.at(model, fit.peak)


def within(model: NoiseModel, orbits: Orbits) -> NoiseModel:
    """For other ranges."""
    return model.over(replace(model.space, orbits=orbits))


def best_of(model: NoiseModel, fit: Fit, others: list[Peak], threshold: float) -> list[Fit]:
    """The best orbit for a detection; and after it, the others that fit nearly as well.

    Args:
        others: The leaves that the same pulsar may have given, best first.
    """
    orbits = model.space.orbits
    assert orbits
    fits, level = [fit], float(model.rough_level(fit.peak.point[F]))
    for peak in others:
        if len(fits) > _RIVALS or peak.power * level < _RIVAL_SHARE * fit.peak.power - PLAUSIBLE:
            break
        if all(_is_apart(each, peak) for each in fits):
            fits.append(fitted(model, peak))
    best = max(fits, key=lambda each: each.peak.power)
    if best.peak.power >= (threshold + SURE) * level:  # so bright that it may leave the box
        wider = within(model, orbits.widened())
        if (freed := fitted(wider, best.peak)).peak.power > best.peak.power + AS_GOOD * level:
            best, model = freed, wider
    if best.term.circle.rate * model.span < 2 * math.pi * _FEW_ORBITS:
        fits += _along_the_ridge(model, best)
        best = max([best, *fits], key=lambda each: each.peak.power)
    least = best.peak.power - PLAUSIBLE * level
    return [best, *(each for each in fits if each is not best and each.peak.power > least)]


def _is_apart(fit: Fit, peak: Peak) -> bool:
    """Whether `peak` has other phases than `fit` has."""
    circle, sample = Circle(*peak.orbit), slice(None, None, 1 + len(fit.model.weights) // 500)
    basis = fit.model.space.basis[sample]
    turns = basis[:, : -Orbit.size] @ peak.point - basis @ fit.point
    turns -= peak.point[F] * circle.delay(basis[:, F])
    return bool(2 * np.pi * np.std(turns) > 1)


def _along_the_ridge(model: NoiseModel, best: Fit) -> list[Fit]:
    """With few orbits in the span, the peak is a bent ridge. These are its tops at other rates."""
    orbits = model.space.orbits
    assert orbits
    limits = best.model.space.limits_at(best.peak.harmonic, best.point)
    variance = Climber(best.model).covariance(best.point, limits, FIRST)[-1, -1]
    if not variance > 0:
        return []
    tops, middle = [], best.term.circle.rate
    for sign in (-1, 1):
        last, step = best, sign * math.sqrt(variance) / best.term.amplitude
        for sigmas in _PROBES:
            rate = float(np.clip(middle + sigmas * step, *orbits.rates))
            if rate == last.term.circle.rate or last.peak.power < best.peak.power - PLAUSIBLE:
                break
            held = within(model, replace(orbits, rates=(rate, rate)))
            last = Fit.at(model, fitted(held, _at_rate(last, rate)).peak)
            tops.append(last)
    return tops


def _at_rate(fit: Fit, rate: float) -> Peak:
    """The peak at another rate whose phases are nearest to those of `fit`."""
    basis = fit.model.space.basis[:: 1 + len(fit.model.weights) // 500]
    t = basis[:, F]
    design = np.c_[t**0, t / np.abs(t).max(), -np.sin(rate * t), -np.cos(rate * t)]
    wanted = basis[:, -Orbit.size :] @ fit.point[-Orbit.size :]
    _, slope, x, y = np.linalg.lstsq(design, wanted, rcond=None)[0].tolist()
    point = np.array(fit.peak.point)
    point[F] += slope / np.abs(t).max()
    circle = Circle(rate, math.hypot(x, y) / abs(point[F]), math.atan2(y, x))
    return fit.peak._replace(point=tuple(point.tolist()), orbit=circle)


def with_doubts(row: Candidate, fits: list[Fit], photons: Photons, asked: Orbits) -> Candidate:
    """The row of the first of `fits`, with errors that cover the others, and notes on its orbit."""
    names = "f", "fdot", "pb", "a1", "tasc"
    errors = {name: getattr(row, f"{name}_error") for name in names}
    open_choice = False
    for fit in fits[1:]:
        other = fit.model.space.solution(photons, fit.point / row.harmonic)
        sigmas = math.sqrt(max(fits[0].peak.power - fit.peak.power, 0) / row.noise_level + 1)
        for name in (name for name in names if errors[name] > 0):
            apart = getattr(other, name) - getattr(row, name)
            apart = abs(math.remainder(apart, other.pb) if name == "tasc" else apart)
            open_choice |= apart > _FAR * getattr(row, f"{name}_error")
            errors[name] = max(errors[name], apart / sigmas)
    notes = [row.note] * bool(row.note)
    if any(errors[name] > share * getattr(row, name) for name, share in _UNFIXED.items()):
        notes.append(_OPEN)
    elif row.timing:
        notes.append(f"{_OPEN}: it leaves a wander, and may be wrong")
    elif open_choice:
        notes.append(f"{_OPEN}: others fit as well, or it is eccentric")
    if fits[0].term.orbits != asked:
        notes.append("its orbit lies outside the searched ranges")
    elif edges := _edges(fits[0].term.circle, asked):
        notes.append(f"its {' and '.join(edges)} is at the edge of the range")
    own = {f"{name}_error": error for name, error in errors.items()}
    return replace(row, **own, period_error=errors["f"] / row.f**2, note="; ".join(notes))


def _edges(circle: Circle, orbits: Orbits) -> list[str]:
    """The parameters of `circle` that the ends of their ranges have stopped."""
    own = {"pb": (circle.rate, *orbits.rates), "a1": (circle.radius, *orbits.radii)}
    return [
        name
        for name, (value, low, high) in own.items()
        if min(value - low, high - value) < _AT_THE_EDGE * (high - low) and low < high
    ]


def with_leftovers(row: Candidate, peaks: list[Peak]) -> Candidate:
    """For an orbit that explains a part of the signal: its spin may be a sideband of the true one.

    Args:
        peaks: The strong ones that it leaves, whose frequencies its error then covers.
    """
    spins = [peak.point[F] / max(round(peak.point[F] / row.f), 1) for peak in peaks]
    error = max(row.f_error, *(abs(spin - row.f) for spin in spins))
    notes = [note for note in row.note.split("; ") if note and not note.startswith(_OPEN)]
    return replace(
        row,
        f_error=error,
        period_error=error / row.f**2,
        pb_error=row.pb_error + row.pb,
        a1_error=row.a1_error + max(Circle(*peak.orbit).radius for peak in peaks),
        tasc_error=row.tasc_error + row.pb / 4,
        note="; ".join([f"{_OPEN}: it leaves other strong peaks, so widen the ranges", *notes]),
    )

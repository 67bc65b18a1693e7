"""Whether a signal is steady, wanders or comes and goes; and its photons as if it were steady."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from spinsieve.candidates.aliases import alias_reach
from spinsieve.candidates.beyond import followed, holding
from spinsieve.candidates.connecting import Connector, Phases
from spinsieve.candidates.echoes import flatten
from spinsieve.candidates.refine import Climber
from spinsieve.candidates.stretches import best_stretch, outside, stretch_evidence, within
from spinsieve.candidates.tracking import Track, follow, furthest_alias
from spinsieve.catalog.box import SearchBox
from spinsieve.kernels.harmonics import binned_sums
from spinsieve.noise.exposure import Exposure
from spinsieve.noise.model import NoiseModel
from spinsieve.periodicity.space import FDOT, F
from spinsieve.periodicity.timing import Timing
from spinsieve.search.shortlist import Peak

# A detection is called unsteady if that gains this share of its F, and this much beyond the terms
# that are fitted. A tenth is lost by a wander of 0.05 turns rms.
_LEAST_SHARE, _LEAST_GAIN = 0.1, 25.0
_OFF = 0.3  # pulses with less than this share of their amplitude are off
_NEAR_CYCLES = 10
_FITTED_PHOTONS = 2000  # at which a timing is compared with a steady drift
# For two harmonics in each part: p = 1e-6, or 1e-4 where strong pulses make their noise uneven.
_PARTS, _ODD_POWER = 8, 86.0


@dataclass(frozen=True)
class Course:
    """How an unsteady signal departs from its point.

    Attributes:
        evidence: The F that a steady signal would need to be as significant.
        on: The times between which it shows, if it is steady there.
        timing: In turns of the peak's harmonic, at a frequency of `f`.
        phases: The measurements that `timing` was fitted to.
        doubt: In Hz, how far away an alias fits about as well.
        noisy: The intervals that were left out.
    """

    evidence: float
    on: tuple[float, float] | None = None
    timing: Timing | None = None
    f: float = 1.0
    phases: Phases | None = None
    doubt: float = 0.0
    noisy: np.ndarray = field(default_factory=lambda: np.zeros((0, 2)))

    def steadied(self, model: NoiseModel) -> NoiseModel:
        """`model` within the time that the signal is on, or by a clock that wanders with it."""
        if self.on:
            return within(model, self.on)
        assert self.timing
        model = outside(model, self.noisy)
        space, exposure = model.space, model.view.exposure
        basis = space.basis.copy()
        clock = space.time + self.timing.turns(space.time) / self.f
        # A glitch can set that clock back. The photons until it has caught up are left out.
        basis[:, F] = np.maximum.accumulate(clock)
        if (behind := basis[:, F] > clock).any():
            model = model.reweighted(model.weights * ~behind)
        inner = (exposure.edges - space.origin).clip(space.time[0], space.time[-1])
        edges = np.maximum.accumulate(exposure.edges + self.timing.turns(inner) / self.f)
        view = replace(model.view, exposure=Exposure(edges, exposure.share))
        return NoiseModel(replace(space, basis=basis), view, model.low_orbit)

    def removed(self, model: NoiseModel, spin: np.ndarray) -> NoiseModel:
        """As `flatten`."""
        if self.on and not model.weights[slice(*np.searchsorted(model.space.time, self.on))].any():
            return model
        own = self.steadied(model)
        return model.reweighted(model.weights - own.weights + flatten(own, spin).weights)

    def crosses(
        self, model: NoiseModel, point: np.ndarray, spin: np.ndarray, harmonic: int
    ) -> bool:
        """Whether a harmonic of the signal, or the window's copy of one, passes `point`."""
        start, stop = self.on or model.space.time[[0, -1]]
        time, order = np.linspace(start, stop, 257), max(round(point[F] / spin[F]), 1)
        apart = np.diff(model.space.at(time) @ (point - order * spin)) / np.diff(time)
        if self.timing:
            apart -= order / harmonic * self.timing.frequency(time[1:])
        near = min(_NEAR_CYCLES / (stop - start), spin[F] / _NEAR_CYCLES) + np.ptp(apart) / 4
        near += min(alias_reach(model), spin[F] / _NEAR_CYCLES**2)
        return bool(apart.min() <= near and apart.max() >= -near)


@dataclass(frozen=True)
class Found:
    """An unsteady signal: its peak, its course, and what can fit that further."""

    peak: Peak
    course: Course
    connector: Connector | None = None

    def named(self, harmonic: int, model: NoiseModel) -> tuple[Course, int]:
        """The course fitted to all harmonics of the spin, and which of them the peak is."""
        if not (self.connector and (timing := self.course.timing)):
            return self.course, harmonic
        if harmonic == 1 and _has_odd_harmonics(self.course.steadied(model), self.peak):
            harmonic = 2
        timing = self.connector.improved(self.connector.aligned(timing, harmonic), harmonic, 3)
        phases = self.connector.measured(timing, harmonic)
        return replace(self.course, timing=timing, phases=phases), harmonic


def unsteady(model: NoiseModel, peak: Peak, threshold: float, detected: bool) -> Found | None:
    """The signal at `peak`, if it is unsteady and passes the threshold.

    Args:
        detected: Whether it has passed already, as a steady one.
    """
    point = np.array(peak.point)
    steady = float(model.powers(point[None])[0])
    level = max(float(model.rough_level(point[F])), 1.0)
    needed = _to_beat(steady, level) if detected else 0.0
    least = -np.inf if detected else threshold
    options: list[tuple[float, Found]] = []

    stretch = best_stretch(model, point, peak.harmonic, max(needed, threshold * level / 2))
    track = follow(model, point)
    if stretch and track and track.shows_outside(stretch.times):
        stretch = None
    if stretch and stretch.power > needed and (stretch.elsewhere < _OFF or not detected):
        course = Course(stretch_evidence(model, stretch.point), stretch.times)
        top = peak._replace(power=stretch.power, point=tuple(stretch.point.tolist()))
        if course.evidence >= max(least, 1):
            options.append((stretch.power + _LEAST_GAIN * level, Found(top, course)))

    if track and track.strength >= threshold / 2 and track.gathered > needed:
        peak, track = _strongest(model, peak, track)
        if (evidence := track.evidence(model)) >= least:
            connector = Connector(outside(model, track.noisy), np.array(peak.point), track)
            timing = connector.aligned(connector.first_fit(), 2)
            power = float(connector.powers(timing, 1, 1)[0]) * track.level
            merit = power - 2 * timing.terms * track.level
            doubt = furthest_alias(model, np.array(peak.point), track)
            course = Course(
                evidence, timing=timing, f=peak.point[F], doubt=doubt, noisy=track.noisy
            )
            if merit > needed or not detected:
                options.append((merit, Found(peak._replace(power=power), course, connector)))
    if not options:
        return None
    best = max(options, key=lambda option: option[0])[1]
    evidence = max(found.course.evidence for _, found in options)
    return replace(best, course=replace(best.course, evidence=evidence))


def _to_beat(steady: float, level: float) -> float:
    """The F from which a course is preferred to a steady fit."""
    return steady + max(_LEAST_SHARE * steady, _LEAST_GAIN * level)


def steady_after_all(model: NoiseModel, found: Found) -> tuple[Peak, SearchBox] | None:
    """The peak of one that needs no more than another drift, and a box that holds it.

    Blocks find steady pulsars too, if their drift lies outside the box.
    """
    if not (timing := found.course.timing):
        return None
    space, peak, point = model.space, found.peak, np.array(found.peak.point)
    time = space.time[:: 1 + len(space.time) // _FITTED_PHOTONS]
    bend, slope, _ = np.polyfit(time, timing.turns(time), 2)
    point[[F, FDOT]] += slope, 2 * bend
    if point[F] <= 0:
        return None
    wider = space.with_box(holding(space.box, point / peak.harmonic, model.span))
    top, power = Climber(model).climb(point, partial(wider.limits_at, peak.harmonic))
    level = max(float(model.rough_level(top[F])), 1.0)
    # A track that has slipped between aliases gives the wrong drift, so others are tried too.
    start = peak._replace(power=max(power, level), point=tuple(top.tolist()))
    steady, box = followed(model, start, level, wider.box)
    if peak.power - 2 * timing.terms * level > _to_beat(steady.power, level):
        return None
    return steady, box or wider.box


def _strongest(model: NoiseModel, peak: Peak, track: Track) -> tuple[Peak, Track]:
    """Of a track's aliases and searched harmonics, the strongest; with the peak at its middle."""

    def centred(peak: Peak, track: Track) -> tuple[Peak, Track]:
        offset = np.median(track.offsets[track.powers > 0])
        point = np.array(peak.point) + model.steady(offset[None])[0]
        moved = replace(track, offsets=track.offsets - offset)
        return peak._replace(point=tuple(point.tolist())), moved

    peak, track = centred(peak, follow(model, np.array(peak.point), wide=True) or track)
    for point in np.outer([0.5, 2], peak.point):
        bands = model.space.within(*model.view.band).bands()
        inside = [harmonic for harmonic, low, high in bands if low <= point[F] <= high]
        other = follow(model, point) if inside else None
        if other and other.strength > track.strength + _LEAST_GAIN:
            moved = peak._replace(point=tuple(point.tolist()), harmonic=inside[0])
            peak, track = centred(moved, other)
    return peak, track


def _has_odd_harmonics(model: NoiseModel, peak: Peak) -> bool:
    """Whether half its frequency holds power. A slip of one turn would hide that over the whole."""
    rows = np.linspace(0, len(model.weights), _PARTS + 1).astype(int)
    half = np.array(peak.point) / 2
    sums = binned_sums(model.space.basis @ half, model.weights, 3, rows)[:, ::2]
    masses = np.add.reduceat(model.weights**2, rows[:-1])[:, None] + 1e-300
    levels = np.maximum([model.level(k * half, k, rough=True).value for k in (1, 3)], 1)
    return bool(np.sum(2 * np.abs(sums) ** 2 / masses / levels) > _ODD_POWER)

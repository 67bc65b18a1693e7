"""What a peak is: which drift, alias and spin it has, or which artefact it is."""

from dataclasses import replace

import numpy as np

from spinsieve.candidates import artefacts
from spinsieve.candidates.aliases import MOST_TRIED, best_alias
from spinsieve.candidates.beyond import SURE, followed, holding
from spinsieve.candidates.dips import find_dip
from spinsieve.candidates.refine import AS_GOOD, SAME_TOP, Climber, refined
from spinsieve.candidates.signal import Signal
from spinsieve.candidates.spin import harmonic_of
from spinsieve.candidates.summed import Summed, Summing
from spinsieve.candidates.unsteady import Found, steady_after_all, unsteady
from spinsieve.noise.model import NoiseModel
from spinsieve.periodicity.space import FDOT, F
from spinsieve.search.shortlist import Peak

_EDGE = 1e-3  # the share of its frequency by which a peak may lie outside a harmonic's band
_CLOCK_PHOTONS = 2000  # to which the clock's own frequency is fitted
_MIRRORED = 0.8  # the least share of a peak's power that its mirror image has
_OWN_SIDEBANDS = 0.1  # power within this share of the peak's frequency is no other harmonic
# A spin up to six times slower is taken where its summed harmonics make it 400 times as likely.
_MOST_SLOWER, _SLOWER_MARGIN = 6, 12.0
_MIRROR_TRIES = 20  # a mirrored harmonic is seldom the strongest, so it takes stronger evidence


def identify(
    signal: Signal, climber: Climber, whole: NoiseModel, lines: artefacts.Lines, threshold: float
) -> None:
    """Fill in `signal`. One below the threshold is only named and flagged.

    Args:
        climber, whole: For its view with stronger signals removed, and as it was searched.
    """
    model, strong = climber.model, signal.evidence >= threshold
    if model.view.aliased:
        signal.flag = artefacts.clock_flag(model, signal.point[F])
    elif flag := lines.flag_of_spin(signal.point[F]):
        signal.flag = flag
    elif not strong and signal.peak.power >= threshold:
        signal.flag = artefacts.WINDOW if signal.level.orbital else artefacts.RED_NOISE
    if signal.flag:
        return

    before = signal.peak
    if strong:
        signal.peak, signal.box = followed(model, signal.peak, signal.level.value)
    least = harmonic_of(model, signal.point, lines.is_clear)
    if strong and _moves_to_alias(signal, climber, least):
        least = harmonic_of(model, signal.point, lines.is_clear, MOST_TRIED)
    if strong and least == 1 and _unfolds(signal, model, lines):
        return
    if strong and _is_dip(signal, model, whole, least):
        return
    signal.peak, signal.harmonic = _named(climber, signal.peak, least)
    if strong and (signal.peak != before or least > 1):
        signal.level = model.level(signal.point, least)
    signal.flag = lines.flag_of_spin(signal.point[F] / least)


def sum_harmonics(signal: Signal, summing: Summing, tried_as: int) -> None:
    """Judge a detection by all harmonics of its spin, if that is one for which trials are counted.

    Args:
        tried_as: The harmonic that its peak was taken for, if they have been summed before.
    """
    box, threshold, before = summing.climber.space.box, summing.threshold, signal.summed
    faint = signal.own_evidence < threshold + SURE

    def is_counted(harmonic: int) -> bool:
        f = signal.point[F] / harmonic
        return box.f_min <= f <= box.f_max and not signal.box and summing.is_clear(f)

    spin = signal.point / signal.harmonic
    top = summing.top(spin, faint) if is_counted(signal.harmonic) else Summed(spin)
    if before and before.evidence > top.evidence:
        if max(top.evidence, signal.own_evidence) >= threshold or signal.harmonic > tried_as:
            top = replace(top, power=before.power, evidence=before.evidence)
        else:  # without the harmonics in between there is no detection, so they are real
            top, signal.harmonic = before, tried_as
            signal.peak = signal.peak._replace(harmonic=tried_as)

    # In a sharp pulse of few photons, any of the first harmonics may happen to be the strongest.
    named = signal.harmonic
    for harmonic in range(2 * named, _MOST_SLOWER + 1, named) if faint else ():
        best, slower = max(top.evidence, signal.own_evidence), signal.point / harmonic
        promising = is_counted(harmonic) and summing.glance(slower) > best
        if promising and (other := summing.top(slower)).evidence > best + _SLOWER_MARGIN:
            top, signal.harmonic = other, harmonic
            signal.peak = signal.peak._replace(harmonic=harmonic)
    signal.summed = top if top.power else None
    if faint and signal.own_evidence < top.evidence:
        signal.peak = top.as_peak(summing.climber.model, signal.peak, signal.harmonic)


def as_unsteady(
    signal: Signal, model: NoiseModel, lines: artefacts.Lines, threshold: float
) -> bool:
    """Whether `signal` is a detection once it is tracked. If so, it is identified anew."""
    if model.orbit_near(signal.point[F]):
        return False
    if signal.box:
        model = NoiseModel(model.space.with_box(signal.box), model.view, model.low_orbit)
    if not (found := unsteady(model, signal.peak, threshold, signal.evidence >= threshold)):
        return False
    if steady := _as_steady(found, model, lines, threshold):
        vars(signal).update(vars(steady))
        return True
    course = replace(found.course, evidence=max(found.course.evidence, signal.evidence))
    steadied, point = course.steadied(model), np.array(found.peak.point)
    new = Signal(found.peak, steadied.level(point), box=signal.box, course=course)
    identify(new, Climber(steadied), steadied, lines, threshold)
    if course.timing:
        moved = new.point - point
        if moved[F] > point[F] / 2:  # it is a mirror image, and so is its timing
            return False
        course = replace(course, timing=course.timing.plus(0, moved[F], moved[FDOT] / 2))
        new.peak = new.peak._replace(point=found.peak.point)
        new.course, new.harmonic = replace(found, course=course).named(new.harmonic, model)
    vars(signal).update(vars(new))
    return True


def _as_steady(
    found: Found, model: NoiseModel, lines: artefacts.Lines, threshold: float
) -> Signal | None:
    """The signal without its course, if it needs none and is sure whatever its drift."""
    if not (steady := steady_after_all(model, found)):
        return None
    peak, box = steady
    model = NoiseModel(model.space.with_box(box), model.view, model.low_orbit)
    signal = Signal(peak, model.level(np.array(peak.point)))
    if signal.evidence < threshold + SURE:
        return None
    identify(signal, Climber(model), model, lines, threshold)
    signal.box = signal.box or box
    return signal


def _moves_to_alias(signal: Signal, climber: Climber, harmonic: int) -> bool:
    peak, space = signal.peak, climber.space.with_box(signal.box)
    point, signal.aliases = best_alias(
        climber, space, signal.point, peak.harmonic, harmonic, signal.level.value
    )
    if moved := tuple(point.tolist()) != peak.point:
        power = float(climber.model.powers(point[None])[0])
        signal.peak = peak._replace(power=power, point=tuple(point.tolist()))
    return moved


def _is_dip(signal: Signal, model: NoiseModel, whole: NoiseModel, least: int) -> bool:
    tries = [(model, least)]
    if whole is not model:  # removing a bright pulsar blurs a dip, and may hide its first harmonic
        tries += [(whole, least), (whole, harmonic_of(whole, signal.point, lambda _: True))]
    for each, harmonic in dict.fromkeys(tries):
        if dip := find_dip(each, signal.point / harmonic):
            signal.harmonic, signal.flag, signal.dip = harmonic, artefacts.DIPS, dip
            return True
    return False


def _unfolds(signal: Signal, model: NoiseModel, lines: artefacts.Lines) -> bool:
    """Whether it is a harmonic from above the Nyquist frequency, which the frames have mirrored."""
    if not (tick := model.view.tick):
        return False
    used = np.flatnonzero(model.weights)
    frames = np.r_[0, np.cumsum(np.rint(np.diff(model.space.time[used]) / tick))]
    sample = slice(None, None, 1 + len(used) // _CLOCK_PHOTONS)
    time, point = model.space.time[used[sample]], -signal.point
    bend, rate, _ = np.polyfit(time, frames[sample], 2)
    point[[F, FDOT]] += rate, 2 * bend
    # Where exposures do not share their ticks, no one frequency is the mirror image.
    if model.powers(point[None])[0] < _MIRRORED * signal.peak.power:
        return False

    def usable(f: float) -> bool:
        return lines.is_clear(f) and abs(f / signal.point[F] - 1) > _OWN_SIDEBANDS

    if (harmonic := harmonic_of(model, point, usable, _MIRROR_TRIES)) == 1:
        return False
    signal.peak = signal.peak._replace(point=tuple(point.tolist()), harmonic=harmonic)
    signal.harmonic, signal.aliases = harmonic, None
    signal.box = holding(signal.box or model.space.box, point / harmonic, model.span)
    return True


def _named(climber: Climber, peak: Peak, least: int) -> tuple[Peak, int]:
    """The peak, and which harmonic of the spin it is.

    The spin is the fastest that the pulse shape allows, of which the peak is harmonic `least`. If
    that lies outside the box, and a slower one at a searched harmonic lies inside, it is that one.
    """
    space, point = climber.space, np.array(peak.point)
    for harmonic in space.box.harmonics:
        low, high = space.limits_at(harmonic, point)[:, F]
        if harmonic % least or not low * (1 - _EDGE) <= point[F] <= high * (1 + _EDGE):
            continue
        if harmonic == peak.harmonic:
            return peak, harmonic
        moved = refined(climber, peak._replace(harmonic=harmonic))
        if moved.power > peak.power - AS_GOOD:
            return (moved if moved.power > peak.power - SAME_TOP else peak), harmonic
    return peak, least

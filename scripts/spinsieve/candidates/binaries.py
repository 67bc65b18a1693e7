"""From the peaks of a search over orbits to rows: one for each pulsar, with its sidebands.

Each peak gets its own space, around its orbit, and is judged there as any other peak is. A
detection is also tried without an orbit, as one can make a false line of an isolated pulsar.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from spinsieve.candidates import artefacts
from spinsieve.candidates.candidate import Candidate
from spinsieve.candidates.describe import describe
from spinsieve.candidates.fold import H_HARMONICS, h_of, harmonics_to_fit
from spinsieve.candidates.identity import as_unsteady
from spinsieve.candidates.ledger import GRID_SHARE, MAX_JUDGED, MAX_REMOVALS, Ledger
from spinsieve.candidates.orbit_fit import Fit, best_of, fitted, with_doubts, with_leftovers, within
from spinsieve.candidates.refine import Climber
from spinsieve.candidates.signal import Signal
from spinsieve.candidates.tracking import MOST_SHIFT
from spinsieve.noise.model import NoiseModel
from spinsieve.periodicity.orbits import Circle
from spinsieve.periodicity.space import F
from spinsieve.photons.data import Photons
from spinsieve.search.running import Search
from spinsieve.search.shortlist import Peak, Shortlist

_MAX_MISSES = 6  # peaks that looked strong and were not
_CHANCE_OF_ORBIT = 1e-3  # that an isolated pulsar is given one
_SIDEBANDS = 3  # beyond the Doppler shift, in orbital frequencies
_MOST_BINS = 2**22  # of the spectrum in which an isolated pulsar is looked for
_HARMONICS = 64
# A peak that keeps this share of a signal's F after its removal shows that its orbit is wrong.
_LEFTOVER, _MOST_LEFTOVERS = 0.3, 64
_LAST_TRUST = 0.1  # the orbit is fitted by then, and must not slide along a bent ridge
_AS_STEADY = 0.9  # the share of its power that a wandering pulsar must keep without the orbit


@dataclass
class Judged:
    """A signal, and what it was judged in.

    Attributes:
        ledger: Its `search` has the models with no signal removed.
        fits: As from `best_of`; none for a signal that needs no orbit.
        leftovers: Strong peaks near it that its removal has left.
    """

    signal: Signal
    ledger: Ledger
    fits: list[Fit]
    leftovers: list[Peak] = field(default_factory=list)


class BinarySifter:
    """As `Sifter`."""

    def __init__(self, search: Search, dither_periods: Sequence[float]) -> None:
        self._search, self._dither, self._threshold = search, dither_periods, search.plan.threshold
        self._models = search.models  # with the signals removed
        orbits = search.models[0].space.orbits
        assert orbits
        self._orbits, self._removals = orbits, 0
        self.found: list[Judged] = []

    def sift(self, shortlist: Shortlist, least: int) -> None:
        """Fill `found` with all signals above the threshold, and as many others as make `least`."""
        peaks, search = shortlist.strong + shortlist.weak, self._search
        runners_up = self._take_strong(peaks)
        if self._removals and shortlist.crowded_units:
            again = search.reweighted(self._models).run(shortlist.crowded_units)
            runners_up += self._take_strong(again.strong + again.weak)
            peaks = shortlist.weak + again.weak
        runners_up.sort(key=lambda each: -each.signal.peak.power)
        for each in runners_up:
            if len(self.found) < least and not self._parent(each.signal.peak):
                self.found.append(each)
        weak = sorted((p for p in peaks if p.power < GRID_SHARE * self._threshold), reverse=True)
        leaves = (leaf for root in shortlist.roots for leaf in search.best_leaf(root))
        for source in ((p for p in weak if not p.summed), leaves):
            while len(self.found) < least and (peak := next(source, None)):
                if not self._parent(peak):
                    self._admit(self._judged(fitted(self._models[peak.view], peak)), [])

    def _take_strong(self, peaks: list[Peak]) -> list[Judged]:
        """Admit the peaks that pass the threshold, and give those that came near it."""
        ranked = sorted(peaks, key=lambda p: (not self._is_alias(p), not p.summed, p), reverse=True)
        missed: list[Judged] = []
        judged = 0
        for peak in (peak for peak in ranked if peak.power >= GRID_SHARE * self._threshold):
            if parent := self._parent(peak):
                parent.signal.echoes += peak.power >= self._threshold
                continue
            if judged >= MAX_JUDGED or len(missed) >= _MAX_MISSES + peak.summed * _MAX_MISSES:
                continue
            if self._parent(peak, missed, peak.summed):
                continue
            model, judged = self._models[peak.view], judged + 1
            fit = Fit.at(model, peak) if peak.summed else fitted(model, peak)
            before = Fit.at(self._search.models[peak.view], fit.peak).peak.power
            if fit.peak.power < before / 2:  # the echo of a signal that has been removed
                continue
            each = self._judged(fit)
            others = [p for p in ranked if not p.summed and self._is_near(p, each, 1)]
            if each.signal.evidence >= self._threshold or self._shows_without_orbit(each):
                self._admit(each, others)
            else:
                missed.append(each)
        return missed

    def _is_alias(self, peak: Peak) -> bool:
        return self._models[peak.view].view.aliased

    def _ledger(self, fit: Fit | None) -> Ledger:
        """Around an orbit, or without one."""
        space = fit.model.space if fit else self._models[0].space
        whole = [model.over(space) for model in self._search.models]
        ledger = Ledger(self._search.reweighted(whole), self._dither)
        if self._removals:
            ledger.models = [model.over(space) for model in self._models]
        return ledger

    def _judged(self, fit: Fit, fits: Sequence[Fit] = ()) -> Judged:
        ledger, peak = self._ledger(fit), fit.local_peak
        if peak.summed and (summing := ledger.summing(peak.view)):
            top = summing.top(fit.point / peak.harmonic)
            signal = ledger.weighed(top.as_peak(ledger.models[peak.view], peak, peak.harmonic))
            signal.summed = top
        else:
            signal = ledger.weighed(peak)
        ledger.identify(signal)
        return Judged(signal, ledger, list(fits) or [fit])

    def _shows_without_orbit(self, each: Judged) -> bool:
        """A bright pulsar in another orbit than those of the box looks like raised noise."""
        if each.signal.flag != artefacts.RED_NOISE:
            return False
        other = self._isolated(each)
        other.ledger.identify(other.signal)
        if found := other.signal.evidence >= self._threshold or self._is_unsteady(other):
            vars(each).update(vars(other))
        return found

    def _is_unsteady(self, each: Judged) -> bool:
        model = each.ledger.models[each.signal.peak.view]
        allowed = model.space.box.unsteady
        return allowed and as_unsteady(each.signal, model, each.ledger.lines, self._threshold)

    def _admit(self, each: Judged, others: list[Peak]) -> None:
        """List a signal. For a detection, choose its orbit first, and then remove it."""
        if each.signal.evidence < self._threshold:
            self.found.append(each)
            return
        if each.fits and not self._is_alias(each.signal.peak):
            each = self._best(each, others)
        else:
            each.ledger.admit(each.signal)
        self.found.append(each)
        if each.ledger.removals and self._removals < MAX_REMOVALS:
            self._removals += 1
            space = self._models[0].space
            self._models = [
                NoiseModel(space, model.view, model.low_orbit) for model in each.ledger.models
            ]
            least = max(GRID_SHARE * self._threshold, _LEFTOVER * each.signal.own_evidence)
            for peak in [peak for peak in others if peak.power >= least][:_MOST_LEFTOVERS]:
                model = self._models[peak.view]
                if Fit.at(model, peak).peak.power >= least * model.rough_level(peak.point[F]):
                    each.leftovers.append(peak)

    def _best(self, each: Judged, others: list[Peak]) -> Judged:
        """With the orbit that fits best, or with none."""
        signal, model = each.signal, self._models[each.signal.peak.view]
        if not signal.flag:
            fits = each.fits
            if signal.own_evidence >= self._threshold:
                fits = best_of(model, fitted(model, fits[0].peak), others, self._threshold)
            peak = fits[0].peak._replace(summed=signal.own_evidence < self._threshold)
            fit = _with_harmonics(within(model, fits[0].term.orbits), peak, signal)
            better = self._judged(fit, [fit, *fits[1:]])
            better.fits[0] = replace(fit, peak=fit.peak._replace(power=fits[0].peak.power))
            each = better if better.signal.evidence >= self._threshold else each
        alone = self._isolated(each)
        trials = 1 + model.span * (self._orbits.rates[1] - self._orbits.rates[0])
        needed = 2 * math.log(trials / _CHANCE_OF_ORBIT) * max(signal.level.value, 1)
        isolated = _pulsed_power(each) < _pulsed_power(alone) + needed
        if not isolated:
            each.ledger.admit(each.signal)
            if not (each.signal.course and each.signal.course.timing):
                return each
        # An orbit that leaves a wander is not trusted: the spin is then better known without it.
        alone.ledger.identify(alone.signal)
        if not isolated:
            least = _AS_STEADY * each.signal.peak.power
            if not self._is_unsteady(alone) or alone.signal.peak.power < least:
                return each
        elif alone.signal.evidence < self._threshold:
            each.ledger.admit(each.signal)
            return each
        alone.ledger.admit(alone.signal)
        return alone

    def _isolated(self, each: Judged) -> Judged:
        """The best peak without an orbit that could have given this one."""
        ledger, peak = self._ledger(None), each.signal.peak
        model = ledger.models[peak.view]
        point = np.array(peak.point[: model.space.basis.shape[1]])
        circle = each.fits[0].term.circle
        reach = min(_doppler(circle, point[F]), point[F] / 4)
        bins = min(2 ** math.ceil(math.log2(4 * reach * model.span + 16)), _MOST_BINS)
        cuts = model.space.time[0] + np.linspace(0, model.span, bins + 1)
        spectrum = np.abs(np.fft.ifft(model.binned_sums(point, cuts), 2 * bins))
        offsets = np.fft.fftfreq(2 * bins, model.span / bins)
        point[F] += offsets[np.argmax(spectrum * (np.abs(offsets) <= reach))]
        top = ledger.refined(peak._replace(point=tuple(point.tolist()), summed=False, orbit=()))
        signal = ledger.weighed(top)
        signal.harmonic = each.signal.harmonic
        return Judged(signal, ledger, [])

    def _is_near(self, peak: Peak, each: Judged, multiple: float) -> bool:
        """Whether the frequency of `peak` ever meets a multiple of that of a signal."""
        f, own = peak.point[F], multiple * each.signal.point[F]
        fastest = Circle(self._orbits.rates[1], self._orbits.radii[1], 0)
        reach = _doppler(Circle(*peak.orbit) if peak.orbit else fastest, f)
        # The orbit that was found may be a part of a larger one.
        wide = each.signal.evidence >= self._threshold or not each.fits
        reach += _doppler(fastest, 2 * own) if wide else _doppler(each.fits[0].term.circle, own)
        reach += MOST_SHIFT * f * bool(each.signal.course)
        drift = abs(peak.point[1] - multiple * each.signal.point[1]) * self._models[0].span / 2
        return bool(abs(f - own) <= reach + drift + _SIDEBANDS / self._models[0].span)

    def _parent(
        self, peak: Peak, among: list[Judged] | None = None, summed: bool = False
    ) -> Judged | None:
        """The first signal of which `peak` may be a sideband, of one harmonic or another."""
        for each in self.found if among is None else among:
            signal, multiple = each.signal, 1.0
            if summed and not signal.summed:
                continue
            if signal.evidence >= self._threshold:
                order = round(peak.point[F] / signal.point[F] * signal.harmonic)
                multiple = min(max(order, 1), _HARMONICS) / signal.harmonic
            if self._is_near(peak, each, multiple):
                return each
        return None

    def rows(self, photons: Photons) -> list[Candidate]:
        """For all that was found."""
        rows = []
        for each in self.found:
            signal = each.signal
            climber = Climber(each.ledger.search.models[signal.peak.view])
            row = describe(photons, climber, signal, self._threshold)
            if signal.evidence < self._threshold or signal.flag:
                rows.append(row)
            elif each.fits:
                row = with_doubts(row, each.fits, photons, self._orbits)
                rows.append(with_leftovers(row, each.leftovers) if each.leftovers else row)
            else:
                rows.append(self._without_orbit(row, climber.model))
        return rows

    def _without_orbit(self, row: Candidate, model: NoiseModel) -> Candidate:
        """With an error that covers the Doppler shifts of the orbits that would not show."""
        if row.timing:
            note = "no orbit of the ranges folds it: widen them or the drift, or it is eccentric"
            return replace(row, note="; ".join(filter(None, [row.note, note])))
        t = model.space.time[:: 1 + len(model.weights) // 500] / model.span
        rate, largest = self._orbits.rates[0], row.f * self._orbits.radii[1]
        wave = np.sin(rate * model.span * t)
        slope = np.polyfit(t, wave, 1)
        shown = 2 * np.pi * np.std(wave - np.polyval(slope, t)) * math.sqrt(row.net_power)
        hidden = min(largest, 1 / (shown * row.harmonic + 1e-300))
        shift = hidden * abs(slope[0]) / model.span
        note = "it needs no orbit"
        if shift > 2 * row.f_error:
            note = "the data do not fix an orbit: a slow one would not show, but shift the spin"
        error = math.hypot(row.f_error, shift)
        note = "; ".join(filter(None, [row.note, note]))
        return replace(row, f_error=error, period_error=error / row.f**2, note=note)


def _doppler(circle: Circle, f: float) -> float:
    """In Hz: how far the sidebands of a signal at `f` reach."""
    return circle.rate * (f * circle.radius + _SIDEBANDS / (2 * math.pi))


def _with_harmonics(model: NoiseModel, peak: Peak, signal: Signal) -> Fit:
    """The fit by all harmonics that show."""
    fit = Fit.at(model, peak)
    powers = fit.model.power_of(fit.model.sums(fit.point / signal.harmonic, H_HARMONICS))
    count = harmonics_to_fit(powers / max(signal.level.value, 1), len(fit.point))
    count = max(count, signal.harmonic)
    fit = fitted(model, peak, np.arange(1, count + 1) / signal.harmonic)
    return Fit.at(model, fit.peak, trust=_LAST_TRUST)


def _pulsed_power(each: Judged) -> float:
    """H, from the net sums."""
    model, signal = each.ledger.models[each.signal.peak.view], each.signal
    return h_of(model.power_of(model.sums(signal.point / signal.harmonic, H_HARMONICS)))[0]

"""From the peaks of a search to signals: one for each, strongest first.

The strongest peak is refined, judged against the noise, named and then removed from the weights.
What is still strong after that is another signal. Parts of the box that a signal filled are
searched again without it. Last come the signals that pass only as unsteady ones, or with their
harmonics summed.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from spinsieve.candidates import artefacts
from spinsieve.candidates.echoes import flatten, is_harmonic, sideband_of
from spinsieve.candidates.identity import as_unsteady, identify, sum_harmonics
from spinsieve.candidates.refine import Climber, refined
from spinsieve.candidates.signal import Signal
from spinsieve.candidates.summed import Summing
from spinsieve.candidates.tracking import is_still_loud
from spinsieve.kernels.direct import coherent_power
from spinsieve.noise import orbit
from spinsieve.periodicity.space import F
from spinsieve.periodicity.templates import GATE
from spinsieve.search.running import Search
from spinsieve.search.shortlist import Peak, Shortlist
from spinsieve.search.stretch_scan import scan_stretches

# These bound the time that a source full of signals or of noise can take.
_MAX_REMOVALS, _MAX_ROUNDS, _MAX_JUDGED = 16, 4, 48
_MAX_ALIASES = 3  # peaks above the Nyquist frequency, where there is no end of them
_MAX_HINTS = 4  # summed peaks that fall short, after which no weaker one is likely to pass
_MAX_MISSES = 3  # peaks of one kind that are tracked in vain
_STRETCH_SLACK = 6.0  # below the threshold, from where a peak in a part of the span is looked into
_SAME_LINE = 1e-3  # the share of their frequency within which such peaks are taken for one
_OVERTONES = 4
GRID_SHARE = 0.8  # of a peak's power, the least that its best leaf shows
_ROUGH_SHARE = 0.75  # the least share of the table's noise level that a peak's own is likely to be
# Signals with a profile of their own. Dividing the weights by that of another would ruin them.
_PERIODIC = ("", artefacts.DITHER, artefacts.DIPS)


class Sifter:
    """Turns one source's shortlist into its signals."""

    def __init__(self, search: Search, dither_periods: Sequence[float]) -> None:
        self._search, self._threshold = search, search.plan.threshold
        self._space = search.models[0].space
        self._lines = artefacts.Lines(search.models[0], dither_periods)
        self._models, self._climbers = search.models, dict[int, Climber]()
        self._signals: list[Signal] = []
        self._noise: list[Signal] = []  # peaks that looked strong, until their noise was measured
        self._summed: list[Peak] = []  # put aside until the strong peaks are removed
        self._hints: list[Signal] = []  # those of them that fell short
        self._removals = self._judged = self._misses = 0

    def sift(self, shortlist: Shortlist, least: int) -> list[Signal]:
        """All signals above the threshold, and as many below it as make `least`."""
        weak, strong, units = shortlist.weak, shortlist.strong, shortlist.crowded_units
        search, roots = self._search, shortlist.roots
        for _ in range(_MAX_ROUNDS):
            before = self._removals
            self._summed += [peak for peak in weak + strong if peak.summed]
            weak = self._take_strong([peak for peak in weak + strong if not peak.summed])
            if self._removals in (before, _MAX_REMOVALS) or not units:
                break
            search = self._search.reweighted(self._models)
            again = search.run(units)
            roots = again.roots + roots
            weak, strong, units = weak + again.weak, again.strong, again.crowded_units

        self._misses = 0
        if self._space.box.unsteady:
            self._take_unsteady(shortlist.loud)
        self._take_summed()
        self._take_noise(least)
        self._take_weak([peak for peak in weak if not peak.summed], least)
        for start in range(0, len(roots), least + 1):
            if len(self._signals) < least:
                some = roots[start : start + least + 1]
                self._take_weak([leaf for root in some for leaf in search.best_leaf(root)], least)
        self._take_window()
        return self._signals

    def _take_strong(self, peaks: list[Peak]) -> list[Peak]:
        """Make signals of the peaks that pass the threshold, and return the others."""
        peaks, weak, aliases = self._measured(peaks), [], 0
        while peaks and self._judged < _MAX_JUDGED:
            peak = peaks.pop(0)
            model = self._models[peak.view]
            needed = self._threshold * (1 if model.is_poisson else _ROUGH_SHARE)
            if peak.power < GRID_SHARE * needed or (model.view.aliased and aliases >= _MAX_ALIASES):
                weak.append(peak)
                continue
            own = peak.power * model.rough_level(peak.point[F])
            if parent := self._parent(peak, [s for s in self._noise if s.peak.power >= own]):
                parent.echoes += 1
                continue
            self._judged, aliases = self._judged + 1, aliases + model.view.aliased
            peak = self._refined(peak)
            if self._merit(peak) < needed:
                weak.append(peak)
                continue
            signal = self._weighed(peak)
            if signal.evidence >= self._threshold:
                self._identify(signal)
            elif not self._follow(signal):  # a wandering pulsar looks like raised noise
                self._noise.append(signal)
                continue
            strong, models = self._count_strong(peaks), self._models
            owner = self._admit(signal)
            if self._models is not models:
                peaks, weak = self._measured(peaks + weak + [s.peak for s in self._noise]), []
                self._noise = []
                owner.echoes += max(strong - self._count_strong(peaks), 0)
        return weak + peaks

    def _take_summed(self) -> None:
        """Make signals of the peaks whose harmonics pass the threshold together."""
        likely = [peak for peak in self._summed if peak.power >= GRID_SHARE * self._threshold]
        # What a signal's removal has taken below the gate was its echo.
        gate = GRID_SHARE * GATE * self._threshold
        left = {peak.point for peak in self._measured(likely) if peak.power >= gate}
        ranked = sorted((peak for peak in likely if peak.point in left), reverse=True)
        for peak in ranked[:_MAX_JUDGED]:
            spin, summing = np.array(peak.point) / peak.harmonic, self._summing(peak.view)
            if not summing or len(self._hints) >= _MAX_HINTS:
                break
            if self._lines.flag_of_spin(spin[F]) or self._parent(peak, self._signals + self._hints):
                continue
            top = summing.top(spin)
            signal = self._weighed(top.as_peak(self._models[peak.view], peak, peak.harmonic))
            signal.summed = top
            if signal.evidence < self._threshold:
                self._hints.append(signal)
                continue
            self._identify(signal)
            self._admit(signal)

    def _take_unsteady(self, loud: list[Peak]) -> None:
        """Track the loud nodes of the first layers, and search parts of the span."""
        for peak in loud:
            model = self._models[peak.view]
            if self._may_follow(peak) and (not self._removals or is_still_loud(model, peak)):
                self._try_unsteady(peak)
        self._misses, least = 0, self._threshold - _STRETCH_SLACK
        peaks = [
            peak
            for view, model in enumerate(self._models)
            for parts in self._search.plan.stretches * (not model.view.aliased)
            for peak in scan_stretches(model, view, parts, least)
        ]
        tried: list[Peak] = []
        for peak in sorted(peaks, reverse=True)[:_MAX_JUDGED]:
            if all(abs(peak.point[F] / other.point[F] - 1) > _SAME_LINE for other in tried):
                tried.append(peak)
                self._try_unsteady(peak)

    def _try_unsteady(self, peak: Peak) -> None:
        signal = Signal(peak._replace(power=0.0, blocks=1))
        if self._follow(signal):
            self._admit(signal)

    def _may_follow(self, peak: Peak) -> bool:
        tries_left = self._space.box.unsteady and self._misses < _MAX_MISSES
        return tries_left and not self._is_alias(peak) and self._lines.is_clear(peak.point[F])

    def _follow(self, signal: Signal) -> bool:
        """Whether a signal below the threshold passes it as an unsteady one, which it then is."""
        if not self._may_follow(signal.peak) or self._parent(signal.peak, self._signals):
            return False
        model, whole = self._models[signal.peak.view], self._search.models[signal.peak.view]
        new = replace(signal)
        found = as_unsteady(new, model, self._lines, self._threshold)
        if found and new.course and model is not whole:
            # Removing a bright pulsar piece by piece can leave power that was not there before.
            found = new.course.steadied(whole).powers(new.point[None])[0] > new.peak.power / 2
        if found:
            vars(signal).update(vars(new))
        self._misses += not found
        return found

    def _admit(self, signal: Signal) -> Signal:
        """List a detection unless it is an echo, and remove it. Gives the signal that it is of."""
        parent, model = self._parent(signal.peak, self._signals), self._models[signal.peak.view]
        if self._space.box.unsteady and not (parent or signal.flag or signal.course):
            as_unsteady(signal, model, self._lines, self._threshold)
        if parent:
            parent.echoes += 1
        else:
            # What passed as steady before may have been a piece of it.
            others = [
                s
                for s in self._signals
                if s.evidence > signal.evidence or not signal.crosses(s.point, self._space)
            ]
            signal.echoes += len(self._signals) - len(others)
            self._signals = [*others, signal]
        if (parent or signal).flag in _PERIODIC and not model.view.aliased:
            self._remove(signal)
        return parent or signal

    def _take_noise(self, least: int) -> None:
        """List peaks that only their noise keeps out; the best always, if the table passes it."""
        ranked = sorted(self._noise, key=lambda signal: -self._merit(signal.peak))
        for place, signal in enumerate(ranked):
            merit = self._merit(signal.peak)
            wanted = len(self._signals) < least or (not place and merit >= self._threshold)
            if wanted and not self._is_echo(signal.peak):
                self._identify(signal)
                self._signals.append(signal)

    def _take_weak(self, peaks: list[Peak], least: int) -> None:
        """Fill up with runners-up."""
        if (room := least - len(self._signals)) <= 0:
            return
        below = (p for p in self._measured(peaks)[:_MAX_JUDGED] if p.power < self._threshold)
        # Refining changes their order a little, so twice as many are tried.
        tried = islice((peak for peak in below if not self._is_echo(peak)), 2 * room)
        merits = [(self._merit(peak), peak) for peak in map(self._refined, tried)]
        hints, self._hints = {signal.peak: signal for signal in self._hints}, []
        merits += [(signal.evidence, peak) for peak, signal in hints.items()]
        for _, peak in sorted(merits, reverse=True):
            if len(self._signals) < least and not self._is_echo(peak):
                signal = hints.get(peak) or self._weighed(peak)
                self._identify(signal)
                self._signals.append(signal)

    def _is_echo(self, weak: Peak) -> bool:
        """Whether it belongs to a signal, or was strong until a signal's removal made it weak."""
        model, point = self._search.models[weak.view], np.array([weak.point])
        if model is not self._models[weak.view]:
            before = model.powers(point)[0] / model.rough_level(point[0, F])
            if before >= self._threshold > self._merit(weak):
                return True
        return self._parent(weak, self._signals) is not None

    def _take_window(self) -> None:
        """List the orbit's strongest line, as any plain periodogram shows it."""
        model, box = self._search.models[0], self._space.box
        spacing = model.orbit_near(box.f_min)
        if spacing is None or any(signal.flag == artefacts.WINDOW for signal in self._signals):
            return
        lines = spacing * np.arange(1, orbit.LINES)
        points = model.steady(lines[(lines >= box.f_min) & (lines <= box.f_max)])
        powers = coherent_power(points, self._space.basis, model.weights)
        if len(points) and powers.max() >= self._threshold:
            point = points[powers.argmax()]
            peak = Peak(float(self._models[0].powers(point[None])[0]), 1, 0, tuple(point.tolist()))
            if not any(is_harmonic(self._space, point, s.point, True) for s in self._signals):
                self._signals.append(Signal(peak, self._weighed(peak).level, flag=artefacts.WINDOW))

    def _measured(self, peaks: list[Peak]) -> list[Peak]:
        """`peaks` with their net F over the table's noise level, for today's weights; best first.

        Aliases come last, as a clock copies each signal exactly to above its Nyquist frequency.
        """
        result = []
        for view, model in enumerate(self._models):
            if group := [peak for peak in peaks if peak.view == view]:
                points = np.array([peak.point for peak in group])
                powers = model.powers(points) / model.rough_level(points[:, F])
                result += [p._replace(power=float(x)) for p, x in zip(group, powers, strict=True)]
        return sorted(result, key=lambda p: (not self._is_alias(p), p), reverse=True)

    def _is_alias(self, peak: Peak) -> bool:
        return self._models[peak.view].view.aliased

    def _merit(self, refined_peak: Peak) -> float:
        level = self._models[refined_peak.view].rough_level(refined_peak.point[F])
        return refined_peak.power / float(level)

    def _count_strong(self, peaks: list[Peak]) -> int:
        return sum(peak.power >= self._threshold for peak in peaks)

    def _climber(self, view: int) -> Climber:
        if view not in self._climbers:
            self._climbers[view] = Climber(self._models[view])
        return self._climbers[view]

    def _summing(self, view: int) -> Summing | None:
        if not (sums := self._search.plan.sums):
            return None
        return Summing(self._climber(view), sums, self._threshold, self._lines.is_clear)

    def _refined(self, peak: Peak) -> Peak:
        return refined(self._climber(peak.view), peak)

    def _weighed(self, peak: Peak) -> Signal:
        if self._is_alias(peak):
            return Signal(peak)
        return Signal(peak, self._models[peak.view].level(np.array(peak.point)))

    def _remove(self, signal: Signal) -> None:
        if self._removals < _MAX_REMOVALS:
            self._removals += 1
            spin, self._climbers = signal.point / signal.harmonic, {}
            without = signal.course.removed if signal.course else flatten
            self._models = [
                (signal.dip and signal.dip.cut_from(model)) or without(model, spin)
                for model in self._models
            ]

    def _identify(self, signal: Signal) -> None:
        view, tried_as = signal.peak.view, signal.peak.harmonic
        climber, summing = self._climber(view), self._summing(view)
        identify(signal, climber, self._search.models[view], self._lines, self._threshold)
        if summing and not signal.flag and signal.evidence >= self._threshold:
            sum_harmonics(signal, summing, tried_as)
        # Removing a pulsar that shines in bursts can leave peaks that were not there before.
        whole = self._search.models[view]
        if summing and signal.summed and whole is not self._models[view]:
            before = replace(summing, climber=Climber(whole)).top(signal.summed.spin, False)
            signal.summed = min(signal.summed, before, key=lambda top: top.evidence)

    def _is_overtone(self, peak: Peak, slow: Signal) -> bool:
        """Whether it is a low and weaker harmonic of a period that is too slow to be a pulsar's."""
        low = peak.point[F] < (_OVERTONES + 0.5) * slow.point[F]
        weaker = self._threshold <= slow.evidence and peak.power < slow.peak.power
        return low and weaker and is_harmonic(self._space, np.array(peak.point), slow.point, True)

    def _parent(self, peak: Peak, signals: list[Signal]) -> Signal | None:
        """The first of `signals` of which `peak` is a harmonic or a sideband."""
        point, lines = np.array(peak.point), []
        # A clock mirrors every signal, so all would seem to be its sidebands.
        rivals = [s for s in signals if self._is_alias(peak) or not self._is_alias(s.peak)]
        for signal in rivals:
            spin, periodic = signal.point / signal.harmonic, signal.flag in _PERIODIC
            if signal.flag == artefacts.WINDOW and self._is_overtone(peak, signal):
                return signal
            if signal.crosses(point, self._space):
                return signal
            if periodic and signal.evidence >= self._threshold:
                if is_harmonic(self._space, point, spin, steady=bool(signal.flag)):
                    return signal
                lines.append(max(round(point[F] / spin[F]), 1) * spin)
            else:
                lines.append(signal.point)
        if not rivals:
            return None
        index = sideband_of(self._search.models[peak.view], point, np.array(lines))
        return None if index is None else rivals[index]

"""The signals that a source has shown so far, and its photons without them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spinsieve.candidates import artefacts
from spinsieve.candidates.echoes import flatten, is_harmonic, sideband_of
from spinsieve.candidates.identity import as_unsteady, identify, sum_harmonics
from spinsieve.candidates.refine import Climber, refined
from spinsieve.candidates.signal import Signal
from spinsieve.candidates.summed import Summing
from spinsieve.candidates.tracking import MOST_SHIFT
from spinsieve.periodicity.space import F
from spinsieve.search.running import Search
from spinsieve.search.shortlist import Peak

MAX_REMOVALS, MAX_JUDGED = 16, 48  # they bound the time for a source full of signals or of noise
GRID_SHARE = 0.8  # of a peak's power, the least that its best leaf shows
_OVERTONES = 4
_MOST_OVERLAP = 0.1  # of their power in time; two steady pulsars have a half or more
# Signals with a profile of their own. Dividing the weights by that of another would ruin them.
_PERIODIC = ("", artefacts.DITHER, artefacts.DIPS)


class Ledger:
    """Judges peaks against what is known already.

    Attributes:
        models: Of each view, with the `signals` removed. Those of `search` still hold them.
    """

    def __init__(self, search: Search, dither_periods: Sequence[float]) -> None:
        self.search, self.threshold = search, search.plan.threshold
        self.space = search.models[0].space
        self.lines = artefacts.Lines(search.models[0], dither_periods)
        self.models, self._climbers = search.models, dict[int, Climber]()
        self.signals: list[Signal] = []
        self.removals = 0

    def admit(self, signal: Signal) -> Signal:
        """List a detection unless it is an echo, and remove it. Gives the signal that it is of."""
        parent, model = self.parent(signal.peak, self.signals), self.models[signal.peak.view]
        if self.space.box.unsteady and not (parent or signal.flag or signal.course):
            as_unsteady(signal, model, self.lines, self.threshold)
            parent = self.parent(signal.peak, self.signals)  # it may have moved to another alias
        parent = parent or self._at_other_times(signal)
        if parent:
            parent.echoes += 1
        else:
            # What passed as steady before may have been a piece of it.
            others = [
                s
                for s in self.signals
                if s.evidence > signal.evidence or not signal.crosses(s.point, model)
            ]
            signal.echoes += len(self.signals) - len(others)
            self.signals = [*others, signal]
        if (parent or signal).flag in _PERIODIC and not model.view.aliased:
            self._remove(signal)
        return parent or signal

    def measured(self, peaks: list[Peak]) -> list[Peak]:
        """`peaks` with their net F over the table's noise level, for today's weights; best first.

        Aliases come last, as a clock copies each signal exactly to above its Nyquist frequency.
        """
        result = []
        for view, model in enumerate(self.models):
            if group := [peak for peak in peaks if peak.view == view]:
                points = np.array([peak.point for peak in group])
                powers = model.powers(points) / model.rough_level(points[:, F])
                result += [p._replace(power=float(x)) for p, x in zip(group, powers, strict=True)]
        return sorted(result, key=lambda p: (not self.is_alias(p), p), reverse=True)

    def is_alias(self, peak: Peak) -> bool:
        """Whether it lies above the Nyquist frequency."""
        return self.models[peak.view].view.aliased

    def merit(self, refined_peak: Peak) -> float:
        """Its net F over the table's noise level."""
        level = self.models[refined_peak.view].rough_level(refined_peak.point[F])
        return refined_peak.power / float(level)

    def _climber(self, view: int) -> Climber:
        if view not in self._climbers:
            self._climbers[view] = Climber(self.models[view])
        return self._climbers[view]

    def summing(self, view: int) -> Summing | None:
        """None where harmonics are not summed."""
        if not (sums := self.search.plan.sums):
            return None
        return Summing(self._climber(view), sums, self.threshold, self.lines.is_clear)

    def refined(self, peak: Peak) -> Peak:
        """Moved to its top, for today's weights."""
        return refined(self._climber(peak.view), peak)

    def weighed(self, peak: Peak) -> Signal:
        """With the noise level measured around it."""
        if self.is_alias(peak):
            return Signal(peak)
        return Signal(peak, self.models[peak.view].level(np.array(peak.point)))

    def _remove(self, signal: Signal) -> None:
        if self.removals < MAX_REMOVALS:
            self.removals += 1
            spin, self._climbers = signal.point / signal.harmonic, {}
            without = signal.course.removed if signal.course else flatten
            self.models = [
                (signal.dip and signal.dip.cut_from(model)) or without(model, spin)
                for model in self.models
            ]

    def identify(self, signal: Signal) -> None:
        """Name it, flag it, and sum its harmonics."""
        view, tried_as = signal.peak.view, signal.peak.harmonic
        climber, summing = self._climber(view), self.summing(view)
        identify(signal, climber, self.search.models[view], self.lines, self.threshold)
        if summing and not signal.flag and signal.evidence >= self.threshold:
            sum_harmonics(signal, summing, tried_as)
        # Removing a pulsar that shines in bursts can leave peaks that were not there before.
        whole = self.search.models[view]
        if summing and signal.summed and whole is not self.models[view]:
            before = replace(summing, climber=Climber(whole)).top(signal.summed.spin, False)
            signal.summed = min(signal.summed, before, key=lambda top: top.evidence)

    def is_echo(self, weak: Peak) -> bool:
        """Whether it belongs to a signal, or was strong until a signal's removal made it weak."""
        model, point = self.search.models[weak.view], np.array([weak.point])
        if model is not self.models[weak.view]:
            before = model.powers(point)[0] / model.rough_level(point[0, F])
            if before >= self.threshold > self.merit(weak):
                return True
        return self.parent(weak, self.signals) is not None

    def _at_other_times(self, signal: Signal) -> Signal | None:
        """An earlier signal of nearly this spin that shows at other times. It takes note."""
        model = self.search.models[signal.peak.view]
        for other in self.signals if self.space.box.unsteady and not signal.flag else ():
            apart = abs(signal.point[F] * other.harmonic / signal.harmonic - other.point[F])
            near = not other.flag and apart < MOST_SHIFT * other.point[F]
            if near and np.minimum(other.when(model), signal.when(model)).sum() < _MOST_OVERLAP:
                other.elsewhere = max(other.elsewhere, apart)
                return other
        return None

    def _is_overtone(self, peak: Peak, slow: Signal) -> bool:
        """Whether it is a low and weaker harmonic of a period that is too slow to be a pulsar's."""
        low = peak.point[F] < (_OVERTONES + 0.5) * slow.point[F]
        weaker = self.threshold <= slow.evidence and peak.power < slow.peak.power
        return low and weaker and is_harmonic(self.space, np.array(peak.point), slow.point, True)

    def parent(self, peak: Peak, signals: list[Signal]) -> Signal | None:
        """The first of `signals` of which `peak` is a harmonic or a sideband."""
        point, lines = np.array(peak.point), []
        # A clock mirrors every signal, so all would seem to be its sidebands.
        rivals = [s for s in signals if self.is_alias(peak) or not self.is_alias(s.peak)]
        for signal in rivals:
            spin, periodic = signal.point / signal.harmonic, signal.flag in _PERIODIC
            if signal.flag == artefacts.WINDOW and self._is_overtone(peak, signal):
                return signal
            if signal.crosses(point, self.models[peak.view]):
                return signal
            if periodic and signal.evidence >= self.threshold:
                if is_harmonic(self.space, point, spin, steady=bool(signal.flag)):
                    return signal
                lines.append(max(round(point[F] / spin[F]), 1) * spin)
            else:
                lines.append(signal.point)
        if not rivals:
            return None
        index = sideband_of(self.search.models[peak.view], point, np.array(lines))
        return None if index is None else rivals[index]

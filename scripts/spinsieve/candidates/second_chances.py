"""Signals that pass the threshold only with their harmonics summed, or as unsteady ones."""

from dataclasses import replace

import numpy as np

from spinsieve.candidates.identity import as_unsteady
from spinsieve.candidates.ledger import GRID_SHARE, MAX_JUDGED, Ledger
from spinsieve.candidates.signal import Signal
from spinsieve.candidates.tracking import is_still_loud
from spinsieve.periodicity.space import F
from spinsieve.periodicity.templates import GATE
from spinsieve.search.shortlist import Peak
from spinsieve.search.stretch_scan import scan_stretches

_MAX_HINTS = 4  # summed peaks that fall short, after which no weaker one is likely to pass
_MAX_MISSES = 3  # peaks of one kind that are tracked in vain
_STRETCH_SLACK = 6.0  # below the threshold, from where a peak in a part of the span is looked into
_SAME_LINE = 1e-3  # the share of their frequency within which such peaks are taken for one


def take_summed(ledger: Ledger, peaks: list[Peak]) -> list[Signal]:
    """Make signals of the peaks whose harmonics pass the threshold together.

    Gives the best of those that fall short.
    """
    hints: list[Signal] = []
    likely = [peak for peak in peaks if peak.power >= GRID_SHARE * ledger.threshold]
    # What a signal's removal has taken below the gate was its echo. What passes the threshold in
    # one harmonic, with or without the signals, has been judged already.
    gate = GRID_SHARE * GATE * ledger.threshold
    left = {
        peak.point
        for peak in ledger.measured(likely)
        if gate <= peak.power < ledger.threshold and not ledger.is_echo(peak)
    }
    ranked = sorted((peak for peak in likely if peak.point in left), reverse=True)
    for peak in ranked[:MAX_JUDGED]:
        spin, summing = np.array(peak.point) / peak.harmonic, ledger.summing(peak.view)
        if not summing or len(hints) >= _MAX_HINTS:
            break
        if ledger.lines.flag_of_spin(spin[F]) or ledger.parent(peak, ledger.signals + hints):
            continue
        top = summing.top(spin)
        signal = ledger.weighed(top.as_peak(ledger.models[peak.view], peak, peak.harmonic))
        signal.summed = top
        if signal.evidence < ledger.threshold:
            hints.append(signal)
            continue
        ledger.identify(signal)
        ledger.admit(signal)
    return hints


class Follower:
    """Tries peaks as unsteady signals, until too many have been tried in vain."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger, self._misses = ledger, 0

    def take(self, loud: list[Peak]) -> None:
        """Track the loud nodes of the first layers, and search parts of the span."""
        ledger = self._ledger
        for peak in loud:
            model = ledger.models[peak.view]
            if self._may_follow(peak) and (not ledger.removals or is_still_loud(model, peak)):
                self._try_unsteady(peak)
        self._misses, least = 0, ledger.threshold - _STRETCH_SLACK
        peaks = [
            peak
            for view, model in enumerate(ledger.models)
            for parts in ledger.search.plan.stretches * (not model.view.aliased)
            for peak in scan_stretches(model, view, parts, least)
        ]
        tried: list[Peak] = []
        for peak in sorted(peaks, reverse=True)[:MAX_JUDGED]:
            if all(abs(peak.point[F] / other.point[F] - 1) > _SAME_LINE for other in tried):
                tried.append(peak)
                self._try_unsteady(peak)

    def follow(self, signal: Signal) -> bool:
        """Whether a signal below the threshold passes it as an unsteady one, which it then is."""
        ledger = self._ledger
        if not self._may_follow(signal.peak) or ledger.parent(signal.peak, ledger.signals):
            return False
        model, whole = ledger.models[signal.peak.view], ledger.search.models[signal.peak.view]
        new = replace(signal)
        found = as_unsteady(new, model, ledger.lines, ledger.threshold)
        if found and model is not whole:
            # Removing a bright pulsar piece by piece can leave power that was not there before.
            before = new.course.steadied(whole) if new.course else whole
            found = before.powers(new.point[None])[0] > new.peak.power / 2
        if found:
            vars(signal).update(vars(new))
        self._misses += not found
        return found

    def _try_unsteady(self, peak: Peak) -> None:
        ledger = self._ledger
        signal = Signal(peak._replace(power=0.0, blocks=1))
        if self.follow(signal):
            ledger.admit(signal)

    def _may_follow(self, peak: Peak) -> bool:
        ledger = self._ledger
        tries_left = ledger.space.box.unsteady and self._misses < _MAX_MISSES
        return tries_left and not ledger.is_alias(peak) and ledger.lines.is_clear(peak.point[F])

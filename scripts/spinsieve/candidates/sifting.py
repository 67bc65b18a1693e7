"""From the peaks of a search to signals: one for each, strongest first.

The strongest peak is refined, judged against the noise, named and then removed from the weights.
What is still strong after that is another signal. Parts of the box that a signal filled are
searched again without it. Last come the signals that pass only as unsteady ones, or with their
harmonics summed.
"""

from collections.abc import Sequence
from itertools import islice

import numpy as np

from spinsieve.candidates import artefacts
from spinsieve.candidates.echoes import is_harmonic
from spinsieve.candidates.ledger import GRID_SHARE, MAX_JUDGED, MAX_REMOVALS, Ledger
from spinsieve.candidates.second_chances import Follower, take_summed
from spinsieve.candidates.signal import Signal
from spinsieve.kernels.direct import coherent_power
from spinsieve.noise import orbit
from spinsieve.periodicity.space import F
from spinsieve.search.running import Search
from spinsieve.search.shortlist import Peak, Shortlist

_MAX_ROUNDS = 4  # of searching again
_MAX_ALIASES = 3  # peaks above the Nyquist frequency, where there is no end of them
_ROUGH_SHARE = 0.75  # the least share of the table's noise level that a peak's own is likely to be


class Sifter:
    """Turns one source's shortlist into its signals."""

    def __init__(self, search: Search, dither_periods: Sequence[float]) -> None:
        self._ledger = Ledger(search, dither_periods)
        self._follower, self._judged = Follower(self._ledger), 0
        self._noise: list[Signal] = []  # peaks that looked strong, until their noise was measured
        self._hints: list[Signal] = []  # summed peaks that fell short

    def sift(self, shortlist: Shortlist, least: int) -> list[Signal]:
        """All signals above the threshold, and as many below it as make `least`."""
        ledger = self._ledger
        weak, strong, units = shortlist.weak, shortlist.strong, shortlist.crowded_units
        search, roots = ledger.search, shortlist.roots
        summed: list[Peak] = []  # put aside until the strong peaks are removed
        for _ in range(_MAX_ROUNDS):
            before = ledger.removals
            summed += [peak for peak in weak + strong if peak.summed]
            weak = self._take_strong([peak for peak in weak + strong if not peak.summed])
            if ledger.removals in (before, MAX_REMOVALS) or not units:
                break
            search = ledger.search.reweighted(ledger.models)
            again = search.run(units)
            roots = again.roots + roots
            weak, strong, units = weak + again.weak, again.strong, again.crowded_units

        if ledger.space.box.unsteady:
            Follower(ledger).take(shortlist.loud)
        self._hints = take_summed(ledger, summed)
        self._take_noise(least)
        self._take_weak([peak for peak in weak if not peak.summed], least)
        for start in range(0, len(roots), least + 1):
            if len(ledger.signals) < least:
                some = roots[start : start + least + 1]
                self._take_weak([leaf for root in some for leaf in search.best_leaf(root)], least)
        self._take_window()
        return ledger.signals

    def _take_strong(self, peaks: list[Peak]) -> list[Peak]:
        """Make signals of the peaks that pass the threshold, and return the others."""
        ledger = self._ledger
        peaks, weak, aliases = ledger.measured(peaks), [], 0
        while peaks and self._judged < MAX_JUDGED:
            peak = peaks.pop(0)
            model = ledger.models[peak.view]
            needed = ledger.threshold * (1 if model.is_poisson else _ROUGH_SHARE)
            if peak.power < GRID_SHARE * needed or (model.view.aliased and aliases >= _MAX_ALIASES):
                weak.append(peak)
                continue
            own = peak.power * model.rough_level(peak.point[F])
            if parent := ledger.parent(peak, [s for s in self._noise if s.peak.power >= own]):
                parent.echoes += 1
                continue
            self._judged, aliases = self._judged + 1, aliases + model.view.aliased
            peak = ledger.refined(peak)
            if ledger.merit(peak) < needed:
                weak.append(peak)
                continue
            signal = ledger.weighed(peak)
            if signal.evidence >= ledger.threshold:
                ledger.identify(signal)
            elif not self._follower.follow(signal):  # a wandering pulsar looks like raised noise
                self._noise.append(signal)
                continue
            strong, models = self._count_strong(peaks), ledger.models
            owner = ledger.admit(signal)
            if ledger.models is not models:
                peaks, weak = ledger.measured(peaks + weak + [s.peak for s in self._noise]), []
                self._noise = []
                owner.echoes += max(strong - self._count_strong(peaks), 0)
        return weak + peaks

    def _take_noise(self, least: int) -> None:
        """List peaks that only their noise keeps out; the best always, if the table passes it."""
        ledger = self._ledger
        ranked = sorted(self._noise, key=lambda signal: -ledger.merit(signal.peak))
        for place, signal in enumerate(ranked):
            merit = ledger.merit(signal.peak)
            wanted = len(ledger.signals) < least or (not place and merit >= ledger.threshold)
            if wanted and not ledger.is_echo(signal.peak):
                ledger.identify(signal)
                ledger.signals.append(signal)

    def _take_weak(self, peaks: list[Peak], least: int) -> None:
        """Fill up with runners-up."""
        ledger = self._ledger
        if (room := least - len(ledger.signals)) <= 0:
            return
        below = (p for p in ledger.measured(peaks)[:MAX_JUDGED] if p.power < ledger.threshold)
        # Refining changes their order a little, so twice as many are tried.
        tried = islice((peak for peak in below if not ledger.is_echo(peak)), 2 * room)
        merits = [(ledger.merit(peak), peak) for peak in map(ledger.refined, tried)]
        hints, self._hints = {signal.peak: signal for signal in self._hints}, []
        merits += [(signal.evidence, peak) for peak, signal in hints.items()]
        for _, peak in sorted(merits, reverse=True):
            if len(ledger.signals) < least and not ledger.is_echo(peak):
                signal = hints.get(peak) or ledger.weighed(peak)
                ledger.identify(signal)
                ledger.signals.append(signal)

    def _take_window(self) -> None:
        """List the orbit's strongest line, as any plain periodogram shows it."""
        ledger = self._ledger
        model, box = ledger.search.models[0], ledger.space.box
        spacing = model.orbit_near(box.f_min)
        if spacing is None or any(signal.flag == artefacts.WINDOW for signal in ledger.signals):
            return
        lines = spacing * np.arange(1, orbit.LINES)
        points = model.steady(lines[(lines >= box.f_min) & (lines <= box.f_max)])
        powers = coherent_power(points, ledger.space.basis, model.weights)
        if len(points) and powers.max() >= ledger.threshold:
            point = points[powers.argmax()]
            power = float(ledger.models[0].powers(point[None])[0])
            peak = Peak(power, 1, 0, tuple(point.tolist()))
            if not any(is_harmonic(ledger.space, point, s.point, True) for s in ledger.signals):
                ledger.signals.append(
                    Signal(peak, ledger.weighed(peak).level, flag=artefacts.WINDOW)
                )

    def _count_strong(self, peaks: list[Peak]) -> int:
        ledger = self._ledger
        return sum(peak.power >= ledger.threshold for peak in peaks)

"""From the peaks of a search to signals: one for each, strongest first.

The strongest peak is refined, named and then removed from the weights. What is still strong after
that is another signal. Parts of the box that a signal made loud are searched again without it.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from spinsieve.candidates import artefacts
from spinsieve.candidates.beyond import followed
from spinsieve.candidates.echoes import flatten, is_echo
from spinsieve.candidates.fold import power
from spinsieve.candidates.refine import Climber
from spinsieve.candidates.spin import harmonic_of
from spinsieve.periodicity.box import SearchBox
from spinsieve.periodicity.direct import coherent_power
from spinsieve.periodicity.space import F
from spinsieve.photons.data import Photons
from spinsieve.search.harvest import Harvest, Peak
from spinsieve.search.running import Search

_MAX_REMOVALS = 16
_MAX_ROUNDS = 4
_AS_GOOD = 9.0  # a loss of F that three standard deviations explain
GRID_SHARE = 0.8  # of a peak's power, the least that its best leaf shows


@dataclass
class Signal:
    """A refined peak.

    Attributes:
        peak: With the F that is left once stronger signals are removed.
        harmonic: Of the spin.
        echoes: Peaks above the threshold that were put down to this signal.
        box: Where the signal lies outside the box of the search, one that holds it.
        noise: The power around it, over that of white noise.
    """

    peak: Peak
    harmonic: int
    flag: str = ""
    echoes: int = 0
    box: SearchBox | None = None
    noise: float = 1.0

    @property
    def point(self) -> np.ndarray:
        """The parameters at which the power was found."""
        return np.array(self.peak.point)


def refined(climbers: list[Climber], peak: Peak) -> Peak:
    """`peak` moved to its top within the box; `climbers` has one for each weight setting."""
    climber = climbers[peak.setting]
    point, top = climber.climb(
        np.array(peak.point), partial(climber.space.limits_at, peak.harmonic)
    )
    return peak._replace(power=top, point=tuple(point.tolist()))


class Sifter:
    """Turns one source's harvest into its signals."""

    def __init__(self, photons: Photons, search: Search) -> None:
        self._photons, self._search = photons, search
        self._space, self._threshold = search.layout.space, search.layout.plan.threshold
        self._signals: list[Signal] = []
        self._removals = 0
        self._step = photons.info.get("clock_step_s")
        self._use(photons.weights)

    def _use(self, weights: np.ndarray) -> None:
        self._weights = weights
        self._climbers = [Climber(self._space, row) for row in weights]

    def sift(self, harvest: Harvest, least: int) -> list[Signal]:
        """All signals above the threshold, and as many below it as make `least`."""
        quiet, loud, units = harvest.quiet, harvest.loud, harvest.loud_units
        for _ in range(_MAX_ROUNDS):
            before = self._removals
            quiet = self._take_strong(quiet + loud)
            if self._removals in (before, _MAX_REMOVALS) or not units:
                break
            again = Search(self._search.layout, self._weights, self._search.threads).run(units)
            quiet, loud, units = quiet + again.quiet, again.loud, again.loud_units

        self._take_weak(quiet, least)
        for root in harvest.roots:
            if len(self._signals) < least:
                self._take_weak(self._search.engines[root.setting].dive(root), least)
        return self._signals

    def _take_strong(self, peaks: list[Peak]) -> list[Peak]:
        """Make signals of the peaks that pass the threshold, and return the others."""
        peaks, weak, taken = self._measured(peaks), [], 0
        while peaks and peaks[0].power >= GRID_SHARE * self._threshold and taken < _MAX_REMOVALS:
            peak = refined(self._climbers, peaks.pop(0))
            if peak.power < self._threshold:
                weak.append(peak)
                continue
            taken += 1
            peak, box = followed(self._space, self._weights[peak.setting], peak)
            peak, harmonic = self._named(peak)
            signal = self._parent(peak) or self._add(peak, harmonic, box)
            strong = self._count_strong(peaks)
            if signal.flag == artefacts.CLOCK:
                # All photons have one phase there, so no weights can remove it.
                self._step = self._step or harmonic / peak.point[F]
                peaks = [
                    p for p in peaks if not artefacts.clock_step(self._space, np.array(p.point))
                ]
            elif signal.flag != artefacts.RED_NOISE and self._removals < _MAX_REMOVALS:
                # Raised noise has no profile to divide by; trying would ruin the weights.
                self._removals += 1
                turns = self._space.basis @ peak.point / harmonic
                self._use(np.array([flatten(row, turns) for row in self._weights]))
            peaks, weak = self._measured(peaks + weak), []
            signal.echoes += (signal.peak != peak) + max(strong - self._count_strong(peaks), 0)
        return weak + [peak for peak in peaks if peak.power < self._threshold]

    def _take_weak(self, peaks: list[Peak], least: int) -> None:
        best = self._measured(peaks)[: 2 * least + 4]
        for peak in sorted((refined(self._climbers, peak) for peak in best), reverse=True):
            if len(self._signals) >= least and peak.power < self._threshold:
                break
            raw = power(self._space.basis @ peak.point, self._photons.weights[peak.setting])
            if not (raw >= self._threshold > peak.power or self._parent(peak)):
                self._add(*self._named(peak))

    def _measured(self, peaks: list[Peak]) -> list[Peak]:
        """`peaks` with their F for today's weights, best first."""
        result = []
        for setting, weights in enumerate(self._weights):
            group = [peak for peak in peaks if peak.setting == setting]
            powers = coherent_power(np.array([p.point for p in group]), self._space.basis, weights)
            result += [p._replace(power=float(x)) for p, x in zip(group, powers, strict=True)]

        def merit(peak: Peak) -> tuple[float, Peak]:
            # A clock copies each signal exactly to frequencies above its Nyquist frequency.
            aliased = self._step and peak.point[F] * self._step > 0.5
            return peak.power * (GRID_SHARE if aliased else 1), peak

        return sorted(result, key=merit, reverse=True)

    def _count_strong(self, peaks: list[Peak]) -> int:
        return sum(peak.power >= self._threshold for peak in peaks)

    def _named(self, peak: Peak) -> tuple[Peak, int]:
        """The peak, and which harmonic of the spin it is.

        The spin is the fastest that the pulse shape allows. If that lies outside the box, and a
        slower one at a searched harmonic lies inside, it is that one.
        """
        least = harmonic_of(self._space.basis @ peak.point, self._weights[peak.setting])
        for harmonic in self._space.box.harmonics:
            low, high = self._space.limits_at(harmonic, np.array(peak.point))[:, F]
            if harmonic % least or not low * 0.999 <= peak.point[F] <= high * 1.001:
                continue
            if harmonic == peak.harmonic:
                return peak, harmonic
            moved = refined(self._climbers, peak._replace(harmonic=harmonic))
            if moved.power > peak.power - _AS_GOOD:
                return (moved if moved.power > peak.power - 0.1 else peak), harmonic
        return peak, least

    def _parent(self, peak: Peak) -> Signal | None:
        point, weights = np.array(peak.point), self._photons.weights[peak.setting]
        for signal in self._signals:
            # A clock mirrors every signal, so by that test all would be its echoes.
            spin = signal.point / signal.harmonic
            if signal.flag != artefacts.CLOCK and is_echo(self._space, weights, point, spin):
                return signal
        return None

    def _add(self, peak: Peak, harmonic: int, box: SearchBox | None = None) -> Signal:
        signal, weights = Signal(peak, harmonic, box=box), self._weights[peak.setting]
        signal.flag = artefacts.explain(
            self._photons, self._space, weights, signal.point, harmonic, self._threshold, self._step
        )
        if not signal.flag and peak.power >= self._threshold:
            signal.noise = artefacts.noise_level(self._space, weights, signal.point)
            signal.flag = artefacts.RED_NOISE if peak.power < signal.noise * self._threshold else ""
        self._signals.append(signal)
        return signal

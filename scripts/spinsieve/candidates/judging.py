"""The way from a peak to its verdict: climb to its top, weigh it, name it, and explain it."""

from collections.abc import Sequence
from dataclasses import replace

from spinsieve.candidates import binaries
from spinsieve.candidates.artefacts.echo import is_left_by_removal
from spinsieve.candidates.artefacts.flicker import RED_NOISE
from spinsieve.candidates.leads import MOST_TRACKED, needed
from spinsieve.candidates.naming import at_summed_top, identified
from spinsieve.candidates.remainder import Remainder
from spinsieve.candidates.signal import Signal, refined
from spinsieve.candidates.solving import solved
from spinsieve.candidates.unsteady import laddered, tracked
from spinsieve.noise.level import Level
from spinsieve.periodicity.space import F
from spinsieve.search.shortlist import Peak


def judged(peak: Peak, rest: Remainder, others: list[Peak], missed: Sequence[Signal]) -> Signal:
    """With its verdict if it passes the threshold.

    Args:
        others, missed: The peaks of its kind that are still to come, and those that fell short.
    """
    if peak.wander or not peak.power:
        blank = Signal(peak, rest.climber(peak.view))
        signal = laddered(peak, rest) if peak.wander else tracked(blank, rest)
        return solved(signal, rest) if signal.evidence >= rest.threshold else signal
    signal = at_top(peak, rest)
    if not signal.summed and signal.evidence < needed(signal.model, rest.threshold):
        return signal
    if is_left_by_removal(signal, rest):
        return Signal(signal.peak._replace(power=0.0), signal.climber, orbits=signal.orbits)
    signal = signal.weighed()
    if signal.evidence >= rest.threshold:
        return explained(signal, rest, others)
    # A pulsar that wanders, or that has another orbit, looks like raised noise.
    if signal.summed or sum(each.is_weighed for each in missed) >= MOST_TRACKED:
        return signal
    if signal.orbits and identified(signal, rest).flag != RED_NOISE:
        return signal
    other = binaries.without_orbit(signal, rest) if signal.orbits else signal
    other = tracked(identified(other, rest) if other.evidence >= rest.threshold else other, rest)
    return solved(other, rest) if other.evidence >= rest.threshold else signal


def at_top(peak: Peak, rest: Remainder) -> Signal:
    """At the top of its one harmonic or of their sum, with the table's noise level."""
    signal = Signal(peak, rest.climber(peak.view))
    if peak.orbit:
        signal = binaries.with_orbit(peak, rest)
    if peak.summed:
        signal = at_summed_top(signal, rest)
    elif not peak.orbit:
        signal = replace(signal, peak=refined(signal.climber, peak))
    return replace(signal, level=Level(float(signal.model.rough_level(signal.point[F]))))


def explained(signal: Signal, rest: Remainder, others: Sequence[Peak] = ()) -> Signal:
    """A weighed signal, with its verdict."""
    signal = identified(signal, rest)
    if signal.evidence < rest.threshold or rest.is_alias(signal.peak):
        return solved(signal, rest)
    if signal.orbits:
        return binaries.with_best_orbit(signal, rest, others)
    return solved(tracked(signal, rest), rest)

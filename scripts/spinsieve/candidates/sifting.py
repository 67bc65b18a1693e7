"""From the peaks of a search to signals: take the strongest, explain it, take it out, repeat."""

from dataclasses import replace

from spinsieve.candidates import leads
from spinsieve.candidates.artefacts import echo
from spinsieve.candidates.judging import judged
from spinsieve.candidates.remainder import MOST_REMOVALS, Remainder
from spinsieve.candidates.runners_up import filled
from spinsieve.candidates.signal import Signal
from spinsieve.photons.data import Photons
from spinsieve.search.running import Search
from spinsieve.search.shortlist import Shortlist

# These bound the time.
_MOST_SEARCHES = 4  # of the parts of the box that signals have filled
_MOST_JUDGED = 48  # peaks of one kind, in a source full of signals or of noise


def sift(photons: Photons, search: Search, shortlist: Shortlist, least: int) -> tuple[Signal, ...]:
    """All signals above the threshold, and as many below it as make `least`."""
    rest, searched = Remainder.of(photons, search), 0
    for _ in range(_MOST_SEARCHES):
        rest = _through(leads.STRONG, shortlist, _through(leads.WANDERING, shortlist, rest))
        if rest.removals in (searched, MOST_REMOVALS) or not shortlist.crowded_units:
            break
        shortlist, searched = leads.searched_again(shortlist, rest), rest.removals
    for kind in (leads.LOUD, leads.IN_STRETCHES, leads.SUMMED):
        rest = _through(kind, shortlist, rest)
    return filled(rest, shortlist, least).signals


def _through(kind: leads.Kind, shortlist: Shortlist, rest: Remainder) -> Remainder:
    """Judge the peaks of one kind, until too many have fallen short."""
    peaks, missed, count = kind.peaks(shortlist, rest), rest.runners_up.get(kind, ()), 0
    while peaks and len(missed) < kind.patience(rest) and count < _MOST_JUDGED:
        peak, *peaks = peaks
        if parent := echo.parent_of(peak, rest, rest.signals):
            rest = rest.changing(parent, echo.with_echo(parent, peak, rest))
            continue
        if echo.repeats(peak, rest, missed):
            continue
        signal, count = judged(peak, rest, peaks, missed), count + 1
        if signal.evidence < rest.threshold or echo.is_left_by_removal(signal, rest):
            missed += (signal,)
            continue
        rest, owner = echo.admitted(signal, replace(rest, taken=rest.taken | {peak.point}))
        if echo.has_profile(owner):
            rest, missed = rest.without(signal), ()
            before, peaks = peaks, kind.peaks(shortlist, rest)
            rest = rest.changing(owner, echo.with_vanished(owner, before, peaks, rest))
    return replace(rest, runners_up={**rest.runners_up, kind: missed})

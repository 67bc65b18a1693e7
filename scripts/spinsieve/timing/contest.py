"""Lets the explanations of a pulsar's phases compete.

Each round measures the arrival times with the best solution so far. Every explanation is then tried
on top of it, and each of its own is tried away. The set whose likelihood is highest, less the price
of its freedom, goes on to the next round if the photons themselves bear that out.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from spinsieve.timing.explanation import Explanation
from spinsieve.timing.explanations import EXPLANATIONS
from spinsieve.timing.fitting import Fit
from spinsieve.timing.prices import AS_GOOD, SETTLED
from spinsieve.timing.regression import Regression

_FEWEST_CELLS = 8  # with fewer, any shape would fit
_MOST_ROUNDS = 16  # it bounds the time


@dataclass(frozen=True)
class Contest:
    """The best fit, and the sets of explanations that do nearly as well."""

    best: Fit
    rivals: tuple[Regression, ...] = ()


def compete(fit: Fit, kinds: Sequence[type[Explanation]] = EXPLANATIONS) -> Contest:
    """From a first fit, which must have the count of turns about right."""
    if len(fit.pulses.starts) < _FEWEST_CELLS or not fit.arrivals.weights.any():
        return Contest(fit)
    for _ in range(_MOST_ROUNDS):
        now, tried = fit.regression, list[Regression]()
        for options in _options(now, kinds):
            tried += options
            if better := _borne_out(fit, max(options, key=lambda each: each.score)):
                break
        if not better:
            break
        fit, tried = better, []
    others = (each for each in tried if set(each.explanations) != set(fit.explanations))
    return Contest(fit, tuple(each for each in others if each.score > now.score - AS_GOOD))


def _options(now: Regression, kinds: Sequence[type[Explanation]]) -> Iterator[list[Regression]]:
    """First the same set with better values; then those with an explanation fewer or more, or with
    one in another's place."""
    yield [now]
    fewer = _with_one_fewer(now)
    options = fewer + [
        replace(fit, explanations=(*(e for e in fit.explanations if e.key != new.key), new))
        for fit in (now, *fewer)
        for kind in kinds
        for new in kind.proposed(fit)
    ]
    if options:
        yield options


def _with_one_fewer(fit: Regression) -> list[Regression]:
    own = fit.explanations
    return [replace(fit, explanations=own[:n] + own[n + 1 :]) for n in range(len(own))]


def _borne_out(fit: Fit, option: Regression) -> Fit | None:
    """The fit that `option` gives, if the photons prefer it."""
    now, residuals = fit.regression, fit.arrivals.residuals
    if option is now:
        had = fit.power / fit.arrivals.scatter - fit.price - residuals**2 @ fit.arrivals.weights
        if not fit.explanations or now.score < had + SETTLED:
            return None
    elif option.score < now.score + SETTLED:
        return None
    new = fit.moved_to(option).redated()
    return new if new.arrivals.weights.any() and new.lead(fit) > SETTLED else None

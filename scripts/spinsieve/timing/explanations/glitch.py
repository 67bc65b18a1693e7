"""A sudden step of the spin and of its drift, part of which may decay."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from spinsieve.periodicity.solution import Solution
from spinsieve.timing.arrivals import Arrivals
from spinsieve.timing.explanation import (
    DAY,
    GLITCH,
    WANDERING,
    Break,
    Explanation,
    Verdict,
    timing_of,
    with_glitches,
)
from spinsieve.timing.prices import DATES, PARAMETER, price
from spinsieve.timing.regression import Regression

LARGEST = 1e-4  # of the spin; no known glitch is half as large
_DOWN = 20.0  # steps up are at least this many times as common as steps down
_UNSEEN = 0.2  # of the span; a change of the spin across a longer gap need not have been sudden
# In spans. Faster ones look like a step, and slower ones like a drift.
_DECAYS = np.log(np.geomspace(0.005, 0.25, 12))
_LOOSE_DECAY = 0.1  # the share of what is still decaying that the error of its time leaves open


@dataclass(frozen=True)
class Glitch(Break):
    """Steps in phase, spin and drift; and with a `decay` time, a step of the spin that recovers."""

    span: float
    decay: float = 0.0

    name = "a glitch"

    @classmethod
    def jump(cls, at: float, span: float) -> "Glitch":
        """At a time when the spin was seen to jump."""
        return cls(price(3, DATES), at, span)

    @classmethod
    def proposed(cls, fit: Regression) -> Iterator[Explanation]:
        t, seen, span = fit.arrivals.time, fit.arrivals.seen, fit.arrivals.pulses.model.span
        first, last = np.quantile(seen, [1 / DATES, 1 - 1 / DATES])
        dates = np.linspace(first, last, DATES)
        at, gain, (step,) = fit.scan(lambda dates: (t - dates[:, None, None]).clip(0) / span, dates)
        if gain > PARAMETER:
            yield cls(price(3, DATES * math.sqrt(gain) * (_DOWN if step < 0 else 1)), at, span)
        for old in fit.explanations:
            if isinstance(old, cls):
                yield from old._recovering(fit)

    def _recovering(self, fit: Regression) -> Iterator["Glitch"]:
        since, more = (fit.arrivals.time - self.at).clip(0) / self.span, 2 * PARAMETER
        plain = replace(self, decay=0.0, price=self.price - more * bool(self.decay))
        fit = replace(fit, explanations=tuple(plain if e is self else e for e in fit.explanations))
        log, _, (step,) = fit.scan(
            lambda logs: -np.expm1(-since / np.exp(logs)[:, None, None]), _DECAYS
        )
        yield plain
        if step > 0:
            yield replace(plain, decay=self.span * math.exp(log), price=plain.price + more)

    def columns(self, t: np.ndarray) -> np.ndarray:
        x, decay = (t - self.at) / self.span, self.decay / self.span
        recovery = [-decay * np.expm1(np.minimum(-x / decay, 10))] if decay else []
        return np.column_stack([x**0, x, x**2 / 2, *recovery])

    def applied(self, solution: Solution, values: np.ndarray) -> Solution:
        steps = (values / self.span ** np.array([0, 1, 2, 1])[: len(values)]).tolist()
        return with_glitches(solution, (self.at, *steps, *[self.decay] * bool(self.decay)))

    def told(
        self, verdict: Verdict, values: np.ndarray, covariance: np.ndarray, arrivals: Arrivals
    ) -> Verdict:
        step, seen = float(values[1::2].sum()) / self.span, arrivals.seen
        before = seen[seen <= self.at].max(initial=seen[0])
        unseen = seen[seen > self.at].min(initial=seen[-1]) - before
        # Amid timing noise, a step down is likelier a part of that, or a slip of the turns.
        least = 0 if timing_of(verdict.solution).waves else -LARGEST
        if unseen > _UNSEEN * self.span or not least < step / verdict.solution.f < LARGEST:
            return verdict.doubting(step / 2).saying(f"its spin jumps by {step:.2g} Hz", WANDERING)
        # The spin at the middle may be that of either side, unless the pulses show in between.
        if arrivals.power(1.0 * (arrivals.time * (self.at - arrivals.time) > 0)) < price(3, DATES):
            verdict = verdict.doubting(step / 2)
        note = f"a glitch of {step:.2g} Hz near MJD {verdict.date(self.at):.0f}"
        if self.decay:
            fading = values[3] / self.span * math.exp(self.at / self.decay) if self.at < 0 else 0
            verdict = verdict.doubting(_LOOSE_DECAY * fading)
            note += f", of which {values[3] / self.span:.2g} Hz decays in {self.decay / DAY:.2g} d"
        if abs(step) < abs(verdict.columns.get("glitch_step", 0)):
            return verdict.saying(note)
        return verdict.saying(note, GLITCH, glitch_mjd=verdict.date(self.at), glitch_step=step)

"""How unsteady real pulsars are: the timing noise and the glitches that go with a spin-down."""

import math
from dataclasses import dataclass
from functools import cache
from statistics import NormalDist

import numpy as np

from spinsieve.catalog.box import SearchBox

MODES = 40  # of timing noise. The rest hold 1e-5 of its variance
SCATTER = 1.6  # of the logarithm of its rms, among pulsars of one spin and drift
_YEAR = 31_557_600.0
_GROWTH = 1.9  # its rms goes as this power of the span (Shannon & Cordes 2010)
_KNOTS, _FINE_KNOTS = 256, 4096  # for the modes; and between which their sum is taken as straight
# Large glitches come at so many times |fdot| a second, with about this step in Hz. They undo 1% of
# the spin-down (Espinoza et al. 2011); small ones are lost in the timing noise.
_GLITCH_RATE, _GLITCH_HZ = 420.0, 2e-5
_STEEPER = 1e-4  # a glitch steepens the drift for good by 1 to 10 times this share
_RECOVERING, _RECOVERY_S = 5e-3, 100 * 86400.0  # and the share that it adds for a while
# The median |fdot| and the scatter of its logarithm, of the 71 young pulsars that were found blind
# (Smith et al. 2023).
_USUAL_DRIFT = NormalDist(math.log(7e-13), 1.9)


def usual_turns(f: np.ndarray, fdot: np.ndarray, span: float) -> np.ndarray:
    """The median rms of the timing noise about a quadratic."""
    seconds = 7.4e-6 * np.abs(f) ** -0.9 * np.abs(fdot) / 1e-15 * (span / _YEAR) ** _GROWTH
    return np.asarray(seconds * np.abs(f))


@cache
def _modes() -> np.ndarray:
    x = np.linspace(0, 1, _KNOTS)
    spin = np.linalg.qr(np.vander(x, 3))[0]
    rest = np.eye(_KNOTS) - spin @ spin.T
    variances, shapes = np.linalg.eigh(rest @ np.abs(x[:, None] - x) ** (2 * _GROWTH) @ rest)
    variances, shapes = variances[: -MODES - 1 : -1], shapes[:, : -MODES - 1 : -1]
    # The sign of an eigenvector is up to the library; a result must not be.
    return shapes * np.sign(shapes[0]) * np.sqrt(_KNOTS * variances / variances.sum())


def modes(share: np.ndarray) -> np.ndarray:
    """At these shares of the span, as (times, MODES).

    With standard normal coefficients they add up to timing noise with an rms of one turn.
    """
    from scipy.interpolate import CubicSpline  # only a search of years waits for this import

    return np.asarray(CubicSpline(np.linspace(0, 1, _KNOTS), _modes())(share))


def wander_turns(coefficients: np.ndarray, share: np.ndarray) -> np.ndarray:
    """The sum of the `modes`, at any number of times."""
    knots = np.linspace(0, 1, _FINE_KNOTS)
    return np.asarray(np.interp(share, knots, modes(knots) @ coefficients))


def drifts(box: SearchBox, quantiles: np.ndarray) -> np.ndarray:
    """Of real pulsars in a box. Even, if it holds no spin-down."""
    ends = [max(-each, 1e-300) for each in (box.fdot_max, box.fdot_min)]
    low, high = (_USUAL_DRIFT.cdf(math.log(each)) for each in ends)
    if high - low < 1e-12:
        return np.asarray(box.fdot_min + quantiles * (box.fdot_max - box.fdot_min))
    return -np.exp([_USUAL_DRIFT.inv_cdf(low + each * (high - low)) for each in quantiles])


@dataclass(frozen=True)
class History:
    """What one pulsar did beside its steady spin-down.

    Attributes:
        noise: The coefficients of the `modes`.
        glitches: Rows of when, as a share of the span; and the steps of frequency and of drift.
    """

    fdot: float
    span: float
    noise: np.ndarray
    glitches: np.ndarray

    @classmethod
    def draw(
        cls, f: float, fdot: float, span: float, rng: np.random.Generator, noisier: float = 1.0
    ) -> "History":
        """With `noisier` times the usual timing noise."""
        rms = noisier * usual_turns(np.array(f), np.array(fdot), span) * rng.lognormal(0, SCATTER)
        noise, count = rms * rng.normal(size=MODES), rng.poisson(_GLITCH_RATE * abs(fdot) * span)
        steps = _GLITCH_HZ * rng.lognormal(0, 0.3, count)
        steeper = fdot * _STEEPER * 10 ** rng.random(count)
        return cls(fdot, span, noise, np.c_[np.sort(rng.random(count)), steps, steeper])

    @property
    def rms(self) -> float:
        """Of its timing noise, in turns."""
        return float(np.std(_modes() @ self.noise))

    @property
    def calm(self) -> tuple[float, float]:
        """The longest stretch without a glitch, in shares of the span."""
        ends = np.r_[0, self.glitches[:, 0], 1]
        longest = int(np.diff(ends).argmax())
        return float(ends[longest]), float(ends[longest + 1])

    def turns(self, share: np.ndarray) -> np.ndarray:
        """Beyond those of the spin and drift that hold in the `calm` stretch."""
        turns = wander_turns(self.noise, share)
        for at, step, steeper in self.glitches:
            since = (share - at) * self.span
            decay = np.exp(-since.clip(0) / _RECOVERY_S)
            turns += _RECOVERING * self.fdot * _RECOVERY_S**2 * (decay - 1)
            side = (since > 0) - 1.0 * (at <= self.calm[0])
            turns += side * since * (step + steeper * since / 2)
        return np.asarray(turns)

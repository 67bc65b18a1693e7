"""Barycentred photons with a pulsar in them, for tests, benchmarks and injections."""

from collections.abc import Callable
from functools import cache

import numpy as np

Profile = Callable[[np.ndarray], np.ndarray]

PAPER_PHOTONS = 1072
PAPER_SPAN = 1_205_197.0
PAPER_THRESHOLD = 47.4

_TURNS = np.linspace(0, 1, 4097)


def sinusoid(turns: np.ndarray) -> np.ndarray:
    """The paper's profile, at full depth."""
    return 1 + np.sin(2 * np.pi * turns)


def double(turns: np.ndarray) -> np.ndarray:
    """Two unequal peaks 0.03 of a turn wide and 0.45 apart, like most gamma-ray pulsars."""

    def peak(at: float) -> np.ndarray:
        return np.exp((np.cos(2 * np.pi * (turns - at)) - 1) / (2 * np.pi * 0.03) ** 2)

    return 0.6 * peak(0.2) + 0.4 * peak(0.65)


PROFILES: dict[str, Profile] = {"sinusoid": sinusoid, "double": double}


@cache
def _cumulative(profile: Profile) -> np.ndarray:
    mass = np.cumsum(np.r_[0, profile((_TURNS[1:] + _TURNS[:-1]) / 2)])
    return mass / mass[-1]


def amplitude(profile: Profile, harmonic: int) -> float:
    """The mean resultant length of a harmonic: 1/2 for the sinusoid's first."""
    return float(abs(np.diff(_cumulative(profile)) @ np.exp(2j * np.pi * harmonic * _TURNS[1:])))


def pulse_delays(
    turns: np.ndarray,
    f: float,
    fraction: float | np.ndarray,
    profile: Profile,
    rng: np.random.Generator,
) -> np.ndarray:
    """Seconds, at most half a period, by which to move photons at phases `turns` into a pulse.

    A share `fraction` of the photons follows `profile`. The rest get even phases, which also
    wipes out any pulsar near this frequency that was there before.
    """
    drawn = rng.random(len(turns))
    pulsed = rng.random(len(turns)) < fraction
    wanted = np.where(pulsed, np.interp(drawn, _cumulative(profile), _TURNS), drawn) + rng.random()
    return ((wanted - turns + 0.5) % 1 - 0.5) / f


def pulsed_times(
    time: np.ndarray,
    f: float,
    fdot: float,
    fraction: float,
    rng: np.random.Generator,
    profile: Profile = sinusoid,
) -> np.ndarray:
    """`time` with a pulsar of this spin at the middle of the data; sorted."""
    t = time - (time.min() + time.max()) / 2
    return np.sort(time + pulse_delays(f * t + fdot * t**2 / 2, f, fraction, profile, rng))

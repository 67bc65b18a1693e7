"""Sources, settings and plain NumPy statistics for the tests of the search."""

import numpy as np

from spinsieve.candidates.finding import find
from spinsieve.catalog.settings import StrategySettings
from spinsieve.files.caches import user_cache
from spinsieve.photons.data import Photons
from spinsieve.strategy.choosing import choose

CACHE = str(user_cache())  # see conftest.py

AU_SECONDS = 499.005
YEAR = 31_557_600.0


def settings(**changes):
    """The `strategy` section of the config."""
    usual = {"method": "default", "threshold": None, "keep_power": 0.95, "lambda": None}
    return StrategySettings.from_dict({**usual, "max_cpu_seconds": 600, "cache": CACHE, **changes})


def photons_at(time, weights=None, **fields):
    weights = np.ones(len(time)) if weights is None else weights
    return Photons(np.asarray(time, float), np.atleast_2d(weights), epoch=(55000, 0.0), **fields)


def even_times(rng, count, span):
    return np.sort(np.r_[0, rng.uniform(0, span, count - 2), span])


def windowed_times(rng, count, span, period=5760.0, visible=0.5):
    """Times from a source that is seen for a share of each orbit."""
    orbits = rng.integers(0, int(span / period), count)
    return np.sort((orbits + visible * rng.random(count)) * period)


def flickering_times(rng, span, photons_per_flare, seconds):
    """1,500 short flares over 4,000 steady photons."""
    flares = np.repeat(rng.uniform(0, span, 1500), photons_per_flare)
    flares += rng.exponential(seconds, len(flares))
    return np.sort(np.r_[flares, even_times(rng, 4000, span)])


def orbiting(time, weights=None, ra=80.0, dec=50.0):
    """Photons that were seen from a circular orbit in the ecliptic."""
    angle, tilt = 2 * np.pi * time / YEAR, np.radians(23.44)
    earth = np.array([np.cos(angle), np.sin(angle) * np.cos(tilt), np.sin(angle) * np.sin(tilt)])
    return photons_at(time, weights, ra=ra, dec=dec, observer=AU_SECONDS * earth, sun=0 * earth)


def blocked_power(points, basis, weights, edges=None):
    """Equation 2 of the paper, with weights: the twin of every kernel."""
    starts = [0] if edges is None else edges[:-1]
    phasors = weights * np.exp(2j * np.pi * (np.atleast_2d(points) @ basis.T))
    sums = np.add.reduceat(phasors, starts, axis=1)
    return 2 * (np.abs(sums) ** 2).sum(axis=1) / (weights @ weights)


def search(photons, box, **changes):
    """The plan, the rows above its threshold, and all rows."""
    plan = choose(photons, box, settings(**changes)).plan
    rows = find(photons, plan)
    return plan, [row for row in rows if row.power >= plan.threshold], rows


def binomial_bound(share, count, sigmas=3.5):
    return sigmas * np.sqrt(share * (1 - share) / count)

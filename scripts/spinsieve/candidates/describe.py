"""A signal's final parameters, their uncertainties, and what follows from them."""

import math
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from spinsieve.candidates import fold
from spinsieve.candidates.beyond import SURE
from spinsieve.candidates.refine import FIRST, Climber
from spinsieve.candidates.signal import Signal
from spinsieve.kernels.harmonics import harmonic_sums
from spinsieve.periodicity import trials
from spinsieve.periodicity.box import SearchBox
from spinsieve.periodicity.space import FDDOT, FDOT, SKY, F, Space, frame
from spinsieve.photons.data import Photons

_ECLIPTIC_POLE = frame(270.0, 66.560719)[0]
_ARCSEC = math.radians(1 / 3600)
_YEAR = 31_557_600.0
_INERTIA = 1e45  # g cm^2


def describe(
    photons: Photons, climber: Climber, signal: Signal, threshold: float
) -> dict[str, Any]:
    """A row of the table of candidates, but for its source and rank.

    Args:
        climber: For the signal's view, with no signal removed.
    """
    climber, model = copy(climber), climber.model
    searched = climber.space
    space = climber.space = replace(searched, box=signal.box or searched.box)
    limits = space.limits_at(signal.peak.harmonic, signal.point)
    sides = limits[1] - limits[0]
    sides[F] = np.inf
    sure = signal.peak.power / signal.level.value >= threshold + SURE
    sure &= signal.evidence >= threshold and not signal.flag
    point, orders = _polished(photons, climber, signal, sure)

    row = _ephemeris(photons, space, point / signal.harmonic)
    covariance = climber.covariance(point, sides, orders) * max(signal.level.value, 1)
    if signal.aliases:
        covariance += np.diag(signal.aliases.variances())
    errors = _errors_at(photons.middle - space.origin, covariance) / signal.harmonic
    count = max(fold.H_HARMONICS, signal.harmonic)
    turns = fold.turns(photons, row)
    powers = fold.harmonic_powers(turns, photons.weights[model.view.setting], count)
    sums = harmonic_sums(turns, model.weights, count)
    # The row's phases count from the middle of the data, and those of the space from its origin.
    ahead = turns[0] - space.basis[0] @ point / signal.harmonic
    turned = np.exp(2j * np.pi * (ahead % 1) * np.arange(1, count + 1))
    sums -= model.expected(point / signal.harmonic, count) * turned
    net_powers = model.power_of(sums)
    power = float(net_powers[signal.harmonic - 1])
    # Part of a weak signal's power may be the echo of a stronger one. That part is no evidence.
    doubtful = not sure and power > signal.peak.power + 0.1
    doubtful &= signal.level.evidence(power) >= threshold
    log10_p = trials.log10_p(signal.level.evidence(signal.peak.power if doubtful else power))
    h, harmonics = fold.h_of(powers[: fold.H_HARMONICS])
    shown = fold.h_of(net_powers[: fold.H_HARMONICS] / max(signal.level.value, 1))[1]
    return {
        **row,
        **_sky_errors(space, point, covariance, row),
        **_spin_down(row["f"], row["fdot"], errors[FDOT]),
        "f_error": errors[F],
        "fdot_error": errors[FDOT],
        "fddot_error": errors[FDDOT] if space.box.has_fddot else math.nan,
        "period": 1 / row["f"],
        "period_error": errors[F] / row["f"] ** 2,
        "harmonic": signal.harmonic,
        "power": float(powers[signal.harmonic - 1]),
        "net_power": power,
        "noise_level": signal.level.value,
        "log10_p_single": log10_p,
        "sigma_single": trials.sigma(log10_p),
        "flag": signal.flag,
        "weight_setting": model.view.setting,
        "h_test": h,
        "h_harmonics": harmonics,
        "pulsed_fraction": fold.pulsed_fraction(sums[:shown] / model.weights.sum()),
        "family": signal.echoes,
        "note": "; ".join(_notes(searched.box, row, errors, signal)),
    }


def _notes(box: SearchBox, row: dict[str, float], errors: np.ndarray, signal: Signal) -> list[str]:
    """Whether the spin or its drift lies outside the box by more than its error, or has aliases."""
    notes, harmonic = [], signal.harmonic
    if abs(row["f"] - np.clip(row["f"], box.f_min, box.f_max)) > errors[F]:
        why = f": the peak is harmonic {harmonic} of this spin" if harmonic > 1 else ""
        notes.append(f"outside the searched {box.f_min:g} to {box.f_max:g} Hz{why}")
    if abs(row["fdot"] - np.clip(row["fdot"], box.fdot_min, box.fdot_max)) > errors[FDOT]:
        notes.append(f"outside the searched {box.fdot_min:g} to {box.fdot_max:g} Hz/s")
    if signal.aliases:
        nearest = np.abs(signal.aliases.offsets[:, F]).min() / harmonic
        notes.append(
            f"turns across the gaps are uncertain: the next alias is {nearest:.2g} Hz away"
        )
    return notes


def _polished(
    photons: Photons, climber: Climber, signal: Signal, sure: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The best point, and the multiples of its phase that were fitted."""
    space, point, orders = climber.space, signal.point, FIRST
    limits, disc = partial(space.limits_at, signal.peak.harmonic), True
    if space.has_sky:
        point = _at_catalog_position(climber, signal)
        for _ in range(3):
            offset = _curvature_of_sky(photons, space, point)
            point = climber.absorb(point, climber.offset - offset, signal.peak.power)
            climber.offset = offset
    if not sure:
        return (
            climber.climb(point, limits)[0] if point[SKY].any() and space.has_sky else point
        ), FIRST

    # A pulsar may lie just outside the box, and one in twenty lies outside its ellipse.
    freed, top = climber.climb(point, partial(_widened, limits), disc=False)
    if top > climber.climb(point, limits)[1] + 9:
        point, limits, disc = freed, partial(_widened, limits), False
    if space.has_sky and not point[SKY].any():
        limits = partial(_without_sky, limits)

    for _ in range(2):
        sums = climber.sums(point, np.arange(1, fold.H_HARMONICS + 1) / signal.harmonic)
        powers = climber.model.power_of(sums) / max(signal.level.value, 1)
        count = max(fold.h_of(powers)[1], signal.harmonic)
        orders = np.arange(1, count + 1) / signal.harmonic
        point, _ = climber.climb(point, limits, orders, disc)
        if space.has_sky:
            climber.offset = _curvature_of_sky(photons, space, point)
    return point, orders


def _widened(limits: Any, point: np.ndarray) -> np.ndarray:
    low, high = limits(point)
    wide = np.array([2 * low - high, 2 * high - low])
    wide[:, F] = 0.9 * low[F], 1.1 * high[F]
    return wide


def _without_sky(limits: Any, point: np.ndarray) -> np.ndarray:
    fixed = limits(point)
    fixed[:, SKY] = 0
    return fixed


def _at_catalog_position(climber: Climber, signal: Signal) -> np.ndarray:
    """The signal's point, but at the catalog position if that fits as well."""
    limits = partial(_without_sky, partial(climber.space.limits_at, signal.peak.harmonic))
    point, power = climber.climb(signal.point, limits)
    free = climber.model.power_of(climber.model.sums(signal.point))[0]
    return point if power > free - 1 else signal.point


def _ephemeris(photons: Photons, space: Space, spin: np.ndarray) -> dict[str, float]:
    ra, dec = photons.ra, photons.dec
    if space.sky_axes is not None and spin[SKY].any():
        x, y, z = frame(ra, dec)[0] + spin[SKY] / spin[F] @ space.sky_axes
        ra, dec = (
            math.degrees(math.atan2(y, x)) % 360,
            math.degrees(math.atan2(z, math.hypot(x, y))),
        )
    # The paper's set-up counts time from the start. Candidates hold at the middle all the same.
    wait = photons.middle - space.origin
    return {
        "f": spin[F] + spin[FDOT] * wait,
        "fdot": spin[FDOT],
        "fddot": spin[FDDOT] if space.box.has_fddot else 0.0,
        "epoch_mjd": photons.mjd(photons.middle),
        "ra": ra,
        "dec": dec,
    }


def _errors_at(wait: float, covariance: np.ndarray) -> np.ndarray:
    """One sigma of each parameter, with the frequency taken `wait` seconds after the origin."""
    variances = np.diag(covariance).copy()
    variances[F] += np.nan_to_num(2 * wait * covariance[F, FDOT] + wait**2 * variances[FDOT])
    return np.sqrt(variances)


def true_turns(photons: Photons, space: Space, point: np.ndarray) -> np.ndarray:
    """The phases at `point`, with the photons barycentred again for its position."""
    return fold.turns(photons, _ephemeris(photons, space, point))


def _curvature_of_sky(photons: Photons, space: Space, point: np.ndarray) -> np.ndarray:
    """The turns that barycentring again adds to those of the linear model."""
    extra = true_turns(photons, space, point) - space.basis @ point
    return extra - extra.mean()


def _sky_errors(
    space: Space, point: np.ndarray, covariance: np.ndarray, row: dict[str, float]
) -> dict[str, float]:
    """One sigma along ecliptic longitude and latitude, in arcseconds on the sky."""
    errors = [math.nan, math.nan]
    if space.sky_axes is not None:
        towards = frame(row["ra"], row["dec"])[0]
        east = np.cross(_ECLIPTIC_POLE, towards)
        east /= np.linalg.norm(east)
        slopes = np.array([east, np.cross(towards, east)]) @ space.sky_axes.T / point[F] / _ARCSEC
        errors = np.sqrt(np.diag(slopes @ covariance[SKY, SKY] @ slopes.T)).tolist()
    return {"lon_error": errors[0], "lat_error": errors[1]}


def _spin_down(f: float, fdot: float, error: float) -> dict[str, float]:
    """Characteristic age, spin-down power and dipole field, where a slowing is measured."""
    if fdot >= 0 or -fdot < error:
        return dict.fromkeys(("age_yr", "edot_erg_s", "b_gauss"), math.nan)
    return {
        "age_yr": -f / (2 * fdot) / _YEAR,
        "edot_erg_s": -4 * math.pi**2 * _INERTIA * f * fdot,
        "b_gauss": 3.2e19 * math.sqrt(-fdot / f**3),
    }

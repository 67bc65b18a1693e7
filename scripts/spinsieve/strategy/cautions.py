"""What a user should know about searching this box in these photons."""

import math
from dataclasses import replace

import numpy as np

from spinsieve.periodicity.box import SearchBox
from spinsieve.periodicity.space import SKY, Space
from spinsieve.photons.data import Photons

_USUAL_ERROR_DEG = 0.1  # of a gamma-ray catalog position


def cautions(photons: Photons, box: SearchBox, error_given: bool) -> list[str]:
    """Warnings about the clock and the position."""
    top, info, found = max(box.harmonics) * box.f_max, photons.info, []
    if (step := info.get("clock_step_s")) and top * step > 0.5:
        found.append(
            f"Times are rounded to {step:.3g} s, so the box passes the Nyquist frequency of "
            f"{0.5 / step:.4g} Hz. Peaks above it are flagged."
        )
    if (error := info.get("clock_error_s")) and top * error > 0.1:
        found.append(
            f"The mission's clock file is not applied, which leaves errors of up to {error:.2g} s. "
            f"Signals above {0.1 / error:.3g} Hz may be lost: use a file barycentred with it."
        )
    if box.position_error and photons.observer is None:
        found.append("The times have no date, so position_error cannot be searched. Give mjd_ref.")
    elif not error_given and (tolerance := _position_tolerance(photons, box)) < _USUAL_ERROR_DEG:
        found.append(
            f"No position_error is searched, but over this span the position must be right to "
            f"{3600 * tolerance:.3g} arcsec at {top:g} Hz. Give position_error (0 if exact)."
        )
    return found


def _position_tolerance(photons: Photons, box: SearchBox) -> float:
    """The offset in degrees that costs a fifth of the power at the top of the box."""
    if photons.observer is None:
        return math.inf
    few = slice(None, None, 1 + len(photons) // 2000)
    sample = replace(photons, time=photons.time[few], observer=photons.observer[:, few])
    space = Space.of(sample, replace(box, position_error=(1.0, 1.0, 0.0)))
    t = space.time / np.abs(space.time).max()
    delays = space.basis[:, SKY]
    spin = np.vander(t, 3)
    residual = delays - spin @ np.linalg.lstsq(spin, delays, rcond=None)[0]
    radians = 2 * np.pi * max(box.harmonics) * box.f_max * float(residual.std(axis=0).max())
    return math.sqrt(0.2) / max(radians, 1e-30)

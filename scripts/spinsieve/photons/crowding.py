"""How crowded the sky is around a source, from a sample of an archive's photons."""

import functools
import math
from contextlib import suppress

import numpy as np

from spinsieve.errors import InputError
from spinsieve.events.directions import direction
from spinsieve.events.event_tables import first_events, on_sky
from spinsieve.files.fits import tables

_SAMPLED_FILES = 4  # of each, the first batch of rows: some hours of the LAT, which see all the sky
_STEP = 1.15  # to which the result is rounded, so that many sources can share one estimate
_DOUBT = 3.0  # photons that are added to both counts, so that a small sample says little


def crowding(
    paths: tuple[str, ...], ra: float, dec: float, radius_deg: float, share: float
) -> float:
    """The photons in a cone over those of an even sky, on which it would hold this `share`."""
    heights, towards = _sample(paths)
    ends = np.sin(np.radians(np.clip([dec - radius_deg, dec + radius_deg], -90, 90)))
    near = towards[:, slice(*np.searchsorted(heights, ends))]
    inside = np.count_nonzero(direction(ra, dec) @ near >= math.cos(math.radians(radius_deg)))
    ratio = (inside + _DOUBT) / (share * len(heights) + _DOUBT)
    return _STEP ** round(math.log(ratio, _STEP))


@functools.lru_cache(maxsize=1)
def _sample(paths: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Unit vectors from south to north, after their last components."""
    parts = [np.empty((3, 0))]
    for path in paths[:: math.ceil(len(paths) / _SAMPLED_FILES)]:
        with suppress(InputError):  # the job that reads the file will say what is wrong
            table = first_events(tables(path))
            if table and {"RA", "DEC"} <= table.columns.keys() and table.rows:
                for name in ("RA", "DEC"):
                    table.require_scalar(name)
                batch = next(table.read(["RA", "DEC"]))
                parts.append(direction(*(batch[name][on_sky(batch)] for name in ("RA", "DEC"))))
    towards = np.hstack(parts)
    towards = towards[:, np.argsort(towards[2])]
    return towards[2], towards

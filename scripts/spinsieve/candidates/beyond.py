"""Follows a peak to a pulsar whose drift lies outside the box.

A bright pulsar still shows inside, wherever a trial frequency meets its own for a while. Left
there, it would be reported once or several times, with a wrong spin and small uncertainties.
"""

import math
from dataclasses import replace

import numpy as np

from spinsieve.candidates.refine import Climber
from spinsieve.candidates.upper_limits import effective_photons
from spinsieve.catalog.box import SearchBox
from spinsieve.kernels.fft import padded_series
from spinsieve.noise.model import NoiseModel
from spinsieve.periodicity.space import FDOT, F
from spinsieve.search.shortlist import Peak

# A signal this far above its source's threshold is significant in any survey, so the trials no
# longer bind where it is looked for.
SURE = 40.0

_MOST_DRIFT = 2e-9  # Hz/s; the Crab's fifth harmonic has less
_MOST_CELLS = 1000  # of 1/T^2; this bounds the time taken
_MOST_SWEEP = 1 / 8  # the share of the frequency that a drift may cross; beyond, the noise differs
_AT_ONCE = 16  # drifts


def followed(
    model: NoiseModel, peak: Peak, level: float, box: SearchBox | None = None
) -> tuple[Peak, SearchBox | None]:
    """A far stronger peak whose frequency crosses that of `peak`, and a box that holds it.

    Where there is none: `peak`, and `box`. `level` is that of the noise.
    """
    space, point, span = model.space, np.array(peak.point), model.span
    needed = peak.power + SURE * level
    # A drift that is off by k cells keeps 1/k of the power, and noise may have added to that.
    cells = min(16 * effective_photons(model.weights) / peak.power, _MOST_DRIFT * span**2)
    cells = min(cells, _MOST_CELLS, _MOST_SWEEP * point[F] * span)
    if cells < 4:
        return peak, box
    middle = space.time[0] + span / 2
    size = 2 ** math.ceil(math.log2(4 * cells + 16))
    binned = model.binned_sums(point, space.time[0] + np.linspace(0, span, size + 1))
    cycles, drift, power = _best_crossing(binned / math.sqrt(model.variance), cells)
    point[[F, FDOT]] += cycles / span - drift * middle / span**2, drift / span**2
    if power < needed:
        return peak, box

    wider = space.with_box(holding(box or space.box, point / peak.harmonic, span))
    top, power = Climber(model).climb(point, lambda p: wider.limits_at(peak.harmonic, p))
    if power < needed:
        return peak, box
    # The pulsar may lie further out still.
    return followed(model, peak._replace(power=power, point=tuple(top.tolist())), level, wider.box)


def _best_crossing(binned: np.ndarray, cells: float) -> tuple[float, ...]:
    """The offsets in 1/T and 1/T^2, at the middle of the data, that give most power; and that F."""
    size = len(binned)
    bend = ((np.arange(size) + 0.5) / size - 0.5) ** 2 / 2
    best, drifts = [], np.arange(-cells, cells, 2.0)
    bent, onward = binned * np.exp(-2j * np.pi * cells * bend), np.exp(4j * np.pi * bend)
    for some in np.array_split(drifts, math.ceil(len(drifts) / _AT_ONCE)):
        rows = np.empty((len(some), size), complex)
        for row in rows:
            row[:] = bent
            bent *= onward
        reaches = np.abs(some).astype(int) + 4  # in steps of half a cycle
        near = np.arange(-reaches.max(), reaches.max() + 1)
        sizes = np.abs(padded_series(rows, 2 * size)[:, near]) * (np.abs(near) <= reaches[:, None])
        at, step = np.unravel_index(sizes.argmax(), sizes.shape)
        best.append((int(near[step]) / 2, float(some[at]), 2 * float(sizes.max()) ** 2))
    return max(best, key=lambda row: row[-1])


def holding(box: SearchBox, spin: np.ndarray, span: float) -> SearchBox:
    """`box`, widened to hold the whole peak at `spin`."""
    return replace(
        box,
        f_min=min(box.f_min, spin[F] - 2 / span),
        f_max=max(box.f_max, spin[F] + 2 / span),
        fdot_min=min(box.fdot_min, spin[FDOT] - 8 / span**2),
        fdot_max=max(box.fdot_max, spin[FDOT] + 8 / span**2),
    )

"""The statistic of tapered blocks for thousands of rows at once: for searches of years.

A group of rows shares one spectrum for each block. A rough pass adds those up as bytes, for every
second row along each axis. Only where that is high are the rows between them added, from the sums
of its first stage.
"""

import math
import threading
from typing import Any

import numpy as np

from spinsieve.kernels import bytes as b
from spinsieve.kernels.fft import new_grid
from spinsieve.kernels.simd import LANES, any_reaches, inline, kernel, splat, store
from spinsieve.kernels.spectra import Spectra
from spinsieve.kernels.stacking import RUN, Program

TILE = 8 * RUN  # frequencies for which all stages are done together, within the cache
# The standard deviations of a row's sum and of a block, in bytes: the first leaves room for six of
# them, and the second loses under 1% by rounding.
_ROW_SD, _BLOCK_SD = 20.0, 4.0
_FULL = 127
_ABOVE = 2**14  # added to a shift, so that cutting its fraction off rounds it


@inline
def _high_runs(
    total: Any, at: int, floor: int, tops: np.ndarray, runs: np.ndarray, count: int
) -> int:
    """Add to `runs` where each eight bins start that reach `floor`."""
    if b.any_reaches(total, b.splat(floor)):
        b.store(tops, 0, total)
        for run in range(0, b.WIDTH, LANES):
            runs[count] = at + run
            count += any_reaches(b.load_floats(tops, run), splat(np.float32(floor)))
    return count


@inline
def _of_sets(memory: np.ndarray, starts: np.ndarray, at: int) -> Any:
    s0 = s1 = splat(np.float32(0))
    for pair in range(np.uint64(len(starts) // 2)):
        s0 = s0 + b.load_floats(memory, starts[pair + pair] + at)
        s1 = s1 + b.load_floats(memory, starts[pair + pair + np.uint64(1)] + at)
    if len(starts) % 2:
        s0 = s0 + b.load_floats(memory, starts[-1] + at)
    return s0 + s1


@kernel
def _stack(
    memory: np.ndarray,
    sums: np.ndarray,
    starts: np.ndarray,
    sets: np.ndarray,
    shifts: np.ndarray,
    near: np.ndarray,
    bias: int,
    tile: int,
    bins: int,
    floor: int,
    level: float,
    hits: np.ndarray,
) -> int:
    """Do a `Program` for `bins` frequencies from `tile` on, and count the `hits` that it writes.

    Those are (row, bin, sum of sets), where that reaches `level` and the rough sum `floor`. The
    count is -1 if more reach `floor` than `hits` might hold.

    Args:
        shifts, near: Of the sets: for each rough row, and further for each row beside it.
    """
    count, first, room = 0, 0, len(hits) // (LANES * len(near))
    tops, runs = np.empty(b.WIDTH, np.int8), np.empty(TILE // LANES + 1, np.int64)
    places, values = np.empty(sets.shape[1], np.int32), np.empty(LANES, np.float32)
    for index in range(len(sums)):
        last, is_first, row, place, more, halvings = sums[index]
        rounding, found = b.splat((1 << halvings) // 2 if row < 0 else -bias), 0
        for at in range(0, bins + more, RUN):
            s0 = s1 = s2 = s3 = rounding
            for term in range(np.uint64(first), np.uint64(last)):
                start = starts[term] + at + tile * is_first
                s0, s1 = b.add(s0, b.load(memory, start)), b.add(s1, b.load(memory, start + 64))
                s2 = b.add(s2, b.load(memory, start + 128))
                s3 = b.add(s3, b.load(memory, start + 192))
            if row < 0:
                for _ in range(halvings):
                    s0, s1, s2, s3 = b.halve(s0), b.halve(s1), b.halve(s2), b.halve(s3)
                b.store(memory, place + at, s0)
                b.store(memory, place + at + 64, s1)
                b.store(memory, place + at + 128, s2)
                b.store(memory, place + at + 192, s3)
            elif b.any_reaches(b.most(b.most(s0, s1), b.most(s2, s3)), b.splat(floor)):
                for part, total in enumerate((s0, s1, s2, s3)):
                    found = _high_runs(total, at + part * b.WIDTH, floor, tops, runs, found)
        first = last
        while found and runs[found - 1] >= bins:
            found -= 1
        if (room := room - found) < 0:
            return -1
        for other in range(len(near) if found else 0):
            for k in range(len(places)):
                places[k] = sets[row, k] + np.int32(shifts[row, k] + near[other, k])
            for run in range(found):
                total = _of_sets(memory, places, runs[run] - _ABOVE)
                if any_reaches(total, splat(np.float32(level))):
                    store(values, 0, total)
                    for lane in range(LANES):
                        hits[count, 0] = row * len(near) + other
                        hits[count, 1], hits[count, 2] = tile + runs[run] + lane, values[lane]
                        count += values[lane] >= np.float32(level)
    return count


class StackScan:
    """Finds where F reaches a level, in a group of rows of `bins` frequencies.

    Args:
        spectra: Of `bins` frequencies, and `margin` more to each side.
        rows: Those of the rough pass, as (rows, axes).
        near: The offsets from each of those to the rows that it stands for, up to 1/2.
        slopes: The shift of each block for a unit along each axis; shape (blocks, axes).
        sd: Of F in noise.
        rough: The F at which the rough pass lets a run of eight frequencies through.
        most: Runs that it may let through in one `TILE`. For more, that level is raised.
    """

    def __init__(
        self,
        spectra: Spectra,
        bins: int,
        margin: int,
        rows: np.ndarray,
        near: np.ndarray,
        slopes: np.ndarray,
        sd: float,
        rough: float,
        most: int,
    ) -> None:
        self._spectra, self._bins, self._margin, self._rough = spectra, bins, margin, rough
        # An odd number of cache lines, so that the blocks do not compete for the same ones.
        self._shape = len(slopes), (math.ceil(spectra.bins / b.WIDTH) | 1) * b.WIDTH
        total = max(round(math.log2(_BLOCK_SD * math.sqrt(len(slopes)) / _ROW_SD)), 0)
        halvings, self._unit = (total // 2, total - total // 2), sd / _ROW_SD / 2**total
        program = Program.of(rows, slopes, self._shape[1], margin, min(TILE, bins), halvings)
        shifts = rows @ program.slopes.T, near @ program.slopes.T + _ABOVE + 0.5
        self._work = program.sums, program.starts, program.sets, *(x.astype("f4") for x in shifts)
        self._program, self._most, self._local = (
            program,
            most * len(near) * LANES,
            threading.local(),
        )

    def __call__(self, origins: np.ndarray, level: float, gains: np.ndarray) -> np.ndarray:
        """Rows of (origin, row, bin, F), for the groups whose middles start at `origins`.

        The powers of each are multiplied by one of the `gains`.
        """
        found = []
        for index, (origin, gain) in enumerate(zip(origins, gains, strict=True)):
            unit, floor = (
                self._unit,
                (self._rough - 2) / self._unit / 2 ** sum(self._program.halvings),
            )
            # A bright pulsar fills the bytes, and then all is done again with a larger unit.
            while (hits := self._hits(origin, level, gain, unit, round(floor))) is None:
                unit, floor = 4 * unit, _FULL / 4
            found.append(np.c_[np.full(len(hits), index, np.float32), hits])
        return np.concatenate(found)

    def _hits(
        self, origin: np.ndarray, level: float, gain: float, unit: float, least: int
    ) -> np.ndarray | None:
        local, program = self._local, self._program
        if not hasattr(local, "memory"):
            local.memory = new_grid(program.size // b.WIDTH).view(np.int8).ravel()
            local.hits = np.empty((self._most, 3), np.float32)
        table = local.memory[RUN : RUN + math.prod(self._shape)].reshape(self._shape)
        self._spectra(origin, -self._margin, unit, gain, table)
        (of_sets, bias), unit, found = program.bias(), unit * 2 ** program.halvings[0], []
        work, needed = (local.memory, *self._work, bias), (level - 2) / unit + of_sets
        for tile in range(0, self._bins, TILE):
            bins, floor = min(TILE, self._bins - tile), min(least, _FULL)
            while (count := _stack(*work, tile, bins, floor, needed, local.hits)) < 0:
                if (floor := floor + round(_ROW_SD / 2)) > _FULL:
                    return None
            found.append(local.hits[:count].copy())
        hits = np.concatenate(found)
        hits[:, 2] = 2 + unit * (hits[:, 2] - of_sets)
        return hits

"""Lays out how the shifted spectra of many blocks are added for many rows, in three stages.

Blocks that are near in time, or a year apart, have nearly the same shift in every row. So a set of
them is added up once for each pattern of shifts that differs enough, larger sets add those sums,
and the rows add theirs (Taylor 1974). Which blocks are alike is read off their shifts, whatever
the terms of the phase are.
"""

import math
from dataclasses import dataclass

import numpy as np

RUN = 256  # frequencies that are added up together
# In steps of frequency, the rms difference between two neighbouring patterns of a set. At 1, taking
# the nearest loses as much as rounding the shifts does.
_PATTERN_STEP = 1.0
_LAST_STAGE = 1.3  # it has fewer sums than the others, so they get so many times the terms


@dataclass(frozen=True)
class _Stage:
    """Sums that each add some of the stage before, or some blocks in the first stage.

    Attributes:
        counts: For each sum, how many terms it has.
        slopes: For each sum, the mean slopes of its blocks. It is shifted by those from outside.
        terms, shifts: For each term, which it is and by how many steps it is shifted.
    """

    counts: np.ndarray
    slopes: np.ndarray
    terms: np.ndarray
    shifts: np.ndarray

    @classmethod
    def of(cls, sets: list[tuple[np.ndarray, np.ndarray, np.ndarray]]) -> "_Stage":
        """From each set's slopes, and its terms and their shifts as (sums, terms)."""
        slopes, terms, shifts = zip(*sets, strict=True)
        sums, counts = np.transpose([each.shape for each in terms])
        return cls(
            np.repeat(counts, sums),
            np.repeat(slopes, sums, axis=0),
            np.concatenate(terms, axis=None),
            np.rint(np.concatenate(shifts, axis=None)).astype(int),
        )

    def terms_of(self, sums: np.ndarray) -> np.ndarray:
        """Those of all these, one after another."""
        counts = self.counts[sums]
        starts = np.cumsum(self.counts)[sums] - np.cumsum(counts)
        return np.asarray(self.terms[np.repeat(starts, counts) + np.arange(counts.sum())])


def _stages(rows: np.ndarray, slopes: np.ndarray) -> list[_Stage]:
    """From first to last. The sums of the last are the rows."""
    sets, stages = [(np.arange(len(slopes)), rows, np.zeros(rows.shape[1]))], list[_Stage]()
    even = len(slopes) ** (1 / 3)
    for size in (math.ceil(_LAST_STAGE * even), round(even)):
        below, sums, count = [], [], 0
        for blocks, patterns, middle in sets:
            terms, shifts = [], []
            for part in _alike(blocks, slopes * patterns.std(axis=0), size):
                fewer, which = _patterns(patterns, slopes[part])
                below.append((part, fewer, slopes[part].mean(axis=0)))
                terms.append(count + which)
                shifts.append(patterns @ (below[-1][2] - middle))
                count += len(fewer)
            sums.append((middle, np.transpose(terms), np.transpose(shifts)))
        stages.insert(0, _Stage.of(sums))
        sets = below
    sums = [
        (middle, np.tile(blocks, (len(patterns), 1)), patterns @ (slopes[blocks] - middle).T)
        for blocks, patterns, middle in sets
    ]
    return [_Stage.of(sums), *stages]


def _alike(blocks: np.ndarray, places: np.ndarray, count: int) -> list[np.ndarray]:
    """Up to `count` equal sets of `blocks`, cut along the axis in which they differ most."""
    if (count := min(count, len(blocks))) == 1:
        return [blocks]
    own, half = places[blocks], count // 2
    ranked = blocks[np.argsort(own[:, own.var(axis=0).argmax()], kind="stable")]
    cut = len(blocks) * half // count
    return _alike(ranked[:cut], places, half) + _alike(ranked[cut:], places, count - half)


def _patterns(wanted: np.ndarray, slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fewer rows that shift these blocks as the `wanted` do but for a constant; and which."""
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(slopes.T, bias=True)))
    places = wanted @ (axes * np.sqrt(variances.clip(0))) / _PATTERN_STEP
    counts = np.maximum(np.ceil(sides := np.ptp(places, axis=0)), 1)
    cells = ((places - places.min(axis=0)) * counts / (sides + 1e-9)).astype(int)
    _, which = np.unique(np.ravel_multi_index(cells.T, counts.astype(int)), return_inverse=True)
    means = [np.bincount(which, column) for column in wanted.T] / np.bincount(which)
    return means.T, which


@dataclass(frozen=True)
class Program:
    """The sums of all stages in one memory, which holds the spectra from `RUN` on.

    Each sum is done just before it is first needed, and its place is used again once it has served.
    So they stay within the cache.

    Attributes:
        sums: For each, in order: where its terms end among `starts`; whether those are blocks; its
            row, or -1; its place; its frequencies beyond a tile's; and how often it is halved.
        sets: For each row, where the sums of the first stage that it holds lie, unshifted.
        slopes: Of those sets, as (sets, axes).
        halvings: Of the first stage and of the second.
        size: Of the memory.
    """

    sums: np.ndarray
    starts: np.ndarray
    sets: np.ndarray
    slopes: np.ndarray
    halvings: tuple[int, int]
    size: int

    @classmethod
    def of(
        cls,
        rows: np.ndarray,
        slopes: np.ndarray,
        stride: int,
        margin: int,
        tile: int,
        halvings: tuple[int, int],
    ) -> "Program":
        """For `tile` frequencies at a time.

        Args:
            rows: Shape (rows, axes). The first stage also serves those half a unit away.
            slopes: The shift of each block for a unit along each axis; shape (blocks, axes).
            stride: From one block's spectrum to the next.
            margin: The steps by which those begin before the rows do.
        """
        first, second, last = _stages(rows, slopes)
        number = np.arange(len(rows))
        held = second.terms_of(last.terms).reshape(len(rows), -1)
        shifts, reach = rows @ first.slopes[held[0]].T, np.abs(slopes).sum(axis=1).max() / 2 + 1

        size = RUN + len(slopes) * stride + tile + 2 * RUN
        larger = _Room.of(last.terms, last.shifts, last.shifts, number.repeat(last.counts), tile)
        lows, highs = (each.repeat(second.counts) + second.shifts for each in larger.shifts)
        smaller = _Room.of(
            np.r_[second.terms, held.ravel()],
            np.r_[lows, np.floor(shifts.ravel() - reach).astype(int)],
            np.r_[highs, np.ceil(shifts.ravel() + reach).astype(int)],
            np.r_[larger.born.repeat(second.counts), number.repeat(held.shape[1])],
            tile,
        )
        places = [RUN * math.ceil(size / RUN) + each.places for each in (smaller, larger)]
        places[1] += smaller.size
        unshifted = places[0] - smaller.shifts[0]
        blocks = RUN + margin + stride * first.terms
        starts = (
            blocks + first.shifts + smaller.shifts[0].repeat(first.counts),
            unshifted[second.terms] + lows,
            (places[1] - larger.shifts[0])[last.terms] + last.shifts,
        )
        sums = (
            (first.counts, 1, -1, places[0], np.ptp(smaller.shifts, axis=0), halvings[0]),
            (second.counts, 0, -1, places[1], np.ptp(larger.shifts, axis=0), halvings[1]),
            (last.counts, 0, number, 0, 0, 0),
        )
        table = np.hstack([np.broadcast_arrays(*each) for each in sums]).T
        born = np.r_[smaller.born, larger.born, number]
        terms = np.concatenate(starts)[np.argsort(born.repeat(table[:, 0]), kind="stable")]
        table = np.ascontiguousarray(table[np.argsort(born, kind="stable")])
        table[:, 0] = np.cumsum(table[:, 0])
        sets = unshifted[held].astype(np.int32), first.slopes[held[0]]
        return cls(table, terms.astype(np.int32), *sets, halvings, places[1].min() + larger.size)

    def bias(self) -> tuple[float, int]:
        """What rounding up adds on average: to all the sets of a row, and to its own sum."""
        one, two = (bool(each) / 2 ** (each + 1) for each in self.halvings)
        sets, terms = len(self.slopes) * one, self.sums[-1, 0] - self.sums[-2, 0]
        return sets, round(sets / 2 ** self.halvings[1] + terms * two)


@dataclass(frozen=True)
class _Room:
    """For the sums of one stage: the least and greatest shift of each, and its first row."""

    shifts: np.ndarray
    born: np.ndarray
    places: np.ndarray
    size: int

    @classmethod
    def of(
        cls, uses: np.ndarray, lows: np.ndarray, highs: np.ndarray, rows: np.ndarray, tile: int
    ) -> "_Room":
        """From each use of a sum: between which shifts, and for which row."""
        shifts = np.array([_least(uses, lows), -_least(uses, -highs)])
        born, dead = _least(uses, rows), -_least(uses, -rows)
        ranks = np.argsort(np.argsort(born, kind="stable"))
        slots = int((np.searchsorted(np.sort(born), dead, "right") - ranks).max())
        # An odd number of cache lines, so that the slots do not compete for the same ones.
        slot = (math.ceil((tile + np.ptp(shifts, axis=0).max()) / RUN) + 1) * RUN + RUN // 4
        return cls(shifts, born, ranks % slots * slot, slots * slot)


def _least(labels: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Of the `values` with each label."""
    result = np.full(labels.max() + 1, values.max())
    np.minimum.at(result, labels, values)
    return result

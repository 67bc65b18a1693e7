"""What each part of a search costs, in CPU-seconds of one AVX2 core. Standard library only.

The model is fixed, not timed, so that a search is the same on every machine.
`tests/benchmarks/forecasts.py` compares it with the clock.
"""

import math
from dataclasses import dataclass

from spinsieve.periodicity.spacing import BINS_IN_BLOCK, FAMILY_SIZE

NS = 1.1e-9  # the figures below are of kernels alone, which run faster than they do in a search

LANES = 8  # bands that are scanned at once, as in the kernels, which planning does not import
USABLE = 0.8  # share of an FFT's outputs that are free of aliases
STACK_USABLE = 2 * USABLE  # frequencies for each cell, where they are interpolated
MAX_PAIRS = 20_000_000
_PHOTONS_IN_CACHE = 100_000  # with more, a pair waits for the phases of its photons
_MAX_GRID = 2**21  # cells of all blocks' FFTs together

# Nanoseconds for a cell of eight lanes, by the number of cells. Large grids leave the caches.
_FFT_NS = {2**k: 7.5 + 1.6 * max(k - 13, 0) + 0.3 * max(k - 10, 0) for k in range(5, 20)}
# No strategy is fitted, which takes some ten seconds, where looking at every cell is as quick.
UNFITTED_SECONDS = 0.4
COMPILE_SECONDS = 11.0  # all kernels, once for each kind of processor
WORKFLOW_SECONDS = 8.0  # to start Snakemake and its workers, and for the report
_CALL_NS = 15_000  # Python's part in one transform


@dataclass(frozen=True)
class Scan:
    """How the first layer is computed.

    Attributes:
        method: `pairs` that share a block, pairs within a lag `window`, `slides`, or `stacks`.
        size: Of the FFT.
        bins: Frequencies in one band.
        group: Rows that share the spectra of their blocks.
        seconds: For each node.
        least: As for a `LagWindow`.
        rough: For stacks, the level of the rough pass in standard deviations.
    """

    method: str
    size: int
    bins: int
    group: int
    seconds: float
    least: float = 0.0
    rough: float = 0.0


def node_seconds(photons: int, blocks: int) -> float:
    """A node's own part of a direct sum."""
    bins = min(2 * BINS_IN_BLOCK * blocks + 32, photons)
    return NS * (0.055 * bins + 0.15 * min(blocks, photons) + 8)


def family_seconds(photons: int, dimensions: int) -> float:
    """The part that a family of nodes shares: their parent's phases."""
    return NS * ((0.3 + 0.1 * dimensions) * photons + 100)


def step_seconds(photons: int, dimensions: int, blocks: int, nodes: float) -> float:
    """Observing so many descendants of one node."""
    shared = math.ceil(nodes / FAMILY_SIZE) * family_seconds(photons, dimensions)
    return shared + nodes * node_seconds(photons, blocks)


def start_seconds(shape: tuple[int, ...], bins: int) -> float:
    """Adding up one node's phasors in the bins of a ladder, for a basis of this `shape`."""
    return family_seconds(*shape) + NS * 5 * bins


def rung_seconds(bins: int) -> float:
    """One node at one rung."""
    return NS * (7000 + 4 * bins)


def sum_seconds(photons: int, dimensions: int) -> float:
    """Summing the harmonics at one peak."""
    return NS * ((18 + 3 * dimensions) * photons + 5000)


def chart_seconds(photons: int) -> float:
    """Setting up one chart of orbits."""
    return NS * (70 * photons + 1_500_000)


def fixed_seconds(photons: int, dimensions: int, orbits: bool = False) -> float:
    """Setting up, and refining and describing a few candidates."""
    return (0.04 + NS * 900 * photons * (1 + dimensions / 2)) * (5 if orbits else 1)


def job_seconds(photons: int) -> float:
    """A source's three jobs apart from the search: reading, planning, and Snakemake's part."""
    return 0.2 + NS * 6000 * photons


def fit_seconds(dimensions: int) -> float:
    """Fitting the strategies of one shape."""
    return 3.0 + 2.0 * dimensions


def pair_scan(
    photons: int, pairs: float, bins: float, rows: float, method: str = "pairs"
) -> Scan | None:
    """The cheapest transform over pairs, for `rows` rows of `bins` frequencies."""
    if pairs > MAX_PAIRS or photons >= 2**24:
        return None
    scans = []
    for cells, fft in _FFT_NS.items():
        size = 2 * cells
        bands, width = _bands(bins, int(USABLE * size))
        per_pair = 4.2 * max(photons / _PHOTONS_IN_CACHE, 1) ** 0.5
        batch = _CALL_NS + 4 * photons + per_pair * pairs + cells * (fft + 8)
        total = math.ceil(bands * rows / LANES) * batch + 15 * pairs + 40 * size
        scans.append(Scan(method, size, width, 1, NS * total / (bins * rows)))
    return min(scans, key=lambda scan: scan.seconds)


def slide_scan(
    photons: int, blocks: int, bins: float, rows: float, group: int = 1, margin: int = 0
) -> Scan | None:
    """The cheapest transform of blocks, where rows shift by up to `margin` bins."""
    scans = []
    for size, fft in _FFT_NS.items():
        room = int(USABLE * size) - 2 * margin
        if room >= 8 and size >= 64 and blocks * size <= _MAX_GRID:
            bands, width = _bands(bins, room)
            spectra = _CALL_NS + 9 * photons + blocks * size * (fft + 2)
            sums = group * width * (1.2 + (0.32 if blocks <= 48 else 0.56) * blocks)
            batches = math.ceil(bands * max(1, rows / group) / LANES)
            total = batches * (spectra + sums) + 40 * photons + 60 * size
            scans.append(Scan("slides", size, width, group, NS * total / (bins * rows)))
    return min(scans, key=lambda scan: scan.seconds, default=None)


def stack_scan(
    photons: int, blocks: int, bins: float, groups: float, rough_rows: float, margin: int
) -> Scan | None:
    """The cheapest rough pass of `groups`, with its seconds for each frequency of a rough row."""
    scans = []
    for size, fft in _FFT_NS.items():
        room = LANES**2 * int(STACK_USABLE * size / LANES) - 2 * margin
        if room >= LANES and blocks * size <= 2 * _MAX_GRID:
            bands, width = _bands(bins, room)
            width = LANES * math.ceil(width / LANES)
            spectra = 20 * _CALL_NS + 15 * photons + blocks * size * (fft + 1.5)
            sums = rough_rows * (width + 256) * 0.062 * blocks ** (1 / 3)
            total = bands * groups * (spectra + sums)
            scans.append(Scan("stacks", size, width, 1, NS * total / (bins * groups * rough_rows)))
    return min(scans, key=lambda scan: scan.seconds, default=None)


def run_seconds(blocks: int, rows: float) -> float:
    """Adding up the sets of blocks, for the `rows` of one that passes the rough pass."""
    return NS * (100 + blocks ** (2 / 3) * (2 + 0.9 * rows))


def _bands(bins: float, room: int) -> tuple[int, int]:
    """The number and width of equal bands that cover `bins`."""
    bands = math.ceil(bins / room)
    return bands, min(room, math.ceil(bins / bands))


def memory_mb(photons: int, dimensions: int) -> int:
    """An upper estimate of a search job's resident memory, the libraries included."""
    transforms = 12 * min(photons**2 / 2, MAX_PAIRS)
    return math.ceil(450 + (transforms + photons * (350 + 60 * dimensions)) / 2**20)

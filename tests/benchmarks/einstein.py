"""The method of Einstein@Home's gamma-ray search, really run, against ours at equal depth.

It follows Pletsch & Clark (2014) and Clark et al. (2017), and shares no kernel with spinsieve.

1. For each band, sky point and drift, the heaviest photons are heterodyned to the middle of the
   band. The products of all pairs within a window are binned by lag, with linear interpolation.
   One complex-to-real FFT then gives the semicoherent statistic at every frequency of the band,
   and interbinning gives it between them.
2. Each peak above a level is followed up coherently. The photons are heterodyned to the peak and
   summed in short bins, and one FFT for each drift and sky point covers the peak's cell. A strong
   point is climbed with all photons, and is a detection if its F passes the threshold.

The FFTs are FFTW's, from the copy within finufft, in single precision and with measured plans.
Planning is not counted.

The window, the photons, the grid and the size of the FFT are those that cost least, follow-ups
included, by a model with timed kernels. The model decides nothing else. The level is the
one at which half of the injected pulsars are found, and fresh injections check it. Both stages are
then timed on bands of noise, which also give the number of follow-ups, and scaled to the box.
An injection runs the same code on the cells around its spin, in a narrower band.

The depth is the mean F of harmonic 1, in all photons, at which half of steady pulsars are found.
"""

import argparse
import ctypes
import itertools
import math
import time
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numba
import numpy as np
from finufft._finufft import lib as fftw
from scipy.fft import next_fast_len
from scipy.special import gammaincc, ndtri
from scipy.stats import pearson3, qmc

from problems import with_error
from spinsieve.periodicity.space import Space
from spinsieve.photons.data import read_photons
from spinsieve.simulate.pulsars import amplitude
from spinsieve.strategy.plan import weakest_kept
from spinsieve.survey.injection import inject, random_spin
from whole_mission import BOXES, BUDGET, planned_for, sampled_seconds, without_pulsar

SIZES = [2**n for n in range(18, 23)]  # frequencies in an FFT of the first stage
NARROW = 2**12  # that size for an injection
USED = 0.85  # of an FFT's band; at its edges the binning of lags loses too much
BINNING = 0.92 * 0.98  # of the statistic, what interbinning and the binning of lags keep
COHERENT_MISMATCH = 0.075  # of the amplitude; a pulsar stands far above the noise of one cell
BINS_A_WINDOW = 3  # of the follow-up
ROWS = 16  # of its FFTs at once, which then stay in the cache
CLIMBED_FROM = 0.5  # of the threshold; noise hardly ever reaches it
TO_SET_LEVEL, TO_CHECK = 200, 100  # injections
LOWEST_LEVEL = 3.0  # in sigmas; follow-ups would cost far too much below it
# For the model alone: what injections show of a peak's height, and points of the box.
BEST_OF_NEIGHBOURS, HEIGHT_SCATTER = 1.08, 1.4
SAMPLE = qmc.Sobol(3, seed=0).random(128).T
compiled = numba.njit(fastmath=True)


class Transform:
    """A measured plan of FFTW for complex rows, with its arrays."""

    def __init__(self, rows, size, sign):
        self.input, self.output = self._aligned(rows, size), self._aligned(rows, size)
        self.arrays = [ctypes.c_void_p(x.ctypes.data) for x in (self.input, self.output)]
        fftw.fftwf_plan_many_dft.restype = ctypes.c_void_p
        fftw.fftwf_set_timelimit(ctypes.c_double(15))
        layout = [part for array in self.arrays for part in (array, None, 1, size)]
        plan = fftw.fftwf_plan_many_dft(1, (ctypes.c_int * 1)(size), rows, *layout, sign, 0)
        self.plan = ctypes.c_void_p(plan)
        self.input[:] = 0

    @staticmethod
    def _aligned(rows, size):
        memory = np.zeros(rows * size + 8, np.complex64)
        return memory[-memory.ctypes.data % 64 // 8 :][: rows * size].reshape(rows, size)

    def __call__(self):
        fftw.fftwf_execute_dft(self.plan, *self.arrays)
        return self.output


@cache
class LagTransform:
    """From complex `lags` to `size` real values, by a complex FFT of half that size."""

    def __init__(self, size):
        self.fft, self.lags = Transform(1, size // 2, 1), np.zeros(size // 2 + 2, np.complex64)
        self.twiddles = (1j * np.exp(2j * np.pi * np.arange(size // 2) / size)).astype(np.complex64)

    def __call__(self):
        self.lags[0] = 2 * self.lags[0].real
        self.lags[-2] = 0
        pack(self.lags, self.twiddles, self.fft.input[0])
        return self.fft()[0].view(np.float32)


@compiled
def pack(lags, twiddles, packed):
    half = np.uint64(len(packed))
    for n in range(half):
        own, mirrored = lags[n], np.conj(lags[half - np.uint64(n)])
        packed[n] = own + mirrored + twiddles[n] * (own - mirrored)


@compiled
def phasors(turns, weights):
    """weights exp(-2 pi i turns), by a series that the compiler vectorises."""
    out = np.empty(len(turns), np.complex64)
    for j in range(len(turns)):
        x = np.pi * (turns[j] - np.rint(turns[j]))
        sin = x * (1 - x * x / 6 * (1 - x * x / 20 * (1 - x * x / 42)))
        cos = 1 - x * x / 2 * (1 - x * x / 12 * (1 - x * x / 30 * (1 - x * x / 56)))
        out[j] = complex(weights[j] * (1 - 2 * sin * sin), -2 * weights[j] * sin * cos)
    return out


@compiled
def list_pairs(times, count, longest, slabs):
    """By slabs of lag, so that the bins that they fill stay in the cache."""
    pairs, partner, n = np.empty((count, 2), np.uint32), np.arange(len(times)) + 1, 0
    for slab in range(1, slabs + 1):
        for j in range(len(times)):
            k, end = partner[j], times[j] + longest * slab / slabs
            while n < count and k < len(times) and times[k] < end:
                pairs[n, 0], pairs[n, 1] = j, k
                n, k = n + 1, k + 1
            partner[j] = k
    return pairs[:n]


@compiled
def bin_pairs(place, pairs, waves, lags):
    """Pairs of photons at `place`, in units of a bin, into the two bins around their lag."""
    lags[:], last = 0, len(lags) - 2.0
    for n in range(len(pairs)):
        j, k = pairs[n, 0], pairs[n, 1]
        lag = min(abs(place[k] - place[j]), last)
        at = np.uint64(np.int64(lag))
        product = waves[j] * np.conj(waves[k])
        share = np.float32(lag - np.int64(lag))
        above = np.complex64(complex(product.real * share, product.imag * share))
        lags[at] += product - above
        lags[at + np.uint64(1)] += above


@compiled
def peaks_of(spectrum, level):
    """The place in bins and the height of each peak. The noise has unit variance at bin 0."""
    size, found, root = len(spectrum), [(0.0, 0.0)][:0], np.float32(math.sqrt(0.5))
    half = int(USED * size / 256) * 128
    for start in range(-half, half, 128):
        noise = math.sqrt(1 - 2 / 3 * math.sin(np.pi * (start + 64) / size) ** 2)
        piece, least, above = spectrum[start % size :][:129], np.float32(level * noise), 0
        for n in range(len(piece) - 1):
            above += np.int32(max(piece[n], root * (piece[n] + piece[n + 1])) > least)
        if above:
            for n in range(len(piece) - 1):
                on, between = piece[n], root * (piece[n] + piece[n + 1])
                peak = start + n + 0.5 * (between > on), max(on, between) / noise
                if peak[1] <= level:
                    continue
                if not found or peak[0] - found[-1][0] > 1.5:
                    found.append(peak)
                elif peak[1] > found[-1][1]:
                    found[-1] = peak
    return found


@compiled
def sum_in_bins(bins, waves, count):
    sums = np.zeros(count, np.complex64)
    for j in range(len(bins)):
        sums[bins[j]] += waves[j]
    return sums


@compiled
def multiply(sums, templates, rows):
    for row in range(len(templates)):
        for n in range(len(sums)):
            rows[row, n] = sums[n] * templates[row, n]


@compiled
def count_above(spectra, least):
    flat, count = spectra.ravel(), 0
    for n in range(len(flat)):
        count += np.int32(flat[n].real ** 2 + flat[n].imag ** 2 > least)
    return count


def timed(function, *arguments):
    """The least CPU time of a few calls, so that a busy machine does not count against it."""
    seconds = []
    for _ in range(3):
        started = time.process_time()
        function(*arguments)
        seconds.append(time.process_time() - started)
    return min(seconds)


def centred(count, step):
    return (np.arange(count) - (count - 1) / 2) * step


@dataclass(frozen=True)
class Settings:
    """Pairs lie within half a `window`. `mismatch` is the mean loss on each axis of the grid. Sky
    points lie up to `rim` steps outside the error circle."""

    window: float
    photons: int
    mismatch: float
    rim: float
    size: int


class Data:
    """The photons that are kept, their phase basis (f, drift, two of the sky), and their pairs."""

    def __init__(self, photons, space, count, window, slabs=128):
        self.space, self.all_weights = space, photons.weights[0]
        self.window, self.slabs = window, slabs
        rows = np.sort(np.argpartition(-self.all_weights, count - 1)[:count])
        self.weights = self.all_weights[rows].astype(float)
        self.basis = np.ascontiguousarray(space.basis[rows].T)
        self.ends = np.searchsorted(self.basis[0], self.basis[0] + window / 2)
        self.pairs = int(np.sum(self.ends - np.arange(count) - 1))
        self.squares, self.all_squares = self.over_pairs(1, 1), self.all_weights @ self.all_weights

    @cached_property
    def listed(self):
        return list_pairs(self.basis[0], self.pairs, self.window / 2, self.slabs)

    def over_pairs(self, first, second):
        """The sum of their squared weights, times a value of each photon."""
        running = np.cumsum(self.weights**2 * second)
        return float(self.weights**2 * first @ (running[self.ends - 1] - running))

    @cached_property
    def spreads(self):
        """On each axis, the rms phase between the photons of a pair, for one unit."""
        sums = self.over_pairs
        squares = [sums(b * b, 1) + sums(1, b * b) - 2 * sums(b, b) for b in self.basis]
        return np.sqrt(np.array(squares) / self.squares)

    @cached_property
    def coherent_spreads(self):
        return np.sqrt(np.diag(np.cov(self.basis, aweights=self.weights**2)))

    @cached_property
    def skew(self):
        """Of the statistic in noise."""
        return 1.5 * math.sqrt(2 * self.squares) / (self.weights @ self.weights)

    def climb(self, point, steps=5):
        """The F of all photons, after some steps of Gauss and Newton from a point."""
        basis, spreads = self.space.basis, self.coherent_spreads
        waves = phasors(basis @ point, self.all_weights)
        for _ in range(steps):
            slope = (waves / waves.sum()).imag @ basis / spreads
            shape = np.cov(self.basis / spreads[:, None], aweights=self.weights**2)
            point = point + np.linalg.solve(shape, slope) / spreads / (2 * np.pi)
            waves = phasors(basis @ point, self.all_weights)
        return 2 * abs(waves.sum()) ** 2 / self.all_squares


def step_for(mismatch, spreads):
    return math.sqrt(6 * mismatch) / np.pi / spreads


class Search:
    """The grids of both stages for some settings, and the stages themselves."""

    def __init__(self, data, settings):
        self.data, self.settings, self.box = data, settings, data.space.box
        self.steps = step_for(settings.mismatch, data.spreads)
        drifts = self.box.fdot_max - self.box.fdot_min
        self.drifts = math.ceil(drifts / self.steps[1])
        self.steps[:2] = 1 / settings.window, drifts / self.drifts
        self.frequencies = self.box.f_min + (self.box.f_max - self.box.f_min) * SAMPLE[0]
        self.rim = settings.rim * self.steps[2:].mean()
        self.fine = step_for(COHERENT_MISMATCH, data.coherent_spreads)
        self.cell = np.ceil(np.minimum(self.steps, 2 * self.box.f_max) / self.fine).astype(int)
        self.start, span = data.space.time[0], data.space.time[-1] - data.space.time[0]
        self.bins = math.ceil(BINS_A_WINDOW * span / settings.window)
        self.bin_seconds = (span + 2) / self.bins
        self.padded = next_fast_len(math.ceil(1 / (self.fine[0] * self.bin_seconds)), real=True)

    @cached_property
    def sky_points(self):
        """Their mean number over the frequencies."""
        most = int((self.box.f_max + self.rim) / self.steps[2])
        rows = np.arange(-most, most + 1) * self.steps[2]
        chords = np.subtract.outer((self.frequencies + self.rim) ** 2, rows**2)
        points = (chords >= 0) * (2 * (np.sqrt(abs(chords)) // self.steps[3]) + 1)
        return points.sum(axis=1).mean()

    def transforms(self, size):
        """Of the first stage, in the whole box."""
        bands = (self.box.f_max - self.box.f_min) / (USED * size * self.steps[0])
        return max(bands, 1) * self.drifts * self.sky_points

    def nodes_near(self, spin):
        """Those whose follow-up could reach it."""
        origin = np.array([self.box.fdot_min + self.steps[1] / 2, 0, 0])
        place = (spin[1:] - origin) / self.steps[1:]
        for index in itertools.product(*({round(x - 0.3), round(x + 0.3)} for x in place)):
            node = origin + index * self.steps[1:]
            if 0 <= index[0] < self.drifts and np.hypot(*node[1:]) <= spin[0] + self.rim:
                yield node

    def first_stage(self, data, node, level, size):
        """The peaks in the band around a node, as their heights and points."""
        fft, times = LagTransform(size), data.basis[0] + node[2:] / node[0] @ data.basis[2:]
        waves = phasors(node @ data.basis, data.weights / (2 * data.squares) ** 0.25)
        bin_pairs(times * size * self.steps[0], data.listed, waves, fft.lags)
        scale = np.array([1, 0, node[2] / node[0], node[3] / node[0]]) * self.steps[0]
        return [(height, node + at * scale) for at, height in peaks_of(fft(), level)]

    @cached_property
    def templates(self):
        """The offsets within a cell and their phasors in each bin, for the drift and the sky."""
        basis = self.data.space.at(self.start + (np.arange(self.bins) + 0.5) * self.bin_seconds)
        axes = [centred(*each) for each in zip(self.cell, self.fine, strict=True)]
        drifts = np.array([[0, drift, 0, 0] for drift in axes[1]])
        skies = np.array([[0, 0, *sky] for sky in itertools.product(*axes[2:])])
        return [(x, np.exp(-2j * np.pi * x @ basis.T).astype("c8")) for x in (drifts, skies)]

    @cached_property
    def rows(self):
        return Transform(math.ceil(self.cell[1] / math.ceil(self.cell[1] / ROWS)), self.padded, -1)

    def follow_up(self, data, point, threshold, spin=None):
        """The F of all photons at the best point of the cell, if that is worth a climb.

        An injection gives its `spin`, and is spared the sky points that are far from it.
        """
        bins = ((data.basis[0] - self.start) / self.bin_seconds).astype(np.uint32)
        sums = sum_in_bins(bins, phasors(point @ data.basis, data.weights), self.bins)
        least, best = CLIMBED_FROM * threshold * (data.weights @ data.weights) / 2, None
        (drifts, of_drifts), (skies, of_skies), fft = *self.templates, self.rows
        if spin is not None:
            near = np.argsort(np.hypot(*((point + skies - spin) / self.fine).T[2:]))[:9]
            skies, of_skies = skies[near], of_skies[near]
        for sky, shifted in zip(skies, of_skies * sums, strict=True):
            for first in range(0, len(drifts), len(fft.input)):
                some = of_drifts[first : first + len(fft.input)]
                multiply(shifted, some, fft.input)
                if count_above(spectra := fft()[: len(some)], np.float32(least)):
                    row, n = np.unravel_index(abs(spectra).argmax(), spectra.shape)
                    least, best = abs(spectra[row, n]) ** 2, point + sky + drifts[first + row]
                    best[0] += np.fft.fftfreq(self.padded, self.bin_seconds)[n]
        return 0.0 if best is None else data.climb(best)

    def passing(self, level):
        """The share of the statistic's values in noise that are above a level."""
        shape = 4 / self.data.skew**2
        return gammaincc(shape, max(shape + level * math.sqrt(shape), 0))

    def modelled_level(self, depth):
        """That which half of the pulsars pass. Those in no cell of the sky are lost."""
        angles, data = 2 * np.pi * SAMPLE[2], self.data
        sky = (self.frequencies * np.sqrt(SAMPLE[1]) * [np.cos(angles), np.sin(angles)]).T
        nodes = np.rint(sky / self.steps[2:]) * self.steps[2:]
        covered = np.hypot(*nodes.T) <= self.frequencies + self.rim
        turns = (sky - nodes)[covered] ** 2 @ data.spreads[2:] ** 2
        kept = np.exp(-2 * np.pi**2 * (turns + (self.steps[1] * data.spreads[1]) ** 2 / 12)).mean()
        ideal = (depth - 2) * math.sqrt(data.squares / 2) / data.all_squares
        lost = HEIGHT_SCATTER * ndtri(0.5 / max(covered.mean(), 0.501))
        return BINNING * BEST_OF_NEIGHBOURS * kept * ideal - lost

    def modelled_seconds(self, depth, costs):
        """For each size of the FFT."""
        photons = costs["photon"] * self.settings.photons
        second = photons + costs["point"] * self.padded * np.prod(self.cell[1:], dtype=float)
        # Interbinning tries two values for each frequency.
        second *= 2 * USED * self.passing(self.modelled_level(depth))
        return {
            size: self.transforms(size)
            * (photons + costs["pair", size] * self.data.pairs + costs["fft", size] + size * second)
            for size in SIZES
        }


def kernel_costs(photons, space):
    """In seconds: of a photon, a pair, a first stage's FFT, and a point of a follow-up."""
    data = Data(photons, space, min(32_000, len(photons)), photons.span / 200)
    search = Search(data, Settings(photons.span / 200, len(data.weights), 0.06, 0, SIZES[0]))
    waves, costs = phasors(data.basis[0], data.weights), {}
    costs["photon"] = timed(lambda: phasors(np.ones(4) @ data.basis, data.weights)) / len(waves)
    seconds = timed(search.follow_up, data, np.ones(4), math.inf)
    costs["point"] = seconds / search.padded / np.prod(search.cell[1:])
    for size in SIZES:
        fft, place = LagTransform(size), data.basis[0] * size * search.steps[0]
        costs["pair", size] = timed(bin_pairs, place, data.listed, waves, fft.lags) / data.pairs
        costs["fft", size] = timed(lambda fft=fft: peaks_of(fft(), math.inf))
    return costs


def tuned(photons, space, depth):
    """The search that costs least by the model."""
    costs, best = kernel_costs(photons, space), (math.inf, None)
    counts = {min(round(2000 * 2 ** (n / 2)), len(photons)) for n in range(2, 13)}
    for count, window in itertools.product(counts, photons.span / np.geomspace(16, 2048, 36)):
        data = Data(photons, space, count, window)
        for mismatch, rim in itertools.product((0.03, 0.045, 0.06, 0.08, 0.11), (0, 0.2, 0.4)):
            settings = Settings(window, count, mismatch, rim, 0)
            for size, seconds in Search(data, settings).modelled_seconds(depth, costs).items():
                if seconds < best[0]:
                    best = seconds, data, replace(settings, size=size)
    return Search(*best[1:])


def pulse(turns):
    """One narrow peak, as no sinusoid of a faint source is bright enough."""
    return np.exp(8 * np.cos(2 * np.pi * turns))


def injected(search, photons, threshold, depth, level, rng):
    """The height of the highest peak above `level` that leads to a detection, or 0; and F."""
    space, settings, weights = search.data.space, search.settings, photons.weights[0]
    fraction = math.sqrt((depth - 2) / 2 * (weights @ weights)) / weights.sum()
    spin = random_spin(space, rng)
    pulsed = inject(photons, space, spin, fraction / amplitude(pulse, 1), pulse, rng)
    columns = (term.columns(pulsed.time - space.origin, pulsed) for term in space.terms)
    space = replace(space, basis=np.stack(list(itertools.chain(*columns)), axis=1))
    data, peaks = Data(pulsed, space, settings.photons, settings.window, slabs=1), []
    middle = spin[0] + rng.uniform(-0.5, 0.5) * (USED * NARROW - 256) * search.steps[0]
    for node in search.nodes_near(spin):
        found = search.first_stage(data, np.r_[middle, node], level, NARROW)
        peaks += [peak for peak in found if abs(peak[1][0] - spin[0]) < 2 * search.steps[0]]
    peaks.sort(key=lambda peak: -peak[0])
    heights = (h for h, at in peaks if search.follow_up(data, at, threshold, spin) >= threshold)
    return next(heights, 0.0), data.climb(spin, steps=0)


def timed_on_noise(search, threshold, level, rng, seconds=4):
    """The seconds of the first stage, the number of follow-ups, and their seconds, in the box."""
    data, size = search.data, search.settings.size
    # Few peaks of a slice reach the level. Some hundreds are counted, and the tail scales them.
    each = timed(search.first_stage, data, random_spin(data.space, rng), math.inf, size)
    nodes = [random_spin(data.space, rng) for _ in range(math.ceil(seconds / each))]
    lower = min(level, pearson3.isf(500 / (size * len(nodes)), data.skew))
    started = time.process_time()
    peaks = [peak for node in nodes for peak in search.first_stage(data, node, lower, size)]
    first, scale = time.process_time() - started, search.transforms(size) / len(nodes)
    count = scale * len(peaks) * search.passing(level) / search.passing(lower)
    highest = sorted(peaks, key=lambda peak: -peak[0])[:100]
    each = timed(search.follow_up, data, highest[0][1], threshold)
    highest = highest[: math.ceil(seconds / each)]
    started = time.process_time()
    powers = [search.follow_up(data, point, threshold) for _, point in highest]
    assert max(powers) < threshold, "the photons hold a pulsar"
    return scale * first, count, count * (time.process_time() - started) / len(highest)


@dataclass(frozen=True)
class Baseline:
    """A tuned search of a whole box. `found` and `power` are of `TO_CHECK` fresh pulsars."""

    settings: Settings
    level: float
    first_seconds: float
    follow_ups: float
    follow_up_seconds: float
    found: int
    power: float

    @property
    def seconds(self):
        return self.first_seconds + self.follow_up_seconds

    def __str__(self):
        own = self.settings
        return (
            f"a window of {own.window / 86400:.1f} days, {own.photons:,} photons, a mismatch of "
            f"{own.mismatch} on each axis, a rim of {own.rim}, and FFTs of {own.size:,}: "
            f"{self.first_seconds:.3g} s. "
            f"{self.follow_ups:.2g} follow-ups above {self.level:.2f} sigma: "
            f"{self.follow_up_seconds:.3g} s. It finds {with_error(self.found, TO_CHECK)} "
            f"of pulsars whose mean F is {self.power:.0f}"
        )


def measured(search, photons, threshold, depth):
    rng = np.random.default_rng(0)

    def trials(level, count):
        given = search, photons, threshold, depth, level, rng
        return np.array([injected(*given) for _ in range(count)]).T

    level = float(np.median(trials(LOWEST_LEVEL, TO_SET_LEVEL)[0]))
    assert level > 0, "half of such pulsars do not pass the threshold"
    heights, powers = trials(level, TO_CHECK)
    times = timed_on_noise(search, threshold, level, rng)
    return Baseline(search.settings, level, *times, np.count_nonzero(heights), powers.mean())


def baseline_for(photons, box, threshold, depth):
    """For photons without a pulsar, whose weights are chances, and a box with a position error."""
    return measured(tuned(photons, Space.of(photons, box), depth), photons, threshold, depth)


def seconds_for(photons, box, threshold, depth):
    """The least CPU time in which the method finds half of the steady pulsars of F = `depth`."""
    return baseline_for(photons, box, threshold, depth).seconds


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("times", help="a times.parquet, such as that of whole_mission.py")
    photons = read_photons(parser.parse_args().times)
    for name in ("young", "ms"):
        plan = planned_for(photons, BOXES[name] | {"harmonics": [1]}, BUDGET)[0].plan
        depth, ours = weakest_kept(plan, 0.5), sampled_seconds(photons, plan)
        print(f"{name}: spinsieve finds half at F = {depth:.0f} in {ours:.0f} s", flush=True)
        theirs = baseline_for(without_pulsar(photons), plan.box, plan.threshold, depth)
        print(f"  The baseline has {theirs}.")
        print(f"  It takes {theirs.seconds:.3g} s, or {theirs.seconds / ours:.3g} times as long.")

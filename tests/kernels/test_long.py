"""The kernels of a search of years, each against its twin in plain NumPy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

from searching import even_times
from spinsieve.kernels.direct import binned_phasors, unit_weights
from spinsieve.kernels.rungs import climb_rung
from spinsieve.kernels.spectra import Spectra
from spinsieve.kernels.stacks import StackScan
from spinsieve.periodicity.tapers import Tapers
from spinsieve.periodicity.tree import centres

SPAN, F0 = 1e8, 7.0
quickly = settings(max_examples=12, deadline=None)


def tapers_of(tapers):
    """Each photon's taper in each block that holds any, as (blocks, photons)."""
    apart = tapers.position - tapers.filled[:, None]
    return np.where(np.abs(apart) < 1, np.cos(np.pi / 2 * apart), 0)


def source(seed, photons, blocks, gap=False):
    """A basis of frequency, drift and two yearly waves; each unit shifts by about a step."""
    rng = np.random.default_rng(seed)
    t = even_times(rng, photons, SPAN) - SPAN / 2
    t = t[(np.abs(t) > SPAN / 10) | (not gap)]
    step, rate = 0.427 * blocks / SPAN, 2e-7
    others = [3 * t**2 / 2 / SPAN, np.cos(rate * t) / rate, np.sin(rate * t) / rate]
    basis = np.c_[t, step * np.transpose(others)]
    return rng, basis, unit_weights(rng.random(len(t)) ** 2 + 0.01), Tapers(t, blocks), step


def block_powers(tapers, basis, weights, points):
    phasors = weights * np.exp(2j * np.pi * points @ basis.T)
    return np.abs(phasors @ tapers_of(tapers).T) ** 2


@quickly
@given(st.integers(0, 2**32 - 1), st.integers(20, 2000), st.integers(2, 60), st.booleans())
def test_spectra_of_tapered_blocks(seed, photons, blocks, gap):
    rng, basis, weights, tapers, step = source(seed, photons, blocks, gap)
    width, first = 8 * int(rng.integers(1, 13)), -int(rng.integers(30))
    spectra = Spectra(basis, weights, tapers.position, tapers.hop, step, 64, width)
    origin, unit = np.r_[F0, rng.normal(size=3)], spectra.means.max() / 12
    found = np.zeros((len(tapers.filled), spectra.bins), np.int8)
    spectra(origin, first, unit, 0.9, found)

    points = origin + np.outer(first + np.arange(spectra.bins), [step, 0, 0, 0])
    powers = block_powers(tapers, basis, weights, points).T
    means = tapers_of(tapers) ** 2 @ weights**2
    expected = np.minimum((0.9 * powers - means[:, None]) / unit, 127)
    assert np.std(found - expected) < 0.3 + 0.05 * expected.std()
    assert abs(np.mean(found - expected)) < 0.15


def test_the_noise_of_tapered_blocks_is_that_of_their_pairs():
    _, _, weights, tapers, _ = source(0, 300, 9, gap=True)
    mass, h = weights.astype(float) ** 2 / 2, tapers_of(tapers)
    assert (h**2).sum(axis=0) == pytest.approx(1)
    pairs = (h.T @ h - np.eye(len(mass))) * np.sqrt(np.outer(mass, mass))
    noise = tapers.noise(weights.astype(float))
    assert noise.sd == pytest.approx(2 * np.sqrt(np.sum(pairs**2)))
    assert noise.skewness == pytest.approx(16 * np.trace(pairs @ pairs @ pairs) / noise.sd**3)
    assert tapers.shown(weights) == pytest.approx(np.sqrt(mass) @ pairs @ np.sqrt(mass), rel=1e-5)


def stacked(basis, weights, tapers, step, counts, rough, most=10**5):
    rows, near = 2 * centres(np.array(counts)), centres(np.array([2, 2, 2]))
    slopes = tapers.lines(basis[:, 1:], weights)[0] / step
    margin, noise = int((np.abs(slopes) @ counts).max()) + 4, tapers.noise(weights)
    spectra = Spectra(basis, weights, tapers.position, tapers.hop, step, 256, 400)
    bins, level = 8 * ((spectra.bins - 2 * margin) // 8), float(noise.power(np.array(rough)))
    scan = StackScan(spectra, bins, margin, rows, near, slopes, noise.sd, level, most)
    offsets = (rows[:, None] + near).reshape(-1, 3)

    def hits(score, bands=1):
        """Their points, and their values."""
        origins = np.outer(F0 + np.arange(bands), [1, 0, 0, 0])
        found = scan(origins, float(noise.power(np.array(score))), np.ones(bands))
        assert len(np.unique(found[:, :3], axis=0)) == len(found)
        band, row, frequency = found[:, :3].astype(int).T
        return np.c_[F0 + band + step * frequency, offsets[row]], found[:, 3]

    return hits, noise, len(offsets) * bins


@pytest.mark.parametrize(
    ("blocks", "counts"), [(120, (30, 3, 2)), (300, (2, 6, 7)), (40, (9, 1, 1))]
)
def test_stacks_give_the_statistic_and_the_tail_of_its_noise(blocks, counts):
    rng, basis, weights, tapers, step = source(blocks, 6000, blocks)
    hits, noise, nodes = stacked(basis, weights, tapers, step, counts, rough=1.5)
    points, values = hits(3.0, bands=12)
    # At least 300 separate peaks fix the level to 0.02, and the skewness is good to 0.03.
    assert norm.isf(len(points) / nodes / 12) == pytest.approx(3, abs=0.1)
    some = rng.permutation(len(points))[:60]
    misses = (
        values[some] - block_powers(tapers, basis, weights, points[some]).sum(axis=1)
    ) / noise.sd
    # Rounded shifts add noise of their own, and the hits are those that it has raised.
    assert misses.std() < 0.45
    assert 0 < misses.mean() < 0.4


@pytest.mark.parametrize("pulsed", [0.2, 1.0])
def test_stacks_place_a_pulsar_however_bright_it_is(pulsed):
    rng, basis, weights, tapers, step = source(1, 30_000, 120)
    truth = np.array([F0 + 2500 * step, 17.5, -1.5, 0.5])
    moved = (rng.random(len(basis)) < pulsed) * ((0.5 - basis @ truth) % 1 - 0.5) / F0
    basis = (basis + np.outer(moved, [1, 0, 0, 0]))[order := np.argsort(basis[:, 0] + moved)]
    tapers, weights = Tapers(basis[:, 0], 120), weights[order]
    points, values = stacked(basis, weights, tapers, step, (30, 3, 2), 3.5, most=300)[0](5.0)
    assert np.abs((points[values.argmax()] - truth) / [step, 1, 1, 1]).max() < 1.01
    expected = block_powers(tapers, basis, weights, truth[None]).sum()
    assert values.max() - 2 == pytest.approx(expected - 2, rel=0.15)


@quickly
@given(st.integers(0, 2**32 - 1), st.integers(1, 20))
def test_binned_phasors(seed, count):
    rng, basis, weights, _, _ = source(seed, 500, 10)
    points, bins = (
        np.c_[rng.uniform(1, 700, count), rng.normal(size=(count, 3))],
        np.sort(rng.integers(0, 500, 30)),
    )
    running = np.pad(
        np.cumsum(weights * np.exp(2j * np.pi * points @ basis.T), 1), ((0, 0), (1, 0))
    )
    found = binned_phasors(points, basis, weights, bins)
    assert found[:, 0] + 1j * found[:, 1] == pytest.approx(np.diff(running[:, bins]), abs=1e-3)


@quickly
@given(st.integers(0, 2**32 - 1), st.sampled_from([3, 10, 96]))
def test_a_rung_climbs_to_the_top_of_its_sum_over_pairs(seed, reach):
    rng, bins, power = np.random.default_rng(seed), 96, 3000
    lags = np.abs(np.subtract.outer(*[np.arange(bins)] * 2))
    window = (1 - lags / reach).clip(0)
    shown, sd = window.mean(), 2 * np.sqrt(np.mean(window**2)) / window.mean()
    # Two axes that this window sees at right angles, each with a loss of 1.
    columns = np.linspace(-1, 1, bins) ** np.array([[1], [2]])
    apart = columns[:, :, None] - columns[:, None]
    columns /= np.sqrt(2 * np.pi**2 * np.mean(window * apart**2, axis=(1, 2)) / shown)[:, None]
    truth, noise = (
        rng.uniform(-0.4, 0.4, 2),
        rng.normal(size=(bins, 2)) @ [1, 1j] / np.sqrt(2 * bins),
    )
    z = (np.sqrt(power / 2) / bins + noise) * np.exp(-2j * np.pi * truth @ columns)

    def excess(point):
        turned = z * np.exp(2j * np.pi * point @ columns)
        return 2 * ((turned.conj() @ window @ turned).real - 1) / shown

    def climbed(variance):
        samples, points = np.array([[z.real, z.imag]], "f4"), np.zeros((1, 2))
        rung = columns.astype("f4"), np.ones(2), 1, window[0, :reach].astype("f4"), shown, sd
        (top,) = climb_rung(samples, points, np.zeros((1, 1)), np.array([variance]), *rung)
        assert top == pytest.approx(excess(points[0]), rel=2e-3)
        turned = z * np.exp(2j * np.pi * points[0] @ columns)
        assert samples[0, 0] + 1j * samples[0, 1] == pytest.approx(turned, abs=2e-3)
        return points[0]

    assert climbed(100.0) == pytest.approx(truth, abs=0.1)
    assert climbed(0.0)[1] == 0  # the second axis is one of wander

"""The model of the noise, against sums and integrals that are done the slow way."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import realistic
from realistic import Instrument, Pulsar, Source
from searching import binomial_bound, even_times, photons_at
from spinsieve.catalog.box import SearchBox
from spinsieve.events.intervals import merge
from spinsieve.noise.clock import measured_tick
from spinsieve.noise.exposure import Exposure
from spinsieve.noise.level import POISSON, Level
from spinsieve.noise.model import noise_models
from spinsieve.noise.views import views_of
from spinsieve.periodicity.space import Space
from spinsieve.photons.data import Detector

BOX = SearchBox(1e-3, 10, 0, 0)

intervals = st.lists(st.tuples(st.integers(0, 90), st.integers(1, 10)), min_size=1, max_size=8).map(
    lambda rows: merge(np.array([(start, start + length) for start, length in rows], float))
)


def model_of(photons, box=BOX):
    return noise_models(photons, Space.of(photons, box))[0]


@given(intervals, intervals, intervals, st.sampled_from([0.7, 3.0, 11.0]))
def test_the_exposure_is_that_of_its_detectors_less_the_cuts(first, second, cuts, width):
    time = np.arange(0.05, 100, 0.1)
    share = realistic.inside(first, time) + 3.0 * realistic.inside(second, time)
    share = share / share.max() * ~realistic.inside(cuts, time)
    exposure = Exposure.of([first, second], [1.0, 3.0]).without(cuts)
    assert exposure.at(time) == pytest.approx(share)
    assert exposure.until(time + 0.05) == pytest.approx(0.1 * np.cumsum(share), abs=1e-6)
    bins = exposure.bins(width)
    assert (np.diff(bins) > 0).all()
    assert set((time[share > 0] - exposure.edges[0]) // width) <= set(bins)


@pytest.mark.parametrize("f", [1e-4, 1.75e-4, 0.003, 0.1, 5.0])
def test_the_window_of_pooled_photons_is_that_of_the_photons(f):
    rng = np.random.default_rng(1)
    time = np.sort(rng.uniform(0, 2000, 50_000) + 5700 * rng.integers(0, 9, 50_000))
    model = model_of(photons_at(time, rng.random(len(time))))
    offsets = model.steady(f * np.array([-1, 0.3, 1]))
    phasors = np.exp(2j * np.pi * offsets @ model.space.basis.T)
    expected = phasors @ model.weights / model.weights.sum()
    assert model.window(offsets) == pytest.approx(expected, abs=0.007)


def test_the_expected_sum_is_the_integral_over_the_good_times():
    rng = np.random.default_rng(0)
    window = realistic.telemetry_gaps(rng, 2000, periodic=True)
    photons = Source(window, 400_000).photons(rng)
    model, line = model_of(photons), 1 / np.diff(window.good[1:3, 0])[0]
    point = np.array([line, 1e-8])
    time = np.arange(0, 2000, 2e-4)
    t = time[realistic.inside(window.good, time)] - photons.middle
    expected = len(photons) * np.exp(2j * np.pi * (line * t + 1e-8 * t**2 / 2)).mean()
    assert abs(expected) > 5 * np.sqrt(len(photons))
    assert abs(model.expected(point)[0] - expected) < 0.5 * np.sqrt(len(photons))
    cuts = np.linspace(*model.exposure.edges[[0, -1]], 38)
    assert model.binned_expected(point, cuts).sum() == pytest.approx(model.expected(point)[0])


@pytest.mark.parametrize("listed", [True, False])
@pytest.mark.parametrize("window", ["snapshots", "occultations"])
def test_net_powers_through_gaps_are_those_of_poisson_noise(window, listed):
    rng, raw, net = np.random.default_rng(1), [], []
    for _ in range(30):
        photons = Source(realistic.WINDOWS[window][1](rng), 20_000, listed=listed).photons(rng)
        model = model_of(photons)
        points = model.steady(rng.uniform(4e-3, 1e-2, 10))
        net += model.powers(points).tolist()
        raw += [2 * abs(np.exp(2j * np.pi * f * photons.time).sum()) ** 2 / 2e4 for f, _ in points]
    assert np.mean(raw) > 2 + 6 * 2 / np.sqrt(len(raw))
    assert np.mean(net) == pytest.approx(2, abs=4 * 2 / np.sqrt(len(net)))


@pytest.mark.parametrize("f", [0.01, 0.1, 1.0])
def test_the_level_is_that_of_the_flicker_with_or_without_a_pulsar(f):
    rng, ratios = np.random.default_rng(2), []
    for index in range(16):
        window = realistic.continuous(rng, 5000)
        varying = realistic.flicker(rng, window, 50_000, rms=0.4)
        source = Source(window, 50_000, varying, Pulsar(f, 0.3 * (index % 2)))
        ratios.append(model_of(source.photons(rng)).level(np.array([f, 0])).value)
        ratios[-1] /= source.noise_level(f)
    # The truth is a mean of 30 powers at the lowest frequency.
    assert np.mean(ratios) == pytest.approx(1, abs=4 / np.sqrt(30 * len(ratios)))


def test_dead_time_lowers_the_level():
    rng = np.random.default_rng(3)
    source = Source(realistic.continuous(rng, 1000), 100_000, instrument=Instrument(3e-3))
    level = model_of(source.photons(rng)).level(np.array([5.0, 0]))
    assert level.value == pytest.approx(1 / 1.3**2, rel=4 / np.sqrt(level.count))


def test_steady_photons_are_taken_for_poisson_noise_and_left_whole():
    rng, count, changed = np.random.default_rng(4), 200, 0
    for _ in range(count):
        model = model_of(photons_at(even_times(rng, 2000, 1e4)))
        plain = model.weights.all() and len(model.exposure.edges) == 2
        changed += not (plain and model.level(np.array([3.0, 0])) is POISSON)
    assert changed / count <= 0.03 + binomial_bound(0.03, count)


@pytest.mark.parametrize("count", [4, 30])
def test_evidence_is_chi_squared_when_the_level_is_a_mean_of_few_powers(count):
    rng, draws = np.random.default_rng(5), 40_000
    levels = rng.exponential(size=(draws, count)).mean(axis=1)
    powers = rng.chisquare(2, draws)
    evidence = [Level(v, count).evidence(p) for v, p in zip(levels, powers, strict=True)]
    passing = np.mean(np.array(evidence) > 2 * np.log(100))
    assert passing == pytest.approx(0.01, abs=binomial_bound(0.01, draws))
    assert Level(3, count).evidence(Level(3, count).power_for(40)) == pytest.approx(40)


@pytest.mark.parametrize("count", [100, 3000, 100_000])
def test_a_frame_time_is_measured_from_the_photons(count):
    time = 4e8 + even_times(np.random.default_rng(6), count, 3e4)
    assert measured_tick(time, 1e-3) == 0
    framed = np.round(time / 0.0734) * 0.0734 * (1 + 5e-5)
    assert measured_tick(framed, 1e-3) == pytest.approx(0.0734, rel=1e-4)


def test_dead_time_is_no_frame_time():
    waits = 0.01 + np.random.default_rng(7).exponential(0.01, 50_000)
    assert measured_tick(np.cumsum(waits), 1e-3) == 0


def test_bursts_and_eclipses_are_cut_and_little_else():
    rng = np.random.default_rng(8)
    time = even_times(rng, 20_000, 1e4)
    time = time[(time < 6000) | (time > 6400) | (rng.random(20_000) < 0.1)]
    photons = photons_at(np.sort(np.r_[time, 3000 + rng.exponential(2, 5000)]))
    calm, whole = views_of(photons, BOX)
    assert calm.exposure.at(np.array([3001, 3010, 6001, 6399])).tolist() == [0, 0, 0, 0]
    assert whole.exposure.at(np.array([3001, 3010, 6001, 6399])).tolist() == [1, 1, 0, 0]
    assert calm.exposure.seconds > 9200


def test_each_band_has_the_photons_that_are_fine_enough():
    rng = np.random.default_rng(9)
    detector = rng.integers(0, 2, 3000)
    photons = photons_at(
        even_times(rng, 3000, 1e4),
        detectors=(Detector(None, 2.6), Detector(None, 0.0734)),
        detector=detector,
    )
    both, fine, aliased = views_of(photons, BOX)
    assert [both.band[1], fine.band[1]] == pytest.approx([0.5 / 2.6, 0.5 / 0.0734])
    assert both.weights.all()
    assert fine.weights.tolist() == detector.tolist()
    assert [view.aliased for view in (both, fine, aliased)] == [False, False, True]

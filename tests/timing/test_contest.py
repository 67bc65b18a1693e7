"""The timing room alone: photons and a rough spin in, a solution out."""

from dataclasses import replace

import numpy as np
import pytest

import realistic
from realistic import Instrument, Source, Window
from searching import YEAR, binomial_bound, even_times, orbiting, photons_at
from spinsieve.catalog.box import SearchBox
from spinsieve.events.directions import frame
from spinsieve.noise.model import noise_models
from spinsieve.periodicity.space import Space
from spinsieve.periodicity.timing import Timing
from spinsieve.simulate.pulsars import double, pulse_delays
from spinsieve.timing import folding
from spinsieve.timing.arrivals import Pulses
from spinsieve.timing.contest import compete
from spinsieve.timing.explanations import Curved, Wander
from spinsieve.timing.fitting import Fit
from spinsieve.timing.regression import design
from spinsieve.timing.tracking import follow
from spinsieve.timing.verdict import verdict_of

SPAN, F = 1e5, 3.0


def model_of(photons):
    return noise_models(photons, Space.of(photons, SearchBox(1e-3, 1e3, 0, 0)))[0]


def first_fit(photons, f=F):
    return Fit.steady(Pulses(photons, model_of(photons), np.array([f, 0.0]), np.full(2, np.inf)))


def source(rng, bend=np.zeros_like, count=5000):
    t = even_times(rng, count, SPAN) - SPAN / 2
    return photons_at(np.sort(t + pulse_delays(F * t + bend(t / SPAN), F, 0.7, double, rng)))


def test_arrival_times_scatter_as_their_weights_say():
    rng = np.random.default_rng(0)
    cells = [first_fit(source(rng)).arrivals for _ in range(10)]
    squares = np.concatenate([each.residuals**2 * each.weights for each in cells])
    assert squares.mean() == pytest.approx(1, abs=4 * np.sqrt(2 / len(squares)))


def test_those_of_a_bright_slow_pulsar_do_so_between_gaps_too():
    starts = np.arange(0, SPAN, 737.0)
    shape = realistic.normalised(realistic.peak(0, 3))
    pulsar = realistic.Pulsar(0.0123, 0.9, shape)
    slow = Source(Window(np.c_[starts, starts + 500]), 300_000, pulsar=pulsar)
    arrivals = first_fit(slow.photons(np.random.default_rng(1)), pulsar.f).arrivals
    squares = arrivals.residuals**2 * arrivals.weights
    assert squares.mean() < 1 + 4 * np.sqrt(2 / len(squares))


def test_the_likelihood_of_timing_noise_is_that_of_a_gaussian_process():
    """Its twin is the plain formula, with the whole covariance matrix."""
    fit = first_fit(source(np.random.default_rng(2), lambda x: 0.02 * np.sin(17 * x)))
    steady, arrivals = fit.regression, fit.arrivals
    wander, root = Wander.of(arrivals), np.sqrt(arrivals.weights)[:, None]
    waves = design((wander,), arrivals.time) * wander.prior[1] * root
    others = np.linalg.svd(np.vander(arrivals.time / SPAN, 3) * root)[0][:, 3:]
    turns, waves = others.T @ (arrivals.residuals * root[:, 0]), others.T @ waves

    def cost(size):
        covariance = np.eye(len(turns)) + size**2 * waves @ waves.T
        return turns @ np.linalg.solve(covariance, turns) + np.linalg.slogdet(covariance)[1]

    gain = cost(0) - min(map(cost, np.geomspace(1e-3, 10, 60))) - wander.price
    assert gain > 50
    assert replace(steady, explanations=(wander,)).score - steady.score == pytest.approx(
        gain, abs=1
    )


def test_chance_gains_the_price_of_a_parameter_as_seldom_as_chi_squared_says():
    rng, count = np.random.default_rng(3), 120
    fits = (first_fit(source(rng, count=1500)).regression for _ in range(count))
    gains = np.array([replace(f, explanations=(Curved(0),)).score - f.score for f in fits])
    assert np.mean(gains > 2.706) == pytest.approx(0.1, abs=binomial_bound(0.1, count))


@pytest.mark.parametrize(
    ("bend", "behaviour", "words"),
    [
        (np.zeros_like, "steady", ""),
        (lambda x: x**3, "steady", "second derivative"),
        (lambda x: 0.1 * (x > 0.1), "steady", "clock"),
        (lambda x: 0.05 * np.sin(2 * np.pi * 7.3 * x), "orbit", "3.81 h"),
        (
            lambda x: 0.03 * (np.sin(9 * x) + np.cos(16 * x) + np.sin(29 * x) / 2),
            "wandering",
            "wanders",
        ),
    ],
)
def test_each_explanation_wins_its_own_kind(bend, behaviour, words):
    contest = compete(first_fit(source(np.random.default_rng(4), bend, 20_000)))
    verdict = verdict_of(contest, None, np.zeros(2))
    assert len(contest.best.explanations) == bool(words)
    assert verdict.behaviour == behaviour
    assert words in " ".join(verdict.notes)
    assert verdict.solution.f == pytest.approx(F, abs=4 * verdict.solution.f_error)


def sharp(rng, time, turns):
    """Photons with pulses that are a twentieth of a turn wide."""
    wanted = np.where(rng.random(len(time)) < 0.3, rng.normal(0, 0.02, len(time)), turns)
    return np.sort(time + ((wanted - turns + 0.5) % 1 - 0.5) / F)


def test_visits_that_a_wrong_alias_leaves_out_of_phase_are_timed_where_their_pulses_are():
    rng, starts = np.random.default_rng(6), np.array([0, 4.7, 15.9, 22.1, 26]) * 1e6
    time = np.concatenate([start + even_times(rng, 700, 1.5e4) for start in starts])
    photons, wrong = photons_at(sharp(rng, time, F * time)), F + 1 / 15.9e6
    solution = verdict_of(compete(first_fit(photons, wrong)), None, np.zeros(2)).solution
    assert solution.f == pytest.approx(F, abs=4 * solution.f_error)
    best = folding.h_test(F * photons.time, photons.weights[0])[0]
    assert folding.h_test(folding.phases(photons, solution), photons.weights[0])[0] > 0.95 * best


def test_a_neighbours_pulses_are_placed_though_they_stray_by_more_than_their_width():
    rng = np.random.default_rng(7)
    seen = orbiting(even_times(rng, 4000, YEAR))
    delays = np.radians(0.012) * frame(seen.ra, seen.dec)[1] @ seen.observer
    photons = orbiting(sharp(rng, seen.time, F * (seen.time + delays)))
    verdict = verdict_of(compete(first_fit(photons)), None, np.zeros(2))
    assert verdict.behaviour == "steady"
    assert "0.012 degrees" in " ".join(verdict.notes)
    assert verdict.solution.f == pytest.approx(F, abs=4 * verdict.solution.f_error)


def test_tracks_keep_their_bound_in_the_humps_that_dead_time_makes():
    """Noise passes a likelihood ratio of x with a chance below 1/x, at each start."""
    counter = Source(Window(np.array([[0, 100.0]])), 1e5, instrument=Instrument(2.5e-3))
    model = model_of(counter.photons(np.random.default_rng(5)))
    strengths = [follow(model, np.array([f, 0.0])).strength for f in np.arange(260, 720, 20.0)]
    starts, tries = 1500, 18 * len(strengths)
    assert max(strengths) < 2 * np.log(starts * tries / 1e-3)


def test_the_frequency_of_a_timing_is_the_slope_of_its_turns():
    glitches = (0.2, 0.3, 2.0, -1.0), (0.5, 0.1, 1.0, 0.5, 3.0, 0.1)
    timing, t = Timing((0, 1, 2, 3), glitches, 1.3, ((0.1, 0.2),)), np.linspace(0.03, 1, 20)
    slopes = (timing.turns(t + 1e-6) - timing.turns(t - 1e-6)) / 2e-6
    assert timing.frequency(t) == pytest.approx(slopes, rel=1e-5)

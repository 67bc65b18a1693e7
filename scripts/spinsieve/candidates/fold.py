"""Folds photons at a candidate's printed values."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from spinsieve.periodicity.direct import coherent_power
from spinsieve.photons.data import Photons
from spinsieve.photons.delays import shift_position

H_HARMONICS = 20


def _seconds(photons: Photons, row: Mapping[str, Any]) -> np.ndarray:
    moved = (row["ra"], row["dec"]) != (photons.ra, photons.dec)
    time = shift_position(photons, row["ra"], row["dec"]) if moved else photons.time
    return time - (row["epoch_mjd"] - photons.epoch[0] - photons.epoch[1]) * 86400


def turns(photons: Photons, row: Mapping[str, Any]) -> np.ndarray:
    """Rotations from the epoch to each photon, for a row of a table of candidates."""
    t = _seconds(photons, row)
    return t * (row["f"] + t * (row["fdot"] / 2 + t * row["fddot"] / 6))


def phases(photons: Photons, row: Mapping[str, Any]) -> np.ndarray:
    """Each photon's phase of the spin, from 0 to 1."""
    return turns(photons, row) % 1


def harmonic_terms(turns: np.ndarray, weights: np.ndarray, count: int) -> Iterator[np.ndarray]:
    """Each photon's w exp(2 pi i k phase), for k from 1 to `count`, in one reused array."""
    phasor = np.exp(2j * np.pi * (turns % 1))
    term = weights.astype(complex)
    for _ in range(count):
        term *= phasor
        yield term


def harmonic_powers(turns: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    """The paper's F (equation 1, with weights) at the first `count` harmonics."""
    sums = np.array([term.sum() for term in harmonic_terms(turns, weights, count)])
    return 2 * np.abs(sums) ** 2 / (weights @ weights)


def power(turns: np.ndarray, weights: np.ndarray) -> float:
    """F of these phases."""
    return float(harmonic_powers(turns, weights, 1)[0])


def h_test(turns: np.ndarray, weights: np.ndarray) -> tuple[float, int]:
    """The weighted H statistic (de Jager et al. 1989; Kerr 2011), and its number of harmonics."""
    scores = np.cumsum(harmonic_powers(turns, weights, H_HARMONICS) - 4) + 4
    return float(scores.max()), int(scores.argmax()) + 1


def binned_phasors(
    time: np.ndarray, turns: np.ndarray, weights: np.ndarray, size: int
) -> np.ndarray:
    """Their sums in `size` equal bins of time. An FFT of these gives F / 2 in steps of 1/T."""
    phasors = weights * np.exp(2j * np.pi * (turns % 1)) / np.linalg.norm(weights)
    bins = np.minimum(((time - time[0]) / np.ptp(time) * size).astype(int), size - 1)
    return np.bincount(bins, phasors.real, size) + 1j * np.bincount(bins, phasors.imag, size)


def pulsed_fraction(turns: np.ndarray, weights: np.ndarray, harmonics: int) -> float:
    """The share of the weighted photons above the lowest level of their profile."""
    sums = np.array([term.sum() for term in harmonic_terms(turns, weights, harmonics)])
    orders = np.arange(1, harmonics + 1)
    # Many harmonics make the floor ripple with noise, so it is averaged over up to 0.2 of a turn.
    smoothed = sums * np.sinc(orders * 0.2 * (1 - 1 / harmonics))
    waves = np.exp(-2j * np.pi * np.outer(np.arange(200) / 200, orders))
    return min(float(-2 * (waves @ smoothed).real.min() / weights.sum()), 1.0)


def power_plane(
    photons: Photons, row: Mapping[str, Any], f_offsets: np.ndarray, fdot_offsets: np.ndarray
) -> np.ndarray:
    """F at the row's harmonic for offsets of its spin; shape (fdot_offsets, f_offsets)."""
    t = _seconds(photons, row)
    basis = row["harmonic"] * np.stack([t, t**2 / 2, phases(photons, row)], axis=1)
    f, fdot = np.meshgrid(f_offsets, fdot_offsets)
    points = np.stack([f.ravel(), fdot.ravel(), np.ones(f.size)], axis=1)
    return coherent_power(points, basis, photons.weights[row["weight_setting"]]).reshape(f.shape)

"""Simulates the statistic along paths, for noise and for phases tilted towards a signal."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import i0e

from spinsieve.kernels.direct import cos_sin, in_lanes
from spinsieve.kernels.simd import LANES, fma, inline, kernel, load, rint, splat, sqrt, store
from spinsieve.periodicity.window import LagWindow

_QUANTILES = 4096
_KNOTS = 4096
_UNIFORM = ((np.arange(_QUANTILES) + 0.5) / _QUANTILES).astype(np.float32)


@dataclass(frozen=True)
class Model:
    """Photons of equal weight, as each layer of a tree sees them.

    Attributes:
        edges: For each layer, where its blocks start, and the number of photons.
        turns: The phase of each photon across one cell; shape (layers, photons, axes).
        splits: Into how many parts each layer but the last cuts each axis.
        windows: For the layers that may be searched with a lag window.
    """

    edges: tuple[np.ndarray, ...]
    turns: np.ndarray
    splits: np.ndarray
    windows: Mapping[int, LagWindow] = field(default_factory=dict)

    @property
    def photons(self) -> int:
        """How many there are."""
        return self.turns.shape[1]

    def random_paths(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Each node's offset from its path's leaf, in its own cells; (paths, layers, axes)."""
        offsets = np.zeros((count, len(self.edges), self.turns.shape[2]))
        for layer in reversed(range(len(self.splits))):
            parts = self.splits[layer]
            child = rng.integers(0, parts, (count, len(parts))) - (parts - 1) / 2
            offsets[:, layer] = (offsets[:, layer + 1] - child) / parts
        return offsets


def log_i0(x: np.ndarray) -> np.ndarray:
    """The logarithm of the Bessel function, without overflow."""
    return np.log(i0e(x)) + x


class PathSampler:
    """Draws paths, and their likelihood ratios to noise for given tilts.

    A tilt draws phases from a von Mises density about one node of the path, with a free mean in
    each block of that node's layer. Its likelihood ratio is the product over those blocks of
    I0(strength |block sum|), divided by I0(strength) for each photon.

    Args:
        strengths: For each layer, up to eight strengths whose ratios are wanted.
    """

    def __init__(self, model: Model, strengths: list[np.ndarray]) -> None:
        self.model, self._strengths = model, strengths
        self._turns = np.ascontiguousarray(model.turns, np.float32)
        self._closes = np.zeros((len(model.edges), model.photons), bool)
        self._tables = np.zeros((len(model.edges), _KNOTS + 2, LANES), np.float32)
        self._knot_scale = np.zeros(len(model.edges), np.float32)
        for layer, (edges, wanted) in enumerate(zip(model.edges, strengths, strict=True)):
            self._closes[layer, edges[1:] - 1] = True
            self._knot_scale[layer] = _KNOTS / (1.001 * np.diff(edges).max())
            sums = np.arange(_KNOTS + 2) / self._knot_scale[layer]
            self._tables[layer, :, : len(wanted)] = log_i0(np.outer(sums, wanted))
        self._firsts = np.full((len(model.edges), model.photons), -1)
        self._lags = np.zeros((len(model.edges), model.photons))
        for layer, window in model.windows.items():
            self._firsts[layer], self._lags[layer] = window.firsts(), window.time / window.length

    def draw(
        self, count: int, layer: int, strength: float, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """F, and log likelihood ratios as (tilts, paths), layer by layer.

        F has a row for each layer, and then one for each of the model's `windows`.
        """
        offsets = self.model.random_paths(count, rng)
        lanes = in_lanes(offsets.reshape(count, -1)).reshape(-1, *offsets.shape[1:], LANES)
        power, windowed, logs = _simulate(
            lanes.astype(np.float32),
            self._turns,
            self._closes,
            self._firsts,
            self._lags,
            layer,
            _von_mises_quantiles(strength),
            _UNIFORM,
            np.empty((self._closes[layer].sum() + 1) * LANES, np.float32),
            self._tables,
            self._knot_scale,
            np.uint64(rng.integers(2**63)),
        )
        ratios = [
            logs[index, :count, : len(wanted)] - self.model.photons * log_i0(wanted)
            for index, wanted in enumerate(self._strengths)
        ]
        power = np.vstack([power, self.model.photons + 2 * windowed[list(self.model.windows)]])
        return power[:, :count] * (2 / self.model.photons), np.hstack(ratios).T


def _von_mises_quantiles(strength: float) -> np.ndarray:
    cuts = np.linspace(-0.5, 0.5, 2 * _QUANTILES + 1)
    mass = np.cumsum(np.r_[0, np.exp(strength * np.cos(np.pi * (cuts[1:] + cuts[:-1])))])
    levels = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    return np.interp(levels, mass / mass[-1], cuts).astype(np.float32)


@kernel
def _random_bits(state: np.uint64) -> tuple[np.uint64, np.uint64]:
    """SplitMix64 (Steele, Lea & Flood 2014): the next state, and 64 bits."""
    state += np.uint64(0x9E3779B97F4A7C15)
    bits = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state, bits ^ (bits >> np.uint64(31))


@kernel
def _fill(out: np.ndarray, quantiles: np.ndarray, state: np.uint64) -> np.uint64:
    for at in range(0, len(out), 4):
        state, bits = _random_bits(state)
        for part in range(4):
            index = (bits >> np.uint64(16 * part)) & np.uint64(_QUANTILES - 1)
            out[np.uint64(at + part)] = quantiles[index]
    return state


@inline
def _pair_sum(z: np.ndarray, firsts: np.ndarray, x: np.ndarray) -> Any:
    """Of (1 - lag) times the product of two phasors, by running sums over the window."""
    re = im = lag_re = lag_im = total = splat(np.float32(0))
    for j in range(1, len(firsts)):
        re, im = re + load(z, (2 * j - 2) * LANES), im + load(z, (2 * j - 1) * LANES)
        step = splat(np.float32(x[j] - x[j - 1]))
        lag_re, lag_im = fma(step, re, lag_re), fma(step, im, lag_im)
        for gone in range(firsts[j - 1], firsts[j]):
            cos, sin = load(z, 2 * gone * LANES), load(z, (2 * gone + 1) * LANES)
            lag = splat(np.float32(x[j] - x[gone]))
            re, im, lag_re, lag_im = re - cos, im - sin, lag_re - lag * cos, lag_im - lag * sin
        total = fma(load(z, 2 * j * LANES), re - lag_re, total)
        total = fma(load(z, (2 * j + 1) * LANES), im - lag_im, total)
    return total


@kernel
def _simulate(
    offsets: np.ndarray,
    turns: np.ndarray,
    closes: np.ndarray,
    firsts: np.ndarray,
    lags: np.ndarray,
    tilted: int,
    quantiles: np.ndarray,
    uniform: np.ndarray,
    means: np.ndarray,
    tables: np.ndarray,
    knot_scale: np.ndarray,
    state: np.uint64,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Eight paths at a time: sums over blocks of |sum|^2, over the pairs of each lag window, and
    over blocks of each tabulated function."""
    layers, n, axes = turns.shape
    power = np.zeros((layers, len(offsets) * LANES), np.float32)
    windowed = np.zeros((layers, len(offsets) * LANES), np.float32)
    z = np.empty((n, 2, LANES), np.float32)
    logs = np.zeros((layers, len(offsets) * LANES, LANES), np.float32)
    phases = np.empty(n * LANES, np.float32)
    knots = np.empty((n, LANES), np.float32)
    zero = splat(np.float32(0))
    for batch in range(len(offsets)):
        state = _fill(means, uniform, _fill(phases, quantiles, state))
        block = 0
        for j in range(n):
            phase = load(phases, j * LANES) + load(means, block * LANES)
            for k in range(axes):
                phase = phase - load(offsets[batch, tilted], k * LANES) * splat(turns[tilted, j, k])
            store(phases, j * LANES, phase)
            block += closes[tilted, j]

        for layer in range(layers):
            offset, across, closing = offsets[batch, layer], turns[layer], closes[layer]
            re = im = total = zero
            blocks = 0
            for j in range(n):
                phase = load(phases, j * LANES)
                for k in range(axes):
                    phase = fma(load(offset, k * LANES), splat(across[j, k]), phase)
                cos, sin = cos_sin(phase - rint(phase))
                store(z, 2 * j * LANES, cos)
                store(z, (2 * j + 1) * LANES, sin)
                re, im = re + cos, im + sin
                if closing[j]:
                    square = fma(re, re, im * im)
                    total = total + square
                    store(knots, blocks * LANES, sqrt(square) * splat(knot_scale[layer]))
                    re = im = zero
                    blocks += 1
            store(power[layer], batch * LANES, total)
            if firsts[layer, 0] >= 0:
                store(windowed[layer], batch * LANES, _pair_sum(z, firsts[layer], lags[layer]))

            table = tables[layer]
            for lane in range(LANES):
                total = zero
                for block in range(blocks):
                    knot = int(knots[block, lane])
                    low, high = load(table, knot * LANES), load(table, (knot + 1) * LANES)
                    between = splat(knots[block, lane] - np.float32(knot))
                    total = total + fma(high - low, between, low)
                store(logs[layer], (batch * LANES + lane) * LANES, total)
    return power, windowed, logs

"""The five plots by which to judge one candidate."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spinsieve.candidates.behaviour import STEADY
from spinsieve.candidates.candidate import Candidate
from spinsieve.candidates.fold import H_HARMONICS, phases, power_plane
from spinsieve.kernels.harmonics import binned_sums
from spinsieve.periodicity.space import seconds_of
from spinsieve.periodicity.timing import Timing
from spinsieve.photons.data import Photons
from spinsieve.report.style import BLUE, GREY, INK, PALE, RED, ShownFigure, styled
from spinsieve.survey.source_result import Layer

_MOST_DOTS = 4000
_BLOCK_POWER, _SEEN_POWER, _MOST_BLOCKS = 30, 12, 100  # for frequency against time


@styled
def candidate_figure(photons: Photons, candidate: Candidate, funnel: Sequence[Layer]) -> Figure:
    """`funnel` holds the layers of the source's search."""
    turns = phases(photons, candidate)
    weights = photons.weights[candidate.weight_setting]
    days = (photons.time - photons.time[0]) / 86400
    figure = ShownFigure(figsize=(11.5, 5.2))
    panels = figure.subplot_mosaic("ABC;DBE", width_ratios=(1.1, 1, 1.1))
    since = f"Days since MJD {photons.mjd(photons.time[0]):.3f} (TDB)"
    _profile(panels["A"], turns, weights, candidate.h_harmonics)
    _phase_time(panels["B"], turns, weights, days)
    panels["B"].set_ylabel(since)
    _growth(panels["D"], turns, weights, days)
    panels["D"].set_xlabel(since)
    if candidate.behaviour in ("", STEADY):
        _plane(panels["C"], photons, candidate)
    else:
        _frequency(panels["C"], photons, candidate, turns)
        panels["C"].set_xlabel(since)
    _funnel(panels["E"], funnel)
    return figure


def _profile(axes: Axes, turns: np.ndarray, weights: np.ndarray, harmonics: int) -> None:
    bins = int(np.clip(4 * harmonics, 16, 80))
    counts, squares = (
        np.histogram(turns, bins, (0, 1), weights=w)[0] for w in (weights, weights**2)
    )
    edges = np.linspace(0, 2, 2 * bins + 1)
    counts, errors = np.tile(counts, 2), np.tile(np.sqrt(squares), 2)
    axes.stairs(counts, edges, fill=True, color=PALE)
    axes.stairs(counts, edges, color=BLUE, baseline=None, linewidth=1.2)
    axes.errorbar(edges[:-1] + 0.5 / bins, counts, errors, fmt="none", color=BLUE, linewidth=0.5)
    axes.axhline(counts.mean(), color=GREY, linewidth=0.8, linestyle="--")
    axes.set(title="Pulse profile", xlabel="Phase", xlim=(0, 2), ylim=(0, None))
    axes.set_ylabel("Photons" if (weights == 1).all() else "Weighted photons")


def _phase_time(axes: Axes, turns: np.ndarray, weights: np.ndarray, days: np.ndarray) -> None:
    relative = weights / weights.max()
    if relative.sum() <= _MOST_DOTS:
        shown = np.argsort(weights, kind="stable")[-2 * _MOST_DOTS :]
        size = float(np.clip(4000 / relative.sum(), 1.5, 9))
        style = {"s": size, "color": INK, "alpha": 0.8 * relative[shown], "linewidths": 0}
        for turn in (0, 1):
            axes.scatter(turns[shown] + turn, days[shown], **style)
    else:
        extent = ((0, days[-1]), (0, 1))
        image = np.histogram2d(days, turns, (32, 32), extent, weights=weights)[0]
        axes.imshow(
            np.tile(image, 2), "Blues", aspect="auto", origin="lower", extent=(0, 2, 0, days[-1])
        )
    axes.set(title="Phase against time", xlabel="Phase", xlim=(0, 2), ylim=(0, days[-1]))


def growing_h(turns: np.ndarray, weights: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The H-test (Kerr 2011) of the photons up to and with each index in `ends`."""
    squares = np.cumsum(weights**2, dtype=float)[ends]
    sums = np.cumsum(binned_sums(turns, weights, H_HARMONICS, np.r_[0, ends + 1]), axis=0)
    powers = 2 * np.abs(sums) ** 2 / np.where(squares > 0, squares, 1)[:, None]
    return np.cumsum(powers - 4, axis=1).max(axis=1) + 4


def _growth(axes: Axes, turns: np.ndarray, weights: np.ndarray, days: np.ndarray) -> None:
    ends = np.unique(np.linspace(0, len(turns) - 1, 200).astype(int))
    h = growing_h(turns, weights, ends)
    # H grows with the squared weights gathered, not with the time that has passed.
    share = np.cumsum(weights**2, dtype=float)[ends]
    steady = h[-1] * share / share[-1]
    axes.plot(days[ends], steady, "--", color=GREY, linewidth=0.8, label="a steady pulsar")
    axes.plot(days[ends], h, color=BLUE, linewidth=1.4)
    axes.set(title="H-test against time", ylabel="H", xlim=(0, days[-1]), ylim=(0, None))
    axes.legend(loc="upper left")


def _plane(axes: Axes, photons: Photons, candidate: Candidate) -> None:
    resolution = 1 / (candidate.harmonic * photons.span)
    steps = np.linspace(-1, 1, 61 if len(photons) < 200_000 else 21)
    f, fdot = 4 * resolution * steps, 30 * resolution / photons.span * steps
    power = power_plane(photons, candidate, f, fdot)
    f_unit, fdot_unit = (math.floor(math.log10(offsets[-1])) for offsets in (f, fdot))
    mesh = axes.pcolormesh(f / 10.0**f_unit, fdot / 10.0**fdot_unit, power, cmap="Blues", vmin=0)
    axes.plot(0, 0, "+", color="white", markersize=5)
    axes.figure.colorbar(mesh, ax=axes, label="F", pad=0.02).outline.set_visible(False)
    axes.set_title(f"Power at harmonic {candidate.harmonic}")
    axes.set_xlabel(rf"$\Delta f$ ($10^{{{f_unit}}}$ Hz)")
    axes.set_ylabel(rf"$\Delta \dot f$ ($10^{{{fdot_unit}}}$ Hz/s)")


def _frequency(axes: Axes, photons: Photons, candidate: Candidate, turns: np.ndarray) -> None:
    """The spin in each block where the pulses show, and the solution; less its steady slowing."""
    t, weights = seconds_of(photons, candidate), photons.weights[candidate.weight_setting]
    timing, harmonic = Timing.from_text(candidate.timing or "{}"), candidate.harmonic
    shown = np.nan_to_num([candidate.on_mjd_stop - candidate.on_mjd_start], nan=np.inf)[0] * 86400
    blocks = candidate.net_power / _BLOCK_POWER * max(photons.span / shown, 1)
    blocks = int(np.clip(blocks, 4, _MOST_BLOCKS))
    length, cuts = photons.span / blocks, np.linspace(t[0], t[-1], 16 * blocks + 1)
    rows = np.searchsorted(t, cuts)
    sums = binned_sums(harmonic * turns, weights, 1, rows).reshape(blocks, 16)
    steps = np.arange(-24, 25)  # of a sixteenth of a block's resolution
    masses = np.diff(np.r_[0, np.cumsum(weights**2)][rows[::16]]) + 1e-300
    powers = 2 * np.abs(np.fft.ifft(sums, 256, norm="forward")[:, steps]) ** 2 / masses[:, None]
    seen, resolution = powers.max(axis=1) > _SEEN_POWER, 1 / (harmonic * length)
    middles = cuts[8::16][seen]
    offsets = timing.frequency(middles) + steps[powers.argmax(axis=1)][seen] / 16 * resolution
    errors = np.sqrt(3 / powers.max(axis=1)[seen]) / np.pi * resolution

    grid = np.linspace(t[0], t[-1], 1000)
    line = timing.frequency(grid)
    unit = math.floor(math.log10(max(np.ptp(line), resolution)))
    axes.plot((grid - t[0]) / 86400, line / 10.0**unit, color=GREY, linewidth=0.8)
    points = (middles - t[0]) / 86400, offsets / 10.0**unit, errors / 10.0**unit
    axes.errorbar(*points, fmt=".", color=BLUE, markersize=3, linewidth=0.6)
    axes.set(title="Frequency against time", xlim=(0, photons.span / 86400))
    axes.set_ylabel(rf"$\Delta f$ ($10^{{{unit}}}$ Hz)")


def _funnel(axes: Axes, layers: Sequence[Layer]) -> None:
    places = np.arange(len(layers))
    nodes = np.array([layer.nodes for layer in layers], dtype=float)
    predicted = np.array([layer.predicted_nodes for layer in layers], dtype=float)
    axes.bar(places, nodes, color=PALE, edgecolor=BLUE, linewidth=0.8, label="visited")
    axes.plot(places, predicted, "_", color=RED, markersize=10, label="predicted for noise")
    crowded = len(layers) > 7
    for place, (layer, top) in enumerate(zip(layers, np.maximum(nodes, predicted), strict=True)):
        if layer.threshold is not None:
            text = f" >{layer.threshold:.3g}"
            axes.text(
                place,
                1.5 * max(top, 1),
                text,
                ha="center",
                va="bottom",
                size=7,
                rotation=90 * crowded,
            )
    axes.set_yscale("log")
    axes.set_ylim(0.5, max(nodes.max(), predicted.max(), 10) ** 1.45)
    axes.set_xticks(places, [str(layer.blocks) for layer in layers], rotation=90 * crowded)
    axes.set_title("The search's funnel, with its thresholds")
    axes.set(xlabel="Blocks in the layer", ylabel="Nodes")
    axes.legend(loc="upper right", ncols=2, borderaxespad=0, columnspacing=1)

"""Plots of the survey as a whole."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter
from scipy.stats import binom

from spinsieve.report.noise import SURPRISE
from spinsieve.report.style import BLUE, GREY, PALE, RED, styled, to_png

_SIZE = (5.4, 3.5)
_PLAIN = FuncFormatter(lambda value, _: f"{value:g}")


@styled
def plot_noise(
    quiet: Sequence[float], detected: Sequence[float], chances: Sequence[np.ndarray], level: float
) -> bytes:
    """The sources' best candidates against the prediction for noise, on the scale of `noise`.

    Args:
        quiet: The best candidate of each source that has no signal.
        detected: That of each source that has a detection.
        chances: `noise.chance_above` for each source that has no signal.
        level: The survey's threshold for a typical source.
    """
    figure = Figure(figsize=_SIZE)
    axes = figure.subplots()
    right = max(level, min(max(quiet, default=0), SURPRISE[-1])) + 1.5
    if chances:
        mean = np.mean(chances, axis=0)
        # Sources that differ scatter less than equal ones, so the band errs on the wide side.
        low, high = binom.interval(0.95, len(chances), mean)
        axes.fill_between(SURPRISE, low, high, color=PALE, linewidth=0, label="noise, 95% range")
        axes.plot(SURPRISE, len(chances) * mean, color=GREY, linewidth=1, label="noise, mean")
    if quiet:
        at, ranks = np.minimum(np.sort(quiet)[::-1], right), np.arange(len(quiet)) + 1
        axes.plot(at, ranks, "o", markersize=3, color=BLUE, label="sources without a signal")
    if detected:
        at, height = np.minimum(detected, right), np.full(len(detected), 0.6)
        axes.plot(at, height, ">", color=RED, clip_on=False, label=f"detections ({len(detected)})")
    axes.axvline(level, color=RED, linewidth=1, linestyle=":", label="survey threshold")
    left = max(min(min(quiet, default=0), 0) - 0.5, SURPRISE[0])
    axes.set(xlim=(left, right), yscale="log", ylim=(0.5, 2 * max(len(chances), len(quiet), 5)))
    axes.set_xlabel(r"$-\log_{10}$ (p $\times$ the source's trials) of the best candidate")
    axes.set_ylabel("Sources at or above")
    axes.yaxis.set_major_formatter(_PLAIN)
    axes.legend(loc="upper right", frameon=True, edgecolor="none", framealpha=1)
    return to_png(figure)


@styled
def plot_cpu(planned: Sequence[float], spent: Sequence[float]) -> bytes:
    """Each source's CPU-seconds against its strategy's prediction."""
    figure = Figure(figsize=_SIZE)
    axes = figure.subplots()
    seconds = np.maximum([planned, spent], 1e-3)
    ends = np.array([seconds.min() / 3, seconds.max() * 3])
    axes.fill_between(ends, ends / 1.5, ends * 1.5, color=PALE, linewidth=0, label="within 1.5")
    axes.plot(ends, ends, color=GREY, linewidth=1, label="as planned")
    axes.plot(*seconds, "o", color=BLUE, markersize=3 if len(spent) < 300 else 1, label="sources")
    axes.set(xscale="log", yscale="log", xlim=ends, ylim=ends)
    axes.set(xlabel="CPU-seconds planned", ylabel="CPU-seconds spent")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(_PLAIN)
    axes.legend(loc="upper left")
    return to_png(figure)

"""The plots of one source's search, whatever it found."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from spinsieve.candidates.candidate import Candidate
from spinsieve.periodicity.trials import threshold
from spinsieve.report.style import BLUE, GREY, PALE, RED
from spinsieve.search.shortlist import SPECTRUM_BINS
from spinsieve.survey.numbers import is_known
from spinsieve.survey.source_result import Layer, SourceResult


def plot_spectrum(axes: Axes, result: SourceResult, candidate: Candidate) -> None:
    """The best F that the search reached across the band, at each harmonic."""
    low, high = result.summary.f_min, result.summary.f_max
    if not is_known(low):  # the first release did not record it
        axes.set_axis_off()
        return
    harmonics, bins = np.array([key.split(":") for key in result.spectrum], int).reshape(-1, 2).T
    spins, powers = (
        low * (high / low) ** ((bins + 0.5) / SPECTRUM_BINS),
        [*result.spectrum.values()],
    )
    for harmonic in sorted(set(harmonics.tolist()), reverse=True):
        own, colour = harmonics == harmonic, BLUE if harmonic == harmonics.min() else GREY
        tops = np.array(powers)[own]
        axes.vlines(spins[own], 0, tops, colour, linewidth=0.9, label=f"harmonic {harmonic}")
    rows = [row for row in result.candidates if not row.flag]
    axes.plot([r.f for r in rows], [r.power for r in rows], "o", color=BLUE, mfc="none", ms=4)
    axes.plot(candidate.f, candidate.power, "o", color=RED, ms=5, label="this candidate")
    level = threshold(result.summary.n_trials)
    axes.axhline(
        level, color=RED, linewidth=0.8, linestyle="--", label="the source's own threshold"
    )
    top = max(level, candidate.power, *powers)
    if top > 4 * level:
        axes.set_yscale("symlog", linthresh=level)
        axes.set_yticks(
            ticks := [0, *np.geomspace(level, top, 3).round()], map("{:g}".format, ticks)
        )
    if high > 3 * low:
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set(xlim=(min(low, candidate.f), max(high, candidate.f)), ylim=(0, 1.25 * top))
    axes.set(title="Best power across the band", xlabel="Spin (Hz)", ylabel="F")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=6, borderaxespad=0)


def plot_funnel(axes: Axes, layers: Sequence[Layer]) -> None:
    """The nodes of each layer."""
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

"""Redraws Figures 2, 4, 5 and 6 of Meinshausen, Bickel & Rice (2009) from this code.

A simulated source with the parameters of PSR B1706-44 stands in for its EGRET photons.
"""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from matplotlib.figure import Figure

from spinsieve.files.tables import PathLike, atomic, write_table
from spinsieve.kernels.direct import coherent_power
from spinsieve.simulate import paper_study as study
from spinsieve.simulate.paper_study import Setup
from spinsieve.simulate.pulsars import PAPER_SPAN

_B1706 = np.array([9.761175993, -8.827879e-12])
_B1706_POWER = 32.0  # the paper's p-value of 1.13e-7
_UNITS = np.array([1 / PAPER_SPAN, 1 / PAPER_SPAN**2])
_STAND_IN = "a simulated source with the parameters of PSR B1706-44"
_F_LABEL, _FDOT_LABEL = "frequency offset (1/T)", "drift offset (1/T²)"


def draw(folder: PathLike, trials: int = 10_000) -> None:
    """Write the four figures, and the points of the last as `power.parquet`."""
    rng = np.random.default_rng(1706)
    photons = study.even_photons(rng)
    paper = study.paper_setup(photons)
    with tempfile.TemporaryDirectory() as cache:
        default = study.default_setup(photons, cache)

    ones = photons.weights[0]
    basis = min(
        (paper.inject(_B1706, 0.24, rng) for _ in range(50)),
        key=lambda b: abs(coherent_power(_B1706[None], b, ones)[0] - _B1706_POWER),
    )
    # The paper shows its strategy at 0.08% of the naive cost.
    which = int(np.argmin([abs(cost - 8e-4) for _, _, cost, _ in paper.strategies]))
    rows = study.measure_power(paper, trials) + study.measure_power(default, trials)
    write_table(Path(folder) / "power.parquet", pa.Table.from_pylist(rows), {})
    figures = {
        "figure2": _blocked_statistic(paper, basis),
        "figure4": _slice(paper, basis, which),
        "figure5": _visits(paper, basis, which),
        "figure6": _power_against_cost(rows),
    }
    for name, figure in figures.items():
        with atomic(Path(folder) / f"{name}.png") as temporary:
            figure.savefig(temporary, dpi=90)


def _blocked_statistic(setup: Setup, basis: np.ndarray) -> Figure:
    figure = Figure(figsize=(13, 3), layout="constrained")
    figure.suptitle(f"F around {_STAND_IN}")
    f, fdot = np.meshgrid(np.linspace(-25, 25, 201), np.linspace(-50, 50, 151))
    points = _B1706 + np.c_[f.ravel(), fdot.ravel()] * _UNITS
    for layer, axes in enumerate(figure.subplots(1, 5, sharey=True)):
        image = axes.pcolormesh(f, fdot, setup.power(basis, points, layer).reshape(f.shape))
        figure.colorbar(image)
        axes.set(title=f"blocks: {setup.tree.blocks[layer]}", xlabel=_F_LABEL)
    figure.axes[0].set_ylabel(_FDOT_LABEL)
    return figure


def _slice(setup: Setup, basis: np.ndarray, which: int) -> Figure:
    figure = Figure(figsize=(9, 7), layout="constrained")
    leaves = setup.leaves(_B1706, np.array([256 / 3, 1 / 18]) * _UNITS)
    seen = setup.visited(setup.paths(basis, leaves), which)
    tests = 0
    for layer, axes in enumerate(figure.subplots(5, 1, sharex=True)):
        points, values = setup.ancestors(basis, leaves, layer)
        f, first = np.unique((points - _B1706)[:, 0] / _UNITS[0], return_index=True)
        observed = seen[layer, first]
        axes.plot(f, values[first], color="0.75")
        axes.plot(f[observed], values[first][observed], "k.")
        axes.set_ylabel(f"F, layer {layer + 1}")
        tests += observed.sum()
    axes.set_xlabel(_F_LABEL)
    figure.suptitle(
        f"{tests} tests (black) for {len(leaves)} frequencies at the true drift,\nof {_STAND_IN}"
    )
    return figure


def _visits(setup: Setup, basis: np.ndarray, which: int) -> Figure:
    figure = Figure(figsize=(13, 3), layout="constrained")
    figure.suptitle(f"Nodes observed around {_STAND_IN} (cross)")
    leaves = setup.leaves(_B1706, np.array([45, 60]) * _UNITS)
    seen = setup.visited(setup.paths(basis, leaves), which)
    for layer, axes in enumerate(figure.subplots(1, 5, sharex=True, sharey=True)):
        points = np.unique(setup.ancestors(basis, leaves[seen[layer]], layer)[0], axis=0)
        axes.plot(*((points - _B1706) / _UNITS).T, "k.", markersize=4 - 0.8 * layer)
        axes.plot(0, 0, "r+", markersize=14)
        axes.set(title=f"layer {layer + 1}: {len(points)} nodes", xlabel=_F_LABEL)
    figure.axes[0].set_ylabel(_FDOT_LABEL)
    return figure


def _power_against_cost(rows: list[dict[str, Any]]) -> Figure:
    figure = Figure(figsize=(8, 5.5), layout="constrained")
    axes = figure.subplots()
    for index, fraction in enumerate(study.FRACTIONS):
        for method, style in (("paper", "o-"), ("default", "s--")):
            mine = [r for r in rows if (r["method"], r["fraction"]) == (method, fraction)]
            points = sorted(
                (r["cost"], r["power"]) for r in mine if method == "paper" or r["cost"] < 1
            )
            axes.plot(*np.array(points).T, style, color=f"C{index}", markersize=4)
        published = study.PUBLISHED_POWERS[index]
        axes.plot(1, published, "k*")
        axes.annotate(f"θ = {fraction}", (0.1, published + 0.05), color=f"C{index}")
    axes.plot([], [], "ko-", label="the paper's set-up")
    axes.plot([], [], "ks--", label="spinsieve's default method")
    axes.plot([], [], "k*", label="published naive power")
    axes.set(xscale="log", ylim=(0, 1), ylabel="power")
    axes.set_xlabel("nodes observed, as a share of the paper's naive search")
    axes.legend(loc=(0.55, 0.64))
    return figure

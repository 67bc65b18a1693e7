"""From photons and a plan to rows of candidates."""

from typing import Any

import numpy as np

from spinsieve.candidates.describe import describe
from spinsieve.candidates.sifting import Sifter
from spinsieve.periodicity.direct import coherent_power
from spinsieve.periodicity.pairs import PairScan
from spinsieve.periodicity.slides import SlideScan
from spinsieve.periodicity.space import Space
from spinsieve.photons.data import Photons
from spinsieve.search.harvest import Harvest
from spinsieve.search.layout import Layout
from spinsieve.search.plan import Plan
from spinsieve.search.running import Search


def load_kernels(method: str) -> None:
    """Compile the kernels or read them from Numba's cache, so that this is not timed as search."""
    basis, weights, edges = np.eye(2), np.ones(2, np.float32), np.array([0, 2])
    coherent_power(basis, basis, weights)
    if method == "pairs":
        PairScan(basis, weights, edges, 0.1, 64, 8)(basis, 9.0)
    else:
        SlideScan(basis, weights, edges, 0.1, 64, 8, np.zeros((1, 2)), np.zeros((1, 1)))(basis, 9.0)


def prepare(photons: Photons, plan: Plan, threads: int = 1) -> Search:
    """The search of the whole box."""
    space = Space.of(photons, plan.box, plan.tree.origin)
    return Search(Layout(space, photons.weights[0], plan), photons.weights, threads)


def candidates_of(
    photons: Photons, search: Search, harvest: Harvest, least: int = 5
) -> list[dict[str, Any]]:
    """One row for each signal in a finished search, best first."""
    space, threshold = search.layout.space, search.layout.plan.threshold
    signals = Sifter(photons, search).sift(harvest, least)
    rows = [describe(photons, space, signal, threshold) for signal in signals]
    order = np.argsort([row["log10_p_single"] for row in rows], kind="stable")
    return [{**rows[index], "rank": rank} for rank, index in enumerate(order, start=1)]


def find(photons: Photons, plan: Plan, least: int = 5, threads: int = 1) -> list[dict[str, Any]]:
    """Search the whole box in one go."""
    search = prepare(photons, plan, threads)
    return candidates_of(photons, search, search.run(search.shard()), least)

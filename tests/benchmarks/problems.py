"""The sources and settings that the benchmarks of the search share."""

import os
import sys
import tempfile
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from spinsieve.candidates.finding import find, load_kernels
from spinsieve.catalog.box import SearchBox
from spinsieve.catalog.config import load_config
from spinsieve.catalog.settings import PhotonSettings, StrategySettings
from spinsieve.photons.data import Photons
from spinsieve.photons.preprocess import preprocess
from spinsieve.simulate.paper_study import BOX, even_photons
from spinsieve.simulate.pulsars import PAPER_THRESHOLD
from spinsieve.strategy.choosing import choose

_FRESH = tempfile.TemporaryDirectory()
CACHE = os.environ.get("SPINSIEVE_BENCHMARK_CACHE") or _FRESH.name
DEFAULTS = load_config({})
DATA = Path(os.environ.get("SPINSIEVE_TEST_DATA", "")).resolve()


@dataclass(frozen=True)
class Problem:
    photons: Photons
    box: SearchBox
    threshold: float | None = None

    def choice(self, **changes):
        settings = {**DEFAULTS["strategy"], "threshold": self.threshold, "cache": CACHE}
        return choose(self.photons, self.box, StrategySettings.from_dict({**settings, **changes}))

    def without_pulsar(self):
        """With each time moved by a few seconds: the same gaps and weights, but only noise."""
        photons = self.photons
        moved = photons.time + np.random.default_rng(0).uniform(-5, 5, len(photons))
        return replace(self, photons=replace(photons, time=np.sort(moved)))


def photons_of(events, ra, dec, **changes):
    source = {"ra": ra, "dec": dec, "events": [str(events)], "orbit": None, "mjd_ref": None}
    source["mu"] = [3.0]  # as in release 0.1.0, which the problems are compared with
    return preprocess(PhotonSettings.from_dict({**DEFAULTS["photons"], **source, **changes}))


def data_file(name):
    if "SPINSIEVE_TEST_DATA" not in os.environ:
        sys.exit(f"This problem needs {name} from the folder that SPINSIEVE_TEST_DATA names.")
    return DATA / name


def paper():
    return Problem(even_photons(np.random.default_rng(0)), BOX, PAPER_THRESHOLD)


def summed():
    """The paper's photons and box, at the default settings."""
    return replace(
        paper(), box=replace(BOX, harmonics=(1, 2), summed=True, unsteady=True), threshold=None
    )


def dense():
    """All 90 days of Geminga, with weights from the PSF, over the default box."""
    photons = photons_of(data_file("geminga/events_bary.fits"), 98.4756, 17.7703)
    return Problem(photons, replace(BOX, harmonics=(1, 2)))


def sparse():
    """180 days of PSR J0030+0451, with its model weights."""
    path = data_file("j0030/events_geo.fits")
    photons = photons_of(path, 7.614285, 4.861029, weights="PSRJ0030+0451", mjd_stop=54863)
    return Problem(photons, SearchBox(1, 400, -1e-14, 0))


PROBLEMS = {"paper": paper, "summed": summed, "dense": dense, "sparse": sparse}


def timed_search(photons, plan, threads=1):
    """The candidates, and the CPU and wall seconds from the plan to them."""
    load_kernels(plan)
    cpu, wall = time.process_time(), time.perf_counter()
    rows = find(photons, plan, threads=threads)
    return rows, time.process_time() - cpu, time.perf_counter() - wall


def with_error(hits, count):
    share = hits / count
    return f"{share:.3f} ± {np.sqrt(share * (1 - share) / count):.3f}"

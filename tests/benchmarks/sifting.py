"""The cost of sifting for a million photons, against what is allowed: sifting.py"""

import sys
import time
from pathlib import Path

import numpy as np

from problems import Problem

sys.path.insert(0, str(Path(__file__).parents[1]))
import realistic
from realistic import Pulsar, Source
from spinsieve.candidates.finding import findings_of, load_kernels, prepare
from spinsieve.catalog.box import SearchBox

PHOTONS = 900_000
SHARP = realistic.normalised(realistic.peak(0, 30) + 0.6 * realistic.peak(0.42, 30))

rng = np.random.default_rng(0)
look, visits = realistic.continuous(rng, 1000), realistic.snapshots(rng, 4)
SOURCES = {
    "steady": Source(look, PHOTONS),
    "flicker": Source(look, PHOTONS, realistic.flicker(rng, look, PHOTONS, rms=0.5)),
    "bursts": Source(look, PHOTONS / 2, realistic.bursts(rng, look, PHOTONS, photons=PHOTONS / 2)),
    "a sharp pulsar in flicker": Source(
        look, PHOTONS, realistic.flicker(rng, look, PHOTONS, rms=0.5), Pulsar(0.2088, 0.5, SHARP)
    ),
    "a pulsar in four visits": Source(visits, PHOTONS, pulsar=Pulsar(0.2088, 0.05, SHARP)),
}

for name, source in SOURCES.items():
    photons = source.photons(rng)
    choice = Problem(photons, SearchBox(0.05, 1, 0, 0, (1, 2))).choice()
    load_kernels(choice.plan)
    started = time.process_time()
    search = prepare(photons, choice.plan)
    shortlist = search.run(search.shard())
    searched = time.process_time()
    findings_of(photons, search, shortlist)
    allowed = 3 * choice.plan.cpu_seconds + 2e-6 * len(photons)
    print(
        f"{name}: {choice.n_trials:.2g} trials; search {searched - started:.2f} s, sifting "
        f"{time.process_time() - searched:.2f} s; planned {choice.plan.cpu_seconds:.2f} s, "
        f"allowed {allowed:.1f} s",
        flush=True,
    )

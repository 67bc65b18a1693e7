"""The share of noise sets with a detection, at alpha = 0.05: false_alarms.py [SETS [list]]"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from problems import Problem, with_error

sys.path.insert(0, str(Path(__file__).parents[1]))
from searching import YEAR, even_times, flickering_times, orbiting, photons_at, windowed_times
from spinsieve.candidates.finding import find
from spinsieve.catalog.box import SearchBox
from spinsieve.periodicity import trials
from spinsieve.periodicity.space import Space

SPAN = 14 * 86400
SMALL = SearchBox(5, 5.01, -5e-11, 0, (1, 2))
SKY = SearchBox(5, 5.00002, -2e-11, -1.998e-11, (1,), None, None, 1, 5, (0.01, 0.005, 30))


def gapped(rng, count):
    """Half of each orbit, in two campaigns."""
    time = windowed_times(rng, count - 2, SPAN / 2)
    return np.r_[0, time + SPAN / 2 * (time > SPAN / 5), SPAN]


CASES = {
    "2,000 photons, exhaustive": (
        lambda r: photons_at(even_times(r, 2000, SPAN)),
        replace(SMALL, f_max=5.001),
    ),
    "1,000 photons, pruned": (
        lambda r: photons_at(even_times(r, 1000, SPAN)),
        replace(SMALL, f_max=7),
    ),
    "weights U³": (lambda r: photons_at(even_times(r, 1000, SPAN), r.random(1000) ** 3), SMALL),
    "gaps": (lambda r: photons_at(gapped(r, 1000)), SMALL),
    "30 photons": (lambda r: photons_at(even_times(r, 30, SPAN)), SMALL),
    "flickering": (lambda r: photons_at(flickering_times(r, 1e4, 4, 0.1)), SearchBox(1, 6, 0, 0)),
    "a year, with sky and braking": (lambda r: orbiting(even_times(r, 1000, YEAR)), SKY),
}

sets = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
for name, (draw, listed) in CASES.items():
    rng, alarms = np.random.default_rng(0), 0
    box = (
        listed
        if "list" in sys.argv
        else replace(listed, harmonics=(1, 2), summed=True, unsteady=True)
    )
    plan = Problem(draw(rng), box).choice().plan
    for _ in range(sets):
        # The sets are alike, so they share a plan. Each counts its own trials.
        photons = draw(rng)
        n_trials = trials.count_trials(Space.of(photons, box), photons.weights)
        rows = find(photons, plan, least=1)
        alarms += any(10**row.log10_p_single * n_trials <= 0.05 and not row.flag for row in rows)
    first = plan.tree.blocks[plan.first]
    print(
        f"{name}: {with_error(alarms, sets)} ({n_trials:.1e} trials, from {first} blocks)",
        flush=True,
    )

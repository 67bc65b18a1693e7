"""Whether uncertainties and upper limits mean what they say: calibration.py [INJECTIONS]"""

import sys
from dataclasses import replace

import numpy as np

from problems import paper, with_error
from spinsieve.candidates.finding import find
from spinsieve.candidates.upper_limits import CONFIDENCE, effective_photons, upper_limit
from spinsieve.catalog.box import SearchBox
from spinsieve.periodicity.space import Space
from spinsieve.simulate.pulsars import double, sinusoid
from spinsieve.survey.injection import inject, random_spin, run_trials

count = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
rng = np.random.default_rng(0)
problem = paper()
weighted = replace(problem.photons, weights=rng.random((1, len(problem.photons))))

small = replace(
    problem, photons=weighted, box=SearchBox(5, 5.002, -5e-11, 0, (1, 2)), threshold=None
)
plan, space = small.choice().plan, Space.of(weighted, small.box)
inner = space.with_box(SearchBox(5.0001, 5.0019, -4.5e-11, -5e-12))
for profile, fraction in ((sinusoid, 0.36), (sinusoid, 0.8), (double, 0.22), (double, 0.5)):
    misses = []
    for _ in range(count):
        spin = random_spin(inner, rng)
        row = find(inject(weighted, space, spin, fraction, profile, rng), plan, least=1)[0]
        if row.power >= plan.threshold:
            signal = row.harmonic / round(row.harmonic * row.f / spin[0])
            found = signal * np.array([[row.f, row.fdot], [row.f_error, row.fdot_error]])
            misses.append(np.abs(found[0] - spin) / found[1])
    f, fdot = (with_error(hits, len(misses)) for hits in (np.array(misses) < 1).sum(axis=0))
    print(
        f"{profile.__name__} {fraction}: {len(misses)} found; within one sigma: f {f}, fdot {fdot}"
    )

whole = replace(problem, photons=weighted, threshold=None)
for keep in (0.95, 0.6):
    plan = whole.choice(keep_power=keep).plan
    limit = upper_limit(
        effective_photons(weighted.weights[0]), plan.threshold, plan.power, plan.kept
    )
    hits = sum(
        t.found >= plan.threshold for t in run_trials(weighted, plan, limit, sinusoid, count)
    )
    print(f"keep_power {keep}: limit {limit:.3f}, found {with_error(hits, count)} for {CONFIDENCE}")

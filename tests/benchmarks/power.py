"""The default method's power on the paper's problem, by injection: power.py [TRIALS]"""

import sys

import numpy as np

from problems import paper, with_error
from spinsieve.simulate.paper_study import FRACTIONS, PUBLISHED_POWERS
from spinsieve.simulate.pulsars import PAPER_SPAN, sinusoid
from spinsieve.survey.injection import run_trials

count = int(sys.argv[1]) if len(sys.argv) > 1 else 10_000
problem = paper()
plan = problem.choice().plan
window = np.array([1 / PAPER_SPAN, 4 / PAPER_SPAN**2])
for fraction, published in zip(FRACTIONS, PUBLISHED_POWERS, strict=True):
    trials = run_trials(problem.photons, plan, fraction, sinusoid, count)
    found = sum(t.found > plan.threshold and all(np.abs(t.offset) <= window) for t in trials)
    exhaustive = sum(t.power > plan.threshold for t in trials)
    print(
        f"theta {fraction}: {with_error(found, count)}, {found / count / published:.1%} of the "
        f"published naive power, {found / exhaustive:.1%} of a continuous exhaustive search",
        flush=True,
    )

"""What a plan predicts against what happens: forecasts.py [PROBLEM ...]"""

import math
import sys
import time

import numpy as np

from problems import PROBLEMS, with_error
from spinsieve.candidates.finding import findings_of, load_kernels, prepare
from spinsieve.candidates.upper_limits import effective_photons
from spinsieve.simulate.pulsars import sinusoid
from spinsieve.strategy.choosing import kept_power
from spinsieve.strategy.shape import ABOVE_THRESHOLD
from spinsieve.survey.injection import run_trials

for name in sys.argv[1:] or PROBLEMS:
    problem = PROBLEMS[name]().without_pulsar()
    photons, plan = problem.photons, problem.choice().plan
    load_kernels(plan)

    started = time.process_time()
    search = prepare(photons, plan)
    shortlist = search.run(search.shard())
    findings_of(photons, search, shortlist)
    print(
        f"{name}: CPU {time.process_time() - started:.3g} s for {plan.cpu_seconds:.3g} s predicted"
    )
    layers = zip(plan.tree.blocks, shortlist.nodes, plan.nodes, strict=True)
    print("  nodes:", ", ".join(f"{n}: {a / b:.2f} of {b:.2g}" for n, a, b in layers if b))

    fraction = math.sqrt(2 * plan.threshold / effective_photons(photons.weights[0]))
    trials = run_trials(photons, plan, fraction, sinusoid, 4000 if len(photons) < 5000 else 2000)
    excess, found = (np.array([(t.power, t.found) for t in trials]) - plan.threshold).T
    near = (excess >= 0) & (excess < 2 * ABOVE_THRESHOLD)
    print(
        f"  kept at the threshold {with_error((found[near] >= 0).sum(), near.sum())} for "
        f"{kept_power(plan):.3f} predicted; of all {(found[excess >= 0] >= 0).mean():.3f}",
        flush=True,
    )

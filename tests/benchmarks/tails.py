"""The stated chance of a summed power against importance sampling: tails.py"""

import sys
from pathlib import Path

import numpy as np

from problems import data_file, photons_of

sys.path.insert(0, str(Path(__file__).parents[1]))
from rare_events import log10_chance
from spinsieve.periodicity.tails import Tails
from spinsieve.periodicity.templates import SINGLES, SINGLES_SHARE, Sums, bank

rng = np.random.default_rng(0)
model = photons_of(data_file("j0030/events_geo.fits"), 7.6143, 4.861, weights="PSRJ0030+0451")
psf = photons_of(data_file("geminga/events_bary.fits"), 98.4756, 17.7703)
WEIGHTS = {
    "100 photons": np.ones(100),
    "1,000 photons": np.ones(1000),
    "100 with model weights": model.weights[0, :100].round(2),
    "600 with model weights": model.weights[0, :600].round(2),
    "1,000 with PSF weights": psf.weights[0, :1000].round(2),
}
ONE_SPIN = SINGLES / SINGLES_SHARE  # the trials of a box that is a single point

print("True less stated log10 p: the range over five templates, and all templates together")
for name, weights in WEIGHTS.items():
    cells = []
    for stated in (-5, -11, -18, -25):
        evidence, some = -2 * np.log(10) * stated, bank()[[0, 2, 5, 30, 90]]
        tail = Tails(weights).where(some, lambda at, level=evidence: at.evidence >= level)
        errors = [
            log10_chance(each[None], [score**2], weights, rng, 600) - stated
            for each, score in zip(some, tail.score, strict=True)
        ]
        needs = Sums.of([1 / ONE_SPIN], weights, evidence + 2 * np.log(ONE_SPIN)).needs
        whole = log10_chance(bank(), needs, weights, rng, 20) - stated
        cells.append(f"at {stated}: {min(errors):+.2f} to {max(errors):+.2f}, {whole:+.2f}")
    print(f"{name}: {'; '.join(cells)}", flush=True)

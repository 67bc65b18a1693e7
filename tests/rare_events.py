"""How often even phases match templates, by importance sampling. It uses no approximate tail."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp

CELLS = 512


def log10_chance(templates, powers, weights, rng, draws=40):
    """That any of `templates`, at any phase, reaches its summed power in `powers`."""
    weights, levels = weights / np.linalg.norm(weights), np.sqrt(powers)
    waves = np.exp(2j * np.pi * np.outer(np.arange(CELLS) / CELLS, np.arange(1, 21)))
    profiles = np.sqrt(2) * (templates.conj() @ waves.T).real
    values, groups = np.unique(weights, return_inverse=True)
    counts = np.bincount(groups)

    def densities(tilt, profile):
        exponents = tilt * np.outer(values, profile)
        totals = logsumexp(exponents, axis=1)
        return np.exp(exponents - totals[:, None]), counts @ (totals - np.log(CELLS))

    tilts, cumulants, sums = [], [], []
    for profile, level in zip(profiles, levels, strict=True):

        def short(tilt, profile=profile, level=level):
            return (counts * values) @ densities(tilt, profile)[0] @ profile - level

        tilts.append(brentq(short, 0, 200, rtol=0.02))
        density, cumulant = densities(tilts[-1], profile)
        cumulants.append(cumulant)
        ladder = (np.cumsum(density, axis=1) + np.arange(len(values))[:, None]).ravel()
        cells = np.searchsorted(ladder, groups + rng.random((draws, len(weights)))) % CELLS
        sums += [np.bincount(row, weights, CELLS) @ waves for row in cells]

    logs = []
    for amplitudes in np.sqrt(2) * np.array(sums):
        scores = np.fft.fft(np.pad(amplitudes * templates.conj(), ((0, 0), (1, 0))), CELLS).real
        if (scores.max(axis=1) >= levels).any():
            exponents = np.array(tilts)[:, None] * scores - np.array(cumulants)[:, None]
            logs.append(np.log(scores.size) - logsumexp(exponents))
    return (logsumexp(logs) - np.log(len(sums))) / np.log(10)

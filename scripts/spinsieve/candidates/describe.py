"""A signal's final parameters, their uncertainties, and what follows from them."""

import math
from copy import copy
from typing import Any

import numpy as np

from spinsieve.candidates import fold
from spinsieve.candidates.aliases import disagreement
from spinsieve.candidates.behaviour import STEADY, Behaviour, also_elsewhere, behaviour_of
from spinsieve.candidates.beyond import SURE
from spinsieve.candidates.candidate import Candidate, sum_note
from spinsieve.candidates.polish import polished
from spinsieve.candidates.refine import SAME_TOP, Climber
from spinsieve.candidates.signal import Signal
from spinsieve.catalog.box import SearchBox
from spinsieve.kernels.harmonics import harmonic_sums
from spinsieve.periodicity import trials
from spinsieve.periodicity.solution import Solution
from spinsieve.periodicity.space import F, turns_of
from spinsieve.photons.data import Photons

_YEAR = 31_557_600.0
_INERTIA = 1e45  # g cm^2


def describe(photons: Photons, climber: Climber, signal: Signal, threshold: float) -> Candidate:
    """A row of the table of candidates, but for its source and rank.

    Args:
        climber: For the signal's view, with no signal removed.
    """
    course = signal.course
    climber = Climber(course.steadied(climber.model)) if course else copy(climber)
    model, searched = climber.model, climber.space.box
    space = climber.space = climber.space.with_box(signal.box)
    limits = space.limits_at(signal.peak.harmonic, signal.point)
    sure = signal.peak.power / signal.level.value >= threshold + SURE
    sure |= signal.summed is not None and signal.summed.evidence >= threshold + SURE
    sure &= signal.evidence >= threshold and not signal.flag
    point, orders = polished(photons, climber, signal, sure)

    covariance = climber.covariance(point, limits, orders) * max(signal.level.value, 1)
    if signal.aliases:
        covariance += np.diag(signal.aliases.variances())
    apart = 0.0
    if searched.unsteady and signal.evidence >= threshold and not (course or signal.flag):
        apart = disagreement(model, point, max(signal.level.value, 1))
        covariance[F, F] += apart**2
    spin = point / signal.harmonic
    solution = space.solution(photons, spin, covariance / signal.harmonic**2)

    seen = Behaviour(solution)
    if course:
        seen = behaviour_of(solution, course, signal.harmonic, photons.span)
    elif searched.unsteady and signal.evidence >= threshold and not signal.flag:
        seen = Behaviour(solution, {"behaviour": STEADY})
    if signal.elsewhere:
        seen = also_elsewhere(seen, signal.elsewhere / signal.harmonic)
    solution = seen.solution

    turns, count = turns_of(photons, solution), max(fold.H_HARMONICS, signal.harmonic)
    powers = fold.harmonic_powers(turns, photons.weights[model.view.setting], count)
    # A solution's phases count from the middle of the data, and a space's from its origin.
    turned = np.exp(2j * np.pi * ((turns[0] - space.basis[0] @ spin) % 1) * np.arange(1, count + 1))
    sums = harmonic_sums(turns, model.weights, count) - model.expected(spin, count) * turned
    net_powers = model.power_of(sums)
    power = float(net_powers[signal.harmonic - 1])
    # Part of a weak signal's power may be the echo of a stronger one. That part is no evidence.
    doubtful = not sure and power > signal.peak.power + SAME_TOP
    doubtful &= signal.level.evidence(power) >= threshold
    evidence = signal.level.evidence(signal.peak.power if doubtful else power)
    notes = seen.notes + _notes(searched, solution, signal, model.view.tick)
    if apart:
        notes.append(
            f"it may have slipped: the visits alone are {apart / signal.harmonic:.1g} Hz off"
        )
    if course:
        evidence = course.evidence
    elif signal.summed and signal.summed.evidence > evidence:
        if evidence < threshold:
            notes.append(sum_note(signal.summed.power))
        evidence = signal.summed.evidence
    log10_p = trials.log10_p(evidence)
    h, harmonics = fold.h_of(powers[: fold.H_HARMONICS])
    shown = fold.h_of(net_powers[: fold.H_HARMONICS] / max(signal.level.value, 1))[1]
    total = model.weights.sum()
    noise = math.sqrt(max(signal.level.value, 1) * (model.weights @ model.weights)) / total
    # Frames and bins blunt the pulses. Past the Nyquist frequency that cannot be undone.
    fastest = 0.5 / model.view.frame if model.view.frame else math.inf
    blurs = np.array([model.view.blur(min(k * solution.f, fastest)) for k in range(1, shown + 1)])
    return Candidate(
        **vars(solution),
        **_spin_down(solution),
        **seen.columns,
        period=1 / solution.f,
        period_error=solution.f_error / solution.f**2,
        harmonic=signal.harmonic,
        power=float(powers[signal.harmonic - 1]),
        net_power=power,
        noise_level=signal.level.value,
        summed_power=signal.summed.power if signal.summed else math.nan,
        log10_p_single=log10_p,
        sigma_single=trials.sigma(log10_p),
        flag=signal.flag,
        weight_setting=model.view.setting,
        h_test=h,
        h_harmonics=harmonics,
        pulsed_fraction=fold.pulsed_fraction(sums[:shown] / total / blurs, noise),
        family=signal.echoes,
        note="; ".join(notes),
    )


def _notes(box: SearchBox, fit: Solution, signal: Signal, tick: float) -> list[str]:
    """Whether the spin or its drift lies outside the box by more than its error, or has aliases."""
    notes, harmonic = [], signal.harmonic
    if abs(fit.f - np.clip(fit.f, box.f_min, box.f_max)) > fit.f_error:
        why = f": the peak is harmonic {harmonic} of this spin" if harmonic > 1 else ""
        notes.append(f"outside the searched {box.f_min:g} to {box.f_max:g} Hz{why}")
    if (
        abs(fit.fdot - np.clip(fit.fdot, box.fdot_min, box.fdot_max)) > fit.fdot_error
        and not fit.timing
    ):
        notes.append(f"outside the searched {box.fdot_min:g} to {box.fdot_max:g} Hz/s")
    if signal.aliases:
        # Some aliases differ in drift alone.
        steps = np.sort(np.abs(signal.aliases.offsets[:, F])) / harmonic
        step = steps[np.argmax(steps > steps[-1] / 100)]
        notes.append(f"turns across the gaps are uncertain: the next alias is {step:.2g} Hz away")
    if tick and not signal.flag and fit.f < (mirror := 1 / tick - fit.f) <= box.f_max:
        notes.append(f"frames of {tick:.3g} s cannot tell it from {mirror:.6g} Hz and faster spins")
    return notes


def _spin_down(fit: Solution) -> dict[str, Any]:
    """Characteristic age, spin-down power and dipole field, where a slowing is measured."""
    if fit.fdot >= 0 or -fit.fdot < fit.fdot_error:
        return {}
    return {
        "age_yr": -fit.f / (2 * fit.fdot) / _YEAR,
        "edot_erg_s": -4 * math.pi**2 * _INERTIA * fit.f * fit.fdot,
        "b_gauss": 3.2e19 * math.sqrt(-fit.fdot / fit.f**3),
    }

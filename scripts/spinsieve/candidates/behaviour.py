"""What an unsteady signal did, as the columns and words of its row."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from spinsieve.candidates.connecting import Phases
from spinsieve.candidates.unsteady import Course
from spinsieve.periodicity.solution import Solution
from spinsieve.periodicity.timing import Timing

STEADY, WANDERING, GLITCH, TRANSIENT, ORBIT = "steady", "wandering", "glitch", "transient", "orbit"

_DAY = 86_400
_LARGEST_GLITCH = 1e-4  # of the spin; no known glitch is half as large
_LONG_GAP, _BESIDE, _NEAR_GLITCH = 0.2, 0.05, 0.01  # of the span
_NOTABLE_CYCLES = 0.5  # in the span, for a wander of the frequency
# Timing noise looks like a wave of up to three cycles. So from each number of cycles on,
# an orbit must explain this share of the wander.
_ORBITS = {1.1: 0.998, 3.0: 0.97}
# The ends of a stretch are fitted too, and it is often taken for longer than it is. In simulations
# that makes the errors this much larger than its length says.
_LOOSE_ENDS = 1.5
_MOSTLY_ON = 0.8  # of the span


@dataclass(frozen=True)
class Behaviour:
    """A solution with errors that cover what was seen, further columns, and notes."""

    solution: Solution
    columns: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def behaviour_of(fit: Solution, course: Course, harmonic: int, span: float) -> Behaviour:
    """For the solution of the steadied photons."""
    if course.on or not (course.timing and course.phases and len(course.phases.time) > 4):
        errors = _LOOSE_ENDS * fit.f_error, _LOOSE_ENDS * fit.fdot_error
        fit = replace(fit, f_error=errors[0], fdot_error=errors[1])
        on = _on(fit, course.on or (-span / 2, span / 2))
        return replace(on, columns={**on.columns, "behaviour": TRANSIENT})
    timing, time = course.timing.over(harmonic), course.phases.time
    weights, epochs = course.phases.weights, [glitch[0] for glitch in timing.glitches]
    # A jump is a glitch if the pulses were seen on both sides soon enough, and it is of that size.
    epochs = [at for at in epochs if _gap_near(time, at, span) < _LONG_GAP * span]
    while True:
        lines, wander = _fitted_lines(timing, course.phases, epochs, span)
        glitches = list(zip(lines[2::2].tolist(), epochs, strict=True))
        # Steps down are so rare that one across lost turns is likelier a slip of the track.
        least = -_LARGEST_GLITCH * fit.f * (len(timing.pieces) == 1)
        sized = [(step, at) for step, at in glitches if least < step < _LARGEST_GLITCH * fit.f]
        epochs = [at for step, at in sized if abs(step) > wander]
        if len(epochs) == len(glitches):
            break
    # Where mid-span was not seen, or lies at a glitch, the spin may be that of either side.
    reach = max(_gap_at(time, 0.0), _NEAR_GLITCH * span * bool(epochs))
    sides = np.array([time[time <= 0].max(initial=time[0]), time[time >= 0].min(initial=time[-1])])
    unseen = np.ptp(timing.frequency(sides)) / 2 if reach > _LONG_GAP * span else 0.0
    unseen = max([unseen, *(abs(step) / 2 for step, at in glitches if abs(at) < reach)])
    middle = np.average(time, weights=weights)
    spread = math.sqrt(np.average((time - middle) ** 2, weights=weights))
    f, later = (_lines(np.array([0.0, 1.0]), epochs, span) @ lines).tolist()
    fdot = later - f
    # The spin before a glitch says little of that after it.
    early, late = [at for at in epochs if at < 0], [at for at in epochs if at >= 0]
    piece = span / (min(late, default=span / 2) - max(early, default=-span / 2))
    f_error = math.hypot(fit.f_error * piece**1.5 * (2 if timing.glitches else 1), wander)
    solution = replace(
        fit,
        f=fit.f + f,
        fdot=fit.fdot + fdot,
        f_error=math.hypot(
            f_error, unseen, wander * middle / spread, course.doubt / (2 * harmonic)
        ),
        fdot_error=math.hypot(np.nan_to_num(fit.fdot_error) * piece**2.5, wander / spread),
        fddot_error=math.nan,
        lon_error=math.nan,
        lat_error=math.nan,
        timing=timing.plus(-float(timing.turns(np.zeros(1))[0]), -f, -fdot / 2).to_text(),
    )
    seen = _described(
        solution, glitches, course.phases, harmonic, max(wander, unseen * (not glitches)), span
    )
    count = len(timing.pieces)
    pieces = [f"its turns are counted only within each of {count} pieces"] * (count > 1)
    alias = f"an alias {course.doubt / harmonic:.2g} Hz away fits about as well"
    return replace(seen, notes=seen.notes + pieces + [alias] * bool(course.doubt))


def also_elsewhere(seen: Behaviour, apart: float) -> Behaviour:
    """For a pulsar that showed `apart` Hz away at other times, which its solution does not fold."""
    fit = replace(seen.solution, f_error=math.hypot(seen.solution.f_error, apart))
    notes = [note.replace("on only", "strongest") for note in seen.notes]
    notes.append(f"at other times its spin is up to {apart:.1g} Hz away, and is not folded")
    return Behaviour(fit, {**seen.columns, "behaviour": WANDERING}, notes)


def _gap_at(time: np.ndarray, at: float) -> float:
    """The seconds between the two of `time` that lie around `at`."""
    return float(time[time >= at].min(initial=np.inf) - time[time <= at].max(initial=-np.inf))


def _gap_near(time: np.ndarray, at: float, span: float) -> float:
    """The longest gap at or just beside `at`. A jump across one is dated at either of its ends."""
    near = np.clip(at + _BESIDE * span * np.array([-1, 0, 1]), time[0], time[-1])
    return max(_gap_at(time, each) for each in near)


def _fitted_lines(
    timing: Timing, phases: Phases, epochs: list[float], span: float
) -> tuple[np.ndarray, float]:
    """The coefficients of `_lines` for the frequency, and the rms about them.

    Waves can stand in for part of a glitch, so its step is read off the whole frequency.
    """
    design, root = _lines(phases.time, epochs, span), np.sqrt(phases.weights)
    spins = timing.frequency(phases.time)
    lines = np.linalg.lstsq(design * root[:, None], spins * root, rcond=None)[0]
    return lines, math.sqrt(np.average((spins - design @ lines) ** 2, weights=phases.weights))


def _lines(time: np.ndarray, epochs: list[float], span: float) -> np.ndarray:
    """The columns of a straight line that has a step and a bend at each of `epochs`."""
    steps = [(time > at) * ((time - at) / span) ** k for at in epochs for k in range(2)]
    return np.column_stack([np.ones(len(time)), time / span, *steps])


def _described(
    fit: Solution,
    steps: list[tuple[float, float]],
    phases: Phases,
    harmonic: int,
    wander: float,
    span: float,
) -> Behaviour:
    columns: dict[str, Any] = {"behaviour": WANDERING}
    notes = [
        f"a glitch of {step:.2g} Hz near MJD {fit.epoch_mjd + at / _DAY:.0f}"
        for step, at in sorted(steps, key=lambda glitch: glitch[1])
    ]
    if steps:
        step, at = max(steps, key=lambda glitch: abs(glitch[0]))
        columns = {
            "behaviour": GLITCH,
            "glitch_mjd": fit.epoch_mjd + at / _DAY,
            "glitch_step": step,
        }
    elif np.diff(phases.time).max() < _LONG_GAP * span and (orbit := _orbit(phases, span)):
        columns, radius = {"behaviour": ORBIT}, orbit[1] / (harmonic * fit.f)
        period = f"{orbit[0] / 3600:.3g} h" if orbit[0] < 2 * _DAY else f"{orbit[0] / _DAY:.3g} d"
        notes.append(f"it wanders like an orbit of {period} and {radius:.2g} light-seconds")
    if columns["behaviour"] != ORBIT and wander * span > _NOTABLE_CYCLES:
        notes.append(f"its spin wanders by {wander:.1g} Hz")
    elif columns["behaviour"] == WANDERING:
        notes.append("its phase wanders or jumps")
    if phases.time[-1] - phases.time[0] < _MOSTLY_ON * span:
        on = _on(fit, (phases.time[0], phases.time[-1]))
        columns, notes = columns | on.columns, notes + on.notes
    return Behaviour(fit, columns, notes)


def _on(fit: Solution, times: tuple[float, float]) -> Behaviour:
    start, stop = (fit.epoch_mjd + time / _DAY for time in times)
    digits = max(2 - math.floor(math.log10(stop - start)), 0)
    note = f"on only from MJD {start:.{digits}f} to {stop:.{digits}f}"
    return Behaviour(fit, {"on_mjd_start": start, "on_mjd_stop": stop}, [note])


def _orbit(phases: Phases, span: float) -> tuple[float, float] | None:
    """The period and the amplitude in turns of a sinusoid that explains the wander, if one does."""
    root, x = np.sqrt(phases.weights)[:, None], phases.time / span
    known = np.linalg.qr(np.vander(x, 3) * root)[0]

    def rest(columns: np.ndarray) -> np.ndarray:
        return np.asarray(columns - known @ (known.T @ columns))

    values = rest(phases.turns[:, None] * root)[:, 0]

    def fit(cycles: float) -> tuple[float, float, float]:
        angle = 2 * np.pi * cycles * x
        wave = rest(np.c_[np.sin(angle), np.cos(angle)] * root)
        amplitudes = np.linalg.lstsq(wave, values, rcond=None)[0]
        return float(values @ wave @ amplitudes), cycles, float(np.hypot(*amplitudes))

    _, near, _ = max(map(fit, np.arange(0.5, min(len(x) / 4, 64) + 1, 0.25)))
    explained, cycles, amplitude = max(map(fit, near + np.linspace(-0.2, 0.2, 21)))
    whole, noise = values @ values - len(x), math.sqrt(2 * len(x))
    fits = any(
        cycles >= least and explained + noise > share * whole > 100 * noise
        for least, share in _ORBITS.items()
    )
    return (span / cycles, amplitude) if fits else None

"""Compiles or loads the kernels, so that no search is timed with that and none does it twice."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache

import numpy as np

from spinsieve.files.caches import kernel_folder
from spinsieve.files.locks import Held, Lock
from spinsieve.kernels.climbing import STAGES, apart, climb_harmonics
from spinsieve.kernels.direct import Siblings, coherent_power
from spinsieve.kernels.harmonics import fourier_series, harmonic_sums
from spinsieve.kernels.pairs import PairScan
from spinsieve.kernels.rungs import climb_rung
from spinsieve.kernels.simd import LANES
from spinsieve.kernels.slides import SlideScan
from spinsieve.kernels.spectra import Spectra
from spinsieve.kernels.stacks import StackScan
from spinsieve.kernels.tracks import chunk_peaks, likeliest_track, log_sum_of_tracks

_LONGEST_COMPILE_S = 120
_BASIS, _WEIGHTS, _EDGES = np.eye(2), np.ones(2, np.float32), np.array([0, 2])


def _direct() -> None:
    coherent_power(_BASIS, _BASIS, _WEIGHTS)
    Siblings(_BASIS, _BASIS, _WEIGHTS, _EDGES, 1)(_BASIS)
    fourier_series(_BASIS[0], harmonic_sums(_BASIS[0], _WEIGHTS, 1))
    apart(_BASIS, 1)


def _sums() -> None:
    climb_harmonics(np.eye(2), np.ones((2, LANES)), np.ones(LANES), _BASIS, np.zeros(len(STAGES)))


def _pairs() -> None:
    PairScan(_BASIS, _WEIGHTS, 0 * _EDGES, 0.1, 64, 8)(_BASIS, 9.0)


def _tracks() -> None:
    log_sum_of_tracks(np.ones((2, 8)), np.ones(3), 0.1)
    likeliest_track(np.ones((2, 8)), np.ones(3), 0.1)


def _slides() -> None:
    scan = SlideScan(_BASIS, _WEIGHTS, _EDGES, 0.1, 64, 8, np.zeros((1, 2)), np.zeros((1, 1)))
    scan(_BASIS, 9.0)
    chunk_peaks(scan.powers(_BASIS), 8)


def _stacks() -> None:
    spectra, one = Spectra(_BASIS, _WEIGHTS, np.zeros(2), 1.0, 0.1, 16, 8), np.zeros((1, 1))
    StackScan(spectra, 8, 4, one, one, one, 1.0, 9.0, 9)(_BASIS, 9.0, _WEIGHTS)


def _rungs() -> None:
    samples, columns = np.zeros((1, 2, LANES), np.float32), np.zeros((2, LANES), np.float32)
    climb_rung(
        samples, np.zeros((1, 2)), _BASIS, _BASIS[0], columns, np.ones(2), 1, _WEIGHTS, 1.0, 1.0
    )


GROUPS = {
    "direct": _direct,
    "sums": _sums,
    "pairs": _pairs,
    "tracks": _tracks,
    "slides": _slides,
    "stacks": _stacks,
    "rungs": _rungs,
}


@cache
def warm(group: str) -> None:
    """One of `GROUPS`."""
    with in_turn(group):
        GROUPS[group]()


@contextmanager
def in_turn(name: str) -> Iterator[None]:
    """Wait for any other process that is compiling the kernels of this name."""
    done = (folder := kernel_folder()) and folder / f"{name}.done"
    with ExitStack() as stack:
        if done and not done.exists():
            with suppress(OSError, Held):
                stack.enter_context(Lock(done.with_suffix(".lock"), _LONGEST_COMPILE_S))
        yield
        if done and not done.exists():
            with suppress(OSError):
                done.touch()

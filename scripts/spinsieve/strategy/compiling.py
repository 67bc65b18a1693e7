"""As a program, compiles all kernels in the order in which a first search needs them."""

import os
import sys
import threading
from functools import cache

import numpy as np

from spinsieve.files.caches import ALL_COMPILED
from spinsieve.kernels.warming import GROUPS, in_turn, warm
from spinsieve.strategy.sampling import Model, PathSampler


@cache
def warm_sampler() -> None:
    """The kernel of a fit."""
    model = Model((np.array([0, 8]),) * 2, np.zeros((2, 8, 1)), np.array([[2]]))
    with in_turn("paths"):
        PathSampler(model, [np.ones(1)] * 2).draw(8, 0, 0.0, np.random.default_rng(0))


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with in_turn(ALL_COMPILED):
        warm_sampler()
        for group in GROUPS:
            warm(group)

"""How slow this machine is, beside the one of the cost model. Forecasts are scaled by that."""

import time
from functools import cache

import numpy as np

_MODEL_SECONDS = 0.0026  # that the work below takes where the cost model is right
_REPEATS = 7
_PLAUSIBLE = (0.25, 8.0)


@cache
def slowness() -> float:
    """From a few milliseconds of transforms, sines and Python, which need no compiling."""
    values = np.random.default_rng(0).random((16, 4096), np.float32)

    def seconds() -> float:
        started = time.thread_time()
        for _ in range(4):
            np.fft.irfft(np.fft.rfft(np.sin(values) * values))
        sum(number * number for number in range(20_000))
        return time.thread_time() - started

    typical = float(np.median([seconds() for _ in range(_REPEATS)]))
    return float(np.clip(typical / _MODEL_SECONDS, *_PLAUSIBLE)) if typical else 1.0

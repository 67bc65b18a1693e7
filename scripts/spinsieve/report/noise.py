"""What noise alone gives as the best candidate of each source, once pruning is allowed for.

Sources differ in their trials, so a candidate is placed by its `surprise`: minus log10 of the
number of noise peaks that an exhaustive search of its source would find above it.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

_STEP = 0.01
SURPRISE = np.arange(-4, 10, _STEP)


def surprise(log10_p_single: float, n_trials: float) -> float:
    """Place a candidate on the scale that all sources share."""
    return -log10_p_single - math.log10(n_trials)


def chance_above(n_trials: float, curve: Mapping[str, Sequence[float]]) -> np.ndarray:
    """The chance that a source's best noise candidate passes each value of SURPRISE.

    Args:
        curve: The share `kept` of noise peaks of each `power` that the pruned search reaches.
    """
    power = 2 * (math.log(n_trials) + (SURPRISE + _STEP / 2) * math.log(10))
    peaks = 10.0**-SURPRISE - 10.0 ** -(SURPRISE + _STEP)
    reached = peaks * np.interp(power, curve["power"], curve["kept"])
    return -np.expm1(-np.cumsum(reached[::-1])[::-1])

"""A range of spins that is given as periods."""

import math
from collections.abc import Mapping
from typing import Any

PERIODS = {"period_min": "f_max", "period_max": "f_min"}
_SAME = 1e-3  # within which a catalog may repeat its frequencies as periods


def as_frequencies(given: Mapping[str, Any], may_repeat: bool = False) -> dict[str, float]:
    """The frequencies that the periods among one level's settings stand for.

    Raises:
        ValueError: with the cause and the remedy.
    """
    periods = {key: given[key] for key in PERIODS if given.get(key) is not None}
    spins = {key: given[key] for key in PERIODS.values() if given.get(key) is not None}
    if periods.get("period_min", 0) >= periods.get("period_max", math.inf):
        shortest, longest = (f"{key} ({periods[key]:.12g} s)" for key in PERIODS)
        raise ValueError(f"{shortest} is not below {longest}. Swap them, or widen the range.")
    found = {PERIODS[key]: 1 / value for key, value in periods.items()}
    if not (spins and found):
        return found
    if may_repeat and all(abs(spins.get(key, 0) / f - 1) < _SAME for key, f in found.items()):
        return {}
    raise ValueError(
        f"both {next(iter(periods))} and {next(iter(spins))} are given. Give the range of spins "
        "as periods or as frequencies, and leave the other form out."
    )

"""What is searched: the ranges of a pulsar's parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

SUM = "sum"


def searched_harmonics(setting: str | Sequence[int]) -> tuple[int, ...]:
    """The multiples of the spin that get a grid, for a value of the setting `harmonics`."""
    return (1, 2) if isinstance(setting, str) else tuple(sorted(set(setting)))


@dataclass(frozen=True)
class SearchBox:
    """Ranges of the spin at the middle of the data, in Hz, Hz/s and Hz/s^2.

    Attributes:
        harmonics: Multiples of the spin at which to look for power.
        summed: Whether all harmonics are then summed, wherever one of those shows a peak.
        unsteady: Whether pulsars may wander, glitch, or come and go.
        binary: A known orbit to remove, as `parfile` gives it.
        pb_min ... tasc_max: Ranges of an unknown circular orbit, in days, light-seconds and MJD.
        braking_min, braking_max: A range of f fddot / fdot^2, in place of one of fddot.
        position_error: The 95% ellipse to search, as two half axes and the angle of the first
            east of north, in degrees. None keeps to the catalog position.
        position_is_exact: Whether the user has said that no position need be searched.
    """

    f_min: float
    f_max: float
    fdot_min: float
    fdot_max: float
    harmonics: tuple[int, ...] = (1,)
    fddot_min: float | None = None
    fddot_max: float | None = None
    braking_min: float | None = None
    braking_max: float | None = None
    position_error: tuple[float, ...] | None = None
    position_is_exact: bool = False
    summed: bool = False
    unsteady: bool = False
    binary: str = ""
    pb_min: float | None = None
    pb_max: float | None = None
    a1_min: float | None = None
    a1_max: float | None = None
    tasc_min: float | None = None
    tasc_max: float | None = None

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> "SearchBox":
        """From a source's description, or from `dataclasses.asdict`."""
        known = {field.name: values[field.name] for field in fields(cls) if field.name in values}
        ellipse, sky = known.get("position_error"), values.get("sky", True)
        if not sky or (ellipse and max(ellipse[:2]) == 0):
            known |= {"position_error": None, "position_is_exact": True}
        elif ellipse:
            known["position_error"] = tuple(ellipse)
        known["harmonics"] = searched_harmonics(values["harmonics"])
        known.setdefault("summed", values["harmonics"] == SUM)
        return cls(**known)

    @property
    def highest(self) -> float:
        """The highest frequency at which power is looked for."""
        return max(self.harmonics) * self.f_max

"""What is searched: the box of spin parameters, and the bands of signal frequency that cover it."""

from dataclasses import dataclass, fields
from typing import Any


@dataclass(frozen=True)
class SearchBox:
    """Ranges of the spin at the middle of the data, in Hz, Hz/s and Hz/s^2.

    Attributes:
        harmonics: Multiples of the spin at which to look for power.
        braking_min, braking_max: A range of f fddot / fdot^2, in place of one of fddot.
        position_error: The 95% ellipse to search, as two half axes and the angle of the first
            east of north, in degrees. None keeps to the catalog position.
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

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> "SearchBox":
        """From a source's description, or from `dataclasses.asdict`."""
        known = {field.name: values.get(field.name) for field in fields(cls)}
        ellipse = known["position_error"] if values.get("sky", True) else None
        known["position_error"] = tuple(ellipse) if ellipse and max(ellipse[:2]) > 0 else None
        known["harmonics"] = tuple(sorted(set(values["harmonics"])))
        return cls(**known)  # type: ignore[arg-type]

    @property
    def has_fddot(self) -> bool:
        """Whether the phase has a second derivative."""
        return self.fddot_min is not None or self.braking_min is not None

    def bands(self) -> list[tuple[int, float, float]]:
        """Harmonic, lowest and highest signal frequency, such that nothing is searched twice.

        Where the ranges of the derivatives hold zero, those of a higher harmonic hold those of a
        lower one, and the lower one is needed only below the higher one's band.
        """
        nested = self.fdot_min <= 0 <= self.fdot_max and (
            (self.fddot_min or 0) <= 0 <= (self.fddot_max or 0)
        )
        bands = []
        for harmonic, higher in zip(self.harmonics, (*self.harmonics[1:], None), strict=True):
            top = harmonic * self.f_max
            if nested and higher:
                top = min(top, higher * self.f_min)
            bands.append((harmonic, harmonic * self.f_min, top))
        return bands

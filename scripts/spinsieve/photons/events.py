"""The photons that one file gives to one source, before barycentring."""

from dataclasses import dataclass, replace

import numpy as np

from spinsieve.photons.clocks import Clock
from spinsieve.photons.missions import Mission


@dataclass(frozen=True)
class Events:
    """Photons on their file's own clock.

    Attributes:
        time: Seconds after `clock.epoch`, as `Clock.seconds` gives them.
        weights: Shape (settings, n).
        mu: The setting of each row of `weights`, if they come from the PSF.
        energy, chip: Where the file gives them.
        spacecraft: Geocentric position in light-seconds, shape (3, n), where the file gives it.
        instrument: Photons of different instruments are never the same photon.
        has_epoch: Whether the file itself states `clock.epoch`.
        dated: Whether the date is known at all.
        corrected_for: The position for which the file says that its times were corrected.
    """

    path: str
    mission: Mission
    clock: Clock
    time: np.ndarray
    weights: np.ndarray
    mu: tuple[float, ...] | None = None
    energy: np.ndarray | None = None
    chip: np.ndarray | None = None
    spacecraft: np.ndarray | None = None
    instrument: str = ""
    has_epoch: bool = True
    dated: bool = True
    corrected_for: tuple[float, float] | None = None

    def __len__(self) -> int:
        return len(self.time)

    def take(self, rows: np.ndarray) -> "Events":
        """The photons that a mask or an order picks."""
        if rows.dtype == bool and rows.all():
            return self
        arrays = {key: value for key, value in vars(self).items() if isinstance(value, np.ndarray)}
        return replace(self, **{key: value[..., rows] for key, value in arrays.items()})  # type: ignore[arg-type]

    def in_order(self) -> "Events":
        """Sorted by time, and ties by energy and weight, whatever the order in the file."""
        if np.all(self.time[1:] > self.time[:-1]):
            return self
        order = np.argsort(self.time)
        if not np.all(np.diff(self.time[order])):
            energy = [] if self.energy is None else [self.energy]
            order = np.lexsort([self.weights[0], *energy, self.time])
        return self.take(order)

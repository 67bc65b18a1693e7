"""Pulsars in orbits, drawn without the product's phase model."""

from dataclasses import dataclass

import numpy as np

DAY, MJD = 86400.0, 55000


@dataclass(frozen=True)
class Binary:
    """A spin at the middle of the data, and an orbit in days, light-seconds and MJD."""

    f: float
    pb: float
    a1: float
    tasc: float
    fdot: float = 0.0

    @classmethod
    def within(cls, box, rng, span):
        """Drawn evenly from a dictionary of settings."""

        def even(name):
            return rng.uniform(box.get(f"{name}_min", 0), box.get(f"{name}_max", 0))

        pb = even("pb")
        anywhere = MJD + span / DAY / 2 + pb * rng.uniform(-0.5, 0.5)
        tasc = even("tasc") if "tasc_min" in box else anywhere
        return cls(even("f"), pb, even("a1"), tasc, even("fdot"))

    def turns(self, time, middle):
        sent = time
        for _ in range(4):
            sent = time - self.a1 * np.sin(2 * np.pi * (sent / DAY + (MJD - self.tasc)) / self.pb)
        return self.f * (sent - middle) + self.fdot * (sent - middle) ** 2 / 2

    def times(self, rng, count, span, power, visible=1.0, second=0.0):
        """Photons whose first harmonic has a mean F of `power`, and whose second has `second`."""
        time = rng.uniform(0, span, int(4 * count / visible))
        time = time[time % 5760 < 5760 * visible]
        angle = 2 * np.pi * (self.turns(time, span / 2) + rng.random())
        depths = np.sqrt(2 * np.array([power, second]) / count)
        rate = 1 + depths[0] * np.cos(angle) + depths[1] * np.cos(2 * angle + 1)
        return np.r_[0, np.sort(time[3 * rng.random(len(time)) < rate][: count - 2]), span]

    def misses(self, row):
        """In the row's own errors."""
        late = (row.tasc - self.tasc + self.pb / 2) % self.pb - self.pb / 2
        apart = {"f": row.f - self.f, "pb": row.pb - self.pb, "a1": row.a1 - self.a1, "tasc": late}
        return {name: x / getattr(row, f"{name}_error") for name, x in apart.items()}

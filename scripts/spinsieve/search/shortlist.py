"""What a part of a search leaves behind: its best peaks, in a bounded amount of memory."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple

SPECTRUM_BINS = 200  # even in the logarithm of the spin
_KEPT = {"weak": 32, "strong": 256, "roots": 32, "loud": 32, "wandering": 32}


class Peak(NamedTuple):
    """A point of the `Space` with its F, the harmonic whose band it lies in, and its view.

    A `summed` one is the top of all harmonics. Its power is about the F that would be as rare.
    Where orbits are searched, `orbit` holds its `Circle`. One from the ladder may `wander`: those
    are its coefficients of the modes of timing noise, and its window is that of so many `blocks`.
    """

    power: float
    harmonic: int
    view: int
    point: tuple[float, ...]
    summed: bool = False
    blocks: int = 1
    orbit: tuple[float, ...] = ()
    wander: tuple[float, ...] = ()


@dataclass
class Shortlist:
    """The result of some units of work. Adding shortlists in any grouping gives the same peaks.

    Attributes:
        weak: The best peaks of units that held nothing remarkable.
        strong: The best peaks of `crowded_units`, which held a detection or had to leave nodes out.
            They are kept apart, so that one pulsar's echoes cannot crowd out everything else.
        roots: The best nodes of the first layer.
        loud: Those that noise hardly gives, with their blocks and the square of their score.
        wandering: The best peaks that the ladder found with timing noise.
        spectrum: The best F that was reached, by "harmonic:bin" of `SPECTRUM_BINS` across the box.
        nodes: Observed in each layer.
    """

    weak: list[Peak] = field(default_factory=list)
    strong: list[Peak] = field(default_factory=list)
    roots: list[Peak] = field(default_factory=list)
    loud: list[Peak] = field(default_factory=list)
    wandering: list[Peak] = field(default_factory=list)
    crowded_units: list[int] = field(default_factory=list)
    nodes: list[float] = field(default_factory=list)
    cpu_seconds: float = 0.0
    spectrum: dict[str, float] = field(default_factory=dict)

    def add(self, other: "Shortlist") -> None:
        """Take in the result of later units."""
        for name, most in _KEPT.items():
            merged = sorted(getattr(self, name) + getattr(other, name), reverse=True)
            # Each view keeps its own, so that the noise of one cannot crowd out another's pulsar.
            seen: Counter[tuple[int, bool]] = Counter()
            kept = []
            for peak in merged:
                seen[peak.view, peak.summed] += 1
                kept += [peak] * (seen[peak.view, peak.summed] <= most)
            setattr(self, name, kept)
        self.crowded_units += other.crowded_units
        if other.nodes:
            mine = self.nodes or [0.0] * len(other.nodes)
            self.nodes = [a + b for a, b in zip(mine, other.nodes, strict=True)]
        self.cpu_seconds += other.cpu_seconds
        for key, power in other.spectrum.items():
            self.spectrum[key] = max(power, self.spectrum.get(key, 0))

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> "Shortlist":
        """From `vars` of a shortlist, after a round trip through JSON."""

        def peak(row: list[Any]) -> Peak:
            own = Peak(*row)
            return own._replace(
                point=tuple(own.point), orbit=tuple(own.orbit), wander=tuple(own.wander)
            )

        peaks = {name: list(map(peak, values.get(name, []))) for name in _KEPT}
        return cls(**{**values, **peaks})

"""One source's plan of search, as `strategy.json` holds it."""

from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

import numpy as np

from spinsieve.catalog.box import SearchBox
from spinsieve.hierarchy.strategy import Rule, Strategy
from spinsieve.periodicity.blocks import Noise, block_edges
from spinsieve.periodicity.templates import Sums
from spinsieve.periodicity.tree import Tree
from spinsieve.periodicity.window import LagWindow
from spinsieve.strategy.costs import Scan


@dataclass(frozen=True)
class Plan:
    """What to search, on which grids, and when to go on.

    Attributes:
        threshold: The F of a detection.
        first: The layer that is searched in full.
        rules: For each layer but the last, pairs of a Gaussian score and the layer to go on to.
        nodes: Expected in each layer, for noise.
        power, kept: The share of signals of each F that the search reaches.
        thinned: Whether the lightest photons are left out.
        sums: Where harmonics are summed, what that is worth.
        second: Where harmonic 2 has a plan of its own. `box` and `cpu_seconds` are then of both.
        lookouts: First layers of shorter blocks, for pulsars that wander.
        stretches: Into how many parts the span is cut, for pulsars that come and go.
    """

    box: SearchBox
    tree: Tree
    threshold: float
    first: int
    scan: Scan
    rules: list[list[tuple[float, int]]]
    nodes: list[float]
    cpu_seconds: float
    power: list[float]
    kept: list[float]
    thinned: bool = False
    sums: Sums | None = None
    second: "Plan | None" = None
    lookouts: list["Plan"] = field(default_factory=list)
    stretches: list[int] = field(default_factory=list)

    def passes(self) -> list["Plan"]:
        """A plan for each walk of the tree."""
        if not self.second:
            return [self]
        own = self.cpu_seconds - self.second.cpu_seconds
        first = replace(self, box=replace(self.box, harmonics=(1,)), cpu_seconds=own, second=None)
        return [first, replace(self.second, thinned=self.thinned)]

    def kept_at(self, power: float) -> float:
        """The share of signals with this F that the search reaches."""
        return float(np.interp(power, self.power, self.kept))

    def noises(self, time: np.ndarray, weights: np.ndarray) -> list[Noise]:
        """Of each layer's statistic, for these photons."""
        by_blocks = {n: Noise.of(weights, block_edges(time, n)) for n in set(self.tree.blocks)}
        noises = [by_blocks[blocks] for blocks in self.tree.blocks]
        if self.scan.method == "window":
            noises[self.first] = LagWindow(time, self.tree.blocks[self.first]).noise(weights)
        return noises

    def strategy(self, noises: list[Noise]) -> Strategy:
        """The rules in terms of F, for photons whose layers have this noise."""
        return Strategy(
            tuple(
                Rule(
                    tuple(noise.power(np.array([score for score, _ in steps])).tolist()),
                    tuple(target for _, target in steps),
                )
                for steps, noise in zip(self.rules, noises, strict=False)
            )
        )

    def to_dict(self) -> dict[str, Any]:
        """As JSON values."""
        second = self.second and self.second.to_dict()
        lookouts = [each.to_dict() for each in self.lookouts]
        return {**asdict(self), "tree": self.tree.to_dict(), "second": second, "lookouts": lookouts}

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> "Plan":
        """The inverse of `to_dict`."""
        parts = {
            "box": SearchBox.from_dict(values["box"]),
            "tree": Tree.from_dict(values["tree"]),
            "scan": Scan(**values["scan"]),
            "lookouts": [cls.from_dict(each) for each in values.get("lookouts", [])],
            "sums": Sums(**values["sums"]) if values.get("sums") else None,
            "second": cls.from_dict(values["second"]) if values.get("second") else None,
        }
        return cls(**{**values, **parts})


@dataclass(frozen=True)
class Planned:
    """What the second rule gives for one source, and `strategy.json` holds.

    Attributes:
        status: `ok`, or why there is no `plan`.
        key: The name of the fit.
        layers, curve: For people: each layer's rule, and what other prices of CPU would give.
    """

    status: str
    n_photons: int
    key: str = ""
    n_trials: float = 0.0
    threshold: float = 0.0
    signal_power: float | None = 0.0
    kept_power: float = 0.0
    cpu_seconds: float = 0.0
    memory_mb: int = 0
    warnings: list[str] = field(default_factory=list)
    layers: list[dict[str, Any]] = field(default_factory=list)
    curve: list[dict[str, float]] = field(default_factory=list)
    plan: Plan | None = None

    def to_dict(self) -> dict[str, Any]:
        """As JSON values."""
        return {**vars(self), "plan": self.plan and self.plan.to_dict()}

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> "Planned":
        """The inverse of `to_dict`."""
        known = {each.name: values[each.name] for each in fields(cls) if each.name != "plan"}
        return cls(**known, plan=Plan.from_dict(values["plan"]) if values.get("plan") else None)

"""One source's plan of search, as `strategy.json` holds it."""

import math
from dataclasses import asdict, dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from spinsieve.catalog.box import SearchBox
from spinsieve.hierarchy.strategy import Rule, Strategy
from spinsieve.periodicity import tapers
from spinsieve.periodicity.blocks import Noise, block_edges
from spinsieve.periodicity.space import Space
from spinsieve.periodicity.templates import Sums
from spinsieve.periodicity.tree import Tree
from spinsieve.periodicity.window import STRETCH, LagWindow
from spinsieve.strategy.costs import Scan, family_seconds, rung_seconds, step_seconds
from spinsieve.strategy.shape import ABOVE_THRESHOLD
from spinsieve.strategy.thinning import ALL, Thinning

if TYPE_CHECKING:
    from spinsieve.periodicity.ladder import Ladder


@dataclass(frozen=True)
class Plan:
    """What to search, on which grids, and when to go on.

    Attributes:
        threshold: The F of a detection.
        first: The layer that is searched in full.
        rules: For each layer but the last, pairs of a Gaussian score and the layer to go on to.
        nodes: Expected in each layer, for noise.
        power, kept: The share of signals of each F that the search reaches.
        thinning: The photons that the tree sums.
        headroom: The share of its time that a search may take on top, to follow a pulsar.
        sums: Where harmonics are summed, what that is worth.
        second: Where harmonic 2 has a plan of its own. `box` and `cpu_seconds` are then of both.
        short_scans: First layers of shorter blocks, for pulsars that wander.
        stretches: Into how many parts the span is cut, for pulsars that come and go.
        rungs: Where a ladder takes the place of the later layers, the level for each of its rungs.
        unsteady: As `power` and `kept`, for the detection of pulsars with the timing noise and the
            glitches of real ones. Empty where it was not foreseen.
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
    thinning: Thinning = ALL
    headroom: float = 3.0
    sums: Sums | None = None
    second: "Plan | None" = None
    short_scans: list["Plan"] = field(default_factory=list)
    stretches: list[int] = field(default_factory=list)
    rungs: list[float] = field(default_factory=list)
    unsteady: list[list[float]] = field(default_factory=list)

    def passes(self) -> list["Plan"]:
        """A plan for each walk of the tree."""
        if not self.second:
            return [self]
        own = self.cpu_seconds - self.second.cpu_seconds
        first = replace(self, box=replace(self.box, harmonics=(1,)), cpu_seconds=own, second=None)
        return [first, replace(self.second, headroom=self.headroom)]

    def path_seconds(self, photons: int) -> float:
        """What it takes to follow one node of the first layer down to a leaf."""
        if self.rungs:
            return family_seconds(photons, len(self.tree.axes)) + len(self.rungs) * rung_seconds(0)
        steps = list(zip(self.tree.blocks[1:], self.tree.branching, strict=True))[self.first :]
        return sum(step_seconds(photons, len(self.tree.axes), *step) for step in steps)

    def kept_at(self, power: float) -> float:
        """The share of signals with this F that the search reaches."""
        return float(np.interp(power, self.power, self.kept))

    def window(self, time: np.ndarray) -> LagWindow:
        """That of the first layer, if its scan has one."""
        return LagWindow(time, self.tree.blocks[self.first], self.scan.least)

    def ladder(self, space: Space, weights: np.ndarray) -> "Ladder":
        """That of a plan with `rungs`, for these photons."""
        return ladder_of(space, weights, self.tree, self.first, self.scan.method == "stacks")

    def noises(self, time: np.ndarray, weights: np.ndarray) -> list[Noise]:
        """Of each layer's statistic, for these photons."""
        by_blocks = {n: Noise.of(weights, block_edges(time, n)) for n in set(self.tree.blocks)}
        noises = [by_blocks[blocks] for blocks in self.tree.blocks]
        if self.scan.method == "window":
            noises[self.first] = self.window(time).noise(weights)
        if self.scan.method == "stacks":
            noises[self.first] = tapers.Tapers(time, self.tree.blocks[self.first]).noise(weights)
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
        short_scans = [each.to_dict() for each in self.short_scans]
        return {
            **asdict(self),
            "tree": self.tree.to_dict(),
            "second": second,
            "short_scans": short_scans,
        }

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> "Plan":
        """The inverse of `to_dict`."""
        parts = {
            "box": SearchBox.from_dict(values["box"]),
            "tree": Tree.from_dict(values["tree"]),
            "scan": Scan(**values["scan"]),
            "short_scans": [
                cls.from_dict(each)
                for each in values.get("short_scans", values.get("lookouts", []))
            ],
            "sums": Sums(**values["sums"]) if values.get("sums") else None,
            "second": cls.from_dict(values["second"]) if values.get("second") else None,
        }
        if "thinning" in values:
            parts["thinning"] = Thinning(**values["thinning"])
        # Format 2 had another name for the short scans, and its thinning was a yes or no.
        return cls(
            **{key: x for key, x in (values | parts).items() if key not in ("thinned", "lookouts")}
        )


def kept_power(plan: Plan) -> float:
    """The share of an exhaustive search's detections at the threshold that `plan` keeps."""
    barely = plan.threshold + ABOVE_THRESHOLD
    kept = plan.sums.kept if plan.sums else plan.kept_at(barely)
    if plan.unsteady and plan.kept_at(barely):
        kept *= min(
            float(np.interp(barely, plan.unsteady[0], plan.unsteady[1])) / plan.kept_at(barely), 1
        )
    return kept


def weakest_kept(plan: Plan, share: float) -> float:
    """The least F of steady pulsars of which `plan` keeps `share`; infinite beyond the fit."""
    return _weakest(plan.power, plan.kept, share)


def depth_of(plan: Plan, share: float) -> float | None:
    """The least F of which it detects `share`, of real pulsars if that is foreseen; or None."""
    power, kept = plan.unsteady or (plan.power, plan.kept)
    weakest = _weakest(power, kept, share)
    return max(weakest, plan.threshold) if weakest < math.inf else None


def _weakest(power: list[float], kept: list[float], share: float) -> float:
    above = int(np.argmax(np.array(kept) >= share))
    if kept[above] < share:
        return math.inf
    around = slice(max(above - 1, 0), above + 1)
    return float(np.interp(share, kept[around], power[around]))


def ladder_of(space: Space, weights: np.ndarray, tree: Tree, first: int, stacked: bool) -> "Ladder":
    """The one that starts from this first layer."""
    from spinsieve.periodicity.ladder import Ladder  # only a search of years waits for SciPy

    stretch = tapers.STRETCH if stacked else STRETCH
    return Ladder(space, weights, tree.steps(first), stretch / tree.blocks[first])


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

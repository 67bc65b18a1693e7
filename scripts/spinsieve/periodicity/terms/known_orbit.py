"""A binary orbit from an ephemeris. It has no grid: it is taken out before the search."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from spinsieve.catalog.box import SearchBox
from spinsieve.periodicity.solution import Solution
from spinsieve.periodicity.terms.term import Unsearched
from spinsieve.photons.binary import Binary
from spinsieve.photons.data import Photons

Row = TypeVar("Row", bound=Solution)


class KnownOrbit(Unsearched):
    """A solution's `binary`."""

    @classmethod
    def cautions(cls, photons: Photons, box: SearchBox) -> list[str]:
        weighty = Binary.from_text(box.binary).weighty if box.binary else []
        return [
            f"The orbit's {', '.join(weighty[:6])} cannot be applied, which may smear the pulses."
        ] * bool(weighty)

    @staticmethod
    def delay(photons: Photons, solution: Solution) -> np.ndarray | float:
        if not solution.binary:
            return 0.0
        return -Binary.from_text(solution.binary).delay(photons.epoch, photons.time)

    @staticmethod
    def par_lines(solution: Solution) -> dict[str, str]:
        if not solution.binary:
            return {}
        binary = Binary.from_text(solution.binary)
        # PINT reads these two in units of 1e-12 alone.
        values = {
            k: v * (1e12 if k in ("EPS1DOT", "EPS2DOT") else 1) for k, v in binary.values.items()
        }
        model = binary.model + "k" * (binary.model == "ELL1" and "OMDOT" in values)
        left_out = {f"# Not applied: {' '.join(binary.left_out)}": ""} if binary.left_out else {}
        return left_out | {"BINARY": model} | {key: repr(value) for key, value in values.items()}


def in_orbit(row: Row, text: str) -> Row:
    """A solution for photons without the orbit `text`, as one for the photons with it."""
    if not text:
        return row
    binary = Binary.from_text(text)
    period, size = binary.period_s / 86400, binary.values["A1"]
    return replace(row, binary=text, pb=period, a1=size, tasc=binary.ascending_node)

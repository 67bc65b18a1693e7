"""What a user should know about searching this box in these photons."""

from spinsieve.catalog.box import SearchBox
from spinsieve.periodicity.terms import TERMS
from spinsieve.photons.data import Photons

_HARMFUL_TURNS, _FEW_TURNS = 0.1, 8


def cautions(photons: Photons, box: SearchBox) -> list[str]:
    """Warnings about the clock, and those of each term of the phase model."""
    found = []
    if photons.span * box.f_max < _FEW_TURNS:
        found.append(
            f"The data span only {photons.span:.3g} s, under {_FEW_TURNS} turns of the fastest "
            "spin. Check the unit of the times."
        )
    if (step := photons.info.clock_step_s) and box.highest * step > 0.5:
        found.append(
            f"Times are rounded to {step:.3g} s, so the box passes the Nyquist frequency of "
            f"{0.5 / step:.4g} Hz with its harmonics. Peaks above it are flagged."
        )
    if (error := photons.info.clock_error_s) and box.highest * error > _HARMFUL_TURNS:
        found.append(
            f"The mission's clock file is not applied, which leaves errors of up to {error:.2g} s. "
            f"Signals above {_HARMFUL_TURNS / error:.3g} Hz may be lost: use a file barycentred "
            "with it."
        )
    return found + [caution for kind in TERMS for caution in kind.cautions(photons, box)]

"""Binned light curves. Each count becomes a photon at the time of its bin.

The bins are then the frames of a camera, so their noise, their blur and their Nyquist frequency
are treated as a camera's are. That holds for whole counts alone.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from spinsieve.errors import InputError
from spinsieve.events import intervals, sizes
from spinsieve.events.clocks import read_clock
from spinsieve.files.fits import Batch, Table

_VALUES = {"COUNTS": "counts", "XECNT": "counts", "RATE": "rate"}
_OTHERS = {"ERROR": "error", "EXPOSURE": "exposure", "FRACEXP": "share", "TIMEDEL": "width"}
_FEW, _MANY = 50, 10_000  # times, by which a grid is told from photons
_OFF_GRID = 0.02  # of a bin, by which rounded or barycentred times may miss their grid
_WHOLE = 0.05  # of a count, by which printed rates may miss
_PARTLY_EXPOSED = 0.05  # a bin with this much less exposure than usual is left out


@dataclass(frozen=True)
class Bins:
    """A light curve.

    Attributes:
        counts: Zero where a bin is not `exposed`.
        width: In the unit of its times.
    """

    counts: np.ndarray
    exposed: np.ndarray
    width: float

    def good_times(self, time: np.ndarray) -> np.ndarray:
        """Around the `time` of each bin."""
        half = (0.5 + _OFF_GRID) * self.width
        joined = intervals.merge(time[self.exposed, None] + [-half, half])
        return np.asarray(joined + _OFF_GRID * self.width * np.array([1, -1]))


def bin_width(time: np.ndarray) -> float | None:
    """That of times on an even grid, most of which have a neighbour. Otherwise None."""
    steps = np.diff(np.sort(time))
    if len(steps) < 2 or not (usual := float(np.median(steps))) > 0:
        return None
    adjacent = np.abs(steps / usual - 1) < _OFF_GRID
    even = adjacent.mean() > 0.5 and steps.min() > (1 - _OFF_GRID) * usual
    return float(steps[adjacent].mean()) if even else None


def check_not_binned(path: str, time: np.ndarray, remedy: str) -> None:
    """Refuse the times of bins where those of photons are due."""
    if len(time) > _FEW and bin_width(time[:_MANY]):
        raise InputError(
            f"{path}: its times are evenly spaced, as the bins of a light curve are. {remedy}, or "
            "give the times of the photons."
        )


def counted(path: str, columns: Mapping[str, np.ndarray], width: float, unit_s: float = 1) -> Bins:
    """The whole counts of a light curve.

    Args:
        columns: `counts` or `rate`, with NaN for a bin that was not exposed. Their `error`, if any,
            gives the counts behind values that were scaled. The `share` of each bin that was
            exposed, or its `exposure` in seconds, shows further gaps.
    """
    values, full = columns["counts" if "counts" in columns else "rate"], width * unit_s
    errors = columns.get("error", np.nan)
    with np.errstate(all="ignore"):
        share = columns.get("share", columns.get("exposure", np.full(len(values), full)) / full)
        usual = np.median(share[share > 0]) if (share > 0).any() else np.inf
        values = np.where(share > (1 - _PARTLY_EXPOSED) * usual, values, np.nan)
        seconds = 1.0 if "counts" in columns else full * share
        exposed = np.isfinite(values * seconds)
        scaled = np.where(values == 0, 0, (values / errors) ** 2)
        ways = [(np.where(exposed, way, 0), way) for way in (values * seconds, scaled)]
        for counts, way in ways:
            whole = np.abs(counts - np.rint(counts)) < _WHOLE + 1e-6 * counts
            if whole.all() and not (values[exposed] < 0).any():
                # Rates that were corrected bin by bin would lose that correction.
                ratios = (values / way)[counts > 0]
                if way is not scaled or np.ptp(ratios) < _PARTLY_EXPOSED * ratios.max(initial=0):
                    sizes.check_count(path, int(min(counts.sum(), 1e18)))
                    return Bins(np.rint(counts).astype(np.int64), exposed, width)
    raise InputError(
        f"{path}: is a light curve whose bins do not hold whole counts, so their noise is not "
        "known. Give the counts before any background is subtracted or any correction is made."
    )


def uneven(path: str) -> InputError:
    """The error for a light curve without a grid."""
    return InputError(f"{path}: is a light curve with uneven bins. Bin it evenly, or give events.")


def is_light_curve(table: Table) -> bool:
    """Whether a table has a time and a count or a rate in each row."""
    return "TIME" in table.columns and any(name in table.columns for name in _VALUES)


def as_photons(table: Table) -> list[Table]:
    """A table with a row for each count of a light curve, and one of its good times."""
    path, name = table.path, next(n for n in _VALUES if n in table.columns)
    sizes.check_count(path, table.rows)
    wanted = [each for each in ("TIME", name, *_OTHERS) if each in table.columns]
    for each in wanted:
        table.require_scalar(each)
    batches = list(table.read(wanted))
    read = {n: np.concatenate([np.empty(0), *(batch[n] for batch in batches)]) for n in wanted}
    time, clock = read.pop("TIME"), read_clock(table, "TIME")
    if not np.all(np.abs(time) < 1e15):
        raise InputError(f"{path}: holds times that are missing or absurd. Remove those rows.")
    width, stated = bin_width(time), clock.step_s / clock.unit_s
    if not width or np.ptp(read.get("TIMEDEL", [0])) > _OFF_GRID * width:
        raise uneven(path)
    width = stated if abs(stated / width - 1) < _OFF_GRID else width
    columns = {(_VALUES | _OTHERS)[key]: values for key, values in read.items()}
    bins = counted(path, columns, width, clock.unit_s)
    edges = bins.good_times(time)

    def photons(_: Sequence[str]) -> Iterator[Batch]:
        yield {"TIME": np.repeat(time, bins.counts)}

    def good_times(_: Sequence[str]) -> Iterator[Batch]:
        yield {"START": edges[:, 0], "STOP": edges[:, 1]}

    step = {"TIMEDEL": width * clock.unit_s / clock.keyword_s}
    events = table.like("TIME", ["TIME"], "EVENTS", int(bins.counts.sum()), photons)
    good = table.like("TIME", ["START", "STOP"], "GTI", len(edges), good_times)
    return [replace(events, header=events.header | step), good]

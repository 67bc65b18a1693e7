"""Good time intervals: which tables apply to which photons, and on which clock."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from spinsieve.photons import intervals
from spinsieve.photons.bintable import Table
from spinsieve.photons.clocks import read_clock, seconds_between, time_keywords
from spinsieve.photons.events import Events
from spinsieve.photons.notes import Notes

# Edges and photons are rounded separately when their offsets are added.
_ROUNDING_S = 1e-6
_LEAST_STRAYS = 3

Correction = Callable[[np.ndarray], np.ndarray]


def is_gti(table: Table) -> bool:
    """Whether a table holds good time intervals."""
    marked = "GTI" in table.name or table.header.get("HDUCLAS1") == "GTI"
    return marked and {"START", "STOP"} <= table.columns.keys()


def in_good_time(
    events: Events, parent: Table, gtis: Sequence[Table], barycentre: Correction, notes: Notes
) -> np.ndarray:
    """Whether each photon is in every table that applies to it.

    A table for one chip applies to that chip's photons, or to all where chips are not recorded.
    `barycentre` turns geocentric times into barycentric ones.
    """
    good = np.ones(len(events), bool)
    for table in gtis:
        chip = _chip(table)
        mine = slice(None) if chip is None or events.chip is None else events.chip == chip
        if not table.rows:
            notes.warn(table.path, "has an empty table of good time intervals, which is ignored")
        elif len(time := events.time[mine]):
            good[mine] &= _inside(events, time, parent, table, barycentre, notes)
    return good


def _chip(table: Table) -> int | None:
    if match := re.fullmatch(r"STDGTI(\d+)", table.name):
        return int(match[1])
    chip = table.header.get("CCD_ID")
    return chip if isinstance(chip, int) else None


def _inside(
    events: Events,
    time: np.ndarray,
    parent: Table,
    table: Table,
    barycentre: Correction,
    notes: Notes,
) -> np.ndarray:
    clock = read_clock(table, "START", time_keywords(parent.header, parent.primary))
    table.require_scalar("START")
    table.require_scalar("STOP")
    edges = np.vstack([np.c_[b["START"], b["STOP"]] for b in table.read(["START", "STOP"])])
    edges = clock.seconds(edges) + seconds_between(events.clock.epoch, clock.epoch)
    if not np.all(edges[:, 0] <= edges[:, 1]):
        notes.warn(table.path, "has good time intervals that end before they start, now ignored")
    merged = intervals.merge(edges)
    inside = intervals.contains(merged, time, _ROUNDING_S)
    if events.clock.place == "spacecraft":
        return inside
    declared_raw = clock.place != events.clock.place
    if not declared_raw and np.count_nonzero(~inside) < _LEAST_STRAYS:
        return inside
    # Some tools correct the photons and leave the intervals, even under a corrected header.
    if events.clock.place == "barycentre":
        merged = barycentre(merged.ravel()).reshape(-1, 2)
    corrected = intervals.contains(merged, time, events.mission.orbit_radius_s)
    if declared_raw:
        return corrected
    if corrected.all():
        notes.warn(table.path, "its good time intervals fit only once corrected like its photons")
        return corrected
    return inside

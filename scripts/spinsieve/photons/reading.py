"""A source's files, each read through its index where it has one."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from spinsieve.photons import limits
from spinsieve.photons.archive import Index
from spinsieve.photons.barycenter import Ephemeris
from spinsieve.photons.bintable import Table, tables
from spinsieve.photons.clocks import Epoch
from spinsieve.photons.cuts import Cuts, Settings, select
from spinsieve.photons.eventfile import EventTable, find_events
from spinsieve.photons.events import Events
from spinsieve.photons.goodtime import in_good_time, is_gti
from spinsieve.photons.notes import Notes
from spinsieve.photons.orbit import find_orbit
from spinsieve.photons.streams import file_kind
from spinsieve.photons.timelist import read_time_list
from spinsieve.tables import PathLike


def read_events(
    settings: Settings, indexes: Sequence[PathLike], ephemeris: Ephemeris, notes: Notes
) -> list[Events]:
    """The photons of each file that pass the cuts."""
    # A column of weights is not in the index.
    if str(settings["weights"] or "psf").strip().lower() not in ("psf", "none"):
        indexes = ()
    files, count = [], 0
    for path, index in _paired(settings["events"], indexes):
        if index or file_kind(path) == "fits":
            events = _read_table(path, index, settings, ephemeris, notes, count)
        else:
            events = read_time_list(path, settings, notes)
        count += len(events)
        limits.check_count(path, count)
        files.append(events)
    return sorted(files, key=lambda events: events.path)


def orbit_tables(
    paths: Sequence[str], indexes: Sequence[PathLike], epoch: Epoch, time: np.ndarray, within: float
) -> Iterator[Table]:
    """Orbit tables with at least the rows `within` seconds of the sorted `time`."""
    for path, index in _paired(paths, indexes):
        yield index.stretch(epoch, time, within) if index else find_orbit(path)


def _paired(
    paths: Sequence[str], indexes: Sequence[PathLike]
) -> Iterator[tuple[str, Index | None]]:
    """Each file once, with its index if it has one. Only one footer is held at a time."""
    waiting = {os.path.realpath(path): str(path) for path in paths}
    for index in map(Index.open, indexes):
        if path := waiting.pop(index.origin, None):
            yield path, index
    for path in waiting.values():
        yield path, None


def _read_table(
    path: str,
    index: Index | None,
    settings: Settings,
    ephemeris: Ephemeris,
    notes: Notes,
    already: int,
) -> Events:
    found = [index.header_only(), *index.gtis()] if index else list(tables(path))
    source = EventTable.of(find_events(path, found))
    cuts = Cuts.of(settings, source, notes)
    if index:
        patch = index.patch(cuts.towards, cuts.radius_deg or 180, cuts.window)
        source = replace(source, table=patch)
    for doubt in source.clock.doubts:
        notes.warn(path, doubt)
    events = select(source, cuts, notes, already)
    if len(events):
        limits.check_span(path, events.time[-1] - events.time[0])

    def barycentre(time: np.ndarray) -> np.ndarray:
        if not len(time) or not ephemeris.covers(events.clock.epoch, time):
            return time
        return time + ephemeris.arrival(events.clock.epoch, time, cuts.towards, None).delay

    good = in_good_time(events, source.table, list(filter(is_gti, found)), barycentre, notes)
    notes.drop("outside the good time intervals", np.count_nonzero(~good))
    if np.count_nonzero(good) < len(good) / 2:
        notes.warn(path, "most of its photons are outside its good time intervals, and dropped")
    events = events.take(good)
    if settings["bin_center"]:
        events = replace(events, time=events.time + events.clock.to_centre_s)
    return events

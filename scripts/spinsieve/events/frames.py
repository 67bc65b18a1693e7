"""The time resolution of a camera whose files state a frame time in place of TIMEDEL."""

import re
from collections.abc import Sequence

from spinsieve.events.clocks import number
from spinsieve.events.event_tables import EventTable
from spinsieve.events.units import Unit, find_unit
from spinsieve.files.fits import Table


def frame_times(source: EventTable, tables: Sequence[Table]) -> tuple[float, dict[Unit, float]]:
    """The file's frame time in seconds, or 0, and that of each chip where they differ."""
    frames, events = source.mission.frames, source.table
    if frames is None or source.clock.step_s:
        return 0.0, {}
    camera, mode = (str(events.header.get(k, "")).strip().upper() for k in ("INSTRUME", "DATAMODE"))
    if (camera, mode) in frames.row_times_s:
        return frames.row_times_s[camera, mode], {}

    def seconds(header: dict) -> float:
        return abs(number(events.path, header, frames.keyword)) * frames.unit_s

    chips: dict[int, float] = {}
    for table in tables:
        if (match := re.fullmatch(frames.tables, table.name)) and (step := seconds(table.header)):
            chips[int(match[1])] = max(step, chips.get(int(match[1]), 0))
    # The other headers hold the value of just one chip, so the chips' own tables come first.
    longest = max(chips.values(), default=0) or seconds(events.header) or seconds(events.primary)
    faster = {find_unit(events, "CCD", n): step for n, step in chips.items() if step < longest}
    return longest, {unit: step for unit, step in faster.items() if unit}

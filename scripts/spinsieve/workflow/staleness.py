"""Finds results that were made for other settings, and has the workflow make them again."""

import time
from functools import cache
from pathlib import Path
from typing import Any

from spinsieve.errors import InputError
from spinsieve.files.tables import read_json, read_metadata
from spinsieve.workflow.survey import RESULTS, Survey

_FILES = {
    "preprocess": "times.parquet",
    "strategy": "strategy.json",
    "search": "candidates.parquet",
}


class Staleness:
    """Gives a stale job an input that is newer than any output.

    Args:
        marker: Where to write that input. None in a cluster job, which does as it is told.
    """

    def __init__(self, survey: Survey, marker: Path | None) -> None:
        self._survey, self._marker = survey, marker
        self._new_input = cache(self._write_marker)

    def source(self, stage: str, key: str) -> list[str]:
        """The extra input of one stage of one source: none if its result is sound or absent."""
        if (
            stage == "preprocess"
            and self._survey.sources[key]["name"] in self._survey.config["rerun"]
        ):
            return self._new_input()
        path = f"{RESULTS}/sources/{key}/{_FILES[stage]}"
        return self._unless_stamped(path, stage, self._survey.job(stage, key)["stamp"])

    def tables(self) -> list[str]:
        """The extra input of `aggregate`."""
        stamp = self._survey.aggregation["stamp"]
        return self._unless_stamped(f"{RESULTS}/sources.parquet", "aggregate", stamp)

    def _unless_stamped(self, path: str, stage: str, stamp: str) -> list[str]:
        if not self._marker or not Path(path).exists():
            return []
        try:
            metadata: dict[str, Any] = (read_json if stage == "strategy" else read_metadata)(path)
        except InputError:
            return self._new_input()
        stamps = metadata.get("info", metadata).get("stamps", {})
        return [] if stamps.get(stage) == stamp else self._new_input()

    def _write_marker(self) -> list[str]:
        if not self._marker:
            return []
        self._marker.parent.mkdir(exist_ok=True)
        self._marker.write_text(f"{time.time_ns()}\n")
        return [str(self._marker)]

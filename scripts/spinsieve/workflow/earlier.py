"""Finished searches that an earlier method made for today's settings."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from spinsieve.errors import InputError
from spinsieve.files.tables import read_metadata
from spinsieve.workflow.method import STAGES, Method, current_method
from spinsieve.workflow.survey import RESULTS, Survey


@dataclass(frozen=True)
class Earlier:
    """One source's finished search, which only the upgrade has made stale.

    Attributes:
        stamps: As the result holds them.
        stages: Those whose version has changed since.
        defaults: The settings that were left to a default that has changed since.
    """

    method: Method
    stamps: dict[str, str]
    stages: list[str]
    defaults: list[str]


def find_earlier(survey: Survey, keys: Iterable[str]) -> dict[str, Earlier]:
    """Among the sources with these ids, in the order given."""
    return {key: found for key in keys if (found := _earlier(survey, key))}


def aggregation_so_far(survey: Survey) -> dict[str, Any]:
    """The settings of `partial`: those of `aggregate`, but taking earlier results as they are."""
    found = find_earlier(survey, survey.sources)
    roster = [
        {**entry, "stamps": found[key].stamps, "earlier_method": True}
        if (key := entry["id"]) in found
        else entry
        for entry in survey.aggregation["roster"]
    ]
    return {**survey.aggregation, "roster": roster}


def _earlier(survey: Survey, key: str) -> Earlier | None:
    path = RESULTS / "sources" / key / "candidates.parquet"
    try:
        metadata = read_metadata(path) if path.exists() else {}
    except InputError:
        return None
    stamps = metadata.get("stamps")
    if not stamps or stamps == survey.stamps(key):
        return None

    then, today = Method.of(metadata), current_method()
    defaults: list[str] = []
    for stage in STAGES:
        settings = survey.settings(stage, key)
        for reading in then.readings(settings, today):
            if survey.stamp(stage, key, reading, then.versions) == stamps.get(stage):
                defaults += _differences(reading, settings)
                break
        else:
            return None
    stages = [s for s in ("index", *STAGES) if then.versions[s] != today.versions[s]]
    return Earlier(then, stamps, stages, defaults)


def _differences(then: Mapping[str, Any], now: Mapping[str, Any]) -> Iterator[str]:
    for key, value in then.items():
        if isinstance(value, dict):
            yield from _differences(value, now[key])
        elif value != now[key]:
            yield key

"""Where a candidate's files are, for the stages that follow `aggregate`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from spinsieve.catalog.sources import source_id

Row = Mapping[str, Any]


def source_folder(results: Path, name: str) -> Path:
    """The folder of a source's own files."""
    return results / "sources" / source_id(name)


def file_stem(candidate: Row) -> str:
    """The source's id, and the rank unless it is the best. No id holds an @."""
    rank = candidate["rank"]
    return source_id(candidate["source"]) + (f"@{rank}" if rank > 1 else "")

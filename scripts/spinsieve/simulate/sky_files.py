"""The names of a simulated archive's files, for a workflow to know before it writes them."""

import math
from pathlib import Path
from typing import NamedTuple

from spinsieve.files.tables import PathLike
from spinsieve.shipped import ROOT

DEMO_CATALOG = ROOT / "resources" / "demo_catalog.csv"
DEMO_DAYS = 14


class ArchiveFiles(NamedTuple):
    """Weekly event files, the spacecraft file, and the table of what was injected."""

    events: list[Path]
    orbit: Path
    truth: Path


def archive_files(folder: PathLike, days: float = DEMO_DAYS) -> ArchiveFiles:
    """The files of an archive of this length; by default, those of the demo."""
    root = Path(folder)
    weeks = [root / f"events_week{week + 1:03d}.fits" for week in range(math.ceil(days / 7))]
    return ArchiveFiles(weeks, root / "spacecraft.fits", root / "truth.parquet")

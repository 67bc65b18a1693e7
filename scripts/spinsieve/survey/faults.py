"""What a whole run does at its start, and after a failure."""

import shutil
import sys
import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from filelock import FileLock, Timeout

from spinsieve.survey.jobs import DONE, FAILED
from spinsieve.survey.words import some_of
from spinsieve.survey.workflow import RESULTS, Survey

_LOGS = Path("logs")
_OF_THE_SURVEY = ("candidates.*", "sources.*", "report.html", "par", "plots")
_MOST_LISTED = 30


class Run:
    """One invocation of the workflow."""

    def __init__(self, survey: Survey) -> None:
        self._survey, self._started = survey, time.time()

    def begin(self) -> None:
        """Keep other runs out of this folder. Unlike Snakemake's lock, this dies with the run."""
        self._lock = FileLock(".snakemake/spinsieve.lock", timeout=0)
        try:
            self._lock.acquire()
        except Timeout:
            sys.exit("Another run is at work in this folder. Wait for it, or use another folder.")
        except (OSError, NotImplementedError):
            pass  # some cluster file systems have no locks

    def failed(self) -> str:
        """Say what failed and why, and take away survey tables that no longer hold."""
        reasons = defaultdict(list)
        for log in sorted(_LOGS.rglob("*.log")):
            if log.stat().st_mtime >= self._started and (reason := _reason(log)):
                key = log.parent.name if log.parent.parent.name == "sources" else None
                name = self._survey.sources[key]["name"] if key in self._survey.sources else None
                reasons[reason].append((name, log.stem))
        lines = [
            f"  {some_of([f'{name} ({rule})' if name else rule for name, rule in jobs])}: {reason}"
            for reason, jobs in reasons.items()
        ]
        if len(lines) > _MOST_LISTED:
            lines[_MOST_LISTED:] = [f"  and {len(lines) - _MOST_LISTED:,} more: see {_LOGS}/"]
        if any(name for jobs in reasons.values() for name, _ in jobs):
            _remove_survey_files()
            lines.append("The target `partial` gives the tables of the sources that finished.")
        return "\n".join(["These jobs failed:", *lines]) if lines else ""


def _reason(log: Path) -> str:
    text = log.read_text(encoding="utf-8", errors="replace").rstrip()
    if text.endswith(DONE):
        return ""
    _, found, reason = text.rpartition(FAILED)
    return reason if found else "It was stopped without a message, perhaps for memory or time."


def _remove_survey_files() -> None:
    """They follow from the sources' own results, so nothing is lost."""
    for path in (path for pattern in _OF_THE_SURVEY for path in RESULTS.glob(pattern)):
        with suppress(OSError):
            shutil.rmtree(path) if path.is_dir() else path.unlink()

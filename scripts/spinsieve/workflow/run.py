"""What a whole run does at its start and at its end."""

import shutil
import sys
from collections import defaultdict
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from filelock import FileLock, Timeout

from spinsieve.survey.words import some_of
from spinsieve.workflow.earlier import find_earlier
from spinsieve.workflow.jobs import DONE, FAILED
from spinsieve.workflow.survey import RESULTS, Survey, survey_files
from spinsieve.workflow.upgrade import keep, notice

_LOGS = Path("logs")
_ACCOUNTS = ("simulate.log", "plan.log", "injection/*.log", "aggregate.log", "partial.log")
_MOST_LISTED = 30


class Run:
    """One invocation of the workflow."""

    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        self._old_logs: dict[Path, int] | None = None

    def forecast(self) -> str:
        """What a run of the whole survey would do, for a dry-run."""
        found = find_earlier(self._survey, self._survey.sources)
        return "\n".join(filter(None, [notice(self._survey, found), self._survey.forecast()]))

    def begin(self, remade: Collection[str]) -> None:
        """Get ready for jobs that write the files of the sources with the ids `remade`."""
        self._take_lock()
        self._old_logs = _logs()
        if found := find_earlier(self._survey, (k for k in self._survey.sources if k in remade)):
            print(notice(self._survey, found), flush=True)
            try:
                keep(found)
            except OSError as error:
                sys.exit(f"The old results cannot be kept, so no job was started: {error}")

    def _take_lock(self) -> None:
        """Keep other runs out of this folder. Unlike Snakemake's lock, this dies with the run."""
        self._lock = FileLock(".snakemake/spinsieve.lock", timeout=0)
        try:
            self._lock.acquire()
        except Timeout:
            sys.exit("Another run is at work in this folder. Wait for it, or use another folder.")
        except (OSError, NotImplementedError):
            pass  # some cluster file systems have no locks

    def _written(self) -> dict[Path, str]:
        """The logs of this run's jobs."""
        if self._old_logs is None:
            return {}
        fresh = (log for log, date in _logs().items() if self._old_logs.get(log) != date)
        return {log: log.read_text(encoding="utf-8", errors="replace").rstrip() for log in fresh}

    def account(self) -> str:
        """What the jobs have to tell, for the very end, where no lines of progress bury it."""
        logs = {log: text for log, text in self._written().items() if text.endswith(DONE)}
        lines = [
            text.removesuffix(DONE).strip()
            for pattern in _ACCOUNTS
            for log, text in logs.items()
            if log.match(f"{_LOGS}/{pattern}")
        ]
        if _LOGS / "report_page.log" in logs:
            lines.append(f"The report is {RESULTS / 'report.html'}.")
        return "".join(f"\n{line}\n" for line in lines)

    def failed(self) -> str:
        """Say what failed and why, and take away survey tables that no longer hold."""
        failed = {log: text for log, text in self._written().items() if not text.endswith(DONE)}
        reasons = defaultdict(list)
        for log, text in failed.items():
            reasons[_reason(text)].append(self._job_of(log))
        lines = [f"  {some_of(jobs)}: {reason}" for reason, jobs in reasons.items()]
        if len(lines) > _MOST_LISTED:
            lines[_MOST_LISTED:] = [f"  and {len(lines) - _MOST_LISTED:,} more: see {_LOGS}/"]
        if any(log.parts[1] in ("sources", "index") for log in failed):
            _remove_survey_files()
            lines.append("The target `partial` gives the tables of the sources that finished.")
        return "\n".join(["These jobs failed:", *lines]) if lines else ""

    def _job_of(self, log: Path) -> str:
        if log.parts[1] == "sources" and (source := self._survey.sources.get(log.parent.name)):
            return f"{source['name']} ({log.stem})"
        return "a shared file" if log.parts[1] == "index" else log.stem


def _logs() -> dict[Path, int]:
    """With their dates, which on a cluster need not agree with this host's clock."""
    return {log: log.stat().st_mtime_ns for log in sorted(_LOGS.rglob("*.log"))}


def _reason(text: str) -> str:
    _, found, reason = text.rpartition(FAILED)
    return reason if found else "It was stopped without a message, perhaps for memory or time."


def _remove_survey_files() -> None:
    """They follow from the sources' own results, so nothing is lost."""
    for path in survey_files():
        with suppress(OSError):
            shutil.rmtree(path) if path.is_dir() else path.unlink()

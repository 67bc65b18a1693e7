"""What a run shows: one bar by source with the time left, and detections as they come."""

import os
import re
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from spinsieve.workflow.jobs import FAILED, reason_in

FOUND = "Found in"  # starts the line of a pulsar that is new

_BAR = "{percentage:3.0f}%|{bar}| {desc}"
_REDRAW_SECONDS = 0.5
# Without a terminal a line is printed this often, or after this share of the time so far.
_LINE_SECONDS, _LINE_SHARE = 30.0, 0.1
_MOST_FAILURES = 10  # that are told at once; all are listed at the end


@dataclass(frozen=True)
class Job:
    """One that is to run.

    Attributes:
        source: Its name; blank for a job of the whole survey.
        seconds: A forecast.
        findings: Gives the lines to show when it has finished.
    """

    rule: str
    source: str
    seconds: float
    log: Path | None
    findings: Callable[[], list[str]] = list


class Display:
    """Any thread may call it.

    Attributes:
        is_fed: Whether Snakemake's messages come here. If not, it only passes lines on.
    """

    def __init__(self) -> None:
        self.is_fed = self.has_begun = False
        self._lock, self._ended = threading.RLock(), threading.Event()
        self._jobs: dict[int, Job] = {}
        self._running: dict[int, Job] = {}
        self._bar: Any = None
        self._done, self._counts = 0.0, Counter[str]()

    def say(self, text: str, error: bool = False) -> None:
        """Print a line. If nobody reads the output any more, the run goes on without it."""
        stream = sys.stderr if error else sys.stdout
        with self._lock:
            try:
                if self._bar is not None:
                    self._bar.clear()
                stream.write(
                    text.encode(stream.encoding, "backslashreplace").decode(stream.encoding)
                )
                stream.write("\n")
                stream.flush()
            except OSError:
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())

    def begin(self, jobs: Mapping[int, Job]) -> None:
        """For the jobs of a run, by Snakemake's numbers."""
        if not self.is_fed:
            return
        self._jobs, self._started, self.has_begun = dict(jobs), time.monotonic(), True
        self._total = sum(job.seconds for job in jobs.values()) + 1e-9
        self._waiting = Counter(job.source for job in jobs.values() if job.source)
        self._sources = len(self._waiting)
        if sys.stderr.isatty():
            from tqdm import tqdm

            self._bar = tqdm(total=1, bar_format=_BAR, leave=False, ncols=_width(), nrows=2)
        elif self._sources:
            self.say(f"Working on {self._sources:,} source(s).", error=True)
        threading.Thread(target=self._keep_drawing, daemon=True).start()

    def end(self) -> None:
        """Take the bar away."""
        with self._lock:
            self._ended.set()
            if self._bar is not None:
                with suppress(OSError):
                    self._bar.close()
            self._bar = None

    def started(self, number: int) -> None:
        """Of a job."""
        if job := self._jobs.get(number):
            self._running[number] = job

    def finished(self, number: int) -> None:
        """Of a job."""
        self._running.pop(number, None)
        if (job := self._jobs.pop(number, None)) and not self._ended.is_set():
            self._done += job.seconds
            self._waiting[job.source] -= 1
            self._counts["sources"] += bool(job.source) and not self._waiting[job.source]
            for line in job.findings():
                self._counts["found"] += line.startswith(FOUND)
                self.say(line)

    def failed(self, number: int) -> bool:
        """Whether the job's log tells why. If not, Snakemake's own message is needed."""
        self._running.pop(number, None)
        if not (job := self._jobs.get(number)) or FAILED not in (text := _text_of(job.log)):
            return self._ended.is_set()
        self._counts["failed"] += 1
        if self._counts["failed"] <= _MOST_FAILURES and not self._ended.is_set():
            self.say(f"{job.source or job.rule} failed: {_printable(reason_in(text))}", error=True)
        return True

    def _keep_drawing(self) -> None:
        due = _LINE_SECONDS
        while not self._ended.wait(_REDRAW_SECONDS):
            spent = time.monotonic() - self._started
            with self._lock, suppress(OSError):
                if self._bar is not None:
                    self._bar.n, self._bar.desc = self._state(spent)
                    self._bar.ncols = _width()
                    self._bar.refresh()
                elif spent >= due and not self._ended.is_set():
                    share, words = self._state(spent)
                    self.say(f"{share:.0%} done: {words}", error=True)
                    due = spent + max(_LINE_SECONDS, _LINE_SHARE * spent)

    def _state(self, spent: float) -> tuple[float, str]:
        """The share of the work that is done, and a few words."""
        from spinsieve.survey.numbers import duration

        running, done = list(self._running.values()), self._done
        for job in (job for job in running if job.rule.startswith("search")):
            shares = re.findall(r"(\d+)% searched", _text_of(job.log))
            done += job.seconds * int(shares[-1]) / 100 if shares else 0
        share = min(done / self._total, 1.0)
        words = [f"{self._counts['sources']:,} of {self._sources:,} sources"] * bool(self._sources)
        words += [
            f"{self._counts[key]:,} {key}" for key in ("found", "failed") if self._counts[key]
        ]
        if share > 0.01:
            words.append(f"about {duration(round(spent * (1 - share) / share))} left")
        if running and self._bar is not None:
            words.append(_printable(f"{running[0].rule} {running[0].source}")[:30].ljust(30))
        return share, ", ".join(words)


def _width() -> int:
    """Some terminals, as in containers, claim to have no columns."""
    with suppress(OSError):
        return (os.get_terminal_size(sys.stderr.fileno()).columns or 80) - 1
    return 79


def _text_of(log: Path | None) -> str:
    try:
        return log.read_text(encoding="utf-8", errors="replace") if log else ""
    except OSError:
        return ""


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)


DISPLAY = Display()

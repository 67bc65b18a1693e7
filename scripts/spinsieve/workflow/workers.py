"""Processes that run one job's script after another, so that each imports and compiles once.

A worker talks to the workflow over a pair of sockets that has no address, so no one else can reach
it. It runs one job at a time, so a crash fails that job alone.
"""

import atexit
import gc
import os
import runpy
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Iterable
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from spinsieve.workflow.jobs import FAILED, set_up_process

# A worker retires when it holds this much, some twice what it starts with. So memory cannot creep.
MOST_MEGABYTES = 700


class Named(list[Any]):
    """A job's files or settings, by place and by name, as Snakemake gives them to a script."""

    def __init__(self, values: Iterable[Any], named: Iterable[tuple[str, Any]]) -> None:
        super().__init__(map(_plain, values))
        vars(self).update({name: _plain(value) for name, value in named})

    def __getitem__(self, key: Any) -> Any:
        return vars(self)[key] if isinstance(key, str) else super().__getitem__(key)

    def items(self) -> Iterable[tuple[str, Any]]:
        """Those with names."""
        return vars(self).items()


def _plain(value: Any) -> Any:
    """Without Snakemake's own kinds of list and text, which a worker would have to import."""
    if isinstance(value, list):
        return [_plain(each) for each in value]
    return str(value)[:] if isinstance(value, str) else value


class JobFailed(Exception):
    """Its log says why."""


class _Worker:
    def __init__(self) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            command = [sys.executable, "-P", "-m", __name__, str(theirs.fileno())]
            self.process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, pass_fds=[theirs.fileno()]
            )
        self.connection = Connection(ours.detach())

    def end(self) -> int:
        self.process.kill()
        return self.process.wait()


class Workers:
    """As many as there are jobs at one time. Any thread may call `run`."""

    def __init__(self) -> None:
        self._idle: list[_Worker] = []
        self._all: set[_Worker] = set()
        self._lock = threading.Lock()
        atexit.register(self.end)

    def run(self, script: Path, rule: str, threads: int, **lists: Any) -> None:
        """Run a rule's script, for Snakemake's `input`, `output`, `params`, `wildcards`, `log`."""
        named = {key: Named(values, values.items()) for key, values in lists.items()}
        worker = self._take()
        try:
            worker.connection.send(
                (str(script), SimpleNamespace(rule=rule, threads=threads, **named))
            )
            succeeded, stays = worker.connection.recv()
        except (EOFError, OSError):
            succeeded = stays = False
            _note_death(Path(named["log"][0]), worker.end())
        with self._lock:
            if stays:
                self._idle.append(worker)
            else:
                self._all.discard(worker)
                worker.end()
        if not succeeded:
            raise JobFailed(f"See {named['log'][0]}")

    def _take(self) -> _Worker:
        with self._lock:
            while self._idle:
                if (worker := self._idle.pop()).process.poll() is None:
                    return worker
            self._all.add(worker := _Worker())
            return worker

    def end(self) -> None:
        """Stop all workers, busy or not."""
        for worker in list(self._all):
            worker.end()


def _note_death(log: Path, status: int) -> None:
    how = f"was ended by {signal.strsignal(-status)!r}" if status < 0 else f"exited with {status}"
    why = ", perhaps for lack of memory" * (status == -signal.SIGKILL)
    with suppress(OSError):
        log.parent.mkdir(parents=True, exist_ok=True)
        with log.open("a", encoding="utf-8") as file:
            file.write(f"{FAILED}Its process {how}{why}.\n")


def _megabytes() -> float:
    pages = int(Path("/proc/self/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 2**20


def _serve(connection: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the workflow decides what Ctrl-C ends
    set_up_process()
    modules = 0
    with suppress(EOFError, OSError):
        while True:
            script, job = connection.recv()
            try:
                runpy.run_path(script, {"snakemake": job})
                succeeded = True
            except SystemExit:
                succeeded = False
            connection.send((succeeded, _megabytes() < MOST_MEGABYTES))
            gc.collect()
            if len(sys.modules) > modules:  # later collections need not walk through them
                modules = len(sys.modules)
                gc.freeze()


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])))

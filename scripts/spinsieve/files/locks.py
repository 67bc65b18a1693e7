"""A lock that ends with its holder, also on file systems that lack `flock`."""

import fcntl
import os
import socket
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Self

# Without flock, a holder rewrites the file this often, and one that misses three beats is gone.
BEAT_SECONDS = 2.0
_POLL_SECONDS = 0.05


class Held(Exception):
    """Another process has the lock. The message says which."""


class Lock:
    """Use it in a `with` statement, or call `acquire` to hold it for the life of the process.

    Args:
        wait: Seconds to wait for another holder, before `Held` is raised.
    """

    def __init__(self, path: Path, wait: float = 0.0) -> None:
        self._path, self._wait = path, wait
        self._released = threading.Event()

    def acquire(self) -> Self:
        """Raises OSError where the file cannot be written."""
        self._path.parent.mkdir(parents=True, exist_ok=True)
        self._file = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
        deadline = time.monotonic() + self._wait
        while not self._take():
            if time.monotonic() >= deadline:
                os.close(self._file)
                host, process, *_ = [*self._read(), "?", "?"]
                raise Held(f"process {process} on {host} holds {self._path}")
            time.sleep(_POLL_SECONDS)
        return self

    __enter__ = acquire

    def __exit__(self, *_: object) -> None:
        self._released.set()
        with suppress(OSError):
            os.ftruncate(self._file, 0)
        os.close(self._file)

    def _take(self) -> bool:
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        except OSError:
            if self._holder_lives():
                return False
            threading.Thread(target=self._beat, daemon=True).start()
        self._sign()
        return True

    def _read(self) -> list[str]:
        return self._path.read_text(errors="replace").split()

    def _sign(self) -> None:
        mark = f"{socket.gethostname()} {os.getpid()} {time.time_ns()}"
        with self._path.open("r+") as file:  # closing it shows the change to other hosts
            file.write(mark.ljust(300))

    def _beat(self) -> None:
        with suppress(OSError):
            while not self._released.wait(BEAT_SECONDS):
                self._sign()

    def _holder_lives(self) -> bool:
        if len(mark := self._read()) != 3:
            return False
        if mark[0] == socket.gethostname() and not Path("/proc", mark[1]).exists():
            return False
        deadline = time.monotonic() + 3 * BEAT_SECONDS
        while time.monotonic() < deadline:
            if (now := self._read()) != mark:
                return bool(now)
            time.sleep(_POLL_SECONDS)
        return False

"""Ctrl-C and SIGTERM: one line, and no job left behind."""

import os
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress

from spinsieve.workflow.display import DISPLAY

STOPPED = threading.Event()


def stop_on_signals(end_jobs: Callable[[], object] | None = lambda: None) -> None:
    """Every output is atomic and every search resumes, so there is nothing to wait for.

    Args:
        end_jobs: None where Snakemake must first cancel them, as on a cluster.
    """

    def stop(number: int, _: object) -> None:
        STOPPED.set()
        with suppress(RuntimeError):  # the signal may have come in the middle of a write
            DISPLAY.end()
        with suppress(OSError):
            line = "Stopped. To resume, run the same command again: finished work is kept.\n"
            os.write(sys.stderr.fileno(), ("\n" * sys.stderr.isatty() + line).encode())
        if not end_jobs:
            raise KeyboardInterrupt
        end_jobs()
        os._exit(128 + number)

    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, stop)

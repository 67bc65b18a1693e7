"""The frame around every job: its log, its messages, and how it fails."""

import gc
import logging
import os
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from spinsieve.errors import InputError

FAILED, DONE = "Failed: ", "Done."
OWNER = "SPINSIEVE_WORKFLOW"  # the variable that holds the id of the process that runs the jobs
_WATCH_SECONDS = 0.2


@contextmanager
def job(log_file: str, label: str = "") -> Iterator[logging.Logger]:
    """Log to `log_file`, and exit with one line under `label` for bad input.

    Import the stage within this block: a process is set up here before NumPy loads.
    """
    set_up_process()
    Path(log_file).parent.mkdir(parents=True, exist_ok=True)
    log = logging.getLogger("spinsieve")
    handler = logging.FileHandler(log_file, "w", encoding="utf-8", errors="backslashreplace")
    log.addHandler(handler)
    try:
        yield log
        log.info(DONE)
    except KeyboardInterrupt:
        sys.exit(1)
    except Exception as error:
        reason = str(error)
        if not isinstance(error, InputError):
            log.error(traceback.format_exc())
            reason = f"{type(error).__name__}: {error} (see {log_file})"
        log.error("%s%s", FAILED, reason)
        sys.exit(f"{label or 'spinsieve'}: {reason}")
    finally:
        log.removeHandler(handler)
        handler.close()


def reason_in(log: str) -> str:
    """Why a job failed, from the text of its log."""
    _, found, reason = log.rstrip().rpartition(FAILED)
    return reason if found else "It was stopped without a message, perhaps for memory or time."


@cache
def set_up_process() -> None:
    """For one job, or for the many of a worker."""
    single_threaded_blas()
    gc.set_threshold(200_000)  # imports leave no garbage to collect
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    log = logging.getLogger("spinsieve")
    log.setLevel(logging.INFO)
    log.propagate = False
    if _lives(owner := os.environ.get(OWNER, "none")):
        threading.Thread(target=_end_with, args=[owner], daemon=True).start()


def _lives(process: str) -> bool:
    try:
        return Path("/proc", process, "stat").read_text().rpartition(")")[2].split()[0] not in "ZX"
    except OSError:
        return False


def _end_with(process: str) -> None:
    """Outputs are written atomically, so a job can stop anywhere."""
    while _lives(process):
        time.sleep(_WATCH_SECONDS)
    os._exit(1)


def single_threaded_blas() -> None:
    """A threaded BLAS adds in another order, so results would depend on the number of cores."""
    for library in ("OPENBLAS", "MKL", "OMP"):
        os.environ[f"{library}_NUM_THREADS"] = "1"

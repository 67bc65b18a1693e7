"""The frame around every job: its log, its messages, and how it fails."""

import gc
import logging
import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from spinsieve.errors import InputError

FAILED, DONE = "Failed: ", "Done."


@contextmanager
def job(log_file: str, label: str = "") -> Iterator[logging.Logger]:
    """Log to `log_file`, show progress under `label`, and exit with one line for bad input.

    Import the stage within this block: a process is set up here before NumPy loads.
    """
    single_threaded_blas()
    gc.set_threshold(200_000)  # most of a short job is imports, which leave no garbage to collect
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    Path(log_file).parent.mkdir(parents=True, exist_ok=True)
    log = logging.getLogger("spinsieve")
    log.setLevel(logging.INFO)
    log.propagate = False
    log.addHandler(logging.FileHandler(log_file, "w", encoding="utf-8"))
    show_progress(label)
    try:
        yield log
    except Exception as error:
        reason = str(error)
        if not isinstance(error, InputError):
            log.error(traceback.format_exc())
            reason = f"{type(error).__name__}: {error} (see {log_file})"
        log.error("%s%s", FAILED, reason)
        sys.exit(f"{label or 'spinsieve'}: {reason}")
    log.info(DONE)
    gc.freeze()  # nor is it worth collecting at exit


def single_threaded_blas() -> None:
    """A threaded BLAS adds in another order, so results would depend on the number of cores."""
    for library in ("OPENBLAS", "MKL", "OMP"):
        os.environ[f"{library}_NUM_THREADS"] = "1"


def show_progress(label: str) -> None:
    """Print the progress of long searches on the terminal."""
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("%(label)s: %(message)s", defaults={"label": label}))
    progress = logging.getLogger("spinsieve.progress")
    progress.setLevel(logging.INFO)
    progress.addHandler(handler)

"""A folder of fitted families, each named by its shape, that parallel jobs can share."""

import contextlib
import logging
import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

from spinsieve.files.tables import PathLike, read_json, write_json
from spinsieve.strategy.shape import Shape

log = logging.getLogger("spinsieve")


def family_for(shape: Shape, folder: PathLike) -> dict[str, Any]:
    """The fitted strategies of `shape`. A fit depends on the shape alone, not on who ran it."""
    path = Path(folder) / f"{shape.key}.json"
    if path.exists():
        log.info("Reusing strategy %s", shape.key)
        return read_json(path)

    # These imports take longer than all the rest of a job that finds its strategy here.
    from filelock import FileLock

    from spinsieve.strategy.training import fit_family

    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
    if not os.access(path.parent, os.W_OK):
        log.warning("%s: cannot be written, so the strategy is fitted but not kept.", folder)
        return fit_family(shape)
    with contextlib.ExitStack() as stack:
        # The lock only saves fitting twice, so go on where the file system has none.
        with contextlib.suppress(OSError, NotImplementedError):
            stack.enter_context(FileLock(path.with_suffix(".lock"), timeout=300))
        if not path.exists():
            log.info("Fitting strategy %s", shape.key)
            write_json(path, {"shape": asdict(shape), **fit_family(shape)})
    return read_json(path)

"""A folder of fitted families, each named by its shape, that parallel jobs can share."""

import contextlib
import logging
from dataclasses import asdict
from functools import lru_cache
from pathlib import Path
from typing import Any

from spinsieve.files.caches import is_writable, user_cache
from spinsieve.files.locks import Held, Lock
from spinsieve.files.tables import PathLike, read_json, write_json
from spinsieve.strategy.shape import Shape

log = logging.getLogger("spinsieve")

_LONGEST_FIT_S = 300


def family_for(shape: Shape, folder: PathLike | None) -> dict[str, Any]:
    """The fitted strategies of `shape`. A fit depends on the shape alone, not on who ran it.

    Args:
        folder: None for the user's own. The result's entries are shared, and must not be altered.
    """
    path = Path(folder or user_cache()) / f"{shape.key}.json"
    if path.exists():
        log.info("Reusing strategy %s", shape.key)
        return dict(_read(path, path.stat().st_mtime_ns))

    # This import takes longer than all the rest of a job that finds its strategy here.
    from spinsieve.strategy.training import fit_family

    if not is_writable(path.parent):
        log.warning("%s: cannot be written, so the strategy is fitted but not kept.", path.parent)
        return fit_family(shape)
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError, Held):  # the lock only saves fitting twice
            stack.enter_context(Lock(path.with_suffix(".lock"), _LONGEST_FIT_S))
        if not path.exists():
            log.info("Fitting strategy %s", shape.key)
            write_json(path, {"shape": asdict(shape), **fit_family(shape)})
    return read_json(path)


@lru_cache(maxsize=32)
def _read(path: Path, _date: int) -> dict[str, Any]:
    return read_json(path)

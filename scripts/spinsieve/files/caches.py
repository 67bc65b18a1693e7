"""Where fitted strategies and compiled kernels are kept."""

import hashlib
import os
import platform
import subprocess
import sys
import tempfile
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path

ALL_COMPILED = "all"
_PACKAGE = Path(__file__).parents[1]


def user_cache() -> Path:
    """The user's own folder, which all searches and workflows share."""
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "spinsieve"


def is_writable(folder: Path) -> bool:
    """Whether a file can be made there. The folder is made, if need be."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@cache
def kernel_folder() -> Path | None:
    """For this processor and this code; None if no place can be written.

    Numba would put the code of all processors under one index, which nodes that compile at the same
    time can garble. Nor does it notice a change to a function that a kernel imports.
    """
    parts = [sys.version, platform.machine(), os.environ.get("NUMBA_CPU_NAME", "")]
    with suppress(OSError), open("/proc/cpuinfo") as about:
        first = about.read(16384).partition("\n\n")[0].splitlines()
        parts += [line for line in first if line.startswith(("model", "flags", "Feat", "CPU part"))]
    parts += [path.read_text("utf-8") for path in sorted(_PACKAGE.glob("kernels/*.py"))]
    parts.append(str(getattr(find_spec("numba"), "origin", "")))
    name = "kernels-" + hashlib.sha256("\n".join(parts).encode()).hexdigest()[:16]
    chosen = [Path(folder)] if (folder := os.environ.get("NUMBA_CACHE_DIR")) else []
    places = (place / name for place in (*chosen, _PACKAGE / "__pycache__", user_cache()))
    return next(filter(is_writable, places), None)


@cache
def compile_meanwhile() -> "subprocess.Popen[bytes] | None":
    """Have another core compile the kernels, if need be. That process ends with this one."""
    if is_compiled(ALL_COMPILED) or not kernel_folder() or len(os.sched_getaffinity(0)) < 2:
        return None
    command = [sys.executable, "-P", "-m", "spinsieve.strategy.compiling"]
    quiet = subprocess.DEVNULL  # a search compiles for itself whatever fails here
    with suppress(OSError):
        return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet)
    return None


def is_compiled(name: str = "direct") -> bool:
    """Whether some kernels, by default those of every search, are ready for this machine."""
    folder = kernel_folder()
    return bool(folder and (folder / f"{name}.done").exists())

"""Turn what a user writes for `events` or `orbit` into paths."""

import glob
import os
from collections.abc import Iterable
from pathlib import Path

from spinsieve.errors import InputError
from spinsieve.files.text import decode, read_bytes

GEOCENTER = "geocenter"


def locate(path: str, folder: Path = Path()) -> str:
    """`path`, taken from `folder` unless it is absolute."""
    return str(folder / os.path.expanduser(path))


def expand(patterns: Iterable[str], folder: Path = Path()) -> list[str]:
    """The sorted files that paths, globs and @LISTs name.

    What matches nothing is kept as written: only the sources that need it should fail.
    """
    paths: set[str] = set()
    for pattern in patterns:
        if pattern.startswith("@"):
            paths.update(_listed(Path(locate(pattern[1:], folder))))
        else:
            paths.update(_matches(pattern, folder))
    return sorted(paths)


def expand_orbit(patterns: list[str], folder: Path = Path()) -> list[str] | str | None:
    """As `expand`, but the word `geocenter` stays a word, and no files are None."""
    if [pattern.lower() for pattern in patterns] in ([GEOCENTER], ["geocentre"]):
        return GEOCENTER
    return expand(patterns, folder) or None


def _matches(pattern: str, folder: Path) -> list[str]:
    literal = locate(pattern, folder)
    if os.path.exists(literal):
        return [literal]
    found = glob.glob(os.path.expanduser(pattern), root_dir=folder, recursive=True)
    return [str(folder / path) for path in found] or [literal]


def _listed(path: Path) -> list[str]:
    lines = [line.strip() for line in decode(read_bytes(path), path).split("\n")]
    names = [line for line in lines if line and not line.startswith("#")]
    if not names:
        raise InputError(f"{path}: lists no files. Give one path on each line.")
    return [match for name in names for match in _matches(name, path.parent)]

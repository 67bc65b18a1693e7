"""The arguments of a run, put so that Snakemake does what they mean."""

import hashlib
import json
import os
import re
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import reduce
from itertools import pairwise
from pathlib import Path
from typing import Any

from spinsieve.catalog.config import read_config_file
from spinsieve.errors import InputError
from spinsieve.files.tables import PathLike, atomic
from spinsieve.files.text import decode, read_bytes
from spinsieve.shipped import ROOT

_SETS_CORES = re.compile(r"-[cj]\w*|--(cores|jobs|profile|executor)(=.*)?")
_CONFIG = ("--config", "-C")
_OURS = {"--snakemake-output": "--logger-spinsieve-all", "--snakemake-help": "--help"}
_WRITTEN_BY_INIT = "# The settings of spinsieve"


def as_typed(
    config: Mapping[str, Any], files: Sequence[PathLike], given: Mapping[str, Any]
) -> dict[str, Any]:
    """Snakemake's `config`, with the text that it has taken for numbers, such as a name 0034070101.

    Args:
        files, given: The config files, and the settings of the command line.
    """

    def merged(under: Any, over: Any) -> Any:
        if not (isinstance(under, Mapping) and isinstance(over, Mapping)):
            return over
        return {**under, **{key: merged(under.get(key), value) for key, value in over.items()}}

    words = dict(word.removeprefix("--config=").partition("=")[::2] for word in sys.argv)
    numbers = {key: words[key] for key in words.keys() & given if type(given[key]) in (int, float)}
    return dict(reduce(merged, [*map(read_config_file, files), given, numbers], config))


def config_beside(arguments: Sequence[str]) -> Path | None:
    """The config that `init` wrote into the working folder, unless the arguments name another."""
    if any(re.match(r"--configfile|(--config=)?catalog=", word) for word in arguments):
        return None
    found = []
    for path in sorted(working_folder(arguments).glob("*.y*ml")):
        with suppress(InputError):
            text = decode(read_bytes(path), path)
            named = path.name == "config.yaml" and re.search(r"(?m)^catalog *:", text)
            found += [path] * bool(named or text.startswith(_WRITTEN_BY_INIT))
    if len(found) > 1:
        names = " and ".join(map(str, found))
        raise InputError(f"{names} are configs of spinsieve. Choose one with --configfile.")
    return found[0] if found else None


def working_folder(arguments: Sequence[str]) -> Path:
    """Where Snakemake will work."""
    words = [part for word in arguments for part in re.split(r"(?<=^--directory)=", word)]
    named = [folder for option, folder in pairwise(words) if option in ("-d", "--directory")]
    return Path(named[-1] if named else ".")


def for_snakemake(arguments: list[str]) -> list[str]:
    """Targets first, as Snakemake would take them for more values of the option before them.

    Settings come last and together, as it would keep only those of the last `--config`.
    """
    targets: list[str] = []
    options: list[str] = []
    settings: list[str] = []
    option = ""
    for argument in arguments:
        if argument.startswith("-"):
            option = argument
            if argument.startswith("--config="):
                settings.append(_nested(argument.removeprefix("--config=")))
            elif option not in _CONFIG:
                options.append(_OURS.get(argument, argument))
        elif option in _CONFIG and "=" in argument:
            settings.append(_nested(argument))
        elif option in ("--configfile", "--configfiles") and (
            os.path.isfile(argument) or options[-1] == option
        ):
            options.append(_as_snakemake_reads_it(argument))
        elif option in ("", "--configfile", "--configfiles", *_CONFIG):
            targets.append(_target(argument))
        elif (option, argument) == ("--profile", "slurm") and not os.path.isdir(argument):
            options.append(str(ROOT / "profiles" / "slurm"))
        else:
            options.append(argument)
    if not any(map(_SETS_CORES.fullmatch, arguments)):
        options += ["--cores", "all"]
    return [*targets, *options, *(["--config", *settings] if settings else [])]


def _target(name: str) -> str:
    if name.endswith((".yaml", ".yml")):
        raise InputError(f"{name}: is no target. For a config, write --configfile before it.")
    return name


def _nested(setting: str) -> str:
    """`search.f_max=10` as `search={f_max: "10"}`."""
    key, _, value = setting.partition("=")
    section, dot, name = key.partition(".")
    if not dot:
        return setting
    text = value if value.startswith(("[", "{")) else json.dumps(value, ensure_ascii=False)
    return f"{section}={{{json.dumps(name)}: {text}}}"


def _as_snakemake_reads_it(path: str) -> str:
    """The config file, or a copy as JSON where Snakemake's reader would stumble."""
    settings, content = read_config_file(path), Path(path).read_bytes()
    if content.isascii() and not set(content) & set(b"\0\t"):
        return path
    # Cluster jobs read it too, so it must be on the shared file system and outlive this process.
    copy = Path(".snakemake", f"config-{hashlib.sha256(content).hexdigest()[:16]}.json").resolve()
    with atomic(copy) as temporary:
        temporary.write_text(json.dumps(settings), encoding="ascii")
    return str(copy)

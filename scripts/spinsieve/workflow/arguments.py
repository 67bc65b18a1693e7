"""The arguments of `spinsieve run`, put so that Snakemake does what they mean."""

import hashlib
import json
import os
import re
from pathlib import Path

from spinsieve.catalog.config import read_config_file
from spinsieve.errors import InputError
from spinsieve.files.tables import atomic
from spinsieve.shipped import ROOT

_SETS_CORES = re.compile(r"-[cj]\w*|--(cores|jobs|profile|executor)(=.*)?")
_CONFIG = ("--config", "-C")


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
                options.append(argument)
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

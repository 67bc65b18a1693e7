"""The `spinsieve` command."""

import argparse
import hashlib
import json
import logging
import os
import re
import sys
from pathlib import Path
from typing import Any

from spinsieve import __version__
from spinsieve.catalog.config import read_config_file
from spinsieve.errors import InputError
from spinsieve.shipped import ROOT
from spinsieve.survey.jobs import show_progress, single_threaded_blas
from spinsieve.tables import atomic

# Options of `spinsieve search`, which are the catalog columns of the same names.
_COLUMNS = {
    "weights": "a column of the event file, psf or none",
    "mjd_start": "start of the time range",
    "mjd_stop": "its end",
    "mjd_ref": "for a plain list of seconds: the MJD (TDB) of its zero",
    "f_min": "lowest spin frequency in Hz",
    "f_max": "highest",
    "fdot_min": "lowest drift in Hz/s",
    "fdot_max": "highest",
    "position_error": "95%% radius in degrees to search the position in",
}
_SETS_CORES = re.compile(r"-[cj]\w*|--(cores|jobs|profile|executor)(=.*)?")


def main() -> None:
    """Run the command in `sys.argv`."""
    arguments = sys.argv[1:]
    try:
        if arguments[:1] == ["run"]:
            _run(arguments[1:])
        options = _parser().parse_args(arguments)
        options.action(options)
    except (InputError, OSError) as error:
        sys.exit(f"spinsieve: {error}")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("spinsieve", description="Find pulsars in photon times.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    init = commands.add_parser("init", help="write a config with every setting explained")
    init.add_argument("file", nargs="?", default="config.yaml", type=Path)
    init.set_defaults(action=_init)
    commands.add_parser("run", help="run the workflow; all arguments go to Snakemake")

    search = commands.add_parser("search", help="search one source and print its candidates")
    # Otherwise argparse takes -1e-10 and -05:30:00 for options.
    search._negative_number_matcher = re.compile(r"-\.?\d")
    search.add_argument("events", nargs="+", help="event files or lists of barycentred times")
    search.add_argument("--ra", required=True, help="ICRS, in degrees or as hh:mm:ss")
    search.add_argument("--dec", required=True, help="ICRS, in degrees or as dd:mm:ss")
    search.add_argument("--orbit", nargs="+", help="spacecraft files, or geocenter")
    search.add_argument("--harmonics", nargs="+", help="of the spin, at which to look for power")
    for name, meaning in _COLUMNS.items():
        search.add_argument(f"--{name.replace('_', '-')}", metavar="VALUE", help=meaning)
    search.add_argument("--configfile", help="for all other settings")
    search.set_defaults(action=_search)
    return parser


def _init(options: argparse.Namespace) -> None:
    if options.file.exists():
        raise InputError(f"{options.file}: exists already. Name another file, or delete it.")
    with atomic(options.file) as temporary:
        temporary.write_bytes((ROOT / "config" / "config.yaml").read_bytes())
    print(f"Wrote {options.file}. Edit it, then: spinsieve run --configfile {options.file}")


def _run(arguments: list[str]) -> None:
    passed: list[str] = []
    option = ""
    for argument in arguments:
        if argument.startswith("-"):
            option = argument
        elif option in ("--configfile", "--configfiles"):
            # Snakemake would take a target after the file for another file.
            if not os.path.isfile(argument) and passed[-1] != option:
                passed.insert(0, argument)
                continue
            argument = _as_snakemake_reads_it(argument)
        elif (option, argument) == ("--profile", "slurm") and not os.path.isdir(argument):
            argument = str(ROOT / "profiles" / "slurm")
        passed.append(argument)
    if not any(map(_SETS_CORES.fullmatch, arguments)):
        passed += ["--cores", "all"]
    command = [sys.executable, "-m", "snakemake", "--snakefile", str(ROOT / "Snakefile"), *passed]
    os.execv(sys.executable, command)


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


def _search(options: argparse.Namespace) -> None:
    single_threaded_blas()
    from spinsieve.survey.single import search_one

    user: dict[str, Any] = read_config_file(options.configfile) if options.configfile else {}
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "spinsieve"
    if isinstance(strategy := user.get("strategy") or {}, dict):
        user["strategy"] = {"cache": str(cache), **strategy}
    user["events"] = options.events
    if options.orbit:
        user["orbit"] = options.orbit
    row = {"name": Path(options.events[0]).name, "ra": options.ra, "dec": options.dec}
    row |= {name: value for name in _COLUMNS if (value := getattr(options, name))}
    if options.harmonics:
        row["harmonics"] = " ".join(options.harmonics)

    logging.getLogger("spinsieve").addHandler(logging.NullHandler())  # warnings come at the end
    show_progress(row["name"])
    print(search_one(row, user), end="")

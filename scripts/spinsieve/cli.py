"""The `spinsieve` command."""

import argparse
import logging
import os
import re
import sys
from pathlib import Path
from typing import Any

from spinsieve import __version__
from spinsieve.catalog.config import read_config_file
from spinsieve.errors import InputError
from spinsieve.files.tables import atomic
from spinsieve.shipped import ROOT
from spinsieve.workflow.arguments import for_snakemake
from spinsieve.workflow.jobs import show_progress, single_threaded_blas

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
    "unsteady": "no, to leave out pulsars that glitch, wander, or come and go",
    "par": "an ephemeris whose binary orbit is removed; its position serves if none is given",
    "pb_min": "to search circular orbits: the shortest period in days",
    "pb_max": "the longest",
    "a1_min": "least projected radius of the orbit in light-seconds",
    "a1_max": "largest",
    "tasc_min": "earliest MJD of an ascending node; without, any orbital phase",
    "tasc_max": "latest",
    "position_error": "95%% radius in degrees to search the position in",
}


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
    search.add_argument("--ra", help="ICRS, in degrees or as hh:mm:ss; raw times need it")
    search.add_argument("--dec", help="ICRS, in degrees or as dd:mm:ss")
    search.add_argument("--orbit", nargs="+", help="spacecraft files, or geocenter")
    search.add_argument(
        "--harmonics", nargs="+", help="sum, or multiples of the spin to try singly"
    )
    for name, meaning in _COLUMNS.items():
        search.add_argument(f"--{name.replace('_', '-')}", metavar="VALUE", help=meaning)
    search.add_argument("--configfile", help="for all other settings")
    search.add_argument("--output", metavar="DIR", help="for tables, plots and .par files")
    search.set_defaults(action=_search)
    return parser


def _init(options: argparse.Namespace) -> None:
    if options.file.exists():
        raise InputError(f"{options.file}: exists already. Name another file, or delete it.")
    with atomic(options.file) as temporary:
        temporary.write_bytes((ROOT / "config" / "config.yaml").read_bytes())
    print(f"Wrote {options.file}. Edit it, then: spinsieve run --configfile {options.file}")


def _run(arguments: list[str]) -> None:
    command = [sys.executable, "-m", "snakemake", "--snakefile", str(ROOT / "Snakefile")]
    os.execv(sys.executable, [*command, *for_snakemake(arguments)])


def _search(options: argparse.Namespace) -> None:
    single_threaded_blas()
    from spinsieve.api.loading import from_files
    from spinsieve.api.results import check_free
    from spinsieve.api.searching import search_one, user_cache
    from spinsieve.catalog.keywords import source_from

    user: dict[str, Any] = read_config_file(options.configfile) if options.configfile else {}
    if isinstance(strategy := user.get("strategy") or {}, dict):
        user["strategy"] = {"cache": user_cache(), **strategy}
    names = ("events", "orbit", "ra", "dec", "harmonics", *_COLUMNS)
    keywords = {name: getattr(options, name) or None for name in names}
    source = source_from({**keywords, "name": Path(options.events[0]).name}, user)

    logging.getLogger("spinsieve").addHandler(logging.NullHandler())  # warnings come at the end
    if not (bar := sys.stderr.isatty()):
        show_progress(source.name)
    photons = from_files(source.photons)
    if options.output:
        check_free(Path(options.output), [source.name], lambda _: photons)
    results = search_one(source, photons, bar)
    print(results)
    if options.output:
        results.write(options.output)

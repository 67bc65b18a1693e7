"""A timing ephemeris (.par file) for each detection, as PINT and TEMPO2 read it."""

import re
from collections.abc import Iterable
from pathlib import Path

from spinsieve import __version__
from spinsieve.candidates.candidate import Candidate
from spinsieve.catalog.sources import source_id
from spinsieve.files.tables import FORMAT_VERSION, PathLike, atomic
from spinsieve.periodicity.terms import TERMS
from spinsieve.photons.data import Photons
from spinsieve.survey.results import SourceStore, file_stem


def write_ephemerides(rows: Iterable[Candidate], store: SourceStore, folder: PathLike) -> None:
    """Write a .par file into `folder` for each of `rows`."""
    Path(folder).mkdir(parents=True, exist_ok=True)
    for row in rows:
        with atomic(Path(folder) / f"{file_stem(row)}.par") as temporary:
            temporary.write_text(ephemeris(row, store.photons(row.source)), encoding="ascii")


def ephemeris(candidate: Candidate, photons: Photons) -> str:
    """The text of a .par file that gives `photons` the phases of `candidate`."""
    lines = {
        f"# spinsieve {__version__}, format version {FORMAT_VERSION}": "",
        f"# H = {candidate.h_test:.1f} with {candidate.h_harmonics} harmonics": "",
        "PSR": source_id(candidate.source).removeprefix("PSR_"),
    }
    for kind in TERMS:
        lines |= kind.par_lines(candidate)
    lines |= {
        "START": f"{photons.mjd(photons.time[0]):.6f}",
        "FINISH": f"{photons.mjd(photons.time[-1]):.6f}",
        "DM": "0",
        # Phase zero is at the epoch, at the barycentre.
        "TZRMJD": repr(candidate.epoch_mjd),
        "TZRSITE": "@",
        "TZRFRQ": "0",
        "UNITS": "TDB",
        "CLK": "TT(TAI)",
        "PLANET_SHAPIRO": "N",
    }
    if match := re.search(r"DE-?(\d{3})", photons.info.ephemeris.upper()):
        lines["EPHEM"] = f"DE{match[1]}"
    keys = sorted(lines, key=lambda key: not key.startswith("#"))
    return "".join(f"{key:<15}{lines[key]}".rstrip() + "\n" for key in keys)

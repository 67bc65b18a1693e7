"""A timing ephemeris (.par file) for each detection, as PINT and TEMPO2 read it."""

import math
import re
from pathlib import Path

from spinsieve import __version__
from spinsieve.catalog.sources import source_id
from spinsieve.files.tables import FORMAT_VERSION, PathLike, atomic, read_table
from spinsieve.photons.data import Photons, read_photons
from spinsieve.survey.handover import Row, file_stem, source_folder


def write_ephemerides(candidates: PathLike, folder: PathLike) -> None:
    """Write a .par file into `folder` for each detection in the survey's table."""
    table, _ = read_table(candidates)
    Path(folder).mkdir(parents=True, exist_ok=True)
    for row in table.filter(table["significant"]).to_pylist():
        times = source_folder(Path(candidates).parent, row["source"]) / "times.parquet"
        with atomic(Path(folder) / f"{file_stem(row)}.par") as temporary:
            temporary.write_text(ephemeris(row, read_photons(times)), encoding="ascii")


def ephemeris(candidate: Row, photons: Photons) -> str:
    """The text of a .par file that gives `photons` the phases of `candidate`."""
    epoch = repr(candidate["epoch_mjd"])
    lines = {
        "PSR": source_id(candidate["source"]).removeprefix("PSR_"),
        "RAJ": _sexagesimal(candidate["ra"] / 15, turn=24),
        "DECJ": "+-"[candidate["dec"] < 0] + _sexagesimal(abs(candidate["dec"]), turn=360),
        "POSEPOCH": epoch,
        "F0": _fitted(candidate, "f"),
        "F1": _fitted(candidate, "fdot"),
    }
    if _is_given(candidate["fddot"]):
        lines["F2"] = _fitted(candidate, "fddot")
    lines |= {
        "PEPOCH": epoch,
        "START": f"{photons.mjd(photons.time[0]):.6f}",
        "FINISH": f"{photons.mjd(photons.time[-1]):.6f}",
        "DM": "0",
        # Phase zero is at the epoch, at the barycentre.
        "TZRMJD": epoch,
        "TZRSITE": "@",
        "TZRFRQ": "0",
        "UNITS": "TDB",
        "CLOCK": "TT(TAI)",
        "PLANET_SHAPIRO": "N",
    }
    if match := re.search(r"DE-?(\d{3})", str(photons.info.get("ephemeris")).upper()):
        lines["EPHEM"] = f"DE{match[1]}"
    notes = [
        f"spinsieve {__version__}, format version {FORMAT_VERSION}",
        f"H = {candidate['h_test']:.1f} with {candidate['h_harmonics']} harmonics",
    ]
    if _is_given(candidate["lon_error"]):
        notes.append(
            f"Position fitted to {candidate['lon_error']:.2g} arcsec along the ecliptic "
            f"and {candidate['lat_error']:.2g} across it"
        )
    body = [f"# {note}" for note in notes] + [f"{key:<15}{value}" for key, value in lines.items()]
    return "\n".join(body) + "\n"


def _is_given(value: float | None) -> bool:
    return value is not None and math.isfinite(value) and value != 0


def _fitted(candidate: Row, key: str) -> str:
    """A value to its last digit, with the fit flag and its uncertainty where it has one."""
    error = candidate[f"{key}_error"]
    return (
        f"{float(candidate[key])!r} 1 {error:.3g}"
        if _is_given(error)
        else repr(float(candidate[key]))
    )


def _sexagesimal(angle: float, turn: int) -> str:
    # In whole microseconds, so that rounding cannot give 60 seconds.
    minutes, micro = divmod(round(angle * 3600e6), 60 * 10**6)
    return f"{minutes // 60 % turn:02d}:{minutes % 60:02d}:{micro / 1e6:09.6f}"

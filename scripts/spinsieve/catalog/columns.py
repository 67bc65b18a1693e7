"""The columns of a catalog that spinsieve reads, and misspellings of them."""

import difflib
import unicodedata
from collections.abc import Iterator

from spinsieve.catalog.faults import closest, listing
from spinsieve.catalog.positions import DEC, ELLIPSES, LATITUDE, LONGITUDE, RA
from spinsieve.catalog.table import Table, fold
from spinsieve.errors import InputError

# VizieR heads a column of designations with the acronym that they lack.
ACRONYMS = ("4FGL", "3FGL", "2FGL", "1FGL", "3FHL", "3EG")
NAME: tuple[str, ...]
NAME = ("name", "source_name", "source", "src_name", "object_name", "object", "target_name")
NAME += ("target", "designation", "main_id", *ACRONYMS, "psrj", "jname", "pulsar", "psr")
NAME += ("source_id", "id")
CLASS = ("class", "class1", "source_class", "source_type")

# The settings that a row may override, with their units.
PHOTON_COLUMNS = {
    "weights": "",
    "mu": "",
    "emin_mev": "MeV",
    "emax_mev": "MeV",
    "emin_kev": "keV",
    "emax_kev": "keV",
    "radius_deg": "deg",
    "zenith_max_deg": "deg",
    "event_class": "",
    "mjd_start": "d",
    "mjd_stop": "d",
    "time_format": "",
}
ORBIT_COLUMNS = {
    "pb_min": "d",
    "pb_max": "d",
    "a1_min": "s",
    "a1_max": "s",
    "tasc_min": "d",
    "tasc_max": "d",
}
BOX_COLUMNS = {
    "f_min": "Hz",
    "f_max": "Hz",
    "fdot_min": "Hz/s",
    "fdot_max": "Hz/s",
    "fddot_min": "Hz/s2",
    "fddot_max": "Hz/s2",
    "braking_min": "",
    "braking_max": "",
    "harmonics": "",
    "unsteady": "",
    "par": "",
    **ORBIT_COLUMNS,
}
SETTINGS = ("events", "orbit", "mjd_ref", *PHOTON_COLUMNS, *BOX_COLUMNS)
_OPTIONAL = (*SETTINGS, *ELLIPSES[0])
KNOWN = frozenset(map(fold, (*NAME, *RA, *DEC, *LONGITUDE, *LATITUDE, *_OPTIONAL)))

# Other words for our columns, which spelling alone would not catch.
_OTHER_WORDS = {
    "events": ("evfile", "eventfile", "eventsfile", "ft1"),
    "orbit": ("scfile", "orbitfile", "spacecraft", "ft2"),
    "mjd_start": ("startmjd", "mjdmin", "mjdbegin"),
    "mjd_stop": ("stopmjd", "mjdmax", "mjdend"),
    "f_min": ("freqmin", "minfreq", "f0min"),
    "f_max": ("freqmax", "maxfreq", "f0max"),
    "fdot_min": ("f1min",),
    "fdot_max": ("f1max",),
    "position_error": ("poserr", "poserror"),
}


def read_names(table: Table, headings: tuple[str, ...] = NAME) -> list[str]:
    """The name in each row, with its spaces made plain."""
    column = table.find(*headings)
    if column is None:
        present = [column.name for column in table.columns]
        likely = closest("name", present, cutoff=0.7)
        fix = f"Is it {likely!r}?" if likely else f"Its columns are {listing(present)}."
        raise InputError(f"{table.path}: has no column called name. {fix}")
    names = [unicodedata.normalize("NFC", " ".join(cell.split())) for cell in column.cells()]
    if (acronym := column.name.upper().lstrip("_")) in ACRONYMS:
        return [f"{acronym} {name}" if name.startswith("J") else name for name in names]
    return names


def misspelt_columns(table: Table) -> Iterator[str]:
    """A fault for each column that looks meant as one of ours, and so must not be passed over."""
    present = {fold(column.name) for column in table.columns}
    absent = {fold(name): name for name in _OPTIONAL if fold(name) not in present}
    for column in table.columns:
        word = fold(column.name)
        if word in KNOWN:
            continue
        likeness, meant = max(((_likeness(word, a), a) for a in absent.values()), default=(0, ""))
        if likeness >= 0.8:
            yield (
                f"{table.path}: the column {column.name!r} is not one that spinsieve reads. "
                f"Did you mean {meant!r}? If not, give it a less similar name."
            )


def _likeness(word: str, ours: str) -> float:
    target = fold(ours)
    if word in _OTHER_WORDS.get(ours, ()) or (len(word) > 3 and sorted(word) == sorted(target)):
        return 1.0
    if abs(len(word) - len(target)) > 3:
        return 0.0
    # Catalogs tell related quantities apart by a prefix (n_events, Vmax); typing slips come later.
    if len(target) < 4 or (word[:1] != target[0] and word != target[1:]):
        return 0.0
    return difflib.SequenceMatcher(None, word, target).ratio()

"""The most that one source may bring."""

from spinsieve.errors import InputError

MAX_PHOTONS = 20_000_000  # After the cuts.
MAX_SPAN_YEARS = 50

_YEAR_S = 365.25 * 86400


def check_count(path: str, count: int) -> None:
    """Refuse a source that has reached `count` photons with this file."""
    if count > MAX_PHOTONS:
        raise InputError(
            f"{path}: brings the source past the limit of {MAX_PHOTONS:,} photons. "
            "Keep a shorter time, a narrower energy range or a smaller region."
        )


def check_span(path: str, seconds: float) -> None:
    """Refuse times that lie too far apart."""
    if seconds > MAX_SPAN_YEARS * _YEAR_S:
        raise InputError(
            f"{path}: the times span {seconds / _YEAR_S:.4g} years, past the limit of "
            f"{MAX_SPAN_YEARS}. Look for a stray time or a wrong unit, or set mjd_start and "
            "mjd_stop."
        )

"""The chance that each source of a catalog like 4FGL is a pulsar, and the F to expect of it."""

import functools
import math
import zlib
from dataclasses import replace

import numpy as np

from spinsieve.catalog.columns import CLASS, UNASSOCIATED, read_names
from spinsieve.catalog.positions import LATITUDE
from spinsieve.catalog.table import Column, Table, is_blank
from spinsieve.errors import InputError
from spinsieve.files.text import plain_number

CHANCES, POWER = ("p_young", "p_msp"), "expected_power"

# Every source has these, whatever its class. SpectrumType and the associations would give the
# answer away. The second headings are 3FGL's.
_CURVATURE, _FLUX = ("LP_SigCurv", "Signif_Curve"), ("Energy_Flux100",)
_FEATURES = [("PL_Index", "PowerLaw_Index"), ("Signif_Avg",), ("Variability_Index",)]
_FEATURES += [_CURVATURE, _FLUX, LATITUDE]
_PULSARS = ("psr", "msp")
_OPEN = (UNASSOCIATED, "unk", "spp")  # any of these may be a pulsar, so they teach nothing
_FOLDS = 5
_FEWEST = 10  # of a kind, for a fit to say anything of it
_DECIMALS = 4  # so that the processor's rounding does not decide what is selected

# Unassociated sources are not like the associated ones that the model learns from. With these,
# share * chance ** exponent fits which of 3FGL's are known as pulsars in 4FGL-DR4.
SHARES, EXPONENTS = (0.22, 0.18), (1.0, 0.4)
# Of log10 F on 1, log10(1 + the significance of curvature) and log10 of the energy flux in
# 1e-11 erg / (cm² s). Fitted to the third LAT pulsar catalog (Smith et al. 2023) and 4FGL-DR4.
POWER_LAW = (0.72, 1.70, 0.51)


def with_rank(table: Table) -> Table:
    """With the columns of the rank that it lacks. They are worked out only if they are read."""
    chances = functools.cache(lambda: chances_of(table))

    def cells(name: str) -> list[str]:
        values = expected_power(table) if name == POWER else chances()[:, CHANCES.index(name)]
        return [repr(value).replace(".", table.decimal) for value in values.tolist()]

    lacking = (name for name in (*CHANCES, POWER) if not table.find(name))
    added = [Column(name, "", functools.partial(cells, name)) for name in lacking]
    return replace(table, columns=[*table.columns, *added])


def chances_of(table: Table) -> np.ndarray:
    """`CHANCES` for each row: the catalog's own, or else the model's. NaN where a cell is blank."""
    if not any(map(table.find, CHANCES)):
        return np.round(np.array(SHARES) * modelled_chances(table) ** EXPONENTS, _DECIMALS)
    remedy = "Give both p_young and p_msp, or neither."
    own = np.stack(_numbers(table, [(name,) for name in CHANCES], remedy), axis=1)
    for row in np.flatnonzero((own < 0).any(axis=1) | (np.nansum(own, axis=1) > 1.01))[:1]:
        raise InputError(
            f"{table.place(row)}: p_young and p_msp are {own[row, 0]:g} and {own[row, 1]:g}. "
            "Give chances from 0 to 1, whose sum is at most 1."
        )
    return own


def modelled_chances(table: Table) -> np.ndarray:
    """Each from a model that was fitted without that source. They hold for associated sources."""
    from sklearn.linear_model import LogisticRegression
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import SplineTransformer
    from threadpoolctl import threadpool_limits

    remedy = "Use 4FGL's FITS file, or give your own columns p_young and p_msp."
    features, kinds = _features(table, remedy), _kinds(table, remedy)
    usable = np.isfinite(features).all(axis=1)
    folds = np.array([zlib.crc32(name.encode()) % _FOLDS for name in read_names(table)])
    chances = np.full((len(kinds), len(CHANCES)), np.nan)
    for fold in np.unique(folds):
        taught, scored = usable & (kinds >= 0) & (folds != fold), usable & (folds == fold)
        if np.bincount(kinds[taught], minlength=3).min() < _FEWEST:
            young, msp, other = np.bincount(kinds[usable & (kinds >= 0)], minlength=3)
            raise InputError(
                f"{table.path}: has too few sources to learn from: {young} of class psr, {msp} of "
                f"class msp and {other} of other classes. Some {2 * _FEWEST} of each are needed. "
                f"{remedy}"
            )
        if scored.any():
            model = make_pipeline(
                SplineTransformer(n_knots=4, degree=2, knots="quantile"),
                LogisticRegression(C=10, solver="newton-cg", tol=1e-9),
            )
            with threadpool_limits(1):
                model.fit(features[taught], kinds[taught])
                chances[scored] = model.predict_proba(features[scored])[:, : len(CHANCES)]
    return chances


def expected_power(table: Table) -> np.ndarray:
    """If a source is a pulsar, the median F of its better harmonic in the catalog's own span."""
    if table.find(POWER):
        return _numbers(table, [(POWER,)], "")[0]
    return np.round(10 ** (power_terms(table) @ POWER_LAW), 1)


def has_power(table: Table) -> bool:
    """Whether it has the columns for `expected_power`."""
    return bool(table.find(POWER) or (table.find(*_CURVATURE) and table.find(*_FLUX)))


def power_terms(table: Table) -> np.ndarray:
    """Those of `POWER_LAW`. Like pulses, curvature shows in GeV photons above the background."""
    remedy = f"Use 4FGL's FITS file, or give your own column {POWER}."
    curvature, flux = _numbers(table, [_CURVATURE, _FLUX], remedy)
    return np.c_[np.ones(len(flux)), _log10(1 + curvature), _log10(flux / 1e-11)]


def _features(table: Table, remedy: str) -> np.ndarray:
    index, sigmas, variability, curvature, flux, latitude = _numbers(table, _FEATURES, remedy)
    logs = _log10(np.c_[sigmas, 1 + curvature, 1 + variability, flux, 1 + abs(latitude)])
    return np.c_[index, curvature / 10 ** logs[:, 0], logs]


def _kinds(table: Table, remedy: str) -> np.ndarray:
    """0 for a young pulsar, 1 for a millisecond one, 2 for anything else, and -1 if not known."""
    if not (column := table.find(*CLASS)):
        raise InputError(f"{table.path}: has no column called class to learn from. {remedy}")
    kinds = dict.fromkeys(_OPEN, -1) | {name: kind for kind, name in enumerate(_PULSARS)}
    return np.array([-1 if is_blank(c) else kinds.get(c.lower(), 2) for c in column.cells()])


def _log10(values: np.ndarray) -> np.ndarray:
    return np.log10(np.where(values > 0, values, np.nan))


def _numbers(table: Table, headings: list[tuple[str, ...]], remedy: str) -> list[np.ndarray]:
    columns = [column for names in headings if (column := table.find(*names))]
    if lacking := [names[0] for names in headings if not table.find(*names)]:
        raise InputError(f"{table.path}: cannot be ranked without {', '.join(lacking)}. {remedy}")

    def number(column: Column, row: int, cell: str) -> float:
        if is_blank(cell) or cell.lower().lstrip("+-") == "inf":  # Fermi's mark for no value
            return math.nan
        try:
            return float(plain_number(cell, table.decimal))
        except ValueError as error:
            raise InputError(f"{table.place(row)}: {column.name}: {error}") from error

    return [np.array([number(c, *each) for each in enumerate(c.cells())]) for c in columns]

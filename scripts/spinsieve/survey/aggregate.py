"""Merges the sources' candidates, and judges them against all trials of the survey."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from spinsieve.candidates.table import SCHEMA, column, upgraded
from spinsieve.candidates.upper_limits import Reach, withheld
from spinsieve.errors import InputError
from spinsieve.files.tables import PathLike, read_table, write_table
from spinsieve.periodicity import trials
from spinsieve.survey.flags import flag_listed, flag_neighbours
from spinsieve.survey.known import match_known
from spinsieve.survey.numbers import concise
from spinsieve.survey.words import columns, some_of

Entry = Mapping[str, Any]
Depth = tuple[Reach | None, dict[str, Any]]  # with the share that the search keeps

CANDIDATES = pa.schema(
    [
        *SCHEMA,
        column("log10_p_survey"),
        column("sigma_survey"),
        column("significant", kind=pa.bool_()),
        column("known_pulsar", kind=pa.string()),
    ]
)
SOURCES = pa.schema(
    [
        *(column(name, kind=pa.string()) for name in ("source", "id", "status")),
        *(column(name, "deg") for name in ("ra", "dec")),
        column("mission", kind=pa.string()),
        column("n_photons", kind=pa.int64()),
        column("n_effective"),
        column("span_s", "s"),
        *(column(name) for name in ("n_trials", "kept_power", "signal_power", "upper_limit")),
        column("strategy_key", kind=pa.string()),
        *(column(name, "s") for name in ("cpu_seconds", "planned_cpu_seconds")),
        column("warnings", kind=pa.string()),
        *(column(name, "Hz") for name in ("upper_limit_f_min", "upper_limit_f_max")),
        column("earlier_method", kind=pa.bool_()),
    ]
)
MISSING = "missing"

_MOST_PRINTED = 25


def aggregate(
    results: PathLike,
    candidates_file: PathLike,
    sources_file: PathLike,
    *,
    roster: Sequence[Entry],
    alpha: float,
    flags: Mapping[str, Any],
    stamp: str,
    partial: bool = False,
) -> str:
    """Write the survey's two tables, and return an account of them for the terminal.

    Args:
        roster: From `Survey.roster`. An entry with `earlier_method` holds that method's stamps.
        partial: List a source without a current result as missing, and count its estimated trials.
    """
    records, depths, tables = _collect(Path(results), roster, partial)
    total = math.fsum(record["n_trials"] for record in records)
    sources = pd.DataFrame(records, columns=SOURCES.names).set_index("source", drop=False)
    rows = tables.to_pandas().join(sources[["span_s", "mission"]], on="source")
    rows = rows.sort_values("log10_p_single", kind="stable", ignore_index=True)
    rows["log10_p_survey"] = np.minimum(rows.log10_p_single + math.log10(max(total, 1)), 0)
    rows["sigma_survey"] = rows.log10_p_survey.map(trials.sigma)
    flag_listed(rows, flags["frequencies"])
    flag_neighbours(rows, math.log10(alpha))
    rows["significant"] = (rows.log10_p_survey <= math.log10(alpha)) & (rows.flag == "")
    spins = pa.Table.from_pandas(rows[["source", "ra", "dec", "f", "epoch_mjd"]])
    rows["known_pulsar"] = match_known(spins, sources.span_s.to_dict(), flags["known_pulsars"])

    threshold = trials.threshold(max(total, 1), alpha)
    _set_limits(records, depths, rows[rows.log10_p_survey <= math.log10(alpha)], threshold)

    missing = [record["source"] for record in records if record["status"] == MISSING]
    metadata: dict[str, Any] = {"alpha": alpha, "n_trials": total, "threshold": threshold}
    metadata |= {"partial": partial, "missing": missing, "stamps": {"aggregate": stamp}}
    metadata["earlier_method"] = [each["source"] for each in records if each["earlier_method"]]
    # From lists, as pandas would turn each NaN into a null.
    merged = pa.table({name: rows[name].tolist() for name in CANDIDATES.names}, CANDIDATES)
    write_table(candidates_file, merged, metadata)
    write_table(sources_file, pa.Table.from_pylist(records, SOURCES), metadata)
    return _account(rows, records, metadata)


def _set_limits(
    records: list[dict[str, Any]], depths: list[Depth], strong: pd.DataFrame, threshold: float
) -> None:
    """Give each source its upper limit, unless one of the `strong` rows could be its pulsar."""
    peaks = defaultdict(list)
    for row in strong[["source", "f", "flag"]].to_dict("records"):
        peaks[row["source"]].append(row)
    for record, (reach, curve) in zip(records, depths, strict=True):
        own, limit = peaks[record["source"]], math.nan
        if reach and all(row["flag"] for row in own):
            doubts = [row for row in own if not (row["f"] < reach.f_min or row["f"] > reach.f_max)]
            if doubts:
                lines = [record["warnings"], withheld(doubts[0]["f"], doubts[0]["flag"])]
                record["warnings"] = "\n".join(filter(None, lines))
            else:
                limit = reach.upper_limit(threshold, **curve)
        spins = (reach.f_min, reach.f_max) if reach and limit > 0 else (math.nan, math.nan)
        record["upper_limit"] = limit
        record["upper_limit_f_min"], record["upper_limit_f_max"] = spins


def _depth(metadata: Mapping[str, Any]) -> Depth:
    curve = {name: np.array(values) for name, values in metadata["noise_curve"].items()}
    # Format 1 knew no other noise than Poisson's.
    reach = metadata.get("reach", {"photons": metadata["summary"]["n_effective"]})
    return Reach(**reach) if reach else None, curve


def _collect(
    results: Path, roster: Sequence[Entry], partial: bool
) -> tuple[list[dict[str, Any]], list[Depth], pa.Table]:
    depths: list[Depth] = []
    records, tables, batch = [], [SCHEMA.empty_table()], []
    for entry in roster:
        path = results / "sources" / entry["id"] / "candidates.parquet"
        try:
            table, metadata = read_table(path)
            if metadata["stamps"] != entry["stamps"]:
                raise InputError(f"{path}: was made for other settings. Delete it and run again.")
        except InputError:
            if not partial:
                raise
            records.append({**entry, "status": MISSING, "warnings": "", "earlier_method": False})
            depths.append((None, {}))
            continue
        earlier = entry.get("earlier_method", False)
        records.append({**metadata["summary"], "id": entry["id"], "earlier_method": earlier})
        depths.append(_depth(metadata))
        # Thousands of tables of five rows would take far more memory than their content.
        batch.append(upgraded(table))
        if len(batch) == 256:
            tables.append(pa.concat_tables(batch).combine_chunks())
            batch.clear()
    return records, depths, pa.concat_tables(tables + batch)


def candidate_lines(rows: pd.DataFrame) -> str:
    """A short table of candidates."""
    head = ["source", "f (Hz)", "fdot (Hz/s)", "at MJD (TDB)", "harmonic", "F", "log10 p", ""]
    body = [
        [
            row["source"],
            concise(row["f"], row["f_error"]),
            concise(row["fdot"], row["fdot_error"]),
            f"{row['epoch_mjd']:.5f}",
            str(row["harmonic"]),
            f"{row['power']:.1f}",
            f"{row['log10_p_survey']:.1f}",
            "; ".join(filter(None, [row["flag"] or row["known_pulsar"], row["note"]])),
        ]
        for row in rows.head(_MOST_PRINTED).to_dict("records")
    ]
    more = f"\nand {len(rows) - len(body):,} more" if len(rows) > len(body) else ""
    return columns([head, *body]) + more


def _account(rows: pd.DataFrame, records: list[dict[str, Any]], metadata: Entry) -> str:
    remarks = defaultdict(list)
    for record in records:
        unsearched = [f"Not searched: {record['status']}."] if record["status"] != "ok" else []
        for remark in filter(None, [*unsearched, *record["warnings"].split("\n")]):
            remarks[remark].append(record["source"])
    commonest = sorted(remarks.items(), key=lambda item: -len(item[1]))
    lines = [
        columns([[f"{some_of(names)}: {remark.removeprefix(f'{names[0]}: ')}"]])
        for remark, names in commonest[:10]
    ]
    if len(commonest) > 10:
        lines.append(f"{len(commonest) - 10:,} more remarks are in the table of sources.")
    if earlier := metadata["earlier_method"]:
        said = f"{len(earlier):,} result(s) are of an earlier method, and were read as they are"
        lines.append(columns([[f"{said}: {some_of(earlier)}."]]))

    detections = rows[rows.significant]
    flagged = ((rows.log10_p_survey <= math.log10(metadata["alpha"])) & ~rows.significant).sum()
    level = f", F > {metadata['threshold']:.1f} for alpha = {metadata['alpha']:g}"
    lines.append(
        f"\n{'PARTIAL: ' * metadata['partial']}{len(detections):,} detection(s) in "
        f"{len(records) - len(metadata['missing']):,} source(s): "
        f"{metadata['n_trials']:.2g} trials{level if metadata['n_trials'] else ''}"
        + (f"; {flagged:,} more flagged" if flagged else "")
    )
    return "\n".join([*lines, candidate_lines(detections)] if len(detections) else lines) + "\n"

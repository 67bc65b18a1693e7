"""All stages for one source in one process, without a workflow."""

import csv
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from spinsieve.catalog.sources import load_survey
from spinsieve.errors import InputError
from spinsieve.files.tables import read_table
from spinsieve.photons.data import read_photons
from spinsieve.photons.remedies import none_left
from spinsieve.survey.aggregate import aggregate, candidate_lines
from spinsieve.workflow.preprocessing import preprocess_source
from spinsieve.workflow.stages import choose_strategy, search_source


def search_one(row: Mapping[str, str], user: Mapping[str, Any]) -> str:
    """Search a catalog row under the config `user`, and return its candidates as text."""
    with tempfile.TemporaryDirectory() as scratch:
        results, catalog = Path(scratch), Path(scratch, "row.csv")
        # As a catalog, so that it is checked like one.
        with catalog.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows([row.keys(), row.values()])
        try:
            config, (source,) = load_survey({**user, "catalog": str(catalog), "select": {}})
        except InputError as error:
            raise InputError(str(error).replace(f"{catalog}, line 2", "The source")) from error

        folder = results / "sources" / source["id"]
        times, strategy = folder / "times.parquet", folder / "strategy.json"
        preprocess_source(times, photons=source["photons"], stamp="")
        _require_photons(times, source["photons"]["events"])
        choose_strategy(times, strategy, box=source["box"], strategy=config["strategy"], stamp="")
        search_source(
            times,
            strategy,
            folder / "candidates.parquet",
            name=source["name"],
            candidates=config["search"]["candidates"],
            threads=config["search"]["threads"],
            stamp="",
        )
        stamps = dict.fromkeys(("preprocess", "strategy", "search"), "")
        account = aggregate(
            results,
            results / "candidates.parquet",
            results / "sources.parquet",
            roster=[{"id": source["id"], "stamps": stamps}],
            alpha=config["alpha"],
            flags=config["flags"],
            stamp="",
        )
        rows = read_table(results / "candidates.parquet")[0].to_pandas()
        (summary,) = read_table(results / "sources.parquet")[0].to_pylist()
    if summary["upper_limit"] > 0:
        account += (
            f"A sinusoid from {summary['upper_limit_f_min']:.4g} to "
            f"{summary['upper_limit_f_max']:.4g} Hz has a pulsed fraction under "
            f"{summary['upper_limit']:.2g} (95% confidence).\n"
        )
    others = rows[~rows.significant]
    return account + (f"\nNot significant:\n{candidate_lines(others)}\n" if len(others) else "")


def _require_photons(times: Path, events: list[str]) -> None:
    """A survey goes on past a source without photons. Alone, it must not look like a search."""
    photons = read_photons(times)
    if not len(photons):
        raise none_left(events, photons.info["dropped"])

"""Put the report together: one HTML page that needs no network."""

import base64
import math
import statistics
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote

import jinja2

from spinsieve.catalog.sources import parse_request
from spinsieve.files.tables import PathLike, atomic, read_metadata, read_table
from spinsieve.photons.data import read_photons
from spinsieve.report import content, noise
from spinsieve.report.candidate_plots import plot_candidate
from spinsieve.report.survey_plots import plot_cpu, plot_noise
from spinsieve.shipped import ROOT
from spinsieve.survey.handover import Row, file_stem, source_folder
from spinsieve.survey.numbers import duration, rounded

# Plots beyond these are linked and not embedded, which keeps the page light.
MOST_EMBEDDED = 20


def write_report(
    candidates: PathLike, sources: PathLike, page: PathLike, plots: PathLike, config: Row
) -> None:
    """Write the page for the survey's two tables, and its candidates' plots into a folder.

    The sources' own files are found beside the tables. `plots` must be beside `page`.
    """
    results = Path(candidates).parent
    rows = read_table(candidates)[0].to_pylist()
    by_name = {source["source"]: source for source in read_table(sources)[0].to_pylist()}
    searched = [source for source in by_name.values() if source["status"] == "ok"]
    best: dict[str, Row] = {}
    for row in rows:
        if not row["flag"]:
            best.setdefault(row["source"], row)
    level = math.log10(config["alpha"])
    detections = [row for row in rows if row["significant"]]
    flagged = [row for row in rows if row["flag"] and row["log10_p_survey"] <= level]
    requested, absent = _requested(rows, config["report"]["candidates"], by_name)
    Path(plots).mkdir(parents=True, exist_ok=True)
    cards = [
        _card(row, by_name[row["source"]], results, Path(plots), embed=index < MOST_EMBEDDED)
        for index, row in enumerate(detections + requested)
    ]
    outcomes = {
        name: "no detection" if s["status"] == "ok" else "not searched"
        for name, s in by_name.items()
    }
    outcomes |= {row["source"]: "flagged" for row in flagged}
    outcomes |= {row["source"]: "detection" for row in detections}
    planned, spent = ([s[key] for s in searched] for key in ("planned_cpu_seconds", "cpu_seconds"))
    _render(
        page,
        config=config,
        catalog=Path(config["catalog"]).name if config["catalog"] else "the demo sky",
        n_sources=len(by_name),
        n_searched=len(searched),
        trials=content.total(searched, "n_trials"),
        planned=sum(planned),
        spent=sum(spent),
        detections=cards[: len(detections)],
        requested=cards[len(detections) :],
        absent=absent,
        flagged=flagged,
        failed=content.grouped((n, s["status"]) for n, s in by_name.items() if s["status"] != "ok"),
        warnings=content.grouped((n, s["warnings"]) for n, s in by_name.items() if s["warnings"]),
        noise_plot=searched and _noise_plot(searched, best, outcomes, results, config["alpha"]),
        cpu_plot=searched and _data_uri(plot_cpu(planned, spent)),
        data={
            "rows": [content.source_cells(s, best.get(n), outcomes[n]) for n, s in by_name.items()],
            "places": content.galactic(list(by_name.values())),
        },
    )


def _requested(rows: list[Row], requests: list[str], names: Row) -> tuple[list[Row], list[str]]:
    """The candidates asked for that are not detections, and the requests that name none."""
    ranked = {(row["source"], row["rank"]): row for row in rows}
    wanted = {parse_request(request, names): request for request in requests}
    found = [ranked[key] for key in wanted if key in ranked and not ranked[key]["significant"]]
    return found, [request for key, request in wanted.items() if key not in ranked]


def _search_record(results: Path, name: str) -> dict[str, Any]:
    """What a source's search noted of itself, read without the rows."""
    return read_metadata(source_folder(results, name) / "candidates.parquet")


def _card(row: Row, source: Row, results: Path, plots: Path, embed: bool) -> dict[str, Any]:
    photons = read_photons(source_folder(results, row["source"]) / "times.parquet")
    png = plot_candidate(photons, row, _search_record(results, row["source"])["funnel"])
    with atomic(plots / f"{file_stem(row)}.png") as temporary:
        temporary.write_bytes(png)
    return {
        "row": row,
        "stem": file_stem(row),
        "facts": content.candidate_facts(row, source),
        "warnings": source["warnings"],
        "embedded": embed,
        "plot": _data_uri(png) if embed else quote(f"{plots.name}/{file_stem(row)}.png"),
    }


def _noise_plot(
    searched: list[Row], best: Mapping[str, Row], outcomes: Row, results: Path, alpha: float
) -> str:
    surprises: dict[str, list[float]] = {"detection": [], "no detection": [], "flagged": []}
    chances = []
    for source in searched:
        name, trials = source["source"], source["n_trials"]
        if name in best:
            surprises[outcomes[name]].append(noise.surprise(best[name]["log10_p_single"], trials))
        if outcomes[name] == "no detection":
            chances.append(noise.chance_above(trials, _search_record(results, name)["noise_curve"]))
    trials = [source["n_trials"] for source in searched]
    level = noise.surprise(math.log10(alpha / sum(trials)), statistics.median(trials))
    return _data_uri(plot_noise(surprises["no detection"], surprises["detection"], chances, level))


def _data_uri(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode()


def _render(page: PathLike, **values: Any) -> None:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(ROOT / "resources" / "report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters |= {"duration": duration, "rounded": rounded, "count_of": content.count}
    text = environment.get_template("report.html").render(content=content, **values)
    with atomic(page) as temporary:
        temporary.write_text(text, encoding="utf-8")

"""The `strategy` and `search` stages of one source, from files to files.

Each stage imports its rooms when it runs, so that a job pays for no other stage's libraries.
"""

import hashlib
import logging
import math
import time
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from spinsieve.files.arrow import from_rows
from spinsieve.files.tables import PathLike, read_json, write_json, write_table
from spinsieve.photons.data import Photons, read_photons

if TYPE_CHECKING:
    from spinsieve.candidates.finding import Findings
    from spinsieve.search.running import Search
    from spinsieve.search.shortlist import Shortlist
    from spinsieve.strategy.plan import Plan

log = logging.getLogger("spinsieve")


def choose_strategy(
    times: PathLike, output: PathLike, *, box: dict[str, Any], strategy: dict[str, Any], stamp: str
) -> None:
    """Write `strategy.json` for the photons in `times`."""
    from spinsieve.strategy.summary import no_strategy, summarise

    photons = read_photons(times)
    stamps = {**photons.info.get("stamps", {}), "strategy": stamp}
    usable = int((photons.weights > 0).sum(axis=1).min())
    if usable < max(box["min_photons"], 3):
        content = no_strategy(f"too few photons ({usable})", len(photons))
        if dropped := photons.info.get("dropped"):
            reason = max(dropped, key=dropped.get)
            content["warnings"].append(f"The commonest cause of dropping a photon: {reason}.")
    elif photons.span == 0:
        content = no_strategy("all photons have the same time", len(photons))
    else:
        content = summarise(photons, box, strategy)
    for warning in content["warnings"]:
        log.warning(warning)
    write_json(output, {**content, "stamps": stamps})


def search_shard(
    times: PathLike,
    strategy_file: PathLike,
    output: PathLike,
    *,
    index: int,
    count: int,
    threads: int,
) -> None:
    """Search one of `count` parts of the band, and write its peaks for `search_source`."""
    from spinsieve.search.shortlist import Shortlist

    photons, strategy = read_photons(times), read_json(strategy_file)
    shortlist = Shortlist()
    if strategy["status"] == "ok":
        search = _prepare(photons, strategy, threads)
        shortlist = _resumable(search, search.shard(index, count), photons, strategy, output)
    write_json(output, {"shortlist": vars(shortlist)})
    _checkpoint(output).unlink(missing_ok=True)


def search_source(
    times: PathLike,
    strategy_file: PathLike,
    output: PathLike,
    *,
    name: str,
    candidates: int,
    threads: int,
    stamp: str,
    shards: Sequence[PathLike] = (),
) -> None:
    """Search one source, or merge its `shards`, and write its `candidates.parquet`."""
    from spinsieve.candidates.finding import Findings, findings_of, load_kernels
    from spinsieve.candidates.table import SCHEMA
    from spinsieve.search.shortlist import Shortlist
    from spinsieve.workflow.method import current_method

    photons, strategy = read_photons(times), read_json(strategy_file)
    found, shortlist, plan = Findings([], None, []), Shortlist(), None
    if strategy["status"] == "ok":
        load_kernels(strategy["plan"]["scan"]["method"])
        started = time.process_time()
        search = _prepare(photons, strategy, threads)
        plan, setting_up = search.plan, time.process_time() - started
        for shard in shards:
            shortlist.add(Shortlist.from_dict(read_json(shard)["shortlist"]))
        if not shards:
            shortlist = _resumable(search, search.shard(), photons, strategy, output)
        started = time.process_time()
        found = findings_of(photons, search, shortlist, candidates)
        shortlist.cpu_seconds += setting_up + time.process_time() - started

    metadata = _metadata(name, photons, strategy, plan, shortlist, found)
    metadata["stamps"] = {**strategy["stamps"], "search": stamp}
    # Not among the job's settings, where any new release would have Snakemake search again.
    metadata["method"] = asdict(current_method())
    table = from_rows([{**row, "source": name} for row in found.rows], SCHEMA)
    write_table(output, table, metadata)
    _checkpoint(output).unlink(missing_ok=True)


def _prepare(photons: Photons, strategy: dict[str, Any], threads: int) -> "Search":
    from spinsieve.candidates.finding import prepare
    from spinsieve.strategy.plan import Plan

    return prepare(photons, Plan.from_dict(strategy["plan"]), threads)


def _checkpoint(output: PathLike) -> Path:
    return Path(output).with_name(f".{Path(output).name}.progress")


def _resumable(
    search: "Search", units: range, photons: Photons, strategy: dict[str, Any], output: PathLike
) -> "Shortlist":
    fingerprint = hashlib.sha256(repr((units, strategy)).encode())
    fingerprint.update(photons.time.data)
    fingerprint.update(photons.weights.data)
    return search.run(units, _checkpoint(output), fingerprint.hexdigest())


def _metadata(
    name: str,
    photons: Photons,
    strategy: dict[str, Any],
    plan: "Plan | None",
    shortlist: "Shortlist",
    found: "Findings",
) -> dict[str, Any]:
    from spinsieve.candidates.upper_limits import effective_photons

    effective = effective_photons(photons.weights[0]) if plan else 0.0
    curve = {"power": plan.power if plan else [], "kept": plan.kept if plan else []}
    layers = [
        {
            "blocks": layer["blocks"],
            "nodes": nodes,
            "predicted_nodes": layer["expected_nodes"],
            "threshold": layer["go_on"][0]["from_power"] if layer["go_on"] else None,
        }
        for layer, nodes in zip(
            strategy["layers"], shortlist.nodes[plan.first if plan else 0 :], strict=False
        )
    ]
    warnings = photons.info.get("warnings", []) + strategy["warnings"] + found.warnings
    reach = found.reach
    summary = {
        "source": name,
        "status": strategy["status"],
        "ra": photons.ra,
        "dec": photons.dec,
        "mission": photons.info.get("mission", ""),
        "n_photons": len(photons),
        "n_effective": effective,
        "span_s": photons.span,
        "n_trials": strategy["n_trials"],
        "kept_power": strategy["kept_power"],
        "signal_power": math.nan if strategy["signal_power"] is None else strategy["signal_power"],
        "strategy_key": strategy["key"],
        "cpu_seconds": shortlist.cpu_seconds,
        "planned_cpu_seconds": strategy["cpu_seconds"],
        "upper_limit": reach.upper_limit(strategy["threshold"], **curve) if reach else math.nan,
        "warnings": "\n".join(warnings),
    }
    depth = asdict(reach) if reach else None
    return {"summary": summary, "funnel": layers, "noise_curve": curve, "reach": depth}

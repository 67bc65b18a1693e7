"""The `strategy` and `search` stages of one source, from files to files.

Each stage imports its rooms when it runs, so that a job pays for no other stage's libraries.
"""

import hashlib
import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from spinsieve.catalog.box import SearchBox
from spinsieve.catalog.settings import StrategySettings
from spinsieve.files.caches import is_writable, user_cache
from spinsieve.files.tables import PathLike, read_json, write_json
from spinsieve.photons.data import Photons, read_photons
from spinsieve.search.shortlist import Shortlist
from spinsieve.strategy.plan import Planned

if TYPE_CHECKING:
    from spinsieve.search.running import Search

log = logging.getLogger("spinsieve")


def choose_strategy(
    times: PathLike, output: PathLike, *, box: dict[str, Any], strategy: dict[str, Any], stamp: str
) -> None:
    """Write `strategy.json` for the photons in `times`."""
    from spinsieve.strategy.summary import plan_search

    photons, settings = read_photons(times), StrategySettings.from_dict(strategy)
    if not (settings.cache or is_writable(user_cache())):
        settings = replace(settings, cache="results/strategies")
    planned = plan_search(photons, SearchBox.from_dict(box), settings, box["min_photons"])
    for warning in planned.warnings:
        log.warning(warning)
    write_json(output, {**planned.to_dict(), "stamps": {**photons.info.stamps, "strategy": stamp}})


def search_shard(
    times: PathLike,
    strategy_file: PathLike,
    output: PathLike,
    *,
    index: int,
    count: int,
    threads: int,
) -> None:
    """Search one of `count` parts of the band, and write its peaks for `search_whole`."""
    from spinsieve.candidates.finding import prepare

    photons, strategy, shortlist = read_photons(times), read_json(strategy_file), Shortlist()
    if plan := Planned.from_dict(strategy).plan:
        search = prepare(photons, plan, threads)
        shortlist = _resumable(search, search.shard(index, count), photons, strategy, output)
    write_json(output, {"shortlist": vars(shortlist)})
    _checkpoint(output).unlink(missing_ok=True)


def search_whole(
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
    from spinsieve.survey.source import search_source
    from spinsieve.survey.source_result import write_result
    from spinsieve.workflow.method import current_method

    photons, strategy = read_photons(times), read_json(strategy_file)

    def run(search: "Search") -> Shortlist:
        if not shards:
            return _resumable(search, search.shard(), photons, strategy, output)
        shortlist = Shortlist()
        for shard in shards:
            shortlist.add(Shortlist.from_dict(read_json(shard)["shortlist"]))
        return shortlist

    planned = Planned.from_dict(strategy)
    result = search_source(name, photons, planned, run, candidates=candidates, threads=threads)
    # The method is not among the job's settings, where any new release would have Snakemake
    # search again.
    stamps = {**strategy["stamps"], "search": stamp}
    write_result(output, result, {"stamps": stamps, "method": asdict(current_method())})
    _checkpoint(output).unlink(missing_ok=True)


def _checkpoint(output: PathLike) -> Path:
    return Path(output).with_name(f".{Path(output).name}.progress")


def _resumable(
    search: "Search", units: range, photons: Photons, strategy: Mapping[str, Any], output: PathLike
) -> Shortlist:
    fingerprint = hashlib.sha256(repr((units, strategy)).encode())
    fingerprint.update(photons.time.data)
    fingerprint.update(photons.weights.data)
    return search.run(units, _checkpoint(output), fingerprint.hexdigest())

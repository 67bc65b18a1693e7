"""Works through many units: on threads, with progress, and so that a killed job can resume."""

import logging
import time
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from datetime import timedelta
from pathlib import Path

import numpy as np

from spinsieve.errors import InputError
from spinsieve.search.engine import Engine
from spinsieve.search.harvest import Harvest
from spinsieve.search.layout import Layout
from spinsieve.tables import read_json, write_json

log = logging.getLogger("spinsieve.progress")

CHECKPOINT_SECONDS = 15.0


class Search:
    """All units of a layout, once for each row of `weights`."""

    def __init__(self, layout: Layout, weights: np.ndarray, threads: int = 1) -> None:
        self.layout, self.threads = layout, threads
        self.engines = [Engine(layout, row, setting) for setting, row in enumerate(weights)]

    def shard(self, index: int = 0, count: int = 1) -> range:
        """The units of one of `count` equal parts."""
        total = len(self.engines) * len(self.layout)
        return range(total * index // count, total * (index + 1) // count)

    def run(
        self, units: Sequence[int], checkpoint: Path | None = None, fingerprint: str = ""
    ) -> Harvest:
        """Search `units`, going on from `checkpoint` if it was written for `fingerprint`."""
        done, harvest = _resume(checkpoint, fingerprint)
        started = saved = time.monotonic()
        for count, result in enumerate(self._results(units[done:]), start=1):
            harvest.add(result)
            if (now := time.monotonic()) - saved >= CHECKPOINT_SECONDS:
                saved, position = now, done + count
                if checkpoint:
                    state = {"fingerprint": fingerprint, "done": position, "harvest": vars(harvest)}
                    write_json(checkpoint, state)
                left = timedelta(seconds=round((now - started) / count * (len(units) - position)))
                log.info("%.0f%% searched, %s left", 100 * position / len(units), left)
        return harvest

    def _search(self, unit: int) -> Harvest:
        setting, index = divmod(unit, len(self.layout))
        return self.engines[setting].search(index)

    def _results(self, units: Sequence[int]) -> Iterator[Harvest]:
        if self.threads == 1:
            yield from map(self._search, units)
            return
        # Executor.map would hold a future for every unit of the box at once.
        with ThreadPoolExecutor(self.threads) as pool:
            running: deque[Future[Harvest]] = deque()
            for unit in units:
                running.append(pool.submit(self._search, unit))
                if len(running) > 4 * self.threads:
                    yield running.popleft().result()
            yield from (future.result() for future in running)


def _resume(checkpoint: Path | None, fingerprint: str) -> tuple[int, Harvest]:
    if checkpoint and checkpoint.exists():
        try:
            state = read_json(checkpoint)
        except InputError:
            state = {}  # only time is lost by starting again
        if state.get("fingerprint") == fingerprint:
            log.info("Resuming after %d units", state["done"])
            return state["done"], Harvest.from_dict(state["harvest"])
    return 0, Harvest()

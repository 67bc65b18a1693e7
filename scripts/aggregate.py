"""Rules `aggregate` and `partial`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from spinsieve.workflow.jobs import job

if TYPE_CHECKING:
    snakemake: Any = None

with job(snakemake.log[0]) as log:
    from spinsieve.workflow.aggregation import aggregate

    partial = snakemake.rule == "partial"
    so_far = [Path(f"results/partial_{name}.parquet") for name in ("candidates", "sources")]
    for path in so_far:
        path.unlink(missing_ok=True)
    candidates, sources = so_far if partial else snakemake.output
    settings = snakemake.params.settings
    log.info(aggregate("results", candidates, sources, partial=partial, **settings))

"""Rule `rank`. It declares no outputs, so that it answers each time it is asked."""

from typing import TYPE_CHECKING, Any

from spinsieve.workflow.jobs import job

if TYPE_CHECKING:
    snakemake: Any = None

with job(snakemake.log[0]) as log:
    from spinsieve.survey.ranking import rank_catalog

    log.info(rank_catalog(snakemake.params.catalog, "results/rank.parquet"))

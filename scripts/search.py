"""Rule `search`."""

from typing import TYPE_CHECKING, Any

from spinsieve.workflow.jobs import job

if TYPE_CHECKING:
    snakemake: Any = None

with job(snakemake.log[0], snakemake.wildcards.id):
    from spinsieve.workflow.stages import search_whole

    search_whole(
        snakemake.input.times,
        snakemake.input.strategy,
        snakemake.output[0],
        threads=snakemake.threads,
        shards=snakemake.input.shards,
        **snakemake.params.settings,
    )

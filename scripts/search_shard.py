"""Rule `search_shard`."""

from typing import TYPE_CHECKING, Any

from spinsieve.workflow.jobs import job

if TYPE_CHECKING:
    snakemake: Any = None

index, count = int(snakemake.wildcards.shard), int(snakemake.wildcards.shards)

with job(snakemake.log[0], f"{snakemake.wildcards.id}, shard {index + 1} of {count}"):
    from spinsieve.workflow.stages import search_shard

    search_shard(
        snakemake.input.times,
        snakemake.input.strategy,
        snakemake.output[0],
        index=index,
        count=count,
        threads=snakemake.threads,
    )

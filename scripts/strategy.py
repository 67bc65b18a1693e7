"""Rule `strategy`."""

from typing import TYPE_CHECKING, Any

from spinsieve.workflow.jobs import job

if TYPE_CHECKING:
    snakemake: Any = None

with job(snakemake.log[0], snakemake.wildcards.id):
    from spinsieve.workflow.stages import choose_strategy

    choose_strategy(snakemake.input.times, snakemake.output[0], **snakemake.params.settings)

"""Rule `inject`."""

from typing import TYPE_CHECKING, Any

from spinsieve.workflow.jobs import job

if TYPE_CHECKING:
    snakemake: Any = None

with job(snakemake.log[0], snakemake.wildcards.id) as log:
    from spinsieve.survey.injection import inject_source

    inject_source(
        snakemake.input.times,
        snakemake.input.strategy,
        snakemake.output.table,
        snakemake.output.figure,
        **dict(snakemake.params.items()),
    )
    log.info("The share recovered is in %s and %s.", *snakemake.output)

"""Rule `preprocess`."""

from typing import TYPE_CHECKING, Any

from spinsieve.workflow.jobs import job

if TYPE_CHECKING:
    snakemake: Any = None

with job(snakemake.log[0], snakemake.wildcards.id):
    from spinsieve.workflow.preprocessing import preprocess_source

    settings = snakemake.params.settings
    preprocess_source(snakemake.output[0], archives=snakemake.input.archives, **settings)

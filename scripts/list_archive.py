"""Rule `archive`."""

from typing import TYPE_CHECKING, Any

from spinsieve.workflow.jobs import job

if TYPE_CHECKING:
    snakemake: Any = None

with job(snakemake.log[0]):
    from spinsieve.workflow.preprocessing import write_archive_list

    kind, files = snakemake.wildcards.kind, snakemake.params.files
    write_archive_list(snakemake.output[0], kind, files, snakemake.input)

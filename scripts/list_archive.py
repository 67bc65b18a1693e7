"""Rule `archive`."""

from typing import TYPE_CHECKING, Any

from spinsieve.survey.jobs import job

if TYPE_CHECKING:
    snakemake: Any = None

with job(snakemake.log[0]):
    from spinsieve.survey.preprocessing import write_archive_list

    kind, files = snakemake.wildcards.kind, snakemake.params.files
    write_archive_list(snakemake.output[0], kind, files, snakemake.input)

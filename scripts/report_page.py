"""Rule `report_page`."""

from typing import TYPE_CHECKING, Any

from spinsieve.workflow.jobs import job

if TYPE_CHECKING:
    snakemake: Any = None

with job(snakemake.log[0]):
    from spinsieve.report.page import write_report

    write_report(
        snakemake.input.candidates,
        snakemake.input.sources,
        snakemake.output.page,
        snakemake.output.plots,
        snakemake.params.config,
    )

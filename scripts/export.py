"""Rule `export`."""

from typing import TYPE_CHECKING, Any

from spinsieve.workflow.jobs import job

if TYPE_CHECKING:
    snakemake: Any = None

with job(snakemake.log[0]):
    from spinsieve.survey.ephemeris import write_ephemerides
    from spinsieve.survey.export import export_table

    for name in ("candidates", "sources"):
        export_table(snakemake.input[name], *snakemake.output[name])
    write_ephemerides(snakemake.input.candidates, snakemake.output.par)

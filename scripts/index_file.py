"""Rule `index`."""

from typing import TYPE_CHECKING, Any

from spinsieve.workflow.jobs import job

if TYPE_CHECKING:
    snakemake: Any = None

with job(snakemake.log[0]):
    from spinsieve.events.archive import index_events, index_orbit

    index = index_events if snakemake.wildcards.kind == "events" else index_orbit
    index(snakemake.params.file, snakemake.output[0])

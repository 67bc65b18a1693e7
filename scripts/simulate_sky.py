"""Rule `simulate`."""

from typing import TYPE_CHECKING, Any

from spinsieve.workflow.jobs import job

if TYPE_CHECKING:
    snakemake: Any = None

with job(snakemake.log[0]) as log:
    from spinsieve.simulate.sky import write_archive

    output, params = snakemake.output, snakemake.params
    write_archive(params.sources, output.events, output.orbit, output.truth, **params.settings)
    log.info("The sky is simulated. %s lists its pulsars.", output.truth)

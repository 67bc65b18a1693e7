"""Rule `demo_sky`."""

from typing import TYPE_CHECKING, Any

from spinsieve.workflow.jobs import job

if TYPE_CHECKING:
    snakemake: Any = None

with job(snakemake.log[0]):
    from pathlib import Path

    from spinsieve.simulate.sky import write_demo

    write_demo(Path(snakemake.output[0]).parent)

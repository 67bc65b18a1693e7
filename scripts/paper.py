"""Rule `paper`."""

from typing import TYPE_CHECKING, Any

from spinsieve.workflow.jobs import job

if TYPE_CHECKING:
    snakemake: Any = None

with job(snakemake.log[0]):
    from pathlib import Path

    from spinsieve.simulate.paper_figures import draw

    draw(Path(snakemake.output.table).parent)

"""Rule `export`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from spinsieve.workflow.jobs import job

if TYPE_CHECKING:
    snakemake: Any = None

with job(snakemake.log[0]):
    from spinsieve.survey.ephemeris import write_ephemerides
    from spinsieve.survey.export import export_table
    from spinsieve.survey.results import Folder, Merged

    for name in ("candidates", "sources"):
        export_table(snakemake.input[name], *snakemake.output[name])
    merged = Merged.read(snakemake.input.candidates, snakemake.input.sources)
    write_ephemerides(merged.detections, Folder(Path("results")), snakemake.output.par)

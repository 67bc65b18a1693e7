"""Rules `aggregate` and `partial`."""

from typing import TYPE_CHECKING, Any

from spinsieve.survey.jobs import job

if TYPE_CHECKING:
    snakemake: Any = None

with job(snakemake.log[0]):
    from spinsieve.survey.aggregate import aggregate

    partial = snakemake.rule == "partial"
    names = ("candidates", "sources")
    files = [f"results/partial_{n}.parquet" if partial else snakemake.output[n] for n in names]
    print(aggregate("results", files[0], files[1], partial=partial, **snakemake.params.settings))

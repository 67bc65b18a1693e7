"""Rule `plan`. It declares no outputs, so that it answers each time it is asked."""

from typing import TYPE_CHECKING, Any

from spinsieve.workflow.jobs import job

if TYPE_CHECKING:
    snakemake: Any = None

with job(snakemake.log[0]) as log:
    from spinsieve.survey.planning import plan_survey

    files = "results/plan.parquet", "results/plan_curve.parquet"
    log.info(plan_survey("results", *files, **dict(snakemake.params.items())))

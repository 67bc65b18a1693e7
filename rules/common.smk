import sys
from pathlib import Path

from spinsieve.errors import InputError
from spinsieve.files.caches import compile_meanwhile
from spinsieve.workflow.arguments import as_typed
from spinsieve.workflow.display import DISPLAY
from spinsieve.workflow.earlier import aggregation_so_far
from spinsieve.workflow.run import Run, check_room_for_demo
from spinsieve.workflow.staleness import Staleness
from spinsieve.workflow.stopping import stop_on_signals
from spinsieve.workflow.survey import DEMO, Survey

CONDA = "../envs/spinsieve.yaml"
DRY_RUN = workflow.output_settings.dryrun
# Groups only pack jobs for a cluster. Forming them would slow a dry-run and change no count.
GROUP = None if DRY_RUN else "sources"
MAIN = workflow.is_main_process


def open_survey():
    """Check the config and the catalog, and stop with all their faults before any job starts."""
    searches = not {"rank", "simulate", "paper", "--lint", "--report"} & set(sys.argv)
    try:
        typed = as_typed(config, workflow.overwrite_configfiles, workflow.config_settings.config)
        survey = Survey(
            typed if MAIN else {**typed, "rerun": []}, MAIN and searches and not DRY_RUN
        )
        if MAIN:
            survey.check()
        if MAIN and "--report" in sys.argv and not Path("results/report.html").exists():
            raise InputError("--report gathers a finished run. Run without it first.")
        if MAIN and survey.demo and not {"paper", "--lint"} & set(sys.argv):
            check_room_for_demo(survey)
            DISPLAY.say("No catalog is given, by --config or --configfile, so this is the demo.")
    except InputError as error:
        sys.exit(str(error))
    return survey


if MAIN:
    stop_on_signals()
SURVEY = open_survey()
RUN = Run(SURVEY)
STALE = Staleness(SURVEY, Path(".snakemake/stale") if MAIN else None)
if MAIN:
    RUN.introduce(DRY_RUN)


wildcard_constraints:
    id="[^/]+",
    kind="events|orbit",
    shard=r"\d+",
    shards=r"\d+",


def begin_run():
    stop_on_signals(None if workflow.non_local_exec else WORKERS.end)
    if not workflow.non_local_exec and workflow.cores > 1:
        compile_meanwhile()
    RUN.begin(
        (workflow.dag.jobid(job), job.rule.name, job.wildcards_dict.get("id"), list(job.log))
        for job in workflow.dag.needrun_jobs()
    )


def settings_of(stage):
    return per_job(lambda wildcards: SURVEY.job(stage, wildcards.id))


def if_stale(stage):
    return per_job(lambda wildcards: STALE.source(stage, wildcards.id))


@per_job
def memory(wildcards, attempt):
    return attempt * SURVEY.estimate(wildcards.id).memory_mb


@per_job
def search_minutes(wildcards, attempt):
    return attempt * SURVEY.minutes(wildcards.id)


@per_job
def search_threads(wildcards):
    return SURVEY.threads(wildcards.id)


def search_group(wildcards):
    """A search that waits for its shards cannot be in the group that they wait for."""
    return None if SURVEY.shards(wildcards.id) else GROUP


def indexed_file(wildcards):
    return SURVEY.indexes[wildcards.kind][wildcards.name]


def indexes(wildcards):
    names = SURVEY.indexes[wildcards.kind]
    return expand(rules.index.output, kind=wildcards.kind, name=names)


@per_job
def archives(wildcards):
    used = SURVEY.archives_of(wildcards.id).items()
    return [f"results/index/{kind}/{name}.json" for kind, name in used]


@per_job
def shard_results(wildcards):
    count = SURVEY.shards(wildcards.id)
    pattern = rules.search_shard.output[0]
    return [pattern.format(id=wildcards.id, shard=n, shards=count) for n in range(count)]

# spinsieve: blind searches for pulsars in photon arrival times.

from snakemake.utils import min_version

min_version("9.27")


include: "rules/speed.smk"
include: "rules/workers.smk"
include: "rules/common.smk"
include: "rules/rank.smk"
include: "rules/simulate.smk"
include: "rules/preprocess.smk"
include: "rules/strategy.smk"
include: "rules/search.smk"
include: "rules/aggregate.smk"
include: "rules/report.smk"
include: "rules/studies.smk"


rule all:
    """The survey's tables, their exports, an ephemeris for each detection, and the report."""
    default_target: True
    input:
        rules.aggregate.output,
        rules.export.output,
        rules.report_page.output,


onstart:
    begin_run()


onsuccess:
    RUN.end(succeeded=True)


onerror:
    RUN.end(succeeded=False)

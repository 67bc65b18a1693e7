rule strategy:
    """Fit the search strategy by dynamic programming, or reuse a cached one."""
    input:
        times=rules.preprocess.output[0],
        stale=if_stale("strategy"),
    output:
        "results/sources/{id}/strategy.json",
    log:
        "logs/sources/{id}/strategy.log",
    priority: 1
    group:
        GROUP
    conda:
        CONDA
    resources:
        mem_mb=memory,
        runtime=3,
    params:
        settings=settings_of("strategy"),
    script:
        "../scripts/strategy.py"


rule plan:
    """Each source's cost and power, and the survey's curve of power against CPU-hours."""
    input:
        lambda wildcards: expand(rules.strategy.output, id=SURVEY.sources),
    log:
        "logs/plan.log",
    localrule: True
    conda:
        CONDA
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        names=lambda wildcards: {k: s["name"] for k, s in SURVEY.sources.items()},
        alpha=SURVEY.config["alpha"],
        cpu_hours=SURVEY.config["plan"]["cpu_hours"],
    script:
        "../scripts/plan.py"

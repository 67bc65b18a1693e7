rule aggregate:
    """Merge the sources' tables, and apply Bonferroni across the whole survey."""
    input:
        sources=lambda wildcards: expand(rules.search.output, id=SURVEY.sources),
        stale=lambda wildcards: STALE.tables(),
    output:
        candidates="results/candidates.parquet",
        sources="results/sources.parquet",
    log:
        "logs/aggregate.log",
    localrule: True
    conda:
        CONDA
    resources:
        mem_mb=1000,
        runtime=15,
    params:
        settings=lambda wildcards: SURVEY.aggregation,
    script:
        "../scripts/aggregate.py"


rule partial:
    """The tables so far. With no inputs it starts no search, and with no outputs it always runs."""
    log:
        "logs/partial.log",
    localrule: True
    conda:
        CONDA
    resources:
        mem_mb=1000,
        runtime=15,
    params:
        settings=lambda wildcards: aggregation_so_far(SURVEY),
    script:
        "../scripts/aggregate.py"

rule search_shard:
    """One part of the band of a search that is too long for one job."""
    input:
        times=rules.preprocess.output[0],
        strategy=rules.strategy.output[0],
    output:
        temp("results/sources/{id}/shard-{shard}-of-{shards}.json"),
    log:
        "logs/sources/{id}/shard-{shard}-of-{shards}.log",
    conda:
        CONDA
    threads: search_threads
    resources:
        mem_mb=memory,
        runtime=search_minutes,
    script:
        "../scripts/search_shard.py"


rule search:
    """The hierarchical search, then refinement of what it found."""
    input:
        times=rules.preprocess.output[0],
        strategy=rules.strategy.output[0],
        shards=shard_results,
        stale=if_stale("search"),
    output:
        "results/sources/{id}/candidates.parquet",
    log:
        "logs/sources/{id}/search.log",
    priority: 2
    group:
        search_group
    conda:
        CONDA
    threads: search_threads
    resources:
        mem_mb=memory,
        runtime=search_minutes,
    params:
        settings=settings_of("search"),
    script:
        "../scripts/search.py"

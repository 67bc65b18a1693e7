rule index:
    """One shared file, indexed by sky position or by time. Its name changes with the file."""
    input:
        lambda wildcards: indexed_file(wildcards) if SURVEY.demo else [],
    output:
        "results/index/{kind}/{name}.parquet",
    log:
        "logs/index/{kind}-{name}.log",
    conda:
        CONDA
    resources:
        mem_mb=1500,
        runtime=20,
    params:
        file=indexed_file,
    script:
        "../scripts/index_file.py"


rule archive:
    """One list of all shared files, so that no source depends on hundreds of them."""
    input:
        indexes,
    output:
        "results/index/{kind}/{name}.json",
    log:
        "logs/index/{kind}-{name}.log",
    localrule: True
    conda:
        CONDA
    resources:
        mem_mb=200,
        runtime=1,
    params:
        files=lambda wildcards: SURVEY.config[wildcards.kind],
    script:
        "../scripts/list_archive.py"


rule preprocess:
    """Events to barycentred arrival times and weights."""
    input:
        archives=archives,
        stale=if_stale("preprocess"),
    output:
        "results/sources/{id}/times.parquet",
    log:
        "logs/sources/{id}/preprocess.log",
    group:
        GROUP
    conda:
        CONDA
    resources:
        mem_mb=2000,
        runtime=3,
    params:
        settings=settings_of("preprocess"),
    script:
        "../scripts/preprocess.py"

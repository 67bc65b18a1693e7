rule inject:
    """Put pulsars into one source's photons, and search around each."""
    input:
        times=rules.preprocess.output[0],
        strategy=rules.strategy.output[0],
    output:
        table="results/injection/{id}.parquet",
        figure="results/injection/{id}.png",
    log:
        "logs/injection/{id}.log",
    conda:
        CONDA
    resources:
        mem_mb=memory,
        runtime=60,
    params:
        profile=SURVEY.config["injection"]["profile"],
        fractions=SURVEY.config["injection"]["fractions"],
        trials=SURVEY.config["injection"]["trials"],
    script:
        "../scripts/inject.py"


rule injection:
    """The share of injected pulsars that is recovered, against their pulsed fraction."""
    input:
        lambda wildcards: expand(rules.inject.output, id=SURVEY.injected()),


rule paper:
    """The figures of Meinshausen, Bickel & Rice (2009), from this code."""
    output:
        expand("results/paper/figure{number}.png", number=[2, 4, 5, 6]),
        table="results/paper/power.parquet",
    log:
        "logs/paper.log",
    conda:
        CONDA
    resources:
        mem_mb=2000,
        runtime=20,
    script:
        "../scripts/paper.py"

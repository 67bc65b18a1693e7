from spinsieve.simulate.sky_files import DEMO_CATALOG


rule rank:
    """Each source's chance of being a pulsar, and the F to expect. It reads no photons."""
    log:
        "logs/rank.log",
    localrule: True
    conda:
        CONDA
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        catalog=str(SURVEY.config["catalog"] or DEMO_CATALOG),
    script:
        "../scripts/rank.py"

from spinsieve.simulate.sky_files import archive_files

SIMULATED = archive_files("simulated", SURVEY.config["simulate"]["days"])


rule demo_sky:
    """Raw LAT files of a small sky with four pulsars."""
    output:
        *DEMO.events,
        DEMO.orbit,
        DEMO.truth,
    log:
        "logs/demo_sky.log",
    conda:
        CONDA
    resources:
        mem_mb=1000,
        runtime=5,
    script:
        "../scripts/demo_sky.py"


rule simulate:
    """An all-sky archive for the catalog, with pulsars in it."""
    output:
        events=SIMULATED.events,
        orbit=SIMULATED.orbit,
        truth=SIMULATED.truth,
    log:
        "logs/simulate.log",
    conda:
        CONDA
    resources:
        mem_mb=2000,
        runtime=60,
    params:
        sources=lambda wildcards: SURVEY.simulated(),
        settings=SURVEY.config["simulate"],
    script:
        "../scripts/simulate_sky.py"

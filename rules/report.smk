rule export:
    """The survey's tables as CSV and FITS, and a .par file for each detection."""
    input:
        candidates=rules.aggregate.output.candidates,
        sources=rules.aggregate.output.sources,
    output:
        candidates=multiext("results/candidates", ".csv", ".fits"),
        sources=multiext("results/sources", ".csv", ".fits"),
        par=directory("results/par"),
    log:
        "logs/export.log",
    localrule: True
    conda:
        CONDA
    resources:
        mem_mb=1000,
        runtime=15,
    script:
        "../scripts/export.py"


rule report_page:
    """One page for the whole survey. Only detections and requested candidates are plotted."""
    input:
        candidates=rules.aggregate.output.candidates,
        sources=rules.aggregate.output.sources,
    output:
        page=report("results/report.html", category="Survey"),
        plots=report(directory("results/plots"), patterns=["{name}.png"], category="Candidates"),
    log:
        "logs/report_page.log",
    localrule: True
    conda:
        CONDA
    resources:
        mem_mb=2000,
        runtime=60,
    params:
        config=lambda wildcards: {**SURVEY.config, "rerun": []},
    script:
        "../scripts/report_page.py"

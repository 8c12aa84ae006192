# What a reader gets. `update` stops Snakemake from deleting a file that is current, or the last good one after a failure.


rule dataset:
    """Gathers a sweep's scores into a netCDF dataset and a table."""
    input:
        pipeline.inputs("dataset"),
    output:
        update("<results>/metrics/{sweep}.nc"),
        update("<results>/metrics/{sweep}.csv"),
    log:
        "<results>/logs/dataset/{sweep}.log",
    wildcard_constraints:
        sweep=pipeline.names("dataset"),
    localrule: True
    threads: pipeline.threads("dataset", workflow)
    resources:
        mem_mb=pipeline.memory_mb("dataset"),
    conda:
        SAME_ENVIRONMENT
    message:
        "Dataset of sweep {wildcards.sweep}"
    shell:
        RUN_STEP


rule details:
    """Gathers what figures need of a sweep's first drop: histories, fixes and beam patterns."""
    input:
        pipeline.inputs("details"),
    output:
        update("<results>/details/{sweep}.nc"),
    log:
        "<results>/logs/details/{sweep}.log",
    wildcard_constraints:
        sweep=pipeline.names("details"),
    localrule: True
    threads: pipeline.threads("details", workflow)
    resources:
        mem_mb=pipeline.memory_mb("details"),
    conda:
        SAME_ENVIRONMENT
    message:
        "Details of sweep {wildcards.sweep}"
    shell:
        RUN_STEP


rule coverage:
    """Joins a map's slices into its dataset of availability and outages."""
    input:
        pipeline.inputs("coverage"),
    output:
        update("<results>/coverage/{map}.nc"),
    log:
        "<results>/logs/coverage/{map}.log",
    wildcard_constraints:
        map=pipeline.names("coverage"),
    localrule: True
    threads: pipeline.threads("coverage", workflow)
    resources:
        mem_mb=pipeline.memory_mb("coverage"),
    conda:
        SAME_ENVIRONMENT
    message:
        "Coverage map {wildcards.map}"
    shell:
        RUN_STEP


rule tracks:
    """Joins a track's points into its dataset of errors over time."""
    input:
        pipeline.inputs("tracks"),
    output:
        update("<results>/tracks/{track}.nc"),
    log:
        "<results>/logs/tracks/{track}.log",
    wildcard_constraints:
        track=pipeline.names("tracks"),
    localrule: True
    threads: pipeline.threads("tracks", workflow)
    resources:
        mem_mb=pipeline.memory_mb("tracks"),
    conda:
        SAME_ENVIRONMENT
    message:
        "Dataset of track {wildcards.track}"
    shell:
        RUN_STEP


rule figure:
    """Draws one figure, as PNG and PDF."""
    input:
        pipeline.inputs("figure"),
    output:
        report(update("<results>/figures/{figure}.png"), category="Figures", labels={"figure": "{figure}"}),
        update("<results>/figures/{figure}.pdf"),
    log:
        "<results>/logs/figure/{figure}.log",
    wildcard_constraints:
        figure=pipeline.names("figure"),
    localrule: True
    threads: pipeline.threads("figure", workflow)
    resources:
        mem_mb=pipeline.memory_mb("figure"),
    conda:
        SAME_ENVIRONMENT
    message:
        "Figure {wildcards.figure}"
    shell:
        RUN_STEP


rule report:
    """Puts the figures, tables and the paper's claims on one page."""
    input:
        pipeline.inputs("report"),
    output:
        update("<results>/report.html"),
    log:
        "<results>/logs/report/report.log",
    localrule: True
    threads: pipeline.threads("report", workflow)
    resources:
        mem_mb=pipeline.memory_mb("report"),
    conda:
        SAME_ENVIRONMENT
    message:
        "Report"
    shell:
        RUN_STEP


rule source:
    """Copies the study, your modules and its input files, so that it can be run again elsewhere."""
    input:
        pipeline.inputs("source"),
    output:
        update("<results>/source/leoical-manifest.json"),
    log:
        "<results>/logs/source/manifest.log",
    localrule: True
    threads: pipeline.threads("source", workflow)
    resources:
        mem_mb=pipeline.memory_mb("source"),
    conda:
        SAME_ENVIRONMENT
    message:
        "Copy of the source"
    shell:
        RUN_STEP


rule tracking:
    """Records the study in MLflow. It is local, so that no compute node writes to the store."""
    input:
        pipeline.inputs("tracking"),
    output:
        update("<results>/cache/tracking.json"),
    log:
        "<results>/logs/tracking/tracking.log",
    localrule: True
    threads: pipeline.threads("tracking", workflow)
    resources:
        mem_mb=pipeline.memory_mb("tracking"),
    conda:
        SAME_ENVIRONMENT
    message:
        "MLflow runs"
    shell:
        RUN_STEP

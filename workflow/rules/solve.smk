# The solves, which a cluster may take. Each job is a part of a sweep or map, and solves only what the cache lacks.


rule localization:
    """Solves the localization-only precoder of each drop and power, which every rho and structure shares."""
    input:
        pipeline.inputs("localization"),
    output:
        "<results>/cache/parts/localization/{part}.json",
    log:
        "<results>/logs/parts/localization/{part}.log",
    threads: pipeline.threads("localization", workflow)
    resources:
        mem_mb=pipeline.memory_mb("localization"),
        runtime=pipeline.minutes("localization"),
    conda:
        SAME_ENVIRONMENT
    message:
        "Localization-only precoders of part {wildcards.part}"
    shell:
        RUN_STEP


rule design:
    """Solves and scores the precoder of each point."""
    input:
        pipeline.inputs("design"),
    output:
        "<results>/cache/parts/design/{part}.json",
    log:
        "<results>/logs/parts/design/{part}.log",
    threads: pipeline.threads("design", workflow)
    resources:
        mem_mb=pipeline.memory_mb("design"),
        runtime=pipeline.minutes("design"),
    conda:
        SAME_ENVIRONMENT
    message:
        "Designs of part {wildcards.part}"
    shell:
        RUN_STEP


rule evaluation:
    """Scores designs again: with displaced terminals, at a later time, or by simulated fixes."""
    input:
        pipeline.inputs("evaluation"),
    output:
        "<results>/cache/parts/evaluation/{part}.json",
    log:
        "<results>/logs/parts/evaluation/{part}.log",
    threads: pipeline.threads("evaluation", workflow)
    resources:
        mem_mb=pipeline.memory_mb("evaluation"),
        runtime=pipeline.minutes("evaluation"),
    conda:
        SAME_ENVIRONMENT
    message:
        "Evaluations of part {wildcards.part}"
    shell:
        RUN_STEP


rule metric:
    """Adds the values of your own metrics to each point's score."""
    input:
        pipeline.inputs("metric"),
    output:
        "<results>/cache/parts/metric/{part}.json",
    log:
        "<results>/logs/parts/metric/{part}.log",
    threads: pipeline.threads("metric", workflow)
    resources:
        mem_mb=pipeline.memory_mb("metric"),
        runtime=pipeline.minutes("metric"),
    conda:
        SAME_ENVIRONMENT
    message:
        "Your metrics of part {wildcards.part}"
    shell:
        RUN_STEP


rule map_slice:
    """Computes the position error over a coverage map's grid, for slices of its time."""
    input:
        pipeline.inputs("map_slice"),
    output:
        "<results>/cache/parts/map_slice/{part}.json",
    log:
        "<results>/logs/parts/map_slice/{part}.log",
    threads: pipeline.threads("map_slice", workflow)
    resources:
        mem_mb=pipeline.memory_mb("map_slice"),
        runtime=pipeline.minutes("map_slice"),
    conda:
        SAME_ENVIRONMENT
    message:
        "Map slices of part {wildcards.part}"
    shell:
        RUN_STEP


rule track:
    """Follows a terminal over time with a Kalman filter, for points of a track."""
    input:
        pipeline.inputs("track"),
    output:
        "<results>/cache/parts/track/{part}.json",
    log:
        "<results>/logs/parts/track/{part}.log",
    threads: pipeline.threads("track", workflow)
    resources:
        mem_mb=pipeline.memory_mb("track"),
        runtime=pipeline.minutes("track"),
    conda:
        SAME_ENVIRONMENT
    message:
        "Tracks of part {wildcards.part}"
    shell:
        RUN_STEP

# The terminals and their channels. Each job is a part of a sweep, and its output lists the cached files that it made.


rule drop:
    """Places the terminals of each drop, and finds the satellites above them."""
    input:
        pipeline.inputs("drop"),
    output:
        "<results>/cache/parts/drop/{part}.json",
    log:
        "<results>/logs/parts/drop/{part}.log",
    localrule: True
    threads: pipeline.threads("drop", workflow)
    resources:
        mem_mb=pipeline.memory_mb("drop"),
    conda:
        SAME_ENVIRONMENT
    message:
        "Drops of part {wildcards.part}"
    shell:
        RUN_STEP


rule channel:
    """Computes each drop's channel statistics, from its link budget or by your own function."""
    input:
        pipeline.inputs("channel"),
    output:
        "<results>/cache/parts/channel/{part}.json",
    log:
        "<results>/logs/parts/channel/{part}.log",
    localrule: True
    threads: pipeline.threads("channel", workflow)
    resources:
        mem_mb=pipeline.memory_mb("channel"),
    conda:
        SAME_ENVIRONMENT
    message:
        "Channels of part {wildcards.part}"
    shell:
        RUN_STEP

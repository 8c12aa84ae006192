rule localization:
    """The localization-only precoder of one drop and power, shared by every rho and structure."""
    input:
        pipeline.inputs("localization", ancient),
    output:
        pipeline.outputs("localization"),
    log:
        pipeline.log("localization"),
    params:
        **JOB_PARAMS,
        label=pipeline.label("localization"),
    group:
        pipeline.group("localization")
    resources:
        mem_mb=pipeline.memory_mb("localization"),
        runtime=pipeline.minutes("localization"),
    message:
        "{params.label}"
    shell:
        JOB


rule design:
    """One precoder, with its score."""
    input:
        pipeline.inputs("design", ancient),
    output:
        pipeline.outputs("design"),
    log:
        pipeline.log("design"),
    params:
        **JOB_PARAMS,
        label=pipeline.label("design"),
    group:
        pipeline.group("design")
    resources:
        mem_mb=pipeline.memory_mb("design"),
        runtime=pipeline.minutes("design"),
    message:
        "{params.label}"
    shell:
        JOB


rule evaluation:
    """A design scored with displaced terminals, at a later time, or by simulated fixes."""
    input:
        pipeline.inputs("evaluation", ancient),
    output:
        pipeline.outputs("evaluation"),
    log:
        pipeline.log("evaluation"),
    params:
        **JOB_PARAMS,
        label=pipeline.label("evaluation"),
    group:
        pipeline.group("evaluation")
    resources:
        mem_mb=pipeline.memory_mb("evaluation"),
        runtime=pipeline.minutes("evaluation"),
    message:
        "{params.label}"
    shell:
        JOB

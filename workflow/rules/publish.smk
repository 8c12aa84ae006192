rule dataset:
    """A sweep's metrics, as netCDF and CSV."""
    input:
        pipeline.inputs("dataset", ancient),
    output:
        pipeline.outputs("dataset"),
    log:
        pipeline.log("dataset"),
    params:
        **JOB_PARAMS,
        label=pipeline.label("dataset"),
    localrule: True
    message:
        "{params.label}"
    shell:
        JOB


rule details:
    """What figures need of a sweep's first drop: histories, fixes and beams."""
    input:
        pipeline.inputs("details", ancient),
    output:
        pipeline.outputs("details"),
    log:
        pipeline.log("details"),
    params:
        **JOB_PARAMS,
        label=pipeline.label("details"),
    localrule: True
    message:
        "{params.label}"
    shell:
        JOB


rule figure:
    """One figure, as PNG and PDF."""
    input:
        pipeline.inputs("figure", ancient),
    output:
        pipeline.outputs("figure"),
    log:
        pipeline.log("figure"),
    params:
        **JOB_PARAMS,
        label=pipeline.label("figure"),
    localrule: True
    message:
        "{params.label}"
    shell:
        JOB


rule report:
    """The figures and the paper's claims, on one page."""
    input:
        pipeline.inputs("report", ancient),
    output:
        pipeline.outputs("report"),
    log:
        pipeline.log("report"),
    wildcard_constraints:
        name="report",
    params:
        **JOB_PARAMS,
        label=pipeline.label("report"),
    localrule: True
    message:
        "{params.label}"
    shell:
        JOB


rule tracking:
    """The MLflow runs. It is local, so that no compute node writes to the store."""
    input:
        pipeline.inputs("tracking", ancient),
    output:
        pipeline.outputs("tracking"),
    log:
        pipeline.log("tracking"),
    wildcard_constraints:
        name="tracking",
    params:
        **JOB_PARAMS,
        label=pipeline.label("tracking"),
    localrule: True
    message:
        "{params.label}"
    shell:
        JOB

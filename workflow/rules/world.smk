rule drop:
    """Where the terminals are."""
    input:
        pipeline.inputs("drop", ancient),
    output:
        pipeline.outputs("drop"),
    log:
        pipeline.log("drop"),
    params:
        **JOB_PARAMS,
        label=pipeline.label("drop"),
    localrule: True
    message:
        "{params.label}"
    shell:
        JOB


rule channel:
    """The channel statistics (sCSI) of a drop."""
    input:
        pipeline.inputs("channel", ancient),
    output:
        pipeline.outputs("channel"),
    log:
        pipeline.log("channel"),
    params:
        **JOB_PARAMS,
        label=pipeline.label("channel"),
    localrule: True
    message:
        "{params.label}"
    shell:
        JOB

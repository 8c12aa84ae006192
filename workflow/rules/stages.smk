for name, stage in STAGES.items():

    rule:
        """A batch of the stage's jobs that are left to do. Each job writes its own files and its own log."""
        name:
            name
        input:
            pipeline.inputs(name),
        output:
            pipeline.mark(name),
        wildcard_constraints:
            number=r"\d+",
        params:
            python=lambda _: sys.executable,
            run=lambda _: str(pipeline.run),
            label=pipeline.label(name),
        localrule: not stage.on_cluster
        resources:
            mem_mb=pipeline.memory_mb(name),
            runtime=pipeline.minutes(name),
        message:
            "{params.label}"
        shell:
            "exec {params.python:q} -m leoical.study.running.batch {params.run:q} {rule}-{wildcards.number} $PPID"


rule file:
    """Lets any of the study's files be named as a target."""
    input:
        pipeline.makers,
    output:
        update(f"{pipeline.root}/{{path}}"),
    wildcard_constraints:
        path=r".+(?<!\.done)",
    localrule: True
    shell:
        "touch -c -t 200001010000 {input:q} {output:q}.none"

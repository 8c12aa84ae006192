# The rules of a study. A Snakefile sets `pipeline`, and then includes this file.


pathvars:
    results=str(pipeline.results),


# `pipeline.start` sets the variable. As a parameter, another Python's path would make Snakemake run every rule again.
RUN_STEP = 'exec "${{LEOICAL_PYTHON:?was not set by onstart}}" -m leoical.study.running.step {log:q} $PPID'

# Even with --sdm conda, a step runs in the environment that planned it (see environment.yml), since its code is hashed.
SAME_ENVIRONMENT = lambda wildcards: None


include: "rules/world.smk"
include: "rules/solve.smk"
include: "rules/publish.smk"


onstart:
    pipeline.start()


onsuccess:
    pipeline.finish()


onerror:
    pipeline.finish(has_errors=True)

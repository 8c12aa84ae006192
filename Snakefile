"""Runs config/config.yaml, or the study given by --configfile. docs/architecture.md follows a job through it."""

import sys

from leoical.study.planning.pipeline import open_pipeline

pipeline = open_pipeline(workflow)
JOB = "{params.python:q} -m leoical.study.stages.job {params.root:q} {rule} {wildcards.name:q}"
JOB_PARAMS = {"python": lambda _: sys.executable, "root": lambda _: str(pipeline.root)}


wildcard_constraints:
    name="[^/]+",


rule all:
    input:
        pipeline.targets(),
    localrule: True
    params:
        **JOB_PARAMS,
    message:
        "The study is in {params.root}"


include: "workflow/rules/world.smk"
include: "workflow/rules/solve.smk"
include: "workflow/rules/publish.smk"


onerror:
    pipeline.report_failures()

"""Runs config/config.yaml, or the study given by --configfile. docs/architecture.md follows a job through it."""

import os
import sys

from leoical.study.planning.spec import STAGES
from leoical.study.running.pipeline import open_pipeline

pipeline = open_pipeline(workflow)


rule all:
    input:
        pipeline.targets,
        os.curdir,  # with no input at all, a rule always runs
    localrule: True


include: "workflow/rules/stages.smk"


onstart:
    pipeline.start()


onsuccess:
    pipeline.finish()


onerror:
    pipeline.finish()

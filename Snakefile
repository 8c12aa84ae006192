"""Runs config/config.yaml, or the study given by --configfile. docs/architecture.md follows a job through it."""

import leoical

pipeline = leoical.open_pipeline(workflow, "config/config.yaml")


include: "workflow/study.smk"


rule all:
    """The whole study: its datasets, figures, report and MLflow runs."""
    input:
        pipeline.targets,
    default_target: True
    localrule: True

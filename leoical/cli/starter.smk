"""`snakemake -j8` runs the study, and any rule that you add below. See "Add a rule of your own" in leoical's manual."""

import leoical

pipeline = leoical.open_pipeline(workflow, "study.yaml")


include: pipeline.rules


rule all:
    """The whole study. Add the outputs of your own rules here."""
    input:
        pipeline.targets,
    default_target: True
    localrule: True

"""`python -m run_jobs STAGE` does what is left of s.yaml, up to that stage, in far fewer processes than Snakemake."""

import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor

from leoical.study.cache.prune import remove_outdated
from leoical.study.cache.survey import survey
from leoical.study.config.loader import load_study
from leoical.study.planning.plan import plan_study
from leoical.study.planning.spec import RESULTS, STAGES
from leoical.study.stages.job import run_job


def left():
    found = survey(plan := plan_study(load_study("s.yaml")))
    remove_outdated(plan, found.left)
    found.take_offered(plan.root)
    return found.left


def in_a_fork(function, *arguments):
    """So that this process never loads a user's module."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        return pool.submit(function, *arguments).result()


if __name__ == "__main__":
    stages, root = list(STAGES), RESULTS.absolute() / "s"
    for job in in_a_fork(left):
        if stages.index(job.stage) <= stages.index(sys.argv[1]):
            in_a_fork(run_job, job, root) if job.own else run_job(job, root)

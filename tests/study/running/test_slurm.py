"""The real SLURM plugin against mock commands. Its jobs run on this machine."""

import os
import sys
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import pytest

PLUGIN = Path(sys.prefix) / "slurm"  # kept off the path, as beside a SLURM client it can stall every Snakemake command
pytestmark = pytest.mark.skipif(
    not (PLUGIN.exists() or find_spec("snakemake_executor_plugin_slurm")), reason="`make test` installs the plugin"
)
COMMANDS = {
    "sbatch": """
        for word; do
            case $word in --wrap=*) job=${word#--wrap=} ;; *%j.log) log=${word#--output=} ;; esac
        done
        touch -t 203701010000 results/s/cache/parts/*/*  # the login node's clock is ahead
        sh -c "$job" >"$MOCK/$$.log" 2>&1
        touch "${log%/*}/$$.log"
        echo $$
    """,
    "srun": 'while [ "${1#-}" != "$1" ]; do shift; done; exec "$@"',
    "squeue": "",  # it has forgotten every job, as it does once MinJobAge has passed
    "scontrol": "echo MinJobAge = 30 sec; echo MaxArraySize = 1001",
    "sacctmgr": "echo physics",
    "sinfo": "echo PARTITION; echo 'main*'",
    "sacct": "exit 1",
    "scancel": "",
}
METHOD = """
def f(channel, power_w, step):
    assert step != 3, "no luck"
    return channel.steering.conj().swapaxes(1, 2) / step
"""


@pytest.fixture
def submit(project, tmp_path):
    """The plugin does not quote the working folder, so this one has a plain name."""
    project = replace(project, folder=project.folder.rename(tmp_path / "plain"))
    (mock := tmp_path / "mock").mkdir()
    for name, script in COMMANDS.items():
        (mock / name).write_text(f"#!/bin/sh\n{script}\n")
        (mock / name).chmod(0o755)
    (project.folder / "mine.py").write_text(METHOD)
    with (project.folder / "leoical/study/planning/steps.py").open("a") as file:
        file.write("_OWN_PARTS = 1\n")  # so that the failure shares a cluster job with the others
    project.write("  a: {method: mine:f, options.step: [1, 2, 3, 4, 5]}")
    environment = {"PATH": f"{mock}:{os.environ['PATH']}", "MOCK": str(mock), "PYTHONPATH": str(PLUGIN)}

    def run(account):
        words = ["--slurm-init-seconds-before-status-checks", "1", "--until", "design"]
        words += ["--default-resources", f"slurm_account={account}"]
        output = project.call(
            "leoical", "run", "s.yaml", "--profile", "slurm", "--", *words, fails=True, env=environment
        )
        return output, len(project.solved()), len(list(mock.glob("*.log")))

    return run


def test_one_failure_among_five_leaves_four_designs(submit):
    output, designs, cluster_jobs = submit("physics")
    assert (designs, cluster_jobs) == (4, 1), output
    (failure,) = [line for line in output.splitlines() if line.startswith("failed: ")]
    assert "clock skew" not in output
    assert "options.step=3" in failure and "no luck" in failure


def test_a_wrong_account_ends_the_run_with_its_cause(submit):
    output, designs, cluster_jobs = submit("nobody")
    assert (designs, cluster_jobs) == (0, 0)
    assert "account nobody appears to be invalid" in output
    assert "Traceback" not in output

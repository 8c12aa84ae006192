# Solves run on the cluster, with memory and time from their size. All else, MLflow included, runs where you start it.
executor: slurm
jobs: 100 # cluster jobs at a time
cores: 1 # for each of them
local-cores: 2
latency-wait: 60 # a shared file system may show a new file late
retries: 1 # the second attempt gets twice the memory and time

# default-resources:
#   slurm_partition: NAME
#   slurm_account: NAME

slurm-status-command: squeue # works without SLURM's accounting database
slurm-init-seconds-before-status-checks: 5

# Puts bin/squeue on the path. It also lists the jobs that SLURM has forgotten.
__use_yte__: true
__definitions__:
  - import os, shutil
  - from leoical.study.running.pipeline import HOME
  - os.environ.setdefault("LEOICAL_SQUEUE", shutil.which("squeue") or "false")
  - os.environ.update(PATH=os.pathsep.join([str(HOME / "profiles/slurm/bin"), os.environ["PATH"]]))

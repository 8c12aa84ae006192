# Solves run on the cluster, with memory and time from their size. All else, MLflow included, runs where you start it.
executor: slurm
jobs: 100 # cluster jobs at a time
cores: 1 # for each of them
local-cores: 2
latency-wait: 60 # a shared file system may show a new file late
retries: 1 # the second attempt gets twice the memory and time

slurm-status-command: squeue # works without SLURM's accounting database
slurm-init-seconds-before-status-checks: 5

# default-resources:
#   slurm_partition: NAME
#   slurm_account: NAME

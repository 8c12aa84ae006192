#!/usr/bin/env bash
# Starts SLURM on this machine, runs a study through it and again locally, and compares the numbers.
# Usage, as root and with leoical[slurm] installed: scripts/slurm_single_node.sh [STUDY]
# On Debian it needs: slurmctld slurmd slurm-client slurm-wlm-basic-plugins munge
set -euo pipefail

study=$(realpath "${1:-$(dirname "$0")/../config/quick.yaml}")
etc=/etc/slurm # the executor plugin drops SLURM_CONF, so the config must be in the default place

refuse() { echo "error: $1" >&2; exit 1; }
[ "$(id -u)" = 0 ] || refuse "the SLURM daemons need root"
for tool in slurmctld slurmd sbatch munged leoical; do
    command -v "$tool" >/dev/null || refuse "$tool is not on PATH"
done
python -c 'import snakemake_executor_plugin_slurm' 2>/dev/null || refuse "run: pip install '.[slurm]'"
for file in slurm.conf cgroup.conf; do
    [ ! -e "$etc/$file" ] || refuse "$etc/$file exists, and this script will not replace it"
done

work=$(mktemp -d /tmp/leoical-slurm.XXXXXX)
stop() {
    timeout 10 scancel --user root 2>/dev/null || true
    for daemon in slurmd slurmctld munged; do
        [ -f "$work/$daemon.pid" ] || continue
        pid=$(cat "$work/$daemon.pid")
        kill "$pid" 2>/dev/null && timeout 20 tail --pid="$pid" -f /dev/null || true
    done
    rm -f "$etc/slurm.conf" "$etc/cgroup.conf"
    echo "Results and SLURM's logs are in $work"
}
trap stop EXIT

host=$(hostname -s)
chmod 755 "$work"
mkdir -p "$etc" "$work"/{state,spool,cluster,local}
echo "CgroupPlugin=cgroup/v1" >"$etc/cgroup.conf"
cat >"$etc/slurm.conf" <<END
ClusterName=leoical
SlurmctldHost=$host(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=$work/munge.sock
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
SlurmctldLogFile=$work/slurmctld.log
SlurmdLogFile=$work/slurmd.log
JobCompType=jobcomp/filetxt
JobCompLoc=$work/jobs.txt
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SchedulerParameters=batch_sched_delay=0
ReturnToService=2
MinJobAge=30
NodeName=$host NodeAddr=127.0.0.1 CPUs=$(nproc) RealMemory=$(awk '/MemTotal/ {print int($2 / 2048)}' /proc/meminfo)
PartitionName=single Nodes=ALL Default=YES MaxTime=INFINITE State=UP
END

(umask 077 && head -c 1024 /dev/urandom >"$work/munge.key")
munged --force --key-file "$work/munge.key" --socket "$work/munge.sock" --pid-file "$work/munged.pid" \
    --log-file "$work/munged.log" --seed-file "$work/munge.seed"
slurmctld
slurmd
for _ in $(seq 60); do
    [ "$(sinfo --noheader --format %t 2>/dev/null)" = idle ] && break
    sleep 1
done
[ "$(sinfo --noheader --format %t)" = idle ] || refuse "the node did not come up"

unset MLFLOW_TRACKING_URI
(cd "$work/cluster" && leoical run "$study" --profile slurm)
(cd "$work/local" && leoical run "$study")

echo "SLURM's record of the jobs:"
grep -oE '(JobId|JobState|TimeLimit|StartTime|EndTime)=[^ ]+' "$work/jobs.txt" | paste - - - - -
grep -q JobState=COMPLETED "$work/jobs.txt" || refuse "no job ran through SLURM"
cd "$work/local"
for table in results/*/metrics/*.csv; do
    cmp "$table" "../cluster/$table"
    echo "identical: $table"
done

#!/usr/bin/env bash
# Runs the demo through a real one-node SLURM, in a network namespace that has only loopback.
# Needs root, and Debian's slurmctld, slurmd, slurm-client, munge and iproute2.
set -euo pipefail
[ "${1:-}" = inside ] || exec unshare --net --mount "$0" inside "$@"
shift
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
daemons=()
trap 'kill "${daemons[@]}"; wait; rm -rf "$scratch"' EXIT
chmod 755 "$scratch"
cd "$scratch"
mkdir etc state spool work

ip link set lo up
ip address add 127.0.0.2/8 dev lo # without a second address, name resolution fails
host=$(hostname -s)
cat >etc/slurm.conf <<CONF
ClusterName=test
SlurmctldHost=$host(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket=$scratch/munge.socket
StateSaveLocation=$scratch/state
SlurmdSpoolDir=$scratch/spool
SlurmctldPidFile=$scratch/slurmctld.pid
SlurmdPidFile=$scratch/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SlurmdParameters=config_overrides
MinJobAge=3600
NodeName=$host NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000
PartitionName=main Nodes=ALL Default=YES State=UP
CONF
mount --bind etc /etc/slurm # SLURM_CONF would not reach a job's srun

head -c 1024 /dev/urandom >munge.key
chmod 600 munge.key
munged --foreground --force --key-file "$scratch/munge.key" --socket "$scratch/munge.socket" \
  --pid-file "$scratch/munge.pid" --seed-file "$scratch/munge.seed" 2>munged.log &
daemons+=($!)
sleep 1
for daemon in slurmctld slurmd; do
  $daemon -D 2>$daemon.log &
  daemons+=($!)
done
for _ in $(seq 30); do sinfo --noheader 2>/dev/null | grep -q idle && break || sleep 1; done

cd work
"$root/.venv/bin/spinsieve" run --profile slurm --group-components sources=6 \
  --slurm-status-command squeue --slurm-no-account --slurm-init-seconds-before-status-checks 5 \
  --seconds-between-status-checks 5 "$@" >log 2>&1 || { tail -n 60 log; exit 1; }
squeue --states all --format "%.5i %.10T %.4C %.8m %.10l"
grep -A 7 "^4 detection(s) in 12 source(s)" log

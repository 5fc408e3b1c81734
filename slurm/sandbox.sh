#!/usr/bin/env bash
# A real three-node SLURM on this machine's loopback interface, for trying sites and for tests.
#
#   eval "$(slurm/sandbox.sh start)"
#   slurm/sandbox.sh stop
#
# It needs Debian's packages: apt-get install slurmctld slurmd slurm-client munge slurm-wlm-torque
# The nodes' 24 cores and 64 GB are pretended. To run a second sandbox, set SANDBOX_DIR (a short
# path without spaces) and SANDBOX_PORT (the first of four).
set -euo pipefail

dir=${SANDBOX_DIR:-/tmp/texture-dask-slurm-$UID}
port=${SANDBOX_PORT:-16817}
export SLURM_CONF=$dir/slurm.conf
PATH=$PATH:/usr/sbin

fail() {
    echo "sandbox.sh: $*" >&2
    exit 1
}

within() {
    local deadline=$((SECONDS + $1))
    shift
    until "$@"; do
        ((SECONDS < deadline)) || return 1
        sleep 0.2
    done
}

# A pid file can outlive its daemon, so a process counts only if it uses this sandbox's settings.
daemons() {
    local file pid
    for file in "$dir"/*.pid; do
        pid=$(cat "$file" 2>/dev/null) || continue
        if grep -qsF "$dir/" "/proc/$pid/cmdline"; then echo "$pid"; fi
    done
}

no_daemons() { [[ -z $(daemons) ]]; }
no_jobs() { [[ -z $(timeout 5 squeue --noheader) ]]; }
nodes_are_up() { [[ $(timeout 5 sinfo -h -N -r -t idle,mix,alloc | wc -l) == 3 ]]; }

configure() {
    local host
    host=$(hostname -s)
    cat >"$SLURM_CONF" <<END
ClusterName=sandbox
SlurmctldHost=$host(127.0.0.1)
SlurmctldPort=$port
SlurmUser=$(id -un)
SlurmdUser=$(id -un)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=$dir/munge.sock,cred_expire=10
StateSaveLocation=$dir/state
SlurmdSpoolDir=$dir/spool-%n
SlurmctldPidFile=$dir/controller.pid
SlurmdPidFile=$dir/%n.pid
SlurmctldLogFile=$dir/controller.log
SlurmdLogFile=$dir/%n.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
DefMemPerCPU=500
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
ReturnToService=2
KillWait=5
NodeName=n[1-3] NodeHostname=$host NodeAddr=127.0.0.1 Port=[$((port + 1))-$((port + 3))] CPUs=24 RealMemory=64000
PartitionName=workq Nodes=ALL Default=YES MaxTime=24:00:00 State=UP
END
}

start() {
    local program node
    for program in mungekey munged slurmctld slurmd sbatch; do
        command -v $program >/dev/null || fail "$program is missing. See the top of this script."
    done
    # The daemons listen on the address that the host name stands for.
    [[ $(getent ahostsv4 "$(hostname -s)") == 127.0.0.1\ * ]] ||
        fail "$(hostname -s) must stand for 127.0.0.1 in /etc/hosts, to keep SLURM on loopback."
    if no_daemons; then
        stop
        mkdir -m 755 "$dir"
        configure
        mkdir "$dir/state"
        mungekey --create --keyfile="$dir/munge.key"
        munged --key-file="$dir/munge.key" --socket="$dir/munge.sock" --seed-file="$dir/seed" \
            --pid-file="$dir/munged.pid" --log-file="$dir/munged.log"
        slurmctld -c -f "$SLURM_CONF"
        for node in n1 n2 n3; do slurmd -N $node -f "$SLURM_CONF"; done
    fi
    within 30 nodes_are_up || fail "the nodes did not come up. See the logs in $dir, then stop."
}

stop() {
    [[ -e $dir ]] || return 0
    [[ -O $dir ]] && grep -qsx ClusterName=sandbox "$SLURM_CONF" ||
        fail "$dir is not a sandbox of yours. Set SANDBOX_DIR to a new folder."
    if ! no_daemons; then
        timeout 10 scancel --partition=workq || true
        within 20 no_jobs || true
        daemons | xargs -r kill
        within 10 no_daemons || daemons | xargs -r kill -KILL
    fi
    rm -rf "$dir"
}

case ${1:-} in
start)
    start >&2
    printf 'export SLURM_CONF=%q\n' "$SLURM_CONF"
    ;;
stop) stop >&2 ;;
*) fail "usage: sandbox.sh start|stop" ;;
esac
